"""The Regge element: the metric is interpolated, and the relative rotation and dilation projected.

So thin cells do not lock, and μc and the bulk modulus act on few constraints. The ideas are those
of Neunteufel and Schöberl (Regge interpolation), Dvorkin and Bathe (MITC), and Arnold and Brezzi
(partial selective reduced integration).
"""

from functools import lru_cache
from typing import Any

import numpy as np
import ufl

from cosserat_dolfinx.element.couplings.coupling import (
    CellProperties,
    Coupling,
    Given,
    PointTable,
    Site,
)
from cosserat_dolfinx.element.elements import Elements
from cosserat_dolfinx.element.kernel.workspace import Stage, wide
from cosserat_dolfinx.element.rotations.spins import TurnedCells
from cosserat_dolfinx.element.shapes import Array, Shape, in_space, tabulate
from cosserat_dolfinx.physics import regge
from cosserat_dolfinx.physics.density import Kinematics
from cosserat_dolfinx.physics.energies import Expr
from cosserat_dolfinx.physics.pointwise import compile_matrix_function, compile_polar

from . import tables
from .filters import filters_of
from .stage import couple_through_regge
from .workspace import ALPHA, BETA, FILTER, IS_LOGARITHMIC, SWELLING, Workspace

SQUEEZED = 0.8  # det F. False modes have been seen up to 0.7.


class Regge(Coupling):
    """The interpolants are Ẽ, and a matrix with the row g̃ − `_share` and then the entry Πθ."""

    name = "regge"
    may_lock = False
    extrapolates_pressure = has_costly_tangent = needs_whole_cell = True

    def strain(self, at: Kinematics) -> Expr:
        E, projections = at.interpolants
        g = regge.relative_rotation(at.R, at.distortion)
        turn, stretch = regge.cayley(projections[0, :] + _share(at, g)), regge.stretch(E)
        return _with_filtered_dilation(at, stretch + turn + turn * stretch)

    def classical_strain(self, at: Kinematics) -> Expr:
        return _with_filtered_dilation(at, regge.stretch(at.interpolants[0]))

    def classical_stage(self, site: Site, stage: Stage) -> Stage:
        return stage

    def objection(self, degree: int, rotation_degree: int, bubble: bool) -> str | None:
        if rotation_degree != degree or bubble:
            return (
                "the regge coupling gives both fields one degree. Leave out rotation_degree and "
                "bubble, and raise degree instead"
            )
        return None

    def quadrature(self, elements: Elements) -> tuple[Array, Array]:
        return tables.cell_rule(elements.shape, elements.degree)

    def stiff_polynomials(self, elements: Elements) -> Array:
        return tables.projection_basis(
            elements.shape, elements.degree, self.quadrature(elements)[0]
        )

    def eigenstrain_points(self, elements: Elements) -> Array:
        return tables.sample_points(elements.shape, elements.degree)[0]

    def felt_eigenstrain(self, given: Given, elements: Elements, points: Array) -> Array:
        """All of it: the filters act on the elastic strain."""
        return given.values(points)

    def constants(self, cells: CellProperties, elements: Elements) -> Array:
        return filters_of(cells, elements)

    def doubt_of_instability(self, shape: Shape, least_volume_ratio: float) -> str:
        """A pressure works on some shears whose stiffness the interpolation has left out."""
        if shape.is_simplex or least_volume_ratio > SQUEEZED:
            return ""
        return (
            " But Regge cells of this shape can buckle falsely when they are squeezed so far. "
            'Check with coupling = "standard", or with tetrahedra or triangles.'
        )

    def seen_spins(self, cells: TurnedCells) -> Array:
        """Πw + α (w − Πw), about the axes that turn with R. Anisotropy makes α a matrix."""
        R, spins = cells.spins(cells.elements.quadrature[0])
        own, basis = R.mT @ spins, self.stiff_polynomials(cells.elements)
        weighted = basis * cells.volumes[:, None]
        projection = basis.T @ np.linalg.solve(weighted @ basis.T, weighted)
        projected = (projection @ own.reshape(*own.shape[:2], -1)).reshape(own.shape)
        A = cells.constants[:, ALPHA, None, None] * np.eye(3)
        if cells.constants.shape[1] > FILTER:
            A = cells.constants[:, FILTER:SWELLING].reshape(-1, 9, 3)[:, -3:].mT
        return np.asarray(R @ (projected + A[:, None] @ (own - projected)))

    def stage(self, site: Site) -> Stage:
        cell, elements, geometry, points, comm = site
        shape, degree = elements.shape, elements.degree
        parts, sides = tables.components(shape, degree), tables.sides(shape, degree)
        counts = [len(part.points) for part in parts]
        polynomials = tables.projection_basis(shape, degree, points)
        nodes = cell.extents["a"]
        extents = {
            "s": max(counts),
            "r": sum(counts),
            "k": len(polynomials),
            "side": len(sides.points),
        }
        widths = {"wide a": wide(nodes), "wide a+n": wide(2 * nodes), "a+n": 2 * nodes}
        data = Workspace(
            cell.extents | extents | widths,
            polar_function=compile_polar(comm).address,
            stretch_function=compile_matrix_function(regge.stretch, "the stretch", comm).address,
            projects_true_volume=not shape.is_simplex,
            is_anisotropic=cell.coupling_constants.shape[1] > FILTER,
            entries=tables.ENTRIES,
            reference_duals=tables.duals(parts),
            sample_start=np.cumsum([0, *counts]),
            interpolation=_interpolation(elements, points),
            side_of=sides.of_samples,
            point_of=tables.sample_points(shape, degree)[1],
            slopes=_slopes(shape, degree, elements.displacement.basix_element),
            geometry_slopes=_slopes(shape, degree, geometry),
            polynomials=polynomials,
            identity=np.eye(6),
        )
        return Stage("the Regge strain", couple_through_regge, data)

    def point_tables(self, data: Workspace, elements: Elements, points: Array) -> list[PointTable]:
        polynomials = tables.projection_basis(elements.shape, elements.degree, points)
        return [
            PointTable(data.interpolation, _interpolation(elements, points)),
            PointTable(data.polynomials.T, polynomials.T),
        ]


def _share(at: Kinematics, g: Expr) -> Expr:
    """What g̃ takes from the point itself, as `turn.share`."""
    if len(at.constants) == FILTER:
        return at.constants[ALPHA] * g
    variables = [*(at.interpolants[0][i, j] for i, j in tables.ENTRIES.tolist()), *g]
    return ufl.dot(ufl.as_vector(variables), _rows(at.constants, FILTER, len(variables)))


def _with_filtered_dilation(at: Kinematics, e: Expr) -> Expr:
    given = e, at.interpolants[1][1, 0], at.constants[BETA]
    swelling = _rows(at.constants, SWELLING, 3) if len(at.constants) > FILTER else ufl.Identity(3)
    return ufl.conditional(
        ufl.gt(at.constants[IS_LOGARITHMIC], 0),
        regge.with_filtered_determinant(*given),
        regge.with_filtered_trace(*given, swelling),
    )


def _rows(numbers: Expr, first: int, count: int) -> Expr:
    return ufl.as_matrix([[numbers[first + 3 * k + i] for i in range(3)] for k in range(count)])


def _interpolation(elements: Elements, points: Array) -> Array:
    parts = tables.components(elements.shape, elements.degree)
    return np.hstack([part.interpolation(points) for part in parts])


@lru_cache(maxsize=16)
def _slopes(shape: Shape, degree: int, element: Any) -> Array:
    """The shape functions' slopes [side, node]."""
    sides = tables.sides(shape, degree)
    gradients = in_space(tabulate(element, sides.points)[1])
    return np.asarray(np.vecdot(gradients, sides.directions[:, None]))
