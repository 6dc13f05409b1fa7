"""Finds equilibria."""

from collections.abc import Callable

import numpy as np

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.solver.linear.solver import StepFailed
from cosserat_dolfinx.solver.linearisation import Drive, Equilibrium

from .attempt import Attempt
from .contact import Settling, touching_as
from .convergence import Convergence
from .snes import create_snes, drive
from .step import Guess, Plane, evaluate, move

MOST_CORRECTIONS = 10  # after a prediction: more would lead to some other path


class Newton:
    """`poll` is called before each iteration, and may raise to end the run."""

    def __init__(self, start: Equilibrium, poll: Callable[[], None]) -> None:
        start.assemble()
        self.snes, self._poll = create_snes(start.workspace), poll

    def solve(
        self,
        start: Equilibrium,
        load: float,
        tolerance: float,
        nudge: Array | None = None,
        plane: Plane | None = None,
        longest_turn: float = np.inf,
    ) -> Equilibrium:
        """Go from one equilibrium to that at another load, or raise StepFailed.

        A `nudge` is a motion to make first. With a `plane`, the load is only a first guess.
        """
        return start.workspace.persist(
            lambda: self._solve(start, load, tolerance, nudge, plane, longest_turn)
        )

    def foresee(self, start: Equilibrium, end: Equilibrium) -> Array:
        """The motion between two states by the first one's tangent, with the last one's contact."""
        self._poll()
        guess = touching_as(end, _first_guess(start, end.load, None))
        first = evaluate(start.workspace, guess)
        step = first.linearisation.solve(Drive(-first.forces))
        return guess.motion(
            start.workspace.equations.basis, np.nan_to_num(step, posinf=0, neginf=0)
        )

    def _solve(
        self,
        start: Equilibrium,
        load: float,
        tolerance: float,
        nudge: Array | None,
        plane: Plane | None,
        longest_turn: float,
    ) -> Equilibrium:
        workspace, solver, most = start.workspace, start.workspace.solver, self.snes.max_it
        if not solver.tangent.edition:  # the workspace had been closed
            start.assemble()
        guess, first_edition = _first_guess(start, load, nudge), solver.tangent.edition + 1
        most = most if nudge is None else min(most, MOST_CORRECTIONS)
        has_obstacles = workspace.equations.contacts
        settling = Settling(start, tolerance, may_move=nudge is None) if has_obstacles else None
        least_work = settling.least_work if settling else 0.0
        convergence = Convergence(workspace.equations.body, tolerance, least_work)
        first = evaluate(workspace, settling.begin(guess) if settling else guess)
        attempt = Attempt(first, convergence, most, longest_turn, plane, self._poll, settling)
        try:
            iterations = drive(self.snes, attempt)
        except StepFailed:
            solver.distrust(since=first_edition)
            raise
        solver.note_success()
        last = attempt.iterate.linearisation
        return Equilibrium(
            workspace,
            last.at,
            last.load,
            last.residual,
            None,
            iterations,
            attempt.prediction,
            solver.tangent.at,
        )


def _first_guess(start: Equilibrium, load: float, nudge: Array | None) -> Guess:
    equations, basis = start.workspace.equations, start.workspace.equations.basis
    chords = equations.supports.corrections(start.at, load)
    tangents = equations.supports.along_tangents(chords) if nudge is None else None
    held_motion = start.transform.coordinates(chords if tangents is None else tangents) * basis.held
    moves = equations.unknowns.largest(held_motion) > 0
    guess = Guess(
        start.at, load, start.stresses, held_motion if moves else None, tangents is not None
    )
    return (
        guess if nudge is None else move(start.workspace, guess, start.transform.coordinates(nudge))
    )
