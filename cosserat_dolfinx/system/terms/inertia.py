"""The mass matrix, of the kinetic energy ρ |v|²/2 + ρ j |ω|²/2 per reference volume."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from petsc4py import PETSc

from cosserat_dolfinx.element.rotations.spins import TurnedCells
from cosserat_dolfinx.element.shapes import Array, Integers, tabulate
from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs.materials.material import modifier_of
from cosserat_dolfinx.inputs.materials.modifiers import Inertia
from cosserat_dolfinx.system.body import Body
from cosserat_dolfinx.system.configuration import Configuration

from .term import add_blocks

_ENTRIES_AT_ONCE = 2**20  # of the tables [cell, point, 3, nodal spin]


def require_inertia(body: Body) -> None:
    """Refuse a body with any material that has no density."""
    if lacking := [each for each in body.materials if not modifier_of(each, Inertia)]:
        which = "The material" if len(body.materials) == 1 else str(lacking[0])
        raise InputError(
            f"{which} has no inertia, so it has no frequencies. Use "
            "material.with_inertia(density=...), or in a case file the material's key density."
        )


class Mass:
    """That of a body in one configuration.

    Attributes:
        density: ρ at the points [cell, point] of the cells' rule, and `spin_density` ρ j.
    """

    def __init__(self, body: Body, at: Configuration) -> None:
        require_inertia(body)
        self.body, self.at, unknowns = body, at, body.unknowns
        self._points = unknowns.elements.quadrature[0]
        self.density = body.constant("density", self._points)
        self.spin_density = self.density * body.constant("microinertia", self._points)

    def add_to(self, matrix: PETSc.Mat) -> None:
        """Add it in displacements and spins, and assemble. Collective."""
        moves, turns = self.body.unknowns.displacement, self.body.unknowns.rotation
        shapes = tabulate(moves.element.basix_element, self._points)[0]
        blocks = shapes.T * (self.density * self._volumes)[:, None] @ shapes
        for dofs in moves.dofs[:, moves.axes].T:
            add_blocks(matrix, dofs[moves.of_cells], dofs[moves.of_cells], blocks)
        for cells, spins in self._spins():
            weights = np.sqrt(self.spin_density[cells] * self._volumes[cells])
            rows = (weights[..., None, None] * spins).reshape(len(cells), -1, spins.shape[3])
            dofs = turns.dofs[turns.of_cells[cells]]
            add_blocks(matrix, dofs, dofs, rows.mT @ rows)
        matrix.assemble()

    def spin_momenta(self, motions: Sequence[Array]) -> Array:
        """ρ j ω [motion, cell, point, 3], for velocities of the owned and ghost unknowns."""
        turns = self.body.unknowns.rotation
        momenta = np.zeros((len(motions), *self.density.shape, 3))
        for cells, spins in self._spins():
            dofs = turns.dofs[turns.of_cells[cells]].reshape(len(cells), 1, -1)
            nodal = np.array([motion[dofs] for motion in motions])
            momenta[:, cells] = self.spin_density[cells, :, None] * np.matvec(spins, nodal)
        return momenta

    @cached_property
    def _volumes(self) -> Array:
        return self.body.unknowns.thickness * self._turned(self.body.mesh.cells()).volumes

    def _spins(self) -> Iterator[tuple[Integers, Array]]:
        """Batches of the cells that have microinertia, with the spins that their strain sees."""
        (cells,) = np.nonzero(self.spin_density.any(axis=1))
        entries = 9 * len(self._points) * self.body.unknowns.rotation.element.dim
        for start in range(0, len(cells), size := 1 + _ENTRIES_AT_ONCE // entries):
            batch = cells[start : start + size]
            yield batch, self.body.coupling.seen_spins(self._turned(batch))

    def _turned(self, cells: Integers) -> TurnedCells:
        unknowns = self.body.unknowns
        return TurnedCells(
            unknowns.elements,
            unknowns.geometry_element,
            unknowns.cell_geometry[cells][..., unknowns.elements.shape.moves],
            self.at.rotation[unknowns.rotation.of_cells[cells]],
            self.body.coupling_constants[cells],
        )
