"""The Regge interpolation on the reference cell, and the rules that go with it.

A symmetric tensor Ê is known by six components a · Ê b, and each is interpolated on its own: it
is the polynomial that shares some moments with the given values.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, partial, reduce
from typing import NamedTuple

import basix
import numpy as np

from cosserat_dolfinx.element.shapes import TETRAHEDRON, Array, Integers, Shape, in_space, rule

ENTRIES = np.array([(0, 0), (1, 1), (2, 2), (1, 2), (0, 2), (0, 1)])  # of a symmetric tensor

# Rules of degree 2k that no renumbering of a tetrahedron's vertices changes, as three barycentric
# coordinates and the weight of each orbit. They solve the moment equations to rounding.
_ORBITS = {
    3: [
        (0.32233789014227715, 0.32233789014227715, 0.32233789014227715, 0.009226196923941674),
        (0.214602871259133, 0.214602871259133, 0.214602871259133, 0.006653791709696304),
        (0.040673958534614876, 0.040673958534614876, 0.040673958534614876, 0.0016795351758869632),
        (0.06366100187501605, 0.06366100187501605, 0.2696723314583186, 0.008035714285713917),
    ],
    4: [
        (0.02134468903925161, 0.02134468903925161, 0.02134468903925161, 0.00034944165114518885),
        (0.08238245586944747, 0.08238245586944747, 0.08238245586944747, 0.003423089407339909),
        (0.315354387824847, 0.315354387824847, 0.315354387824847, 0.0056335942141865795),
        (0.1841728445928528, 0.1841728445928528, 0.1841728445928528, 0.009865190048473874),
        (0.05962088786999948, 0.05962088786999948, 0.4403791121300005, 0.0055711696696683875),
        (0.023678057742701517, 0.023678057742701517, 0.22394048551810491, 0.0012677184207704612),
        (0.2072013884845478, 0.2072013884845478, 0.019884682257492615, 0.003411813859569058),
    ],
}


@dataclass(frozen=True)
class Component:
    """a · Ê b, with the points at which it is sampled.

    Attributes:
        moments: Their weights [moment, sample].
        basis: Gives the values [point, function] of the polynomials that it is interpolated in.
    """

    a: Array
    b: Array
    points: Array
    moments: Array
    basis: Callable[[Array], Array]

    def interpolation(self, points: Array) -> Array:
        """The matrix [point, sample] that gives the interpolant."""
        return np.asarray(self.basis(points) @ self._coefficients)

    @cached_property
    def _coefficients(self) -> Array:
        return np.asarray(np.linalg.solve(self.moments @ self.basis(self.points), self.moments))


@cache
def components(shape: Shape, degree: int) -> list[Component]:
    """The six components, for displacements of a degree k."""
    if shape.is_simplex:
        own = [_along_edge(shape, degree, edge) for edge in basix.topology(shape.kind)[1]]
    else:
        own = [_along_axes(shape, degree, i, j) for i, j in ENTRIES if j < shape.dim]
    return own + [_across_plane(shape, i) for i in range(6 - len(own))]


class Sides(NamedTuple):
    """The points and directions in which slopes are needed, and which two each sample takes."""

    points: Array
    directions: Array
    of_samples: Integers


@cache
def sides(shape: Shape, degree: int) -> Sides:
    """Those of all components, each once: a hexahedron's share two in three."""
    parts = components(shape, degree)
    both = np.array(
        [[*x, *along] for part in parts for x in part.points for along in (part.a, part.b)]
    )
    unique, numbers = np.unique(both, axis=0, return_inverse=True)
    points, directions = np.hsplit(unique, [shape.dim])
    return Sides(np.ascontiguousarray(points), directions, numbers.reshape(-1, 2))


@cache
def sample_points(shape: Shape, degree: int) -> tuple[Array, Integers]:
    """The points of all components, each once, and which of them each sample takes."""
    points = np.concatenate([part.points for part in components(shape, degree)])
    return np.unique(points, axis=0, return_inverse=True)


def duals(parts: list[Component]) -> Array:
    """The symmetric tensors D with Ê = Σ (a · Ê b) D."""
    dyads = np.array([np.outer(part.a, part.b) + np.outer(part.b, part.a) for part in parts]) / 2
    return np.asarray(np.linalg.pinv(dyads.reshape(6, 9)).T.reshape(6, 3, 3).round(14))


def projection_degree(shape: Shape, degree: int) -> int:
    """The total degree of the polynomials that Π projects on."""
    return degree - (2 if shape.is_simplex else 1)


def projection_basis(shape: Shape, degree: int, points: Array) -> Array:
    """Values [function, point] of the polynomials that Π projects on."""
    total = projection_degree(shape, degree)
    powers = np.array([p for p in np.ndindex((total + 1,) * shape.dim) if sum(p) <= total])
    return np.asarray(np.prod((points - shape.centre) ** powers[:, None], axis=2))


@cache
def cell_rule(shape: Shape, degree: int) -> tuple[Array, Array]:
    """A rule that is exact to degree 2k, and the same for any numbering of the vertices."""
    if shape is not TETRAHEDRON or degree not in _ORBITS:
        return rule(shape.kind, 2 * degree + 1)
    points, weights = [], []
    for *three, weight in _ORBITS[degree]:
        images = np.array(list(itertools.permutations([*three, 1 - sum(three)], 3)))
        orbit = images[np.unique(images.round(12), axis=0, return_index=True)[1]]
        points.append(orbit)
        weights += [weight] * len(orbit)
    return np.concatenate(points), np.array(weights)


def _legendre(kind: basix.CellType, degree: int, points: Array) -> Array:
    table = basix.tabulate_polynomials(
        basix.PolynomialType.legendre, kind, degree, np.ascontiguousarray(points)
    )
    return np.asarray(table).T


def _along_edge(shape: Shape, degree: int, edge: list[int]) -> Component:
    """t · Ê t in P_(k−1), by moments against P_(k−d) on each entity that holds the edge t."""
    points, blocks = [], []
    for dimension, entities in enumerate(basix.topology(shape.kind)[: degree + 1]):
        for number, vertices in enumerate(entities):
            if set(edge) <= set(vertices):
                kind = basix.cell.sub_entity_type(shape.kind, dimension, number)
                local, weights = rule(kind, 3 * degree - 2 - dimension)  # Ê has degree 2k − 2
                corners = shape.vertices[vertices]
                points.append(corners[0] + local @ (corners[1:] - corners[0]))
                blocks.append(weights * _legendre(kind, degree - dimension, local).T)
    t = in_space(np.diff(shape.vertices[edge], axis=0)[0])
    basis = partial(_legendre, shape.kind, degree - 1)
    return Component(t, t, np.concatenate(points), _side_by_side(blocks), basis)


def _along_axes(shape: Shape, degree: int, i: int, j: int) -> Component:
    """Ê_ij: L² projections on degree k − 1 along i and j, and degree k through the ends else."""
    line = basix.CellType.interval
    gauss, weights = rule(line, 2 * degree + 1)
    tests = weights * _legendre(line, degree - 1, gauss).T
    lowered = gauss[:, 0], tests
    through_ends = np.r_[0.0, 1.0, gauss[:, 0]], _side_by_side([np.eye(2), tests[:-1]])
    lines, moments = zip(*(lowered if n in (i, j) else through_ends for n in range(shape.dim)))

    def basis(points: Array) -> Array:
        factors = (_legendre(line, len(m) - 1, points[:, [n]]) for n, m in enumerate(moments))
        return reduce(lambda x, y: (x[..., None] * y[:, None]).reshape(len(points), -1), factors)

    points = np.array(list(itertools.product(*lines)))
    weights = reduce(np.kron, moments).astype(float)
    return Component(np.eye(3)[i], np.eye(3)[j], points, weights, basis)


def _across_plane(shape: Shape, i: int) -> Component:
    """Ê_iz of a planar cell is zero, so one sample tells it."""
    basis = partial(_legendre, shape.kind, 0)
    return Component(np.eye(3)[i], np.eye(3)[2], shape.centre[None], np.ones((1, 1)), basis)


def _side_by_side(blocks: list[Array]) -> Array:
    from scipy.linalg import block_diag

    return np.asarray(block_diag(*blocks))
