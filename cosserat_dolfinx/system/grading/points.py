"""Reference points of cells: [point, axis] for all cells alike, or [cell, point, axis]."""

from typing import Any

import numpy as np

from cosserat_dolfinx.element.shapes import Array, Integers, values_at
from cosserat_dolfinx.inputs import validation as read
from cosserat_dolfinx.system.unknowns import Unknowns


def by_entry(values: Array) -> Array:
    """Values [cell, point, ...] as [cell, point, entry]."""
    return values.reshape(*values.shape[:2], np.prod(values.shape[2:], dtype=int))


def joined(*parts: Array) -> Array:
    """Points one after another. If any are each cell's own, all become so."""
    cells = np.broadcast_shapes(*(part.shape[:-2] for part in parts))
    return np.concatenate([np.broadcast_to(x, cells + x.shape[-2:]) for x in parts], axis=-2)


def of_rows(points: Array, rows: Integers) -> Array:
    """The points of some of the cells."""
    return points if points.ndim == 2 else points[rows]


def positions(unknowns: Unknowns, cells: Integers, points: Array) -> Array:
    """[cell, point, 3]. A coordinate that a cell's nodes share is not rounded."""
    geometry = unknowns.mesh.domain.geometry
    nodes = geometry.x[geometry.dofmaps[0][cells]]
    shapes = values_at(unknowns.geometry_element, points)
    return np.asarray(nodes[:, :1] + shapes @ (nodes - nodes[:, :1]))


def first_marked(
    unknowns: Unknowns, cells: Integers, points: Array, marks: np.ndarray, values: Any
) -> tuple[str, Any] | None:
    """The place and the value of the first marked [cell, point], on any number of ranks."""
    mine = []
    if len(rows := np.flatnonzero(marks.any(axis=1))):
        originals = np.asarray(unknowns.mesh.domain.topology.original_cell_index)[cells[rows]]
        row = rows[originals.argmin()]
        point = marks[row].argmax()
        mine = [
            (originals.min(), place_of(unknowns, cells, points, row, point), values[row, point])
        ]
    found = [each for part in unknowns.comm.allgather(mine) for each in part]
    return min(found, key=lambda each: each[0])[1:] if found else None


def place_of(unknowns: Unknowns, cells: Integers, points: Array, row: Any, point: Any) -> str:
    """One of the points, for a message."""
    x = positions(unknowns, cells[[row]], of_rows(points, row))[0, point]
    return f"the point {read.shown_vector(x[unknowns.elements.shape.moves])}"
