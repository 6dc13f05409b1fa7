"""Materials: an energy density in UFL, and the values of its parameters."""

from cosserat_dolfinx.physics.energies import dislocation_tensor

from .material import Material

__all__ = ["Material", "dislocation_tensor"]
