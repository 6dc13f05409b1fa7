"""The matrices K and M, and solves with K − σ M. Every function and method is collective.

Arrays hold vectors as rows, with this rank's part of each. PETSc is real, so a complex vector is
one of twice the length, with each real part beside its imaginary one, just as NumPy stores it.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Self

import numpy as np
from petsc4py import PETSc

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.errors import ConvergenceError, InputError
from cosserat_dolfinx.runtime.parallel import diagonal
from cosserat_dolfinx.solver.linear.factors import MumpsFactors
from cosserat_dolfinx.solver.options import Options
from cosserat_dolfinx.system.configuration import Configuration
from cosserat_dolfinx.system.constraints.transform import Transform
from cosserat_dolfinx.system.equations import Equations
from cosserat_dolfinx.system.terms.inertia import Mass

BLURRED = 2e-3  # of ω²: more round-off is worth a warning
_SLOW = 1e-4  # of the ω² of a shear wave as long as the body
_CLEAR_OF_ROUNDING = 1e-13  # of the largest ω² that the mesh has


class NaturalMode(NamedTuple):
    """The body moves as `motion` times exp(i ω t). That has a peak of 1, and may be complex."""

    omega_squared: complex
    motion: Array
    modal_mass: float

    @property
    def frequency(self) -> float:
        """In cycles per time."""
        return float(np.sqrt(self.omega_squared).real / (2 * np.pi))

    @property
    def growth_rate(self) -> float:
        """That of the logarithm of its amplitude."""
        return float(abs(np.sqrt(self.omega_squared).imag))


def matrices_of(
    equations: Equations, T: Transform, at: Configuration, load: float, mass: Mass
) -> tuple[PETSc.Mat, PETSc.Mat]:
    """TᵀK T and TᵀM T, with no unknown held and no rigid motion removed."""
    K, M = (equations.create_matrix(in_blocks=False) for _ in range(2))
    equations.assemble_tangent(K, at, load)
    for contact in equations.contacts:
        contact.add_stiffness(K, at, is_seat=False)
    K.assemble()
    mass.add_to(M)
    return T.matrix(K, None), T.matrix(M, None)


def require_enough(count: int, most: int, what: str) -> None:
    """Refuse more modes than there are free displacements, which alone are sure to have mass."""
    if count > most:
        raise InputError(
            f"{count} {what} are too many for this mesh, which can show {most} at most. Ask for "
            "fewer, or use a finer mesh or a higher degree."
        )


class Pencil:
    """It owns its matrices, whose values may change between two factorisations. Use it in `with`.

    Args:
        M: It may be singular. Its pattern lies within that of K.

    Attributes:
        floor: A shift below all eigenvalues.
    """

    def __init__(
        self,
        K: PETSc.Mat,
        M: PETSc.Mat,
        mass: Mass,
        petsc_options: Mapping[str, Any],
        *,
        is_symmetric: bool = True,
        is_doubled: bool = False,
    ) -> None:
        self.K, self.M, self.floor, self.comm = K, M, _floor_of(mass), mass.body.comm
        self._parts, self._kind = 1 + is_doubled, np.dtype(complex if is_doubled else float)
        self._options = Options(petsc_options)
        self._options.insert()
        self._factors = MumpsFactors(self.comm, is_symmetric, self._options)
        self._shifted, self._is_symmetric = K.duplicate(), is_symmetric
        self._random = np.random.default_rng(self.comm.rank)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        self._options.clear()
        if not error:  # which may have come on one rank alone
            self._factors.close()
            for matrix in (self.K, self.M, self._shifted):
                matrix.destroy()
            PETSc.garbage_cleanup(self.comm)

    def factorise(self, shift: float) -> int:
        """Factorise K − σ M. If it is symmetric, count the eigenvalues below σ, after Sylvester."""
        self.K.copy(self._shifted, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
        self._shifted.axpy(-shift, self.M, PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN)
        self._shifted.setOption(PETSc.Mat.Option.SYMMETRIC, self._is_symmetric)
        self._factors.factorise(self._shifted)
        return -(-self._factors.negative_pivots // self._parts)

    def solve(self, forces: Array) -> Array:
        """With the last factors."""
        if not self._factors.is_usable:
            raise ConvergenceError(
                "Some motion has neither stiffness nor inertia, so there are no frequencies. Give "
                "the material a μc or a microinertia above 0."
            )

        def substitute(given: PETSc.Mat) -> PETSc.Mat:
            self._factors.matrix.matSolve(given, solved := given.duplicate())
            return solved

        return self._apply(substitute, forces)

    def stiffness(self, motions: Array) -> Array:
        """K x."""
        return self._apply(self.K.matMult, motions)

    def mass(self, motions: Array) -> Array:
        """M x."""
        return self._apply(self.M.matMult, motions)

    def inner(self, many: Array, few: Array) -> Array:
        """The products xᴴy [many, few]."""
        return np.asarray(self.comm.allreduce(many @ few.conj().T).conj())

    def rounding(self, motions: Array) -> Array:
        """How far the rounding in K may move xᴴK x."""
        entries = self.K.getDiagonal()
        sizes = np.abs(entries.array_r[:: self._parts])
        entries.destroy()
        return np.asarray(np.finfo(float).eps * self.comm.allreduce(np.abs(motions) ** 2 @ sizes))

    def noise(self, count: int) -> Array:
        """Random motions."""
        return self._random.normal(size=(count, self.K.local_size[0])).view(self._kind)

    def _apply(self, operator: Callable[[PETSc.Mat], PETSc.Mat], rows: Array) -> Array:
        columns = np.ascontiguousarray(rows).view(float).T
        given = PETSc.Mat().createDense((self.K.sizes[0], len(rows)), array=columns, comm=self.comm)
        result = operator(given)
        found = result.getDenseArray(readonly=True).T.copy().view(self._kind)
        result.destroy()
        given.destroy()
        return np.asarray(found)


def _floor_of(mass: Mass) -> float:
    """A shift just below zero, at which a free body's K − σ M is regular."""
    body = mass.body
    cells, largest = body.cells, body.unknowns.largest
    size, density = diagonal(body.comm, body.unknowns.displacement.x), mass.density.mean(axis=1)
    moduli = cells.bulk_modulus + cells.shear_modulus + cells.couple_modulus
    wavenumbers = body.method.degree**2 / (cells.stockiness * cells.diameter)
    slowest = 1 / largest(density / cells.shear_modulus) / size**2
    return -max(_SLOW * slowest, _CLEAR_OF_ROUNDING * largest(moduli / density * wavenumbers**2))
