"""When Newton's method is done, and how exact its linear solves must be until then.

The measure is the decrement: the work of a correction against the forces that it removes.
"""

import numpy as np

from cosserat_dolfinx.inputs.materials.material import moduli_of
from cosserat_dolfinx.system.body import Body

from .step import Iterate

COARSEST_SOLVE = 0.02  # relative, in the energy norm
STRESS_ERROR = 0.3  # relative, in the extrapolated stresses
_BLURRED_GOAL = 1e-8  # of the work
_TINY = 1e-300


class Convergence:
    """Follows the decrements of one attempt. A state's work counts as at least `least_work`."""

    def __init__(self, body: Body, tolerance: float, least_work: float = 0.0) -> None:
        self._body, self.tolerance, self._least_work = body, tolerance, least_work
        self._first = self._last = np.inf
        self._estimate = np.inf  # of the next decrement, where a preconditioner made one
        self._optimism = 1.0  # how many times too small such estimates have been
        self._reach = 0.0  # the largest rotation, or displacement in cell sizes, so far

    def note(self, decrement: float, is_first: bool) -> None:
        """Take note of a correction."""
        self._first, self._last = decrement if is_first else self._first, decrement
        self._optimism = max(self._optimism, decrement / self._estimate)
        self._estimate = np.inf

    def is_reached(self, iterate: Iterate, iteration: int) -> bool:
        """Whether the next correction would do next to no work, or none that rounding allows."""
        goal, noise = self._goal_and_noise(iterate)
        may_be_linear = iteration == 1
        is_settling = self._last < 1e-2 * iterate.linearisation.residual.work + 1e6 * (goal + noise)
        supports_are_met = iterate.guess.held_motion is None
        if not (supports_are_met and (may_be_linear or is_settling)):
            return False
        remainder = self._optimism * _next_decrement(iterate)
        stagnates_in_noise = iteration > 1 and self._last / 4 < remainder < 1e4 * noise
        if iterate.linearisation.workspace.is_blurred:  # then any iterate may stagnate
            stagnates_in_noise &= remainder < _BLURRED_GOAL * iterate.linearisation.residual.work
        return remainder <= goal or stagnates_in_noise

    def accuracy(self, iterate: Iterate) -> float:
        """How exactly the next linear solve is needed, relative to its solution's energy norm.

        Its error may match the one that Newton's method leaves anyway. An overshoot's stiff
        stresses do not set the scale, or the soft motions would drown in them. And with a large μc,
        even a small error makes stresses, which must not spoil the extrapolated ones.
        """
        work = iterate.linearisation.residual.work
        goal = max(self._goal_and_noise(iterate)[0], _TINY)
        self._estimate = max(_next_decrement(iterate), _TINY)
        decrement = max(self._optimism * self._estimate, goal)
        scale = min(decrement, self._first)
        error = scale * min(COARSEST_SOLVE**2, decrement / max(work, goal))
        stiffest = max(m.couple_modulus / m.shear_modulus for m in self._body.extremes)
        stiffest = 1 if iterate.linearisation.workspace.solver.carries_stresses else stiffest
        bearable = STRESS_ERROR**2 * max(min(work, self._first), scale) / max(stiffest, 1)
        return float(np.sqrt(max(min(error, bearable), goal / 100) / decrement))

    def _goal_and_noise(self, iterate: Iterate) -> tuple[float, float]:
        """The decrement to reach, and a bound on the energy of the strains that rounding leaves.

        Rounding grows with the motion. An energy may also round against 1, as in ln det(1 + e).
        """
        body, at, work = self._body, iterate.guess.at, iterate.linearisation.residual.work
        modulus = max(moduli_of(material).greatest for material in body.extremes)
        moved = body.unknowns.largest(at.displacement) / body.cell_size
        self._reach = max(self._reach, moved + 2 * body.unknowns.largest(at.rotation[:, 1:]))
        energy = modulus * body.volume * (10 * float(np.finfo(float).eps)) ** 2
        work = max(work, self._least_work)
        return self.tolerance**2 * work + energy * self._reach**2, energy * (1 + self._reach) ** 2


def _next_decrement(iterate: Iterate) -> float:
    """|r · K⁻¹ r| with the last tangent, which is close enough to measure with."""
    return iterate.linearisation.workspace.solver.decrement(iterate.forces)
