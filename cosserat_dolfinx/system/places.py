"""The vertices, edges, faces or cells on which a condition acts."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from dolfinx.mesh import exterior_facet_indices

from cosserat_dolfinx.element.shapes import Array, Integers
from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs.conditions import Condition
from cosserat_dolfinx.inputs.mesh import Mesh, entities


@dataclass(frozen=True, eq=False)
class Place:
    """Entities of one dimension: each is a `local` one of an owned cell, on one rank alone."""

    dimension: int
    cells: Integers
    local: Integers

    @classmethod
    def of_group(cls, mesh: Mesh, group: str | int | None, dimensions: tuple[int, ...]) -> Self:
        """A group of one of these dimensions; with None, the whole body."""
        if group is None:
            return cls(3, mesh.cells(), 0 * mesh.cells())
        dimension, rows = entities(mesh, group, *dimensions)
        return cls(dimension, *rows.T)

    @classmethod
    def of(cls, condition: Condition, mesh: Mesh) -> Self:
        """Where a condition acts."""
        try:
            return cls.of_group(mesh, condition.on, condition.dimensions)
        except InputError as error:
            raise InputError(f"{condition}: {error}") from None

    def has_inner_faces(self, mesh: Mesh) -> bool:
        """Whether some of these faces lie between two cells. Collective."""
        topology = mesh.domain.topology
        topology.create_connectivity(topology.dim - 1, topology.dim)
        of_cells = topology.connectivity(topology.dim, topology.dim - 1)
        faces = of_cells.array[of_cells.offsets[self.cells] + self.local]
        return bool(mesh.comm.allreduce(len(np.setdiff1d(faces, exterior_facet_indices(topology)))))

    def within(self, other: Self) -> Self:
        """The entities that belong to both."""
        common = self.is_in(other)
        return type(self)(self.dimension, self.cells[common], self.local[common])

    def is_in(self, other: Self) -> np.ndarray:
        """Mark the entities that also belong to another place."""
        mine, others = (place.cells + 1j * place.local for place in (self, other))
        return np.asarray(np.isin(mine, others) & (self.dimension == other.dimension))


@dataclass(frozen=True, eq=False)
class FacePoints:
    """Equally many points on each of some faces, and the displacement's shape functions there."""

    coordinates: Array  # [face, point, s], in the reference face
    x: Array  # [face, point, 3]
    nodes: Integers  # [face, node]
    shapes: Array  # [face, point, node]

    def values(self, nodal: Array) -> Array:
        """Vectors [face, point, 3], from those at all nodes."""
        return np.asarray(self.shapes @ nodal[self.nodes])


class Restraints(NamedTuple):
    """Points x in owned cells, each of which something holds along a direction.

    A lever arm below the `least_lever` may be an error of the mesh.
    """

    cells: Integers
    x: Array
    directions: Array
    least_lever: float
