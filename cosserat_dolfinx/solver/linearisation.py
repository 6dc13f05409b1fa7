"""The equations linearised about one state: its tangent, solves with that, and its pivots."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.runtime.parallel import inform
from cosserat_dolfinx.system.assembly import Residual
from cosserat_dolfinx.system.configuration import Configuration
from cosserat_dolfinx.system.constraints.transform import Transform

from .linear.solver import Stalled, StepFailed
from .workspace import Workspace

# Conditions may be any function of the load factor, so they are differenced. Most are linear in it.
_DIFFERENCE = 2.0**-20
_LAST_SHARE, _CLOSE_BY = 1e-4, 0.1  # of a step
EXACTLY, _ROUGHLY = 1e-10, 1e-2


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

    @property
    def transform(self) -> Transform:
        """What the solver's unknowns mean here."""
        return self.workspace.equations.basis.at(self.at)

    def assemble(self, held_motion: Array | None = None) -> Array | None:
        """Make this the workspace's tangent, and return the forces of a motion of held unknowns."""
        return self.workspace.solver.tangent.update(self.at, self.load, self.stresses, held_motion)

    def solve(self, drive: Drive, accuracy: float = EXACTLY) -> Array:
        """The motion under a drive, to a relative accuracy in the energy norm."""
        self.assemble()
        return self._solve_as_assembled(drive, accuracy)

    def factorise(self) -> int:
        """Factorise this very tangent. If it is symmetric, count its negative eigenvalues."""
        self.assemble()
        return self.workspace.solver.negative_pivots()

    def drive_per_load(self, toward: float = np.inf) -> Drive:
        """What a rise of the load factor does, on the side `toward` another load."""
        equations, change = self.workspace.equations, math.copysign(_DIFFERENCE, toward - self.load)
        held_motion = self._shift(change) / change
        beyond = equations.residual(self.at, self.load + change)
        forces = self.transform.forces(self.residual.forces - beyond.forces) / change
        pull = self.assemble(held_motion if equations.unknowns.largest(held_motion) > 0 else None)
        return Drive(forces if pull is None else forces - pull, held_motion)

    def _shift(self, change: float) -> Array:
        """The motion of the held unknowns under a change of the load."""
        equations = self.workspace.equations
        basis, corrections = equations.basis, equations.supports.corrections
        shift = corrections(self.at, self.load + change) - corrections(self.at, self.load)
        return np.asarray(self.transform.coordinates(shift) * basis.held)

    def _solve_as_assembled(self, drive: Drive, accuracy: float) -> Array:
        basis, solver = self.workspace.equations.basis, self.workspace.solver
        motion = basis.vector()
        with solver.plain_errors():
            solver.solve(basis.vector(drive.forces * ~basis.held), motion, accuracy)
        return np.where(basis.held, drive.held_motion, motion.array_r)


@dataclass(frozen=True, eq=False)
class Equilibrium(Linearisation):
    """A converged configuration, with its exact tangent.

    Attributes:
        prediction: The motion of the step that led here, as the tangent at its start foresaw it.
        last_tangent: Where Newton's method assembled its last tangent.
    """

    iterations: int = 0
    prediction: Array | None = None
    last_tangent: Configuration | None = None

    @cached_property
    def instabilities(self) -> int | None:
        """The number of the tangent's negative eigenvalues, where that decides stability."""
        workspace = self.workspace
        if not (workspace.equations.is_symmetric and workspace.solver.tells_stability):
            return None

        def count() -> int:
            self.assemble()
            with workspace.solver.plain_errors():
                return workspace.solver.instabilities()

        try:
            return workspace.persist(count)
        except Stalled as stall:
            inform(workspace.equations.comm, f"  not checked at load {self.load:.6g}: {stall}")
            return None

    @property
    def is_stable(self) -> bool | None:
        """Whether the tangent is positive definite; None where that does not decide it."""
        return None if self.instabilities is None else self.instabilities == 0

    def rate(self, toward: float = np.inf) -> Array:
        """The displacements and spins along the path, per unit of load."""
        drive = self.drive_per_load(toward)
        if self._counts_pivots:
            self.factorise()
        return self.transform.motion(self.solve(drive))

    def solve_roughly(self, drive: Drive, accuracy: float) -> Array:
        """As `solve`, but Newton's last tangent will do, and a solve that fails gives no motion."""
        workspace, was_open = self.workspace, self.workspace.is_open
        try:
            if workspace.solver.tangent.at is not self.last_tangent or not was_open:
                self.assemble()
            return np.nan_to_num(self._solve_as_assembled(drive, accuracy), posinf=0, neginf=0)
        except (Stalled, StepFailed):
            return 0 * drive.forces
        finally:
            if not was_open:
                workspace.close()

    def hindsight(self, start: "Equilibrium") -> Array:
        """The motion of the step just solved, as its last tangent sees it if that is close by."""
        motions = self.workspace.motions
        stale, whole = (
            motions.between(at, self.at) for at in (self.last_tangent or self.at, start.at)
        )
        if motions.peak(stale) > _CLOSE_BY * motions.peak(whole):
            self.assemble()
        equations, T = self.workspace.equations, self.transform
        shift = self._shift(change := _LAST_SHARE * (start.load - self.load))
        unknowns, earlier = equations.unknowns, self.load + change
        if unknowns.largest(shift) > 0:
            at = self.at.moved(unknowns.with_ghosts(T.motion(shift)))
            forces = self.residual.forces - equations.residual(at, earlier).forces
        else:
            forces = equations.drop(self.at, self.load, earlier, self.residual.forces)
        # An eigenstrain's forces on the stiff strains would drown the soft motions in the norm.
        accuracy = _ROUGHLY**2 if equations.body.eigenstrains else _ROUGHLY
        back = self._solve_as_assembled(Drive(T.forces(forces), shift), accuracy)
        return T.motion(-back / _LAST_SHARE)

    @property
    def _counts_pivots(self) -> bool:
        return self.workspace.equations.is_symmetric and self.workspace.solver.shows_pivots
