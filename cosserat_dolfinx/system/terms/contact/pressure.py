"""The contact pressure as a field.

Only the moments of the points' forces against the faces' polynomials are well determined. So each
node gets their mean, weighted with its Bernstein polynomial. That is never negative.
"""

from collections.abc import Sequence

import basix
import basix.ufl
import numpy as np

from cosserat_dolfinx.element.shapes import Array, Shape, tabulate
from cosserat_dolfinx.system.configuration import Configuration
from cosserat_dolfinx.system.spaces import summed
from cosserat_dolfinx.system.terms.region import Region

from .obstacle import Contact


def contact_pressure(contacts: Sequence[Contact], at: Configuration, points: Array) -> Array:
    """The force per deformed area [cell, point] at reference points; 0 inside. Collective."""
    unknowns, total = at.unknowns, np.zeros((at.unknowns.cell_count, len(points)))
    shape, degree = unknowns.elements.shape, unknowns.elements.degree
    even = basix.LagrangeVariant.equispaced
    element = basix.ufl.element("Lagrange", shape.kind, degree, lagrange_variant=even)
    for contact in contacts:
        region, touch = contact.region, at.touches[contact.condition]
        tangents = region.tangents() + region.slopes() @ at.displacement[region.nodes][:, None]
        areas = region.weights * np.linalg.det(tangents @ tangents.mT) ** 0.5
        moments = (
            _moments(region, touch.points.coordinates, contact.pushes(at)),
            _moments(region, region.face_points().coordinates, areas),
        )
        forces, areas = np.moveaxis(summed(unknowns.mesh, element, np.dstack(moments)), 2, 0)
        nodal = np.divide(forces, areas, out=np.zeros(areas.shape), where=areas > 0)
        total += nodal @ tabulate(shape.lattice(degree), points)[0].T
    return total.clip(0)


def _moments(region: Region, coordinates: Array, values: Array) -> Array:
    """[cell, node of the lattice], of values [face, point]."""
    elements, (faces, points) = region.unknowns.elements, np.nonzero(values)
    in_cell = region.in_cells(faces, coordinates[faces, points])
    weights = _bernstein(elements.shape, elements.degree, in_cell)
    moments = np.zeros((region.unknowns.cell_count, weights.shape[1]))
    np.add.at(moments, region.cells[faces], values[faces, points, None] * weights)
    return moments


def _bernstein(shape: Shape, degree: int, points: Array) -> Array:
    """[point, node of the lattice], but for a constant factor of each node."""

    def to_facets(x: Array) -> Array:
        rest = x.sum(axis=1, keepdims=True) if shape.is_simplex else x
        return np.hstack([x, 1 - rest]).round(12).clip(0)

    powers = np.rint(degree * to_facets(np.asarray(shape.lattice(degree).points)))
    return np.asarray(np.prod(to_facets(points)[:, None] ** powers, axis=2))
