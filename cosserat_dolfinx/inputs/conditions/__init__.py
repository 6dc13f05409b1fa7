"""Supports and loads, as the user states them."""

from .base import Condition
from .loads import BodyCouple, BodyForce, CoupleTraction, Force, Load, Moment, Pressure, Traction
from .platen import Platen
from .supports import Clamp, Displacement, RigidMotion, Rotation, Support, Symmetry

__all__ = [
    "BodyCouple",
    "BodyForce",
    "Clamp",
    "Condition",
    "CoupleTraction",
    "Displacement",
    "Force",
    "Load",
    "Moment",
    "Platen",
    "Pressure",
    "RigidMotion",
    "Rotation",
    "Support",
    "Symmetry",
    "Traction",
]
