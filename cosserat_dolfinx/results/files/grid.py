"""The field file's points and cells: Lagrange tetrahedra that share nodes within each region."""

from functools import cache
from typing import Any

import basix
import numpy as np
from dolfinx.io.utils import cell_perm_vtk
from dolfinx.mesh import CellType, Mesh
from mpi4py import MPI
from numpy.typing import NDArray

from .exchange import CellOrder, Route
from .skeleton import Share

type Integers = NDArray[np.int64]

_VTK_LAGRANGE_TETRAHEDRON = 71


@cache
def node_weights(nodes: int) -> Integers:
    """Return degree times the barycentric coordinates of an equispaced tetrahedron's nodes."""
    degree = round((6 * nodes) ** (1 / 3)) - 2
    points = basix.create_element(
        basix.ElementFamily.P, basix.CellType.tetrahedron, degree, basix.LagrangeVariant.equispaced
    ).points
    steps = np.rint(degree * np.asarray(points)).astype(np.int64)
    return np.column_stack([degree - steps.sum(axis=1), steps])


def vtk_order(nodes: int) -> Integers:
    """Return Basix's number for each node of VTK's Lagrange tetrahedron."""
    return np.argsort(cell_perm_vtk(CellType.tetrahedron, nodes))


def cell_vertices(domain: Mesh) -> Integers:
    """Return the owned cells' vertices, by their numbers in the mesh's input."""
    cells = domain.geometry.dofmaps[0][: domain.topology.index_map(3).size_local]
    return np.asarray(domain.geometry.input_global_indices, dtype=np.int64)[cells[:, :4]]


class _Groups:
    """The rows that have equal keys, sorted by key, and within a group by precedence."""

    def __init__(self, keys: Integers, precedence: Integers) -> None:
        order = np.lexsort((precedence, *keys.T[::-1]))
        begins = np.ones(len(order), dtype=bool)
        begins[1:] = np.diff(keys[order], axis=0).any(axis=1)
        self.first = order[begins]
        self.of_row = np.empty_like(order)
        self.of_row[order] = np.cumsum(begins) - 1

    def sum(self, rows: NDArray[Any]) -> NDArray[np.float64]:
        sums = np.zeros((len(self.first), rows.shape[1]))
        for component, column in enumerate(rows.T):
            sums[:, component] = np.bincount(self.of_row, column)
        return sums


class Grid:
    """Numbers the points alike on any number of ranks, and takes cells' nodal values to them."""

    def __init__(self, domain: Mesh, regions: Integers, cells: CellOrder, nodes: int) -> None:
        self._domain, self._regions, self._cells = domain, regions, cells
        self._weights = node_weights(nodes)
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
        geometry = self._domain.geometry
        x = geometry.x[geometry.dofmaps[0][: len(self._regions)]]
        element = basix.create_element(
            basix.ElementFamily.P,
            basix.CellType.tetrahedron,
            geometry.cmaps[0].degree,
            basix.LagrangeVariant(geometry.cmaps[0].variant),
        )
        reference = self._weights[:, 1:] / self._weights[0, 0]
        shapes = np.asarray(element.tabulate(0, reference))[0, :, :, 0]
        slopes = np.asarray(element.tabulate(1, np.full((1, 3), 0.25)))[1:, 0, :, 0]

        points = self._route.back(self._start + self._merged.of_row)[self._local.of_row]
        points = points.reshape(-1, nodes)
        # DOLFINx takes cells of either handedness; VTK gives left-handed ones a negative volume.
        left_handed = np.linalg.det(slopes @ x) < 0
        mirror = (self._weights[:, None, [0, 2, 1, 3]] == self._weights).all(axis=2).argmax(axis=1)
        points[left_handed] = points[left_handed][:, mirror]
        connectivity = cells.share(points[:, vtk_order(nodes)]).rows.ravel()

        # A rank's last offset is the next rank's first, and both give the same value.
        offsets = nodes * np.arange(cells.start, cells.stop + 1)
        types = np.full(cells.stop - cells.start, _VTK_LAGRANGE_TETRAHEDRON, dtype=np.uint8)
        return {
            "Points": self.pick(shapes @ x),
            "Connectivity": Share(connectivity, nodes * cells.start, nodes * cells.total),
            "Offsets": Share(offsets, cells.start, cells.total + 1),
            "Types": Share(types, cells.start, cells.total),
            "CellData/region": cells.share(self._regions.astype(np.int32)),
        }

    def _sum(self, values: NDArray[Any]) -> NDArray[np.float64]:
        local = self._local.sum(values.reshape(-1, values.shape[2]))
        return self._merged.sum(self._route.forward(local))

    def _node_keys(self) -> Integers:
        """Name each node by the vertices that it lies between, its weights, and its region."""
        degree = self._weights[0, 0]
        terms = (cell_vertices(self._domain)[:, None] + 1) * (degree + 1) + self._weights
        terms *= self._weights > 0
        terms = np.sort(terms.reshape(-1, 4), axis=1)[:, ::-1][:, :degree]
        return np.column_stack([terms, np.repeat(self._regions, len(self._weights))])


def _sorting_ranks(comm: MPI.Comm, ascending: Integers) -> Integers:
    """Deal sorted numbers to the ranks, about evenly and so that lower ranks get lower numbers."""
    samples = np.sort(np.concatenate(comm.allgather(ascending[:: len(ascending) // 64 + 1])))
    splitters = samples[np.arange(1, comm.size) * len(samples) // comm.size]
    return np.searchsorted(splitters, ascending)
