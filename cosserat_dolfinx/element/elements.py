"""The Basix elements and quadrature rules of a method."""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import basix
import basix.ufl
import numpy as np
from numpy.typing import NDArray

from cosserat_dolfinx.inputs.method import Method

type Array = NDArray[np.float64]

TETRAHEDRON = basix.CellType.tetrahedron
_SIMPLICES = {1: basix.CellType.interval, 2: basix.CellType.triangle, 3: TETRAHEDRON}
_HIGHEST_XIAO_GIMBUTAS = 15


@dataclass(frozen=True)
class Moments:
    """The Nédélec moments of one edge or face: moment k of f is Σ_p tangents[p, k] · f(p)."""

    dimension: int
    entity: int
    points: Array
    tangents: Array


@dataclass(frozen=True)
class Elements:
    """Scalar elements for both fields, and the degree to which integrals are exact."""

    displacement: Any
    rotation: Any
    nedelec: Any  # None with the standard coupling
    cell_degree: int
    moment_degree: int

    @property
    def share_nodes(self) -> bool:
        """Whether each node carries six unknowns."""
        return bool(self.displacement == self.rotation)

    @cached_property
    def quadrature(self) -> tuple[Array, Array]:
        """The points and weights in a cell."""
        return _rule(3, self.cell_degree)

    @cached_property
    def moments(self) -> list[Moments]:
        """Basix's N2curl degrees of freedom, on finer rules: its own suit polynomials only."""
        if self.nedelec is None:
            return []
        return [
            _moments(self.nedelec.basix_element, dimension, entity, self.moment_degree)
            for dimension in (1, 2)
            for entity, dofs in enumerate(self.nedelec.basix_element.entity_dofs[dimension])
            if dofs
        ]


def quadrature_degrees(method: Method) -> tuple[int, int]:
    """The degrees of the rules in cells, and on edges and faces.

    Degree 2 keeps the paper's 14 points and 4 points, which are part of its method.
    """
    highest = max(method.degree, method.rotation_degree)
    if highest == 2:
        return 5, 7
    if method.bubble:
        return 8, 9
    cell_degree = {3: 7, 4: 9, 5: 10, 6: 12, 7: 14}.get(highest, 2 * highest - 1)
    return cell_degree, 2 * highest + 3


@cache
def elements_of(method: Method) -> Elements:
    """The elements of a method."""
    rotation = _lagrange(method.rotation_degree)
    if method.bubble:
        rotation = basix.ufl.enriched_element(
            [rotation, basix.ufl.element("Bubble", TETRAHEDRON, 4)]
        )
    nedelec = None
    if method.coupling != "standard":
        nedelec = basix.ufl.element("N2curl", TETRAHEDRON, method.degree - 1)
    return Elements(_lagrange(method.degree), rotation, nedelec, *quadrature_degrees(method))


def tabulate(element: Any, points: Array) -> tuple[Array, Array]:
    """The values [point, node] and reference gradients [point, node, 3] of a scalar element."""
    table = element.tabulate(1, np.ascontiguousarray(points))[..., 0]
    return table[0], np.moveaxis(table[1:], 0, -1)


def _lagrange(degree: int) -> Any:
    variant = basix.LagrangeVariant.gll_warped
    return basix.ufl.element("Lagrange", TETRAHEDRON, degree, lagrange_variant=variant)


def _rule(dimension: int, degree: int) -> tuple[Array, Array]:
    # Basix's default rules of low degree have negative weights.
    positive = dimension > 1 and degree <= _HIGHEST_XIAO_GIMBUTAS
    kind = basix.QuadratureType.xiao_gimbutas if positive else basix.QuadratureType.gauss_jacobi
    points, weights = basix.make_quadrature(_SIMPLICES[dimension], degree, kind)
    return np.asarray(points), np.asarray(weights)


def _moments(element: Any, dimension: int, entity: int, degree: int) -> Moments:
    """Tangential moments against Lagrange functions on an edge, and Raviart-Thomas on a face."""
    corners = basix.geometry(TETRAHEDRON)[basix.topology(TETRAHEDRON)[dimension][entity]]
    axes = corners[1:] - corners[0]
    local_points, weights = _rule(dimension, degree)
    family, lower = (basix.ElementFamily.P, 0) if dimension == 1 else (basix.ElementFamily.RT, 1)
    tests = basix.create_element(family, _SIMPLICES[dimension], element.degree - lower)
    tangents = weights[:, None, None] * tests.tabulate(0, local_points)[0] @ axes
    points = corners[0] + local_points @ axes
    # Combine these moments into those that are dual to Basix's basis.
    basis = element.tabulate(0, points)[0][:, element.entity_dofs[dimension][entity]]
    duality = np.einsum("pkc,plc->kl", tangents, basis)
    return Moments(dimension, entity, points, np.linalg.inv(duality) @ tangents)
