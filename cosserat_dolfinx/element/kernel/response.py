"""Stress and moduli, from the material's compiled UFL."""

from .algebra import inverse
from .products import directions
from .records import Matrices, address_of, call
from .tensors import ONE, ZERO, Mat, formula, inner, outer
from .workspace import Cell

STRAIN, WRYNESS, ENERGY = 0, 1, 2


@formula
def _evaluate(cell: Cell, function: int, material: int, q: int, result: int) -> None:
    cell.material_arguments[material, STRAIN] = cell.strain[q]
    cell.material_arguments[material, WRYNESS] = cell.wryness[q]
    for k in range(cell.graded_counts[material]):
        value = cell.graded_values[cell.row[0], q, k]
        cell.material_numbers[material, cell.graded_slots[material, k]] = value
    arguments = address_of(cell.material_arguments, (material, 0))
    call(function, (result, material, arguments, 0, 0, 0, cell))  # FFCx reads only the arguments


@formula
def respond(cell: Cell, material: int, q: int) -> tuple[Mat, Mat]:
    """The energy's derivatives in e and in K."""
    stress = cell.material_stress
    stress[STRAIN] = stress[WRYNESS] = stress[ENERGY] = ZERO  # FFCx adds to its output
    _evaluate(cell, cell.stress_functions[material], material, q, address_of(stress, 0))
    return stress[STRAIN], stress[WRYNESS]


@formula
def find_moduli(cell: Cell, material: int, q: int) -> None:
    """The energy's second derivatives, for `apply_moduli`."""
    moduli = cell.material_moduli
    for of in range(2):
        for k in range(12):
            moduli[of, k, STRAIN] = moduli[of, k, WRYNESS] = ZERO
    _evaluate(cell, cell.moduli_functions[material], material, q, address_of(moduli, (0, 0, 0)))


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
def pressure_of(cell: Cell, q: int, stress: Mat) -> float:
    """p in s = p A⁻ᵀ + a deviator, with A = 1 + e: the force on ln det A."""
    return inner(stress, ONE + cell.strain[q]) / 3


@formula
def pressure_turn(cell: Cell, q: int, de: Mat) -> Mat:
    """δ(A⁻ᵀ): how the stress of a unit pressure changes with the strain."""
    A_inverse = inverse(ONE + cell.strain[q])
    return -(A_inverse @ de @ A_inverse).T


@formula
def use_extrapolated_pressure(cell: Cell, material: int, q: int) -> None:
    """An energy in ln det(1 + e) has the pressure in its moduli too; it must not overshoot."""
    change = pressure_of(cell, q, cell.stress[q] - respond(cell, material, q)[0])
    for i in range(3):
        for j in range(3):
            de = outer(change * ONE[i], ONE[j])
            cell.material_moduli[STRAIN, 4 * i + j, STRAIN] += pressure_turn(cell, q, de)


@formula
def linearise_material(cell: Cell, material: int, q: int) -> None:
    """Find the moduli at a point, and with them the partners of the wryness.

    A coupling calls this at each point, and adds the terms in δe with the two functions below.
    """
    find_moduli(cell, material, q)
    if len(cell.extrapolated) and cell.extrapolates_pressure[material]:
        use_extrapolated_pressure(cell, material, q)
    for j in range(directions(cell, 0)):
        dK = cell.volume[q] * cell.wryness_changes[q, j]
        cell.wryness_partners[q, j] = apply_moduli(cell.material_moduli, WRYNESS, WRYNESS, dK)


@formula
def stress_change(cell: Cell, de: Mat) -> Mat:
    """δs for a change of the strain."""
    return apply_moduli(cell.material_moduli, STRAIN, STRAIN, de)


@formula
def cross_stress_change(cell: Cell, q: int, j: int) -> Mat:
    """δs for the change of the wryness in a direction, if `couples_strain_and_wryness`."""
    return apply_moduli(cell.material_moduli, WRYNESS, STRAIN, cell.wryness_changes[q, j])
