"""One step of Newton's method, with extrapolated stresses. Arrays are in the solver's unknowns.

With a large μc, plain Newton is thrown off by the stresses of its own overshoot. So the geometric
part of the tangent takes stresses that are extrapolated linearly along each correction (the
mixed-integration-point method). The residual is the true one, and so is the solution. Its norm does
not fall monotonically, so there is no line search.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cosserat_dolfinx.element.kernel.workspace import FAILURES
from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.solver.linear.solver import StepFailed, Unbalanced
from cosserat_dolfinx.solver.linearisation import Drive, Linearisation
from cosserat_dolfinx.solver.workspace import Workspace
from cosserat_dolfinx.system.configuration import Configuration
from cosserat_dolfinx.system.constraints.basis import Basis

WILD_TURN = 3.0  # radians in one later correction: Newton has lost its way, or a whole turn
BORDERED_SOLVE = 1e-6  # near a limit point, two large solutions mostly cancel


class StepTooLong(StepFailed):
    """The first correction turns `excess` times too far. Finding this out cost one linear solve."""

    def __init__(self, excess: float) -> None:
        super().__init__("the step turns the material too far")
        self.excess = excess


class Plane(NamedTuple):
    """Frees the load: every correction keeps normal · motion + load_weight · load unchanged."""

    normal: Array
    load_weight: float


class Guess(NamedTuple):
    """A state on the way to equilibrium."""

    at: Configuration
    load: float
    stresses: Array | None = None  # None before the first correction
    held_motion: Array | None = None  # still to be applied, through the linearisation
    leaves_the_arc: bool = False  # that motion is along tangents, and needs a second one back

    @property
    def is_first(self) -> bool:
        """Whether no correction has been made yet."""
        return self.stresses is None

    def motion(self, basis: Basis, step: Array) -> Array:
        """The displacements and spins of a correction, those of the supports included."""
        held_motion = 0.0 if self.held_motion is None else self.held_motion
        return basis.at(self.at).motion(np.where(basis.held, held_motion, step))


@dataclass(frozen=True)
class Iterate:
    """A guess, and the forces on its free unknowns that the next correction is to remove."""

    guess: Guess
    linearisation: Linearisation
    forces: Array


def evaluate(workspace: Workspace, guess: Guess) -> Iterate:
    """Find the forces of a guess."""
    equations, basis = workspace.equations, workspace.equations.basis
    residual = equations.residual(guess.at, guess.load)
    if residual.failure:
        raise StepFailed(FAILURES[residual.failure])
    forces = basis.at(guess.at).forces(residual.forces)
    if not np.isfinite(residual.work + equations.unknowns.total(forces.sum())):
        raise StepFailed("the material's energy is not finite")
    linearisation = Linearisation(workspace, guess.at, guess.load, residual, guess.stresses)
    if guess.held_motion is not None:
        forces += np.asarray(linearisation.assemble(guess.held_motion))
    workspace.solver.note_iterate(
        Unbalanced(guess.at, guess.load, guess.stresses, residual.forces, guess.held_motion)
    )
    return Iterate(guess, linearisation, np.where(basis.held, 0.0, forces))


def move(workspace: Workspace, guess: Guess, step: Array, longest_turn: float = np.inf) -> Guess:
    """Apply a correction, and extrapolate the stresses along it."""
    equations, basis = workspace.equations, workspace.equations.basis
    correction = equations.unknowns.with_ghosts(guess.motion(basis, step))
    turn = guess.at.largest_turn(correction)
    if guess.is_first and turn > longest_turn:
        raise StepTooLong(turn / longest_turn)
    if not guess.is_first and turn > WILD_TURN:
        raise StepFailed("Newton's method diverges")
    stresses = workspace.solver.extrapolate(guess.at, correction, guess.at.lag(guess.load))
    at = guess.at.moved(correction).strained(guess.load)
    if guess.leaves_the_arc or equations.supports.swings_a_plate(correction):
        return Guess(at, guess.load, stresses, basis.held_motion(at, guess.load))
    return Guess(basis.settled(at, guess.load), guess.load, stresses)


def into_plane(iterate: Iterate, step: Array, plane: Plane, drive: Drive) -> tuple[Guess, Array]:
    """Change the load, and with it a correction, to keep both in the plane."""
    guess, equations = iterate.guess, iterate.linearisation.workspace.equations
    basis, rate = equations.basis, iterate.linearisation.solve(drive, BORDERED_SOLVE)
    normal = basis.at(guess.at).forces(plane.normal)
    off, per_load = equations.unknowns.total(np.array([step, rate]) @ normal)
    with np.errstate(all="ignore"):
        change = float(-off / (per_load + plane.load_weight))
    if not abs(change) < 1e3 * (1 + abs(guess.load)):
        raise StepFailed("the path runs along the step's plane")
    load = guess.load + change
    held_motion = basis.held_motion(guess.at, load)
    return guess._replace(load=load, held_motion=held_motion), step + change * rate
