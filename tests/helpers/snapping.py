"""A body that snaps back, and whose path is known exactly."""

import ufl

import cosserat_dolfinx as cd

from .bodies import shuffled_bar


def softening_bar(stretch, table=None, **options):
    """One half has the stress e − 15 e² + 60 e³. The other is soft and linear, and unloads."""

    def energy(strain, wryness, young, softening):
        e, twist = strain[0, 0], ufl.skew(strain)
        rest = (
            ufl.inner(strain, strain) + 10 * ufl.inner(twist, twist) + ufl.inner(wryness, wryness)
        )
        return young / 2 * rest + softening * (15 * e**4 - 5 * e**3)

    materials = {
        "left": cd.Material.custom(energy, young=1, softening=1),
        "right": cd.Material.custom(energy, young=0.1, softening=0),
    }
    ends = [cd.Clamp("xmin"), cd.RigidMotion("xmax", translation=(stretch, 0, 0), table=table)]
    return cd.Problem(shuffled_bar(mapping=lambda x: x), materials, ends, **options)
