"""A whole mesh as plain arrays on one rank."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from numbers import Integral

import numpy as np
from mpi4py import MPI

from cosserat_dolfinx.element.shapes import Array, Integers, Shape, tabulate
from cosserat_dolfinx.errors import InputError, OutOfMemory
from cosserat_dolfinx.inputs.validation import shown_vector
from cosserat_dolfinx.runtime.memory import shortage

MAX_CELLS = 5_000_000
MAX_ORDER = 4
_PEAK_BYTES_PER_CELL, _PEAK_BYTES_PER_NODE = 600, 85  # a little below what was measured

type Layouts = dict[tuple[int, ...], Integers]
"""The shapes that a user's array of values per cell may have, and each cell's flat index there."""


@dataclass(frozen=True, eq=False)
class RawGroup:
    """A physical group: cell indices if it is a volume, and otherwise rows of vertices."""

    dim: int
    number: int | None
    name: str
    members: Integers
    stray: int = 0  # members that were dropped for lying on no cell
    is_side: bool = False


@dataclass(frozen=True, eq=False)
class RawMesh:
    """Points, cells as rows of point indices in Basix's order, and groups.

    Points have three coordinates, of which z is 0 in a planar mesh.
    If `mapping` gave the points, `unmapped` is where they were, so that new ones can follow it.
    """

    shape: Shape
    points: Array
    cells: Integers
    groups: tuple[RawGroup, ...] = ()
    mapping: Callable[[Array], Array] | None = None
    unmapped: Array | None = None
    layouts: Layouts = field(default_factory=dict)  # besides the order of the cells themselves

    @property
    def degree(self) -> int:
        return self.shape.degree_of(self.cells.shape[1])

    @property
    def vertices(self) -> Integers:
        return self.cells[:, : len(self.shape.vertices)]

    def entities(self, dim: int) -> Integers:
        """Return the vertices of all cells' entities: with n to a cell, row n c + i is c's i-th."""
        local = self.shape.entities(dim)
        return self.cells[:, local].reshape(-1, local.shape[1])

    def at(self, reference: Array, cells: Integers | slice = slice(None)) -> Array:
        """Return where some cells' maps take reference points, as [cell, point, axis]."""
        values = tabulate(self.shape.lattice(self.degree), np.asarray(reference, float))[0]
        return np.asarray(values.round(14) @ self.points[self.cells[cells]])

    def mapped(self, mapping: Callable[[Array], Array]) -> "RawMesh":
        """Return the mesh with every node moved."""
        return replace(self, points=mapping(self.points), mapping=mapping, unmapped=self.points)

    def layouts_of(self, cells: Integers) -> Layouts:
        """Return all layouts, for some of the cells or for cells that were cut from those."""
        known = {(len(self.cells),): np.arange(len(self.cells))} | self.layouts
        return {shape: places[cells] for shape, places in known.items()}

    def place_of(self, nodes: Integers) -> str:
        """Say where some nodes are, for a message."""
        points = self.points[nodes]
        centre = points.mean(axis=0)
        centre[np.abs(centre) < 1e-12 * np.abs(points).max()] = 0
        return shown_vector(centre[self.shape.moves])


def label_rows(rows: Integers) -> tuple[Integers, Integers]:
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
        raise OutOfMemory(
            f"The mesh would have {amount} cells, and the limit is {MAX_CELLS:,}. Use larger cells."
        )


def check_room(count: int, shape: Shape, degree: int) -> None:
    """Refuse a mesh that this rank has no memory to prepare."""
    check_cell_count(count)
    per_cell = max(_PEAK_BYTES_PER_CELL, _PEAK_BYTES_PER_NODE * shape.lattice(degree).dim)
    if short := shortage(MPI.COMM_SELF, count * per_cell):
        raise OutOfMemory(
            f"Preparing a mesh of {count:,} cells needs at least {short[0] / 1e9:.3g} GB of memory "
            f"where {short[1] / 1e9:.3g} GB are free. Use larger cells, or more memory."
        )


def check_order(order: object) -> None:
    """Refuse a degree of the geometry that we do not have."""
    if order is not None and not (is_whole(order) and order in range(1, MAX_ORDER + 1)):
        raise InputError(
            f"The mesh order must be a whole number from 1 to {MAX_ORDER}, not {order!r}."
        )


def is_whole(value: object) -> bool:
    """Tell whether a value is an integer of any type, but not a truth value."""
    return isinstance(value, Integral) and not isinstance(value, bool)
