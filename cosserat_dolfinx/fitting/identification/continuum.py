"""The stiffness of rods and layers of a uniform, linear continuum, by Ritz's method.

A specimen's strains do not change along it, so the unknowns are polynomials on its section. That
takes milliseconds and needs no mesh, where a fit asks for it hundreds of times.

The 18 strains x are e and then K, row by row. The energy density is x · T x / 2.
"""

from functools import cache, reduce
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from cosserat_dolfinx.element.shapes import Array

_DEGREES = {1: 40, 2: 9}  # by the section's dimension: stiffnesses are then right to about 1e-4
_RIDGE = 1e-13  # on the scaled diagonal, in place of supports against rigid motions
_ANTI = np.cross(np.eye(3), np.eye(3)[:, None])  # [k, i, j]: Anti(e_k)
_THICKENING = 8  # e_zz among the strains


class Specimen(NamedTuple):
    """An endless rod with free sides, or in 2D a strip or a layer between two walls.

    A rod's four modes stretch it and turn its sections about x, y and z, each by 1 per length.
    A layer's two move one wall along x and along y, by the layer's width.

    Attributes:
        size: That of its box. In 2D, z is the thickness.
        axis: The direction in which it is endless.
    """

    size: Array
    axis: int
    plane: str | None = None
    has_walls: bool = False

    @property
    def across(self) -> list[int]:
        """The axes of its section."""
        return [axis for axis in range(2 if self.plane else 3) if axis != self.axis]


def strain_products(specimen: Specimen, T: Array) -> Array:
    """G [mode, mode, 18, 18], so that the stiffness per length is G : T, and its change G : δT."""
    from scipy.linalg import cho_factor, cho_solve

    across = specimen.across
    points, weights, tables, moments = _section(len(across), specimen.has_walls)
    rates = np.array([1, *2 / specimen.size[across]])
    relaxed = np.eye(18)
    if specimen.plane == "stress":
        relaxed[_THICKENING] -= T[_THICKENING] / T[_THICKENING, _THICKENING]
    B = rates[:, None, None] * relaxed @ _strain_rows(across, bool(specimen.plane))
    positions = np.zeros((len(points), 3))
    positions[:, across] = points * specimen.size[across] / 2
    given = _modes(specimen, positions) @ relaxed.T

    count = B.shape[2] * tables.shape[2]
    K = np.tensordot(B.mT[:, None] @ T @ B, moments, ([0, 1], [0, 1])).swapaxes(1, 2)
    K = K.reshape(count, count)
    forces = np.einsum(
        "ampc,apn->cnm", given @ T @ B[:, None], weights[:, None] * tables, optimize=True
    )
    scale = np.where(np.diag(K) > 0, np.diag(K), np.inf)[:, None] ** -0.5
    K *= scale * scale.T
    np.fill_diagonal(K, 1 + _RIDGE)
    factor = cho_factor(K.T, overwrite_a=True, check_finite=False)
    motion = -scale * cho_solve(factor, scale * forces.reshape(count, -1), check_finite=False)
    x = given + np.einsum(
        "asc,apn,cnm->mps", B, tables, motion.reshape(forces.shape), optimize=True
    )
    area = np.prod(np.delete(specimen.size, specimen.axis))
    return np.asarray(area * (weights[:, None] * x).mT[:, None] @ x)


def _modes(specimen: Specimen, positions: Array) -> Array:
    """Their strains [mode, point, 18] before the section has moved."""
    x = np.zeros((2 if specimen.has_walls else 4, len(positions), 2, 3, 3))
    if specimen.has_walls:
        x[[0, 1], :, 0, [0, 1], specimen.across[0]] = 1
    else:
        x[0, :, 0, specimen.axis, specimen.axis] = 1
        x[1:, :, 0, :, specimen.axis] = np.cross(np.eye(3)[:, None], positions)
        x[1:, :, 1, :, specimen.axis] = np.eye(3)[:, None]
    return x.reshape(*x.shape[:2], 18)


def _strain_rows(across: list[int], is_planar: bool) -> Array:
    """The strains [value or slope, 18, component] of the displacement and the rotation."""
    B = np.zeros((1 + len(across), 2, 3, 3, 2, 3))
    B[0, 0, :, :, 1] = -np.moveaxis(_ANTI, 0, 2)
    for slope, axis in enumerate(across, 1):
        B[slope, :, :, axis] = np.eye(6).reshape(2, 3, 2, 3)
    return B.reshape(-1, 18, 6)[..., [0, 1, 5] if is_planar else slice(None)]


@cache
def _section(dimension: int, has_walls: bool) -> tuple[Array, Array, Array, Array]:
    """On [−1, 1]^d: points, shares, tables [value or slope, point, function], their products."""
    degree = _DEGREES[dimension]
    s, weights = legendre.leggauss(degree + 1)
    # The integrals of Legendre's polynomials vanish at both ends, but for the first.
    series = np.column_stack([np.eye(degree + 1)[0], legendre.legint(np.eye(degree), lbnd=-1)])
    series = series[:, 2 * has_walls :]
    values, slopes = (legendre.legval(s, c).T for c in (series, legendre.legder(series)))
    tables = np.array(
        [
            reduce(np.kron, [slopes if axis == along else values for axis in range(dimension)])
            for along in range(-1, dimension)
        ]
    )
    shares = np.prod(np.meshgrid(*[weights / 2] * dimension), axis=0).ravel()
    points = np.stack(np.meshgrid(*[s] * dimension, indexing="ij"), axis=-1).reshape(-1, dimension)
    return points, shares, tables, (shares[:, None] * tables).mT[:, None] @ tables
