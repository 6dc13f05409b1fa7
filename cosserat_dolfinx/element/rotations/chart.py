"""Interpolation in a chart: R = R(θ) with θ = Σ φ_n θ_n, for Euler angles or the axial vector.

A chart is its tangent map T(θ), with RᵀδR = Anti(T δθ), and T's derivatives T_a and T_ab. Then
w = T δθ and K = T ∇θ. A node's spin d changes its coordinates by δθ_n = T_n⁻¹ R_nᵀ d.
"""

import math

from cosserat_dolfinx.element.kernel.algebra import inverse, power_series
from cosserat_dolfinx.element.kernel.products import combine, directions
from cosserat_dolfinx.element.kernel.records import Matrices, Record, Vectors, room
from cosserat_dolfinx.element.kernel.tensors import (
    NULL,
    ONE,
    ZERO,
    Mat,
    Vec,
    anti,
    formula,
    inner,
    matrix,
    outer,
    vector,
)
from cosserat_dolfinx.element.kernel.workspace import FORWARD, Cell, Stage, Task


def _series(shift: int) -> tuple[tuple[float, ...], ...]:
    """Σ (−t)ⁿ/(2n + shift)! and its first two derivatives, exact to an angle of 3π."""

    def term(n: int, order: int) -> float:
        return float((-1) ** n * math.perm(n, order) / math.factorial(2 * n + shift))

    return tuple(tuple(term(n + order, order) for n in range(26))[::-1] for order in range(3))


VERSINE, DEFECT = _series(2), _series(3)  # (1 − cos θ)/θ² and (θ − sin θ)/θ³


class Chart(Record):
    """The chart at each point, and after the points at each node."""

    is_euler: bool
    T: Matrices = room("k")
    T_slopes: Matrices = room("k", 3)
    T_bends: Matrices = room("k", 3, 3)
    theta_gradient: Matrices = room("q")
    nodal_changes: Matrices = room("n")  # row c is δθ_n in direction c
    nodal_forces: Vectors = room("n")  # the force on θ_n


@formula
def euler_tangent(cosines: Vec, sines: Vec, in_x: int, in_y: int, in_z: int) -> Mat:
    """T for R = Rz Ry Rx, differentiated so many times in each angle."""
    cx, sx, cy, sy = cosines[0], sines[0], cosines[1], sines[1]
    for _ in range(in_x):
        cx, sx = -sx, cx
    for _ in range(in_y):
        cy, sy = -sy, cy
    x, y, z = 0.0**in_x, 0.0**in_y, 0.0**in_z  # a term without an angle drops out of its derivative
    T = matrix(vector(x * y, 0, -x * sy), vector(0, y * cx, sx * cy), vector(0, -y * sx, cx * cy))
    return z * T


@formula
def euler(chart: Chart, k: int, theta: Vec) -> Mat:
    """Store the tangent map of Euler angles, and return R = Rz Ry Rx."""
    c = vector(math.cos(theta[0]), math.cos(theta[1]), math.cos(theta[2]))
    s = vector(math.sin(theta[0]), math.sin(theta[1]), math.sin(theta[2]))
    chart.T[k] = euler_tangent(c, s, 0, 0, 0)
    for a in range(3):
        x, y, z = int(a == 0), int(a == 1), int(a == 2)
        chart.T_slopes[k, a] = euler_tangent(c, s, x, y, z)
        for b in range(3):
            chart.T_bends[k, a, b] = euler_tangent(c, s, x + (b == 0), y + (b == 1), z + (b == 2))
    Rx = matrix(ONE[0], vector(0, c[0], -s[0]), vector(0, s[0], c[0]))
    Ry = matrix(vector(c[1], 0, s[1]), ONE[1], vector(-s[1], 0, c[1]))
    Rz = matrix(vector(c[2], -s[2], 0), vector(s[2], c[2], 0), ONE[2])
    return Rz @ Ry @ Rx


@formula
def rodrigues(chart: Chart, k: int, theta: Vec) -> Mat:
    """Store T = 1 − f(t) W + g(t) W², with W = Anti θ and t = θ · θ, and return R = exp W."""
    t, W = theta @ theta, anti(theta)
    f, df = power_series(VERSINE[0], t), power_series(VERSINE[1], t)
    g, dg = power_series(DEFECT[0], t), power_series(DEFECT[1], t)
    by_t = dg * (W @ W) - df * W
    by_tt = power_series(DEFECT[2], t) * (W @ W) - power_series(VERSINE[2], t) * W
    chart.T[k] = ONE - f * W + g * (W @ W)
    for a in range(3):
        X, t_a = anti(ONE[a]), 2 * theta[a]
        chart.T_slopes[k, a] = t_a * by_t - f * X + g * (X @ W + W @ X)
        for b in range(3):
            Y, t_b = anti(ONE[b]), 2 * theta[b]
            V = t_a * Y + t_b * X
            mixed = dg * (V @ W + W @ V) - df * V + g * (X @ Y + Y @ X)
            chart.T_bends[k, a, b] = 2 * ONE[a][b] * by_t + t_a * t_b * by_tt + mixed
    return ONE + (1 - t * g) * W + f * (W @ W)


@formula
def evaluate(chart: Chart, k: int, theta: Vec) -> Mat:
    """Store the chart at θ in place k, and return R."""
    return euler(chart, k, theta) if chart.is_euler else rodrigues(chart, k, theta)


@formula
def spread(chart: Chart, k: int, force: Vec) -> Mat:
    """The matrix with the rows force · T_a."""
    T_a = chart.T_slopes
    return matrix(force @ T_a[k, 0], force @ T_a[k, 1], force @ T_a[k, 2])


@formula
def interpolate(cell: Cell, chart: Chart, patch: int, p: int) -> None:
    """R, K = T ∇θ, and their variations w = T δθ and δK = δT ∇θ + T ∇δθ."""
    theta, G = NULL, ZERO
    for n in range(cell.patch_size[patch]):
        theta_n = cell.nodal_rotation[cell.patch_nodes[patch, n]]
        theta += cell.shape[p, n] * theta_n
        if patch == 0:
            G += outer(theta_n, cell.gradients[p, n])
    cell.rotation[p] = evaluate(chart, p, theta)
    T = chart.T[p]
    if patch == 0:
        cell.wryness[p], chart.theta_gradient[p] = T @ G, G
    for j in range(directions(cell, patch)):
        n = j // 3
        x, phi = chart.nodal_changes[cell.patch_nodes[patch, n]][j % 3], cell.shape[p, n]
        cell.turns[p, j] = phi * (T @ x)
        if patch == 0:
            dT = combine(chart.T_slopes, p, 0, x)
            cell.wryness_changes[p, j] = phi * dT @ G + outer(T @ x, cell.gradients[p, n])


@formula
def follow(cell: Cell, chart: Chart, patch: int, p: int) -> None:
    """w and δK along the nodal spins."""
    change, dG = NULL, ZERO
    for n in range(cell.patch_size[patch]):
        node = cell.patch_nodes[patch, n]
        x = cell.nodal_spins[node] @ chart.nodal_changes[node]
        change += cell.shape[p, n] * x
        if patch == 0:
            dG += outer(x, cell.gradients[p, n])
    cell.turn[p] = chart.T[p] @ change
    if patch == 0:
        dT = combine(chart.T_slopes, p, 0, change)
        cell.wryness_change[p] = dT @ chart.theta_gradient[p] + chart.T[p] @ dG


@formula
def by_axis(B: Mat, x: Mat, y: Mat, z: Mat) -> Vec:
    """(B : x, B : y, B : z)."""
    return vector(inner(B, x), inner(B, y), inner(B, z))


@formula
def contract(cell: Cell, chart: Chart, patch: int, p: int) -> None:
    """The forces of M : K + m · w on θ, and the Hessian M : (δ²T ∇θ + 2 δT ∇δθ) + m · δT δθ."""
    T, T_a, T_ab, m = chart.T[p], chart.T_slopes, chart.T_bends, cell.torque[p]
    force, stiffness = m @ T, spread(chart, p, m)
    if patch == 0:
        B = cell.wryness_force[p] @ chart.theta_gradient[p].T
        force += by_axis(B, T_a[p, 0], T_a[p, 1], T_a[p, 2])
        stiffness += matrix(
            by_axis(B, T_ab[p, 0, 0], T_ab[p, 0, 1], T_ab[p, 0, 2]),
            by_axis(B, T_ab[p, 1, 0], T_ab[p, 1, 1], T_ab[p, 1, 2]),
            by_axis(B, T_ab[p, 2, 0], T_ab[p, 2, 1], T_ab[p, 2, 2]),
        )
    T_inverse = inverse(T)
    for n in range(cell.patch_size[patch]):
        node, phi = cell.patch_nodes[patch, n], cell.shape[p, n]
        Mg = cell.wryness_force[p] @ cell.gradients[p, n] if patch == 0 else NULL
        chart.nodal_forces[node] += phi * force + Mg @ T
        if cell.task == Task.TANGENT:
            pulled = phi * stiffness + 2 * spread(chart, p, Mg)
            partners = chart.nodal_changes[node] @ pulled.T @ T_inverse
            for c in range(3):
                cell.turn_partners[p, 3 * n + c] += partners[c]


def interpolate_in_chart(cell: Cell, chart: Chart, phase: int, row: int) -> None:
    """The stage's entry point."""
    points, nodes = len(cell.shape), cell.patch_size[0]
    if phase == FORWARD:
        for n in range(nodes):
            R = evaluate(chart, points + n, cell.nodal_rotation[n])
            chart.nodal_changes[n] = R @ inverse(chart.T[points + n]).T
            chart.nodal_forces[n] = NULL
    for patch in range(len(cell.patch_size)):
        for p in range(cell.patch_start[patch], cell.patch_start[patch + 1]):
            if phase != FORWARD:
                contract(cell, chart, patch, p)
                continue
            interpolate(cell, chart, patch, p)
            if cell.task == Task.EXTRAPOLATE:
                follow(cell, chart, patch, p)
    if phase != FORWARD:
        for n in range(nodes):
            X, torque = chart.nodal_changes[n], chart.nodal_forces[n] @ inverse(chart.T[points + n])
            cell.nodal_torques[n] = X @ chart.nodal_forces[n]
            # A steady spin bends the coordinates: T δ²θ = −δT δθ.
            cell.turn_hessian[n, n] -= X @ spread(chart, points + n, torque) @ X.T


def chart_stage(cell: Cell, *, is_euler: bool) -> Stage:
    """Interpolation of Euler angles or of the axial vector."""
    data = Chart(cell.extents | {"k": sum(cell.shape.shape)}, is_euler=is_euler)
    return Stage("the charts of rotations", interpolate_in_chart, data)
