"""Split cells, or change their degree, by evaluating each cell's own map at new nodes."""

from dataclasses import replace

import numpy as np

from .raw import (
    FACET_VERTICES,
    Indices,
    RawMesh,
    Reals,
    check_room,
    label_rows,
    node_weights,
    shape_functions,
)

# Children as nodes of a quadratic cell: four at the corners, and four round one of the three
# diagonals of the octahedron that is left.
_CORNERS = [[0, 9, 8, 7], [9, 1, 6, 5], [8, 6, 2, 4], [7, 5, 4, 3]]
_DIAGONALS = np.array([[4, 9], [5, 8], [6, 7]])
_RINGS = [[5, 6, 8, 7], [4, 6, 9, 7], [4, 5, 9, 8]]
_CHILDREN = np.array(
    [
        _CORNERS + [[*diagonal, ring[i - 1], ring[i]] for i in range(4)]
        for diagonal, ring in zip(_DIAGONALS, _RINGS, strict=True)
    ]
)


def with_degree(mesh: RawMesh, degree: int) -> RawMesh:
    """Return the same cells with maps of another degree."""
    if degree == mesh.degree:
        return mesh
    nodes = _shape_values(mesh.degree, node_weights(degree) / degree) @ mesh.points[mesh.cells]
    return _with_nodes(mesh, degree, nodes)


def split(mesh: RawMesh) -> RawMesh:
    """Split each cell in eight and each triangle of a group in four. The shape stays exact."""
    check_room(8 * len(mesh.cells), mesh.degree)
    quadratic = with_degree(mesh, 2)
    ends = quadratic.points[quadratic.cells[:, _DIAGONALS]]
    shortest = np.linalg.norm(ends[:, :, 0] - ends[:, :, 1], axis=2).argmin(axis=1)
    children = np.take_along_axis(quadratic.cells, _CHILDREN[shortest].reshape(-1, 32), axis=1)

    weights = node_weights(mesh.degree) / mesh.degree
    nodes = np.empty((len(mesh.cells), 8 * len(weights), 3))
    for choice, pattern in enumerate(_CHILDREN):
        in_parent = (weights @ node_weights(2)[pattern] / 2).reshape(-1, 4)
        parents = mesh.points[mesh.cells[shortest == choice]]
        nodes[shortest == choice] = _shape_values(mesh.degree, in_parent) @ parents

    groups = []
    for group in mesh.groups:
        if group.dim == 2:
            members = _split_triangles(quadratic, group.members)
        else:
            members = (8 * group.members[:, None] + np.arange(8)).ravel()
        groups.append(replace(group, members=members))
    straight = RawMesh(quadratic.points, children.reshape(-1, 4), tuple(groups))
    return _with_nodes(straight, mesh.degree, nodes.reshape(-1, len(weights), 3))


def _shape_values(degree: int, barycentric: Reals) -> Reals:
    points = np.ascontiguousarray(barycentric[:, 1:])
    values = np.asarray(shape_functions(degree).tabulate(0, points))[0, :, :, 0]
    return np.round(values, 14)


def _with_nodes(mesh: RawMesh, degree: int, nodes: Reals) -> RawMesh:
    """Give each cell the nodes at `nodes[cell]`, shared with its neighbours. Vertices stay."""
    if degree == 1:
        return replace(mesh, cells=mesh.cells[:, :4])
    # A node is known by the vertices that it is the mean of.
    parents = np.array([np.repeat(range(4), weights) for weights in node_weights(degree)[4:]])
    labels, first = label_rows(mesh.cells[:, parents].reshape(-1, degree))
    points = np.concatenate([mesh.points, nodes[:, 4:].reshape(-1, 3)[first]])
    added = len(mesh.points) + labels.reshape(len(mesh.cells), -1)
    return RawMesh(points, np.hstack([mesh.cells[:, :4], added]), mesh.groups)


def _split_triangles(quadratic: RawMesh, triangles: Indices) -> Indices:
    """Return the quarters of triangles that are faces of a quadratic mesh."""
    weights = node_weights(2).tolist()
    unit = np.eye(4, dtype=int)
    middles = [
        [weights.index((unit[facet[i - 1]] + unit[facet[i - 2]]).tolist()) for i in range(3)]
        for facet in FACET_VERTICES
    ]
    cells = quadratic.cells[np.isin(quadratic.cells[:, :4], triangles).sum(axis=1) >= 3]
    faces = cells[:, np.hstack([FACET_VERTICES, middles])].reshape(-1, 6)
    labels, first = label_rows(np.concatenate([faces[:, :3], triangles]))
    found = faces[first[labels[len(faces) :]]]
    return found[:, [[0, 5, 4], [1, 3, 5], [2, 4, 3], [3, 4, 5]]].reshape(-1, 3)
