"""Find the plane of a symmetry condition from its faces."""

import numpy as np

from cosserat_dolfinx.element.shapes import Array, in_space
from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs.conditions import Support
from cosserat_dolfinx.system.places import Place
from cosserat_dolfinx.system.unknowns import Unknowns

_FLATNESS = 1e-3  # per face width; it allows for coordinates that were saved with few digits


def plane_axes(support: Support, unknowns: Unknowns, place: Place) -> Array:
    """Orthonormal rows: the normal, then two axes in the plane, or in a planar body only z.

    Parallel planes may share one.
    """
    x = unknowns.displacement.x[unknowns.displacement.on(place)]
    offsets = x - x.mean(axis=1, keepdims=True)
    own = offsets[..., unknowns.displacement.axes]
    axes = in_space(np.linalg.eigh(unknowns.total(np.einsum("fni,fnj->ij", own, own)))[1].T)
    normal = axes[0]
    tilt = np.abs(offsets @ normal).max(axis=1) / np.linalg.norm(offsets, axis=2).max(axis=1)
    if unknowns.largest(tilt) > _FLATNESS:
        raise InputError(
            f"{support}: the group is not one plane. Give each mirror plane a group and a "
            "condition of its own."
        )
    if np.sort(np.abs(normal))[1] < 1e-10:
        axes = np.roll(np.eye(3), -int(np.abs(normal).argmax()), axis=0)
    return np.array([axes[0], (0, 0, 1)]) if unknowns.elements.shape.is_planar else axes
