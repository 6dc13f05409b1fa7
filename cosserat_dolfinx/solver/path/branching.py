"""Step from a path onto the branch that crosses it at a bifurcation."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.solver.linear.solver import StepFailed
from cosserat_dolfinx.solver.linearisation import Equilibrium
from cosserat_dolfinx.solver.motions import Motions
from cosserat_dolfinx.solver.newton.iteration import Newton
from cosserat_dolfinx.solver.newton.step import Plane
from cosserat_dolfinx.solver.stability.spectrum import nearest_zero

_AMPLITUDES = (3e-2, 8e-3, 2e-3, 5e-4)  # peaks of the mode, tried in turn
_NEARBY = 0.05  # how far the load may change in the switch, relatively


def switch_branch(
    newton: Newton, stable: Equilibrium, unstable: Equilibrium, tolerance: float
) -> Equilibrium:
    """An equilibrium on the other branch, given two close ones either side of the bifurcation.

    The amplitude of the mode is held and the load is free. Of the directions that the mode can
    take, the most stable wins.
    """
    motions = stable.workspace.motions
    count = min(unstable.instabilities or 0, 2)
    modes = [pair.motion for pair in nearest_zero(unstable, count, -1)]
    drift = motions.between(stable.at, unstable.at)
    for amplitude in _AMPLITUDES:
        landings = []
        for mode in _directions(motions, modes, drift):
            nudge, plane = amplitude * mode / motions.peak(mode), Plane(motions.weights * mode, 0.0)
            with suppress(StepFailed):
                landing = newton.solve(stable, stable.load, tolerance, nudge, plane)
                if abs(landing.load - stable.load) > _NEARBY * abs(stable.load):
                    continue
                if landing.is_stable:
                    return landing
                landings.append(landing)
        if landings:
            return min(landings, key=lambda landing: landing.instabilities or 0)
    raise StepFailed("no other branch was found along the buckling mode")


def _directions(motions: Motions, modes: list[Array], drift: Array) -> Iterator[Array]:
    """Both senses of the mode, first the one that an imperfection favours. Twin modes mix."""
    if len(modes) == 2:
        angles = np.linspace(0, np.pi, 8, endpoint=False)
        modes = [np.cos(angle) * modes[1] + np.sin(angle) * modes[0] for angle in angles]
    for mode in modes:
        is_against = motions.dot(mode, drift) < -1e-3 * motions.norm(mode) * motions.norm(drift)
        yield from (-mode, mode) if is_against else (mode, -mode)
