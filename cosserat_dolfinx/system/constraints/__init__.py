"""The motions d = T y + g that the supports allow. `Basis` gives T, and `Supports` gives g.

A support only says which directions it holds, and at what values: see `inputs.conditions.Support`.
Nodes that share unknowns, as a platen's or those of periodic sides do, are held too, and tied to
leaders: see `Transform`. Rigid motions that nothing holds may be removed: see `Gauge`.
"""
