"""The memory that the linearisations of one run share: a matrix, and a solver for it."""

from collections.abc import Callable
from functools import cached_property

from petsc4py import PETSc

from cosserat_dolfinx.runtime.parallel import inform
from cosserat_dolfinx.system.equations import Equations

from . import leftovers
from .linear.choice import foresee_factors, prefers_iterative
from .linear.direct import DirectSolver
from .linear.iterative import IterativeSolver, asks_for_petscs_method
from .linear.saddle_point import SaddlePointSolver
from .linear.solver import LinearSolver, Stalled
from .linear.split_tangent import would_split
from .motions import Motions
from .options import Options
from .statistics import Statistics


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
        self._kind, self._may_switch = _kind_of(equations, options, solver), solver == "auto"

    @cached_property
    def solver(self) -> LinearSolver:
        """The linear solver, which holds the tangent. Collective."""
        leftovers.admit(self, self.equations, self.equations.comm)
        self.options.insert()
        tangent = self._kind.create_tangent(self.equations, self.statistics)
        solver = self._kind(tangent, self.options, self.statistics)
        solver.ksp.setFromOptions()
        return solver

    @property
    def is_open(self) -> bool:
        """Whether it holds its memory."""
        return "solver" in vars(self)

    def persist[T](self, work: Callable[[], T]) -> T:
        """Do some work. If a solver of our own choice stalls, do it again with the direct one."""
        try:
            return work()
        except Stalled:
            if not self._may_switch:
                raise
            self._may_switch = False
            if not foresee_factors(self.equations).fits:
                raise
        inform(self.equations.comm, "  the iterative solver stalled; going on with the direct one")
        self.close()
        self._kind = DirectSolver
        return work()

    def close(self) -> None:
        """Free the memory now. Collective, unlike Python's garbage collector."""
        if solver := vars(self).pop("solver", None):
            leftovers.forget(self)
            solver.close()
            self.options.clear()
            PETSc.garbage_cleanup(self.equations.comm)


def _kind_of(equations: Equations, options: Options, solver: str) -> type[LinearSolver]:
    if "pc_type" in options.users:
        return LinearSolver
    if solver == "auto" and prefers_iterative(equations):
        inform(equations.comm, "Using the iterative solver")
    elif solver != "iterative":
        return DirectSolver
    splits = would_split(equations.body) and not asks_for_petscs_method(options)
    return SaddlePointSolver if splits else IterativeSolver
