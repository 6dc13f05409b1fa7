"""A few numbers that tell what a user's function computes, alike on any ranks and machines.

Checkpoints hold these numbers, so the points and weights here are part of their format.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache, partial

import basix
import basix.ufl
import numpy as np
import ufl

from cosserat_dolfinx.element.shapes import Array, Integers, tabulate
from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs.conditions import Condition, Load, Support
from cosserat_dolfinx.inputs.materials import Material
from cosserat_dolfinx.inputs.materials.evaluation import evaluate
from cosserat_dolfinx.system.grading.eigenstrains import Source
from cosserat_dolfinx.system.places import Place
from cosserat_dolfinx.system.unknowns import Unknowns

_POINTS_IN_GROUP, _FEWEST_IN_CELL = 2**14, 8
_PRIMES = (2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37, 41, 43, 47, 53, 59, 61)


def of_condition(condition: Condition, unknowns: Unknowns, loads: Sequence[float]) -> Array:
    """Rows [load, 2]: a sum of its values with erratic weights, and their norm. NaN if it fails."""
    values_at, x, numbers = _places(condition, unknowns)
    weights, sums = _erratic(3 * numbers[:, None] + np.arange(3)), np.full((len(loads), 2), np.nan)
    for row, load in zip(sums, loads, strict=True):
        # If the run ever needs a load at which the function fails, it says so there.
        with suppress(InputError), np.errstate(all="ignore"):
            values = values_at(x, load)
            row[:] = np.sum(weights[:, : values.shape[1]] * values), np.sum(values**2)
    sums = unknowns.total(sums)
    return np.column_stack([sums[:, 0], np.sqrt(sums[:, 1])])


def of_values(values: Array, cells: Integers, unknowns: Unknowns) -> Array:
    """For values [cell, point, ...]: a sum with erratic weights, and their norm. Collective."""
    originals = np.asarray(unknowns.mesh.domain.topology.original_cell_index, np.int64)[cells]
    count = int(np.prod(values.shape[1:]))
    weights = _erratic(count * originals[:, None] + np.arange(count))
    total, square = unknowns.total(np.array([np.vdot(weights, values), np.vdot(values, values)]))
    return np.array([total, np.sqrt(square)])


def of_eigenstrain(source: Source, unknowns: Unknowns, loads: Sequence[float]) -> Array:
    """As `of_condition`. Only a function of the load needs sampling at each."""
    points, rows = unknowns.elements.quadrature[0], np.full((len(loads), 2), np.nan)

    @cache
    def sums(level: float | None) -> Array:
        return of_values(source.pattern(level, source.cells, points), source.cells, unknowns)

    for row, load in zip(rows, loads, strict=True):
        with suppress(InputError):
            row[:] = sums(source.full and source.condition.factor(load))
    return rows


def of_energy(material: Material, length: float) -> Array:
    """The energy at strains from 0.001 to 4 of either sign, and such wrynesses times `length`."""
    domain = ufl.Mesh(basix.ufl.element("Lagrange", "tetrahedron", 1, shape=(3,)))
    strain, wryness = ufl.Constant(domain, shape=(3, 3)), ufl.Constant(domain, shape=(3, 3))
    symbols = {name: ufl.Constant(domain) for name in material.parameters}
    density = material.energy(strain, wryness, **symbols)
    parameters = {symbols[name]: value for name, value in material.parameters.items()}
    energies = []
    for number, entries in enumerate(2 * _scattered(64, 18) - 1):
        e, K = entries.reshape(2, 3, 3)
        # A large strain in any direction often inverts the body, where energies have no value.
        e, K = [(e, 0 * K), (0 * e, K), (e, K), (np.eye(3) + e / 4, K)][number % 4]
        for size in np.array([1, -1]) * 1e-3 * 4000 ** (number / 63):
            state = {strain: size * e, wryness: size * K / length}
            energies.append(evaluate(density, parameters | state))
    return np.where(np.isfinite(energies), energies, np.nan)


def _places(
    condition: Condition, unknowns: Unknowns
) -> tuple[Callable[[Array, float], Array], Array, Integers]:
    """How to get a condition's values, this rank's points for them, and those points' numbers."""
    mesh, shape = unknowns.mesh, unknowns.elements.shape
    where = Place.of(condition, mesh)
    dimension, cells, parts = shape.own_dim(where.dimension), where.cells, where.local
    corners = shape.vertices[np.array(basix.topology(shape.kind)[dimension])]
    originals = np.asarray(mesh.domain.topology.original_cell_index, dtype=np.int64)[cells]

    def place(reference: Array) -> tuple[Array, Integers]:
        shapes = np.array([tabulate(unknowns.geometry_element, points)[0] for points in reference])
        x = shapes[parts] @ unknowns.cell_geometry[cells]
        numbers = (max(4, len(corners)) * originals + parts)[:, None] * x.shape[1] + np.arange(
            x.shape[1]
        )
        return x.reshape(-1, 3), numbers.ravel()

    if isinstance(condition, Load):
        count = max(_POINTS_IN_GROUP // max(unknowns.total(len(cells)), 1), _FEWEST_IN_CELL)
        inside = _inner_points(count, dimension, corners.shape[1]) @ corners
        return partial(condition.density, measure=1.0), *place(inside)

    # A support counts at its nodes alone. None that takes a function holds both fields.
    assert isinstance(condition, Support)
    turns = condition.held_rotation(np.empty((0, 3)), 0.0) is not None
    element = (unknowns.rotation if turns else unknowns.displacement).element.basix_element
    nodes = element.points[np.array(element.entity_closure_dofs[dimension])]

    def held(x: Array, load: float) -> Array:
        moves = condition.held_displacement(x, load)
        return np.asarray(moves[1] if moves else condition.held_rotation(x, load))

    return held, *place(nodes)


def _inner_points(count: int, dimension: int, corners: int) -> Array:
    """Weights of the corners: scattered points, and one just beside the middle of any two corners.

    Loads tend to jump at nodes, so that rounding would decide their values there.
    """
    in_cube = _scattered(count if dimension else 1, dimension)
    if corners == dimension + 1:
        scattered = np.diff(np.sort(in_cube), prepend=0, append=1)
    else:
        is_far = np.arange(corners)[:, None] >> np.arange(dimension) & 1
        scattered = np.where(is_far, in_cube[:, None], 1 - in_cube[:, None]).prod(axis=2)
    nodes = np.eye(corners)[np.array(np.triu_indices(corners))].mean(axis=0)
    return np.vstack([scattered, nodes + 1e-6 * (scattered[0] - nodes)])


def _scattered(count: int, dimension: int) -> Array:
    """Points that fill the unit cube evenly. A library's random numbers may change with it."""
    return np.outer(np.arange(1, count + 1), np.sqrt(_PRIMES[:dimension])) % 1


def _erratic(numbers: Integers) -> Array:
    """A weight for each number, in no pattern that a change of a function could cancel against."""
    return np.cos((numbers.astype(np.uint64) + np.uint64(1)) ** 2 % np.uint64(2**31 - 1))
