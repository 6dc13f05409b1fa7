"""Pseudo-arc-length continuation: predict along the path's tangent, and correct across it.

Lengths and angles are those of a load curve whose axes are scaled to fit: the motion by the largest
so far, and the load likewise. So no step depends on units, or on how large the full load is. Steps
adapt to how the curve bends and not to iteration counts, so rounding cannot change them.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.errors import ConvergenceError
from cosserat_dolfinx.runtime.parallel import inform
from cosserat_dolfinx.solver.linear.solver import StepFailed
from cosserat_dolfinx.solver.linearisation import Equilibrium
from cosserat_dolfinx.solver.newton.iteration import Newton
from cosserat_dolfinx.solver.newton.step import Plane
from cosserat_dolfinx.solver.rounding import ROUND_OFF
from cosserat_dolfinx.system.terms.contact.exchange import tightened

from .branching import switch_branch

LONGEST = math.sqrt(2)  # doubles both the motion and the load
SHORTEST = 2.0**-16
AIMED_BEND, SHARPEST_BEND = 0.2, 0.4  # radians that the curve turns in a step
DETOUR_WEIGHT = 8  # a slight S may be all that shows of a snap in a small part of the body
LARGEST_PEAK = 0.25  # of a step's motion, in radians or in sizes of the body
TURNING_ACCURACY = 1e-6  # of the load at a turning point
BIFURCATION_STEP = 4e-3  # a step this short that loses stability has not jumped a sharp corner
RUNAWAY = 1000  # sizes of the body
SPARE_STEPS = 500
_SEATING = 1 / 16  # of a step

type Watcher = Callable[[Newton, Equilibrium, Equilibrium], None]


def first_state(newton: Newton, start: Equilibrium, toward: float, tolerance: float) -> Equilibrium:
    """One from which a path can set out toward a load, or StepFailed.

    A function of the load need not vanish at 0. And a body that floats between obstacles has no
    tangent to follow until some load seats it.
    """
    state = newton.solve(start, start.load, tolerance)
    forces = (state.at.unknowns.largest(touch.force) for touch in state.at.touches.values())
    if state.at.touches and state.workspace.equations.is_seated and not any(forces):
        return newton.solve(state, start.load + _SEATING * (toward - start.load), tolerance)
    return state


@dataclass
class Pace:
    """All that the next step depends on besides the state."""

    steps: int = 0
    sense: float = 1.0  # +1 while the load rises along the path, −1 while it falls
    length: float = LONGEST
    largest_motion: float = 0.0
    largest_load: float = 0.0


class _Vector(NamedTuple):
    motion: Array
    load: float


@dataclass(frozen=True)
class _Point:
    """An equilibrium, and the path's tangent there for a unit change of load."""

    state: Equilibrium
    heading: _Vector
    instabilities: int | None  # counted at once, while the factors are at hand

    @classmethod
    def at(cls, state: Equilibrium, rate: Array, sense: float) -> "_Point":
        return cls(state, _Vector(sense * rate, sense), state.instabilities)


@dataclass(eq=False)
class Tracer:
    """Follows a path until its load is `target`.

    Attributes:
        load_step: The most that a step should change the load.
        branch: Whether to leave the path at a bifurcation where it turns unstable.
        on_leaving: Is told of the step across such a bifurcation, which is not taken.
        inside: Where a condition has a kink in the load, its slope is that toward this load.
        turns: Gains each limit load that is passed.
    """

    newton: Newton
    pace: Pace
    target: float
    load_step: float
    tolerance: float
    branch: bool = False
    on_leaving: Watcher = lambda *_: None
    turns: list[float] = field(default_factory=list)
    inside: float = math.inf

    def follow(self, start: Equilibrium) -> Iterator[Equilibrium]:
        """Yield each step's state, or raise ConvergenceError."""
        pace, self._motions = self.pace, start.workspace.motions
        self._equations = start.workspace.equations
        self._toward = math.copysign(1.0, self.target - start.load)
        here = _Point.at(start, start.rate(self.inside), pace.sense)
        self._widen_scales(start)
        while here.state.load != self.target:
            self._check_hope(here.state)
            self._load_scale = pace.largest_load or self.load_step
            linear_motion = self.load_step * self._motions.norm(here.heading.motion)
            if not pace.largest_motion:
                ahead = here.state.at.lag(here.state.load + pace.sense * self.load_step)
                linear_motion = max(linear_motion, self._equations.free_motion(ahead))
            self._motion_scale = pace.largest_motion or linear_motion or 1.0
            there, next_length = self._step(here)
            chord = self._chord(here.state, there.state)
            in_chords = next_length / self._length(chord)
            self._widen_scales(there.state)
            self._load_scale = pace.largest_load or self._load_scale
            self._motion_scale = pace.largest_motion or self._motion_scale
            pace.length = in_chords * self._length(chord)
            if (sense := here.heading.load) != there.heading.load:
                self.turns.append(sense * max(sense * here.state.load, sense * there.state.load))
            pace.steps, pace.sense, here = pace.steps + 1, there.heading.load, self._tight(there)
            yield here.state

    def _step(self, here: _Point) -> tuple[_Point, float]:
        """The next point, and the length of the step after it."""
        speed = self._length(here.heading)
        extent = self._equations.unknowns.largest(here.state.at.displacement)
        peak = self._motions.peak(here.heading.motion, extent)
        load_step = self.load_step / max(1.0, self.load_step * peak / LARGEST_PEAK)
        length, most_growth = min(max(self.pace.length, SHORTEST), LONGEST, speed * load_step), 2.0
        while True:
            try:
                there = self._advance(here, length)
                chord = self._chord(here.state, there.state)
                bend = self._bend(here.heading, chord, there.heading)
                if self._equations.contacts and bend > AIMED_BEND / 2:
                    bend = min(bend, self._bend_of_body(here, chord, there))
                is_corner = length <= SHORTEST and self._length(chord) < 4 * length
                if bend > SHARPEST_BEND and not is_corner:
                    raise StepFailed("the path bends too sharply")
                growth = min(AIMED_BEND / max(bend, 1e-9), most_growth)
                there = self._past_critical_points(here, there, length)
                travelled = self._length(self._chord(here.state, there.state))
                return there, growth * max(length, travelled)
            except StepFailed as failure:
                if length <= SHORTEST:
                    cause = ROUND_OFF if here.state.workspace.is_blurred else failure
                    raise ConvergenceError(
                        f"The path cannot be followed beyond load {here.state.load:.6g}, even in "
                        f"very short steps: {cause}."
                    ) from None
                length, most_growth = length / 2, 1.0

    def _tight(self, point: _Point) -> _Point:
        """Solved again, if an obstacle has dipped in between its points during the step."""
        state, (motion, sense) = point.state, point.heading
        at, load, work = state.at, state.load, state.residual.work
        if not any(tightened(each, at, load, work) for each in self._equations.contacts):
            return point
        plane = None if state.is_stable or load == self.target else self._across(motion, sense)
        try:
            state = self.newton.solve(state, load, self.tolerance, plane=plane)
        except StepFailed:
            return point
        if plane and self._is_past_target(state.load):
            return point
        return _Point.at(state, state.rate(self.inside), sense)

    def _across(self, motion: Array, sense: float) -> Plane:
        normal = self._motions.weights * motion / self._motion_scale**2
        return Plane(normal, sense / self._load_scale**2)

    def _past_critical_points(self, here: _Point, there: _Point, length: float) -> _Point:
        """Where a step should end if it passes a turning point or a bifurcation."""
        turns = here.heading.load != there.heading.load
        if here.instabilities == 0 and (there.instabilities or 0) > turns:
            if length > BIFURCATION_STEP:
                raise StepFailed("the step passes a bifurcation")
            if self.branch:
                return self._leave(here, there)
        if not turns:
            return there
        if there.state.load == self.target:
            raise StepFailed("the step passes the last load and comes back")
        if self._equations.contacts and length <= SHORTEST:  # the load turns at a corner
            return there
        if self.branch and here.instabilities == there.instabilities:
            return self._rejoin(here, there, length)
        return self._turning_point(here, there, length)

    def _advance(self, here: _Point, length: float) -> _Point:
        """Go a length along the tangent and back to the path, but not beyond the target."""
        start, (motion, sense) = here.state, here.heading
        change = length / self._length(here.heading)
        if not self._is_past_target(start.load + 1.01 * sense * change):
            plane, load = self._across(motion, sense), start.load + sense * change
            state = self.newton.solve(start, load, self.tolerance, change * motion, plane)
            if not self._is_past_target(state.load):
                return self._point(start, state)
        nudge = sense * (self.target - start.load) * motion
        return self._point(start, self.newton.solve(start, self.target, self.tolerance, nudge))

    def _turning_point(self, here: _Point, there: _Point, length: float) -> _Point:
        """Shorten a step until it ends where the load turns, by regula falsi on the slope."""
        ends = [(0.0, self._slope(here)), (length, self._slope(there))]
        curvature = abs(ends[1][1] - ends[0][1]) / length
        flat = math.sqrt(2 * curvature * TURNING_ACCURACY)
        if abs(ends[0][1]) <= flat:  # the last step ended there
            return there
        for _ in range(8):
            if abs(slope := self._slope(there)) <= flat:
                inform(self._equations.comm, f"  the load turns at {there.state.load:.6g}")
                return there
            ends[slope * ends[0][1] < 0] = (length, slope)
            (near, first), (far, second) = ends
            length = near + (far - near) * first / (first - second)
            there = self._advance(here, length)
        raise StepFailed("the turning point cannot be found")

    def _leave(self, here: _Point, there: _Point) -> _Point:
        self.on_leaving(self.newton, here.state, there.state)
        state = switch_branch(self.newton, here.state, there.state, self.tolerance)
        if self._is_past_target(state.load):
            state = self.newton.solve(state, self.target, self.tolerance)
        inform(self._equations.comm, f"  leaving the path near load {here.state.load:.6g}")
        return self._point(here.state, state)

    def _rejoin(self, here: _Point, there: _Point, length: float) -> _Point:
        """Go on along the path that a branch has met, instead of round the branch's mirror image.

        The load turns there with no change of stability. Just beyond, only that path exists.
        """
        first, second = self._slope(here), self._slope(there)
        turn = here.state.load + self._load_scale * length * first**2 / (2 * (first - second))
        start = max(here.state, there.state, key=lambda state: abs(state.load - turn))
        load = 2 * turn - start.load
        load = self.target if self._is_past_target(load) else load
        state, sense = self.newton.solve(start, load, self.tolerance), here.heading.load
        inform(self._equations.comm, f"  the branch meets a path near load {turn:.6g}")
        return _Point.at(state, state.rate(self.inside), sense)

    def _point(self, start: Equilibrium, state: Equilibrium) -> _Point:
        """Of the tangent's two senses, take the one that leads on from the start."""
        rate = state.rate(self.inside)
        sense = math.copysign(1.0, self._dot(_Vector(rate, 1.0), self._chord(start, state)))
        if self._equations.contacts and state.is_stable and start.is_stable:
            sense = math.copysign(1.0, state.load - start.load)  # a corner may be acute
        return _Point.at(state, rate, sense)

    def _widen_scales(self, state: Equilibrium) -> None:
        pace, motions = self.pace, self._motions
        if state.load:  # or else the motion may be mere rounding
            motion = motions.norm(motions.between(self._equations.body.at_rest, state.at))
            held_back = self._equations.free_motion(state.at.eigenstrain)
            pace.largest_motion = max(pace.largest_motion, motion, held_back)
            pace.largest_load = max(pace.largest_load, abs(state.load))

    def _check_hope(self, state: Equilibrium) -> None:
        extent = self._equations.unknowns.largest(state.at.displacement)
        if extent > RUNAWAY * self._motions.size:
            reason = f"the body has moved by {RUNAWAY} times its size"
        elif self.pace.steps >= SPARE_STEPS + 4 * max(abs(self.target) / self.load_step, 1):
            reason = f"it has taken {self.pace.steps} steps"
        else:
            return
        raise ConvergenceError(
            f"The path does not reach load {self.target:.6g}: {reason}, and is at load "
            f"{state.load:.6g}. The body may not be able to carry that much: look at the load "
            "curve, and use a smaller load."
        )

    def _is_past_target(self, load: float) -> bool:
        return self._toward * (load - self.target) >= 0

    def _chord(self, first: Equilibrium, second: Equilibrium) -> _Vector:
        return _Vector(self._motions.between(first.at, second.at), second.load - first.load)

    def _dot(self, first: _Vector, second: _Vector) -> float:
        motion = self._motions.dot(first.motion, second.motion)
        return motion / self._motion_scale**2 + first.load * second.load / self._load_scale**2

    def _length(self, vector: _Vector) -> float:
        return math.sqrt(self._dot(vector, vector))

    def _angle(self, first: _Vector, second: _Vector) -> float:
        cosine = self._dot(first, second) / (self._length(first) * self._length(second))
        return math.acos(max(-1.0, min(cosine, 1.0)))

    def _bend(self, first: _Vector, chord: _Vector, last: _Vector) -> float:
        """How far a step turns. The chord of a plain arc lies between its two tangents."""
        turn = self._angle(first, last)
        detour = self._angle(first, chord) + self._angle(chord, last) - turn
        return turn + DETOUR_WEIGHT * detour

    def _bend_of_body(self, here: _Point, chord: _Vector, there: _Point) -> float:
        """A bound on the part of a step's bend that changes of contact do not explain."""
        if here.heading.load != there.heading.load:
            return math.inf
        stray = chord.motion - self.newton.foresee(here.state, there.state)
        return 4 * self._length(_Vector(stray, 0.0)) / self._length(chord)

    def _slope(self, point: _Point) -> float:
        """The change of the scaled load per length of path."""
        return point.heading.load / self._load_scale / self._length(point.heading)
