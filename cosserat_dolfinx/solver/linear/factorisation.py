"""A MUMPS factorisation of the tangent: LDLᵀ where that is symmetric, and LU otherwise."""

import numpy as np
from petsc4py import PETSc

from cosserat_dolfinx.solver.low_rank import LowRank, Woodbury
from cosserat_dolfinx.solver.options import Options
from cosserat_dolfinx.solver.tangent import Tangent

from .factors import MumpsFactors


class Factorisation(MumpsFactors):
    """The factors of the tangent, with any rigid motions removed.

    Attributes:
        at: The configuration of the tangent that was factorised.
        edition: That tangent's edition.
    """

    def __init__(self, tangent: Tangent, options: Options) -> None:
        self._tangent, self._equations = tangent, tangent.equations
        super().__init__(self._equations.comm, self._equations.is_symmetric, options)
        self._upper_triangle: PETSc.Mat = None
        self._woodbury: Woodbury | None = None
        self.edition: int | None = None
        self.at = tangent.at

    @property
    def is_current(self) -> bool:
        """Whether the tangent as it is now has been factorised, or found to be singular."""
        return self.edition == self._tangent.edition

    @property
    def negative_pivots(self) -> int:
        count, woodbury = super().negative_pivots, self._woodbury
        return woodbury.negative_eigenvalues(count, self._is_symmetric) if woodbury else count

    def renew(self) -> None:
        """Factorise the current tangent."""
        matrix = self._tangent.matrix
        if self._equations.is_symmetric and "baij" in matrix.getType():
            matrix = matrix.convert("sbaij", self._upper_triangle or PETSc.Mat())
            self._upper_triangle = matrix
        self.factorise(matrix)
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
        super().close()
        if self._upper_triangle:
            self._upper_triangle.destroy()

    def _woodbury_for(self, term: LowRank) -> Woodbury:
        basis, solved = self._equations.basis, np.zeros_like(term.left)
        forces, motion = basis.vector(), basis.vector()
        for row, given in zip(solved, term.left):
            forces.array[:] = given
            self.matrix.solve(forces, motion)
            row[:] = motion.array_r
        return Woodbury(term, solved)
