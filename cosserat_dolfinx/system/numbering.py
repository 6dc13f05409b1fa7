"""The unknowns that the solver has: all, or fewer in a planar body and in a classical one.

Vectors of displacements and spins keep all six components, and terms and kernels add all their
entries to the tangent. A matrix of fewer unknowns numbers the others −1, so that PETSc drops them.
"""

from collections.abc import Callable
from functools import cached_property

import basix.ufl
import dolfinx.fem.petsc
import numpy as np
from dolfinx import fem
from mpi4py import MPI
from petsc4py import PETSc

from cosserat_dolfinx.element.elements import Elements
from cosserat_dolfinx.element.shapes import Array, Integers
from cosserat_dolfinx.inputs.mesh import Mesh
from cosserat_dolfinx.runtime.compilation.dolfinx_internals import (
    form_of_kernel,
    matrix_joining,
    new_index_map,
)

from .spaces import space_of


class Numbering:
    """It is made from the `whole` space, which has six components.

    A planar body keeps only u_x, u_y and the spin about z.

    Attributes:
        solved: Picks the solver's owned unknowns, in its order, from those of the whole space.
        sizes: Their number on this rank, and on all.
        first: The number of this rank's first one.
    """

    def __init__(self, mesh: Mesh, elements: Elements, whole: fem.FunctionSpace) -> None:
        self.drops_entries = elements.shape.is_planar
        self._space, self._whole, self._comm = whole, whole, mesh.comm
        self.solved: Integers | slice = slice(None)
        self._in_whole: Integers | slice = slice(None)  # likewise with the ghosts
        if self.drops_entries:
            self._keep_plane(mesh, elements)
        index_map, self.block_size = self._space.dofmap.index_map, self._space.dofmap.index_map_bs
        self.sizes = self.block_size * index_map.size_local, self.block_size * index_map.size_global
        self.first = self.block_size * index_map.local_range[0]

    @cached_property
    def numbers(self) -> Integers:
        """The solver's global number for each owned and ghost unknown of the whole space."""
        index_map, size = self._space.dofmap.index_map, self.block_size
        blocks = np.concatenate([np.arange(*index_map.local_range), index_map.ghosts])
        numbers = np.full(_local_count(self._whole), -1, PETSc.IntType)
        numbers[self._in_whole] = (size * blocks[:, None] + np.arange(size)).ravel()
        return numbers

    def create_matrix(self, cells: Integers, kind: str) -> PETSc.Mat:
        """Room for a matrix that joins the unknowns of each of these cells."""
        form = form_of_kernel(self._space, 0, cells, 2)  # only its pattern counts
        matrix = dolfinx.fem.petsc.create_matrix(form, kind)
        if self.drops_entries:
            self.number(matrix)
        return matrix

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
        self._space = space_of(mesh, element)
        self._in_whole = in_whole = np.empty(_local_count(self._space), np.int64)
        in_whole[_of_cells(self._space)] = _of_cells(self._whole)[:, np.flatnonzero(is_kept)]
        dofmap = self._space.dofmap
        self.solved = in_whole[: dofmap.index_map_bs * dofmap.index_map.size_local]


class ClassicalNumbering(Numbering):
    """The displacements and the few spins of grips, so that factors cost what classical ones do.

    Args:
        blocks: The whole space's local unknowns [block, k] that are kept.
        of_cells: The blocks of each cell, or −1.
        with_ghosts: Extends values of the whole space's owned unknowns to its ghosts.
    """

    def __init__(
        self,
        comm: MPI.Comm,
        blocks: Integers,
        of_cells: Integers,
        owned_count: int,
        with_ghosts: Callable[[Array], Array],
    ) -> None:
        self._comm, self.drops_entries, self.block_size = comm, True, blocks.shape[1]
        is_ghost = blocks[:, 0] >= owned_count
        self.solved = solved = blocks[~is_ghost].ravel()
        ends = np.cumsum(comm.allgather(len(solved)))
        self.sizes, self.first = (len(solved), int(ends[-1])), int(ends[comm.rank]) - len(solved)
        numbers = np.full(owned_count, -1.0)
        numbers[solved] = self.first + np.arange(len(solved))
        self.numbers = with_ghosts(numbers).astype(PETSc.IntType)
        ghosts = self.numbers[blocks[is_ghost, 0]]
        self._ghosts = ghosts // self.block_size, np.searchsorted(ends, ghosts, side="right")
        owned_first = np.argsort(np.argsort(is_ghost, kind="stable"))
        self._of_cells = np.append(owned_first, -1).astype(np.int32)[of_cells]

    def create_matrix(self, cells: Integers, kind: str) -> PETSc.Mat:
        index_map = new_index_map(self._comm, self.sizes[0] // self.block_size, *self._ghosts)
        groups = (blocks[blocks >= 0] for blocks in self._of_cells[cells])
        matrix = matrix_joining(self._comm, index_map, groups, self.block_size, kind)
        self.number(matrix)
        return matrix


def _local_count(space: fem.FunctionSpace) -> int:
    index_map = space.dofmap.index_map
    return int(space.dofmap.index_map_bs * (index_map.size_local + index_map.num_ghosts))


def _of_cells(space: fem.FunctionSpace) -> Integers:
    """The local unknowns [cell, unknown of the cell]."""
    blocks, size = space.dofmap.list.astype(np.int64), space.dofmap.index_map_bs
    return (size * blocks[..., None] + np.arange(size)).reshape(len(blocks), size * blocks.shape[1])
