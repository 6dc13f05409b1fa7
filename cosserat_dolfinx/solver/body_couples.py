"""Decide whether a body couple may act on R, as in the paper, where cells are large beside l_b.

On R it drives the turns that the Nédélec moments miss, like 1/l_b². In a slender body those are
small beside the true rotation, but in a stocky one they can be many times larger. On the coupling's
rotation Q it does not drive them. The linear response to each tells the two cases apart.
"""

from collections.abc import Iterator

from cosserat_dolfinx.element.elements import Array
from cosserat_dolfinx.runtime.parallel import inform
from cosserat_dolfinx.system.equations import Equations

from .linearisation import Drive, Linearisation
from .options import Options
from .statistics import Statistics
from .workspace import Workspace

SPURIOUS = 0.05  # of the largest rotation


def place_body_couples(equations: Equations, options: Options, solver: str) -> None:
    """Set the kernel's shares of the body couples that act on Q."""
    body, unknowns, cell = equations.body, equations.unknowns, equations.kernel.record
    cell.couple_shares = body.held_couple_shares
    if not equations.loads.couples_in_cells:
        return
    if unknowns.largest(body.wide_couple_shares - body.held_couple_shares) == 0:
        return

    workspace = Workspace(equations, options, solver, Statistics())
    rest = Linearisation(workspace, body.at_rest, 0.0, equations.residual(body.at_rest, 0.0))

    def is_spurious(couples: Array) -> bool:
        on_R = _linear_rotations(rest, couples, body.held_couple_shares)
        on_Q = _linear_rotations(rest, couples, body.wide_couple_shares)
        return unknowns.largest(on_R - on_Q) > SPURIOUS * unknowns.largest(on_Q)

    try:
        needs_Q = any(map(is_spurious, _patterns(equations)))
    finally:
        workspace.close()
    cell.couple_shares = body.wide_couple_shares if needs_Q else body.held_couple_shares
    if needs_Q:
        inform(body.comm, "The cells are large beside l_b, so the body couple acts on polar Π R")


def _patterns(equations: Equations) -> Iterator[Array]:
    """The sum of the body couples, whenever it changes by more than a factor.

    The rows of the tables show all that numbers do, whatever the steps. A function may do anything
    at any load, so the run's own levels are tried too.
    """
    loads, unknowns = equations.loads, equations.unknowns
    rows = {load for each in loads.couples_in_cells for load, _ in each.condition.table or ()}
    last = None
    for load in sorted({1.0, *rows, *loads.levels}, reverse=True):
        couples = loads.body_couples_at(load)
        if not (peak := unknowns.largest(couples)):
            continue
        pattern = couples / peak
        if last is None or min(unknowns.largest(pattern - s * last) for s in (1, -1)) > 1e-9:
            last = pattern
            yield couples


def _linear_rotations(rest: Linearisation, couples: Array, shares: Array) -> Array:
    """The rotations of the owned nodes under the body couples alone."""
    equations, basis = rest.workspace.equations, rest.workspace.equations.basis
    equations.kernel.record.couple_shares = shares
    motion = rest.solve(Drive(basis.forces(equations.couples_at_rest(couples))), 1e-4)
    nodes = equations.unknowns.rotation
    return basis.motion(motion)[nodes.dofs[nodes.owned]]
