"""GMRES in the norm of a preconditioner, which PETSc has only for symmetric problems.

Where W is close to the inverse of a stiffness, r · W r is close to the energy of the error. The
Euclidean norm of r is blind to soft motions instead, and that of W r to strains.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from mpi4py import MPI

from cosserat_dolfinx.element.shapes import Array

RESTART = 100


class System(Protocol):
    """A x = b, to be solved for x = T W z: W is positive definite, and T is any fixed map."""

    def weigh(self, residual: Array) -> Array:
        """W r."""

    def respond(self, weighed: Array) -> Array:
        """A T v."""


def minimise(
    system: System, residual: Array, is_over: Callable[[float, Array], bool], comm: MPI.Comm
) -> tuple[Array, Array]:
    """The v that brings r = `residual` − A T v down until `is_over(r · W r, r)`, and that r."""
    basis, weighed = np.empty((2, RESTART + 1, len(residual)))  # only used rows take up memory
    total, residual = np.zeros_like(residual), residual.copy()

    def append(row: int, vector: Array) -> float:
        weighed[row] = system.weigh(vector)
        length = float(np.sqrt(abs(comm.allreduce(vector @ weighed[row]))))
        basis[row] = vector / (length or 1.0)
        weighed[row] /= length or 1.0
        return length

    remainder = append(0, residual)
    is_done = is_over(remainder**2, residual)
    while not is_done:
        # Givens rotations keep the Hessenberg matrix triangular. `turns` is their product.
        triangle, turns, first = np.zeros((RESTART, RESTART)), np.eye(RESTART + 1), remainder
        for count in range(1, RESTART + 1):
            image = system.respond(weighed[count - 1])
            overlaps = comm.allreduce(weighed[:count] @ image)
            length = append(count, image - overlaps @ basis[:count])
            column = turns[:count, :count] @ overlaps
            column[-1] = pivot = np.hypot(last := column[-1], length)
            triangle[:count, count - 1], cos, sin = column, last / pivot, length / pivot
            turns[count - 1 : count + 1] = [[cos, sin], [-sin, cos]] @ turns[count - 1 : count + 1]
            remainder *= -sin
            residual = sin**2 * residual + cos * remainder * basis[count]
            if is_done := is_over(remainder**2, residual):
                break
        shares = np.linalg.solve(triangle[:count, :count], first * turns[:count, 0])
        total += shares @ weighed[:count]
        if not is_done:
            remainder = append(0, residual)
    return total, residual
