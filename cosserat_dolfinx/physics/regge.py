"""The strain of the Regge element at one point, in UFL. docs/theory.md derives it.

Each function gives the difference from the identity, so that tiny strains keep their digits.
"""

import ufl

from .energies import Expr, log_remainder
from .polar import polar, square_root

_ONE = ufl.Identity(3)


def stretch(E: Expr) -> Expr:
    """U − 1, with U = √(1 + 2E)."""
    return 2 * E * ufl.inv(square_root(_ONE + 2 * E) + _ONE)


def relative_rotation(R: Expr, distortion: Expr) -> Expr:
    """The Gibbs vector g = 2 axl(skw Q)/(1 + tr Q) of Q = Rᵀ polar F."""
    Q = R.T * polar(_ONE + distortion)
    axial = ufl.as_vector([Q[2, 1] - Q[1, 2], Q[0, 2] - Q[2, 0], Q[1, 0] - Q[0, 1]])
    return axial / (1 + ufl.tr(Q))


def cayley(g: Expr) -> Expr:
    """Q − 1 = 2 (G + G²)/(1 + g · g), with G = Anti g."""
    G = ufl.as_matrix([[0, -g[2], g[1]], [g[2], 0, -g[0]], [-g[1], g[0], 0]])
    return 2 * (G + G * G) / (1 + ufl.dot(g, g))


def filtered(value: Expr, projection: Expr, share: Expr) -> Expr:
    """Π x + share (x − Π x)."""
    return projection + share * (value - projection)


def with_filtered_trace(e: Expr, projection: Expr, share: Expr, swelling: Expr) -> Expr:
    """The strain with θ = tr(e)/3 filtered, by adding some of a strain with θ = 1."""
    theta = ufl.tr(e) / 3
    return e + (filtered(theta, projection, share) - theta) * swelling


def with_filtered_determinant(e: Expr, projection: Expr, share: Expr) -> Expr:
    """The strain with θ = ln det(1 + e)/3 filtered, by scaling 1 + e."""
    dilation = ufl.tr(e) + (ufl.tr(e) ** 2 - ufl.inner(e, e.T)) / 2 + ufl.det(e)
    theta = (dilation - log_remainder(dilation)) / 3
    half = (filtered(theta, projection, share) - theta) / 2
    return e + 2 * ufl.sinh(half) * ufl.exp(half) * (_ONE + e)
