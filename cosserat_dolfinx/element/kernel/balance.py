"""A cell's residual and tangent, and the extrapolation of its stresses.

The strain is e = QᵀF − 1, so a stress s = ∂W/∂e is the force Q s on F and the force F sᵀ on Q.
"""

from .algebra import det, inner
from .products import add_products, add_rotation_force
from .records import call
from .response import STRAIN, WRYNESS, apply_moduli, find_moduli, respond, stress_changes
from .tensors import NULL, ZERO, Mat, add_product, anti, axial, formula, outer
from .workspace import ADJOINT, Cell


@formula
def extra_forces(cell: Cell, index: int, q: int) -> tuple[Mat, Mat]:
    """The forces on R and on Q from the holding energy κ ‖R − Q‖² and from a body couple m.

    The couple's virtual work on a rotation X is ½ Anti(m) X : δX. The share that acts on Q
    does not drive the turns that the coupling cannot see.
    """
    R, Q = cell.rotation[q], cell.frame[q]
    hold = 2 * cell.volume[q] * cell.hold_moduli[index] * (R - Q)
    if len(cell.body_couples) == 0:
        return hold, -hold
    load, share = (
        anti(0.5 * cell.volume[q] * cell.body_couples[index, q]),
        cell.couple_shares[index],
    )
    return hold - (1 - share) * load @ R, -hold - share * load @ Q


@formula
def residual(cell: Cell, index: int) -> None:
    """The nodal forces and torques."""
    for a in range(len(cell.nodal_forces)):
        cell.nodal_forces[a] = NULL
    for j in range(len(cell.nodal_torques)):
        cell.nodal_torques[j] = NULL
    for q in range(len(cell.weights)):
        F, strain, s, M = respond(cell, cell.material_of[index], q)
        s, M = cell.volume[q] * s, cell.volume[q] * M
        cell.work[0] += abs(inner(s, strain) + inner(M, cell.wryness[q]))
        cell.least_volume_ratio[0] = min(cell.least_volume_ratio[0], det(F))
        on_R, on_Q = extra_forces(cell, index, q)
        piola, torque, on_Q = cell.frame[q] @ s, axial(cell.rotation[q].T @ on_R), on_Q + F @ s.T
        for a in range(len(cell.nodal_forces)):
            cell.nodal_forces[a] += piola @ cell.displacement_gradients[q, a]
        for j in range(len(cell.nodal_torques)):
            total = add_product(cell.nodal_torques[j], torque, cell.turns[q, j])
            total = add_product(total, on_Q, cell.frame_changes[q, j])
            cell.nodal_torques[j] = add_product(total, M, cell.wryness_changes[q, j])


@formula
def extrapolate(cell: Cell, index: int) -> None:
    """Store the stresses that the linearisation predicts after a Newton correction."""
    material = cell.material_of[index]
    for q in range(len(cell.weights)):
        dF = dQ = dK = ZERO
        for a in range(len(cell.nodal_forces)):
            step = cell.displacement_steps[cell.displacement_nodes[index, a]]
            dF += outer(step, cell.displacement_gradients[q, a])
        for n in range(cell.patch_size[0]):
            spin = cell.rotation_steps[cell.rotation_nodes[index, n]]
            for c in range(3):
                dQ += spin[c] * cell.frame_changes[q, 3 * n + c]
                dK += spin[c] * cell.wryness_changes[q, 3 * n + c]
        F, _, s, M = respond(cell, material, q)
        find_moduli(cell, material)
        ds, dM = stress_changes(cell, material, dQ.T @ F + cell.frame[q].T @ dF, dK)
        cell.extrapolated[index, q, STRAIN], cell.extrapolated[index, q, WRYNESS] = s + ds, M + dM


@formula
def add_force_changes(cell: Cell, q: int, direction: int, first_node: int, piola: Mat) -> None:
    """Add the nodal forces of a change of the first Piola stress."""
    for a in range(first_node, len(cell.nodal_forces)):
        cell.force_changes[direction, a] += piola @ cell.displacement_gradients[q, a]


@formula
def linearise_material(cell: Cell, index: int, q: int) -> None:
    """The forces on Q and K with their partners, and the changes of the nodal forces."""
    material, volume, Q = cell.material_of[index], cell.volume[q], cell.frame[q]
    F, _, s, M = respond(cell, material, q)
    find_moduli(cell, material)
    if len(cell.extrapolated):
        s, M = cell.extrapolated[index, q, STRAIN], cell.extrapolated[index, q, WRYNESS]
    s = volume * s
    cell.frame_force[q], cell.wryness_force[q] = F @ s.T, volume * M

    nodes = len(cell.nodal_forces)
    for a in range(nodes):
        for c in range(3):
            de = outer(Q[c], volume * cell.displacement_gradients[q, a])
            ds = apply_moduli(cell.material_moduli, STRAIN, STRAIN, de)
            add_force_changes(cell, q, 3 * a + c, a, Q @ ds)  # symmetry gives the nodes before a
    for j in range(len(cell.nodal_torques)):
        dQ, dK = cell.frame_changes[q, j], cell.wryness_changes[q, j]
        ds, dM = stress_changes(cell, material, dQ.T @ (volume * F), volume * dK)
        cell.frame_partners[q, j], cell.wryness_partners[q, j] = F @ ds.T, dM
        add_force_changes(cell, q, 3 * nodes + j, 0, Q @ ds + dQ @ s)


@formula
def linearise_extra_forces(cell: Cell, index: int, q: int) -> None:
    """Add the holding energy and the symmetric part of a body couple."""
    on_R, on_Q = extra_forces(cell, index, q)
    add_rotation_force(cell, 0, q, on_R)
    cell.frame_force[q] += on_Q
    R, stiffness = cell.rotation[q], 2 * cell.volume[q] * cell.hold_moduli[index]
    for j in range(len(cell.nodal_torques)):
        change = stiffness * (R @ anti(cell.turns[q, j]) - cell.frame_changes[q, j])
        cell.turn_partners[q, j] += axial(R.T @ change)
        cell.frame_partners[q, j] -= change


@formula
def add_circulatory(cell: Cell, index: int) -> None:
    """The skew part of a body couple, −½ Anti(m) ΔX : δX. It reuses the partners' tables."""
    share = cell.couple_shares[index]
    for q in range(len(cell.weights)):
        m = -0.5 * cell.volume[q] * cell.body_couples[index, q]
        on_turn = anti((1 - share) * m @ cell.rotation[q])
        for j in range(len(cell.nodal_torques)):
            cell.turn_partners[q, j] = on_turn @ cell.turns[q, j]
            cell.frame_partners[q, j] = anti(share * m) @ cell.frame_changes[q, j]
    add_products(cell, cell.circulatory, 0, cell.turns, cell.turn_partners)
    if share > 0:
        add_products(cell, cell.circulatory, 0, cell.frame_changes, cell.frame_partners)


@formula
def clear(cell: Cell) -> None:
    """Zero what the adjoint phase adds to."""
    for j in range(len(cell.force_changes)):
        for a in range(len(cell.nodal_forces)):
            cell.force_changes[j, a] = NULL
    for m in range(cell.patch_size[0]):
        for n in range(cell.patch_size[0]):
            cell.turn_hessian[m, n] = cell.circulatory[m, n] = ZERO
    for patch in range(len(cell.patch_size)):
        for p in range(cell.patch_start[patch], cell.patch_start[patch + 1]):
            cell.torque[p] = NULL
            for j in range(3 * cell.patch_size[patch]):
                cell.turn_partners[p, j] = NULL


@formula
def tangent(cell: Cell, index: int) -> None:
    """The chain rule, backwards: material, coupling, interpolation."""
    clear(cell)
    for q in range(len(cell.weights)):
        linearise_material(cell, index, q)
        if len(cell.body_couples) or cell.hold_moduli[index] > 0:
            linearise_extra_forces(cell, index, q)
    call(cell.coupling, (cell, cell.coupling_data, ADJOINT, 0))
    call(cell.interpolation, (cell, cell.interpolation_data, ADJOINT, 0))
    add_products(cell, cell.turn_hessian, 0, cell.wryness_changes, cell.wryness_partners)
    for patch in range(len(cell.patch_size)):
        add_products(cell, cell.turn_hessian, patch, cell.turns, cell.turn_partners)
    if len(cell.body_couples):
        add_circulatory(cell, index)
