"""The strain and the holding energy, in UFL."""

from typing import NamedTuple

import ufl

from .energies import Expr


class Kinematics(NamedTuple):
    """What a coupling forms the strain from, at one point.

    Attributes:
        distortion: F − 1.
        R: The microrotation.
        interpolants: Two matrices that depend on the whole cell, which the coupling's stage gives.
        constants: The coupling's numbers for the cell.
    """

    distortion: Expr
    R: Expr
    interpolants: Expr
    constants: Expr


def strain(Q: Expr, distortion: Expr) -> Expr:
    """Ū − 1 with the stretch Ū = QᵀF, formed so that tiny displacements do not cancel."""
    return Q.T * distortion + (Q.T - ufl.Identity(3))


def holding_energy(R: Expr, Q: Expr, modulus: Expr) -> Expr:
    """κ ‖R − Q‖², which holds the turns that the Nédélec moments cannot see."""
    return modulus * ufl.inner(R - Q, R - Q)
