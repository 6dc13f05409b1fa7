"""Unit quaternions in NumPy, scalar part first. Every function works on stacks of them."""

import numpy as np

from .shapes import Array


def identity(count: int) -> Array:
    """No rotation, `count` times."""
    return np.tile([1.0, 0.0, 0.0, 0.0], (count, 1))


def exp(vector: Array) -> Array:
    """The quaternion of a rotation vector."""
    angle = np.linalg.norm(vector, axis=-1, keepdims=True)
    return np.concatenate([np.cos(angle / 2), np.sinc(angle / (2 * np.pi)) / 2 * vector], axis=-1)


def log(q: Array) -> Array:
    """The rotation vector, with an angle of at most π."""
    c, s = q[..., :1], q[..., 1:]
    half_angle = np.arctan2(np.linalg.norm(s, axis=-1, keepdims=True), abs(c))
    return np.copysign(2, c) / np.sinc(half_angle / np.pi) * s


def compose(a: Array, b: Array) -> Array:
    """The rotation b followed by a, normalised so that rounding cannot build up."""
    ca, sa, cb, sb = a[..., :1], a[..., 1:], b[..., :1], b[..., 1:]
    scalar = ca * cb - np.sum(sa * sb, axis=-1, keepdims=True)
    q = np.concatenate([scalar, ca * sb + cb * sa + np.cross(sa, sb)], axis=-1)
    return q / np.linalg.norm(q, axis=-1, keepdims=True)


def inverse(q: Array) -> Array:
    """The opposite rotation."""
    return q * [1.0, -1.0, -1.0, -1.0]


def to_matrix(q: Array) -> Array:
    """R = 1 + 2c Anti s + 2 (Anti s)²."""
    W = np.cross(np.eye(3), q[..., None, 1:])
    return np.eye(3) + 2 * (q[..., :1, None] * W + W @ W)


def from_matrix(R: Array) -> Array:
    """The quaternion of a rotation matrix, from the largest row of q ⊗ q, which is linear in R."""
    trace = np.trace(R, axis1=-2, axis2=-1)[..., None, None]
    products = np.empty((*R.shape[:-2], 4, 4))
    products[..., :1, :1] = 1 + trace
    axial = R[..., [2, 0, 1], [1, 2, 0]] - R[..., [1, 2, 0], [2, 0, 1]]
    products[..., 0, 1:] = products[..., 1:, 0] = axial
    products[..., 1:, 1:] = R + R.swapaxes(-1, -2) + (1 - trace) * np.eye(3)
    largest = np.diagonal(products, axis1=-2, axis2=-1).argmax(axis=-1)
    q = np.take_along_axis(products, largest[..., None, None], axis=-2)[..., 0, :]
    return q / np.linalg.norm(q, axis=-1, keepdims=True)
