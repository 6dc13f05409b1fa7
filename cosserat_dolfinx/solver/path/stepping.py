"""Load control: reach each requested level, in shorter steps where a step fails."""

import math
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any

from cosserat_dolfinx.errors import ConvergenceError, InputError
from cosserat_dolfinx.runtime.parallel import inform
from cosserat_dolfinx.solver.linear.solver import StepFailed
from cosserat_dolfinx.solver.linearisation import Equilibrium
from cosserat_dolfinx.solver.newton.contact import FLIGHT
from cosserat_dolfinx.solver.newton.iteration import Newton
from cosserat_dolfinx.solver.newton.step import StepTooLong
from cosserat_dolfinx.solver.rounding import ROUND_OFF

from .limits import Stretch, find_limit, limit_in_step, suspect
from .tracing import Pace, Tracer, Watcher

SHORTEST_STEP = 2.0**-10  # of the way between two levels
WAYPOINT_TOLERANCE = 1e-3  # a state between the levels only has to start the next step
LONGEST_TURN = 0.75  # radians a step for a prescribed rotation, so that no turn is skipped
EASY_ITERATIONS = 6
SAFE_TURN = 0.8  # radians in a first correction, beyond which Newton mostly fails
_AT_THE_LIMIT = 8 * SHORTEST_STEP
_SAFE_TURN_ABOVE = 1 / 16  # a load that does not ramp turns as far however short the step


class LoadControl:
    """Steps through load levels. `progress` is what a resumed run needs besides the state.

    Args:
        kinks: The loads at which a table has a row.

    Attributes:
        limit_loads: Those that the steps have jumped over, or failed at.
    """

    def __init__(
        self,
        levels: Sequence[float],
        tolerance: float,
        branch: bool,
        on_leaving: Watcher,
        kinks: Sequence[float],
    ) -> None:
        self._branch, self._on_leaving = branch, on_leaving
        self._levels, self._tolerance = list(levels), tolerance
        self._kinks = sorted(set(kinks))
        self.limit_loads: list[float] = []
        self._reached: list[float] = []
        self._share = 1.0  # the next step, as a share of the way between two levels

    @property
    def progress(self) -> dict[str, Any]:
        """Plain data for `resume`."""
        return {"reached": self._reached, "share": self._share}

    def resume(self, progress: dict[str, Any], load: float) -> None:
        """Skip the levels that are done. Rising levels may be changed between runs."""
        done, self._share = list(progress["reached"]), progress["share"]
        if self._levels[: len(done)] != done:
            if sorted(self._levels) != self._levels or sorted(done) != done:
                raise InputError(
                    f"Cannot resume: the checkpoint has been through the load levels {done}, and "
                    "these steps do not begin with them. Put them first, or use --overwrite."
                )
            self._levels = done + [level for level in self._levels if level > load]
        self._reached = done

    @property
    def share_done(self) -> float:
        """How much of the run is over, from 0 to 1."""
        return len(self._reached) / max(len(self._levels), 1)

    def steps(self, newton: Newton, state: Equilibrium) -> Iterator[Equilibrium]:
        """Yield the state at each level; before giving up, also the furthest one beyond."""
        for level in self._levels[len(self._reached) :]:
            start, suspects = state, []
            try:
                for reached in self._approach(newton, start, level):
                    with state.workspace.statistics.aside("limit_loads"):
                        if step := suspect(newton, state, reached):
                            suspects.append(step)
                    state = reached
            except StepFailed as failure:
                limits = self._limits(newton, start, level)
                self.limit_loads += limits
                if state is not start:
                    with suppress(StepFailed):
                        yield newton.solve(state, state.load, self._tolerance)
                reach = _AT_THE_LIMIT * abs(level - start.load)
                near = [limit for limit in limits if abs(limit - state.load) <= reach]
                raise _dead_end(state, near, failure) from None
            limits = self._limits(newton, start, level, suspects)
            may_branch = self._branch and level != start.load and start.is_stable
            if may_branch and not state.is_stable:
                self._on_leaving(newton, start, state)
                state, limits = self._trace(newton, start, level)
            self.limit_loads += limits
            self._reached.append(level)
            yield state

    def _limits(
        self,
        newton: Newton,
        start: Equilibrium,
        level: float,
        suspects: Sequence[Stretch] | None = None,
    ) -> list[float]:
        """The first limit load on the way to a level: in the suspect steps, if those are known."""
        if start.workspace.is_blurred or level == start.load:
            return []
        stops = self._stops(start.load, level)
        with start.workspace.statistics.aside("limit_loads"):
            if suspects is None or len(stops) > 1:  # a step across a kink cannot be judged
                found: Iterable[float | None] = [find_limit(newton, start, stops)]
            else:
                found = (limit_in_step(newton, step) for step in suspects)
            return list(islice((limit for limit in found if limit is not None), 1))

    def _stops(self, start: float, end: float) -> list[float]:
        """The kinks between two loads, in the order in which they come, and the end."""
        low, high = sorted((start, end))
        slack = 1e-9 * (high - low)  # a level may miss its row by rounding
        kinks = [kink for kink in self._kinks if low + slack < kink < high - slack]
        return [*sorted(kinks, reverse=end < start), end]

    def _trace(
        self, newton: Newton, start: Equilibrium, level: float
    ) -> tuple[Equilibrium, list[float]]:
        """Reach a level again, by arc length, which finds the bifurcation and turns off there."""
        rise = level - start.load
        pace = Pace(sense=math.copysign(1.0, rise))
        tracer = Tracer(newton, pace, level, abs(rise), self._tolerance, True, self._on_leaving)
        return deque(tracer.follow(start), maxlen=1)[0], tracer.turns[:1]

    def _approach(self, newton: Newton, state: Equilibrium, level: float) -> Iterator[Equilibrium]:
        """Yield each converged state on the way to a level. A failed attempt changes nothing."""
        equations, origin, done = state.workspace.equations, state.load, 0.0
        if level == origin and state.iterations:  # a run has been started at this very level
            return
        turn = equations.supports.largest_turn(origin, level)
        longest = max(LONGEST_TURN / max(turn, LONGEST_TURN), SHORTEST_STEP)
        while done < 1:
            share = min(self._share, longest)
            is_last = done + 1.01 * share >= 1
            share = 1 - done if is_last else share
            load = level if is_last else origin + (done + share) * (level - origin)
            tolerance = self._tolerance if is_last else max(self._tolerance, WAYPOINT_TOLERANCE)
            try:
                limit = SAFE_TURN if share > _SAFE_TURN_ABOVE else math.inf
                state = newton.solve(state, load, tolerance, longest_turn=limit)
            except StepTooLong as overshoot:
                self._share = max(share / math.ceil(overshoot.excess), _SAFE_TURN_ABOVE)
                continue
            except StepFailed as failure:
                if share <= SHORTEST_STEP or level == origin:
                    self._share = 1.0
                    raise
                self._share = share / 2
                inform(equations.comm, f"  load {load:.6g} failed ({failure}); halving the step")
                continue
            done = 1.0 if is_last else done + share
            if state.iterations <= EASY_ITERATIONS:
                self._share = min(2 * self._share, 1.0)
            yield state


def _dead_end(state: Equilibrium, limits: list[float], failure: StepFailed) -> ConvergenceError:
    cause = f'{failure}. If this is a limit load, use control = "arc-length"'
    if state.workspace.is_blurred:
        cause = ROUND_OFF
    elif str(failure) == FLIGHT:
        cause = f"{FLIGHT}. They only push, so check the loads' directions, or add a support"
    elif limits:
        cause = f'there is a limit load near {limits[0]:.4g}. Use control = "arc-length"'
    return ConvergenceError(
        f"No equilibrium was found beyond load {state.load:.6g}, even in very short steps: {cause}."
        + state.workspace.equations.body.doubt_of_instability(state.residual.least_volume_ratio)
    )
