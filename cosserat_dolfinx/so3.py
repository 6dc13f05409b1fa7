"""Rotations in NumPy, by the same code as the solver's.

Rotations are 3×3 matrices, and rotation vectors are the axis times the angle in radians. Every
function takes stacks: any leading axes, which broadcast.
"""

from functools import cache
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike

from .element import quaternions
from .element.rotations.interpolations import INTERPOLATIONS, interpolate_at, nearest_axial_vector
from .element.shapes import Array
from .errors import InputError
from .inputs import validation as read
from .physics.pointwise import compile_polar

__all__ = [
    "anti",
    "axl",
    "dislocation_from_wryness",
    "exp",
    "interpolate",
    "log",
    "polar",
    "wryness_from_dislocation",
]

_SLACK = 1e-6  # for rotations and weights: single precision passes
_ONE = np.eye(3)
_polar_operator = cache(lambda: compile_polar(MPI.COMM_SELF))


def anti(vector: ArrayLike) -> Array:
    """The skew matrix with anti(v) w = v × w."""
    return np.cross(_ONE, _stack("vector", vector, 3)[..., None, :])


def axl(matrix: ArrayLike) -> Array:
    """The axial vector of a matrix's skew part, so that axl(anti(v)) = v."""
    A = _stack("matrix", matrix, 3, 3)
    return (A[..., [2, 0, 1], [1, 2, 0]] - A[..., [1, 2, 0], [2, 0, 1]]) / 2


def exp(vector: ArrayLike) -> Array:
    """The rotation matrix of a rotation vector."""
    return quaternions.to_matrix(quaternions.exp(_stack("vector", vector, 3)))


def log(rotation: ArrayLike, *, previous: ArrayLike | None = None) -> Array:
    """The rotation vector of a rotation matrix, with an angle of at most π.

    Given the vector of the `previous` step, it is the one nearest to that instead, so that a
    sequence follows its axis past π and through whole turns.
    """
    q = _quaternions("rotation", rotation)
    if previous is None:
        return quaternions.log(q)
    earlier = _stack("previous", previous, 3)
    _common_shape(rotation=q.shape[:-1], previous=earlier.shape[:-1])
    return nearest_axial_vector(q, earlier)


def polar(matrix: ArrayLike) -> Array:
    """The rotation R of the polar decomposition Z = R U, for det Z > 0."""
    Z = _stack("matrix", matrix, 3, 3)
    largest = np.abs(Z).max(axis=(-2, -1), keepdims=True)
    Z = Z / np.where(largest > 0, largest, 1)  # the formula has powers up to the twelfth
    _refuse("matrix", np.linalg.det(Z) <= 0, "has no polar rotation: its determinant must be > 0")
    operator, R = _polar_operator(), np.empty_like(Z)
    rows = np.zeros((3, 4))
    for index in np.ndindex(Z.shape[:-2]):
        rows[:, :3] = Z[index]
        rows[:, :3] = operator(rows.ravel())[:, :3]
        R[index] = operator(rows.ravel())[:, :3]  # again, for the digits that a large stretch costs
    skew = np.abs(axl(np.nan_to_num(R.mT @ Z, nan=1.0))).max(axis=-1)
    _refuse("matrix", ~(skew < 1e-9) | ~_is_rotation(R), "is too near to singular for its polar")
    return R


def interpolate(rotations: ArrayLike, weights: ArrayLike, *, rule: str = "geodesic") -> Array:
    """The rotation between nodal `rotations` [..., node, 3, 3] at `weights` [..., node].

    The weights are the values of shape functions: they sum to 1, and may be negative. The `rule`
    is "geodesic", "projection", "rodrigues" or "euler". The last two take the first node's smallest
    coordinates, and those nearest to them at the other nodes.
    """
    rule = read.read_key("so3: rule", read.choice(*INTERPOLATIONS), rule)
    q = _quaternions("rotations", rotations)
    if q.ndim < 2 or q.shape[-2] == 0:
        raise InputError("so3: rotations must hold a matrix for each node, as (..., nodes, 3, 3).")
    nodes = q.shape[-2]
    phi = _stack("weights", weights, nodes)
    _refuse("weights", np.abs(phi.sum(axis=-1) - 1) > _SLACK, "must sum to 1")
    shape = _common_shape(rotations=q.shape[:-2], weights=phi.shape[:-1])
    q = np.broadcast_to(q, (*shape, nodes, 4)).reshape(-1, nodes, 4)
    phi = np.broadcast_to(phi, (*shape, nodes)).reshape(-1, nodes)
    R = interpolate_at(INTERPOLATIONS[rule], q, phi).reshape(*shape, 3, 3)
    _refuse("rotations", ~_is_rotation(R), "are too far apart to have a mean with these weights")
    return R


def dislocation_from_wryness(wryness: ArrayLike) -> Array:
    """Γ = Rᵀ Curl R = tr(K) 1 − Kᵀ, where column i of the wryness K is axl(Rᵀ ∂R/∂X_i)."""
    K = _stack("wryness", wryness, 3, 3)
    return _trace(K) * _ONE - K.mT


def wryness_from_dislocation(dislocation: ArrayLike) -> Array:
    """K = ½ tr(Γ) 1 − Γᵀ."""
    G = _stack("dislocation", dislocation, 3, 3)
    return _trace(G) / 2 * _ONE - G.mT


def _trace(A: Array) -> Array:
    return np.trace(A, axis1=-2, axis2=-1)[..., None, None]


def _stack(name: str, given: ArrayLike, *shape: int) -> Array:
    """Finite real numbers, whose last axes have this shape."""
    wanted = f"(..., {', '.join(map(str, shape))})"
    try:
        array = np.asarray(given)
    except ValueError:
        array = np.array(None)
    if array.dtype.kind not in "iuf":
        raise InputError(f"so3: {name} must be an array of real numbers, of the shape {wanted}.")
    if array.shape[-len(shape) :] != shape:
        raise InputError(f"so3: {name} has the shape {array.shape}. It must be {wanted}.")
    _refuse(name, ~np.isfinite(array), "must be finite")
    return array.astype(np.float64)


def _is_rotation(R: Array) -> Any:
    with np.errstate(all="ignore"):
        return (np.abs(R.mT @ R - _ONE).max(axis=(-2, -1)) < _SLACK) & (np.linalg.det(R) > 0)


def _quaternions(name: str, given: ArrayLike) -> Array:
    R = _stack(name, given, 3, 3)
    advice = "is not a rotation matrix, with RᵀR = 1 and det R = 1. so3.polar finds the nearest one"
    _refuse(name, ~_is_rotation(R), advice)
    return quaternions.from_matrix(R)


def _common_shape(**stacks: tuple[int, ...]) -> tuple[int, ...]:
    try:
        return np.broadcast_shapes(*stacks.values())
    except ValueError:
        shapes = " and ".join(f"{name} {shape}" for name, shape in stacks.items())
        raise InputError(f"so3: the stacks of {shapes} do not broadcast to one shape.") from None


def _refuse(name: str, is_bad: Any, complaint: str) -> None:
    if np.any(is_bad):
        where = str(np.argwhere(is_bad)[0].tolist()) if np.ndim(is_bad) else ""
        raise InputError(f"so3: {name}{where} {complaint}.")
