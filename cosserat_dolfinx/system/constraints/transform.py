"""The T of d = T y, in one configuration."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike
from petsc4py import PETSc

from cosserat_dolfinx.element.shapes import Array, Integers
from cosserat_dolfinx.system.unknowns import Unknowns


class Frame(NamedTuple):
    """Owned unknowns [node, axis] that act along these orthonormal rows."""

    dofs: Integers
    axes: Array


class Entries(NamedTuple):
    """Of a sparse matrix: rows among the owned unknowns, and columns by `Numbering.numbers`."""

    rows: Integers
    columns: Integers
    values: Array


def entries_of(rows: ArrayLike, columns: ArrayLike, values: ArrayLike) -> Entries:
    """From arrays that broadcast together."""
    return Entries(*(each.ravel() for each in np.broadcast_arrays(rows, columns, values)))


class Gauge(NamedTuple):
    """Rigid motions Z that are removed. Arrays are [motion, unknown], in the solver's unknowns.

    The solver holds one pin for each. P = 1 − Z Cᵀ then moves the whole body, pins and all, so that
    the `means` C vanish. So no pin takes a load, and the choice of pins changes no result.

    Attributes:
        pins: They tell from the pins' motion how much of each Z there is, as C does from the means.
    """

    motions: Array
    means: Array
    pins: Array
    comm: MPI.Comm

    def less(self, values: Array, measures: Array, parts: Array) -> Array:
        """values − partsᵀ measures values."""
        return np.asarray(values - self.comm.allreduce(measures @ values) @ parts)


@dataclass(frozen=True, eq=False)
class Transform:
    """T = S (1 + N) F D P, from the solver's y to displacements and spins d.

    Forces become Tᵀr, so y · Tᵀr is still work. Arrays hold the owned unknowns. In a planar
    body, y lacks those that leave the plane.

    Attributes:
        scale: S, which makes TᵀKT the same in any units.
        ties: N, which adds the leaders' motion to that of their followers, on any ranks. So a
            follower's own unknown is how far it strays, and is held. A leader may follow another
            one, but no further: N³ = 0. None if there are no ties on any rank.
        frames: F, where it is not the identity.
        shares: D, which scales the leaders down to the stiffness of one node.
        gauge: P, if rigid motions are removed. `matrix` and `rows` leave it out.
    """

    unknowns: Unknowns
    scale: Array
    frames: Sequence[Frame]
    ties: Sequence[Entries] | None = None
    shares: Array | float = 1.0
    gauge: Gauge | None = None

    def motion(self, y: Array) -> Array:
        """T y."""
        if gauge := self.gauge:
            y = gauge.less(y, gauge.means, gauge.motions)
        z = np.zeros(len(self.scale))
        z[self._solved] = self.shares * y
        for dofs, axes in self.frames:
            z[dofs] = z[dofs] @ axes
        if self.ties is not None:
            z += self._tied(z)
        return self.scale * z

    def coordinates(self, d: Array) -> Array:
        """T⁻¹ d, which takes no notice of the rigid motions that are removed."""
        z = d / self.scale
        if self.ties is not None:
            z -= self._tied(z - self._tied(z))
        y, gauge = self._along_frames(z) / self.shares, self.gauge
        return gauge.less(y, gauge.pins, gauge.motions) if gauge else y

    def forces(self, r: Array) -> Array:
        """Tᵀ r."""
        forces = self.scale * r
        if self.ties is not None:
            forces += self._tied(forces, back=True)
        forces, gauge = self._along_frames(forces) * self.shares, self.gauge
        return gauge.less(forces, gauge.motions, gauge.means) if gauge else forces

    def matrix(self, K: PETSc.Mat, earlier: PETSc.Mat | None) -> PETSc.Mat:
        """TᵀKT, in the place of K or of an earlier result."""
        K.diagonalScale(scale := self._vector(self.scale[self._solved]), scale)
        if self.is_diagonal:
            return K
        # PETSc repeats a product only with the very matrices that it began with.
        # Its own PtAP would take up to 25 times as long, with the long rows of high degrees.
        factor = self._unscaled
        left, right = earlier.getAttr("factors") if earlier else (PETSc.Mat(), factor.copy())
        factor.copy(right, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
        product = right.transpose(left).matMatMult(K, right, result=earlier)
        product.setAttr("factors", (left, right))
        return product

    def rows(self, motions: PETSc.Mat) -> PETSc.Mat:
        """T⁻¹ S, applied to the columns of a matrix."""
        if self.is_diagonal:
            return motions
        if self.ties is not None:
            motions = _less(motions, self._ties, _less(motions, self._ties, motions))
        turned = self._frames.transposeMatMult(motions)
        turned.diagonalScale(self._vector(self.shares**-2))
        return turned

    @cached_property
    def is_diagonal(self) -> bool:
        """Whether it only scales. Collective."""
        return self.ties is None and not self.unknowns.total(len(self.frames))

    @property
    def _solved(self) -> Integers | slice:
        return self.unknowns.numbering.solved

    def _along_frames(self, values: Array) -> Array:
        for dofs, axes in self.frames:
            values[dofs] = values[dofs] @ axes.T
        return values[self._solved]

    def _tied(self, values: Array, back: bool = False) -> Array:
        """N or Nᵀ times some values."""
        given, gain = self._room
        given.array[:], tied = values[self._solved], np.zeros(len(values))
        (self._ties.multTranspose if back else self._ties.mult)(given, gain)
        tied[self._solved] = gain.array_r
        return tied

    def _vector(self, values: Array | float) -> PETSc.Vec:
        return self.unknowns.numbering.vector(values)

    @cached_property
    def _room(self) -> tuple[PETSc.Vec, PETSc.Vec]:
        return self._vector(0.0), self._vector(0.0)

    @cached_property
    def _ties(self) -> PETSc.Mat:
        return _sparse(self.unknowns, self.ties or ())

    @cached_property
    def _frames(self) -> PETSc.Mat:
        """F D."""
        numbers, is_plain = self.unknowns.numbering.numbers, np.ones(len(self.scale), bool)
        parts = []
        for dofs, axes in self.frames:
            parts.append(entries_of(dofs[:, :, None], numbers[dofs[:, None]], axes.T))
            is_plain[dofs] = False
        plain = np.flatnonzero(is_plain)
        frames = _sparse(self.unknowns, [*parts, entries_of(plain, numbers[plain], 1.0)])
        frames.diagonalScale(None, self._vector(self.shares))
        return frames

    @cached_property
    def _unscaled(self) -> PETSc.Mat:
        """S⁻¹T. Its zeros are kept, so it has the same sparsity in every configuration."""
        if self.ties is None:
            return self._frames
        unscaled = self._frames.copy()
        unscaled.axpy(1.0, self._ties.matMult(self._frames))
        return unscaled


def _sparse(unknowns: Unknowns, parts: Sequence[Entries]) -> PETSc.Mat:
    rows, columns, values = map(np.concatenate, zip(*parts))
    numbering = unknowns.numbering
    rows, sizes = numbering.numbers[rows] - numbering.first, numbering.sizes
    order = np.lexsort((columns, rows))
    order = order[(rows[order] >= 0) & (columns[order] >= 0)]
    starts = np.searchsorted(rows[order], np.arange(sizes[0] + 1))
    csr = starts.astype(PETSc.IntType), columns[order].astype(PETSc.IntType), values[order]
    return PETSc.Mat().createAIJ((sizes, sizes), unknowns.block_size, csr=csr, comm=unknowns.comm)


def _less(matrix: PETSc.Mat, left: PETSc.Mat, right: PETSc.Mat) -> PETSc.Mat:
    """matrix − left right."""
    result = matrix.copy()
    result.axpy(-1.0, left.matMult(right))
    return result
