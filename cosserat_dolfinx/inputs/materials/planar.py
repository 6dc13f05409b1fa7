"""Whether a material lets a body stay in its plane."""

import basix.ufl
import numpy as np
import ufl

from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs.validation import shown

from .evaluation import evaluate
from .material import Material, is_chiral, is_custom, moduli_of

_ROUNDING = 1e-9
_MIRROR = np.outer([1, 1, -1], [1, 1, -1])
_KEPT = np.array([_MIRROR > 0, _MIRROR < 0])  # the entries of e and K that a mirror in z keeps
_PLANAR = _KEPT * np.array([[1, 1, 1], [0, 0, 1]])[..., None] > 0  # it turns about z alone
_SIZES = (1e-3, 0.05, -0.2)


def refuse_leaving_plane(material: Material, cell_size: float) -> None:
    """Planar strains must cause no stress that the plane's mirror would reverse."""
    if is_chiral(material):
        name = "A chiral material"
    elif is_custom(material) and _leaves_plane(material, cell_size):
        name = f"A material with the energy {shown(material.describe()['energy'])}"
    elif not is_custom(material) and _starts_to_leave(material, cell_size):
        name = "This anisotropic material"
    else:
        return
    raise InputError(
        f"{name} cannot stay in the plane: strains in the plane would twist or shear it out of "
        "it. Solve it in 3D, or use a material that has the xy plane as a mirror."
    )


def _starts_to_leave(material: Material, cell_size: float) -> bool:
    """For a quadratic energy, the second derivatives tell."""
    if (hessian := moduli_of(material).hessian) is None:
        return False
    scale = np.repeat([1, 1 / (material.bending_length or cell_size)], 9)
    stresses = np.abs(hessian * np.outer(scale, scale))[:, _PLANAR.ravel()]
    return bool(stresses[~_KEPT.ravel()].max() > _ROUNDING * stresses.max())


def _leaves_plane(material: Material, cell_size: float) -> bool:
    domain = ufl.Mesh(basix.ufl.element("Lagrange", "tetrahedron", 1, shape=(3,)))
    given, length = ufl.Constant(domain, shape=(2, 3, 3)), material.bending_length or cell_size
    symbols = {name: ufl.Constant(domain) for name in material.parameters}
    state = ufl.variable(given)
    energy = material.energy(state[0, :, :], state[1, :, :] / length, **symbols)
    values = {symbols[name]: value for name, value in material.parameters.items()}
    for number, size in enumerate(_SIZES):
        strains = size * _PLANAR * np.sin(number + np.arange(18) ** 2).reshape(2, 3, 3)
        stresses = np.abs(evaluate(ufl.diff(energy, state), values | {given: strains}))
        if stresses[~_KEPT].max() > _ROUNDING * stresses.max():
            return True
    return False
