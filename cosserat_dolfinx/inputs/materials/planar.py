"""Whether a material lets a body stay in its plane."""

import basix.ufl
import numpy as np
import ufl

from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs.validation import function_name, shown

from .evaluation import evaluate
from .material import Material, is_chiral, moduli_of

_ROUNDING = 1e-9
_MIRROR = np.outer([1, 1, -1], [1, 1, -1])
_KEPT = np.array([_MIRROR > 0, _MIRROR < 0])  # the entries of e and K that a mirror in z keeps
_SIZES = (1e-3, 0.05, -0.2)


def refuse_leaving_plane(material: Material, cell_size: float) -> None:
    """Planar strains must cause no stress that the plane's mirror would reverse."""
    if moduli_of(material).hessian is None and not is_chiral(material):
        return
    domain = ufl.Mesh(basix.ufl.element("Lagrange", "tetrahedron", 1, shape=(3,)))
    given, length = ufl.Constant(domain, shape=(2, 3, 3)), material.bending_length or cell_size
    symbols = {name: ufl.Constant(domain) for name in material.parameters}
    state = ufl.variable(given)
    energy = material.energy(state[0, :, :], state[1, :, :] / length, **symbols)
    values = {symbols[name]: value for name, value in material.parameters.items()}
    for number, size in enumerate(_SIZES):
        strains = size * _KEPT * np.sin(number + np.arange(18) ** 2).reshape(2, 3, 3)
        strains[1, :2] = 0  # the microstructure turns about z alone
        stresses = np.abs(evaluate(ufl.diff(energy, state), values | {given: strains}))
        if stresses[~_KEPT].max() > _ROUNDING * stresses.max():
            name = f"A material with the energy {shown(function_name(material.energy))}"
            raise InputError(
                f"{'A chiral material' if is_chiral(material) else name} cannot stay "
                "in the plane: strains in the plane would twist or shear it out of it. Solve it in "
                "3D, or use a material that has the xy plane as a mirror."
            )
