"""The memory that the linearisations of one run share: a matrix, and a solver for it."""

from functools import cached_property

from petsc4py import PETSc

from cosserat_dolfinx.system.equations import Equations

from . import leftovers
from .linear.direct import DirectSolver
from .linear.iterative import IterativeSolver
from .linear.solver import LinearSolver
from .motions import Motions
from .options import Options
from .statistics import Statistics
from .tangent import Tangent

_SOLVERS = {"direct": DirectSolver, "iterative": IterativeSolver, "auto": DirectSolver}


class Workspace:
    """It takes its memory at the first use, and again at any use after `close`.

    Attributes:
        is_blurred: Whether round-off spoils the solves with the first tangent. None until then.
    """

    def __init__(
        self, equations: Equations, options: Options, solver: str, statistics: Statistics
    ) -> None:
        self.equations, self.options, self.statistics = equations, options, statistics
        self.motions = Motions(equations.unknowns)
        self.is_blurred: bool | None = None
        self._kind = LinearSolver if "pc_type" in options.users else _SOLVERS[solver]

    @cached_property
    def solver(self) -> LinearSolver:
        """The linear solver, which holds the tangent. Collective."""
        leftovers.admit(self, self.equations, self.equations.comm)
        self.options.insert()
        tangent = Tangent(self.equations, self.statistics, self._kind.takes_blocks)
        solver = self._kind(tangent, self.options, self.statistics)
        solver.ksp.setFromOptions()
        return solver

    def close(self) -> None:
        """Free the memory now. Collective, unlike Python's garbage collector."""
        if solver := vars(self).pop("solver", None):
            leftovers.forget(self)
            solver.close()
            self.options.clear()
            PETSc.garbage_cleanup(self.equations.comm)
