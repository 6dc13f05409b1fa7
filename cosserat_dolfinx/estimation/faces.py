"""The faces at which stresses need not be continuous, and their unbalanced tractions."""

import basix.ufl
import numpy as np

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.system.configuration import Configuration
from cosserat_dolfinx.system.equations import Equations
from cosserat_dolfinx.system.places import Place
from cosserat_dolfinx.system.spaces import space_of, summed
from cosserat_dolfinx.system.terms.region import Region
from cosserat_dolfinx.system.terms.term import forces_of

from .grading import steps_at_faces


class Faces:
    """The boundary and the seams: inner faces with a condition, or where the material jumps.

    Faces that meet across periodic sides are inner ones. So are `cuts`, beyond which the fields
    are not known.

    Attributes:
        cells: The cell of each face. A seam counts once for each side.
        is_outer: Marks the faces [cell, face] of the boundary.
        on_seams: Marks the nodes [cell, node] of the seams.
    """

    def __init__(self, equations: Equations, cuts: Place | None = None) -> None:
        self._equations, unknowns = equations, equations.unknowns
        self._nodes, self._loads = (
            unknowns.displacement,
            [t for t in equations.terms if t.is_on_faces],
        )
        is_outer, is_seam, is_loaded, free_axes = self._survey()
        if cuts is not None:
            is_outer[cuts.cells, cuts.local] = False
        chosen, self.is_outer = np.nonzero(is_outer | is_seam), is_outer
        self._is_outer = is_outer[chosen]
        self.cells, self._region = chosen[0], Region(unknowns, self._nodes, Place(2, *chosen))
        self._is_alone, self._free_axes = (is_outer & ~is_loaded)[chosen], free_axes[chosen]

        closures = self._nodes.closures(2)
        self._slots, self._lumped = (chosen[0][:, None], closures[chosen[1]]), self._region.lumped()
        sums = self._by_node(np.stack([self._lumped, self._lumped * is_seam[chosen][:, None]], -1))
        sums = self.summed(sums)
        self._areas, self.on_seams = sums[self._slots][..., :1], sums[..., 1] > 0

    @property
    def outer_area(self) -> float:
        """That of the whole boundary. Collective."""
        return self._equations.unknowns.total(float(self._lumped[self._is_outer].sum()))

    def summed(self, by_cell: Array) -> Array:
        """For values [cell, node, k], the sums over all cells that meet at each node."""
        nodes = self._nodes
        sums = summed(self._equations.body.mesh, nodes.element, by_cell)
        nodal = np.empty((len(nodes.x), sums.shape[2]))
        nodal[nodes.of_cells] = sums
        return self._across_sides(nodal)[nodes.of_cells]

    def defect(self, P: Array, R: Array, at: Configuration, load: float) -> Array:
        """[cell, node, 9]: t ⊗ N for the unbalanced traction t, over the root of its stiffness.

        P and R are the stress and the rotation [face, node, 9], at all nodes of each face's cell.
        """
        region, cells = self._region, self._equations.body.cells
        areas = np.cross(*np.moveaxis(region.tangents(), 2, 0))
        areas *= np.outer(region.outward(), region.weights)[..., None]
        forces, normals = (
            np.vecdot(region.at_points(A).reshape(*areas.shape, 3), areas[..., None, :])
            for A in (P, R)
        )
        on_normal = np.sqrt(cells.bulk_modulus + 4 / 3 * cells.shear_modulus)[
            self.cells, None, None
        ]
        on_shear = np.sqrt(cells.shear_modulus + cells.couple_modulus)[self.cells, None, None]
        free = forces @ self._free_axes
        normal = (np.vecdot(free, normals) / np.vecdot(normals, normals))[..., None] * normals
        alone = (
            region.nodal(normal / on_normal + (free - normal) / on_shear) / self._lumped[..., None]
        )
        # At a node the faces' directions mix, so the larger stiffness is the safe one.
        shared = self._unbalanced(region.nodal(forces), at, load) / np.maximum(on_normal, on_shear)
        tractions, N = np.where(self._is_alone[:, None, None], alone, shared), areas.sum(axis=1)
        dyads = tractions[..., None] * (N / np.linalg.norm(N, axis=1, keepdims=True))[:, None, None]
        return self._by_node(dyads.reshape(*tractions.shape[:2], 9))

    def _survey(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, Array]:
        """By [cell, face]: is it outer, a seam, loaded; and what projects on its free axes."""
        body, supports = self._equations.body, self._equations.supports
        one_to_a_face = basix.ufl.element("RT", body.unknowns.elements.shape.kind, 1)
        shape = space_of(body.mesh, one_to_a_face).dofmap.list.shape
        marks, free_axes = np.zeros((*shape, 4)), np.tile(np.eye(3), (*shape, 1, 1))
        marks[..., 0], marks[..., 1] = 1, body.material_of[:, None]
        for place in (Place.of(term.condition, body.mesh) for term in self._loads):
            marks[place.cells, place.local, 2] = 1
        for place, (held, _) in zip(supports.places, supports.directions):
            if place.dimension == 2:
                marks[place.cells, place.local, 3] = 1
                free_axes[place.cells, place.local] @= np.eye(3) - held.T @ held
        sums, steps = summed(body.mesh, one_to_a_face, marks), np.full(shape, steps_at_faces(body))
        if supports.periodicity:
            tiling = supports.periodicity.tiling
            tied = tiling.faces[0].cells, tiling.faces[0].local
            sums[tied] += tiling.opposite(sums[tied])
            steps[tied] = bool(body.gradings or body.eigenstrains)  # they need not repeat
        sides, materials, loads, holds = np.moveaxis(sums, -1, 0)
        differs = (materials != 2 * marks[..., 1]) | steps
        is_seam = (sides == 2) & (differs | (loads + holds > 0))
        return sides == 1, is_seam, loads > 0, free_axes

    def _unbalanced(self, nodal_forces: Array, at: Configuration, load: float) -> Array:
        """Per area, what loads, supports and other faces leave of forces [face, node, 3]."""
        basis, unknowns, dofs = self._equations.basis, at.unknowns, self._nodes.dofs
        forces = -forces_of(self._loads, at, load)
        np.add.at(forces, dofs[self._region.nodes], nodal_forces)
        free = unknowns.with_ghosts(basis.unsupported(unknowns.owned_sums(forces)))
        return np.asarray(self._across_sides(free[dofs])[self._region.nodes] / self._areas)

    def _across_sides(self, nodal: Array) -> Array:
        periodicity = self._equations.supports.periodicity
        return periodicity.moves.images.joined(nodal) if periodicity else nodal

    def _by_node(self, on_faces: Array) -> Array:
        values = np.zeros((*self._nodes.of_cells.shape, on_faces.shape[2]))
        np.add.at(values, self._slots, on_faces)
        return values
