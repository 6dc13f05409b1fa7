"""The cells that a mesh's cells were cut into, and the nodes and groups that they inherit."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cosserat_dolfinx.element.shapes import Array, Integers, Shape, tabulate
from cosserat_dolfinx.inputs.mesh.groups import Group
from cosserat_dolfinx.inputs.mesh.raw import RawGroup, RawMesh
from cosserat_dolfinx.inputs.mesh.subdivision import completed

_ROUNDING = 1e-13  # of a shape function's value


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
        nodes = self._nodes(old, degree)
        points = np.zeros((max(len(old.points), self.vertices.max() + 1), 3))
        points[self.vertices] = nodes[:, : self.vertices.shape[1]]
        points[: len(old.points)] = old.points
        return completed(RawMesh(old.shape, points, self.vertices), nodes)

    def groups(self, shape: Shape, groups: Sequence[Group]) -> tuple[RawGroup, ...]:
        """Return the parts that the members of the parents' groups were cut into."""
        return tuple(
            RawGroup(g.dim, g.number, g.name, self._parts(shape, g), g.stray) for g in groups
        )

    def _parts(self, shape: Shape, group: Group) -> Integers:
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
        lies_on = ~shares.any(axis=2)
        return np.asarray(self.vertices[child][:, local][lies_on[:, local].all(axis=2)])

    def _nodes(self, old: RawMesh, degree: int) -> Array:
        """Evaluate the parents' maps, at once for all children that lie alike in them."""
        shares = _values(old.shape, 1, np.asarray(old.shape.lattice(degree).points))
        places = self.corners.reshape(len(self.parents), -1)
        order = np.lexsort(places.T)
        starts = 1 + np.flatnonzero(np.diff(places[order], axis=0).any(axis=1))
        nodes = np.empty((len(order), len(shares), 3))
        for alike in np.split(order, starts):
            values = _values(old.shape, old.degree, shares @ self.corners[alike[0]])
            nodes[alike] = values @ old.points[old.cells[self.parents[alike]]]
        return nodes


def _values(shape: Shape, degree: int, points: Array) -> Array:
    """Return the shape functions [..., node], with exact zeros for the nodes off a point's face."""
    element = shape.lattice(degree)
    values = tabulate(element, points.reshape(-1, 3))[0].reshape(*points.shape[:-1], element.dim)
    return np.where(np.abs(values) < _ROUNDING, 0, values)
