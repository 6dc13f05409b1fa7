"""What an energy does in the undeformed state: its checks, and the moduli that follow."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import basix.ufl
import numpy as np
import ufl

from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs.validation import function_name, shown
from cosserat_dolfinx.physics.energies import Expr

from .evaluation import evaluate
from .moduli import STRAIN, WRYNESS, Moduli

_ROUNDING = 1e-10
_TRACELESS = (0.05, -0.05, 0.0)  # as logarithmic strains, they keep the determinant instead


def moduli_at_rest(energy: Callable[..., Expr], parameters: Mapping[str, float]) -> Moduli:
    """Check that an energy has a stable, stress-free state at rest, and measure it there."""
    subject = f"material: the energy {shown(function_name(energy))}"
    value, stress, hessian, energy_of = _derivatives(energy, parameters, subject)
    if not all(np.isfinite(part).all() for part in (value, stress, hessian)):
        raise InputError(
            f"{subject} or one of its first two derivatives is not finite at rest, where strain "
            "and wryness are 0. The stretch is strain + Identity(3), and a root or a fractional "
            "power of a norm needs a small constant under it."
        )

    # Strain and wryness have different units, so each is measured against its own stiffness.
    scale = np.empty(18)
    for part in (STRAIN, WRYNESS):
        scale[part] = np.sqrt(np.abs(hessian[part, part]).max())
    if (np.abs(stress) > _ROUNDING * scale[0] * scale).any():
        raise InputError(
            f"{subject} is not free of stress at rest: a first derivative is "
            f"{stress[np.argmax(np.abs(stress))]:g} there. Remove its linear terms, and note that "
            "its first argument is the strain, the stretch less the identity."
        )
    if abs(value) > _ROUNDING * scale[0] ** 2:
        raise InputError(f"{subject} is {value:g} at rest. Subtract that, so that it is 0 there.")
    scale[scale == 0] = 1.0
    moduli = Moduli.of(hessian)
    if moduli.shear <= 0 or np.linalg.eigvalsh(hessian / np.outer(scale, scale))[0] < -_ROUNDING:
        raise InputError(
            f"{subject} is not stable at rest: it must rise under shear, and may not fall under "
            "any small strain or wryness. Check the signs and sizes of its parameters."
        )
    if moduli.couple == 0 and moduli.bending_length == 0:
        raise InputError(
            f"{subject} does not resist rotations at rest. Add a term in ufl.skew(strain), such as "
            "mu_c * ufl.inner(ufl.skew(strain), ufl.skew(strain)), or one in the wryness."
        )
    is_logarithmic = energy_of(np.diag(np.expm1(_TRACELESS))) < energy_of(np.diag(_TRACELESS))
    return replace(moduli, is_stiff_in_determinant=is_logarithmic)


def _derivatives(
    energy: Callable[..., Expr], parameters: Mapping[str, float], subject: str
) -> tuple[float, np.ndarray, np.ndarray, Callable[[np.ndarray], float]]:
    """The energy, its gradient (18) and its Hessian (18, 18) in the strain and the wryness.

    Last comes the energy as a function of the strain.
    """
    domain = ufl.Mesh(basix.ufl.element("Lagrange", "tetrahedron", 1, shape=(3,)))
    rest = ufl.Constant(domain, shape=(2, 3, 3))
    # The parameters are symbols here as in the solver, so what works here works there.
    symbols = {name: ufl.Constant(domain) for name in parameters}
    state = ufl.variable(rest)
    try:
        density = energy(state[0, :, :], state[1, :, :], **symbols)
    except Exception as error:
        raise InputError(
            f"{subject} raised {type(error).__name__}: {error}. It is called as energy("
            f"{', '.join(['strain', 'wryness', *(f'{name}=...' for name in parameters)])}), all "
            "of them UFL expressions: use ufl.ln, ufl.conditional and the like on them."
        ) from error
    if not _is_scalar(density):
        is_ufl = isinstance(density, ufl.core.expr.Expr)
        raise InputError(
            f"{subject} returned {'a tensor or a condition' if is_ufl else shown(density)}. "
            "Return one scalar UFL expression, such as mu * ufl.inner(strain, strain)."
        )
    constants = {rest: np.zeros((2, 3, 3))} | {symbols[n]: v for n, v in parameters.items()}
    stress = ufl.diff(density, state)
    try:
        value, first, second = (
            evaluate(part, constants) for part in (density, stress, ufl.diff(stress, state))
        )
    except Exception as error:
        raise InputError(
            f"{subject} cannot be differentiated and evaluated at a point ({error}). Build it from "
            "the strain, the wryness and its parameters, with algebra and elementary functions."
        ) from error

    def energy_of(strain: np.ndarray) -> float:
        return float(evaluate(density, constants | {rest: np.stack([strain, 0 * strain])}))

    return float(value), first.reshape(18), second.reshape(18, 18), energy_of


def _is_scalar(density: object) -> bool:
    if not isinstance(density, ufl.core.expr.Expr) or isinstance(density, ufl.classes.Condition):
        return False
    return bool(ufl.checks.is_true_ufl_scalar(density))
