"""The Regge stage's share of the tangent, as products of rows with their partners."""

from cosserat_dolfinx.element.kernel.algebra import inverse
from cosserat_dolfinx.element.kernel.dense import (
    View,
    columns,
    multiply,
    multiply_upper,
    rows,
    transposed,
    whole,
)
from cosserat_dolfinx.element.kernel.products import block_of, directions
from cosserat_dolfinx.element.kernel.response import (
    cross_stress_change,
    find_moduli,
    linearise_material,
    stress_change,
)
from cosserat_dolfinx.element.kernel.tensors import ONE, Mat, formula, inner, vector
from cosserat_dolfinx.element.kernel.workspace import Cell

from . import relief, strain
from .workspace import (
    POLAR,
    ROWS,
    STIFF,
    TURN,
    VARIABLES,
    Workspace,
    at_all_points,
    at_point,
    moving,
    square,
    stacked,
    turning,
)


@formula
def find_hessian(cell: Cell, data: Workspace, material: int, q: int, is_logarithmic: bool) -> None:
    """The energy's Hessian in a point's variables."""
    linearise_material(cell, material, q)
    for j in range(VARIABLES):
        ds = stress_change(cell, data.strain_changes[q, j])
        for i in range(VARIABLES):
            data.hessian[i, j] = inner(ds, data.strain_changes[q, i])
    strain.contract(cell, data, q, is_logarithmic)
    for i in range(VARIABLES):
        for j in range(i + 1):
            entry = 0.5 * cell.volume[q] * (data.hessian[i, j] + data.hessian[j, i])
            data.hessian[i, j] = data.hessian[j, i] = entry
    relief.keep_hessian(data, q)


@formula
def find_partners(data: Workspace, q: int) -> None:
    """The point's Hessian times its rows. As nodes turn, only the stiff variables change."""
    changes = at_point(data, stacked(data, data.rows), q, 0, VARIABLES)
    partners = at_point(data, stacked(data, data.partners), q, 0, VARIABLES)
    multiply(moving(partners), whole(data.hessian), moving(changes))
    stiff = columns(rows(whole(data.hessian), TURN, STIFF), TURN, STIFF)
    multiply(turning(rows(partners, TURN, STIFF)), stiff, turning(rows(changes, TURN, STIFF)))


@formula
def _spin_rows(data: Workspace) -> View:
    return rows(square(data), len(data.stiffness) // 2, len(data.stiffness) // 2)


@formula
def multiply_rows(cell: Cell, data: Workspace) -> None:
    """The `stiffness`, in the three blocks that symmetry leaves. A classical cell has one."""
    changes, partners, K = stacked(data, data.rows), stacked(data, data.partners), square(data)
    moves = moving(rows(K, 0, K[1] // 2))
    used = at_all_points(data, partners, 0, VARIABLES if cell.is_classical[0] else ROWS)
    multiply_upper(moves, transposed(moving(changes)), moving(used))
    if cell.is_classical[0]:
        return
    spins = transposed(turning(at_all_points(data, changes, TURN, POLAR - TURN)))
    on_moves = moving(at_all_points(data, partners, TURN, POLAR - TURN))
    multiply(moving(_spin_rows(data)), spins, on_moves)
    on_spins = turning(at_all_points(data, partners, TURN, STIFF))
    multiply_upper(turning(_spin_rows(data)), spins, on_spins)


@formula
def _add_block(cell: Cell, node: int, a: int, block: Mat) -> None:
    for c in range(3):
        cell.force_changes[3 * node + c, a] += block[c]


@formula
def add_to_cell(cell: Cell, data: Workspace) -> None:
    """Add the `stiffness` and the `geometric` stiffness."""
    nodes = len(cell.nodal_forces)
    for m in range(nodes):
        for n in range(m, nodes):
            geometric = 0.5 * (data.geometric[m, n] + data.geometric[n, m])
            _add_block(cell, m, n, block_of(data.stiffness, 3 * m, n) + geometric * ONE)
    for m in range(0 if cell.is_classical[0] else nodes):
        for n in range(nodes):
            _add_block(cell, nodes + m, n, block_of(data.stiffness, 3 * (nodes + m), n))
        for n in range(m, nodes):
            count = 1.0 if m == n else 2.0  # for the block below the diagonal too
            cell.turn_hessian[m, n] += count * block_of(data.stiffness, 3 * (nodes + m), nodes + n)


@formula
def add_cross_terms(cell: Cell, data: Workspace, material: int) -> None:
    """2 δe : ∂²W/∂e∂K δK, if the material `couples_strain_and_wryness`. It reuses the partners."""
    nodes = len(cell.nodal_forces)
    for q in range(len(cell.weights)):
        find_moduli(cell, material, q)
        for j in range(0, directions(cell, 0), 3):
            x = cross_stress_change(cell, q, j)
            y, z = cross_stress_change(cell, q, j + 1), cross_stress_change(cell, q, j + 2)
            for i in range(VARIABLES):
                de = cell.volume[q] * data.strain_changes[q, i]
                data.partners[i, q, j // 3] = vector(inner(x, de), inner(y, de), inner(z, de))
    changes = at_all_points(data, stacked(data, data.rows), 0, VARIABLES)
    multiply(_spin_rows(data), transposed(stacked(data, data.partners)), changes)
    for m in range(nodes):
        for n in range(nodes):
            _add_block(cell, nodes + m, n, block_of(data.stiffness, 3 * (nodes + m), n))
            cell.turn_hessian[m, n] += 2 * block_of(data.stiffness, 3 * (nodes + m), nodes + n)


@formula
def add_true_volume(cell: Cell, data: Workspace) -> None:
    """The second variation of the true dilation, −tr(F⁻¹δF F⁻¹δF)/3. It reuses the partners."""
    nodes = len(cell.nodal_forces)
    for q in range(len(cell.weights)):
        F_inverse, force = inverse(data.F[q]), cell.volume[q] * data.volume_force[q] / 3
        for a in range(nodes):
            slope = cell.displacement_gradients[q, a] @ F_inverse
            data.partners[0, q, a], data.partners[0, q, nodes + a] = slope, force * slope
    both = at_all_points(data, stacked(data, data.partners), 0, 1)
    multiply_upper(moving(rows(square(data), 0, 3 * nodes)), transposed(both), turning(both))
    for a in range(nodes):
        for b in range(a, nodes):
            _add_block(cell, a, b, -block_of(data.stiffness, 3 * a, b).T)
