"""Small formulas of 3×3 algebra and of rotations."""

import math

from .tensors import ONE, Mat, Vec, anti, axial, cross, formula, matrix, outer

type Quaternion = tuple[float, Vec]


@formula
def trace(A: Mat) -> float:
    """tr A."""
    return A[0][0] + A[1][1] + A[2][2]


@formula
def sym(A: Mat) -> Mat:
    """(A + Aᵀ)/2."""
    return 0.5 * (A + A.T)


@formula
def det(A: Mat) -> float:
    """det A."""
    return A[0] @ cross(A[1], A[2])


@formula
def inverse(A: Mat) -> Mat:
    """A⁻¹ = cof(A)ᵀ / det A."""
    return 1 / det(A) * matrix(cross(A[1], A[2]), cross(A[2], A[0]), cross(A[0], A[1])).T


@formula
def turn_stiffness(B: Mat) -> Mat:
    """The matrix N with w · N w = B : (Anti w)²."""
    return sym(B) - trace(B) * ONE


@formula
def compliance(U: Mat) -> Mat:
    """(tr(U) 1 − U)⁻¹, which solves axial(Anti(x) U) = y for x if U is symmetric."""
    return inverse(trace(U) * ONE - U)


@formula
def stretch_change(U_inverse: Mat, dE: Mat) -> Mat:
    """The symmetric δU with U δU + δU U = 2 δE. This map is its own adjoint."""
    Y = U_inverse @ dE
    return Y - U_inverse @ anti(axial(Y) @ compliance(U_inverse))


@formula
def power_series(coefficients: tuple[float, ...], t: float) -> float:
    """A polynomial in t; the highest coefficient comes first."""
    value = 0.0
    for coefficient in coefficients:
        value = value * t + coefficient
    return value


@formula
def compose(a: Quaternion, b: Quaternion) -> Quaternion:
    """The quaternion product a b."""
    return a[0] * b[0] - a[1] @ b[1], a[0] * b[1] + b[0] * a[1] + cross(a[1], b[1])


@formula
def normalised(c: float, s: Vec) -> Quaternion:
    """The unit quaternion along (c, s)."""
    scale = 1 / math.sqrt(c * c + s @ s)
    return scale * c, scale * s


@formula
def rotation_matrix(q: Quaternion) -> Mat:
    """R = 1 + 2c Anti s + 2 (Anti s)² for the unit quaternion (c, s)."""
    c, s = q
    return ONE + 2 * (anti(c * s) + outer(s, s) - (s @ s) * ONE)
