"""A MUMPS factorisation of the tangent: LDLᵀ where that is symmetric, and LU otherwise."""

import numpy as np
from petsc4py import PETSc

from cosserat_dolfinx.errors import OutOfMemory
from cosserat_dolfinx.runtime.memory import shortage
from cosserat_dolfinx.solver.low_rank import LowRank, Woodbury
from cosserat_dolfinx.solver.options import Options
from cosserat_dolfinx.solver.tangent import Tangent

from . import mumps


class Factorisation:
    """The ordering and the symbolic factorisation are made once and kept.

    Attributes:
        matrix: The factors.
        at: The configuration of the tangent that was factorised.
        edition: That tangent's edition.
        cost: What a factorisation costs, in back-substitutions.
    """

    def __init__(self, tangent: Tangent, options: Options) -> None:
        self._tangent, self._equations, self._options = tangent, tangent.equations, options
        self._kind = "Cholesky" if self._equations.is_symmetric else "LU"
        # The unknowns are scaled already. A root that ScaLAPACK factorises hides its pivots' signs.
        options.suggest({f"mat_mumps_icntl_{mumps.SCALING}": 0})
        if self._equations.is_symmetric:
            options.suggest({f"mat_mumps_icntl_{mumps.SERIAL_ROOT}": 1})
        else:
            options.suggest({f"mat_mumps_icntl_{mumps.DETERMINANT}": 1})
        self.matrix: PETSc.Mat = None
        self._upper_triangle: PETSc.Mat = None
        self._woodbury: Woodbury | None = None
        self.edition: int | None = None
        self.at, self.cost = tangent.at, 0.0

    @property
    def is_current(self) -> bool:
        """Whether the tangent as it is now has been factorised, or found to be singular."""
        return self.edition == self._tangent.edition

    @property
    def is_usable(self) -> bool:
        """Whether there is a factorisation, of any tangent."""
        return self.edition is not None and self._status >= 0

    @property
    def negative_pivots(self) -> int:
        """The number of negative eigenvalues; of an unsymmetric tangent, only whether it is odd.

        A singular tangent has one.
        """
        if not self.is_usable:
            return 1
        if is_symmetric := self._equations.is_symmetric:
            count = int(self.matrix.getMumpsInfog(mumps.NEGATIVE_PIVOTS))
        else:
            count = int(self.matrix.getMumpsRinfog(mumps.MANTISSA) < 0)
        return self._woodbury.negative_eigenvalues(count, is_symmetric) if self._woodbury else count

    def renew(self) -> None:
        """Factorise the current tangent."""
        matrix = self._tangent.matrix
        if self._equations.is_symmetric and "baij" in matrix.getType():
            matrix = matrix.convert("sbaij", self._upper_triangle or PETSc.Mat())
            self._upper_triangle = matrix
        while True:
            if not self.matrix or self._status < 0:  # after a failure, PETSc never tries again
                self._analyse(matrix)
            mumps.call(f"Mat{self._kind}FactorNumeric", self.matrix, matrix, None)
            if not mumps.make_room(self.matrix, self._options):
                break
        self.at, self.edition = self._tangent.at, self._tangent.edition
        terms = self._tangent.low_rank
        self._woodbury = self._woodbury_for(*terms) if terms and self.is_usable else None

    def apply(self, forces: PETSc.Vec, motion: PETSc.Vec) -> None:
        """One back-substitution. A singular tangent gives an infinite motion."""
        self.matrix.solve(forces, motion)
        if self._woodbury:
            motion.array[:] = self._woodbury.amend(motion.array_r)

    def apply_transposed(self, forces: PETSc.Vec) -> PETSc.Vec:
        """Likewise with the transpose."""
        if self._woodbury:
            forces = self._equations.basis.vector(self._woodbury.precede(forces.array_r))
        self.matrix.solveTranspose(forces, motion := forces.duplicate())
        return motion

    def close(self) -> None:
        """Free the factors."""
        for matrix in filter(None, (self.matrix, self._upper_triangle)):
            matrix.destroy()

    @property
    def _status(self) -> int:
        return int(self.matrix.getMumpsInfog(mumps.STATUS))

    def _woodbury_for(self, term: LowRank) -> Woodbury:
        basis, solved = self._equations.basis, np.zeros_like(term.left)
        forces, motion = basis.vector(), basis.vector()
        for row, given in zip(solved, term.left):
            forces.array[:] = given
            self.matrix.solve(forces, motion)
            row[:] = motion.array_r
        return Woodbury(term, solved)

    def _analyse(self, matrix: PETSc.Mat) -> None:
        """Order the unknowns, which tells what the factors will cost in memory and in time."""
        if self.matrix:
            self.matrix.destroy()
        pc = PETSc.PC().create(self._equations.comm)
        pc.setOperators(matrix)
        pc.setType(self._kind.lower())
        pc.setFactorSolverType("mumps")
        pc.setFactorSetUpSolverType()
        self.matrix = pc.getFactorMatrix()
        pc.destroy()
        self.matrix.setOptionsPrefix(self._options.prefix)
        orderings = [None] if self._equations.is_symmetric else [None, None]
        mumps.call(f"Mat{self._kind}FactorSymbolic", self.matrix, matrix, *orderings, None)
        if self._status < 0:
            return

        is_bounded = any(map(self.matrix.getMumpsIcntl, (mumps.OUT_OF_CORE, mumps.MEMORY_LIMIT)))
        if not is_bounded:
            needed = 1e6 * self.matrix.getMumpsInfo(mumps.MEGABYTES_ON_RANK)
            if short := shortage(self._equations.comm, needed):
                raise OutOfMemory(
                    f"Factorising {self._equations.unknowns.count:,} unknowns needs about "
                    f"{short[0] / 1e9:.3g} GB where {short[1] / 1e9:.3g} GB are free. "
                    + mumps.SMALLER
                )
        entries = self.matrix.getMumpsInfog(mumps.ENTRIES)
        entries = entries if entries > 0 else -1e6 * entries  # MUMPS's way to say millions
        # Fitted to timings; counts, unlike clocks, keep runs repeatable.
        self.cost = 10 + self.matrix.getMumpsRinfog(mumps.OPERATIONS) / max(40 * entries, 1)
