"""The shapes of cells. All that the package knows of a reference cell comes from its `Shape`.

A planar cell is the section of a prism along z. So its edges count as faces, of dimension 2, and
it counts as a volume, of dimension 3. Points and vectors of the body always have three components.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import basix
import numpy as np
from numpy.typing import ArrayLike, NDArray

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
    gmsh_types: tuple[int, ...]  # of its elements, the straight one first
    vtk_type: int  # of its Lagrange cell

    def __post_init__(self) -> None:
        SHAPES[self.name] = self

    @property
    def name(self) -> str:
        """The name that Basix, DOLFINx and users know it by."""
        return str(self.kind.name)

    @property
    def dim(self) -> int:
        """The number of its reference coordinates."""
        return int(self.vertices.shape[1])

    @property
    def is_planar(self) -> bool:
        """Whether its meshes lie in the plane z = 0."""
        return self.dim == 2

    @property
    def moves(self) -> slice:
        """The components that a point, a displacement or a force has."""
        return slice(self.dim)

    @property
    def turns(self) -> slice:
        """The components that a rotation or a couple has."""
        return slice(2 if self.is_planar else 0, 3)

    def own_dim(self, dim: int) -> int:
        """What Basix and DOLFINx call the dimension of its vertices, edges, faces or volume."""
        return dim - 1 if self.is_planar and dim > 1 else dim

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
        return len(self.vertices) == self.dim + 1

    @cached_property
    def facets(self) -> Integers:
        """The vertices [facet, k], anticlockwise as seen from outside or round the cell."""
        if self.is_planar:
            edges = np.array(basix.topology(self.kind)[1])
            is_forward = np.linalg.det(self.vertices[edges] - self.centre) > 0
            return np.where(is_forward[:, None], edges, edges[:, ::-1])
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
        own = self.own_dim(dim)
        return self.facets if own == self.dim - 1 else np.array(basix.topology(self.kind)[own])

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
        denominator = degree if self.is_simplex else degree**self.dim
        return np.asarray(np.rint(denominator * shares), np.int64)

    def nodes_on(self, dim: int, degree: int) -> Integers:
        """The lattice's nodes [entity, k] on each entity of a dimension, its boundary included."""
        return np.array(self.lattice(degree).entity_closure_dofs[self.own_dim(dim)])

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
TRIANGLE = Shape(basix.CellType.triangle, "triangles", (2, 9, 21, 23, 20, 22), 69)
QUADRILATERAL = Shape(
    basix.CellType.quadrilateral, "quadrilaterals", (3, 10, 36, 37, 16, 39, 40), 70
)


def shapes_of_dim(dim: int) -> dict[str, Shape]:
    """The solid or the planar shapes, by name."""
    return {name: shape for name, shape in SHAPES.items() if shape.dim == dim}


def in_space(vectors: ArrayLike) -> Array:
    """Give three components to those that have two, x and y, or only one, z."""
    given = np.asarray(vectors, float)
    full = np.zeros((*given.shape[:-1], 3))
    full[..., slice(2, 3) if given.shape[-1] == 1 else slice(given.shape[-1])] = given
    return full


def shape_of(domain: Any) -> Shape:
    """The shape of a DOLFINx mesh's cells."""
    return SHAPES[domain.topology.cell_name()]


def tabulate(element: basix.finite_element.FiniteElement, points: Array) -> tuple[Array, Array]:
    """The values [point, node] and reference gradients [point, node, axis] of a scalar element."""
    table = element.tabulate(1, np.ascontiguousarray(points))[..., 0]
    return table[0], np.moveaxis(table[1:], 0, -1)


def values_at(element: basix.finite_element.FiniteElement, points: Array) -> Array:
    """The values [..., node] of a scalar element at points [..., axis]."""
    flat = np.ascontiguousarray(points.reshape(-1, points.shape[-1]), element.dtype)
    return np.asarray(element.tabulate(0, flat), float).reshape(*points.shape[:-1], element.dim)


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
