"""The polar operator in UFL, from closed-form eigenvalues.

The eigenvalues follow Habera and Zilian (arXiv:2511.00292), whose invariants do not cancel where
eigenvalues coincide. Z is close to a rotation, so that is the usual case. Only the value is meant
for use: the kernel has its derivatives, which need no eigenvalues.
"""

import itertools
import math

import ufl
from ufl.core.expr import Expr


def eigenvalues(C: Expr) -> list[Expr]:
    """λ_k = [tr C + 2 √(3 J₂) cos((φ + 2πk)/3)]/3 for symmetric C, with tan φ = √(27Δ)/(27 J₃)."""
    S = _deviator(C)
    Q = _deviator(S * S)
    J2, J3 = ufl.inner(S, S) / 2, ufl.det(S)
    # The discriminant as a sum of squares; an off-diagonal entry stands for two.
    counts = {(i, j): 1 if i == j else 2 for i in range(3) for j in range(i, 3)}
    discriminant = 3 * sum(
        counts[a] * counts[b] * _square(S[a] * Q[b] - S[b] * Q[a])
        for a, b in itertools.combinations(counts, 2)
    )
    angle = ufl.atan2(ufl.sqrt(27 * discriminant), 27 * J3)
    radius = 2 * ufl.sqrt(3 * J2)
    return [(ufl.tr(C) + radius * ufl.cos((angle + 2 * math.pi * k) / 3)) / 3 for k in range(3)]


def polar(Z: Expr) -> Expr:
    """The rotation nearest to Z, for det Z > 0, from the invariants t, s, c of U = √(ZᵀZ)."""
    C = Z.T * Z
    t, c = sum(ufl.sqrt(abs(value)) for value in eigenvalues(C)), ufl.det(Z)
    s = (t * t - ufl.tr(C)) / 2
    return ((t * t - s) * Z - Z * C + t * ufl.cofac(Z)) / (t * s - c)


def square_root(C: Expr) -> Expr:
    """U = √C for a positive definite C, from the invariants t, s, c of U."""
    t, c = sum(ufl.sqrt(abs(value)) for value in eigenvalues(C)), ufl.sqrt(abs(ufl.det(C)))
    s = (t * t - ufl.tr(C)) / 2
    return ((t * t - s) * C - C * C + t * c * ufl.Identity(3)) / (t * s - c)


def _deviator(A: Expr) -> Expr:
    """dev A for a symmetric A, with the diagonal formed from differences."""

    def entry(i: int, j: int) -> Expr:
        if i != j:
            return A[min(i, j), max(i, j)]
        return sum(A[i, i] - A[k, k] for k in range(3) if k != i) / 3

    return ufl.as_matrix([[entry(i, j) for j in range(3)] for i in range(3)])


def _square(x: Expr) -> Expr:
    return x * x
