"""The sum of all loads, and its derivative."""

from collections.abc import Sequence

import numpy as np
from petsc4py import PETSc

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.inputs.conditions import Load
from cosserat_dolfinx.system.body import Body
from cosserat_dolfinx.system.configuration import Configuration

from .applied import CoupleInCells, Fixed, FixedCouple, Follower, Pressing

_KINDS = {
    "traction": Fixed,
    "couple_traction": FixedCouple,
    "body_force": Fixed,
    "body_couple": CoupleInCells,
    "follower": Follower,
    "pressure": Pressing,
}


class Loads:
    """All loads. Forces are this rank's share, on its owned and ghost unknowns.

    Attributes:
        are_dead: There are only forces fixed in space.
        levels: The loads that the latest run was to pass.
        fixed_in_space: The nodal forces and couples that do not follow, at the present load.
        body_couples: Their sum [cell, point, 3] at the present load; empty if there are none.
    """

    def __init__(self, conditions: Sequence[Load], body: Body) -> None:
        self._unknowns = unknowns = body.unknowns
        modulus = min(material.shear_modulus for material in body.materials)
        self._applied = [_KINDS[load.kind](load, unknowns, modulus) for load in conditions]
        self._fixed = [load for load in self._applied if isinstance(load, Fixed)]
        self._followers = [load for load in self._applied if isinstance(load, Follower)]
        self.couples_in_cells = [load for load in self._applied if isinstance(load, CoupleInCells)]
        self.are_dead = all(type(load) is Fixed for load in self._applied)
        self.levels: Sequence[float] = ()
        self._load: float | None = None
        self.fixed_in_space = np.zeros(len(unknowns.vector().array))
        self.body_couples = np.zeros((0, 0, 3))

    def check(self, levels: Sequence[float], samples: list[float], unloads: bool) -> None:
        """Take note of a new run, and try the user's functions at some of its loads."""
        self.levels, self._load = levels, None
        for applied in self._applied:
            applied.check(samples, unloads)

    def set_load(self, load: float) -> None:
        """Go to a load factor."""
        if load == self._load:
            return
        self._load, self.fixed_in_space[:] = None, 0
        for follower in self._followers:
            follower.set_load(load)
        for fixed in self._fixed:
            fixed.set_load(load)
            fixed.add_forces(self.fixed_in_space)
        self.body_couples, self._load = self.body_couples_at(load), load

    def body_couples_at(self, load: float) -> Array:
        """What `body_couples` is at any load."""
        if not self.couples_in_cells:
            return self.body_couples
        total = np.zeros((self._unknowns.cell_count, len(self._unknowns.elements.quadrature[1]), 3))
        for couple in self.couples_in_cells:
            couple.set_load(load)
            total[couple.region.cells] += couple.values
        return total

    def forces(self, at: Configuration) -> Array:
        """The nodal forces and couples."""
        forces = self.fixed_in_space.copy()
        forces[self._unknowns.displacement.dofs] += self.follower_forces(at.displacement)
        return forces

    def follower_forces(self, displacement: Array) -> Array:
        """The forces [node, 3] that follow the deformation."""
        forces = np.zeros_like(displacement)
        for follower in self._followers:
            np.add.at(forces, follower.region.nodes, follower.forces(displacement))
        return forces

    def apply_couples(self) -> bool:
        """Whether any couple acts at the present load."""
        nodal = self.fixed_in_space[self._unknowns.rotation.dofs]
        return self._unknowns.total(int(nodal.any() or self.body_couples.any())) > 0

    def add_tangent(self, matrix: PETSc.Mat, at: Configuration) -> None:
        """Add the followers' stiffness, and −½ Anti m for a nodal couple m fixed in space."""
        for follower in self._followers:
            follower.add_tangent(matrix, at.displacement)
        dofs = self._unknowns.rotation.dofs
        dofs = dofs[self.fixed_in_space[dofs].any(axis=1)].astype(PETSc.IntType)
        if len(dofs):
            blocks = -0.5 * np.cross(np.eye(3), self.fixed_in_space[dofs][:, None, :])
            matrix.setValuesLocalRCV(dofs, dofs, blocks.reshape(-1, 9), addv=True)
