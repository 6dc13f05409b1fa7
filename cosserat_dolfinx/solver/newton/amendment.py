"""More corrections from a tangent that is already factorised, for a small share of its cost.

That tangent is far off for the stiff stresses of an overshoot, once their directions have turned.
So this is the simplified Newton method of the mixed form, in which the stresses are unknowns too:
what the true stresses have beyond them acts where the tangent was assembled.
"""

import numpy as np

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.solver.workspace import Workspace

from .step import Guess

MOST_AMENDMENTS = 3


def can_amend(workspace: Workspace, reached: Guess) -> bool:
    """Whether that pays, and the supports are where they belong."""
    is_cheap = workspace.equations.body.coupling.has_costly_tangent
    return is_cheap and workspace.solver.solves_cheaply and reached.held_motion is None


def amend(
    workspace: Workspace, start: Guess, step: Array, reached: Guess, tolerance: float
) -> Guess:
    """Go on from where a step has led, with the tangent at its start, while that converges."""
    equations, basis, norm = workspace.equations, workspace.equations.basis, workspace.motions.norm
    kernel, unknowns = equations.kernel, equations.unknowns
    motion = last = start.motion(basis, step)
    before, missed, lag = reached, np.zeros(1), start.at.lag(start.load)
    for _ in range(MOST_AMENDMENTS):
        assert reached.stresses is not None
        residual, excess = equations.mixed_residual(reached.at, reached.load, reached.stresses)
        if residual.failure:
            return before
        then, now = basis.at(start.at), basis.at(reached.at)
        forces = now.forces(residual.forces) + then.forces(kernel.forces_of(start.at, excess))
        forces *= ~basis.held
        workspace.solver.estimate(basis.vector(-forces), solution := basis.vector())
        amendment = then.motion(solution.array_r)
        if not norm(amendment) < norm(last):  # then the last one has led astray
            return before
        motion, missed, last = motion + amendment, missed + excess, amendment
        stresses = missed + kernel.extrapolate(start.at, unknowns.with_ghosts(motion), change=lag)
        at = reached.at.moved(unknowns.with_ghosts(now.motion(solution.array_r)))
        before, reached = reached, Guess(basis.settled(at, reached.load), reached.load, stresses)
        if abs(unknowns.total(float(forces @ solution.array_r))) <= tolerance**2 * residual.work:
            break
    return reached
