"""Decide whether a body couple may act on R, as in the paper, where cells are large beside l_b.

On R it drives the turns that the Nédélec moments miss, like 1/l_b². In a slender body those are
small beside the true rotation, but in a stocky one they can be many times larger. On the coupling's
rotation Q it does not drive them. The linear response to each tells the two cases apart.
"""

from cosserat_dolfinx.element.elements import Array
from cosserat_dolfinx.runtime.parallel import inform
from cosserat_dolfinx.system.equations import Equations

from .linearisation import Drive, Linearisation
from .options import Options
from .statistics import Statistics
from .workspace import Workspace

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

    workspace = Workspace(equations, options, solver, Statistics())
    rest = Linearisation(workspace, body.at_rest, 0.0, equations.residual(body.at_rest, 0.0))
    on_R = _linear_rotations(rest, couples, body.held_couple_shares)
    on_Q = _linear_rotations(rest, couples, body.wide_couple_shares)
    workspace.close()
    if unknowns.largest(on_R - on_Q) > SPURIOUS * unknowns.largest(on_Q):
        inform(body.comm, "The cells are large beside l_b, so the body couple acts on polar Π R")
    else:
        cell.couple_shares = body.held_couple_shares


def _linear_rotations(rest: Linearisation, couples: Array, shares: Array) -> Array:
    """The rotations of the owned nodes under the body couples alone."""
    equations, basis = rest.workspace.equations, rest.workspace.equations.basis
    equations.kernel.record.couple_shares = shares
    motion = rest.solve(Drive(basis.forces(equations.couples_at_rest(couples))), 1e-4)
    nodes = equations.unknowns.rotation
    return basis.motion(motion)[nodes.dofs[nodes.owned]]
