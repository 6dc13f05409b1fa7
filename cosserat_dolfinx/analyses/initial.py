"""Start a run from an earlier state, of any material and on any mesh."""

from dataclasses import replace

import numpy as np

from cosserat_dolfinx.element import quaternions
from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs.plan import Plan
from cosserat_dolfinx.runtime.parallel import have_same_ranks, inform, warn
from cosserat_dolfinx.solver.linear.solver import StepFailed
from cosserat_dolfinx.solver.linearisation import Equilibrium
from cosserat_dolfinx.solver.newton.iteration import Newton
from cosserat_dolfinx.solver.workspace import Workspace
from cosserat_dolfinx.system.body import Body
from cosserat_dolfinx.system.configuration import Configuration
from cosserat_dolfinx.system.probing.location import locate_inside
from cosserat_dolfinx.system.probing.probes import BATCH, merged, values_at

_LONGEST_TURN = np.pi / 2  # of a support, beyond which it might go the wrong way round


def plan_from(initial: Equilibrium, body: Body, plan: Plan) -> Plan:
    """A count of steps then divides the way from the initial load to 1."""
    old, load = initial.workspace.equations.body, initial.load
    if old.mesh.dimension != body.mesh.dimension:
        raise InputError(
            f"initial is a state in {old.mesh.dimension}D, and this problem is "
            f"{body.mesh.dimension}D. Leave it out."
        )
    if not have_same_ranks(old.comm, body.comm):
        raise InputError("initial was solved on other ranks. Give both meshes one communicator.")
    if plan.by_arc_length and load >= 1:
        raise InputError(
            f"Arc-length control ends at load 1, and initial is at {load:g}. Leave out control."
        )
    if plan.by_arc_length or not isinstance(plan.steps, int):
        return plan
    levels = np.linspace(load, 1, plan.steps + 1)[1:] if load != 1 else [1.0]
    return replace(plan, steps=tuple(levels))


def guess_from(
    initial: Equilibrium, workspace: Workspace, motion: Array | None = None
) -> Equilibrium:
    """The earlier state in the equations of a new run, where it is no equilibrium yet.

    A `motion` of the earlier state's unknowns brings it nearer to one.
    """
    old, body = initial.workspace.equations, workspace.equations.body
    start = initial.at if motion is None else initial.at.moved(old.unknowns.with_ghosts(motion))
    if old.body.mesh is not body.mesh or old.body.method != body.method:
        return guess_at(_carried(old.body, start, body), initial.load, workspace)
    at = body.at_rest.restored(replace(start, rotation=start.guessed_rotation).by_cell())
    return guess_at(at, initial.load, workspace, old.kernel.stresses(initial.at))


def guess_at(
    at: Configuration, load: float, workspace: Workspace, stresses: Array | None = None
) -> Equilibrium:
    """By default with no stresses: its own are those of another mesh's errors, and mislead."""
    equations = workspace.equations
    if stresses is None:
        stresses = 0 * equations.kernel.stresses(equations.body.at_rest)
    at = equations.untouched(equations.basis.centred(at), load).strained(load)
    return Equilibrium(workspace, at, load, equations.residual(at, load), stresses)


def settled(guess: Equilibrium, newton: Newton, plan: Plan) -> Equilibrium | None:
    """The equilibrium near a guess; or None, with a warning, if the run must start from rest."""
    equations, load = guess.workspace.equations, guess.load
    try:
        if equations.supports.turn_beyond(guess.at, load) > _LONGEST_TURN:
            raise StepFailed("a support has turned too far")
        state = newton.solve(guess, load, plan.tolerance)
        if (plan.modes or plan.branch) and state.is_stable is False:
            raise StepFailed("it is unstable, so a critical load lies before it")
    except StepFailed as failure:
        warn(equations.comm, f"initial is of no use here ({failure}). Starting from rest.")
        return None
    inform(equations.comm, f"Starting from the initial state, at load {load:.6g}")
    return state


def _carried(old: Body, at: Configuration, body: Body) -> Configuration:
    """Sample the old fields at the owned nodes."""
    unknowns, motion = body.unknowns, np.zeros((2, body.unknowns.owned_count))
    moves, turns = unknowns.displacement, unknowns.rotation
    u, rotation, spun = _sampled(old, at, moves.x[moves.owned])
    if not unknowns.elements.share_nodes:
        _, rotation, spun = _sampled(old, at, turns.x[turns.owned])
    motion[0, moves.dofs[moves.owned]] = u
    motion[:, turns.dofs[turns.owned]] = rotation, spun
    moved, spins = map(unknowns.with_ghosts, motion)
    new = replace(body.at_rest.moved(moved), spun=spins[turns.dofs])
    return replace(new, coordinates=new.chart.nearest(new.rotation, new.spun)) if new.chart else new


def _sampled(body: Body, at: Configuration, mine: Array) -> Array:
    """The displacement, the rotation vector and the sum of the spins [3, point, 3]. Collective.

    A point outside the body moves with the material at the nearest node.
    """
    from scipy.spatial import KDTree

    comm, turns = body.comm, body.unknowns.rotation
    nodes, spun = (np.concatenate(comm.allgather(x[turns.owned])) for x in (turns.x, at.spun))
    parts = comm.allgather(mine)
    points, first = np.concatenate(parts), sum(map(len, parts[: comm.rank]))
    nearest, rows = KDTree(nodes).query(points)[1], []
    for start in range(0, len(points), BATCH):
        x, near = points[start : start + BATCH], nearest[start : start + BATCH]
        inside, (found, outside) = x.copy(), locate_inside(body.unknowns, x)
        if len(outside):
            inside[outside] = nodes[near[outside]]
            found = locate_inside(body.unknowns, inside)[0]
        values = merged(body, found, values_at(body, found, at))
        R, shift = quaternions.to_matrix(quaternions.exp(values["rotation"])), x - inside
        u = values["displacement"] + np.matvec(R @ (np.eye(3) + values["strain"]), shift) - shift
        u[:, body.mesh.dimension :] = 0
        rows.append([u, values["rotation"], spun[near]])
    return np.concatenate(rows, axis=1)[:, first : first + len(mine)]
