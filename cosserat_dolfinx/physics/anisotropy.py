"""How stiff a material is in each of the ways that can make a finite element lock.

A stiffness is the matrix [..., 9, 9] of ∂²W/∂e∂e at rest, with the entries of e row by row.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

type Array = NDArray[np.float64]

_NONE = 1e-13  # of the greatest stiffness

_ONE = np.eye(3)
_DYADS = np.eye(9).reshape(3, 3, 3, 3)
_SHEARS = [(_DYADS[i, j] + _DYADS[j, i]) / 2**0.5 for i, j in ((1, 2), (0, 2), (0, 1))]
_DEVIATORS = [np.diag([1, -1, 0]) / 2**0.5, np.diag([1, 1, -2]) / 6**0.5, *_SHEARS]
_SYMMETRIC = np.reshape([*_DEVIATORS, _ONE / 3**0.5], (6, 9))  # orthonormal rows
SKEW = np.cross(_ONE, _ONE[:, None]).reshape(3, 9)  # Anti(a) = a @ SKEW


class Relaxed(NamedTuple):
    """With e = ε + Anti a, the energy is W = ε : C' ε / 2 + 2 (a − X ε) · M (a − X ε).

    So C' is the stiffness that is left if the microstructure turns freely. In the isotropic
    material all `shears` are μ, and M is μc.

    Attributes:
        shears: The five principal shear moduli of C', the least first.
        bulk: The pressure over the change of volume that it causes.
        swelling: The strain e of that pressure, scaled to the trace 3.
        couple: M.
        following: X, as [..., 3, 9].
    """

    shears: Array
    bulk: Array
    swelling: Array
    couple: Array
    following: Array

    @property
    def shear(self) -> Array:
        """The median, which neither two families of fibres nor of slip planes can sway."""
        return self.shears[..., 2]


def isotropic_stiffness(shear: ArrayLike, bulk: ArrayLike, couple: ArrayLike) -> Array:
    """That of μ |dev sym e|² + K/2 (tr e)² + μc |skw e|²."""
    parts = (2**0.5 * _SYMMETRIC[:5], 3**0.5 * _SYMMETRIC[5:], SKEW)
    pairs = zip((shear, bulk, couple), parts)
    return np.asarray(sum(np.multiply.outer(modulus, rows.T @ rows) for modulus, rows in pairs))


def relaxed(stiffness: Array) -> Relaxed:
    """Split a stable stiffness. A strain that it ignores counts as its softest other one."""
    none = _NONE * np.abs(stiffness).max(axis=(-2, -1))[..., None]
    couple = SKEW @ stiffness @ SKEW.T / 4
    moduli, axes = np.linalg.eigh(couple)
    yields = np.divide(1, 4 * moduli, where=moduli > none, out=0 * moduli)
    following = -composed(yields, axes) @ SKEW @ stiffness @ _SYMMETRIC.T
    strains = _SYMMETRIC + following.mT @ SKEW
    moduli, modes = np.linalg.eigh(strains @ stiffness @ strains.mT)
    softest = np.where(moduli > none, moduli, np.inf).min(axis=-1, keepdims=True)
    compliance = composed(1 / np.maximum(moduli, softest), modes)

    yields, of_pressure = np.linalg.eigvalsh(compliance[..., :5, :5]), compliance[..., 5]
    swelling = 3**0.5 * np.vecmat(of_pressure / of_pressure[..., 5:], strains)
    return Relaxed(
        shears=1 / (2 * yields[..., ::-1]),
        bulk=1 / (3 * of_pressure[..., 5]),
        swelling=swelling.reshape(*swelling.shape[:-1], 3, 3),
        couple=couple,
        following=following @ _SYMMETRIC,
    )


def composed(values: Array, vectors: Array) -> Array:
    """The symmetric matrices with these eigenvalues, and these columns as eigenvectors."""
    return np.asarray(vectors * values[..., None, :] @ vectors.mT)
