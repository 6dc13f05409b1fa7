"""The pointwise physics, stated once in UFL: the polar operator and the energy density."""
