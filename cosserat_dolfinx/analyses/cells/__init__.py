"""A periodic cell: its linear stiffness, as a material or as a slice of a rod, and its waves."""

from .bands import Dispersion, dispersion
from .homogenisation import Homogenised, homogenise
from .rods import BeamStiffness, beam_stiffness

__all__ = [
    "BeamStiffness",
    "Dispersion",
    "Homogenised",
    "beam_stiffness",
    "dispersion",
    "homogenise",
]
