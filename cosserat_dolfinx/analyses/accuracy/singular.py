"""Where the exact solution is unbounded, so that no mesh is fine enough."""

from collections.abc import Sequence

import basix
import numpy as np

from cosserat_dolfinx.element.shapes import Array, tabulate
from cosserat_dolfinx.estimation.faces import Faces
from cosserat_dolfinx.inputs.conditions import Condition, Symmetry
from cosserat_dolfinx.solver.linearisation import Equilibrium
from cosserat_dolfinx.system.constraints.reactions import loaded_pin
from cosserat_dolfinx.system.fields import Probe
from cosserat_dolfinx.system.places import Place

_ON = 1e-4  # of a cell
_KINK = 0.25  # the sine of an angle between faces that a coarse mesh of a smooth body stays below


class Singularities:
    """Concentrated forces and corners. Every method is collective.

    A shell under a concentrated force has an answer while its cells are wider than it is thick. So
    cells at such a force are refined down to the body's thickness, and are then left alone.

    Attributes:
        thickness: Twice the volume over the surface.
        left_alone: Marks those owned cells.
        is_resolved: Whether there are such forces, and all cells at them are left alone.
    """

    def __init__(self, state: Equilibrium, faces: Faces) -> None:
        equations, unknowns = state.workspace.equations, state.at.unknowns
        self._equations, self._faces, body = equations, faces, equations.body
        self.thickness = 2 * body.volume / faces.outer_area
        sharp: list[Condition] = [t.condition for t in equations.terms if t.is_concentrated]
        sharp += filter(None, [loaded_pin(equations.supports, body, state.at, state.residual)])
        nodes, self._points = unknowns.displacement, np.empty((0, 3))
        for place in (Place.of(condition, body.mesh) for condition in sharp):
            found = unknowns.comm.allgather(nodes.x[nodes.on(place)].reshape(-1, 3))
            self._points = np.concatenate([self._points, *found])
        gaps = self._distances(nodes.x)[nodes.of_cells].min(axis=1)
        self.left_alone = (gaps < self.thickness) & (body.cells.diameter < 2 * self.thickness)
        self.is_resolved = bool(sharp) and not unknowns.total(
            np.sum((gaps == 0) & ~self.left_alone)
        )

    @property
    def has_forces(self) -> bool:
        """Whether any force is concentrated."""
        return len(self._points) > 0

    def is_at_force(self, point: Sequence[float]) -> bool:
        """Whether a point lies among the cells that would be left alone."""
        return bool(self._distances(np.array([point]))[0] < self.thickness / 2)

    def is_at_corner(self, probe: Probe) -> bool:
        """Whether a probe lies where a held face meets a free one, or on a re-entrant edge."""
        unknowns, supports = self._equations.unknowns, self._equations.supports
        shape, rows = unknowns.elements.shape, []
        centres = shape.vertices[shape.facets].mean(axis=1)
        normals = np.asarray(basix.cell.facet_outward_normals(shape.kind))
        for cell, point in zip(probe.cells, probe.points):
            J = (
                unknowns.cell_geometry[cell].T
                @ tabulate(unknowns.geometry_element, point[None])[1][0]
            )
            is_on = np.abs(np.vecdot(centres - point, normals)) < _ON
            for face in np.flatnonzero(is_on & self._faces.is_outer[cell]):
                on_it = [
                    support
                    for support, place in zip(supports.conditions, supports.places)
                    if place.dimension == 2
                    and np.any((place.cells == cell) & (place.local == face))
                ]
                is_held = any(not isinstance(support, Symmetry) for support in on_it)
                directions = normals[face] @ np.linalg.inv(J), J @ (centres[face] - point)
                rows.append((is_held, not on_it, *map(_unit, directions)))
        if not (rows := [row for part in unknowns.comm.allgather(rows) for row in part]):
            return False
        are_held, are_free, outward, along = map(np.array, zip(*rows))
        return bool((are_held.any() and are_free.any()) or (outward @ along.T).max() > _KINK)

    def _distances(self, points: Array) -> Array:
        if not self.has_forces:
            return np.full(len(points), np.inf)
        from scipy.spatial import KDTree  # slow to import, and seldom needed

        return np.asarray(KDTree(self._points).query(points)[0]).round(12)


def _unit(vector: Array) -> Array:
    return vector / max(float(np.linalg.norm(vector)), np.finfo(float).tiny)
