"""A whole mesh as plain arrays on one rank, and the layout of the nodes in its cells."""

from dataclasses import dataclass
from functools import cache
from numbers import Integral
from typing import Any

import basix
import numpy as np
from dolfinx.io.gmsh import cell_perm_array
from dolfinx.mesh import CellType
from mpi4py import MPI
from numpy.typing import NDArray

from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.runtime.memory import shortage

type Indices = NDArray[np.integer[Any]]
type Reals = NDArray[np.floating[Any]]

MAX_CELLS = 5_000_000
DEGREE_BY_NODE_COUNT = {4: 1, 10: 2, 20: 3}
_PEAK_BYTES_PER_CELL = {1: 600, 2: 850, 3: 2300}  # by degree, a little below what was measured

# Facet i lies opposite vertex i, as in Basix. Seen from outside, each runs anticlockwise.
FACET_VERTICES = np.array([[1, 2, 3], [0, 3, 2], [0, 1, 3], [0, 2, 1]])


@dataclass(frozen=True, eq=False)
class RawGroup:
    """A physical group: cell indices if it is a volume, rows of three vertices if a surface."""

    dim: int
    number: int
    name: str
    members: Indices
    stray: int = 0  # triangles that were dropped for being no face of any cell


@dataclass(frozen=True, eq=False)
class RawMesh:
    """Points, cells as rows of point indices in Basix's order, and groups."""

    points: Reals
    cells: Indices
    groups: tuple[RawGroup, ...]

    @property
    def degree(self) -> int:
        return DEGREE_BY_NODE_COUNT[self.cells.shape[1]]

    def faces(self) -> Indices:
        """Return the vertices of every cell's facets: row 4 c + i is facet i of cell c."""
        return self.cells[:, FACET_VERTICES].reshape(-1, 3)

    def place_of(self, nodes: Indices) -> str:
        """Say where some nodes are, for a message."""
        points = self.points[nodes]
        centre = points.mean(axis=0)
        centre[np.abs(centre) < 1e-12 * np.abs(points).max()] = 0
        return "({:.6g}, {:.6g}, {:.6g})".format(*centre)


@cache
def shape_functions(degree: int) -> basix.finite_element.FiniteElement:
    """Return the element that maps the reference cell: gmsh's nodes are evenly spaced."""
    return basix.create_element(
        basix.ElementFamily.P, basix.CellType.tetrahedron, degree, basix.LagrangeVariant.equispaced
    )


@cache
def node_weights(degree: int) -> Indices:
    """Return each node's barycentric coordinates times the degree, which are whole numbers."""
    steps = np.rint(degree * shape_functions(degree).points).astype(np.int64)
    return np.column_stack([degree - steps.sum(axis=1), steps])


def from_gmsh_order(cells: Indices) -> Indices:
    """Put the nodes of each cell in Basix's order."""
    return cells[:, cell_perm_array(CellType.tetrahedron, cells.shape[1])]


def label_rows(rows: Indices) -> tuple[Indices, Indices]:
    """Number the distinct sets among rows: return each row's number, and each number's first row.

    This is `np.unique` on sorted rows, which is ten times slower along an axis.
    """
    columns = np.sort(rows, axis=1).astype(np.int64).T
    base = columns.max(initial=0) + 1
    keys = [
        columns[i] * base + columns[min(i + 1, len(columns) - 1)] for i in range(0, len(columns), 2)
    ]
    order = np.lexsort(keys[::-1])
    is_first = np.ones(len(rows), dtype=bool)
    is_first[1:] = np.any([np.diff(key[order]) != 0 for key in keys], axis=0)
    labels = np.empty(len(rows), dtype=np.int64)
    labels[order] = np.cumsum(is_first) - 1
    return labels, order[is_first]


def check_cell_count(count: int) -> None:
    """Refuse a mesh that one rank could not prepare."""
    if count > MAX_CELLS:
        amount = f"{count:,}" if count < 10**15 else "over 10^15"
        raise InputError(
            f"The mesh would have {amount} cells, and the limit is {MAX_CELLS:,}. Use larger cells."
        )


def check_room(count: int, degree: int) -> None:
    """Refuse a mesh that this rank has no memory to prepare."""
    check_cell_count(count)
    if short := shortage(MPI.COMM_SELF, count * _PEAK_BYTES_PER_CELL[degree]):
        raise InputError(
            f"Preparing a mesh of {count:,} cells needs at least {short[0] / 1e9:.3g} GB of memory "
            f"where {short[1] / 1e9:.3g} GB are free. Use larger cells, or more memory."
        )


def check_order(order: object) -> None:
    """Refuse a degree of the geometry that we do not have."""
    if order is not None and not (is_whole(order) and order in (1, 2, 3)):
        raise InputError(f"The mesh order must be 1, 2 or 3, not {order!r}.")


def is_whole(value: object) -> bool:
    """Tell whether a value is an integer of any type, but not a truth value."""
    return isinstance(value, Integral) and not isinstance(value, bool)
