"""The kernel's stage for the Regge element."""

from cosserat_dolfinx.element.kernel.algebra import compliance, inverse
from cosserat_dolfinx.element.kernel.dense import folded
from cosserat_dolfinx.element.kernel.products import add_gradient_force
from cosserat_dolfinx.element.kernel.records import apply
from cosserat_dolfinx.element.kernel.tensors import (
    NULL,
    ONE,
    ZERO,
    Mat,
    anti,
    axial,
    formula,
    matrix,
    vector,
)
from cosserat_dolfinx.element.kernel.workspace import FORWARD, Cell, Task

from . import metric, relief, stiffness, strain, turn
from .workspace import (
    ALPHA,
    BETA,
    IS_LOGARITHMIC,
    VARIABLES,
    Workspace,
    find_projection,
    gather_filters,
    stacked,
)


@formula
def vary(cell: Cell, data: Workspace, alpha: float, beta: float, is_logarithmic: bool) -> None:
    """The changes of the variables: `rows` for the tangent, and else `steps`."""
    if cell.task == Task.TANGENT:
        stack = stacked(data, data.rows)
        metric.vary(cell, data)
    else:
        stack = folded(data.steps, VARIABLES * len(cell.weights))
        metric.follow(cell, data)
    if cell.is_classical[0]:
        turn.stay(cell, data)
    else:
        if cell.task == Task.TANGENT:
            turn.vary(cell, data)
        else:
            turn.follow(cell, data)
        turn.filter_changes(data, stack, alpha)
    strain.vary_correction(cell, data, stack, beta, is_logarithmic)


@formula
def follow_strain(cell: Cell, data: Workspace, index: int) -> None:
    """δe along the nodal steps."""
    if len(cell.slack):
        relief.add_slack(cell, data, index)
    for q in range(len(cell.weights)):
        change = ZERO
        for k in range(VARIABLES):
            change += data.steps[k, q] * data.strain_changes[q, k]
        cell.strain_change[q] = change


@formula
def add_forces(cell: Cell, data: Workspace, mean: Mat) -> None:
    """The work of the forces on Ẽ, on g and on the true volume."""
    metric.add_forces(cell, data, mean)
    for q in range(len(cell.weights)):
        if not cell.is_classical[0]:
            turn.add_forces(cell, data, q)
        force = cell.volume[q] * data.volume_force[q]
        if force != 0:
            add_gradient_force(cell, q, force / 3 * inverse(data.F[q]).T)


@formula
def add_stiffness(cell: Cell, data: Workspace, index: int, mean: Mat, is_logarithmic: bool) -> None:
    """The second variation of the energy, as far as R."""
    material = cell.material_of[index]
    metric.contract(cell, data, mean)
    for q in range(len(cell.weights)):
        stiffness.find_hessian(cell, data, material, q, is_logarithmic)
        stiffness.find_partners(data, q)
        if not cell.is_classical[0]:
            turn.contract(cell, data, q)
    stiffness.multiply_rows(cell, data)
    if len(cell.springs):
        relief.relieve(cell, data, index)
    stiffness.add_to_cell(cell, data)
    if cell.couples_strain_and_wryness[material]:
        stiffness.add_cross_terms(cell, data, material)
    if is_logarithmic and data.projects_true_volume:
        stiffness.add_true_volume(cell, data)


@formula
def report(cell: Cell, data: Workspace, alpha: float) -> None:
    """The stress that is conjugate to the true strain: its pressure and its torque are filtered."""
    for q in range(len(cell.weights)):
        if cell.is_classical[0]:
            apply(data.polar_function, data.F, cell.rotation, q)
        g, U, s = data.filtered_g[q], ONE + data.stretch[q], data.unfiltered_force[q]
        Q = ONE + strain.cayley(g)
        missing = data.g_force[q] @ turn.gibbs_rate(g) - axial(Q.T @ s @ U)
        cell.piola[q] = cell.rotation[q] @ (s + Q @ anti(missing @ compliance(U)))
        cell.piola[q] += data.volume_force[q] / 3 * inverse(data.F[q]).T
        cell.piola[q] += data.F[q] @ (data.metric_force[q] - data.stretch_force[q])
        cell.interpolants[q, 0] = data.E[q]
        cell.interpolants[q, 1] = matrix(
            g - turn.share(data, alpha, q), vector(data.projected_theta[q], 0, 0), NULL
        )


def couple_through_regge(cell: Cell, data: Workspace, phase: int, index: int) -> None:
    """The stage's entry point."""
    alpha, beta = cell.coupling_constants[index, ALPHA], cell.coupling_constants[index, BETA]
    is_logarithmic = cell.coupling_constants[index, IS_LOGARITHMIC] > 0
    if phase == FORWARD:
        gather_filters(cell, data, index)
        find_projection(cell, data)
        metric.interpolate(cell, data)
        turn.project(cell, data, alpha, index)
        strain.compose(cell, data, beta, is_logarithmic)
        if cell.task != Task.SAMPLE and cell.task != Task.RESIDUAL:
            strain.vary(cell, data, is_logarithmic)
        if cell.task == Task.TANGENT or cell.task == Task.EXTRAPOLATE:
            vary(cell, data, alpha, beta, is_logarithmic)
    elif cell.task == Task.EXTRAPOLATE:
        follow_strain(cell, data, index)
    elif cell.task == Task.EXCESS:
        relief.find_forces(cell, data, index)
    else:
        strain.pull_back(cell, data, beta, is_logarithmic)
        turn.filter_forces(cell, data, alpha)
        if cell.task == Task.SAMPLE:
            report(cell, data, alpha)
            return
        mean = metric.pull_back(cell, data)
        if cell.task == Task.RESIDUAL:
            add_forces(cell, data, mean)
        else:
            add_stiffness(cell, data, index, mean, is_logarithmic)
