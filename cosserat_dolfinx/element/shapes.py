"""The shapes of cells. All that the package knows of a reference cell comes from its `Shape`."""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import basix
import numpy as np
from numpy.typing import NDArray

type Array = NDArray[np.float64]
type Integers = NDArray[np.integer]

SHAPES: dict[str, "Shape"] = {}
"""Every shape that has been defined, by its name."""

_HIGHEST_XIAO_GIMBUTAS = 15


@dataclass(frozen=True, eq=False)
class Shape:
    """A reference cell, with its vertices, edges and facets numbered as in Basix."""

    kind: basix.CellType
    plural: str
    gmsh_types: tuple[int, ...]  # of its solid elements, the straight one first
    vtk_type: int  # of its Lagrange cell

    def __post_init__(self) -> None:
        SHAPES[self.name] = self

    @property
    def name(self) -> str:
        """The name that Basix, DOLFINx and users know it by."""
        return str(self.kind.name)

    @cached_property
    def vertices(self) -> Array:
        """The corners [vertex, axis]."""
        return np.asarray(basix.geometry(self.kind), float)

    @property
    def centre(self) -> Array:
        """The mean of the corners."""
        return np.asarray(self.vertices.mean(axis=0))

    @property
    def is_simplex(self) -> bool:
        """Whether it is a simplex. Otherwise it is a product of intervals."""
        return len(self.vertices) == self.vertices.shape[1] + 1

    @cached_property
    def facets(self) -> Integers:
        """The vertices [facet, k], anticlockwise as seen from outside."""
        rings = []
        for vertices, normal in zip(basix.topology(self.kind)[-2], self._normals):
            arms = self.vertices[vertices] - self.vertices[vertices].mean(axis=0)
            angles = np.arctan2(np.cross(arms[0], arms) @ normal, arms @ arms[0])
            rings.append(np.array(vertices)[np.argsort(angles.round(9) % (2 * np.pi))])
        return np.array(rings)

    @property
    def facet_kind(self) -> basix.CellType:
        """The shape of its facets."""
        return basix.cell.subentity_types(self.kind)[-2][0]

    def entities(self, dim: int) -> Integers:
        """The vertices [entity, k] of each vertex, edge or facet, or of the cell."""
        topology = basix.topology(self.kind)
        return self.facets if dim == len(topology) - 2 else np.array(topology[dim])

    def depth(self, points: Array) -> Array:
        """How far points lie inside: 0 on a facet, 1 at the farthest from it, negative outside."""
        heights = np.asarray(self.vertices @ self._normals.T)
        outermost = heights.max(axis=0)
        return np.asarray(
            ((outermost - points @ self._normals.T) / np.ptp(heights, axis=0)).min(-1)
        )

    def lattice(self, degree: int) -> basix.finite_element.FiniteElement:
        """The Lagrange element with evenly spaced nodes, as gmsh and VTK have them."""
        return _lattice(self.kind, degree)

    def node_weights(self, degree: int) -> Integers:
        """Whole numbers [node of the lattice, vertex]: each node is this mean of the vertices."""
        shares = tabulate(self.lattice(1), self.lattice(degree).points)[0]
        denominator = degree if self.is_simplex else degree ** self.vertices.shape[1]
        return np.asarray(np.rint(denominator * shares), np.int64)

    def nodes_on(self, dim: int, degree: int) -> Integers:
        """The lattice's nodes [entity, k] on each entity of a dimension, its boundary included."""
        return np.array(self.lattice(degree).entity_closure_dofs[dim])

    def mirrored(self, degree: int) -> Integers:
        """The order of the lattice's nodes that swaps the last two axes, and so the handedness."""
        steps = np.rint(degree * np.asarray(self.lattice(degree).points))
        swapped = np.column_stack([steps[:, :-2], steps[:, -1], steps[:, -2]])
        return np.asarray((swapped[:, None] == steps).all(axis=2).argmax(axis=1))

    def degree_of(self, nodes: int) -> int:
        """The degree of the lattice that has so many nodes."""
        return next(degree for degree in range(1, nodes) if self.lattice(degree).dim >= nodes)

    @cached_property
    def _normals(self) -> Array:
        return np.asarray(basix.cell.facet_outward_normals(self.kind), float)


TETRAHEDRON = Shape(basix.CellType.tetrahedron, "tetrahedra", (4, 11, 29, 30, 137, 32), 71)
HEXAHEDRON = Shape(basix.CellType.hexahedron, "hexahedra", (5, 12, 92, 93, 17, 99, 100), 72)


def shape_of(domain: Any) -> Shape:
    """The shape of a DOLFINx mesh's cells."""
    return SHAPES[domain.topology.cell_name()]


def tabulate(element: basix.finite_element.FiniteElement, points: Array) -> tuple[Array, Array]:
    """The values [point, node] and reference gradients [point, node, 3] of a scalar element."""
    table = element.tabulate(1, np.ascontiguousarray(points))[..., 0]
    return table[0], np.moveaxis(table[1:], 0, -1)


def rule(kind: basix.CellType, degree: int) -> tuple[Array, Array]:
    """Points and positive weights on a cell, face or edge, which are exact up to a degree."""
    # On simplices, Basix's default rules of low degree have negative weights.
    is_simplex = kind in (basix.CellType.triangle, basix.CellType.tetrahedron)
    is_tabled = is_simplex and 0 < degree <= _HIGHEST_XIAO_GIMBUTAS
    family = basix.QuadratureType.xiao_gimbutas if is_tabled else basix.QuadratureType.gauss_jacobi
    points, weights = basix.make_quadrature(kind, degree, family)
    return np.asarray(points), np.asarray(weights)


@cache
def _lattice(kind: basix.CellType, degree: int) -> basix.finite_element.FiniteElement:
    variant = basix.LagrangeVariant.equispaced
    return basix.create_element(basix.ElementFamily.P, kind, degree, variant)
