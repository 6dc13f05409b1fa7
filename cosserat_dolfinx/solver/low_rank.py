"""The dense part that removing rigid motions adds to the tangent, kept as a few vectors.

With P = 1 − Z Cᵀ, the tangent PᵀA P is A + L M Rᵀ, where L = [C, A Z], R = [C, AᵀZ] and
M = [[ZᵀA Z, −1], [−1, 0]]. The pins make A regular, so its factors and its multigrid still serve.
Arrays hold the solver's owned unknowns, and every method is collective.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.system.constraints.transform import Gauge


@dataclass(frozen=True)
class LowRank:
    """L M Rᵀ. The columns of L and R are the rows of `left` and `right`."""

    left: Array
    middle: Array
    right: Array
    comm: MPI.Comm

    @classmethod
    def of(cls, A: PETSc.Mat, gauge: Gauge) -> Self:
        """From a matrix in which nothing is held yet."""
        (motion, forces), Z, comm = A.createVecs(), gauge.motions, gauge.comm
        images = np.zeros((2, *Z.shape))
        for number, z in enumerate(Z):
            motion.array[:] = z
            for side, multiply in enumerate((A.mult, A.multTranspose)):
                multiply(motion, forces)
                images[side, number] = forces.array_r
        motion.destroy()
        forces.destroy()
        one = np.eye(len(Z))
        middle = np.block([[comm.allreduce(Z @ images[0].T), -one], [-one, 0 * one]])
        left, right = (np.vstack([gauge.means, each]) for each in images)
        return cls(left, middle, right, comm)

    def __call__(self, motion: Array) -> Array:
        return np.asarray(self.middle @ self.comm.allreduce(self.right @ motion) @ self.left)

    def among(self, is_free: np.ndarray) -> Self:
        """Without the rows and columns of held unknowns."""
        return replace(self, left=self.left * is_free, right=self.right * is_free)

    def scaled(self, factor: float) -> Self:
        """A multiple of it."""
        return replace(self, middle=factor * self.middle)


class Woodbury:
    """Turns solutions with A into those with A + L M Rᵀ, through H = M⁻¹ + RᵀA⁻¹L.

    Args:
        solved: The rows of A⁻¹L.
    """

    def __init__(self, term: LowRank, solved: Array) -> None:
        self._term, self._solved, self._count = term, solved, len(solved) // 2
        one, corner = np.eye(self._count), term.middle[: self._count, : self._count]
        H = term.comm.allreduce(term.right @ solved.T) - np.block([[0 * one, one], [one, corner]])
        # A soft body's compliances would swamp the stiffnesses beside them.
        sizes = np.sqrt(abs(H.diagonal()[: self._count]))
        self._scale = np.r_[1 / sizes, sizes]
        self._H = H * np.outer(self._scale, self._scale)

    def amend(self, motion: Array) -> Array:
        """From A⁻¹ f to the solution."""
        return motion - self._divide(self._H, self._term.right @ motion) @ self._solved

    def precede(self, forces: Array) -> Array:
        """The forces for which A⁻ᵀ gives the solution with the transpose."""
        return forces - self._divide(self._H.T, self._solved @ forces) @ self._term.right

    def negative_eigenvalues(self, of_A: int, is_symmetric: bool) -> int:
        """By Haynsworth's formula. Without symmetry, only whether their number is odd."""
        if is_symmetric:
            return of_A + int(np.sum(np.linalg.eigvalsh(self._H) > 0)) - self._count
        return (of_A + self._count + int(np.linalg.slogdet(self._H).sign < 0)) % 2

    def _divide(self, H: Array, shares: Array) -> Array:
        return self._scale * np.linalg.solve(H, self._scale * self._term.comm.allreduce(shares))


def operator_of(matrix: PETSc.Mat, terms: list[LowRank]) -> PETSc.Mat:
    """It multiplies by the sum of a matrix and some terms, as they are at the time."""
    return PETSc.Mat().createPython(matrix.sizes, _Sum(matrix, terms), matrix.comm)


@dataclass(frozen=True)
class _Sum:
    matrix: PETSc.Mat
    terms: list[LowRank]

    def mult(self, _: PETSc.Mat, motion: PETSc.Vec, forces: PETSc.Vec) -> None:
        self.matrix.mult(motion, forces)
        for term in self.terms:
            forces.array[:] += term(motion.array_r)
