"""Supports and loads, as the user states them."""

from .base import Condition
from .bearings import Foundation, Obstacle
from .eigenstrain import Eigenstrain
from .loads import BodyCouple, BodyForce, CoupleTraction, Force, Load, Moment, Pressure, Traction
from .periodic import MeanStrain, MeanStress, Periodic
from .platen import Platen
from .supports import Clamp, Displacement, RigidMotion, Rotation, Support, Symmetry

__all__ = [
    "BodyCouple",
    "BodyForce",
    "Clamp",
    "Condition",
    "CoupleTraction",
    "Displacement",
    "Eigenstrain",
    "Force",
    "Foundation",
    "Load",
    "MeanStrain",
    "MeanStress",
    "Moment",
    "Obstacle",
    "Periodic",
    "Platen",
    "Pressure",
    "RigidMotion",
    "Rotation",
    "Support",
    "Symmetry",
    "Traction",
]
