"""Tables to sample a piece of a face or cell, and to cut it into pieces of half the size."""

import itertools
from dataclasses import dataclass
from functools import cache

import basix
import numpy as np

from cosserat_dolfinx.element.shapes import Array, rule, tabulate

from .region import lagrange, polynomials

_SCOUTS = 8191  # in a regular mesh the samples line up, and would all miss a thin strip
_INSET = 1e-6  # keeps samples off a piece's boundary, where a jump may take either value


@dataclass(frozen=True)
class Pieces:
    """A piece is given by the positions of its nodes, and has the shape of its parent.

    Attributes:
        nodes: In the reference piece.
        samples: [sample, node], the positions of the samples. The corners come first.
        scouts: [scout, node], random positions, of which each piece takes some.
        weights: [sample], for the mean.
        moments: [polynomial, sample], the coefficients of the L² projection.
        misfit: [sample, sample], what a cubic fit leaves.
        split: [child, node, node], the nodes of the children.
        merge: [polynomial, child × polynomial], the coefficients from those of the children.
    """

    corners: int
    nodes: Array
    samples: Array
    scouts: Array
    weights: Array
    moments: Array
    misfit: Array
    split: Array
    merge: Array


@cache
def pieces_of(shape: basix.CellType, geometry_degree: int, degree: int) -> Pieces:
    """The tables for a projection on the polynomials of a degree."""
    geometry, rim = lagrange(shape, geometry_degree), lagrange(shape, 2).points
    inner, weights = rule(shape, 2 * max(degree, 3))
    points = np.vstack([rim + _INSET * (rim.mean(axis=0) - rim), inner])
    weights = np.concatenate([np.zeros(len(rim)), weights / weights.sum()])
    basis, cubics = (polynomials(shape, each, points) for each in (degree, 3))
    children, corners = _children(shape), np.asarray(basix.geometry(shape))
    scouts = np.random.default_rng(0).random((_SCOUTS, corners.shape[1]))
    if len(corners) == corners.shape[1] + 1:
        scouts = np.diff(np.sort(scouts), prepend=0)
    merge = [polynomials(shape, degree, o + points @ a).T * weights @ basis for o, a in children]
    return Pieces(
        corners=len(corners),
        nodes=geometry.points,
        samples=tabulate(geometry, points)[0],
        scouts=tabulate(geometry, scouts)[0],
        weights=weights,
        moments=basis.T * weights,
        misfit=np.eye(len(points)) - cubics @ np.linalg.pinv(cubics),
        split=np.array([tabulate(geometry, o + geometry.points @ a)[0] for o, a in children]),
        merge=np.hstack(merge) / len(children),
    )


def _children(shape: basix.CellType) -> list[tuple[Array, Array]]:
    """The origin and the axes of each child."""
    corners, dimension = np.shape(basix.geometry(shape))
    origins = np.array(list(itertools.product((0, 0.5), repeat=dimension)))
    if corners == 2**dimension:
        return [(origin, np.eye(dimension) / 2) for origin in origins]
    # Freudenthal's rule: shear the simplex into 1 ≥ y₁ ≥ … ≥ 0, whose mirror images fill a cube.
    shear = np.tri(dimension)
    images = [shear[:, order] / 2 for order in itertools.permutations(range(dimension))]
    return [
        (origin @ np.linalg.inv(shear), axes @ np.linalg.inv(shear))
        for origin, axes in itertools.product(origins, images)
        if np.all(np.diff(origin + axes.sum(axis=0) / (dimension + 1)) < 0)
    ]
