"""Any material in plane stress: its thickness takes the strain t at which ∂W/∂e_zz vanishes.

These functions stand in for the material's own, which are the `solid_functions`. So the rest of
the kernel sees the energy min_t W(e + t z ⊗ z, K), with its exact derivatives.
"""

import math

from numba import types

from .records import address_of, call
from .response import ENERGY, STRAIN, WRYNESS
from .tensors import ONE, ZERO, Mat, formula, inner, outer
from .workspace import Cell, Failure

SIGNATURE = types.void(*[types.int64] * 6, Cell.numba_type)
STRESS, MODULI = 0, 1  # the solid's functions

_ZZ = 10  # in rows of four
_MOST_STEPS = 100
_ROUNDING = 1e-15
_CLOSE = 1e-10  # a step so short that only rounding can keep it from lowering the stress
_THINNEST = 1e-6


@formula
def _evaluate_solid(cell: Cell, material: int, which: int, result: int) -> None:
    arguments = address_of(cell.material_arguments, (material, 0))
    call(cell.solid_functions[material, which], (result, 0, arguments, 0, 0, 0, 0))


@formula
def _stress_across(cell: Cell, material: int, e: Mat, t: float) -> float:
    stress = cell.material_stress
    stress[STRAIN] = stress[WRYNESS] = stress[ENERGY] = ZERO
    cell.material_arguments[material, STRAIN] = e + outer(t * ONE[2], ONE[2])
    _evaluate_solid(cell, material, STRESS, address_of(stress, 0))
    return stress[STRAIN][2][2]


@formula
def relax(cell: Cell, material: int) -> float:
    """Find t by secants, within a bracket that makes it a minimum. The solid is left there."""
    e, slope = cell.material_arguments[material, STRAIN], cell.normal_moduli[material]
    t, low, high, step, before = 0.0, -1.0, math.inf, 0.0, 0.0
    for count in range(_MOST_STEPS):
        stress, size = _stress_across(cell, material, e, t), math.sqrt(inner(e, e)) + abs(t)
        if count:
            slope = (stress - before) / step
        is_found = stress == 0 or abs(stress) <= _ROUNDING * size * slope
        stagnates = (
            count > 0 and abs(step) < _CLOSE * size + _ROUNDING and abs(stress) >= abs(before)
        )
        if is_found or stagnates or math.isnan(stress):
            if 1 + t > _THINNEST:
                return t
            break
        low, high = (t, high) if stress < 0 else (low, t)
        step, before = -stress / slope, stress
        if not low < t + step < high:
            step = min((low + high) / 2 - t, 1 + t)
        t += step
    cell.failure[0] = Failure.INVERTED
    return t


def relaxed_stress(
    _out: int, material: int, _in: int, _a: int, _b: int, _c: int, cell: Cell
) -> None:
    """The stresses and the energy, with t in the last entry of the energy's matrix."""
    t = relax(cell, material)
    cell.material_stress[ENERGY] += outer(t * ONE[2], ONE[2])


def relaxed_moduli(
    out: int, material: int, _in: int, _a: int, _b: int, _c: int, cell: Cell
) -> None:
    """The solid's Hessian H less h ⊗ h / h_zz, where h is its row of e_zz."""
    relax(cell, material)
    _evaluate_solid(cell, material, MODULI, out)
    H = cell.material_moduli
    on_strain, on_wryness = H[STRAIN, _ZZ, STRAIN], H[STRAIN, _ZZ, WRYNESS]
    if on_strain[2][2] == 0:  # an energy that was written for the plane
        return
    for of in range(2):
        for k in range(12):
            share = H[of, k, STRAIN][2][2] / on_strain[2][2]
            H[of, k, STRAIN] -= share * on_strain
            H[of, k, WRYNESS] -= share * on_wryness
