"""The linear stiffness of a periodic cell: as a material, or as a slice of a rod."""

from .homogenisation import Homogenised, homogenise
from .rods import BeamStiffness, beam_stiffness

__all__ = ["BeamStiffness", "Homogenised", "beam_stiffness", "homogenise"]
