"""The kernel's stage for the Regge element."""

from cosserat_dolfinx.element.kernel.algebra import inner, inverse
from cosserat_dolfinx.element.kernel.dense import folded, multiply, transposed, whole
from cosserat_dolfinx.element.kernel.response import (
    cross_stress_change,
    linearise_material,
    stress_change,
)
from cosserat_dolfinx.element.kernel.tensors import (
    NULL,
    ONE,
    Mat,
    anti,
    axial,
    formula,
    matrix,
    vector,
)
from cosserat_dolfinx.element.kernel.workspace import FORWARD, Cell, Task

from . import metric, relief, strain, turn
from .workspace import (
    ALPHA,
    BETA,
    IS_LOGARITHMIC,
    ROWS,
    VARIABLES,
    Workspace,
    at_point,
    blend,
    find_projection,
    stacked,
)


@formula
def add_forces(cell: Cell, data: Workspace) -> None:
    """The work of the stress in every direction."""
    points, moves = len(cell.weights), len(cell.nodal_forces)
    for q in range(points):
        s = cell.volume[q] * cell.stress[q]
        for k in range(ROWS):
            data.amounts[q, k] = inner(s, data.strain_changes[q, k]) if k < VARIABLES else 0.0
    multiply(data.dgemm, folded(data.forces, 1), folded(data.amounts, 1), stacked(data.rows))
    for a in range(moves):
        cell.nodal_forces[a] += data.forces[a]
    for j in range(len(cell.nodal_torques)):
        cell.nodal_torques[j] += vector(data.forces[moves + j // 3][j % 3], 0, 0)


@formula
def vary_strain(cell: Cell, data: Workspace, index: int) -> None:
    """δe along the nodal steps."""
    steps = folded(cell.nodal_steps, len(data.stiffness))
    multiply(data.dgemm, folded(data.amounts, ROWS * len(cell.weights)), stacked(data.rows), steps)
    if len(cell.slack):
        relief.add_slack(cell, data, index)
    for q in range(len(cell.weights)):
        cell.strain_change[q] = data.amounts[q, 0] * data.strain_changes[q, 0]
        for k in range(1, VARIABLES):
            cell.strain_change[q] += data.amounts[q, k] * data.strain_changes[q, k]


@formula
def find_partners(cell: Cell, data: Workspace, material: int, q: int, is_logarithmic: bool) -> None:
    """The partners of the variables: the point's Hessian times their rows."""
    linearise_material(cell, material, q)
    for j in range(VARIABLES):
        ds = stress_change(cell, data.strain_changes[q, j])
        for i in range(VARIABLES):
            data.hessian[i, j] = inner(ds, data.strain_changes[q, i])
    strain.contract(cell, data, q, is_logarithmic)
    relief.keep_hessian(cell, data, q)
    changes, partners = (
        at_point(data.rows, q, 0, VARIABLES),
        at_point(data.partners, q, 0, VARIABLES),
    )
    multiply(data.dgemm, partners, whole(data.hessian), changes, cell.volume[q], 0.0)
    if cell.couples_strain_and_wryness[material]:  # twice, for δK's term too
        for j in range(len(cell.nodal_torques)):
            ds, node = (
                2 * cell.volume[q] * cross_stress_change(cell, q, j),
                len(cell.nodal_forces) + j // 3,
            )
            for i in range(VARIABLES):
                data.partners[q, i, node] += inner(ds, data.strain_changes[q, i]) * ONE[j % 3]


@formula
def _block(data: Workspace, row: int, column: int) -> Mat:
    K = data.stiffness
    return matrix(K[3 * row, column], K[3 * row + 1, column], K[3 * row + 2, column])


@formula
def add_stiffness(cell: Cell, data: Workspace, index: int) -> None:
    """Multiply the rows with their partners, and add the symmetric part to the cell's tangent."""
    moves, nodes = len(cell.nodal_forces), len(data.forces)
    multiply(
        data.dgemm, whole(data.stiffness), transposed(stacked(data.rows)), stacked(data.partners)
    )
    if len(cell.springs):
        relief.relieve(cell, data, index)
    for node in range(nodes):
        for a in range(node if node < moves else 0, moves):
            block = _block(data, node, a) + _block(data, a, node).T
            if node < moves:
                block += (data.geometric[node, a] + data.geometric[a, node]) * ONE
            for c in range(3):
                cell.force_changes[3 * node + c, a] += 0.5 * block[c]
    for m in range(moves, nodes):
        for n in range(moves, nodes):
            cell.turn_hessian[m - moves, n - moves] += _block(data, m, n)


@formula
def report(cell: Cell, data: Workspace) -> None:
    """The stress that is conjugate to the true strain: its pressure and its torque are filtered."""
    for q in range(len(cell.weights)):
        g, U, s = data.filtered_g[q], ONE + data.stretch[q], data.unfiltered_force[q]
        Q = ONE + strain.cayley(g)
        missing = data.g_force[q] @ turn.gibbs_rate(g) - axial(Q.T @ s @ U)
        cell.piola[q] = cell.rotation[q] @ (s + Q @ anti(missing @ turn.compliance(U)))
        cell.piola[q] += data.volume_force[q] / 3 * inverse(data.F[q]).T
        cell.interpolants[q, 0] = data.E[q]
        cell.interpolants[q, 1] = matrix(
            data.projected_g[q], vector(data.projected_theta[q], 0, 0), NULL
        )


def couple_through_regge(cell: Cell, data: Workspace, phase: int, index: int) -> None:
    """The stage's entry point."""
    alpha, beta = cell.coupling_constants[index, ALPHA], cell.coupling_constants[index, BETA]
    is_logarithmic = cell.coupling_constants[index, IS_LOGARITHMIC] > 0
    if phase == FORWARD:
        find_projection(cell, data)
        metric.interpolate(cell, data)
        turn.project(cell, data, alpha, index)
        strain.compose(cell, data, beta, is_logarithmic)
        if cell.task != Task.SAMPLE:
            metric.vary(cell, data)
            turn.vary(cell, data, alpha)
            strain.vary(cell, data, is_logarithmic)
            strain.vary_correction(cell, data, beta, is_logarithmic)
    elif cell.task == Task.RESIDUAL:
        add_forces(cell, data)
    elif cell.task == Task.EXTRAPOLATE:
        vary_strain(cell, data, index)
    elif cell.task == Task.EXCESS:
        relief.find_forces(cell, data, index)
    else:
        strain.pull_back(cell, data, beta, is_logarithmic)
        blend(data, whole(data.g_force), alpha, 1 - alpha)  # from the force on g̃ to that on g
        if cell.task == Task.SAMPLE:
            report(cell, data)
            return
        metric.contract(cell, data)
        for q in range(len(cell.weights)):
            find_partners(cell, data, cell.material_of[index], q, is_logarithmic)
            turn.contract(cell, data, q)
        add_stiffness(cell, data, index)
