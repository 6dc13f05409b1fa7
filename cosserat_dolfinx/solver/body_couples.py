"""Decide whether a body couple may act on R, as in the paper, where cells are large beside l_b.

On R it drives the turns that the Nédélec moments miss, like 1/l_b². In a slender body those are
small beside the true rotation, but in a stocky one they can be many times larger. On the coupling's
rotation Q it does not drive them. The linear response to each tells the two cases apart.
"""

import numpy as np

from cosserat_dolfinx.element.elements import Array
from cosserat_dolfinx.runtime.parallel import inform
from cosserat_dolfinx.system.equations import Equations

from .newton.attempt import Equilibrium
from .newton.iteration import Newton
from .options import Options
from .statistics import Statistics

SPURIOUS = 0.05  # of the largest rotation
_TRIAL_LOADS = (1.0, 0.5, 0.25, 0.75)  # a table may have unloaded by the end


def place_body_couples(equations: Equations, options: Options, solver: str) -> None:
    """Set the kernel's shares of the body couples that act on Q."""
    body, unknowns, cell = equations.body, equations.unknowns, equations.kernel.record
    cell.couple_shares = body.held_couple_shares
    if not equations.loads.has_body_couples:
        return
    if unknowns.largest(body.wide_couple_shares - body.held_couple_shares) == 0:
        return
    for load in _TRIAL_LOADS:
        equations.loads.set_load(load)
        if unknowns.largest(couples := equations.loads.body_couples) > 0:
            break
    else:
        return

    rest = Equilibrium(body.at_rest, 0.0, equations.residual(body.at_rest, 0.0))
    newton = Newton(equations, options, Statistics(), rest, solver)
    on_R = _linear_rotations(newton, couples, body.held_couple_shares)
    on_Q = _linear_rotations(newton, couples, body.wide_couple_shares)
    newton.close()
    if unknowns.largest(on_R - on_Q) > SPURIOUS * unknowns.largest(on_Q):
        inform(body.comm, "The cells are large beside l_b, so the body couple acts on polar Π R")
    else:
        cell.couple_shares = body.held_couple_shares


def _linear_rotations(newton: Newton, couples: Array, shares: Array) -> Array:
    """The rotations of the owned nodes under the body couples alone."""
    equations, basis, ksp = newton.equations, newton.equations.basis, newton.snes.ksp
    equations.kernel.record.couple_shares = shares
    forces = basis.vector(
        np.where(basis.held, 0.0, basis.forces(equations.couples_at_rest(couples)))
    )
    motion, nodes = forces.duplicate(), equations.unknowns.rotation
    newton.linear.prepare(lambda: 1e-4)
    ksp.setOperators(newton.tangent.matrix)
    ksp.solve(forces, motion)
    return basis.motion(motion.array_r)[nodes.dofs[nodes.owned]]
