"""Symmetry planes that are none of the material."""

from collections.abc import Iterator

import numpy as np

from cosserat_dolfinx.inputs.conditions import Symmetry
from cosserat_dolfinx.inputs.materials.material import is_chiral, moduli_of
from cosserat_dolfinx.system.body import Body

from .supports import Supports


def false_mirrors(body: Body, supports: Supports) -> Iterator[str]:
    """What to tell the user of them. Collective."""
    held = zip(supports.conditions, supports.places, supports.directions)
    mirrors = [each for each in held if isinstance(each[0], Symmetry)]
    if mirrors and any(map(is_chiral, body.extremes)):
        yield (
            f"{mirrors[0][0]}: a chiral material has no mirror planes, so this holds back its "
            "twist. Model the whole body, unless the plane is meant as a sliding support."
        )
    # Axes that vary may be symmetric as a field, like a wound tube's, and yet at no one point.
    turning = {number for number, grading in body.gradings.items() if grading.has_varying_axes}
    for support, place, (normals, _) in mirrors:
        lacks = [
            not (number in turning or is_chiral(each) or moduli_of(each).has_mirror(*normals))
            for number, each in enumerate(body.materials)
        ]
        if body.unknowns.total(np.take(lacks, body.material_of[place.cells]).sum()):
            yield (
                f"{support}: this plane is no mirror of the material there, so the other half is "
                "made of its mirror image. Model the whole body, unless that is meant."
            )
