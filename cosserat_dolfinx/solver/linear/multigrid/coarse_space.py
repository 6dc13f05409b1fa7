"""The coarse space of the multigrid: six unknowns at each vertex."""

import basix.ufl
import numpy as np
from dolfinx import fem
from petsc4py import PETSc

from cosserat_dolfinx.element.shapes import Array, tabulate
from cosserat_dolfinx.runtime.compilation.dolfinx_internals import matrix_joining
from cosserat_dolfinx.system.configuration import Configuration
from cosserat_dolfinx.system.equations import Equations
from cosserat_dolfinx.system.unknowns import Nodes

_IDLE_SPRING = 1e-6  # of the diagonal


class CoarseSpace:
    """Linear spins, and displacements that are linked to them as in a beam element.

    A vertex's spin bows the edges around it. So the space holds the rigid motions of the deformed
    body exactly, and it bends without the shear locking of plain linear elements.
    """

    def __init__(self, equations: Equations) -> None:
        self._equations, unknowns = equations, equations.unknowns
        self._element = basix.ufl.element("Lagrange", unknowns.elements.shape.kind, 1)
        dofmap = fem.functionspace(unknowns.mesh.domain, self._element).dofmap
        self._vertices, self._map = dofmap.list, dofmap.index_map
        self.count = 6 * self._map.size_global

    def create_matrix(self, block_size: int = 6) -> PETSc.Mat:
        """Room for a matrix that joins the vertices of each cell."""
        return matrix_joining(self._equations.comm, self._map, self._vertices, block_size)

    def graph(self) -> PETSc.Mat:
        """Such a matrix with one unknown at each vertex, and all its entries set."""
        matrix, vertices = self.create_matrix(1), self._vertices.astype(PETSc.IntType)
        if len(vertices):
            ones = np.ones((len(vertices), self._element.dim**2))
            matrix.setValuesLocalRCV(vertices, vertices, ones, addv=True)
        matrix.assemble()
        return matrix

    def prolongation(self, at: Configuration) -> PETSc.Mat:
        """The matrix from the coarse unknowns to the solver's."""
        unknowns, x = at.unknowns, self._positions(at)
        moves, turns = unknowns.displacement, unknowns.rotation
        cells, weights = self._shape_values(moves)
        corners = x[moves.of_cells[cells, : self._element.dim]]
        middle = np.einsum("nv,nvi->ni", weights, corners)
        arms = x[moves.owned, None] - (corners + middle[:, None]) / 2
        blocks = np.zeros((len(cells), self._element.dim, 3, 6))
        blocks[..., :3], blocks[..., 3:] = np.eye(3), np.cross(arms[:, :, None], np.eye(3))
        parts = [self._entries(moves, cells, weights, blocks)]
        parts.append(self._entries(turns, *self._shape_values(turns), np.eye(3, 6, 3)))

        rows, columns, values = (np.concatenate(part) for part in zip(*parts))
        numbering, is_used = unknowns.numbering, ~np.isin(rows, turns.dofs[unknowns.is_idle])
        rows = numbering.numbers[rows] - numbering.first
        order = np.lexsort((columns, rows))
        order = order[is_used[order]]
        starts = np.searchsorted(rows[order], np.arange(numbering.sizes[0] + 1))
        csr = starts.astype(PETSc.IntType), columns[order].astype(PETSc.IntType), values[order]
        sizes = numbering.sizes, (6 * self._map.size_local, None)
        matrix = PETSc.Mat().createAIJ(sizes, (unknowns.block_size, 6), csr=csr, comm=unknowns.comm)
        return self._equations.basis.at(at).rows(matrix)

    def hold_idle_spins(self, matrix: PETSc.Mat) -> None:
        """In classical cells spins only bow the edges, so some sets of them move nothing."""
        unknowns = self._equations.unknowns
        if unknowns.any_classical:
            is_idle = np.zeros(self._map.size_local + self._map.num_ghosts, bool)
            corners = unknowns.rotation.of_cells[:, : self._element.dim]
            is_idle[self._vertices] = unknowns.is_idle[corners]
            diagonal = matrix.getDiagonal()
            diagonal.array.reshape(-1, 6)[is_idle[: self._map.size_local], 3:] *= 1 + _IDLE_SPRING
            matrix.setDiagonal(diagonal)

    def rigid_motions(self, at: Configuration) -> PETSc.NullSpace:
        """The rigid modes of the deformed body: points and microstructure turn together."""
        unknowns = at.unknowns
        x = np.zeros((self._map.size_local + self._map.num_ghosts, 3))
        corners = unknowns.displacement.of_cells[:, : self._element.dim]
        x[self._vertices] = self._positions(at)[corners]
        x = x[: self._map.size_local]
        x -= unknowns.total(x.sum(axis=0)) / self._map.size_global
        modes = np.tile(np.eye(6), (len(x), 1, 1))
        modes[:, :3, 3:] = np.cross(x[:, None], np.eye(3))
        columns = modes.reshape(-1, 6)
        columns = columns @ np.linalg.inv(np.linalg.cholesky(unknowns.total(columns.T @ columns))).T
        vectors = [
            PETSc.Vec().createWithArray(c.copy(), bsize=6, comm=unknowns.comm) for c in columns.T
        ]
        return PETSc.NullSpace().create(vectors=vectors, comm=unknowns.comm)

    def _positions(self, at: Configuration) -> Array:
        """The deformed nodes, in the solver's unit of length."""
        return (at.unknowns.displacement.x + at.displacement) / self._equations.body.cell_size

    def _shape_values(self, field: Nodes) -> tuple[np.ndarray, Array]:
        """A cell of each owned node, and the weights of its vertices at the node."""
        _, first = np.unique(field.of_cells, return_index=True)
        cells, places = np.divmod(first[field.owned], field.element.dim)
        values = tabulate(self._element.basix_element, field.element.basix_element.points)[0]
        return cells, np.where(np.abs(values) < 1e-12, 0.0, values)[places]

    def _entries(
        self, field: Nodes, cells: np.ndarray, weights: Array, blocks: Array
    ) -> tuple[np.ndarray, np.ndarray, Array]:
        """Rows, global columns and values, from blocks [node, vertex, 3, 6]."""
        values = weights[..., None, None] * blocks
        local = self._vertices[cells]
        vertices = self._map.local_to_global(local.ravel()).reshape(local.shape)
        node, vertex, row, column = kept = np.nonzero(values)
        return field.dofs[field.owned][node, row], 6 * vertices[node, vertex] + column, values[kept]
