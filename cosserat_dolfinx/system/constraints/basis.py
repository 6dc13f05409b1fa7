"""The solver's unknowns: free of units, and turned where a support is oblique."""

from functools import cached_property

import numpy as np
from petsc4py import PETSc

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.system.body import Body

from .supports import Supports


class Basis:
    """The change of unknowns d = T y, from the solver's y to displacements and spins d.

    Forces become Tᵀr, so y · Tᵀr is still work, and TᵀKT is the same in any units. Arrays hold the
    owned unknowns. In a planar body, y lacks those that leave the plane.
    """

    def __init__(self, body: Body, supports: Supports) -> None:
        unknowns, groups = body.unknowns, supports.held
        self._unknowns, self._solved = unknowns, unknowns.numbering.solved
        energy = max(material.shear_modulus for material in body.materials) * body.cell_volume
        self.scale = np.full(unknowns.owned_count, energy**-0.5)
        self.scale[unknowns.displacement.dofs[unknowns.displacement.owned]] *= body.cell_size

        is_held = np.zeros(unknowns.owned_count, bool)
        for held in groups:
            is_held[held.dofs[:, held.held_axes]] = True
        self.held = is_held[self._solved]
        self._turned = [held for held in groups if not np.array_equal(held.frame, np.eye(3))]
        self.is_oblique = unknowns.total(len(self._turned)) > 0

    def vector(self, values: Array | None = None) -> PETSc.Vec:
        """A PETSc vector of the owned unknowns."""
        unknowns = self._unknowns
        sizes = unknowns.numbering.sizes
        vector = PETSc.Vec().createMPI(sizes, bsize=unknowns.block_size, comm=unknowns.comm)
        vector.array[:] = 0.0 if values is None else values
        return vector

    def motion(self, y: Array) -> Array:
        """T y."""
        d = np.zeros(len(self.scale))
        d[self._solved] = y
        d *= self.scale
        for held in self._turned:
            d[held.dofs] = d[held.dofs] @ held.frame
        return d

    def coordinates(self, d: Array) -> Array:
        """T⁻¹ d."""
        return self.forces(d) / self.scale[self._solved] ** 2

    def forces(self, r: Array) -> Array:
        """Tᵀ r."""
        forces = self.scale * r
        for held in self._turned:
            forces[held.dofs] = forces[held.dofs] @ held.frame.T
        return forces[self._solved]

    def transform(self, K: PETSc.Mat, earlier: PETSc.Mat | None) -> PETSc.Mat:
        """TᵀKT, in the place of K or of an earlier result."""
        K.diagonalScale(self._scale_vector, self._scale_vector)
        return K.ptap(self._frames, result=earlier) if self.is_oblique else K

    def turn_rows(self, matrix: PETSc.Mat) -> PETSc.Mat:
        """A matrix whose rows are along the global axes, with them along the unknowns' own."""
        return self._frames.transposeMatMult(matrix) if self.is_oblique else matrix

    def hold(self, K: PETSc.Mat) -> None:
        """Replace the rows and columns of held unknowns by those of the identity."""
        rows = K.getOwnershipRange()[0] + np.flatnonzero(self.held)
        K.setOption(PETSc.Mat.Option.KEEP_NONZERO_PATTERN, True)
        K.zeroRowsColumns(rows.astype(PETSc.IntType), diag=1.0)

    @cached_property
    def _scale_vector(self) -> PETSc.Vec:
        return self.vector(self.scale[self._solved])

    @cached_property
    def _frames(self) -> PETSc.Mat:
        """The orthogonal part of T."""
        unknowns = self._unknowns
        sizes = unknowns.numbering.sizes
        frames = PETSc.Mat().createAIJ((sizes, sizes), unknowns.block_size, 3, comm=unknowns.comm)
        unknowns.numbering.number(frames)
        for field in (unknowns.displacement, unknowns.rotation):
            blocks = np.tile(np.eye(3), (len(field.x), 1, 1))
            for held in self._turned:
                if held.field is field:
                    blocks[held.nodes] = held.frame.T
            dofs = field.dofs[field.owned].astype(PETSc.IntType)
            if len(dofs):
                frames.setValuesLocalRCV(dofs, dofs, blocks[field.owned].reshape(-1, 9))
        frames.assemble()
        return frames
