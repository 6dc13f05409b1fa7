"""The density of the internal energy, in UFL."""

import ufl
from ufl.core.expr import Expr

from cosserat_dolfinx.inputs.materials import Material

from .polar import polar


def coupled_rotation(coupling: str, R: Expr, nedelec_interpolant: Expr) -> Expr:
    """What stands for R in the stretch: polar Π R for Γ-SPIN, Π R alone, or R itself."""
    if coupling == "standard":
        return R
    return polar(nedelec_interpolant) if coupling == "gamma-spin" else nedelec_interpolant


def strain(Q: Expr, displacement_gradient: Expr) -> Expr:
    """Ū − 1 with the stretch Ū = QᵀF, formed so that tiny displacements do not cancel."""
    return Q.T * displacement_gradient + (Q.T - ufl.Identity(3))


def stored_energy(material: Material, strain: Expr, wryness: Expr, values: list[Expr]) -> Expr:
    """The material's energy, with expressions in the place of its parameters."""
    return material.energy(strain, wryness, **dict(zip(material.parameters, values, strict=True)))


def holding_energy(R: Expr, Q: Expr, modulus: Expr) -> Expr:
    """κ ‖R − Q‖², which holds the turns that the Nédélec moments cannot see."""
    return modulus * ufl.inner(R - Q, R - Q)
