"""The field file's points and cells: Lagrange cells that share nodes within each region."""

from typing import Any

import numpy as np
from dolfinx.io.utils import cell_perm_vtk
from dolfinx.mesh import CellType, Mesh
from mpi4py import MPI
from numpy.typing import NDArray

from cosserat_dolfinx.element.shapes import Array, Integers, Shape, shape_of, tabulate

from .exchange import CellOrder, Route
from .skeleton import Share


def vtk_order(shape: Shape, nodes: int) -> Integers:
    """Return Basix's number for each node of VTK's Lagrange cell."""
    return np.argsort(cell_perm_vtk(CellType[shape.name], nodes))


def cell_vertices(domain: Mesh) -> Integers:
    """Return the owned cells' vertices, by their numbers in the mesh's input."""
    cells = domain.geometry.dofmaps[0][: domain.topology.index_map(domain.topology.dim).size_local]
    vertices = cells[:, : len(shape_of(domain).vertices)]
    return np.asarray(domain.geometry.input_global_indices, dtype=np.int64)[vertices]


class _Groups:
    """The rows that have equal keys, sorted by key, and within a group by precedence."""

    def __init__(self, keys: Integers, precedence: Integers) -> None:
        order = np.lexsort((precedence, *keys.T[::-1]))
        begins = np.ones(len(order), dtype=bool)
        begins[1:] = np.diff(keys[order], axis=0).any(axis=1)
        self.first = order[begins]
        self.of_row = np.empty_like(order)
        self.of_row[order] = np.cumsum(begins) - 1

    def sum(self, rows: NDArray[Any]) -> Array:
        sums = np.zeros((len(self.first), rows.shape[1]))
        for component, column in enumerate(rows.T):
            sums[:, component] = np.bincount(self.of_row, column)
        return sums


class Grid:
    """Numbers the points alike on any number of ranks, and takes cells' nodal values to them."""

    def __init__(self, domain: Mesh, regions: Integers, cells: CellOrder, nodes: int) -> None:
        self._domain, self._regions, self._cells = domain, regions, cells
        self._shape = shape_of(domain)
        self._degree = self._shape.degree_of(nodes)
        self._weights = self._shape.node_weights(self._degree)
        comm = domain.comm

        # Equal nodes are merged on each rank first, then on the rank that writes their point.
        keys, cell = self._node_keys(), np.repeat(cells.original, nodes)
        self._local = _Groups(keys, cell)
        keys, cell = keys[self._local.first], cell[self._local.first]
        self._route = Route(comm, _sorting_ranks(comm, keys[:, 0]))
        self._merged = _Groups(self._route.forward(keys), self._route.forward(cell))

        counts = comm.allgather(len(self._merged.first))
        self._start, self._total = sum(counts[: comm.rank]), sum(counts)
        self._sharing = self._sum(np.ones((len(regions), nodes, 1)))

    def average(self, values: NDArray[Any], dtype: type[np.floating]) -> Share:
        """Give each point the mean of its cells' values."""
        return Share((self._sum(values) / self._sharing).astype(dtype), self._start, self._total)

    def pick(self, values: NDArray[Any]) -> Share:
        """Give each point its first cell's value."""
        rows = values.reshape(-1, values.shape[2])[self._local.first].astype(np.float64)
        return Share(self._route.forward(rows)[self._merged.first], self._start, self._total)

    def arrays(self) -> dict[str, Share]:
        """Return the grid under VTKHDF's names."""
        cells, nodes = self._cells, len(self._weights)
        shape, geometry = self._shape, self._domain.geometry
        x = geometry.x[geometry.dofmaps[0][: len(self._regions)]]
        ufl_domain: Any = self._domain.ufl_domain()
        element = ufl_domain.ufl_coordinate_element().basix_element
        shapes = tabulate(element, np.asarray(shape.lattice(self._degree).points))[0]
        slopes = tabulate(element, shape.centre[None])[1][0].T

        points = self._route.back(self._start + self._merged.of_row)[self._local.of_row]
        points = points.reshape(-1, nodes)
        # DOLFINx takes cells of either handedness; VTK gives left-handed ones a negative volume.
        left_handed = np.linalg.det(slopes @ x[..., shape.moves]) < 0
        points[left_handed] = points[left_handed][:, shape.mirrored(self._degree)]
        connectivity = cells.share(points[:, vtk_order(shape, nodes)]).rows.ravel()

        # A rank's last offset is the next rank's first, and both give the same value.
        offsets = nodes * np.arange(cells.start, cells.stop + 1)
        types = np.full(cells.stop - cells.start, shape.vtk_type, dtype=np.uint8)
        return {
            "Points": self.pick(shapes @ x),
            "Connectivity": Share(connectivity, nodes * cells.start, nodes * cells.total),
            "Offsets": Share(offsets, cells.start, cells.total + 1),
            "Types": Share(types, cells.start, cells.total),
            "CellData/region": cells.share(self._regions.astype(np.int32)),
        }

    def _sum(self, values: NDArray[Any]) -> Array:
        local = self._local.sum(values.reshape(-1, values.shape[2]))
        return self._merged.sum(self._route.forward(local))

    def _node_keys(self) -> Integers:
        """Name each node by the vertices that it lies between, its weights, and its region."""
        total, most = self._weights[0].sum(), np.count_nonzero(self._weights, axis=1).max()
        terms = (cell_vertices(self._domain)[:, None] + 1) * (total + 1) + self._weights
        terms *= self._weights > 0
        terms = np.sort(terms.reshape(-1, terms.shape[2]), axis=1)[:, ::-1][:, :most]
        return np.column_stack([terms, np.repeat(self._regions, len(self._weights))])


def _sorting_ranks(comm: MPI.Comm, ascending: Integers) -> Integers:
    """Deal sorted numbers to the ranks, about evenly and so that lower ranks get lower numbers."""
    samples = np.sort(np.concatenate(comm.allgather(ascending[:: len(ascending) // 64 + 1])))
    splitters = samples[np.arange(1, comm.size) * len(samples) // comm.size]
    return np.searchsorted(splitters, ascending)
