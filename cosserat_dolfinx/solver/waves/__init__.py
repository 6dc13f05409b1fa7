"""Small motions in time: K x = ω² M x, for a body's vibrations and for a lattice's Bloch waves."""
