"""What every linear solver does, and how one does it that the user's PETSc options make."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from petsc4py import PETSc

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.errors import ConvergenceError, CosseratError
from cosserat_dolfinx.solver.options import Options
from cosserat_dolfinx.solver.statistics import Statistics
from cosserat_dolfinx.solver.tangent import ContactTangent, Tangent
from cosserat_dolfinx.system.configuration import Blend, Configuration
from cosserat_dolfinx.system.equations import Equations

from . import mumps


class StepFailed(Exception):
    """One attempt to find an equilibrium failed. A shorter step may succeed."""


class Stalled(ConvergenceError):
    """The iterative solver cannot solve with the tangent, and no shorter step will help."""


class Unbalanced(NamedTuple):
    """An iterate of Newton's method: its residual, and the motion of held unknowns still due."""

    at: Configuration
    load: float
    stresses: Array | None
    forces: Array
    held_motion: Array | None


class LinearSolver:
    """Solves with the tangent as it is now, by whatever the user's `pc_type` asks for.

    Attributes:
        carries_stresses: The errors of its motions do not reach the extrapolated stiff stresses.
    """

    takes_blocks = shows_pivots = carries_stresses = False

    @property
    def tells_stability(self) -> bool:
        """Whether it has `instabilities`."""
        return self.shows_pivots

    def __init__(self, tangent: Tangent, options: Options, statistics: Statistics) -> None:
        self.tangent, self._options, self._statistics = tangent, options, statistics
        self.ksp = PETSc.KSP().create(tangent.equations.comm)
        self.ksp.setOptionsPrefix(options.prefix)
        self._mumps: PETSc.Mat = None  # the factors, if this solver has any by MUMPS
        self.factorises = options.users.get("pc_type") in ("lu", "cholesky")
        if self.factorises:
            options.suggest({"ksp_type": "preonly", "pc_factor_mat_solver_type": "mumps"})

    @classmethod
    def create_tangent(cls, equations: Equations, statistics: Statistics) -> Tangent:
        """A tangent of the kind that it works with."""
        kind = ContactTangent if equations.contacts else Tangent
        return kind(equations, statistics, cls.takes_blocks)

    @property
    def operator(self) -> PETSc.Mat:
        """The tangent, for `ksp` to multiply by after `prepare`."""
        return self.tangent.matrix

    def note_iterate(self, iterate: Unbalanced) -> None:
        """The forces of the next `decrement` and of the next solve by `ksp` belong to this."""

    @property
    def solves_cheaply(self) -> bool:
        """Whether `estimate` is exact just now, for far less than a new tangent would cost."""
        return False

    def prepare(self, accuracy: Callable[[], float]) -> None:
        """Get `ksp` ready. Asking for the `accuracy` costs an `estimate`."""
        self._statistics.factorisations += self.factorises
        while self.factorises:
            self.ksp.setOperators(self.tangent.matrix)
            self._mumps = mumps.set_up(self.ksp.pc)
            if not mumps.make_room(self._mumps, self._options):
                break
            self.ksp.reset()

    def solve(self, forces: PETSc.Vec, motion: PETSc.Vec, accuracy: float) -> None:
        """Solve, to a relative accuracy in the energy norm."""
        self.ksp.setOperators(self.operator)
        self.prepare(lambda: accuracy)
        self.ksp.solve(forces, motion)

    def estimate(self, forces: PETSc.Vec, motion: PETSc.Vec) -> None:
        """Solve roughly. An unknown preconditioner may be a poor guide, so here in full."""
        self.ksp.solve(forces, motion)

    def decrement(self, forces: Array) -> float:
        """Roughly |r · K⁻¹ r|."""
        vector = self.tangent.equations.basis.vector(forces)
        self.estimate(vector, motion := vector.duplicate())
        return float(abs(vector.dot(motion)))

    def extrapolate(self, at: Configuration, correction: Array, lag: Blend) -> Array:
        """The stresses after the correction that has just been solved for, which makes up a lag."""
        return self.tangent.equations.kernel.extrapolate(at, correction, change=lag)

    def negative_pivots(self) -> int:
        """Factorise, and count the negative eigenvalues. Only for a solver that `shows_pivots`."""
        raise TypeError(f"{type(self).__name__} shows no pivots.")

    def instabilities(self) -> int:
        """The number of negative eigenvalues of a symmetric tangent."""
        return self.negative_pivots()

    def require_convergence(self) -> None:
        """Raise Stalled if the last `solve` has ended short of its accuracy."""

    def solve_transposed(self, forces: PETSc.Vec) -> PETSc.Vec:
        """Solve with the transpose of the tangent whose pivots have just been counted."""
        raise TypeError(f"{type(self).__name__} shows no pivots.")

    def distrust(self, since: int) -> None:
        """Reuse nothing from a later edition of the tangent: its attempt went astray."""

    def failure(self, load: float, at_equilibrium: bool) -> Exception:
        """What it means that `ksp` has failed on the way to a load."""
        if self.factorises:
            return StepFailed("the tangent is singular")
        reasons = {number: name for name, number in vars(PETSc.KSP.ConvergedReason).items()}
        return StepFailed(
            f"the linear solver of your PETSc options ended with "
            f"{reasons[self.ksp.getConvergedReason()]}. Leave out pc_type"
        )

    @contextmanager
    def plain_errors(self) -> Iterator[None]:
        """Raise our own error for one that PETSc has wrapped, or that MUMPS met in a solve."""
        try:
            yield
        except PETSc.Error as error:
            cause = error.__cause__
            while isinstance(cause, PETSc.Error):
                cause = cause.__cause__
            if isinstance(cause, CosseratError | StepFailed):
                raise cause from None
            if self._factors_by_mumps:
                mumps.check(self._factors_by_mumps)
            raise

    def note_success(self) -> None:
        """An equilibrium has been found."""

    def close(self) -> None:
        """Free the solver and the tangent."""
        if self._mumps:
            self._mumps.destroy()
        self.ksp.reset()  # SNES may hold on to it
        self.ksp.destroy()
        self.tangent.close()

    @property
    def _factors_by_mumps(self) -> PETSc.Mat:
        return self._mumps
