"""How an equilibrium moves with the load factor."""

from dataclasses import dataclass

import numpy as np

from cosserat_dolfinx.element.elements import Array
from cosserat_dolfinx.solver.linear.direct import DirectSolver
from cosserat_dolfinx.solver.tangent import Tangent
from cosserat_dolfinx.system.configuration import Configuration

# Conditions may be any function of the load factor, so they are differenced. Most are linear in it.
_DIFFERENCE = 2.0**-20


@dataclass(frozen=True)
class LoadRate:
    """Per unit of load factor, in the solver's unknowns.

    Attributes:
        forces: What drives the free unknowns, the pull of moving supports included.
        held_motion: How the held ones move.
    """

    forces: Array
    held_motion: Array

    def motion(self, tangent: Tangent, solver: DirectSolver, accuracy: float) -> Array:
        """How all unknowns move along the path, by the current tangent."""
        basis = tangent.equations.basis
        motion = basis.vector()
        solver.solve(basis.vector(self.forces), motion, accuracy)
        return np.where(basis.held, self.held_motion, motion.array_r)


def load_rate(
    tangent: Tangent, at: Configuration, load: float, forces: Array, stresses: Array | None = None
) -> LoadRate:
    """The rate where the residual is `forces`. It brings the tangent up to date on the way."""
    equations, basis = tangent.equations, tangent.equations.basis
    beyond = load + _DIFFERENCE
    shift = equations.supports.corrections(at, beyond) - equations.supports.corrections(at, load)
    held_motion = basis.coordinates(shift) * basis.held / _DIFFERENCE
    drive = basis.forces(forces - equations.residual(at, beyond).forces) / _DIFFERENCE
    supports_move = equations.unknowns.largest(held_motion) > 0
    pull = tangent.update(at, load, stresses, held_motion if supports_move else None)
    return LoadRate(np.where(basis.held, 0.0, drive if pull is None else drive - pull), held_motion)
