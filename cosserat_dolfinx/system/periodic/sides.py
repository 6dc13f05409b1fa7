"""Outer faces as every rank sees them, and which of them meet after a shift."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from dolfinx.mesh import exterior_facet_indices
from mpi4py import MPI

from cosserat_dolfinx.element.shapes import Array, Integers, shape_of
from cosserat_dolfinx.inputs.mesh import Mesh
from cosserat_dolfinx.system.places import Place

_NEIGHBOURS = 8  # faces among which an overlap is looked for
_ON_RIM = 1e-3  # of a face: an overlap that ends here is only rounding


def joined(comm: MPI.Comm, values: np.ndarray) -> np.ndarray:
    """The rows of all ranks."""
    return np.concatenate(comm.allgather(values))


def nearest(points: Array, among: Array, count: int = 1) -> tuple[Array, Integers]:
    """The distances [point, count] to the nearest of some other points, and their indices."""
    from scipy.spatial import KDTree

    distances, indices = KDTree(among).query(points, range(1, min(count, len(among)) + 1))
    return distances, indices


def outer_faces(mesh: Mesh) -> Place:
    """The whole boundary."""
    topology = mesh.domain.topology
    topology.create_connectivity(topology.dim - 1, topology.dim)
    faces = topology.connectivity(topology.dim, topology.dim - 1).array
    is_outer = np.isin(faces, exterior_facet_indices(topology))
    return Place(2, *np.divmod(np.flatnonzero(is_outer), len(shape_of(mesh.domain).facets)))


def corners_of(mesh: Mesh, place: Place) -> Array:
    """[face, corner, 3], anticlockwise as seen from outside."""
    geometry, rings = mesh.domain.geometry, shape_of(mesh.domain).facets[place.local]
    return np.asarray(geometry.x[geometry.dofmaps[0][place.cells[:, None], rings]])


@dataclass(frozen=True, eq=False)
class Side:
    """Faces of all ranks.

    Attributes:
        addresses: Rows of a rank, one of its cells, a local face, and the cell's piece of the mesh.
    """

    addresses: Integers
    corners: Array

    @classmethod
    def of(cls, mesh: Mesh, place: Place) -> Self:
        """Collective."""
        ranks, pieces = np.full(len(place.cells), mesh.comm.rank), mesh.bodies()[1][place.cells]
        addresses = np.column_stack([ranks, place.cells, place.local, pieces])
        return cls(joined(mesh.comm, addresses), joined(mesh.comm, corners_of(mesh, place)))

    def __getitem__(self, faces: np.ndarray | slice) -> Self:
        return type(self)(self.addresses[faces], self.corners[faces])

    def __len__(self) -> int:
        return len(self.corners)

    @cached_property
    def centres(self) -> Array:
        """The means of the corners."""
        return np.asarray(self.corners.mean(axis=1))

    @cached_property
    def normals(self) -> Array:
        """They point outward, and are as long as the faces are large, but for a common factor."""
        arms = self.corners - self.centres[:, None]
        if arms.shape[1] == 2:
            return np.cross(arms[:, 1], (0, 0, 1))
        return np.asarray(np.cross(arms, np.roll(arms, -1, axis=1)).sum(axis=1))

    @property
    def areas(self) -> Array:
        """But for a common factor."""
        return np.asarray(np.linalg.norm(self.normals, axis=1))

    @property
    def centroid(self) -> Array:
        """That of all faces."""
        return np.asarray(self.areas @ self.centres / self.areas.sum())

    def moved(self, shift: Array) -> Self:
        """The same faces elsewhere."""
        return type(self)(self.addresses, self.corners + shift)


class Misfit(NamedTuple):
    """A point of one side, and how far it lies from the nearest like point of the other."""

    distance: float
    point: Array


def meetings(one: Side, other: Side, slack: float) -> tuple[Integers, Integers]:
    """The faces of the two that coincide, back to back."""
    distances, found = nearest(one.centres, other.centres, 2)  # a crack has two at one place
    faces, choice = np.nonzero(distances <= slack)
    partners = found[faces, choice]
    gaps = np.linalg.norm(one.corners[faces, :, None] - other.corners[partners, None], axis=3)
    meet = gaps.min(axis=2).max(axis=1) <= slack
    meet &= np.vecdot(one.normals[faces], other.normals[partners]) < 0
    return faces[meet], partners[meet]


def overlapping(one: Side, other: Side, along: Array, reach: float) -> np.ndarray:
    """Mark the faces of one whose centres lie on the other, or within reach along a direction."""
    if not (len(one) and len(other)):
        return np.zeros(len(one), bool)
    corners = other.corners[nearest(one.centres, other.centres, _NEIGHBOURS)[1]]
    arms, direction = corners - one.centres[:, None, None], along / np.linalg.norm(along)
    if arms.shape[2] == 2:
        turns = np.cross(arms, direction)[..., 2] * (1, -1)
    else:
        turns = np.cross(arms, np.roll(arms, -1, axis=2)) @ direction
    whole = turns.sum(axis=2, keepdims=True)
    is_within = (turns * whole > -_ON_RIM * whole**2).all(axis=2)
    heights = arms @ direction
    is_level = (heights.min(axis=2) <= reach) & (heights.max(axis=2) >= -reach)
    is_facing = abs(whole[..., 0]) > _ON_RIM * np.ptp(arms, axis=2).max(axis=2) ** min(
        arms.shape[2] - 1, 2
    )
    return np.asarray((is_within & is_level & is_facing).any(axis=1))


def worst_misfit(one: Side, other: Side, slack: float) -> Misfit:
    """The corner that is farthest from the other's, or if all corners match, the centre."""
    for points, among in (one.corners, other.corners), (one.centres, other.centres):
        distances = nearest(points := points.reshape(-1, 3), among.reshape(-1, 3))[0]
        if distances.max() > slack:
            break
    return Misfit(float(distances.max()), points[distances.argmax()])
