"""Find where on the path between two equilibria an eigenvalue of the tangent passes zero."""

import math
from dataclasses import dataclass
from operator import attrgetter
from typing import NamedTuple

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.solver.linear.solver import StepFailed
from cosserat_dolfinx.solver.linearisation import Equilibrium
from cosserat_dolfinx.solver.newton.iteration import Newton
from cosserat_dolfinx.solver.newton.step import Plane

from .spectrum import Eigenpair, nearest_zero

_ACCURACY = 1e-5  # of the load, before a last interpolation
_VANISHED = 1e-3  # of the eigenvalue's largest size. Across a jump between paths it stays large
_MOST_SAMPLES = 30
_MOST_FAILURES = 4
_CLOSE = 0.01  # of the load: from here on the secant method converges, if there is a root
_REACH = 8  # eigenvalues further from zero than this many are not computed: bisection goes first

_share = attrgetter("share")


class Crossing(NamedTuple):
    """`is_found` is false if the eigenvalue jumps over zero, or the path there cannot be solved."""

    load: float
    motion: Array | None
    is_found: bool


@dataclass(frozen=True)
class _Sample:
    share: float  # of the way between the two equilibria
    state: Equilibrium
    instabilities: int
    pairs: dict[int, Eigenpair]  # by number, from 1 for the lowest eigenvalue


class Stretch:
    """The path between two equilibria.

    Args:
        numbers: The eigenvalues that pass zero on it.
        may_turn: Whether the load may turn back on the way, so that it cannot mark the place.
    """

    def __init__(
        self,
        newton: Newton,
        ends: tuple[Equilibrium, Equilibrium],
        numbers: range,
        tolerance: float,
        may_turn: bool,
    ) -> None:
        self._newton, self._numbers, self._tolerance = newton, numbers, tolerance
        start, end = ends
        self._chord = start.workspace.motions.between(start.at, end.at) if may_turn else None
        self._rise = end.load - start.load
        self._samples = [self._sample(1.0, end), self._sample(0.0, start)]

    def crossing(self, number: int) -> Crossing:
        """Dekker's method: the secant of the best two samples, kept in a bracket by the inertia."""
        failures, setbacks, last_size = 0, 0, math.inf
        for _ in range(_MOST_SAMPLES):
            after = min((s for s in self._samples if s.instabilities >= number), key=_share)
            before = max((s for s in self._samples if s.share < after.share), key=_share)
            known = [sample for sample in self._samples if number in sample.pairs]
            known.sort(key=lambda sample: abs(sample.pairs[number].value))
            share = (before.share + after.share) / 2
            load = (before.state.load + after.state.load) / 2
            values = [sample.pairs[number].value for sample in known]
            motion = known[0].pairs[number].motion if known else None
            if len(known) > 1 and values[0] != values[1]:
                (best, second), weight = known[:2], values[0] / (values[0] - values[1])
                if before.share <= (root := _mix(best.share, second.share, weight)) <= after.share:
                    share, load = root, _mix(best.state.load, second.state.load, weight)
                    is_near = abs(load - best.state.load) <= _ACCURACY * abs(load)
                    if is_near and abs(values[0]) <= _VANISHED * abs(values[-1]):
                        return Crossing(load, motion, True)
            if known and abs(load - known[0].state.load) <= _CLOSE * abs(load):
                setbacks, last_size = setbacks + (abs(values[0]) > last_size / 2), abs(values[0])
            if failures > _MOST_FAILURES or setbacks > 1:
                break
            try:
                self._add(before, _mix(before.share, share, 0.5**failures))
                failures = 0
            except StepFailed:
                failures += 1
        return Crossing(load, motion, False)

    def _add(self, start: _Sample, share: float) -> None:
        newton, chord, advance = self._newton, self._chord, share - start.share
        here, load = start.state, start.state.load + advance * self._rise
        if chord is None:
            state = newton.solve(here, load, self._tolerance)
        else:
            plane = Plane(here.workspace.motions.weights * chord, 0.0)
            state = newton.solve(here, load, self._tolerance, advance * chord, plane)
        self._samples.append(self._sample(share, state))

    def _sample(self, share: float, state: Equilibrium) -> _Sample:
        first, last = self._numbers[0], self._numbers[-1]
        count = state.instabilities or 0
        pairs: dict[int, Eigenpair] = {}
        if first <= count < last + _REACH:
            below = nearest_zero(state, min(count - first + 1, _REACH), -1)
            pairs |= {count - index: pair for index, pair in enumerate(below)}
        if count < last:
            above = nearest_zero(state, min(last - count, _REACH), 1)
            pairs |= {count + 1 + index: pair for index, pair in enumerate(above)}
        return _Sample(share, state, count, pairs)


def _mix(first: float, second: float, weight: float) -> float:
    return first + weight * (second - first)
