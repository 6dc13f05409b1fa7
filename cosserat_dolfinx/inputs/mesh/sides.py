"""The flat sides of a body that lie in the faces of its bounding box: xmin, xmax and so on."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from cosserat_dolfinx.element.shapes import Integers

from .groups import SIDES, Group
from .raw import RawMesh

_TYPED = 1e-5  # the rounding of a coordinate with six digits, in shares of the body's size


def slack(mesh: RawMesh, edges: Integers) -> float:
    """Return how far a position may miss a node, given the ends of the edges that are near."""
    ends = mesh.points[edges]
    spacing = np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1).min() / mesh.degree
    return float(min(_TYPED * np.ptp(mesh.points, axis=0).max(), spacing / 4))


def flat_sides(mesh: RawMesh, boundary: Integers, patches: Sequence[Group]) -> tuple[Group, ...]:
    """Find the sides among the outer facets. A facet that stands for a curved patch is on none."""
    curved = [patch.members for patch in patches if patch.dim == 2 and "curved" in patch.name]
    facets = np.setdiff1d(boundary, np.concatenate([boundary[:0], *curved]))
    if not len(facets):
        return ()
    cells, local = np.divmod(facets, len(mesh.shape.facets))
    nodes = mesh.cells[cells[:, None], mesh.shape.nodes_on(2, mesh.degree)[local]]
    rings = mesh.cells[cells[:, None], mesh.shape.facets[local]]
    allowed = slack(mesh, np.column_stack([rings.ravel(), np.roll(rings, 1, axis=1).ravel()]))
    sides = []
    for name, (axis, end) in zip(SIDES, product(range(mesh.shape.dim), (np.min, np.max))):
        heights = mesh.points[:, axis]
        members = facets[(np.abs(heights - end(heights)) <= allowed)[nodes].all(axis=1)]
        if len(members):
            sides.append(Group(2, None, name, members, len(members), 0, is_side=True))
    return tuple(sides)
