"""Faces cut into small patches, as many as they have points of contact."""

import itertools
from collections.abc import Callable

import basix
import numpy as np

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.system.places import FacePoints, Place
from cosserat_dolfinx.system.terms.region import Region, between, lagrange
from cosserat_dolfinx.system.unknowns import Unknowns

_PER_NODE = {2: 16, 3: 4}  # patches along an edge, by the dimension
_HALVINGS = 8  # of the stride, in the search of a patch

type Gap = Callable[[Array, Array], Array]
"""From the positions and displacements [..., 3] of points to their gaps."""


class Patches:
    """Coordinates are those of the reference face, and arrays are [face, patch].

    Attributes:
        middles: The coordinates of an even lattice. At the rim, only half a patch is on the face.
        spacing: The largest distance [face, 1] between neighbouring middles.
    """

    def __init__(self, unknowns: Unknowns, place: Place) -> None:
        shape, degree = unknowns.elements.shape, unknowns.elements.degree
        self._is_simplex, self._cuts = shape.is_simplex, _PER_NODE[shape.dim] * degree
        even = basix.LatticeType.equispaced
        lattice = np.asarray(basix.create_lattice(shape.facet_kind, self._cuts, even, True))
        self.middles = np.broadcast_to(lattice, (len(place.cells), *lattice.shape))
        # Values at this element's nodes give the geometry and the displacement anywhere on a face.
        self._element = lagrange(shape.facet_kind, max(degree, unknowns.geometry_element.degree))
        rule = self._element.points, np.ones(self._element.dim)
        region = Region(unknowns, unknowns.displacement, place, rule)
        self._nodal, self._normals = region.face_points(), region.normals()
        tangents = region.tangents()[:, :, -lattice.shape[1] :]
        self.spacing = np.linalg.norm(tangents, axis=3).max(axis=(1, 2))[:, None] / self._cuts

    def points(self, coordinates: Array) -> FacePoints:
        """The points with these coordinates."""
        nodal, weights = self._nodal, self._weights(coordinates)
        shapes = weights @ nodal.shapes
        return FacePoints(coordinates, between(weights, nodal.x), nodal.nodes, shapes)

    def normals(self, coordinates: Array) -> Array:
        """Those of the faces at rest, of either sign."""
        normals = self._weights(coordinates) @ self._normals
        return np.asarray(normals / np.linalg.norm(normals, axis=2, keepdims=True))

    def deepest(self, gap: Gap, displacement: Array, ceiling: Array | float) -> tuple[Array, Array]:
        """The coordinates of each patch's least gap, and that gap; roughly, if above a ceiling."""
        nodal = np.concatenate([self._nodal.x, self._nodal.values(displacement)], axis=2)

        def gaps_at(coordinates: Array, faces: np.ndarray | slice) -> Array:
            return gap(*np.split(between(self._weights(coordinates), nodal[faces]), 2, axis=2))

        found, gaps = self.middles.copy(), gaps_at(self.middles, slice(None))
        ceiling = np.broadcast_to(ceiling, gaps.shape)
        faces, patches = np.nonzero(gaps - 2 * self.spacing < ceiling)
        stencil = np.array(list(itertools.product((0, -1, 1), repeat=found.shape[2])))
        for stride in 0.25 / self._cuts / 2 ** np.arange(_HALVINGS):
            tried = self._on_face(found[faces, patches, None] + stride * stencil)
            values = gaps_at(tried, faces)
            best = np.arange(len(faces)), values.argmin(axis=1)
            found[faces, patches], gaps[faces, patches] = tried[best], values[best]
            may_reach = values[best] - 2 * np.ptp(values, axis=1) < ceiling[faces, patches]
            faces, patches = faces[may_reach], patches[may_reach]
        return found, gaps

    def _on_face(self, coordinates: Array) -> Array:
        inside = coordinates.clip(0, 1)
        return inside / inside.sum(axis=2, keepdims=True).clip(1) if self._is_simplex else inside

    def _weights(self, coordinates: Array) -> Array:
        flat = np.ascontiguousarray(coordinates).reshape(-1, coordinates.shape[2])
        table = self._element.tabulate(0, flat)
        return np.asarray(table.reshape(*coordinates.shape[:2], self._element.dim))
