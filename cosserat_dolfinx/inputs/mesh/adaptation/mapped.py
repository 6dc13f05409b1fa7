"""Let the cells of a box follow its mapping."""

from dataclasses import replace

import numpy as np

from cosserat_dolfinx.inputs.mesh.raw import RawMesh

from .children import Children
from .moving import moved

# Points of any reference cell that lie on no lattice and no plane of symmetry.
_SAMPLES = np.array([[0.11, 0.23, 0.47], [0.59, 0.07, 0.19], [0.29, 0.61, 0.03]])
_ROUNDING = 1e-12


def misses_mapping(mesh: RawMesh) -> bool:
    """Tell whether there is a mapping that the cells only approximate."""
    if mesh.mapping is None:
        return False
    samples = _SAMPLES[:, : mesh.shape.dim]
    exact = mesh.mapping(_unmapped(mesh).at(samples).reshape(-1, 3))
    gap = np.abs(exact - mesh.at(samples).reshape(-1, 3)).max()
    return bool(gap > _ROUNDING * np.abs(mesh.points).max())


def mapped_children(old: RawMesh, children: Children, degree: int) -> RawMesh:
    """Return the children with their nodes where the mapping puts them."""
    assert old.mapping is not None
    mesh = children.mesh(old, degree)
    # Rounding must not lead out of the box, where the mapping may be undefined.
    unmapped = children.points(_unmapped(old), mesh).clip(0, 1)
    return replace(moved(mesh, old.mapping(unmapped)), mapping=old.mapping, unmapped=unmapped)


def _unmapped(mesh: RawMesh) -> RawMesh:
    assert mesh.unmapped is not None
    return RawMesh(mesh.shape, mesh.unmapped, mesh.vertices)
