"""Strain from the nodal values, and stress and moduli from the material's compiled UFL."""

from .records import Matrices, address_of, call
from .tensors import ONE, ZERO, Mat, formula, outer
from .workspace import Cell

STRAIN, WRYNESS, ENERGY = 0, 1, 2


@formula
def displacement_gradient(cell: Cell, q: int) -> Mat:
    """F − 1."""
    gradient = ZERO
    for a in range(len(cell.nodal_displacement)):
        gradient += outer(cell.nodal_displacement[a], cell.displacement_gradients[q, a])
    return gradient


@formula
def respond(cell: Cell, material: int, q: int) -> tuple[Mat, Mat, Mat, Mat]:
    """Return F, the strain e = QᵀF − 1, and the energy's derivatives in e and in K."""
    gradient, Q = displacement_gradient(cell, q), cell.frame[q]
    turn = Q.T - ONE
    if cell.frame_is_rotation:  # the same, but with a diagonal that does not cancel
        turn = 0.5 * (turn - turn.T - turn @ turn.T)
    strain = Q.T @ gradient + turn
    cell.material_arguments[material, STRAIN] = strain
    cell.material_arguments[material, WRYNESS] = cell.wryness[q]
    stress = cell.material_stress
    stress[STRAIN] = stress[WRYNESS] = stress[ENERGY] = ZERO  # FFCx adds to its output
    arguments = address_of(cell.material_arguments, (material, 0))
    call(cell.stress_functions[material], (address_of(stress, 0), 0, arguments, 0, 0, 0, 0))
    return ONE + gradient, strain, stress[STRAIN], stress[WRYNESS]


@formula
def find_moduli(cell: Cell, material: int) -> None:
    """The energy's second derivatives, at the point that `respond` saw last."""
    moduli = cell.material_moduli
    for of in range(2):
        for k in range(12):
            moduli[of, k, STRAIN] = moduli[of, k, WRYNESS] = ZERO
    arguments = address_of(cell.material_arguments, (material, 0))
    call(cell.moduli_functions[material], (address_of(moduli, (0, 0, 0)), 0, arguments, 0, 0, 0, 0))


@formula
def apply_moduli(moduli: Matrices, of: int, on: int, change: Mat) -> Mat:
    """The change of the stress that belongs to `on`, for a change `of` the strain or wryness."""
    total = ZERO
    for i in range(3):
        x, k = change[i], 4 * i
        total += x[0] * moduli[of, k, on] + x[1] * moduli[of, k + 1, on]
        total += x[2] * moduli[of, k + 2, on]
    return total


@formula
def stress_changes(cell: Cell, material: int, de: Mat, dK: Mat) -> tuple[Mat, Mat]:
    """The changes of the stress and of the couple stress."""
    moduli = cell.material_moduli
    ds, dM = apply_moduli(moduli, STRAIN, STRAIN, de), apply_moduli(moduli, WRYNESS, WRYNESS, dK)
    if cell.couples_strain_and_wryness[material]:
        ds += apply_moduli(moduli, WRYNESS, STRAIN, dK)
        dM += apply_moduli(moduli, STRAIN, WRYNESS, de)
    return ds, dM
