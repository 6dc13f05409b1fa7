"""The relative rotation Rᵀ P with P = polar F, as its Gibbs vector g, and g̃ = Πg + y − Πy.

The `share` y is α g, or in an anisotropic body linear in g and Ẽ. A classical cell has g̃ = 0.

With δP = P Anti ω and δR = R Anti w, it changes by δg = Γ ω − Γᵀ w.
"""

import math

from cosserat_dolfinx.element.kernel.algebra import compliance, det, sym, trace, turn_stiffness
from cosserat_dolfinx.element.kernel.dense import View, columns, folded, multiply, transposed, whole
from cosserat_dolfinx.element.kernel.products import add_gradient_force, directions
from cosserat_dolfinx.element.kernel.records import PackedVectors, apply
from cosserat_dolfinx.element.kernel.tensors import (
    NULL,
    ONE,
    Mat,
    Vec,
    anti,
    axial,
    cross,
    formula,
    matrix,
    outer,
)
from cosserat_dolfinx.element.kernel.workspace import Cell, Failure, Task

from .workspace import (
    DILATION,
    POLAR,
    PULL,
    TURN,
    Workspace,
    at_all_points,
    at_point,
    blend,
    moving,
    stacked,
)


@formula
def gibbs_rate(g: Vec) -> Mat:
    """Γ = (1 + Anti g + g ⊗ g)/2, so that δQ = Q Anti ξ gives δg = Γ ξ."""
    return 0.5 * (ONE + anti(g) + outer(g, g))


@formula
def share(data: Workspace, alpha: float, q: int) -> Vec:
    """y."""
    if not data.is_anisotropic:
        return alpha * data.g[q]
    y = NULL
    for k in range(TURN):
        y += data.E[q][data.entries[k, 0]][data.entries[k, 1]] * data.turn_filter[k]
    for i in range(3):
        y += data.g[q][i] * data.turn_filter[TURN + i]
    return y


@formula
def project(cell: Cell, data: Workspace, alpha: float, index: int) -> None:
    """g, Πg and g̃. Any `turn_limits` scale down the value of Πg in g̃, but not its variations."""
    for q in range(len(cell.weights)):
        data.F[q] = ONE + cell.distortion[q]
        if not det(data.F[q]) > 0:
            cell.failure[0] = Failure.INVERTED
        data.g[q] = data.projected_g[q] = data.filtered_g[q] = NULL
    if cell.is_classical[0]:
        return
    for q in range(len(cell.weights)):
        apply(data.polar_function, data.F, data.P, q)
        data.compliance[q] = compliance(data.P[q].T @ data.F[q])
        Q = cell.rotation[q].T @ data.P[q]
        data.g[q] = data.projected_g[q] = 1 / (1 + trace(Q)) * axial(Q)
        data.filtered_g[q] = share(data, alpha, q)
    blend(data, whole(data.filtered_g), 1.0, -1.0)
    blend(data, whole(data.projected_g), 0.0, 1.0)
    data.kept[0] = 1.0
    for q in range(len(cell.weights) if len(cell.turn_limits) else 0):
        size = math.sqrt(data.projected_g[q] @ data.projected_g[q])
        if data.kept[0] * size > cell.turn_limits[index]:
            data.kept[0] = cell.turn_limits[index] / size
    for q in range(len(cell.weights)):
        data.filtered_g[q] += data.kept[0] * data.projected_g[q]


@formula
def _put(table: PackedVectors, q: int, first: int, node: int, block: Mat) -> None:
    for row in range(3):
        table[first + row, q, node] = block[row]


@formula
def _turns(cell: Cell, q: int, n: int) -> Mat:
    """The columns w of a rotation node's three directions."""
    return matrix(cell.turns[q, 3 * n], cell.turns[q, 3 * n + 1], cell.turns[q, 3 * n + 2]).T


@formula
def filter_changes(data: Workspace, stack: View, alpha: float) -> None:
    """From δg to δg̃."""
    if not data.is_anisotropic:
        for i in range(3):
            blend(data, at_all_points(data, stack, TURN + i, 1), alpha, 1 - alpha)
        return
    dy = columns(folded(data.shares, 3 * len(data.E)), 0, stack[2])
    for q in range(len(data.E)):
        changes = at_point(data, stack, q, 0, DILATION)
        multiply(at_point(data, dy, q, 0, 3), transposed(whole(data.turn_filter)), changes)
    for i in range(3):
        blend(data, at_all_points(data, stack, TURN + i, 1), 0.0, 1.0)
        blend(data, at_all_points(data, dy, i, 1), 1.0, -1.0)
    for q in range(len(data.E)):
        dg = at_point(data, stack, q, TURN, 3)
        multiply(dg, whole(data.identity), at_point(data, dy, q, 0, 3), 1.0, 1.0)


@formula
def filter_forces(cell: Cell, data: Workspace, alpha: float) -> None:
    """From the force on g̃ to those on g and on Ẽ."""
    if cell.is_classical[0]:
        for q in range(len(data.E)):
            data.g_force[q] = NULL
        return
    if not data.is_anisotropic:
        blend(data, whole(data.g_force), alpha, 1 - alpha)
        return
    for q in range(len(data.E)):
        data.fine_force[q] = data.g_force[q]
    blend(data, whole(data.g_force), 0.0, 1.0)
    for q in range(len(data.E)):
        fine = data.fine_force[q] - data.g_force[q]
        for k in range(TURN):
            entry = sym(outer(ONE[data.entries[k, 0]], ONE[data.entries[k, 1]]))
            data.metric_force[q] += (fine @ data.turn_filter[k]) * entry
        for i in range(3):
            data.g_force[q] += (fine @ data.turn_filter[TURN + i]) * ONE[i]


@formula
def stay(cell: Cell, data: Workspace) -> None:
    """The changes of g̃ in a classical cell."""
    for i in range(TURN, DILATION):
        for q in range(len(cell.weights)):
            data.steps[i, q] = 0.0
            for node in range(2 * len(cell.nodal_forces) if cell.task == Task.TANGENT else 0):
                data.rows[i, q, node] = NULL


@formula
def follow(cell: Cell, data: Workspace) -> None:
    """δg along the nodal steps, with ω = compliance(PᵀF) axial(PᵀδF)."""
    for q in range(len(cell.weights)):
        omega = data.compliance[q] @ axial(data.P[q].T @ cell.distortion_change[q])
        change = gibbs_rate(data.g[q]) @ omega - cell.turn[q] @ gibbs_rate(data.g[q])
        for i in range(3):
            data.steps[TURN + i, q] = change[i]


@formula
def vary(cell: Cell, data: Workspace) -> None:
    """The rows of ω and of δg."""
    moves = len(cell.nodal_forces)
    for q in range(len(cell.weights)):
        P, rate = data.P[q], gibbs_rate(data.g[q])
        to_spin = data.compliance[q] @ P.T
        for a in range(moves):
            spins = to_spin @ anti(P @ cell.displacement_gradients[q, a])
            _put(data.rows, q, POLAR, a, spins)
            _put(data.rows, q, TURN, a, rate @ spins)
        for n in range(cell.patch_size[0]):
            _put(data.rows, q, TURN, moves + n, -rate.T @ _turns(cell, q, n))


@formula
def torques(cell: Cell, data: Workspace, q: int) -> tuple[Vec, Vec]:
    """The force m on g is the torque τ = Γᵀm on P and t = −Γm on R."""
    rate, m = gibbs_rate(data.g[q]), cell.volume[q] * data.g_force[q]
    return m @ rate, -(rate @ m)


@formula
def add_forces(cell: Cell, data: Workspace, q: int) -> None:
    """The work of m."""
    on_P, on_R = torques(cell, data, q)
    cell.torque[q] += on_R
    add_gradient_force(cell, q, data.P[q] @ anti(on_P @ data.compliance[q]))


@formula
def contract(cell: Cell, data: Workspace, q: int) -> None:
    """The second variation of m · g, as partners of ω, of its pull π, and of w.

    It is w · X ω + (g · ω)(τ · ω) − (g · w)(t · w), plus the work of both torques on second-order
    turns. The terms with ω add up to ω · stiffness ω + 2 ω · π.
    """
    g, m, P, moves = data.g[q], cell.volume[q] * data.g_force[q], data.P[q], len(cell.nodal_forces)
    on_P, on_R = torques(cell, data, q)
    X = 0.5 * (outer(m, g) + (anti(m) - (m @ g) * ONE) @ (ONE + anti(g)))
    X += outer(on_R, g) - outer(g, on_P)
    moment = on_P @ data.compliance[q]
    for a in range(moves):
        _put(data.rows, q, PULL, a, anti(cross(moment, cell.displacement_gradients[q, a])) @ P.T)
    for n in range(cell.patch_size[0]):
        _put(data.rows, q, PULL, moves + n, 0.5 * X.T @ _turns(cell, q, n))
    stiffness = sym(outer(on_P, g)) + turn_stiffness(anti(moment) @ P.T @ data.F[q])
    for i in range(3):
        data.polar_hessian[i, 1] = data.polar_hessian[3 + i, 0] = ONE[i]
        data.polar_hessian[3 + i, 1] = stiffness[i]
    changes = at_point(data, stacked(data, data.rows), q, PULL, 6)
    partners = at_point(data, stacked(data, data.partners), q, PULL, 6)
    multiply(moving(partners), whole(data.polar_hessian), moving(changes))
    cell.torque[q] += on_R
    for j in range(directions(cell, 0)):
        cell.turn_partners[q, j] -= (on_R @ cell.turns[q, j]) * g
