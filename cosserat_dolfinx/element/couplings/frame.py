"""The strain e = QᵀF − 1 and its derivatives, for couplings in which some Q stands for R.

A stress s = ∂W/∂e is the force Q s on F and the force F sᵀ on Q.
"""

from cosserat_dolfinx.element.kernel.products import combine
from cosserat_dolfinx.element.kernel.records import Matrices, Record, room
from cosserat_dolfinx.element.kernel.response import (
    cross_stress_change,
    linearise_material,
    stress_change,
)
from cosserat_dolfinx.element.kernel.tensors import ONE, ZERO, Mat, add_product, formula, outer
from cosserat_dolfinx.element.kernel.workspace import Cell, Task


class Frame(Record):
    """Q with its variations, and the force on it with their partners."""

    Q: Matrices = room("q")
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
def vary_strain(cell: Cell, frame: Frame, q: int) -> None:
    """δe = δQᵀF + QᵀδF along the nodal steps."""
    moves, dF, dQ = len(cell.nodal_forces), ZERO, ZERO
    for a in range(moves):
        dF += outer(cell.nodal_steps[a], cell.displacement_gradients[q, a])
    for n in range(cell.patch_size[0]):
        dQ += combine(frame.changes, q, 3 * n, cell.nodal_steps[moves + n])
    cell.strain_change[q] = dQ.T @ (ONE + cell.distortion[q]) + frame.Q[q].T @ dF


@formula
def add_forces(cell: Cell, frame: Frame, q: int, on_Q: Mat) -> None:
    """The nodal forces and torques of the stress, and of a further force on Q."""
    s = cell.volume[q] * cell.stress[q]
    piola, on_Q = frame.Q[q] @ s, on_Q + (ONE + cell.distortion[q]) @ s.T
    for a in range(len(cell.nodal_forces)):
        cell.nodal_forces[a] += piola @ cell.displacement_gradients[q, a]
    for j in range(len(cell.nodal_torques)):
        cell.nodal_torques[j] = add_product(cell.nodal_torques[j], on_Q, frame.changes[q, j])


@formula
def add_force_changes(cell: Cell, q: int, direction: int, first_node: int, piola: Mat) -> None:
    """Add the nodal forces of a change of the first Piola stress."""
    for a in range(first_node, len(cell.nodal_forces)):
        cell.force_changes[direction, a] += piola @ cell.displacement_gradients[q, a]


@formula
def linearise(cell: Cell, frame: Frame, material: int, q: int) -> None:
    """The changes of the nodal forces, and the force on Q with its partners."""
    linearise_material(cell, material, q)
    volume, Q, F = cell.volume[q], frame.Q[q], ONE + cell.distortion[q]
    s, nodes = volume * cell.stress[q], len(cell.nodal_forces)
    frame.force[q] = F @ s.T
    for a in range(nodes):
        for c in range(3):
            ds = stress_change(cell, outer(Q[c], volume * cell.displacement_gradients[q, a]))
            add_force_changes(cell, q, 3 * a + c, a, Q @ ds)  # symmetry gives the nodes before a
    for j in range(len(cell.nodal_torques)):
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
    if cell.task == Task.TANGENT:
        linearise(cell, frame, cell.material_of[index], q)
        frame.force[q] += on_Q
    elif cell.task == Task.RESIDUAL:
        add_forces(cell, frame, q, on_Q)
    elif cell.task == Task.EXTRAPOLATE:
        vary_strain(cell, frame, q)
    else:
        cell.piola[q] = frame.Q[q] @ cell.stress[q]
