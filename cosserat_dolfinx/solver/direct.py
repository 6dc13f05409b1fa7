"""The direct solver: MUMPS, as a preconditioner for SNES's Krylov solver."""

from petsc4py import PETSc

from .options import Options
from .statistics import Statistics
from .tangent import Tangent


class DirectSolver:
    """LDLᵀ where the tangent is symmetric, and LU otherwise."""

    def __init__(self, tangent: Tangent, options: Options, statistics: Statistics) -> None:
        self._tangent, self._options, self._statistics = tangent, options, statistics
        self._factor = PETSc.PC().create(tangent.equations.comm)
        self._factor.setOptionsPrefix(options.prefix)
        self._factor.setType("cholesky" if tangent.equations.is_symmetric else "lu")
        self._factor.setFactorSolverType("mumps")
        options.suggest({"mat_mumps_icntl_13": 1})
        self._upper: PETSc.Mat = None
        self._factorised = -1

    def attach(self, ksp: PETSc.KSP) -> None:
        """Make this the Krylov solver's preconditioner."""
        ksp.setType("preonly")
        ksp.pc.setType("python")
        ksp.pc.setPythonContext(self)

    def apply(self, _: PETSc.PC, forces: PETSc.Vec, motion: PETSc.Vec) -> None:
        """Solve with the current tangent."""
        self._statistics.factorisations += self._factorise()
        self._factor.apply(forces, motion)

    def negative_pivots(self) -> int:
        """The number of negative eigenvalues of the current tangent, from a fresh factorisation."""
        self._statistics.stability_factorisations += self._factorise()
        return int(self._factor.getFactorMatrix().getMumpsInfog(12))

    def close(self) -> None:
        """Free the factorisation."""
        self._factor.destroy()
        if self._upper:
            self._upper.destroy()

    def _factorise(self) -> bool:
        """Factorise the current tangent, unless that is done."""
        matrix = self._tangent.matrix
        if self._factorised == self._statistics.tangent_assemblies:
            return False
        with self._statistics.timing("factorisation"):
            if self._tangent.equations.is_symmetric and "baij" in matrix.getType():
                self._upper = matrix = matrix.convert("sbaij", self._upper or PETSc.Mat())
            self._factor.setOperators(matrix)
            self._factor.setUp()
        self._factorised = self._statistics.tangent_assemblies
        return True
