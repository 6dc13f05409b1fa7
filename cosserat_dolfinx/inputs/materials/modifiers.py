"""Changes that a material keeps through all later ones: its law, axes, chirality and inertia."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import PlainValidator

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs import validation as read
from cosserat_dolfinx.inputs.validation import NonNegative, Positive, Real, validated
from cosserat_dolfinx.physics import energies
from cosserat_dolfinx.physics.hyperfoam import hyperfoam_energy

from .arithmetic import entries_of
from .conventions import Isotropic
from .linear import linear_density, tensors_of, turned
from .moduli import STRAIN, WRYNESS, Moduli
from .parts import Density, Modifier, Slot, Statement, Values
from .stability import refuse_unstable

_TYPED = 2e-3  # how far QᵀQ may be from 1, with entries of three digits
_ROUNDING = 1e-14
_MOST_TERMS, _LARGEST_EXPONENT = 6, 50

_SAME, _SWAPPED = np.eye(9), np.eye(9).reshape(3, 3, 9).swapaxes(0, 1).reshape(9, 9)


def rotation(value: Any) -> tuple[tuple[float, ...], ...]:
    """Read a rotation matrix, or a 2×2 one about z. That of a few digits becomes the nearest."""
    size = 2 if read.is_list(value) and len(value) == 2 else 3
    row = read.list_of(read.real, size, size, "numbers")
    Q = np.eye(3)
    Q[:size, :size] = read.list_of(row, size, size, "rows, with the axes as columns")(value)
    if (error := np.abs(Q.T @ Q - np.eye(3)).max()) > _TYPED:
        raise ValueError("use a rotation matrix: its columns must be unit vectors at right angles")
    if np.linalg.det(Q) < 0:
        raise ValueError(
            "these axes are left-handed, so reverse one column. For the mirror image of a chiral "
            "material, reverse all three, and the sign of its chirality or of B"
        )
    if error > _ROUNDING:
        left, _, right = np.linalg.svd(Q)
        Q = left @ right
    return tuple(map(tuple, Q.tolist()))


def as_rotations(matrices: Array) -> Array:
    """3×3 matrices, from those or from 2×2 ones about z."""
    full, size = np.tile(np.eye(3), (*matrices.shape[:-2], 1, 1)), matrices.shape[-1]
    full[..., :size, :size] = matrices
    return full


def _isotropic(stated: Statement, asked: str) -> Isotropic:
    if not isinstance(stated, Isotropic):
        raise InputError(
            f"material: {asked}() needs an isotropic material. Call it on one from Material.lakes, "
            "Material.eringen, Material.dislocation or Material.classical."
        )
    return stated


@validated
class NeoHooke(Modifier):
    """The neo-Hooke energy, in the place of the terms in μ and λ."""

    slot = Slot.LAW

    def applied(self, density: Density, constants: Values) -> Density:
        return density._replace(energy=energies.neo_hooke_energy)

    def checked(self, stated: Statement, moduli: Moduli) -> Moduli:
        if (lam := _isotropic(stated, "neo_hooke").paper(stated.constants).lam) < 0:
            raise InputError(
                f"material: the neo-Hooke energy has no lower bound with lam = {lam:g}. Use a "
                "Poisson's ratio of 0 or more, or the quadratic energy."
            )
        return replace(moduli, is_stiff_in_determinant=moduli.bulk > moduli.shear)

    def describe(self) -> dict[str, Any]:
        return {"model": "neo-hooke"}


_exponent = read.real_where(
    lambda alpha: 0 < abs(alpha) <= _LARGEST_EXPONENT,
    f"use a number from -{_LARGEST_EXPONENT} to {_LARGEST_EXPONENT}, other than 0",
)


def _terms(entry: read.Reader[float]) -> read.Reader[tuple[float, ...]]:
    several = read.list_of(entry, 1, _MOST_TERMS, "numbers, one for each term")
    return lambda value: several(value if read.is_list(value) else [value])


@validated
class Hyperfoam(Modifier):
    """The Ogden–Hill energy, in the place of the terms in μ and λ."""

    slot, lengths = Slot.LAW, dict.fromkeys(("exponents", "weights"), _MOST_TERMS)

    exponents: Annotated[tuple[float, ...], PlainValidator(_terms(_exponent))]
    weights: Annotated[tuple[float, ...] | None, PlainValidator(read.optional(_terms(read.real)))]

    def __post_init__(self) -> None:
        weights = self.weights or (1.0,)
        if len(weights) != len(self.exponents):
            raise ValueError(f"give {len(self.exponents)} weights, one for each of the exponents")
        if sum(weights) <= _ROUNDING * max(map(abs, weights)):
            raise ValueError("the weights share out μ, so their sum must be above 0")

    def applied(self, density: Density, constants: Values) -> Density:
        parameters, weights = dict(density.parameters), entries_of(constants.get("weights", 1.0))
        for k, (exponent, weight) in enumerate(
            zip(entries_of(constants["exponents"]), weights), start=1
        ):
            parameters |= {f"exponent_{k}": exponent, f"share_{k}": weight / sum(weights)}
        return density._replace(energy=hyperfoam_energy, parameters=parameters)

    def checked(self, stated: Statement, moduli: Moduli) -> Moduli:
        _isotropic(stated, "hyperfoam")
        return replace(moduli, is_stiff_in_determinant=moduli.bulk > moduli.shear)

    def gauges(self, changes: Values) -> Iterator[Any]:
        yield from map(abs, entries_of(changes.get("exponents", 1.0)))
        yield sum(entries_of(changes.get("weights", 1.0)))

    def describe(self) -> dict[str, Any]:
        return {"model": "hyperfoam", **super().describe()}


@validated
class Orientation(Modifier):
    """The material's own axes, as the columns of a rotation."""

    slot, ranks = Slot.AXES, {"axes": 2}
    turns_tensors: ClassVar = True  # so that a linear material keeps its compiled energy

    axes: Annotated[tuple[tuple[float, ...], ...], PlainValidator(rotation)]

    def applied(self, density: Density, constants: Values) -> Density:
        if density.is_isotropic:
            return density
        if self.turns_tensors and density.energy is energies.linear_energy:
            return linear_density(turned(each, constants["axes"]) for each in tensors_of(density))
        entries = (entry for row in constants["axes"] for entry in row)
        return _wrapped(density, energies.Oriented, dict(zip(energies.AXES, entries)))

    def checked(self, stated: Statement, moduli: Moduli) -> Moduli:
        return moduli.turned(np.array(self.axes))

    def gauges(self, changes: Values) -> Iterator[Any]:
        if "axes" in changes:
            Q = np.moveaxis(changes["axes"], (0, 1), (-2, -1))
            yield from (np.abs(Q.mT @ Q - np.eye(Q.shape[-1])).max(axis=(-2, -1)), np.linalg.det(Q))
            yield np.abs(Q[..., -1, :]).sum(axis=-1)  # a tilt out of a planar body

    def cleaned(self, name: str, values: Array) -> Array:
        Q = as_rotations(values)
        for _ in range(3):  # each step to the nearest rotation squares the error
            Q = Q @ (3 * np.eye(3) - Q.mT @ Q) / 2
        return Q


class PointwiseOrientation(Orientation):
    """For axes that vary. Each point then keeps their nine entries, and not those of C, D and B."""

    turns_tensors = False


@validated
class Chirality(Modifier):
    """The energy χ (e : K + e : Kᵀ)."""

    slot = Slot.CHIRALITY

    chirality: Real

    def applied(self, density: Density, constants: Values) -> Density:
        chirality = constants["chirality"]
        if density.energy is not energies.linear_energy:
            return _wrapped(density, energies.with_chirality, {"chirality": chirality})
        C, D, B = tensors_of(density)
        for i, j in np.ndindex(3, 3):
            for index in (i, j, i, j), (i, j, j, i):
                B[index] = B.get(index, 0.0) + chirality
        return linear_density([C, D, B])

    def checked(self, stated: Statement, moduli: Moduli) -> Moduli:
        if moduli.is_classical:
            raise InputError(
                "material: chirality couples the strain to the curvature, and a classical material "
                "has no curvature energy. Start from a Cosserat material, such as Material.lakes."
            )
        if moduli.hessian is None:
            self._refuse_beyond_limit(_isotropic(stated, "chiral"))
            return moduli
        hessian = moduli.hessian.copy()
        hessian[STRAIN, WRYNESS] += self.chirality * (_SAME + _SWAPPED)
        hessian[WRYNESS, STRAIN] += self.chirality * (_SAME + _SWAPPED)
        cure = f"Lower the size of chirality = {self.chirality:g}, or stiffen the twists."
        refuse_unstable(hessian, cure)
        return replace(moduli, hessian=hessian)

    def _refuse_beyond_limit(self, stated: Isotropic) -> None:
        # The new term couples the deviators of e and K, and their traces: two 2×2 quadratic forms.
        base = stated.paper(stated.constants)
        a1, _, a3 = base.weights
        limit = math.sqrt(base.mu * min(base.mu * a1 / 2, (3 * base.lam + 2 * base.mu) * a3))
        if self.chirality and abs(self.chirality) >= limit:
            raise InputError(
                f"material: chirality = {self.chirality:g} makes the material unstable: with these "
                f"constants its size must stay below {limit:g}. A longer l_t or a polar ratio "
                "further below 1.5 allows more."
            )


@validated
class Inertia(Modifier):
    """The kinetic energy ρ |v|²/2 + ρ j |ω|²/2."""

    slot, is_elastic = Slot.INERTIA, False

    density: Positive
    microinertia: NonNegative = 0.0

    def checked(self, stated: Statement, moduli: Moduli) -> Moduli:
        if moduli.is_classical and self.microinertia:
            raise InputError(
                "material: a classical material has no microstructure, and so no microinertia. "
                "Give it only a density."
            )
        return moduli


def _wrapped(density: Density, wrapper: Any, added: dict[str, Any]) -> Density:
    if taken := added.keys() & density.parameters.keys():
        raise InputError(f"material: the name {min(taken)} is needed twice. Rename that parameter.")
    return Density(wrapper(density.energy), density.parameters | added, density.is_isotropic)
