"""Where the exact solution is unbounded, so that no mesh is fine enough."""

from collections.abc import Sequence

import basix
import numpy as np

from cosserat_dolfinx.element.shapes import Array, tabulate
from cosserat_dolfinx.estimation.faces import Faces
from cosserat_dolfinx.inputs.conditions import Condition, CoupleTraction, Moment, Symmetry
from cosserat_dolfinx.runtime.parallel import diagonal
from cosserat_dolfinx.solver.linearisation import Equilibrium
from cosserat_dolfinx.system.constraints.reactions import loaded_pin
from cosserat_dolfinx.system.places import Place
from cosserat_dolfinx.system.probing.probes import Probe
from cosserat_dolfinx.system.terms.term import Term

_CLASSICAL = 0.01  # l_b over the thickness, which then stiffens a plate by a quarter per cent
_SHORT = 0.15  # of the body
_LOCAL = 0.25  # of the body: no more of a stocky one is left alone round a force
_FAR = 10  # thicknesses
_ON = 1e-4  # of a cell
_KINK = 0.25  # the sine of an angle between faces that a coarse mesh of a smooth body stays below


class Singularities:
    """Concentrated loads and corners. Every method is collective.

    A shell under a concentrated force has an answer while its cells are wider than it is thick. So
    cells at such a force are refined down to the body's thickness, and are then left alone. Pins
    that carry load are such forces. On a body that is all but classical, a couple on a face is as
    concentrated, unless a platen spreads it.

    Attributes:
        thickness: Twice the volume over the surface.
        has_loads: Whether any load is concentrated.
        left_alone: Marks the owned cells that are small enough at one.
        is_resolved: Whether there are such loads, and all cells at them are left alone.
        pins: The supports on points or curves, if any of them carries load.
        at_pins: Marks the owned cells that touch those.
    """

    def __init__(self, state: Equilibrium, faces: Faces) -> None:
        equations, unknowns = state.workspace.equations, state.at.unknowns
        self._equations, self._faces, body = equations, faces, equations.body
        self.thickness = 2 * body.volume / faces.outer_area
        forces: list[Condition] = [t.condition for t in equations.terms if t.is_concentrated]
        supports, pins = equations.supports, []
        if loaded_pin(supports, body, state.at, state.residual):
            pins = [s for s, on in zip(supports.conditions, supports.places) if on.dimension < 2]
        forces += pins
        self.pins, self.at_pins = pins, self._gaps_to(pins).min(axis=1) == 0
        couples = [term.condition for term in equations.terms if self._is_sharp_couple(term)]
        self.has_loads, self._to_forces = bool(forces or couples), self._gaps_to(forces)
        to_couples = self._gaps_to(couples)
        self._to_loads = np.minimum(self._to_forces, to_couples)
        size = diagonal(body.comm, body.mesh.domain.geometry.x)
        self._reach = min(2 * self.thickness, _LOCAL * size)
        # Short cells would only let the layer under a couple turn further, until it buckles.
        short = max(self._reach, _SHORT * unknowns.largest(to_couples))
        self.left_alone = self._among(self._to_forces, self._reach) | self._among(to_couples, short)
        unresolved = unknowns.total(np.sum((self._to_loads.min(axis=1) == 0) & ~self.left_alone))
        self.is_resolved = self.has_loads and not unresolved

    def is_at_load(self, probe: Probe) -> bool:
        """Whether a probe lies among the cells that would be left alone."""
        return self._is_near(probe, self._to_loads)

    def is_at_force(self, probe: Probe) -> bool:
        """Likewise, but not for couples, under which the displacement has a limit."""
        return self._is_near(probe, self._to_forces)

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
                directions = normals[face] @ np.linalg.pinv(J), J @ (centres[face] - point)
                rows.append((is_held, not on_it, *map(_unit, directions)))
        if not (rows := [row for part in unknowns.comm.allgather(rows) for row in part]):
            return False
        are_held, are_free, outward, along = map(np.array, zip(*rows))
        return bool((are_held.any() and are_free.any()) or (outward @ along.T).max() > _KINK)

    def _is_sharp_couple(self, term: Term) -> bool:
        if not isinstance(term.condition, Moment | CoupleTraction):
            return False
        body, plates = self._equations.body, self._equations.supports.plates.values()
        if any(str(plate.platen.on) == str(term.condition.on) for plate in plates):
            return False
        lengths = body.cells.bending_length[Place.of(term.condition, body.mesh).cells]
        return body.unknowns.largest(lengths) < _CLASSICAL * self.thickness

    def _gaps_to(self, conditions: Sequence[Condition]) -> Array:
        """From each [cell, node] to the nearest node of these conditions."""
        unknowns, nodes, found = self._equations.unknowns, self._equations.unknowns.displacement, []
        if not conditions:
            return np.full(nodes.of_cells.shape, _FAR * self.thickness)
        from scipy.spatial import KDTree  # slow to import, and seldom needed

        for condition in conditions:
            on = nodes.on(Place.of(condition, unknowns.mesh))
            found += unknowns.comm.allgather(nodes.x[on].reshape(-1, 3))
        return np.asarray(KDTree(np.concatenate(found)).query(nodes.x)[0]).round(12)[nodes.of_cells]

    def _among(self, gaps: Array, reach: float) -> np.ndarray:
        """The cells that lie at a load, and wholly within a reach of it."""
        return np.asarray((gaps.min(axis=1) < self._reach / 2) & (gaps.max(axis=1) < reach))

    def _is_near(self, probe: Probe, gaps: Array) -> bool:
        unknowns = self._equations.unknowns
        shapes = tabulate(unknowns.displacement.element.basix_element, probe.points)[0]
        is_near = np.abs(np.vecdot(shapes, gaps[probe.cells])) < self._reach / 4
        return bool(unknowns.total(int(is_near.sum())))


def _unit(vector: Array) -> Array:
    return vector / max(float(np.linalg.norm(vector)), np.finfo(float).tiny)
