"""Critical loads and their modes: true ones where the path has crossed them, else estimates."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.solver.linearisation import Equilibrium
from cosserat_dolfinx.solver.motions import Motions
from cosserat_dolfinx.solver.newton.iteration import Newton
from cosserat_dolfinx.system.configuration import Configuration

from .crossing import Stretch
from .spectrum import linear_buckling

_PARTS = ("displacement", "rotation")


@dataclass(frozen=True)
class Mode:
    """A critical load, and the nodal values [cell, node, 3] of the motion that starts there."""

    load: float
    estimated: bool
    displacement: Array
    rotation: Array


class Buckling:
    """Watches a path. The k-th critical load is where its tangent gets a k-th negative eigenvalue.

    Args:
        count: How many modes are wanted.
        may_turn: Whether the load may turn back within a step.
    """

    def __init__(self, count: int, tolerance: float, may_turn: bool) -> None:
        self._count, self._tolerance, self._may_turn = count, min(tolerance, 1e-8), may_turn
        self.modes: tuple[Mode, ...] = ()
        self._was_unstable = False

    @property
    def progress(self) -> dict[str, Any]:
        """Plain data for `resume`."""
        modes = [{"load": mode.load, "estimated": mode.estimated} for mode in self.modes]
        return {"was_unstable": self._was_unstable, "modes": modes}

    def by_cell(self) -> dict[str, Array]:
        """The arrays for `resume`."""
        return {
            f"mode_{number}_{part}": getattr(mode, part)
            for number, mode in enumerate(self.modes, 1)
            for part in _PARTS
        }

    def resume(self, progress: Mapping[str, Any], arrays: Mapping[str, Array]) -> None:
        """Take up what an earlier run had found."""
        self._was_unstable = progress["was_unstable"]
        self.modes = tuple(
            Mode(mode["load"], mode["estimated"], *(arrays[f"mode_{number}_{p}"] for p in _PARTS))
            for number, mode in enumerate(progress["modes"], 1)
        )

    def watch(self, newton: Newton, before: Equilibrium, after: Equilibrium) -> None:
        """Take note of a step along the path. Estimates come from the last stable state."""
        if not self._count:
            return
        direction = 1.0 if after.load >= before.load else -1.0
        reached = after.instabilities or 0
        if not reached:
            if not self._was_unstable:
                self._estimate(after, direction)
            return
        earlier = before.instabilities or 0
        if not (self.modes or earlier):
            self._estimate(before, direction)
        self._was_unstable = True
        found = [number for number, mode in enumerate(self.modes, 1) if not mode.estimated]
        if numbers := range(max([earlier, *found]) + 1, min(reached, self._count) + 1):
            self._locate(newton, (before, after), numbers)

    def _estimate(self, state: Equilibrium, direction: float) -> None:
        pairs = linear_buckling(state, self._count, direction)
        self.modes = tuple(_mode(state.at, load, True, motion) for load, motion in pairs)

    def _locate(
        self, newton: Newton, ends: tuple[Equilibrium, Equilibrium], numbers: range
    ) -> None:
        stretch = Stretch(newton, ends, numbers, self._tolerance, self._may_turn)
        modes, (low, high) = list(self.modes), sorted(end.load for end in ends)
        for number in numbers:
            load, motion, is_found = stretch.crossing(number)
            has_estimate = number <= len(modes) and low <= modes[number - 1].load <= high
            leaves_no_gap = number <= len(modes) + 1
            if motion is not None and leaves_no_gap and (is_found or not has_estimate):
                mode = _mode(ends[0].at, load, not is_found, motion)
                modes[number - 1 : number] = [mode]
        self.modes = tuple(modes)


def _mode(at: Configuration, load: float, estimated: bool, motion: Array) -> Mode:
    unknowns, motion = at.unknowns, at.with_material_spins(motion)
    if unknowns.any_classical:  # its spins had no say in the scale
        motion /= Motions(unknowns).peak(motion)
    values, moves, turns = unknowns.with_ghosts(motion), unknowns.displacement, unknowns.rotation
    displacement, rotation = values[moves.dofs[moves.of_cells]], values[turns.dofs[turns.of_cells]]
    return Mode(float(load), estimated, displacement, rotation)
