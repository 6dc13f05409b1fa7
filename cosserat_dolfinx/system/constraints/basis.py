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
    owned unknowns.
    """

    def __init__(self, body: Body, supports: Supports) -> None:
        unknowns, groups = body.unknowns, supports.held
        self._unknowns = unknowns
        energy = max(material.shear_modulus for material in body.materials) * body.cell_size**3
        self.scale = np.full(unknowns.owned_count, energy**-0.5)
        self.scale[unknowns.displacement.dofs[unknowns.displacement.owned]] *= body.cell_size

        self.held = np.zeros(unknowns.owned_count, bool)
        for held in groups:
            self.held[held.dofs[:, held.held_axes]] = True
        self._turned = [held for held in groups if not np.array_equal(held.frame, np.eye(3))]
        self.is_oblique = unknowns.total(len(self._turned)) > 0

    def vector(self, values: Array | None = None) -> PETSc.Vec:
        """A PETSc vector of the owned unknowns."""
        unknowns = self._unknowns
        sizes = (unknowns.owned_count, unknowns.count)
        vector = PETSc.Vec().createMPI(sizes, bsize=unknowns.block_size, comm=unknowns.comm)
        vector.array[:] = 0.0 if values is None else values
        return vector

    def motion(self, y: Array) -> Array:
        """T y."""
        d = self.scale * y
        for held in self._turned:
            d[held.dofs] = d[held.dofs] @ held.frame
        return d

    def coordinates(self, d: Array) -> Array:
        """T⁻¹ d."""
        return self.forces(d) / self.scale**2

    def forces(self, r: Array) -> Array:
        """Tᵀ r."""
        forces = self.scale * r
        for held in self._turned:
            forces[held.dofs] = forces[held.dofs] @ held.frame.T
        return forces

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
        return self.vector(self.scale)

    @cached_property
    def _frames(self) -> PETSc.Mat:
        """The orthogonal part of T."""
        unknowns = self._unknowns
        sizes = (unknowns.owned_count, unknowns.count)
        frames = PETSc.Mat().createAIJ((sizes, sizes), unknowns.block_size, 3, comm=unknowns.comm)
        first = frames.getOwnershipRange()[0]
        for field in (unknowns.displacement, unknowns.rotation):
            blocks = np.tile(np.eye(3), (len(field.x), 1, 1))
            for held in self._turned:
                if held.field is field:
                    blocks[held.nodes] = held.frame.T
            dofs = (first + field.dofs[field.owned]).astype(PETSc.IntType)
            if len(dofs):
                frames.setValuesRCV(dofs, dofs, blocks[field.owned].reshape(-1, 9))
        frames.assemble()
        return frames
