"""The exact rigidities of a long round rod of an isotropic material, at small strains."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.fitting.chart import BENDING, TORSION
from cosserat_dolfinx.inputs import validation as read
from cosserat_dolfinx.inputs.materials import Material, constants_of
from cosserat_dolfinx.inputs.materials.conventions import Classical, Isotropic, Lakes
from cosserat_dolfinx.inputs.materials.material import is_chiral, parts_of, varying_constants

type Constants = Mapping[str, Any]
"""Lakes' six, as numbers or arrays. An imaginary part carries a derivative."""

STEP = 1e-20j  # for such derivatives
_TINY = 1e-40  # keeps the limits N = 1 and l = 0 finite


def torsional_rigidity(material: Material, radius: ArrayLike) -> Array:
    """The torque per twist per length of a round rod, after Gauthier and Jahsman.

    `radius` is a number or an array.
    """
    return torsion(_lakes(material), _radii(radius))


def bending_rigidity(material: Material, radius: ArrayLike) -> Array:
    """The moment per curvature of a round rod, after Krishna Reddy and Venkatasubramanian.

    `radius` is a number or an array.
    """
    return bending(_lakes(material), _radii(radius))


def torsion(lakes: Constants, R: Array) -> Array:
    """μ π R⁴/2 [1 + 6 (l_t/R)² (1 − 4Ψχ/3)/(1 − Ψχ)], with χ = I₁(x)/(x I₀(x))."""
    N, psi, length = lakes["coupling_number"], lakes["polar_ratio"], lakes["torsion_length"] / R
    x = N / (length + _TINY) * np.sqrt(2 * psi / ((1 - N) * (1 + N) + _TINY))
    beyond = x**2 / _bessel_ratio(x)  # 1/χ − 2
    stiffening = 6 * length**2 * (beyond + (2 - 4 * psi / 3)) / (beyond + 2 - psi)
    return lakes["young"] / (1 + lakes["poisson"]) * np.pi * R**4 / 4 * (1 + stiffening)


def bending(lakes: Constants, R: Array) -> Array:
    """E π R⁴/4 [1 + 8/(1 + ν) ((l_b/R)² (1 − b²) + N² (b + ν)²/(ζ + 8 N² (1 − ν)))]."""
    N, nu, length = lakes["coupling_number"], lakes["poisson"], lakes["bending_length"] / R + _TINY
    b, x = (lakes["torsion_length"] / R / length) ** 2 / 2 - 1, N / length
    zeta = x**2 + _bessel_ratio(x)
    stiffening = length**2 * (1 - b**2) + N**2 * (b + nu) ** 2 / (zeta + 8 * N**2 * (1 - nu))
    return lakes["young"] * np.pi * R**4 / 4 * (1 + 8 / (1 + nu) * stiffening)


FORMS = {"torsion": torsion, "bending": bending}


def _bessel_ratio(x: Array) -> Array:
    """x I₁(x)/I₂(x), from its series where x is small or large."""
    from scipy.special import i0e, i1e

    middle = np.clip(x.real, 0.05, 1e4)
    ratio = middle / (i0e(middle) / i1e(middle) - 2 / middle)
    ratio = ratio + (x - x.real) * (middle + ratio * (4 - ratio) / middle)
    square = np.where(x.real < 1, x, 0) ** 2
    near, far = 4 + square / 6 - square**2 / 288 + square**3 / 8640, x + 1.5 + 15 / 8 / (x + _TINY)
    series = np.where(x.real < 1, near, far)
    return np.where(middle == x.real, ratio, series)


def _lakes(material: Material) -> Constants:
    if not isinstance(material, Material):
        raise InputError(f"material = {read.shown(material)}: use cd.Material.lakes(...).")
    statement, constants = parts_of(material)[0], constants_of(material)
    if not isinstance(statement, Isotropic) or is_chiral(material) or varying_constants(material):
        raise InputError(
            "The closed forms of rods are for a uniform isotropic material with no chirality. For "
            "any other, use cd.beam_stiffness."
        )
    if isinstance(statement, Classical):
        return {"coupling_number": 0.0, "polar_ratio": 1.0, TORSION: 0.0, BENDING: 0.0} | constants
    # A round trip would take N = 1 to the solver's 0.99995.
    return (
        constants
        if isinstance(statement, Lakes)
        else statement.to_dislocation().to_lakes().constants
    )


def _radii(radius: Any) -> Array:
    def positive(value: Any) -> Array:
        array = np.asarray(value)
        if array.dtype.kind not in "iuf" or not np.all((array > 0) & (array < np.inf)):
            raise ValueError("use a number above 0, or an array of them")
        return array.astype(float)

    return read.read_key("radius", positive, radius)
