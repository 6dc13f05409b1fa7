"""The choice of linear solver."""

from collections.abc import Callable

from petsc4py import PETSc

from cosserat_dolfinx.solver.options import Options
from cosserat_dolfinx.solver.statistics import Statistics
from cosserat_dolfinx.solver.tangent import Tangent

from .direct import DirectSolver
from .iterative import IterativeSolver


class UsersSolver:
    """Whatever the user's `pc_type` and other PETSc options ask for."""

    def __init__(self, options: Options, statistics: Statistics) -> None:
        self._factorises = options.users["pc_type"] in ("lu", "cholesky")
        self._statistics = statistics
        if self._factorises:
            options.suggest({"ksp_type": "preonly", "pc_factor_mat_solver_type": "mumps"})

    def attach(self, ksp: PETSc.KSP) -> None:
        """SNES's linear solver reads the options itself."""
        self._ksp = ksp

    def prepare(self, accuracy: Callable[[], float]) -> None:
        """The user's tolerances stand."""
        self._statistics.factorisations += self._factorises

    def estimate(self, forces: PETSc.Vec, motion: PETSc.Vec) -> None:
        """Solve in full: an unknown preconditioner may be a poor guide."""
        self._ksp.solve(forces, motion)

    def close(self) -> None:
        """SNES owns everything."""


type LinearSolver = DirectSolver | IterativeSolver | UsersSolver


def linear_solver(
    kind: str, tangent: Tangent, options: Options, statistics: Statistics
) -> LinearSolver:
    """The "direct" or the "iterative" solver, unless the user names a preconditioner."""
    if "pc_type" in options.users:
        return UsersSolver(options, statistics)
    return (DirectSolver if kind == "direct" else IterativeSolver)(tangent, options, statistics)
