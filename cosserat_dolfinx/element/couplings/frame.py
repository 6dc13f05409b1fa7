"""The strain e = QᵀF − 1 and its derivatives, for couplings in which some Q stands for R.

A stress s = ∂W/∂e is the force Q s on F and the force F sᵀ on Q.
"""

from cosserat_dolfinx.element.kernel.products import (
    add_force_changes,
    add_gradient_force,
    directions,
)
from cosserat_dolfinx.element.kernel.records import Matrices, Record, room
from cosserat_dolfinx.element.kernel.response import (
    cross_stress_change,
    linearise_material,
    stress_change,
)
from cosserat_dolfinx.element.kernel.tensors import ONE, Mat, formula, outer
from cosserat_dolfinx.element.kernel.workspace import Cell, Task


class Frame(Record):
    """Q with its variations, and the force on it with their partners."""

    Q: Matrices = room("q")
    change: Matrices = room("q")  # along the nodal spins
    changes: Matrices = room("q", "j")
    force: Matrices = room("q")
    partners: Matrices = room("q", "j")


@formula
def find_strain(cell: Cell, q: int, Q: Mat, is_rotation: bool) -> None:
    """e = Qᵀ(F − 1) + (Qᵀ − 1)."""
    turn = Q.T - ONE
    if is_rotation:  # the same, but with a diagonal that does not cancel
        turn = 0.5 * (turn - turn.T - turn @ turn.T)
    cell.strain[q] = Q.T @ cell.distortion[q] + turn


@formula
def follow_strain(cell: Cell, frame: Frame, q: int) -> None:
    """δe = δQᵀF + QᵀδF along the nodal steps."""
    F, dF = ONE + cell.distortion[q], cell.distortion_change[q]
    cell.strain_change[q] = frame.change[q].T @ F + frame.Q[q].T @ dF


@formula
def linearise(cell: Cell, frame: Frame, material: int, q: int) -> None:
    """The changes of the nodal forces, and the partners of Q."""
    linearise_material(cell, material, q)
    volume, Q, F = cell.volume[q], frame.Q[q], ONE + cell.distortion[q]
    s, nodes = volume * cell.stress[q], len(cell.nodal_forces)
    for a in range(nodes):
        for c in range(3):
            ds = stress_change(cell, outer(Q[c], volume * cell.displacement_gradients[q, a]))
            add_force_changes(cell, q, 3 * a + c, a, Q @ ds)  # symmetry gives the nodes before a
    for j in range(directions(cell, 0)):
        dQ = frame.changes[q, j]
        ds = partner = stress_change(cell, dQ.T @ (volume * F))
        if cell.couples_strain_and_wryness[material]:  # twice, for δK's term too
            cross = volume * cross_stress_change(cell, q, j)
            ds, partner = ds + cross, ds + 2 * cross
        frame.partners[q, j] = F @ partner.T
        add_force_changes(cell, q, 3 * nodes + j, 0, Q @ ds + dQ @ s)


@formula
def apply_stress(cell: Cell, frame: Frame, index: int, q: int, on_Q: Mat) -> None:
    """The adjoint phase at one point, as far as Q. `on_Q` is a further force on it."""
    s = cell.volume[q] * cell.stress[q]
    frame.force[q] = on_Q + (ONE + cell.distortion[q]) @ s.T
    if cell.task == Task.TANGENT:
        linearise(cell, frame, cell.material_of[index], q)
    elif cell.task == Task.RESIDUAL:
        add_gradient_force(cell, q, frame.Q[q] @ s)
    elif cell.task == Task.EXTRAPOLATE:
        follow_strain(cell, frame, q)
    else:
        cell.piola[q] = frame.Q[q] @ cell.stress[q]
