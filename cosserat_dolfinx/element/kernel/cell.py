"""The one cell kernel, in the form of a `tabulate_tensor` that DOLFINx calls."""

from typing import Any

from numba import types

from .algebra import det, inverse
from .balance import excess, extrapolate, residual, tangent
from .sampling import sample
from .stages import couple, interpolate
from .tensors import ONE, ZERO, Mat, Vec, formula, matrix, outer, vector
from .workspace import FORWARD, Cell, Failure, Task

_REALS = types.CPointer(types.float64)
SIGNATURE = types.void(_REALS, _REALS, Cell.numba_type, _REALS, *[types.voidptr] * 3)


@formula
def gather(cell: Cell, index: int, coordinates: Any) -> None:
    """Fetch the nodal values. Differences from the first node keep far-off cells exact."""
    origin = vector(coordinates[0], coordinates[1], coordinates[2])
    for n in range(len(cell.positions)):
        x = vector(coordinates[3 * n], coordinates[3 * n + 1], coordinates[3 * n + 2])
        cell.positions[n] = x - origin
    shift = cell.displacements[cell.displacement_nodes[index, 0]]
    for a in range(len(cell.nodal_displacement)):
        cell.nodal_displacement[a] = cell.displacements[cell.displacement_nodes[index, a]] - shift
    for n in range(len(cell.nodal_rotation)):
        node = cell.rotation_nodes[index, n]
        cell.nodal_rotation[n] = cell.rotations[node]
        cell.nodal_cosine[n] = cell.rotation_cosines[node]


@formula
def map_geometry(cell: Cell) -> None:
    """Jacobians at all points; volumes, shape gradients and F − 1 at the cell's own."""
    for p in range(len(cell.weights) if cell.is_classical[0] else len(cell.jacobian)):
        J = cell.extrusion[0]
        for n in range(len(cell.positions)):
            J += outer(cell.positions[n], cell.geometry_slopes[p, n])
        cell.jacobian[p] = J
    for q in range(len(cell.weights)):
        J_inverse = cell.inverse_jacobian[q] = inverse(cell.jacobian[q])
        cell.volume[q] = cell.weights[q] * abs(det(cell.jacobian[q]))
        for n in range(len(cell.nodal_rotation)):
            cell.gradients[q, n] = cell.shape_slopes[q, n] @ J_inverse
        distortion = ZERO
        for a in range(len(cell.nodal_displacement)):
            slope = cell.displacement_gradients[q, a] = cell.displacement_slopes[q, a] @ J_inverse
            distortion += outer(cell.nodal_displacement[a], slope)
        cell.distortion[q] = distortion


@formula
def take_off_eigenstrain(cell: Cell) -> None:
    """Fₑ = F G⁻¹: the displacement's gradients are taken in the grown material."""
    for q in range(len(cell.weights)):
        value = cell.eigenstrains[cell.row[0], q]
        if not det(ONE + value) > 0:
            cell.failure[0] = Failure.INVERTED
        G_inverse = cell.to_elastic[q] = inverse(ONE + value)
        cell.distortion[q] = (cell.distortion[q] - value) @ G_inverse
        for a in range(len(cell.nodal_displacement)):
            cell.displacement_gradients[q, a] = cell.displacement_gradients[q, a] @ G_inverse


@formula
def gather_steps(cell: Cell, index: int) -> None:
    """Fetch the nodal values of a correction, and find its δF."""
    for a in range(len(cell.nodal_steps)):
        cell.nodal_steps[a] = cell.displacement_steps[cell.displacement_nodes[index, a]]
    for n in range(len(cell.nodal_spins)):
        cell.nodal_spins[n] = cell.rotation_steps[cell.rotation_nodes[index, n]]
    for q in range(len(cell.weights)):
        dF = ZERO
        for a in range(len(cell.nodal_steps)):
            dF += outer(cell.nodal_steps[a], cell.displacement_gradients[q, a])
        if len(cell.eigenstrain_steps):
            growth = cell.eigenstrain_steps[cell.row[0], q] @ cell.to_elastic[q]
            dF -= (ONE + cell.distortion[q]) @ growth
        cell.distortion_change[q] = dF


@formula
def put_vector(tensor: Any, start: int, v: Vec) -> None:
    """Write three entries."""
    tensor[start], tensor[start + 1], tensor[start + 2] = v[0], v[1], v[2]


@formula
def put_block(tensor: Any, width: int, row: int, column: int, block: Mat) -> None:
    """Write a 3×3 block."""
    for c in range(3):
        put_vector(tensor, (row + c) * width + column, block[c])


@formula
def write_residual(cell: Cell, tensor: Any) -> None:
    """Put the residual in DOLFINx's order."""
    for a in range(len(cell.displacement_slots)):
        put_vector(tensor, cell.displacement_slots[a], cell.nodal_forces[a])
    for n in range(len(cell.rotation_slots)):
        put_vector(tensor, cell.rotation_slots[n], cell.nodal_torques[n])


@formula
def write_tangent(cell: Cell, tensor: Any) -> None:
    """Put the tangent in DOLFINx's order."""
    moves, turns, changes = cell.displacement_slots, cell.rotation_slots, cell.force_changes
    width = len(changes)
    for node in range(len(moves) + len(turns)):
        row = moves[node] if node < len(moves) else turns[node - len(moves)]
        for a in range(node if node < len(moves) else 0, len(moves)):
            block = matrix(changes[3 * node, a], changes[3 * node + 1, a], changes[3 * node + 2, a])
            put_block(tensor, width, row, moves[a], block)
            put_block(tensor, width, moves[a], row, block.T)
    for m in range(len(turns)):
        for n in range(len(turns)):
            block = 0.5 * (cell.turn_hessian[m, n] + cell.turn_hessian[n, m].T)
            put_block(tensor, width, turns[m], turns[n], block + cell.circulatory[m, n])


def tabulate_tensor(
    tensor: Any, which: Any, cell: Cell, coordinates: Any, _entity: Any, _turn: Any, _data: Any
) -> None:
    """Do `cell.task`. The coefficients say which cell this is; the constants are the record."""
    index, row = int(which[0]), int(which[1])
    cell.row[0] = row
    cell.is_classical[0] = cell.classical_materials[cell.material_of[index]]
    gather(cell, index, coordinates)
    map_geometry(cell)
    if len(cell.eigenstrains):
        take_off_eigenstrain(cell)
    if cell.task == Task.EXTRAPOLATE:
        gather_steps(cell, index)
    interpolate(cell, FORWARD, row)
    couple(cell, FORWARD, index)
    if cell.task == Task.TANGENT:
        tangent(cell, index)
        write_tangent(cell, tensor)
    elif cell.task == Task.RESIDUAL:
        residual(cell, index)
        write_residual(cell, tensor)
    elif cell.task == Task.EXTRAPOLATE:
        extrapolate(cell, index)
    elif cell.task == Task.EXCESS:
        excess(cell, index)
    else:
        sample(cell, index, row)
