"""The equations of the body and of its points, linearised about one iterate and a pair.

A point's changes obey s Δλ + λ Δs = gain, so it is a spring in the body's tangent.
"""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.solver.linear.solver import StepFailed
from cosserat_dolfinx.solver.linearisation import Drive, Linearisation
from cosserat_dolfinx.solver.newton.step import Guess, Iterate, Plane, into_plane
from cosserat_dolfinx.system.assembly import Residual
from cosserat_dolfinx.system.terms.contact.obstacle import springs
from cosserat_dolfinx.system.terms.term import forces_of

from .points import Pair, Points


class Reply(NamedTuple):
    """The whole correction from the iterate. Its forces and slacks may be negative.

    Attributes:
        of_gaps: The largest change of a gap, or depth inside at the iterate.
    """

    guess: Guess
    step: Array
    gaps: Array
    pair: Pair
    of_gaps: float


class Linearised:
    """The `drive` is the iterate's per load, if a `plane` frees the load."""

    def __init__(self, iterate: Iterate, plane: Plane | None, drive: Drive | None) -> None:
        self._iterate, self._plane, self._drive = iterate, plane, drive
        self.workspace = workspace = iterate.linearisation.workspace
        self.at, self.unknowns = iterate.guess.at, workspace.equations.unknowns
        self.points = Points(workspace, iterate.guess)
        self.pair = self.points.pair

    def go_to(self, pair: Pair) -> None:
        """Take the tangent and the forces of another pair. The next solve factorises."""
        if pair is self.pair:
            return
        guess, equations = self._iterate.guess, self.workspace.equations
        at = self.points.touching(pair, guess.load)
        pushes = self.unknowns.owned_sums(forces_of(equations.contacts, at, guess.load))
        residual = self._untouched._replace(forces=self._untouched.forces - pushes)
        here = Linearisation(self.workspace, at, guess.load, residual, guess.stresses)
        forces = here.transform.forces(residual.forces)
        if guess.held_motion is not None:
            forces += np.asarray(here.assemble(guess.held_motion))
        self._drive = here.drive_per_load() if self._plane else None
        self.pair, self._iterate = pair, Iterate(guess._replace(at=at), here, forces)

    def solve(self, gain: Array | float = 0.0) -> Reply:
        """For a gain of the products λ s."""
        here = self._iterate.linearisation
        pushes = here.transform.forces(self.points.nodal(self._pushes(gain)))
        step = here.solve(Drive(pushes - self._iterate.forces))
        if not np.isfinite(self.unknowns.total(step.sum())):
            raise StepFailed("the tangent is singular")
        return self._reply(step, gain)

    def _reply(self, step: Array, gain: Array | float) -> Reply:
        guess, points, (force, slack) = self._iterate.guess, self.points, self.pair
        if self._plane and self._drive:
            guess, step = into_plane(self._iterate, step, self._plane, self._drive)
        gaps = points.gaps_after(guess.motion(self.workspace.equations.basis, step), guess.load)
        k = points.stiffness
        rise = springs(force, slack, k) * (slack - gaps - force / k) + self._pushes(gain)
        # Where the slack is the smaller part of the gap, rounding would swamp it in g + λ/k.
        by_product = slack + (gain - slack * rise) / np.where(force > 0, force, 1.0)
        slack = np.where(slack * k <= force, by_product, gaps + (force + rise) / k)
        of_gaps = self.unknowns.largest(np.append(gaps - points.gaps, points.depths))
        return Reply(guess, step, gaps, Pair(force + rise, slack), of_gaps)

    def is_indefinite(self) -> bool:
        """Whether the last solve's factors show that."""
        return self.workspace.solver.shows_pivots and self._iterate.linearisation.factorise() > 0

    def of_forces(self, reply: Reply) -> float:
        """The sum of the changes of the nodal forces."""
        changes = self.points.nodal(reply.pair.force - self.points.pair.force)
        return self.unknowns.total(float(np.abs(changes).sum()))

    @cached_property
    def _untouched(self) -> Residual:
        equations = self.workspace.equations
        return equations.residual(replace(self.at, touches={}), self._iterate.guess.load)

    def _pushes(self, gain: Array | float) -> Array:
        force, slack = self.pair
        compliance = slack + force / self.points.stiffness
        return np.divide(gain, compliance, out=np.zeros(force.shape), where=compliance > 0)
