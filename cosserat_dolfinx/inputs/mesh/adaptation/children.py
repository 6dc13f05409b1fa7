"""The cells that a mesh's cells were cut into, and the nodes and groups that they inherit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from cosserat_dolfinx.element.shapes import Array, Integers, Shape
from cosserat_dolfinx.inputs.mesh.groups import Group
from cosserat_dolfinx.inputs.mesh.raw import RawGroup, RawMesh
from cosserat_dolfinx.inputs.mesh.subdivision import completed

_ROUNDING = 1e-13  # of a shape function's value
_CHUNK = 10_000  # nodes


@dataclass(frozen=True, eq=False)
class Children:
    """A conforming mesh, each cell of which is an affine image in its parent's reference cell.

    Children are in the order of their parents, and have the same handedness.
    """

    vertices: (
        Integers  # [child, vertex]: old ones keep their numbers, and new ones follow all nodes
    )
    parents: Integers
    corners: Array  # [child, vertex, axis] in the parent's reference cell

    @classmethod
    def in_order(cls, vertices: Integers, parents: Integers, corners: Array) -> "Children":
        order = np.argsort(parents, kind="stable")
        return cls(vertices[order], parents[order], corners[order])

    def mesh(self, old: RawMesh, degree: int) -> RawMesh:
        """Return the children with maps of a degree no lower than that of their parents."""
        straight = RawMesh(old.shape, np.zeros((self.vertices.max() + 1, 3)), self.vertices)
        nowhere = np.zeros((len(self.parents), old.shape.lattice(degree).dim, 3))
        numbered = completed(straight, nowhere)
        points = self.points(old, numbered)
        points[old.vertices] = old.points[old.vertices]
        return replace(numbered, points=points)

    def points(self, old: RawMesh, new: RawMesh) -> Array:
        """Return where the maps of the parents, `old`, put the nodes of the children, `new`."""
        shares = _values(old.shape, 1, np.asarray(old.shape.lattice(new.degree).points))
        nodes, first = np.unique(new.cells, return_index=True)
        points = np.zeros_like(new.points)
        for chunk in np.array_split(np.arange(len(nodes)), 1 + len(nodes) // _CHUNK):
            child, local = np.divmod(first[chunk], len(shares))
            values = _values(old.shape, old.degree, shares[local, None] @ self.corners[child])
            points[nodes[chunk]] = (values @ old.points[old.cells[self.parents[child]]])[:, 0]
        return points

    def within(self, shape: Shape, roots: Integers, corners: Array) -> "Children":
        """Return the children as parts of `roots`, in which their parents have these corners."""
        composed = _values(shape, 1, self.corners) @ corners[self.parents]
        return Children(self.vertices, roots[self.parents], composed)

    def groups(self, shape: Shape, groups: Sequence[Group]) -> tuple[RawGroup, ...]:
        """Return the parents' groups for the children, as they are given to `check`."""

        def members(group: Group) -> Integers:
            parts, local = self.parts(shape, group), shape.entities(group.dim)
            child, entity = np.divmod(parts, len(local))
            return parts if group.dim == 3 else self.vertices[child[:, None], local[entity]]

        return tuple(group.made_of(members(group)) for group in groups)

    def parts(self, shape: Shape, group: Group) -> Integers:
        """Return what a group's members were cut into, numbered as members are. Edges repeat."""
        local = shape.entities(group.dim)
        cells, entity = np.divmod(group.members, len(local))
        first, end = np.searchsorted(self.parents, [cells, cells + 1])
        member = np.repeat(np.arange(len(cells)), end - first)
        child = np.arange(len(member)) + (end - np.cumsum(end - first))[member]
        if group.dim == 3:
            return np.asarray(child)
        # A point lies on an entity if only that entity's vertices have a share in it.
        shares = _values(shape, 1, self.corners[child])
        np.put_along_axis(shares, local[entity[member], None], 0, axis=2)
        rows, part = np.nonzero(~shares.any(axis=2)[:, local].any(axis=2))
        return np.asarray(len(local) * child[rows] + part)


def _values(shape: Shape, degree: int, points: Array) -> Array:
    """Return the shape functions [..., node], with exact zeros for the nodes off a point's face."""
    element = shape.lattice(degree)
    table = np.asarray(element.tabulate(0, np.ascontiguousarray(points.reshape(-1, shape.dim))))
    values = table.reshape(*points.shape[:-1], element.dim)
    return np.where(np.abs(values) < _ROUNDING, 0, values)
