"""A cell's residual and tangent, and the extrapolation of its stresses, from e and K alone."""

from .algebra import det
from .products import add_products, directions
from .response import (
    STRAIN,
    WRYNESS,
    apply_moduli,
    find_moduli,
    pressure_of,
    pressure_turn,
    respond,
)
from .stages import couple, interpolate
from .tensors import NULL, ONE, ZERO, Mat, Vec, anti, formula, inner
from .workspace import ADJOINT, Cell


@formula
def body_couple(cell: Cell, index: int, q: int) -> Vec:
    """The couple m that acts on R at a point. Its virtual work is m · R w."""
    return (1 - cell.couple_shares[index]) * cell.volume[q] * cell.body_couples[index, q]


@formula
def set_forces(cell: Cell, index: int, q: int) -> tuple[Mat, Mat]:
    """Start the adjoint at a point from any body couple and the stresses, which it returns."""
    if len(cell.extrapolated):
        s, M = cell.extrapolated[index, q, STRAIN], cell.extrapolated[index, q, WRYNESS]
    else:
        s, M = respond(cell, cell.material_of[index], q)
    cell.stress[q], cell.wryness_force[q] = s, cell.volume[q] * M
    if len(cell.body_couples):
        cell.torque[q] = -body_couple(cell, index, q) @ cell.rotation[q]
    return s, M


@formula
def pull_back(cell: Cell, index: int) -> None:
    """The chain rule, backwards: through the coupling, then through the interpolation."""
    couple(cell, ADJOINT, index)
    interpolate(cell, ADJOINT, 0)


@formula
def residual(cell: Cell, index: int) -> None:
    """The nodal forces and torques."""
    clear(cell)
    for q in range(len(cell.weights)):
        s, M = set_forces(cell, index, q)
        if len(cell.true_stresses):
            s, M = respond(cell, cell.material_of[index], q)
            cell.true_stresses[index, q, STRAIN], cell.true_stresses[index, q, WRYNESS] = s, M
        cell.work[0] += cell.volume[q] * abs(inner(s, cell.strain[q]) + inner(M, cell.wryness[q]))
        cell.least_volume_ratio[0] = min(cell.least_volume_ratio[0], det(ONE + cell.distortion[q]))
    pull_back(cell, index)


@formula
def extrapolate(cell: Cell, index: int) -> None:
    """Store the stresses that the linearisation predicts after a Newton correction."""
    material, moduli = cell.material_of[index], cell.material_moduli
    couple(cell, ADJOINT, index)
    for q in range(len(cell.weights)):
        de, dK = cell.strain_change[q], cell.wryness_change[q]
        stresses = respond(cell, material, q)
        find_moduli(cell, material, q)
        for on in (STRAIN, WRYNESS):
            change = apply_moduli(moduli, STRAIN, on, de) + apply_moduli(moduli, WRYNESS, on, dK)
            cell.extrapolated[index, q, on] = stresses[on] + change
        if cell.extrapolates_pressure[material]:  # so that the new pressure turns, not the old
            ds = cell.extrapolated[index, q, STRAIN] - stresses[STRAIN]
            dp = pressure_of(cell, q, ds) + inner(stresses[STRAIN], de) / 3
            cell.extrapolated[index, q, STRAIN] += dp * pressure_turn(cell, q, de)


@formula
def excess(cell: Cell, index: int) -> None:
    """The stiff forces of the true stresses less the extrapolated ones."""
    for q in range(len(cell.weights)):
        s = respond(cell, cell.material_of[index], q)[0]
        cell.stress[q] = s - cell.extrapolated[index, q, STRAIN]
    couple(cell, ADJOINT, index)


@formula
def add_circulatory(cell: Cell, index: int) -> None:
    """The skew part of a body couple, −½ Anti(m) ΔR : δR. It reuses the partners' table."""
    for q in range(len(cell.weights)):
        on_turn = anti(-0.5 * body_couple(cell, index, q) @ cell.rotation[q])
        for j in range(directions(cell, 0)):
            cell.turn_partners[q, j] = on_turn @ cell.turns[q, j]
    add_products(cell, cell.circulatory, 0, cell.turns, cell.turn_partners)


@formula
def clear(cell: Cell) -> None:
    """Zero what the adjoint phases add to."""
    for a in range(len(cell.nodal_forces)):
        cell.nodal_forces[a] = NULL
    for n in range(len(cell.nodal_torques)):
        cell.nodal_torques[n] = NULL
    for patch in range(len(cell.patch_size)):
        for p in range(cell.patch_start[patch], cell.patch_start[patch + 1]):
            cell.torque[p] = NULL
            for j in range(directions(cell, patch)):
                cell.turn_partners[p, j] = NULL


@formula
def tangent(cell: Cell, index: int) -> None:
    """The changes of the nodal forces and torques."""
    clear(cell)
    for i in range(len(cell.force_changes)):
        for a in range(len(cell.nodal_forces)):
            cell.force_changes[i, a] = NULL
    for m in range(len(cell.nodal_torques)):
        for n in range(len(cell.nodal_torques)):
            cell.turn_hessian[m, n] = cell.circulatory[m, n] = ZERO
    for q in range(len(cell.weights)):
        set_forces(cell, index, q)
    pull_back(cell, index)
    if cell.is_classical[0]:
        return
    add_products(cell, cell.turn_hessian, 0, cell.wryness_changes, cell.wryness_partners)
    for patch in range(len(cell.patch_size)):
        add_products(cell, cell.turn_hessian, patch, cell.turns, cell.turn_partners)
    if len(cell.body_couples):
        add_circulatory(cell, index)
