"""Basix's N2curl degrees of freedom, on finer rules: its own suit polynomials only."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import basix
import basix.ufl
import numpy as np

from cosserat_dolfinx.element.couplings.coupling import combined
from cosserat_dolfinx.element.elements import Elements
from cosserat_dolfinx.element.shapes import Array, in_space, rule, values_at


@dataclass(frozen=True)
class Moments:
    """The Nédélec moments of one edge or face: moment k of f is Σ_p tangents[p, k] · f(p)."""

    dimension: int
    entity: int
    points: Array
    tangents: Array


def nedelec_element(elements: Elements) -> Any:
    """The element that holds the displacement's gradient."""
    return basix.ufl.element("N2curl", elements.shape.kind, elements.degree - 1).basix_element


def moment_degree(elements: Elements) -> int:
    """The degree of the rules on edges and faces. Degree 2 keeps the paper's 4 points."""
    return 2 * elements.highest_degree + 3


@cache
def moments_of(elements: Elements) -> list[Moments]:
    """The moments of each edge and face that has some."""
    element = nedelec_element(elements)
    assert element.degree <= 2, "moments inside a solid are not taken"
    return [
        _moments(element, dimension, entity, moment_degree(elements))
        for dimension in (1, 2)
        for entity, dofs in enumerate(element.entity_dofs[dimension])
        if dofs
    ]


def interpolant(
    elements: Elements, nodal: Array, jacobians: Callable[[Array], Array], points: Array
) -> Array:
    """Π A at points, for matrices A [cell, node, 3, 3] at the rotation's nodes."""
    moments = []
    for each in moments_of(elements):
        A = combined(values_at(elements.rotation.basix_element, each.points), nodal)
        pulled = A @ jacobians(each.points)
        moments.append(np.tensordot(pulled, in_space(each.tangents), ([1, 3], [0, 2])))
    element, flat = nedelec_element(elements), points.reshape(-1, points.shape[-1])
    basis = in_space(element.tabulate(0, np.ascontiguousarray(flat))[0])
    basis = basis.reshape(*points.shape[:-1], element.dim, 3)
    pulled = np.concatenate(moments, axis=2)[:, None] @ basis
    return np.asarray(pulled @ np.linalg.inv(jacobians(points)))


def _moments(element: Any, dimension: int, entity: int, degree: int) -> Moments:
    """Tangential moments against Lagrange functions on an edge, and Raviart-Thomas on a face."""
    cell = element.cell_type
    corners = basix.geometry(cell)[basix.topology(cell)[dimension][entity]]
    axes, kind = corners[1:] - corners[0], basix.cell.sub_entity_type(cell, dimension, entity)
    local_points, weights = rule(kind, degree)
    family, lower = (basix.ElementFamily.P, 0) if dimension == 1 else (basix.ElementFamily.RT, 1)
    tests = basix.create_element(family, kind, element.degree - lower)
    tangents = weights[:, None, None] * tests.tabulate(0, local_points)[0] @ axes
    points = corners[0] + local_points @ axes
    # Combine these moments into those that are dual to Basix's basis.
    basis = element.tabulate(0, points)[0][:, element.entity_dofs[dimension][entity]]
    duality = np.einsum("pkc,plc->kl", tangents, basis)
    return Moments(dimension, entity, points, np.linalg.inv(duality) @ tangents)
