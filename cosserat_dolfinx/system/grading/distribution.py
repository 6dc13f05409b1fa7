"""The values of something that varies, at points of the cells."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from cosserat_dolfinx.element.shapes import Array, Integers, Shape
from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs import validation as read
from cosserat_dolfinx.inputs.materials.modifiers import as_rotations
from cosserat_dolfinx.inputs.mesh import layouts
from cosserat_dolfinx.inputs.varying import (
    Entries,
    OfDolfinx,
    OfPosition,
    PerCell,
    Product,
    Varying,
)
from cosserat_dolfinx.runtime.parallel import warn
from cosserat_dolfinx.system.unknowns import Unknowns

from .borrowed import Borrowed
from .functions import called, require_pointwise
from .points import by_entry, first_marked, joined, positions

# A function may jump at a cell's faces, so it is taken a little inside: by a hair's breadth, or
# further if the face has missed the jump by the rounding of a mesh file.
_HAIR, _FURTHER, _JUMP = 1e-10, 1e-6, 1e-3
_SAME = 1e-9

type Values = Callable[[Integers, Array], Array]
"""For some owned cells and points in them, the values [cell, point, ...]. Collective."""


class Distribution:
    """`Values` in some owned cells, which are sorted. Errors begin with the `subject`.

    Attributes:
        at_rule: Those at the points of the cells' quadrature rule.
        shape: That of one value.
    """

    def __init__(self, given: Varying, unknowns: Unknowns, cells: Integers, subject: str) -> None:
        self.cells, self._unknowns, self.subject = cells, unknowns, subject
        self._rule = unknowns.elements.quadrature[0]
        self.is_by_cell, self._has_warned = given.is_by_cell, False
        self._source = _source_of(given, unknowns, cells, subject)
        self.at_rule = self._checked(cells, self._rule)
        self.shape = self.at_rule.shape[2:]

    def __call__(self, cells: Integers, points: Array) -> Array:
        rows = np.searchsorted(self.cells, cells)
        if points is self._rule:
            return self.at_rule[rows]
        if self.is_by_cell:
            return self._checked(cells, points)
        # A closure in a sweep may have moved on since the problem was made. One point tells.
        both = self._checked(cells, joined(self._rule[:1], points))
        both = both.reshape(*both.shape[:2], *self.shape)
        known = self.at_rule[rows]
        if self._unknowns.largest(both[:, 0] - known[:, 0]) <= _SAME * self._size:
            return both[:, 1:]
        self._warn_of_drift()
        nearest = np.linalg.norm(points[..., None, :] - self._rule, axis=-1).argmin(axis=-1)
        return np.asarray(known[np.arange(len(rows))[:, None], nearest])

    @property
    def _size(self) -> float:
        return self._unknowns.largest(self.at_rule)

    def _checked(self, cells: Integers, points: Array) -> Array:
        values = self._source(cells, points)
        is_bad = ~(np.abs(by_entry(values)) <= read.LARGEST_NUMBER).all(axis=2)
        if found := first_marked(self._unknowns, cells, points, is_bad, values):
            raise InputError(
                f"{self.subject} is {read.shown(found[1])} at {found[0]}. Use finite numbers."
            )
        return values

    def _warn_of_drift(self) -> None:
        if not self._has_warned:
            self._has_warned = True
            warn(
                self._unknowns.comm,
                f"{self.subject}: the function has changed since the problem was made, so each "
                "point takes the earlier value at the nearest quadrature point. In a loop, bind "
                "its variables, as in lambda x, a=a: ...",
            )


def _source_of(given: Any, unknowns: Unknowns, cells: Integers, subject: str) -> Values:
    match given:
        case OfPosition(function):
            require_pointwise(function, unknowns, cells, subject)
            return partial(_on_own_side, partial(called, function, unknowns, subject), unknowns)
        case OfDolfinx(function):
            borrowed = Borrowed(function, unknowns, cells, partial(positions, unknowns), subject)
            return partial(_on_own_side, borrowed, unknowns)
        case PerCell():
            return partial(_repeated, cells, _per_cell(given, unknowns, cells, subject))
        case Entries(entries):
            parts = [_source_of(each, unknowns, cells, subject) for each in entries]
            if isinstance(given, Product):
                return lambda *where: np.matmul(*(_square(f(*where), subject) for f in parts))
            return lambda *where: _stacked([part(*where) for part in parts], subject)
    return partial(_repeated, cells, np.broadcast_to(given, (len(cells), *np.shape(given))))


def _repeated(own: Integers, by_cell: Array, cells: Integers, points: Array) -> Array:
    values = by_cell[np.searchsorted(own, cells), None]
    return np.broadcast_to(values, (len(cells), points.shape[-2], *values.shape[2:]))


def _stacked(entries: list[Array], subject: str) -> Array:
    if len({entry.shape for entry in entries}) > 1:
        raise InputError(f"{subject} has entries of several shapes. Make them alike.")
    return np.stack(entries, axis=2)


def _square(values: Array, subject: str) -> Array:
    if values.shape[2:] not in ((2, 2), (3, 3)):
        raise InputError(f"{subject} has the shape {values.shape[2:]}. Use rotation matrices.")
    return as_rotations(values)


def _per_cell(given: PerCell, unknowns: Unknowns, cells: Integers, subject: str) -> Array:
    known, shape = layouts(unknowns.mesh), given.values.shape
    for layout in sorted(known, key=len, reverse=True):
        if shape[: len(layout)] == layout:
            return given.rows(layout, known[layout][cells])
    raise InputError(
        f"{subject} is an array of shape {shape}, but this mesh takes its values per cell in the "
        f"shape {' or '.join(map(str, known))}, followed by that of one value. They are for all "
        "cells of the mesh, in the order of its file or its voxels."
    )


def _on_own_side(source: Values, unknowns: Unknowns, cells: Integers, points: Array) -> Array:
    shape = unknowns.elements.shape
    near = source(cells, _inside(shape, points, _HAIR))
    if not unknowns.total(int(np.any(shape.depth(points) < _FURTHER))):
        return near
    further = source(cells, _inside(shape, points, _FURTHER))
    sizes = np.abs(further).max(axis=tuple(range(1, near.ndim)), keepdims=True)
    return np.where(np.abs(near - further) <= _JUMP * sizes, near, further)


def _inside(shape: Shape, points: Array, least_depth: float) -> Array:
    depth = shape.depth(points)[..., None]
    lacking = (least_depth - depth).clip(0)
    share = lacking / (shape.depth(shape.centre) - least_depth + lacking)
    return np.asarray(points + share * (shape.centre - points))
