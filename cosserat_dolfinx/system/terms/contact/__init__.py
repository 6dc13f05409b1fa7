"""Frictionless contact with a rigid obstacle. `solver.newton.contact` finds its forces."""
