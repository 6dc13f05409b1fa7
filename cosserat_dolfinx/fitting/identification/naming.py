"""State a fitted material in the most familiar way that it allows."""

from contextlib import suppress

import numpy as np

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs.materials import Material
from cosserat_dolfinx.inputs.materials.material import constants_of, material_of, moduli_of
from cosserat_dolfinx.inputs.materials.symmetries import PLANES

from .families import LakesLike, hessian_of
from .symmetry import are_alike

_NORMAL, _IN_PLANE = [0, 4, 8], [0, 1, 4]  # among the entries of a strain


def in_plain_terms(fitted: Material, plane: str | None) -> Material:
    """By `Material.lakes`, `cubic` or `orthotropic` if one will do, and else by its tensors."""
    stated = fitted._stated
    if isinstance(stated, LakesLike):
        constants = constants_of(fitted)
        own = {name: value for name, value in constants.items() if name != "chirality"}
        for named in (_isotropic, _cubic, _orthotropic):
            with suppress(InputError, TypeError):
                found = named(stated, own, plane)
                seen = (_as_seen(moduli_of(each).stiffness, plane) for each in (found, fitted))
                if are_alike(*seen):
                    return material_of(found._stated, fitted._modifiers)
    T = hessian_of(fitted)
    return Material.linear(*np.reshape([T[:9, :9], T[9:, 9:], T[:9, 9:]], (3, 3, 3, 3, 3)))


def _isotropic(stated: LakesLike, constants: dict[str, float], plane: str | None) -> Material:
    if not plane:
        return Material.lakes(*_along_x(stated.stiffness), **constants)
    (normal, _, across), (_, shear, _), _ = _as_seen(stated.stiffness, plane)[:3, :3]
    poisson = across / (normal if plane == "stress" else normal + across)
    return Material.lakes(2 * shear * (1 + poisson), poisson, **constants)


def _cubic(stated: LakesLike, constants: dict[str, float], _: str | None) -> Material:
    return Material.cubic(*_along_x(stated.stiffness), stated.stiffness[1, 1], **constants)


def _orthotropic(stated: LakesLike, constants: dict[str, float], _: str | None) -> Material:
    S, technical = np.linalg.inv(stated.stiffness[np.ix_(_NORMAL, _NORMAL)]), {}
    for axis, (i, j) in enumerate(PLANES):
        technical[f"young_{axis + 1}"] = 1 / S[axis, axis]
        technical[f"poisson_{i + 1}{j + 1}"] = -S[i, j] / S[i, i]
        technical[f"shear_{i + 1}{j + 1}"] = stated.stiffness[3 * i + j, 3 * i + j]
    return Material.orthotropic(**technical, **stated.by_axis(constants))


def _along_x(stiffness: Array) -> tuple[float, float]:
    """Young's modulus and Poisson's ratio."""
    S = np.linalg.inv(stiffness[np.ix_(_NORMAL, _NORMAL)])
    return 1 / S[0, 0], -S[0, 1] / S[0, 0]


def _as_seen(stiffness: Array, plane: str | None) -> Array:
    """The part that acts on symmetric strains; in 2D, on xx, xy and yy."""
    C = stiffness.reshape(3, 3, 3, 3)
    C = (C + C.swapaxes(0, 1)) / 2
    C = np.reshape(C + C.swapaxes(2, 3), (9, 9)) / 2
    if plane == "stress":
        C = C - np.outer(C[8], C[8]) / C[8, 8]
    return C[np.ix_(_IN_PLANE, _IN_PLANE)] if plane else C
