"""The relative rotation Rᵀ P with P = polar F, as its Gibbs vector g, and g̃ = Πg + α (g − Πg).

With δP = P Anti ω and δR = R Anti w, it changes by δg = Γ ω − Γᵀ w.
"""

import math

from cosserat_dolfinx.element.kernel.algebra import det, inverse, trace, turn_stiffness
from cosserat_dolfinx.element.kernel.dense import whole
from cosserat_dolfinx.element.kernel.records import PackedVectors, apply
from cosserat_dolfinx.element.kernel.tensors import (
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
from cosserat_dolfinx.element.kernel.workspace import Cell, Failure

from .workspace import POLAR, TURN, Workspace, blend, over_points


@formula
def gibbs_rate(g: Vec) -> Mat:
    """Γ = (1 + Anti g + g ⊗ g)/2, so that δQ = Q Anti ξ gives δg = Γ ξ."""
    return 0.5 * (ONE + anti(g) + outer(g, g))


@formula
def compliance(U: Mat) -> Mat:
    """(tr(U) 1 − U)⁻¹, which solves axial(Anti(x) U) = y for x if U is symmetric."""
    return inverse(trace(U) * ONE - U)


@formula
def project(cell: Cell, data: Workspace, alpha: float, index: int) -> None:
    """g, Πg and g̃. Any `turn_limits` scale down the value of Πg in g̃, but not its variations."""
    for q in range(len(cell.weights)):
        data.F[q] = ONE + cell.distortion[q]
        if not det(data.F[q]) > 0:
            cell.failure[0] = Failure.INVERTED
        apply(data.polar_function, data.F, data.P, q)
        Q = cell.rotation[q].T @ data.P[q]
        data.g[q] = data.projected_g[q] = 1 / (1 + trace(Q)) * axial(Q)
    blend(data, whole(data.projected_g), 0.0, 1.0)
    data.kept[0] = 1.0
    for q in range(len(cell.weights) if len(cell.turn_limits) else 0):
        size = math.sqrt(data.projected_g[q] @ data.projected_g[q])
        if data.kept[0] * size > cell.turn_limits[index]:
            data.kept[0] = cell.turn_limits[index] / size
    for q in range(len(cell.weights)):
        projected = data.projected_g[q]
        data.filtered_g[q] = data.kept[0] * projected + alpha * (data.g[q] - projected)


@formula
def _put(table: PackedVectors, q: int, first: int, node: int, block: Mat) -> None:
    for row in range(3):
        table[q, first + row, node] = block[row]


@formula
def _turns(cell: Cell, q: int, n: int) -> Mat:
    """The columns w of a rotation node's three directions."""
    return matrix(cell.turns[q, 3 * n], cell.turns[q, 3 * n + 1], cell.turns[q, 3 * n + 2]).T


@formula
def vary(cell: Cell, data: Workspace, alpha: float) -> None:
    """The rows of ω = compliance(PᵀF) axial(PᵀδF), and those of δg̃."""
    moves = len(cell.nodal_forces)
    for q in range(len(cell.weights)):
        P, rate = data.P[q], gibbs_rate(data.g[q])
        G_inverse = compliance(P.T @ data.F[q])
        for a in range(moves):
            spins = G_inverse @ anti(cell.displacement_gradients[q, a]) @ P.T
            _put(data.rows, q, POLAR, a, spins)
            _put(data.rows, q, TURN, a, rate @ spins)
        for n in range(cell.patch_size[0]):
            _put(data.rows, q, TURN, moves + n, -rate.T @ _turns(cell, q, n))
    blend(data, over_points(data, TURN, 3), alpha, 1 - alpha)


@formula
def contract(cell: Cell, data: Workspace, q: int) -> None:
    """The second variation of m · g, as partners of ω and of w.

    The force m is the torque τ = Γᵀm on P and t = −Γm on R. Then m · δ²g is
    w · X ω + (g · ω)(τ · ω) − (g · w)(t · w), plus the work of both torques on second-order turns.
    """
    g, m, P, moves = data.g[q], cell.volume[q] * data.g_force[q], data.P[q], len(cell.nodal_forces)
    on_P, on_R, U = m @ gibbs_rate(g), -(gibbs_rate(g) @ m), P.T @ data.F[q]
    X = 0.5 * (outer(m, g) + (anti(m) - (m @ g) * ONE) @ (ONE + anti(g)))
    X += outer(on_R, g) - outer(g, on_P)
    moment = on_P @ compliance(U)
    stiffness = outer(on_P, g) + turn_stiffness(anti(moment) @ U)
    for a in range(moves):
        spins = matrix(
            data.rows[q, POLAR, a], data.rows[q, POLAR + 1, a], data.rows[q, POLAR + 2, a]
        )
        pull = anti(2 * cross(moment, cell.displacement_gradients[q, a])) @ P.T
        _put(data.partners, q, POLAR, a, stiffness @ spins + pull)
    for n in range(cell.patch_size[0]):
        _put(data.partners, q, POLAR, moves + n, X.T @ _turns(cell, q, n))
    cell.torque[q] += on_R
    for j in range(len(cell.nodal_torques)):
        cell.turn_partners[q, j] -= (on_R @ cell.turns[q, j]) * g
