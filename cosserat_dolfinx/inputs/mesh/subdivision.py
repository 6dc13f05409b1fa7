"""Split cells, or change their degree, by evaluating each cell's own map at new nodes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cosserat_dolfinx.element.shapes import TETRAHEDRON, Array, Integers, Shape

from .groups import Group
from .raw import RawMesh, check_room, label_rows

# Cutting off a tetrahedron's corners leaves an octahedron. It is cut in four round one of its
# three diagonals. These are nodes of the quadratic cell.
_DIAGONALS = np.array([[4, 9], [5, 8], [6, 7]])
_RINGS = [[5, 6, 8, 7], [4, 6, 9, 7], [4, 5, 9, 8]]


def with_degree(mesh: RawMesh, degree: int) -> RawMesh:
    """Return the same cells with maps of another degree."""
    if degree == mesh.degree:
        return mesh
    nodes = mesh.at(np.asarray(mesh.shape.lattice(degree).points))
    return completed(replace(mesh, cells=mesh.vertices), nodes)


def split(mesh: RawMesh, groups: Sequence[Group]) -> RawMesh:
    """Split each cell in eight or a planar one in four, and the members of the groups with it.

    The cells keep their shape exactly, unless a mapping tells it better.
    """
    if mesh.mapping and mesh.unmapped is not None:
        return split(RawMesh(mesh.shape, mesh.unmapped, mesh.cells), groups).mapped(mesh.mapping)
    shape, patterns = mesh.shape, _children(mesh.shape)
    count = patterns.shape[1]
    check_room(count * len(mesh.cells), shape, mesh.degree)
    quadratic = with_degree(mesh, 2)
    choices = np.zeros(len(mesh.cells), dtype=np.int64)
    if shape is TETRAHEDRON:
        ends = quadratic.points[quadratic.cells[:, _DIAGONALS]]
        choices = np.linalg.norm(ends[:, :, 0] - ends[:, :, 1], axis=2).argmin(axis=1)
    children = quadratic.cells[np.arange(len(choices))[:, None, None], patterns[choices]]

    weights = shape.node_weights(mesh.degree)
    nodes = np.empty((len(mesh.cells), count * len(weights), 3))
    for choice, pattern in enumerate(patterns):
        in_parent = weights @ np.asarray(shape.lattice(2).points)[pattern] / weights[0].sum()
        nodes[choices == choice] = mesh.at(in_parent.reshape(-1, shape.dim), choices == choice)

    parts = tuple(group.made_of(_parts(quadratic, group, patterns[0])) for group in groups)
    straight = RawMesh(shape, quadratic.points, children.reshape(-1, len(shape.vertices)), parts)
    return completed(straight, nodes.reshape(-1, len(weights), 3))


def completed(mesh: RawMesh, nodes: Array) -> RawMesh:
    """Give each cell those of `nodes[cell]` that it lacks, shared with its neighbours."""
    known = mesh.cells.shape[1]
    if known == nodes.shape[1]:
        return mesh
    # A node is known by the vertices that it is a mean of, and by their weights.
    weights = mesh.shape.node_weights(mesh.shape.degree_of(nodes.shape[1]))[known:]
    parents = np.argsort(-weights, axis=1)[:, : np.count_nonzero(weights, axis=1).max()]
    weights, total = np.take_along_axis(weights, parents, axis=1), weights[0].sum()
    keys = total * np.where(weights, mesh.cells[:, parents] + 1, len(mesh.points) + 1) - weights
    labels, first = label_rows(keys.reshape(-1, parents.shape[1]))
    points = np.concatenate([mesh.points, nodes[:, known:].reshape(-1, 3)[first]])
    added = len(mesh.points) + labels.reshape(len(mesh.cells), -1)
    return replace(mesh, points=points, cells=np.hstack([mesh.cells, added]))


def _children(shape: Shape) -> Integers:
    """Return the ways to split a cell, as nodes [way, child, vertex] of the quadratic cell."""
    halfway = (shape.vertices[:, None] + shape.vertices) / 2
    corners = np.isclose(halfway[:, :, None], shape.lattice(2).points).all(axis=3).argmax(axis=2)
    if not shape.is_simplex:
        return np.asarray(corners[None])
    if shape.is_planar:
        return np.array([[*corners, [3, 4, 5]]])
    return np.array(
        [
            [*corners, *([*diagonal, ring[i - 1], ring[i]] for i in range(4))]
            for diagonal, ring in zip(_DIAGONALS, _RINGS, strict=True)
        ]
    )


def _parts(quadratic: RawMesh, group: Group, children: Integers) -> Integers:
    """Return the children of a group's cells, or the vertices of the parts of its other members."""
    if group.dim == 3:
        return (len(children) * group.members[:, None] + np.arange(len(children))).ravel()
    inner = np.concatenate(children[:, quadratic.shape.entities(group.dim)])
    inner = inner[label_rows(inner)[1]]
    parts = np.array(
        [inner[np.isin(inner, on).all(axis=1)] for on in quadratic.shape.nodes_on(group.dim, 2)]
    )
    cells, local = np.divmod(group.members, len(parts))
    return quadratic.cells[cells[:, None, None], parts[local]].reshape(-1, inner.shape[1])
