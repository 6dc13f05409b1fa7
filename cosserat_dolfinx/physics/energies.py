"""Energy densities, in UFL, of the strain e = Ū − 1 and the wryness K."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from typing import Any

import ufl

# A UFL expression. UFL attaches its operators at run time, where a type checker cannot see them.
type Expr = Any
type Energy = Callable[..., Expr]
type Index = tuple[int, ...]

AXES = tuple(f"axes_{i}{j}" for i in "123" for j in "123")
ENTRIES: list[dict[Index, str]] = [
    {index: f"{name}_{''.join('123'[i] for i in index)}" for index in product(range(3), repeat=4)}
    for name in "CDB"
]
"""The parameters of `linear_energy`, such as C_1122, for each tensor by their indices."""


def dislocation_tensor(wryness: Expr) -> Expr:
    """The dislocation density Rᵀ Curl R = tr(K) 1 − Kᵀ, from the wryness K."""
    return ufl.tr(wryness) * ufl.Identity(3) - wryness.T


def curvature_energy(
    wryness: Expr, *, mu: Expr, alpha_1: Expr, alpha_2: Expr, alpha_3: Expr, length: Expr
) -> Expr:
    """μ Lc²/2 (α₁ |dev sym Γ|² + α₂ |skw Γ|² + α₃ |sph Γ|²), with Γ the dislocation tensor."""
    dislocation = dislocation_tensor(wryness)
    weighted = (
        alpha_1 * _squared(ufl.dev(ufl.sym(dislocation)))
        + alpha_2 * _squared(ufl.skew(dislocation))
        + alpha_3 * ufl.tr(dislocation) ** 2 / 3
    )
    return mu * length**2 / 2 * weighted


def internal_energy(
    strain: Expr, wryness: Expr, *, mu: Expr, lam: Expr, mu_c: Expr, **curvature: Expr
) -> Expr:
    """The paper's energy: μ |sym e|² + λ/2 (tr e)² + μc |skw e|², and the curvature energy."""
    return (
        mu * _squared(ufl.sym(strain))
        + lam / 2 * ufl.tr(strain) ** 2
        + mu_c * _squared(ufl.skew(strain))
        + curvature_energy(wryness, mu=mu, **curvature)
    )


def chiral_energy(strain: Expr, wryness: Expr, *, chirality: Expr, **isotropic: Expr) -> Expr:
    """The paper's energy and the chiral one."""
    return Chiral(internal_energy)(strain, wryness, chirality=chirality, **isotropic)


def neo_hooke_energy(
    strain: Expr, wryness: Expr, *, mu: Expr, lam: Expr, mu_c: Expr, **curvature: Expr
) -> Expr:
    """μ/2 (|Ū|² − 3) − μ ln J + λ/2 (ln J)² + μc |skw e|², and the curvature energy; J = det Ū.

    The terms of first order cancel on paper here, so that tiny strains keep their digits.
    """
    beyond_trace = (ufl.tr(strain) ** 2 - ufl.inner(strain, strain.T)) / 2 + ufl.det(strain)
    dilation = ufl.tr(strain) + beyond_trace  # J − 1
    remainder = log_remainder(dilation)
    return (
        mu * (_squared(strain) / 2 - beyond_trace + remainder)
        + lam / 2 * (dilation - remainder) ** 2
        + mu_c * _squared(ufl.skew(strain))
        + curvature_energy(wryness, mu=mu, **curvature)
    )


def microstructure_energy(strain: Expr, wryness: Expr, *, mu_c: Expr, **curvature: Expr) -> Expr:
    """μc |skw e|², and the curvature energy."""
    return mu_c * _squared(ufl.skew(strain)) + curvature_energy(wryness, **curvature)


def linear_energy(strain: Expr, wryness: Expr, **entries: Expr) -> Expr:
    """e : C : e / 2 + K : D : K / 2 + e : B : K."""
    e, K = (ufl.as_vector([A[i, j] for i in range(3) for j in range(3)]) for A in (strain, wryness))
    flat = ([entries[name] for name in names.values()] for names in ENTRIES)
    C, D, B = (ufl.as_matrix([each[row : row + 9] for row in range(0, 81, 9)]) for each in flat)
    return ufl.dot(e, C * e / 2 + B * K) + ufl.dot(K, D * K) / 2


def log_remainder(x: Expr) -> Expr:
    """x − ln(1 + x), by its series where the difference would cancel."""
    series = x**2 * (1 / 2 - x * (1 / 3 - x * (1 / 4 - x * (1 / 5 - x / 6))))
    return ufl.conditional(ufl.lt(x**2, 1e-6), series, x - ufl.ln(1 + x))


def _squared(tensor: Expr) -> Expr:
    return ufl.inner(tensor, tensor)


@dataclass(frozen=True)
class Chiral:
    """An energy and χ (e : K + e : Kᵀ), which changes its sign in a mirror."""

    energy: Energy

    def __call__(self, strain: Expr, wryness: Expr, /, chirality: Expr, **others: Expr) -> Expr:
        coupling = chirality * ufl.inner(strain, wryness + wryness.T)
        return self.energy(strain, wryness, **others) + coupling


def with_chirality(energy: Energy) -> Energy:
    """`Chiral`, by its own name if it has one."""
    return chiral_energy if energy is internal_energy else Chiral(energy)


@dataclass(frozen=True)
class Oriented:
    """W(QᵀeQ, QᵀKQ), with the entries of the rotation Q as the parameters `AXES`."""

    energy: Energy

    def __call__(self, strain: Expr, wryness: Expr, /, **parameters: Expr) -> Expr:
        entries = [parameters.pop(name) for name in AXES]
        Q = ufl.as_matrix([entries[:3], entries[3:6], entries[6:]])
        return self.energy(Q.T * strain * Q, Q.T * wryness * Q, **parameters)
