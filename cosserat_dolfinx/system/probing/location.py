"""Find points of the body in its cells. All that is known of their shape comes from `Shape`."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import basix
import numpy as np
from mpi4py import MPI

from cosserat_dolfinx.element.shapes import SHAPES, Array, Integers, Shape, tabulate
from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.system.unknowns import Unknowns

# How far a cell's fields are extrapolated, in shares of its height, if it is straight and if it is
# curved: a point on the true surface is not quite on the mesh's.
_REACH = {False: 1e-4, True: 2e-2}
_TIE = 1e-9  # in shares of a cell
_ROUNDING = 1e-7  # of a typed coordinate, in shares of a cell's length
_PARALLEL = 0.9  # the least cosine between edges that run the same way
_MARGIN = 0.25  # round the box of a cell's nodes, in shares of its length
_LEBESGUE = 8  # a polynomial of a cell stays within this many times its largest nodal value
_ITERATIONS = 20
_PAIRS = 20_000  # of a point and a cell at a time, which keeps the arrays in the CPU's cache
_FEW = 100  # points in a query, and queries, that are remembered


class Found(NamedTuple):
    """Pairs of a point, by its number, and an owned cell that holds it at reference coordinates."""

    numbers: Integers
    cells: Integers
    coordinates: Array

    def only(self, chosen: np.ndarray) -> "Found":
        """Some of the pairs."""
        return Found(*(each[chosen] for each in self))


_located: WeakKeyDictionary[Unknowns, dict[bytes, Found]] = WeakKeyDictionary()
"""Load steps and derivatives ask for the same few points again and again."""


def locate(unknowns: Unknowns, points: Array, name_of: Callable[[int], str]) -> Found:
    """Find points [point, 3], or refuse the first that is outside, by its name. Collective."""
    known, key = _located.setdefault(unknowns, {}), points.tobytes()
    if key in known:
        return known[key]
    found, missing = locate_inside(unknowns, points)
    parts = [found]
    for number in missing:
        cells, xi = _on_true_surface(unknowns, points[number], name_of(number))
        parts.append(Found(np.full(len(cells), number), cells, xi))
    found = Found(*map(np.concatenate, zip(*parts)))
    if max(len(points), len(known)) < _FEW:
        known[key] = found
    return found


def locate_inside(unknowns: Unknowns, points: Array) -> tuple[Found, Integers]:
    """The points within the cells' reach, and the numbers of the others. Collective."""
    element, nodes = unknowns.geometry_element, unknowns.cell_geometry
    reach = _REACH[element.degree > 1]
    (numbers, cells, xi), depth = _candidates(element, nodes, points, reach)
    deepest = np.full(len(points), -np.inf)
    np.maximum.at(deepest, numbers, depth)
    unknowns.comm.Allreduce(MPI.IN_PLACE, deepest, MPI.MAX)
    chosen = (deepest[numbers] >= -reach) & (depth >= np.minimum(deepest[numbers], 0.0) - _TIE)
    return Found(numbers, cells, xi).only(chosen), np.flatnonzero(deepest < -reach)


def deepest_cells(
    element: Any, nodes: Array, points: Array, reach: float
) -> tuple[Integers, Array, Array]:
    """Among any cells, the one that each point is deepest in, where there, and how deep."""
    cells, xi = np.zeros(len(points), int), np.zeros((len(points), _shape(element).dim))
    depths, left = np.full(len(points), -np.inf), np.arange(len(points))
    for each in (_TIE, reach):  # few points need the wider search
        if len(left):
            found, depth = _candidates(element, nodes, points[left], each)
            order = np.lexsort([-depth, found.numbers])
            best = order[np.unique(found.numbers[order], return_index=True)[1]]
            rows = left[found.numbers[best]]
            cells[rows], xi[rows], depths[rows] = *found.only(best)[1:], depth[best]
            left = np.flatnonzero(depths < -_TIE)
    return cells, xi, depths


def _candidates(element: Any, nodes: Array, points: Array, reach: float) -> tuple[Found, Array]:
    pairs, parts = _in_boxes(nodes, points), []
    for numbers, cells in np.array_split(pairs, 1 + pairs.shape[1] // _PAIRS, axis=1):
        is_near = _may_hold(element, nodes, cells, points[numbers], reach)
        numbers, cells = numbers[is_near], cells[is_near]
        parts.append((numbers, cells, *invert(element, nodes[cells] - points[numbers, None])))
    *found, depth = map(np.concatenate, zip(*parts))
    return Found(*found), depth


def _in_boxes(nodes: Array, points: Array) -> Integers:
    """The pairs [2, pair] of a point and a cell in whose widened box it lies.

    The points are halved again and again. Importing SciPy's trees takes longer than that.
    """
    low, high = nodes.min(axis=1), nodes.max(axis=1)
    margin = _MARGIN * (high - low).max(axis=1, keepdims=True)
    low, high = low - margin, high + margin
    groups, pairs = [(np.arange(len(points)), np.arange(len(nodes)))], []
    while groups:
        numbers, cells = groups.pop()
        x = points[numbers]
        least, most = x.min(0, initial=np.inf), x.max(0, initial=-np.inf)
        cells = cells[((low[cells] <= most) & (high[cells] >= least)).all(axis=1)]
        if len(numbers) > 1 and len(numbers) * len(cells) > _PAIRS:
            halves = np.array_split(numbers[x[:, np.argmax(most - least)].argsort()], 2)
            groups += [(half, cells) for half in halves]
            continue
        fits = [
            (low[cells, i, None] <= x[:, i]) & (x[:, i] <= high[cells, i, None]) for i in range(3)
        ]
        rows, columns = np.all(fits, axis=0).nonzero()
        pairs.append([numbers[columns], cells[rows]])
    return np.concatenate(pairs, axis=1)


def _may_hold(element: Any, nodes: Array, cells: Integers, x: Array, reach: float) -> np.ndarray:
    """Rule out the pairs that a cell's linear map puts further off than its curving explains."""
    shape, (used, which) = _shape(element), np.unique(cells, return_inverse=True)
    centres, jacobians = _map(element, nodes[used], np.tile(shape.centre, (len(used), 1)))
    inverses = np.linalg.inv(jacobians[:, shape.moves])
    of_nodes = shape.centre + (nodes[used] - centres[:, None])[..., shape.moves] @ inverses.mT
    curving = np.abs(of_nodes - element.points).sum(axis=2).max(axis=1)
    xi = shape.centre + _times(inverses[which], (x - centres[which])[:, shape.moves])
    return np.asarray(shape.depth(xi) >= -2 * reach - _LEBESGUE * curving[which])


def _on_true_surface(unknowns: Unknowns, point: Array, name: str) -> tuple[Integers, Array]:
    """The mesh's nearest point stands for one on the true surface of a thin, curved body."""
    comm, element = unknowns.comm, unknowns.geometry_element
    offsets = unknowns.cell_geometry - point
    low, high = offsets.min(axis=1), offsets.max(axis=1)
    lengths = (high - low).max(axis=1)
    gaps = np.maximum(low, -high).max(axis=1) / lengths
    cells, around = np.flatnonzero(gaps <= _MARGIN), offsets[gaps <= 0.6]
    offsets, lengths = offsets[cells], lengths[cells]

    xi, distance = _nearest(element, offsets)
    chosen = distance <= min(comm.allgather(distance.min(initial=np.inf))) + _TIE * lengths
    allowed = _surface_error(element, offsets[chosen], np.concatenate(comm.allgather(around)))
    if not any(comm.allgather(np.any(distance[chosen] <= allowed + _ROUNDING * lengths[chosen]))):
        raise InputError(_outside(unknowns, point, name))
    return cells[chosen], xi[chosen]


def invert(element: Any, offsets: Array) -> tuple[Array, Array]:
    """Where each cell's map gives the origin, by Newton's method, and how deep inside that is."""
    shape, xi = _shape(element), _start(element, offsets)
    step, active = np.zeros(len(xi)), np.arange(len(xi))
    for _ in range(_ITERATIONS):
        miss, jacobian = _map(element, offsets[active][..., shape.moves], xi[active])
        jacobian[np.linalg.det(jacobian) == 0] = np.nan  # outside its cell, a map may fold
        change = np.nan_to_num(np.linalg.solve(jacobian, miss[..., None])[..., 0], nan=1.0)
        xi[active], step[active] = np.clip(xi[active] - change, -0.5, 1.5), np.abs(change).max(1)
        active = active[(step[active] > 1e-12) & (np.abs(xi[active] - 0.5).max(axis=1) < 1)]
        if not len(active):
            break
    return xi, np.where(step < 1e-8, shape.depth(xi), -np.inf)


def _nearest(element: Any, offsets: Array) -> tuple[Array, Array]:
    """Each cell's point nearest to the origin, and its distance.

    Each Gauss-Newton step tries every vertex, edge and face and the interior, and takes the best
    that stays in the cell. Unlike `invert`, this cannot stray from a thin, curved cell.
    """
    xi = _start(element, offsets)
    if not len(xi):
        return xi, np.zeros(0)
    corners, axes = _entities(_shape(element))
    for _ in range(_ITERATIONS):
        miss, jacobian = (each[:, None] for each in _map(element, offsets, xi))
        at_corners = miss + _times(jacobian, corners - xi[:, None])
        trials = corners - _times(axes @ np.linalg.pinv(jacobian @ axes), at_corners)
        left = np.linalg.norm(miss + _times(jacobian, trials - xi[:, None]), axis=-1)
        left[_shape(element).depth(trials) < -_TIE] = np.inf
        xi, before = trials[np.arange(len(xi)), left.argmin(axis=1)], xi
        if np.abs(xi - before).max() < _TIE:
            break
    return xi, np.linalg.norm(_map(element, offsets, xi)[0], axis=1)


def _surface_error(element: Any, nodes: Array, around: Array) -> Array:
    """How far the true surface may be from each cell, given the cells around the point.

    A parabola misses a smooth curve by a sixteenth of the change in sag from one edge to the
    next. That change is 8 sag² / chord on a circle, and more where the curvature varies. Twice
    the miss is allowed.
    """
    if not len(nodes):
        return np.zeros(0)
    chords, directions, bends = _edges(element, nodes)
    other_chords, other_directions, other_bends = (
        np.concatenate(each) for each in _edges(element, around)
    )
    changes = np.linalg.norm(bends[..., None, :] - other_bends, axis=-1)
    changes *= np.minimum(chords[..., None], other_chords) ** 2
    changes[np.abs(directions @ other_directions.T) < _PARALLEL] = 0
    on_circle = 8 * np.sum(bends**2, axis=-1) * chords**3
    return np.asarray(np.maximum(changes.max(axis=-1), on_circle).max(axis=1) / 8)


def _edges(element: Any, nodes: Array) -> tuple[Array, Array, Array]:
    """Each edge's chord, its direction, and its sag over the chord squared, as a vector."""
    ends = _shape(element).vertices[_shape(element).entities(1)]
    first, last, middle = (
        tabulate(element, xi)[0] @ nodes for xi in (ends[:, 0], ends[:, 1], ends.mean(axis=1))
    )
    chords = np.linalg.norm(last - first, axis=-1, keepdims=True)
    directions = (last - first) / chords
    sags = np.cross(np.cross(directions, middle - first), directions)
    return chords[..., 0], directions, sags / chords**2


def _start(element: Any, offsets: Array) -> Array:
    """The nearest point of a lattice that is finer than the nodes."""
    cuts = 2 if element.degree == 1 else 6
    lattice = basix.create_lattice(element.cell_type, cuts, basix.LatticeType.equispaced, True)
    x = np.tensordot(offsets, tabulate(element, np.asarray(lattice))[0], (1, 1))
    return np.asarray(lattice[np.einsum("cip,cip->cp", x, x).argmin(axis=1)])


def _map(element: Any, nodes: Array, xi: Array) -> tuple[Array, Array]:
    """The position and the Jacobian at one reference point of each cell."""
    values, slopes = tabulate(element, xi)
    return _times(nodes.swapaxes(1, 2), values), nodes.swapaxes(1, 2) @ slopes


def _times(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[..., None])[..., 0]


def _shape(element: Any) -> Shape:
    return SHAPES[element.cell_type.name]


@cache
def _entities(shape: Shape) -> tuple[Array, Array]:
    """A corner of each vertex, edge, face and the cell, and a square matrix of axes along it."""
    parts = [shape.vertices[part] for parts in basix.topology(shape.kind) for part in parts]
    axes = np.zeros((len(parts), shape.dim, shape.dim))
    for columns, part in zip(axes, parts):
        sides = (part - part[0]).T
        count = np.linalg.matrix_rank(sides)
        columns[:, :count] = np.linalg.svd(sides)[0][:, :count]
    return np.array([part[0] for part in parts]), axes


def _outside(unknowns: Unknowns, point: Array, name: str) -> str:
    x = unknowns.displacement.x
    nearest = x[np.argsort(np.linalg.norm(x - point, axis=1))[:1]]
    nearest = np.concatenate(unknowns.comm.allgather(nearest))
    node = nearest[np.linalg.norm(nearest - point, axis=1).argmin()]
    given, found = (
        ", ".join(f"{x:.8g}" for x in p[unknowns.displacement.axes]) for p in (point, node)
    )
    return (
        f"{name} ({given}) lies outside the body. Give a point of the undeformed mesh; the "
        f"nearest node is ({found})."
    )
