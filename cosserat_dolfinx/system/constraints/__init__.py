"""The motions d = T y + g that the supports allow. `Basis` is T, and `Supports` gives g.

A support only says which directions it holds, and at what values: see `inputs.conditions.Support`.
"""
