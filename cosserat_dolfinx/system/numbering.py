"""The unknowns that the solver has: all, or in a planar body only u_x, u_y and the spin about z.

Vectors of displacements and spins keep all six components, and terms and kernels add all their
entries to the tangent. A planar matrix numbers the other unknowns −1, so that PETSc drops them.
"""

from functools import cached_property

import basix.ufl
import numpy as np
from dolfinx import fem
from petsc4py import PETSc

from cosserat_dolfinx.element.elements import Elements
from cosserat_dolfinx.element.shapes import Array, Integers
from cosserat_dolfinx.inputs.mesh import Mesh

from .spaces import space_of


class Numbering:
    """It is made from the `whole` space, which has six components.

    Attributes:
        space: That of the solver's unknowns.
        solved: Picks the solver's owned unknowns, in its order, from those of the whole space.
        sizes: Their number on this rank, and on all.
        first: The number of this rank's first one.
    """

    def __init__(self, mesh: Mesh, elements: Elements, whole: fem.FunctionSpace) -> None:
        self.drops_entries = elements.shape.is_planar
        self.space, self._whole, self._comm = whole, whole, mesh.comm
        self.solved: Integers | slice = slice(None)
        self._in_whole: Integers | slice = slice(None)  # likewise with the ghosts
        if self.drops_entries:
            self._keep_plane(mesh, elements)
        index_map, self.block_size = self.space.dofmap.index_map, self.space.dofmap.index_map_bs
        self.sizes = self.block_size * index_map.size_local, self.block_size * index_map.size_global
        self.first = self.block_size * index_map.local_range[0]

    @cached_property
    def numbers(self) -> Integers:
        """The solver's global number for each owned and ghost unknown of the whole space."""
        index_map, size = self.space.dofmap.index_map, self.block_size
        blocks = np.concatenate([np.arange(*index_map.local_range), index_map.ghosts])
        numbers = np.full(_local_count(self._whole), -1, PETSc.IntType)
        numbers[self._in_whole] = (size * blocks[:, None] + np.arange(size)).ravel()
        return numbers

    def number(self, matrix: PETSc.Mat) -> None:
        """Let a matrix of the solver's unknowns take entries by the whole space's local indices."""
        to_global = PETSc.LGMap().create(self.numbers, comm=PETSc.COMM_SELF)
        matrix.setLGMap(to_global, to_global)
        to_global.destroy()

    def vector(self, owned: Array | float) -> PETSc.Vec:
        """A PETSc vector of the solver's unknowns."""
        vector = PETSc.Vec().createMPI(self.sizes, bsize=self.block_size, comm=self._comm)
        vector.array[:] = owned
        return vector

    def _keep_plane(self, mesh: Mesh, elements: Elements) -> None:
        moves, turns = elements.displacement, elements.rotation
        if elements.share_nodes:
            element = basix.ufl.blocked_element(moves, (3,))
            is_kept = [1, 1, 0, 0, 0, 1] * moves.dim
        else:
            element = basix.ufl.mixed_element([basix.ufl.blocked_element(moves, (2,)), turns])
            is_kept = [1, 1, 0] * moves.dim + [0, 0, 1] * turns.dim
        self.space = space_of(mesh, element)
        self._in_whole = in_whole = np.empty(_local_count(self.space), np.int64)
        in_whole[_of_cells(self.space)] = _of_cells(self._whole)[:, np.flatnonzero(is_kept)]
        dofmap = self.space.dofmap
        self.solved = in_whole[: dofmap.index_map_bs * dofmap.index_map.size_local]


def _local_count(space: fem.FunctionSpace) -> int:
    index_map = space.dofmap.index_map
    return int(space.dofmap.index_map_bs * (index_map.size_local + index_map.num_ghosts))


def _of_cells(space: fem.FunctionSpace) -> Integers:
    """The local unknowns [cell, unknown of the cell]."""
    blocks, size = space.dofmap.list.astype(np.int64), space.dofmap.index_map_bs
    return (size * blocks[..., None] + np.arange(size)).reshape(len(blocks), size * blocks.shape[1])
