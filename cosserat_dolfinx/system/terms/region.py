"""The vertices, edges, faces or cells that a load acts on, with a quadrature rule on each."""

import itertools
from functools import cached_property
from typing import Any

import basix
import numpy as np
from numpy.typing import ArrayLike

from cosserat_dolfinx.element.shapes import Array, in_space, rule, tabulate
from cosserat_dolfinx.system.places import FacePoints, Place
from cosserat_dolfinx.system.unknowns import Nodes, Unknowns

_AT_A_VERTEX = np.zeros((1, 0)), np.ones(1)


def lagrange(shape: basix.CellType, degree: int) -> Any:
    """Basix's Lagrange element."""
    return basix.create_element(
        basix.ElementFamily.P, shape, degree, basix.LagrangeVariant.gll_warped
    )


def polynomials(shape: basix.CellType, degree: int, points: Array) -> Array:
    """Orthogonal polynomials [point, polynomial], each with a mean square of 1."""
    kind, points = basix.PolynomialType.legendre, np.ascontiguousarray(points)
    values = np.asarray(basix.tabulate_polynomials(kind, shape, degree, points))
    return np.asarray(values.T * basix.cell.volume(shape) ** 0.5)


def between(weights: Array, nodes: Array) -> Array:
    """Positions weights @ nodes[..., node, 3]. A coordinate that the nodes share is not rounded."""
    return np.asarray(nodes[..., :1, :] + weights @ (nodes - nodes[..., :1, :]))


class Region:
    """A place, and a field on it.

    The faces and cells of a planar body have its thickness as the first of their own coordinates s,
    in `tangents` and `slopes`. Points and rules lack it, since nothing varies along it.

    Attributes:
        shape: The entities' own reference cell.
        points: With their `weights`, the given rule, or else one a little finer than the cells'.
        nodes: The field's nodes [entity, node].
    """

    def __init__(
        self,
        unknowns: Unknowns,
        field: Nodes,
        place: Place,
        quadrature: tuple[Array, Array] | None = None,
    ) -> None:
        self.unknowns, self.field, self.dimension = unknowns, field, place.dimension
        self.cells, self._local, self.nodes = place.cells, place.local, field.on(place)
        self._cell_shape = unknowns.geometry_element.cell_type
        self._own_dim = unknowns.elements.shape.own_dim(self.dimension)
        self.shape = basix.cell.subentity_types(self._cell_shape)[self._own_dim][0]
        degree = unknowns.elements.cell_degree + 2
        self.points, self.weights = quadrature or (
            rule(self.shape, degree) if self.dimension else _AT_A_VERTEX
        )
        self._closures = field.closures(self.dimension)

    @cached_property
    def resolved_degree(self) -> int:
        """The highest degree of polynomials whose products the rule integrates exactly."""

        def is_exact(degree: int) -> bool:
            basis = polynomials(self.shape, degree, self.points)
            products = basis.T * (self.weights / self.weights.sum()) @ basis
            return np.allclose(products, np.eye(len(products)))

        return next(degree for degree in itertools.count() if not is_exact(degree + 1))

    def positions(self, points: Array) -> Array:
        """The positions [entity, point, 3] of points of the entities' reference cell."""
        geometry = self.unknowns.geometry_element
        own = np.array(geometry.entity_closure_dofs[self._own_dim])
        values = np.take_along_axis(self._tabulate(geometry, points)[0], own[:, None], axis=2)
        nodes = self.unknowns.cell_geometry[self.cells[:, None], own[self._local]]
        return nodes[:, :1] + self._apply(values, nodes - nodes[:, :1])  # as in `between`

    def face_points(self) -> FacePoints:
        """Those of its rule."""
        coordinates = np.broadcast_to(self.points, (len(self.cells), *self.points.shape))
        shapes = self._shapes[0][self._local]
        return FacePoints(coordinates, self.positions(self.points), self.nodes, shapes)

    def in_cells(self, entities: np.ndarray, points: Array) -> Array:
        """Where one point on each of these entities lies in the reference cell."""
        local = self._local[entities]
        return np.asarray(self._corners[local, 0] + np.vecmat(points, self._axes[local]))

    def tangents(self) -> Array:
        """∂X/∂s [entity, point, s, 3], along the entities' own coordinates."""
        slopes = self._along(self._tabulate(self.unknowns.geometry_element, self.points)[1])
        tangents = self._apply(slopes, self.unknowns.cell_geometry[self.cells])
        return self._with_thickness(tangents, (0, 0, self.unknowns.thickness))

    @cached_property
    def measures(self) -> Array:
        """The reference length, area or volume [entity, point] that each point stands for."""
        tangents = self.tangents()
        if self.dimension == 3:
            return np.asarray(self.weights * np.abs(np.linalg.det(tangents)))
        return np.asarray(self.weights * np.linalg.det(tangents @ tangents.swapaxes(2, 3)) ** 0.5)

    @cached_property
    def size(self) -> float:
        """The number of points, or the whole length, area or volume. Collective."""
        return self.unknowns.total(float(self.measures.sum()))

    def nodal(self, weighted: Array) -> Array:
        """Σ_q N_a(q) weighted[entity, q, ...], as [entity, a, ...]."""
        flat = weighted.reshape(*weighted.shape[:2], np.prod(weighted.shape[2:], dtype=int))
        sums = self._apply(self._shapes[0].swapaxes(1, 2), flat)
        return sums.reshape(self.nodes.shape + weighted.shape[2:])

    def at_points(self, nodal: Array) -> Array:
        """Values [entity, point, k], from those [entity, node, k] at all nodes of their cells."""
        own = np.take_along_axis(nodal, self._closures[self._local][..., None], axis=1)
        return self._apply(self._shapes[0], own)

    def lumped(self) -> Array:
        """Each node's part [entity, a] of its entity's size, in proportion to ∫ N_a²."""
        squares = self._apply(self._shapes[0].swapaxes(1, 2) ** 2, self.measures[..., None])[..., 0]
        return np.asarray(squares * (self.measures.sum(axis=1) / squares.sum(axis=1))[:, None])

    def slopes(self) -> Array:
        """∂N/∂s [entity, point, s, node]."""
        return self._with_thickness(self._shapes[1][self._local], 0)

    def gradients(self) -> Array:
        """∂N/∂X [entity, point, node, 3], for all nodes of each entity's cell."""
        geometry, field = (
            self._tabulate(element, self.points)[1]
            for element in (self.unknowns.geometry_element, self.field.element.basix_element)
        )
        jacobians = self._apply(geometry.swapaxes(2, 3), self.unknowns.cell_geometry[self.cells])
        inverses = np.linalg.inv(jacobians[..., self.unknowns.displacement.axes])
        return in_space(field[self._local] @ inverses.swapaxes(2, 3))

    def outward(self) -> Array:
        """For each face, the sign that turns the cross product of its tangents out of its cell."""
        normals = np.asarray(basix.cell.facet_outward_normals(self._cell_shape))
        signs = np.sign(np.linalg.det(np.concatenate([self._axes, normals[:, None]], axis=1)))
        return np.asarray(signs[self._local])

    def normals(self) -> Array:
        """The faces' unit normals [face, point, 3], of either sign."""
        areas = np.cross(*np.moveaxis(self.tangents(), 2, 0))
        return np.asarray(areas / np.linalg.norm(areas, axis=2, keepdims=True))

    @cached_property
    def _corners(self) -> Array:
        """In the reference cell, [local entity, corner, 3]."""
        corners = basix.topology(self._cell_shape)[self._own_dim]
        return np.asarray(basix.geometry(self._cell_shape))[corners]

    @cached_property
    def _axes(self) -> Array:
        """In the reference cell, [local entity, s, 3]."""
        ends = np.flatnonzero(np.sum(basix.geometry(self.shape), axis=1) == 1)
        return np.asarray(self._corners[:, ends] - self._corners[:, :1])

    @cached_property
    def _shapes(self) -> tuple[Array, Array]:
        """N [local entity, point, node], and ∂N/∂s [local entity, point, s, node]."""
        values, slopes = self._tabulate(self.field.element.basix_element, self.points)
        return (
            np.take_along_axis(values, self._closures[:, None], axis=2),
            np.take_along_axis(self._along(slopes), self._closures[:, None, None], axis=3),
        )

    def _tabulate(self, element: Any, points: Array) -> tuple[Array, Array]:
        """A cell's element, and its reference gradients, at points of each local entity."""
        in_cell = self._corners[:, :1] + points @ self._axes
        values, slopes = zip(*(tabulate(element, x) for x in in_cell))
        return np.array(values), np.array(slopes)

    def _with_thickness(self, rows: Array, along_it: ArrayLike) -> Array:
        return np.insert(rows, 0, along_it, axis=2) if self._own_dim < self.dimension else rows

    def _along(self, slopes: Array) -> Array:
        return np.asarray(self._axes[:, None] @ slopes.swapaxes(2, 3))

    def _apply(self, tables: Array, columns: Array) -> Array:
        """tables[local entity, ..., k] @ columns[entity, k, :], with no copy for each entity."""
        result = np.empty((len(columns), *tables.shape[1:-1], columns.shape[-1]))
        for local, table in enumerate(tables):
            mine = self._local == local
            products = table.reshape(-1, table.shape[-1]) @ columns[mine]
            result[mine] = products.reshape(len(products), *result.shape[1:])
        return result
