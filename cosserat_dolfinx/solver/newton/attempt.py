"""Newton's method: `is_done`, `prepare`, solve K step = −forces, `correct`, `accept`, and again."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.solver.linear.solver import StepFailed
from cosserat_dolfinx.solver.rounding import measure_blur

from .amendment import amend, can_amend
from .contact import Settling
from .convergence import Convergence
from .step import BORDERED_SOLVE, Iterate, Plane, evaluate, into_plane, move


@dataclass
class Attempt:
    """One search for an equilibrium. Any method may raise StepFailed."""

    iterate: Iterate
    convergence: Convergence
    most_iterations: int
    longest_turn: float  # of the first correction
    plane: Plane | None
    poll: Callable[[], None]  # may raise, to end the run
    settling: Settling | None = None  # with obstacles
    prediction: Array | None = None  # the first correction

    def is_done(self, iteration: int) -> bool:
        """Whether the iterate is an equilibrium."""
        self.poll()
        is_reached = self.convergence.is_reached(self.iterate, iteration)
        if is_reached and (not self.settling or self.settling.is_settled(self.iterate)):
            return True
        if iteration >= self.most_iterations:
            raise StepFailed("Newton's method does not converge")
        return False

    def prepare(self) -> None:
        """Assemble the iterate's tangent, and get the linear solver ready for it."""
        here = self.iterate.linearisation
        self._drive = here.drive_per_load() if self.plane else None
        here.assemble()
        here.workspace.solver.prepare(
            lambda: BORDERED_SOLVE if self.plane else self.convergence.accuracy(self.iterate)
        )
        measure_blur(here)

    def correct(self, step: Array) -> Iterate:
        """Where a correction would lead."""
        workspace, guess = self.iterate.linearisation.workspace, self.iterate.guess
        if not np.isfinite(self._decrement(step)):
            raise StepFailed("the tangent is singular")
        if self.settling:
            guess, step = self.settling.settle(self.iterate, self.plane, self._drive)
            self._settled_step = step
        elif self.plane and self._drive:
            guess, step = into_plane(self.iterate, step, self.plane, self._drive)
        reached = move(workspace, guess, step, self.longest_turn)
        if not (self.plane or self.settling) and can_amend(workspace, reached):
            reached = amend(workspace, guess, step, reached, self.convergence.tolerance)
        iterate = evaluate(workspace, reached)
        return self.settling.tighten(iterate) if self.settling else iterate

    def accept(self, step: Array, reached: Iterate) -> None:
        """Go on from where a correction has led."""
        guess, basis = self.iterate.guess, reached.linearisation.workspace.equations.basis
        if guess.is_first:
            self.prediction = guess.motion(basis, self._settled_step if self.settling else step)
        self.convergence.note(self._decrement(step), guess.is_first)
        self.iterate = reached

    def _decrement(self, step: Array) -> float:
        with np.errstate(invalid="ignore"):
            return abs(self.iterate.guess.at.unknowns.total(float(step @ self.iterate.forces)))
