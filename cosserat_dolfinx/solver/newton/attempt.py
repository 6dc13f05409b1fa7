"""One attempt to find an equilibrium: how it moves, and how it can end."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cosserat_dolfinx.element.elements import Array
from cosserat_dolfinx.system.configuration import Configuration
from cosserat_dolfinx.system.equations import Equations, Residual

from .load_rate import LoadRate

WILD_TURN = 3.0  # radians in one later correction: Newton has lost its way, or a whole turn


class StepFailed(Exception):
    """One attempt did not converge. A shorter step may."""


class StepTooLong(StepFailed):
    """The first correction turns `excess` times too far. Finding this out cost one linear solve."""

    def __init__(self, excess: float) -> None:
        super().__init__("the step turns the material too far")
        self.excess = excess


@dataclass(frozen=True)
class Equilibrium:
    """A converged configuration."""

    at: Configuration
    load: float
    residual: Residual
    iterations: int = 0


class Plane(NamedTuple):
    """Frees the load: every correction keeps normal · motion + load_weight · load unchanged."""

    normal: Array
    load_weight: float


@dataclass
class Attempt:
    """The state of one solve. Arrays are in the solver's unknowns."""

    equations: Equations
    at: Configuration
    load: float
    tolerance: float
    most_iterations: int
    longest_turn: float  # of the first correction
    plane: Plane | None
    absorbed: Array
    held_motion: Array | None = None  # still to be applied, through the linearisation
    leaves_the_arc: bool = False  # that motion is along tangents, and needs a second one back
    rate: LoadRate | None = None
    stresses: Array | None = None
    residual: Residual | None = None
    forces: Array | None = None  # on the free unknowns
    decrement: float = np.inf  # the work of the last correction against its forces
    first_decrement: float = np.inf
    estimate: float = np.inf  # of the next decrement, where a preconditioner made one
    optimism: float = 1.0  # how many times too small such estimates have been
    reach: float = 0.0  # the largest rotation, or displacement in cell sizes, so far
    error: Exception | None = None

    def noise(self) -> tuple[float, float]:
        """Bounds on the energy of the strains that rounding leaves, which no iteration removes.

        Rounding grows with the motion. An energy may also round against 1, as in ln det(1 + e).
        """
        body, at = self.equations.body, self.at
        modulus = max(max(m.shear_modulus, m.couple_modulus) for m in body.materials)
        moved = body.unknowns.largest(at.displacement) / body.cell_size
        self.reach = max(self.reach, moved + 2 * body.unknowns.largest(at.rotation[:, 1:]))
        energy = modulus * body.volume * (10 * float(np.finfo(float).eps)) ** 2
        return energy * self.reach**2, energy * (1 + self.reach) ** 2

    def in_plane(self, step: Array, rate: Array) -> Array:
        """Change the load, and with it a correction at this `rate`, to keep both in the plane."""
        equations, basis = self.equations, self.equations.basis
        assert self.plane
        normal, load_weight = self.plane
        off, per_load = equations.unknowns.total(np.array([step, rate]) @ basis.forces(normal))
        with np.errstate(all="ignore"):
            change = float(-off / (per_load + load_weight))
        if not abs(change) < 1e3 * (1 + abs(self.load)):
            raise StepFailed("the path runs along the step's plane")
        self.load += change
        self.held_motion = basis.coordinates(equations.supports.corrections(self.at, self.load))
        return step + change * rate

    def move(self, step: Array) -> None:
        """Absorb a correction, and extrapolate the stresses along it."""
        equations, basis = self.equations, self.equations.basis
        step = np.where(basis.held, 0.0 if self.held_motion is None else self.held_motion, step)
        correction = equations.unknowns.with_ghosts(basis.motion(step))
        spins = correction[equations.unknowns.rotation.dofs]
        turn = equations.unknowns.largest(np.linalg.norm(spins, axis=1))
        if self.stresses is None and turn > self.longest_turn:
            raise StepTooLong(turn / self.longest_turn)
        if self.stresses is not None and turn > WILD_TURN:
            raise StepFailed("Newton's method diverges")
        self.stresses = equations.kernel.extrapolate(self.at, correction)
        self.at, self.held_motion = self.at.moved(correction), None
        if self.leaves_the_arc:
            back = equations.supports.corrections(self.at, self.load)
            self.held_motion, self.leaves_the_arc = basis.coordinates(back) * basis.held, False
