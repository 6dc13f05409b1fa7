"""How values vary within cells and from cell to cell, beyond what the elements can follow."""

from typing import NamedTuple

import basix.ufl
import numpy as np

from cosserat_dolfinx.element.elements import Elements
from cosserat_dolfinx.element.shapes import Array, Integers, values_at
from cosserat_dolfinx.system.spaces import summed
from cosserat_dolfinx.system.unknowns import Unknowns

from .distribution import Values
from .points import by_entry, first_marked, joined

_SLIGHT = 0.01  # of a cell's values: a smaller range is no jump worth a word
_HALVINGS, _ABRUPT = 6, 0.2  # a jump keeps this much of the range, on a way halved so often
_STEP, _NOISE = 1e-3, 1e-6  # across a face: of the values there, and of the largest anywhere


class Unevenness(NamedTuple):
    """Squares for each cell: of the values, of what the strain's degree misses, and of a jump.

    Attributes:
        jumps: In words, how many cells have a jump, and where; None if none has.
    """

    size: Array
    missed: Array
    jump: Array
    jumps: str | None


def sample_points(elements: Elements) -> Array:
    """The points of the cells' rule, and then others that reach their boundaries."""
    return joined(elements.quadrature[0], np.asarray(elements.shape.lattice(2).points))


def unevenness(values: Values, unknowns: Unknowns, cells: Integers, points: Array) -> Unevenness:
    """Of samples at points, which begin with the rule's. Collective."""
    elements, samples = unknowns.elements, by_entry(values(cells, points))
    basis = values_at(elements.shape.lattice(elements.degree - 1), points)
    size = np.vecdot(samples, samples).mean(axis=1)
    rest = samples - basis @ np.linalg.pinv(basis) @ samples

    every = np.arange(len(cells))
    first = _gaps(samples, samples.mean(axis=1, keepdims=True)).argmax(axis=1)
    gaps = _gaps(samples, samples[every, first][:, None])
    rows = np.flatnonzero(gaps.max(axis=1) > _SLIGHT**2 * size)
    ends = np.column_stack([first, gaps.argmax(axis=1)])[rows]
    x, at_ends = points[ends], samples[rows[:, None], ends]
    for _ in range(_HALVINGS):
        middle = x.mean(axis=1, keepdims=True)
        there = by_entry(values(cells[rows], middle))
        nearer = np.arange(len(rows)), _gaps(at_ends, there).argmin(axis=1)
        x[nearer], at_ends[nearer] = middle[:, 0], there[:, 0]
    left, jump = _gaps(at_ends[:, 0], at_ends[:, 1]), np.zeros(len(cells))
    is_abrupt = left > np.maximum(_ABRUPT**2 * gaps[rows].max(axis=1), _SLIGHT**2 * size[rows])
    jump[rows] = left * is_abrupt

    words, count = None, unknowns.total(int(is_abrupt.sum()))
    if found := first_marked(unknowns, cells[rows], x, is_abrupt[:, None], at_ends):
        words = f"jumps inside {count:,} cell{'s' * (count > 1)}, as near {found[0]}"
    return Unevenness(size, np.vecdot(rest, rest).mean(axis=1), jump, words)


def steps_across(values: Values, unknowns: Unknowns, cells: Integers) -> np.ndarray:
    """Mark the faces [owned cell, face] at which the other side has other values. Collective."""
    shape = unknowns.elements.shape
    found = by_entry(values(cells, shape.vertices[shape.facets].mean(axis=1)))
    own = np.zeros((unknowns.cell_count, *found.shape[1:]))
    own[cells] = found
    other = summed(unknowns.mesh, basix.ufl.element("RT", shape.kind, 1), own) - own
    least = _STEP * np.abs([own, other]).max(axis=(0, 3)) + _NOISE * unknowns.largest(own)
    return np.asarray(np.abs(other - own).max(axis=2) > least)


def _gaps(one: Array, other: Array) -> Array:
    return np.asarray(np.sum((one - other) ** 2, axis=-1))
