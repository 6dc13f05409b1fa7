"""The equations linearised about one state: its tangent, solves with that, and its pivots."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cosserat_dolfinx.element.elements import Array
from cosserat_dolfinx.system.configuration import Configuration
from cosserat_dolfinx.system.equations import Residual

from .workspace import Workspace

# Conditions may be any function of the load factor, so they are differenced. Most are linear in it.
_DIFFERENCE = 2.0**-20
EXACTLY = 1e-10


class Drive(NamedTuple):
    """What moves the body: forces on the free unknowns, and a motion of the held ones."""

    forces: Array
    held_motion: Array | float = 0.0


@dataclass(frozen=True, eq=False)
class Linearisation:
    """It stays valid for good: each method assembles and factorises again if it has to.

    Every method is collective, and arrays are in the solver's unknowns.

    Attributes:
        stresses: Extrapolated ones for the tangent's geometric part, or None for the true ones.
    """

    workspace: Workspace
    at: Configuration
    load: float
    residual: Residual
    stresses: Array | None = None

    def assemble(self, held_motion: Array | None = None) -> Array | None:
        """Make this the workspace's tangent, and return the forces of a motion of held unknowns."""
        return self.workspace.solver.tangent.update(self.at, self.load, self.stresses, held_motion)

    def solve(self, drive: Drive, accuracy: float = EXACTLY) -> Array:
        """The motion under a drive, to a relative accuracy in the energy norm."""
        basis = self.workspace.equations.basis
        self.assemble()
        motion = basis.vector()
        self.workspace.solver.solve(basis.vector(drive.forces * ~basis.held), motion, accuracy)
        return np.where(basis.held, drive.held_motion, motion.array_r)

    def factorise(self) -> int:
        """Factorise this very tangent. If it is symmetric, count its negative eigenvalues."""
        self.assemble()
        return self.workspace.solver.negative_pivots()

    def drive_per_load(self) -> Drive:
        """What a rise of the load factor does, the pull of moving supports included."""
        equations, at, beyond = self.workspace.equations, self.at, self.load + _DIFFERENCE
        basis, corrections = equations.basis, equations.supports.corrections
        shift = corrections(at, beyond) - corrections(at, self.load)
        held_motion = basis.coordinates(shift) * basis.held / _DIFFERENCE
        forces = basis.forces(self.residual.forces - equations.residual(at, beyond).forces)
        pull = self.assemble(held_motion if equations.unknowns.largest(held_motion) > 0 else None)
        return Drive(forces / _DIFFERENCE - (0.0 if pull is None else pull), held_motion)


@dataclass(frozen=True, eq=False)
class Equilibrium(Linearisation):
    """A converged configuration, with its exact tangent."""

    iterations: int = 0

    @cached_property
    def instabilities(self) -> int | None:
        """The number of the tangent's negative eigenvalues, where that decides stability."""
        return self.factorise() if self._counts_pivots else None

    @property
    def is_stable(self) -> bool | None:
        """Whether the tangent is positive definite; None where that does not decide it."""
        return None if self.instabilities is None else self.instabilities == 0

    def rate(self) -> Array:
        """The displacements and spins along the path, per unit of load."""
        drive = self.drive_per_load()
        if self._counts_pivots:
            self.factorise()
        return self.workspace.equations.basis.motion(self.solve(drive))

    @property
    def _counts_pivots(self) -> bool:
        return self.workspace.equations.is_symmetric and self.workspace.solver.shows_pivots
