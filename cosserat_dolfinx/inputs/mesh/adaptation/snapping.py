"""Put new nodes on a script's curves and surfaces, and let the nodes near them follow."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from cosserat_dolfinx.element.shapes import Array, Integers
from cosserat_dolfinx.inputs.mesh.checked import CheckedMesh, Guide
from cosserat_dolfinx.inputs.mesh.formats.geo import Ask
from cosserat_dolfinx.inputs.mesh.groups import Group
from cosserat_dolfinx.inputs.mesh.raw import MAX_ORDER, RawMesh
from cosserat_dolfinx.inputs.mesh.subdivision import with_degree

from .blending import blend, followed, node_dims
from .children import Children
from .moving import moved
from .projection import Projection

_MARGIN = 0.05  # least over greatest det J that snapping may bring a cell down to


@dataclass(frozen=True, eq=False)
class _Patch:
    """The edges on a curve or the faces on a surface, and where nodes on it may go."""

    dim: int
    members: Integers
    allowed: Callable[[Array, Array], Array]  # from nodes and their wanted ways to allowed ways


def snapped_children(
    whole: CheckedMesh, children: Children, degree: int
) -> tuple[RawMesh, Guide | None]:
    """Return the children with maps of a degree and their nodes on the geometry, and their guide.

    The guide serves as a box's mapping does: nodes that it places lie smoothly however the cells
    were cut, which a thin wall needs. Only its own small error is then left to correct.
    """
    assert whole.geometry is not None
    old, groups = whole.raw, [group for group in whole.patches if group.size]
    if len(children.parents) == len(old.cells) and degree == old.degree:
        return old, whole.guide
    with whole.geometry.opened() as ask:
        patches = [_patch(old, group, ask) for group in groups]
        raised = _raised(old, patches, degree)
        guide = whole.guide or Guide.of(_raised(raised, patches, MAX_ORDER))
        mesh = children.mesh(raised, degree)
        descent = children.within(old.shape, guide.roots, guide.corners)
        guided = replace(mesh, points=descent.points(guide.mesh, mesh))
        parts = [replace(p, members=children.parts(old.shape, g)) for p, g in zip(patches, groups)]
        is_new = ~np.isclose(descent.corners, descent.corners.round(), 0, 1e-12).all(axis=2)
        targets = _targets(guided, parts, is_new * _reaches(guide.mesh)[descent.parents, None])
    return moved(mesh, targets, _MARGIN), Guide(guide.mesh, descent.parents, descent.corners)


def _raised(mesh: RawMesh, patches: Sequence[_Patch], degree: int) -> RawMesh:
    """Raise a mesh to a degree.

    The degree rises one at a time, as in Lenoir (1986). The part of degree k of a cell's map is
    then O(h^k), which the full rate of convergence needs.
    """
    for step in range(mesh.degree + 1, degree + 1):
        mesh = with_degree(mesh, step)
        mesh = moved(mesh, _targets(mesh, patches, np.zeros(mesh.vertices.shape)), _MARGIN)
    return mesh


def _patch(mesh: RawMesh, group: Group, ask: Ask) -> _Patch:
    *_, form, tag = group.name.split()
    dim = mesh.shape.own_dim(group.dim)
    if form == "curved":
        foot = Projection(ask, dim, int(tag))
        return _Patch(dim, group.members, lambda x, ways: foot(x + ways) - x)
    along = np.zeros((0, 3))  # What is not known stays as it is.
    if form == "flat":
        points = mesh.points[_nodes_on(mesh, dim, group.members)]
        along = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)[2][:dim]
    return _Patch(dim, group.members, lambda _, ways: ways @ along.T @ along)


def _targets(mesh: RawMesh, patches: Sequence[_Patch], reaches: Array) -> Array:
    """Return where the nodes belong. Vertices follow others within `reaches` [cell, vertex]."""
    x, local_dims, top = mesh.points, node_dims(mesh.shape, mesh.degree), mesh.shape.dim
    dims, hosts = np.full(len(x), -1), np.full(len(x), len(patches))
    dims[mesh.cells] = local_dims
    for number, patch in sorted(enumerate(patches), key=lambda each: -each[1].dim):
        hosts[_nodes_on(mesh, patch.dim, patch.members)] = number
    host_dims = np.array([*(patch.dim for patch in patches), top])[hosts]
    reach = np.zeros(len(x))
    np.maximum.at(reach, mesh.vertices, reaches)
    np.maximum.at(reach, mesh.cells[:, local_dims > 0], _reaches(mesh)[:, None])

    ways = np.zeros_like(x)
    # Curves go before surfaces and those before the inside, and on each, vertices before edges.
    for host_dim, dim in product(range(1, top + 1), range(top + 1)):
        is_due = (dims == dim) & (host_dims == host_dim)
        if not is_due.any():
            continue
        if dim > 0:
            cells = mesh.cells[is_due[mesh.cells].any(axis=1)]
            inner = cells[:, local_dims == dim]
            blended = blend(mesh.shape, mesh.degree, dim) @ ways[cells[:, local_dims < dim]]
            ways[inner[is_due[inner]]] = blended[is_due[inner]]
        free, leads = is_due & (reach > 0), host_dims < host_dim
        ways[free] = followed(x[free], ways[free], reach[free], x[leads], ways[leads])
        if host_dim < top:
            due = np.flatnonzero(is_due)
            for host in np.unique(hosts[due]):
                nodes = due[hosts[due] == host]
                ways[nodes] = patches[host].allowed(x[nodes], ways[nodes])
    ways[:, top:] = 0  # a planar script may lie above or below its mesh
    return np.asarray(x + ways)


def _nodes_on(mesh: RawMesh, dim: int, members: Integers) -> Integers:
    local = mesh.shape.nodes_on(dim, mesh.degree)
    cells, entity = np.divmod(members, len(local))
    return np.unique(mesh.cells[cells[:, None], local[entity]])


def _reaches(mesh: RawMesh) -> Array:
    """Return half of each cell's longest edge."""
    ends = mesh.points[mesh.cells[:, mesh.shape.entities(1)]]
    return np.asarray(np.linalg.norm(ends[:, :, 0] - ends[:, :, 1], axis=2).max(axis=1) / 2)
