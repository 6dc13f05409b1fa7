"""The stage of a classical cell, whose strain is e = U − 1 with the stretch U = √(FᵀF).

Green's strain E gives U² = 1 + 2E. So a stress s is the force S = `stretch_change`(s) on E, and
s : δ²U = S : (δ²E − δU δU).
"""

from .algebra import det, inverse, stretch_change, sym
from .products import add_force_changes, add_gradient_force, combine
from .records import Matrices, Record, apply, room
from .response import linearise_material, stress_change
from .tensors import ONE, Mat, formula, outer
from .workspace import FORWARD, Cell, Failure, Task


class Stretch(Record):
    """The values within the cell at hand."""

    stretch_function: int
    E: Matrices = room("q")
    piola_changes: Matrices = room(1, 9)  # for each entry of F


@formula
def _find_strain(cell: Cell, data: Stretch, q: int) -> None:
    H = cell.distortion[q]
    if not det(ONE + H) > 0:
        cell.failure[0] = Failure.INVERTED
    data.E[q] = sym(H) + 0.5 * H.T @ H
    apply(data.stretch_function, data.E, cell.strain, q)


@formula
def _linearise(cell: Cell, data: Stretch, q: int, F: Mat, U_inverse: Mat, S: Mat) -> None:
    for k in range(9):
        dF = outer(ONE[k // 3], cell.volume[q] * ONE[k % 3])
        dU = stretch_change(U_inverse, sym(F.T @ dF))
        dS = stretch_change(U_inverse, sym(stress_change(cell, dU) - S @ dU))
        data.piola_changes[0, k] = F @ dS + dF @ S
    for a in range(len(cell.nodal_forces)):
        for c in range(3):
            change = combine(data.piola_changes, 0, 3 * c, cell.displacement_gradients[q, a])
            add_force_changes(cell, q, 3 * a + c, a, change)


def stretch_alone(cell: Cell, data: Stretch, phase: int, index: int) -> None:
    """The stage's entry point."""
    for q in range(len(cell.weights)):
        if phase == FORWARD:
            _find_strain(cell, data, q)
            continue
        F, U_inverse = ONE + cell.distortion[q], inverse(ONE + cell.strain[q])
        S = stretch_change(U_inverse, sym(cell.stress[q]))
        if cell.task == Task.TANGENT:
            linearise_material(cell, cell.material_of[index], q)
            _linearise(cell, data, q, F, U_inverse, S)
        elif cell.task == Task.RESIDUAL:
            add_gradient_force(cell, q, cell.volume[q] * F @ S)
        elif cell.task == Task.EXTRAPOLATE:
            cell.strain_change[q] = stretch_change(U_inverse, sym(F.T @ cell.distortion_change[q]))
        else:
            cell.piola[q], cell.rotation[q] = F @ S, F @ U_inverse
