"""MUMPS's factors of matrices that have one pattern: LDLᵀ if they are symmetric, and LU if not."""

from mpi4py import MPI
from petsc4py import PETSc

from cosserat_dolfinx.errors import OutOfMemory
from cosserat_dolfinx.runtime.memory import shortage
from cosserat_dolfinx.solver.options import Options

from . import mumps


class MumpsFactors:
    """The ordering and the symbolic factorisation are made once and kept.

    Attributes:
        matrix: The factors.
        cost: What a factorisation costs, in back-substitutions.
    """

    def __init__(self, comm: MPI.Comm, is_symmetric: bool, options: Options) -> None:
        self._comm, self._is_symmetric, self._options = comm, is_symmetric, options
        self._kind = "Cholesky" if is_symmetric else "LU"
        # The unknowns are scaled already. A root that ScaLAPACK factorises hides its pivots' signs.
        options.suggest({f"mat_mumps_icntl_{mumps.SCALING}": 0})
        if is_symmetric:
            options.suggest({f"mat_mumps_icntl_{mumps.SERIAL_ROOT}": 1})
        else:
            options.suggest({f"mat_mumps_icntl_{mumps.DETERMINANT}": 1})
        self.matrix: PETSc.Mat = None
        self.cost = 0.0

    @property
    def is_usable(self) -> bool:
        """Whether there are factors, which a singular matrix does not have."""
        return bool(self.matrix) and self.matrix.getMumpsInfog(mumps.STATUS) >= 0

    @property
    def negative_pivots(self) -> int:
        """The number of negative eigenvalues; without symmetry, only whether it is odd.

        A singular matrix has one.
        """
        if not self.is_usable:
            return 1
        if self._is_symmetric:
            return int(self.matrix.getMumpsInfog(mumps.NEGATIVE_PIVOTS))
        return int(self.matrix.getMumpsRinfog(mumps.MANTISSA) < 0)

    def factorise(self, matrix: PETSc.Mat) -> None:
        """Replace the factors by those of a matrix."""
        while True:
            if not self.is_usable:  # after a failure, PETSc never tries again
                self._analyse(matrix)
            mumps.call(f"Mat{self._kind}FactorNumeric", self.matrix, matrix, None)
            if not mumps.make_room(self.matrix, self._options):
                return

    def close(self) -> None:
        """Free the factors."""
        if self.matrix:
            self.matrix.destroy()

    def _analyse(self, matrix: PETSc.Mat) -> None:
        """Order the unknowns, which tells what the factors will cost in memory and in time."""
        if self.matrix:
            self.matrix.destroy()
        pc = PETSc.PC().create(self._comm)
        pc.setOperators(matrix)
        pc.setType(self._kind.lower())
        pc.setFactorSolverType("mumps")
        pc.setFactorSetUpSolverType()
        self.matrix = pc.getFactorMatrix()
        pc.destroy()
        self.matrix.setOptionsPrefix(self._options.prefix)
        orderings = [None] if self._is_symmetric else [None, None]
        mumps.call(f"Mat{self._kind}FactorSymbolic", self.matrix, matrix, *orderings, None)
        if not self.is_usable:
            return

        is_bounded = any(map(self.matrix.getMumpsIcntl, (mumps.OUT_OF_CORE, mumps.MEMORY_LIMIT)))
        if not is_bounded:
            needed = 1e6 * self.matrix.getMumpsInfo(mumps.MEGABYTES_ON_RANK)
            if short := shortage(self._comm, needed):
                raise OutOfMemory(
                    f"Factorising {matrix.size[0]:,} unknowns needs about "
                    f"{short[0] / 1e9:.3g} GB where {short[1] / 1e9:.3g} GB are free. "
                    + mumps.SMALLER
                )
        entries = self.matrix.getMumpsInfog(mumps.ENTRIES)
        entries = entries if entries > 0 else -1e6 * entries  # MUMPS's way to say millions
        # Fitted to timings; counts, unlike clocks, keep runs repeatable.
        self.cost = 10 + self.matrix.getMumpsRinfog(mumps.OPERATIONS) / max(40 * entries, 1)
