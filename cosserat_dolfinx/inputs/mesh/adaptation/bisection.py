"""Refine tetrahedra or triangles by bisecting their longest edges (Rivara, 1984)."""

import numpy as np

from cosserat_dolfinx.element.shapes import Array, Integers
from cosserat_dolfinx.inputs.mesh.raw import RawMesh, check_cell_count

from .children import Children

_STEPS = 2**16  # of the logarithm of a length: edges within one step count as equally long
_NEEDLE = 0.25  # a triangle's shortest side over its longest


def bisected(mesh: RawMesh, halvings: Integers) -> Children:
    """Bisect each cell so many times in succession, and then those with a hanging vertex.

    All cells rank edges alike, so the two at a face cut it in the same way.
    """
    local = mesh.shape.entities(1)
    cells, wanted = mesh.vertices.astype(np.int64), halvings.astype(np.int64)
    midpoints = _Midpoints(mesh.points)
    cuts = []
    while len(due := np.flatnonzero(wanted > 0)):
        check_cell_count(len(cells) + len(due))
        ends = local[_longest(midpoints.points, cells[due][:, local])]
        edges = np.take_along_axis(cells[due], ends, axis=1)
        middle = midpoints.of(edges)
        beside = _edges_beside(midpoints.points, cells[due], edges)
        midpoints.of(beside)
        twins = len(cells) + np.arange(len(due))
        wanted[due] -= 1
        cells, wanted = np.concatenate([cells, cells[due]]), np.concatenate([wanted, wanted[due]])
        cells[due, ends[:, 0]] = cells[twins, ends[:, 1]] = middle
        cuts.append((due, twins, *ends.T))

        is_touched = np.zeros(len(midpoints.points), dtype=bool)
        is_touched[edges] = is_touched[beside] = is_touched[middle] = True
        near = np.flatnonzero((is_touched[cells].sum(axis=1) > 1) & (wanted == 0))
        wanted[near] = midpoints.has(cells[near][:, local]).any(axis=1)

    # Carrying these through the loop would copy them on every pass.
    parents, corners = np.arange(len(cells)), np.tile(mesh.shape.vertices, (len(cells), 1, 1))
    for due, twins, one, other in cuts:
        parents[twins], corners[twins] = parents[due], corners[due]
        corners[due, one] = corners[twins, other] = (corners[due, one] + corners[due, other]) / 2
    return Children.in_order(cells, parents, corners)


class _Midpoints:
    """The vertices so far, with one in the middle of the chord of each edge that was cut."""

    def __init__(self, points: Array) -> None:
        self.points = points
        self._keys = np.array([np.iinfo(np.int64).max])  # sorted, so every search ends on one
        self._vertices = np.array([-1])

    def has(self, edges: Integers) -> np.ndarray:
        keys = _keys(edges)
        return np.asarray(self._keys[np.searchsorted(self._keys, keys)] == keys)

    def of(self, edges: Integers) -> Integers:
        """Return the vertex on each edge, which is added if it is missing."""
        missing = edges[~self.has(edges)]
        keys, first = np.unique(_keys(missing), return_index=True)
        places = np.searchsorted(self._keys, keys)
        self._keys = np.insert(self._keys, places, keys)
        self._vertices = np.insert(self._vertices, places, len(self.points) + np.arange(len(keys)))
        self.points = np.concatenate([self.points, self.points[missing[first]].mean(axis=1)])
        return np.asarray(self._vertices[np.searchsorted(self._keys, _keys(edges))])


def _longest(points: Array, edges: Integers) -> Integers:
    """Return the longest of each cell's edges [cell, edge, end], and of equal ones the oldest."""
    chords = points[edges[..., 0]] - points[edges[..., 1]]
    lengths = np.rint(_STEPS / 2 * np.log(np.einsum("cei,cei->ce", chords, chords)))
    is_longest = lengths == lengths.max(axis=1, keepdims=True)
    return np.asarray(np.where(is_longest, _keys(edges), np.iinfo(np.int64).max).argmin(axis=1))


def _edges_beside(points: Array, cells: Integers, edges: Integers) -> Integers:
    """The other long side of each needle on a cell's edge, [edge, end].

    If only one were cut, a thin wall would get cells with no edge across it, and those lock.
    """
    gaps = np.linalg.norm(points[cells][:, None] - points[edges][:, :, None], axis=3)
    cell, end, vertex = np.nonzero((gaps > 0) & (gaps < _NEEDLE * gaps.max(axis=2, keepdims=True)))
    return np.column_stack([edges[cell, 1 - end], cells[cell, vertex]])


def _keys(edges: Integers) -> Integers:
    one, other = edges[..., 0], edges[..., 1]
    return np.asarray(np.maximum(one, other) << 32 | np.minimum(one, other))
