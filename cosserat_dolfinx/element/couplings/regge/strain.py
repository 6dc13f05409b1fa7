"""The strain as a function of the variables at a point: ē = Q̃ Ũ − 1, with its dilation filtered.

The dilation is θ = tr(ē)/3, and then e = ē + c V with c = (1 − β)(Πθ − θ). V is the `swelling`,
and 1 if the material is isotropic. For an energy that is stiff in ln J, θ = ln det(1 + ē)/3 and
1 + e = exp(c)(1 + ē).

On hexahedra, Π takes that logarithm from the true F. The interpolated strain misses some shears,
and a pressure of a few μ that worked on it would make those unstable.
"""

import math

from cosserat_dolfinx.element.kernel.algebra import det, inverse, stretch_change, sym, trace
from cosserat_dolfinx.element.kernel.dense import View, multiply, rows, whole
from cosserat_dolfinx.element.kernel.records import apply
from cosserat_dolfinx.element.kernel.tensors import (
    NULL,
    ONE,
    ZERO,
    Mat,
    Vec,
    anti,
    axial,
    formula,
    inner,
    outer,
)
from cosserat_dolfinx.element.kernel.workspace import Cell, Failure, Task

from .workspace import DILATION, TURN, VARIABLES, Workspace, at_all_points, at_point, blend


@formula
def cayley(g: Vec) -> Mat:
    """Q − 1 for a Gibbs vector."""
    return 2 / (1 + g @ g) * (anti(g) + anti(g) @ anti(g))


@formula
def spin_rate(g: Vec) -> Mat:
    """Γ⁻¹, which gives ξ for δg."""
    return 2 / (1 + g @ g) * (ONE - anti(g))


@formula
def dilation(X: Mat, e: Mat, is_logarithmic: bool) -> float:
    """θ, where 1 + X has the determinant of 1 + e."""
    if not is_logarithmic:
        return trace(e) / 3
    return math.log1p(trace(X) + (trace(X) ** 2 - inner(X, X.T)) / 2 + det(X)) / 3


@formula
def dilation_rates(data: Workspace, q: int, is_logarithmic: bool) -> tuple[Mat, float, Mat]:
    """∂θ/∂ē, ∂e/∂ē and ∂e/∂c."""
    if not is_logarithmic:
        return 1 / 3 * ONE, 1.0, data.swelling[0]
    A, scale = ONE + data.unfiltered[q], math.exp(data.correction[q])
    return 1 / 3 * inverse(A).T, scale, scale * A


@formula
def compose(cell: Cell, data: Workspace, beta: float, is_logarithmic: bool) -> None:
    """The strain."""
    for q in range(len(cell.weights)):
        C = ONE + 2 * data.E[q]
        if not (det(C) > 0 and trace(C) > 0 and trace(C) ** 2 > inner(C, C)):
            cell.failure[0] = Failure.INVERTED
        apply(data.stretch_function, data.E, data.stretch, q)
        X = data.stretch[q]
        e = data.unfiltered[q] = X + cayley(data.filtered_g[q]) @ (ONE + X)
        data.correction[q] = data.projected_theta[q] = dilation(X, e, is_logarithmic)
        if is_logarithmic and data.projects_true_volume:
            data.projected_theta[q] = dilation(cell.distortion[q], e, True)
    blend(data, whole(data.projected_theta), 0.0, 1.0)
    for q in range(len(cell.weights)):
        c = data.correction[q] = (1 - beta) * (data.projected_theta[q] - data.correction[q])
        e = data.unfiltered[q]
        cell.strain[q] = e + (math.expm1(c) * (ONE + e) if is_logarithmic else c * data.swelling[0])


@formula
def vary(cell: Cell, data: Workspace, is_logarithmic: bool) -> None:
    """δē = Q̃ (Anti(ξ) Ũ + δŨ) and δe for each variable, and δθ."""
    for q in range(len(cell.weights)):
        g, U = data.filtered_g[q], ONE + data.stretch[q]
        Q, U_inverse, spins = ONE + cayley(g), inverse(U), spin_rate(g).T
        theta_rate, scale, correction_rate = dilation_rates(data, q, is_logarithmic)
        for k in range(DILATION):
            spin, dU = NULL, ZERO
            if k < TURN:
                i, j = data.entries[k, 0], data.entries[k, 1]
                dU = stretch_change(
                    U_inverse, (1.0 if i == j else 2.0) * sym(outer(ONE[i], ONE[j]))
                )
            else:
                spin = spins[k - TURN]
            change = data.unfiltered_changes[q, k] = Q @ (anti(spin) @ U + dU)
            data.spins[q, k], data.stretch_changes[q, k] = spin, dU
            data.strain_changes[q, k] = scale * change
            data.theta_rates[q, k] = inner(theta_rate, change)
        data.strain_changes[q, DILATION] = correction_rate


@formula
def _add_dilation_rows(data: Workspace, stack: View, scale: float, keep: float) -> None:
    for q in range(len(data.E)):
        rates, given = rows(whole(data.theta_rates), q, 1), at_point(data, stack, q, 0, DILATION)
        multiply(at_point(data, stack, q, DILATION, 1), rates, given, scale, keep)


@formula
def vary_true_volume(cell: Cell, data: Workspace) -> None:
    """The row of the true δθ = tr(F⁻¹δF)/3, or its value along the nodal steps."""
    moves = len(cell.nodal_forces)
    for q in range(len(cell.weights)):
        rate = 1 / 3 * inverse(data.F[q])
        data.steps[DILATION, q] = inner(rate.T, cell.distortion_change[q])
        for a in range(moves if cell.task == Task.TANGENT else 0):
            data.rows[DILATION, q, a] = cell.displacement_gradients[q, a] @ rate
            data.rows[DILATION, q, moves + a] = NULL


@formula
def vary_correction(
    cell: Cell, data: Workspace, stack: View, beta: float, is_logarithmic: bool
) -> None:
    """δc = (1 − β)(Π δθ − δθ)."""
    if is_logarithmic and data.projects_true_volume:
        vary_true_volume(cell, data)
    else:
        _add_dilation_rows(data, stack, 1.0, 0.0)
    blend(data, at_all_points(data, stack, DILATION, 1), 0.0, 1 - beta)
    _add_dilation_rows(data, stack, beta - 1, 1.0)


@formula
def pull_back(cell: Cell, data: Workspace, beta: float, is_logarithmic: bool) -> None:
    """From the stress to the forces on θ, ē, Ẽ and g̃. Π is its own adjoint."""
    for q in range(len(cell.weights)):
        force = (1 - beta) * inner(cell.stress[q], dilation_rates(data, q, is_logarithmic)[2])
        data.theta_force[q], data.volume_force[q] = -force, force
    blend(data, whole(data.volume_force), 0.0, 1.0)
    for q in range(len(cell.weights)):
        if not (is_logarithmic and data.projects_true_volume):
            data.theta_force[q], data.volume_force[q] = (
                data.theta_force[q] + data.volume_force[q],
                0.0,
            )
        g, U = data.filtered_g[q], ONE + data.stretch[q]
        theta_rate, scale, _ = dilation_rates(data, q, is_logarithmic)
        data.unfiltered_force[q] = scale * cell.stress[q] + data.theta_force[q] * theta_rate
        B = (ONE + cayley(g)).T @ data.unfiltered_force[q]
        data.metric_force[q] = data.stretch_force[q] = stretch_change(inverse(U), sym(B))
        data.g_force[q] = axial(B @ U) @ spin_rate(g)


@formula
def contract(cell: Cell, data: Workspace, q: int, is_logarithmic: bool) -> None:
    """Add s : δ²e to the point's `hessian`, of which only the symmetric part counts.

    With Ξ = Anti ξ, δ²ē = Q̃ (Ξ² Ũ − (g̃ · ξ) Ξ Ũ + 2 Ξ δŨ + δ²Ũ), and Ũ² = 1 + 2Ẽ gives δ²Ũ.
    """
    g, U, S = data.filtered_g[q], ONE + data.stretch[q], data.stretch_force[q]
    B = (ONE + cayley(g)).T @ data.unfiltered_force[q]
    for j in range(DILATION):
        turned, dU = anti(data.spins[q, j]) @ U, data.stretch_changes[q, j]
        on_spin, on_stretch = axial(B @ (turned + 2 * dU).T) - inner(B, turned) * g, S @ dU
        for i in range(DILATION):
            data.hessian[i, j] += on_spin @ data.spins[q, i] - inner(
                on_stretch, data.stretch_changes[q, i]
            )
    if not is_logarithmic:
        return
    theta_rate = dilation_rates(data, q, True)[0]
    for j in range(VARIABLES):
        work = inner(cell.stress[q], data.strain_changes[q, j])
        data.hessian[DILATION, j] += work if j == DILATION else 2 * work
        on_change = (
            3 * data.theta_force[q] * theta_rate @ data.unfiltered_changes[q, j].T @ theta_rate
        )
        for i in range(DILATION):
            data.hessian[i, j] -= inner(on_change, data.unfiltered_changes[q, i])
