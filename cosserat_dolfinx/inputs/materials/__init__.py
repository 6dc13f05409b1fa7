"""Materials: an energy density in UFL, and the values of its parameters."""

from cosserat_dolfinx.physics.energies import dislocation_tensor

from .material import Material, constants_of, parameters_from, with_constants

__all__ = ["Material", "constants_of", "dislocation_tensor", "parameters_from", "with_constants"]
