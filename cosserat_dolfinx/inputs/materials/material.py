"""The material: an energy density and the values of its parameters."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs import validation as read
from cosserat_dolfinx.physics.energies import Expr, chiral_energy, internal_energy, neo_hooke_energy

from .at_rest import Moduli, moduli_at_rest
from .conventions import CONVENTIONS, COUPLE_STRESS_RATIO, Constants, Dislocation, Eringen, Lakes


@dataclass(frozen=True, repr=False)
class Material:
    """A Cosserat material. Make one with `lakes`, `eringen`, `dislocation` or `custom`.

    Attributes:
        energy: The density `energy(strain, wryness, **parameters)` per reference volume, in UFL.
    """

    energy: Callable[..., Expr]
    _values: tuple[tuple[str, float], ...]
    _moduli: Moduli = field(compare=False)
    _stated: Constants | None = field(default=None, compare=False)

    @staticmethod
    def dislocation(*values: Any, **constants: Any) -> "Material":
        """The paper's material, from its constants `mu, lam, mu_c, alpha, length`.

        `alpha` holds the three weights of the curvature energy, and `length` is Lc.
        """
        return _isotropic(Dislocation(*values, **constants))

    @staticmethod
    def lakes(*values: Any, **constants: Any) -> "Material":
        """The paper's material, from Lakes' technical constants.

        They are `young, poisson, coupling_number, torsion_length, bending_length, polar_ratio`.
        """
        return _isotropic(Lakes(*values, **constants))

    @staticmethod
    def eringen(*values: Any, **constants: Any) -> "Material":
        """The paper's material, from Eringen's constants `lam, mu, kappa, alpha, beta, gamma`."""
        return _isotropic(Eringen(*values, **constants))

    @staticmethod
    def custom(energy: Callable[..., Expr], /, **parameters: float) -> "Material":
        """A material with your own `energy(strain, wryness, **parameters)`, written in UFL.

        The strain is Ū − 1, the wryness is K, and both are 3×3. The parameters are numbers here and
        reach the energy as UFL scalars, so new values need no new compilation.
        """
        if not callable(energy):
            raise InputError(
                f"material: energy = {read.shown(energy)}: use a function "
                "energy(strain, wryness, **parameters) that returns a UFL scalar."
            )
        values = {
            name: read.read_key(f"material: {name}", read.real, value)
            for name, value in sorted(parameters.items())
        }
        return Material(energy, tuple(values.items()), moduli_at_rest(energy, values))

    def chiral(self, chirality: float) -> "Material":
        """This isotropic material plus the energy χ (e : K + e : Kᵀ): it twists when pulled."""
        base = self._constants("chiral")
        chirality = read.read_key("material: chirality", read.real, chirality)
        # The new term couples the deviators of e and K, and their traces: two 2×2 quadratic forms.
        a1, _, a3 = base.weights
        limit = math.sqrt(base.mu * min(base.mu * a1 / 2, (3 * base.lam + 2 * base.mu) * a3))
        if chirality and abs(chirality) >= limit:
            raise InputError(
                f"material: chirality = {chirality:g} makes the material unstable: with these "
                f"constants its size must stay below {limit:g}. A longer l_t or a polar ratio "
                "further below 1.5 allows more."
            )
        chiral = Material.custom(chiral_energy, chirality=chirality, **self.parameters)
        return replace(chiral, _stated=self._stated)

    def neo_hooke(self) -> "Material":
        """The neo-Hooke material that equals this isotropic one at small strains."""
        if (lam := self._constants("neo_hooke").lam) < 0:
            raise InputError(
                f"material: the neo-Hooke energy has no lower bound with lam = {lam:g}. Use a "
                "Poisson's ratio of 0 or more, or the quadratic energy."
            )
        return replace(Material.custom(neo_hooke_energy, **self.parameters), _stated=self._stated)

    @property
    def parameters(self) -> Mapping[str, float]:
        """The values of the energy's parameters, by name."""
        return dict(self._values)

    @property
    def shear_modulus(self) -> float:
        """μ at rest, averaged over the axes."""
        return self._moduli.shear

    @property
    def couple_modulus(self) -> float:
        """μc at rest, averaged over the axes. At 0, only a support can hold a uniform rotation."""
        return self._moduli.couple

    @property
    def bending_length(self) -> float:
        """l_b at rest, from 4 μ l_b² = ∂²W/∂K₀₁² averaged over the axes."""
        return self._moduli.bending_length

    @property
    def notices(self) -> tuple[str, ...]:
        """What a user should know before trusting results with this material."""
        return notices_of(self, may_lock=True)

    def as_dislocation(self) -> dict[str, Any]:
        """The keywords of `Material.dislocation` that give this material."""
        return self._constants("as_dislocation").describe()

    def as_lakes(self) -> dict[str, Any]:
        """The keywords of `Material.lakes` that give this material."""
        return self._constants("as_lakes").to_lakes().describe()

    def as_eringen(self) -> dict[str, Any]:
        """The keywords of `Material.eringen` that give this material."""
        return self._constants("as_eringen").to_eringen().describe()

    def describe(self) -> dict[str, Any]:
        """What was stated, as plain JSON: the keys of a case file, or the energy's name."""
        if self._stated is None:
            return {"energy": read.function_name(self.energy), "parameters": self.parameters}
        convention = next(name for name, kind in CONVENTIONS.items() if kind is type(self._stated))
        stated = {"convention": convention, **self._stated.describe()}
        if self.energy is chiral_energy:
            return stated | {"model": "chiral", "chirality": self.parameters["chirality"]}
        return stated | ({"model": "neo-hooke"} if self.energy is neo_hooke_energy else {})

    def __repr__(self) -> str:
        return f"Material({', '.join(f'{k}={v!r}' for k, v in self.describe().items())})"

    def _constants(self, asked: str) -> Dislocation:
        if self._stated is None or self.energy is not internal_energy:
            raise InputError(
                f"material: {asked}() needs the isotropic quadratic energy, and this material has "
                f"{read.shown(read.function_name(self.energy))}. Call it on a material from "
                "Material.lakes, Material.eringen or Material.dislocation."
            )
        return self._stated.to_dislocation()


def notices_of(material: Material, may_lock: bool) -> tuple[str, ...]:
    """`Material.notices`, for an element that may lock under a large μc, or cannot."""
    ratio, cure = material.couple_modulus / material.shear_modulus, 'coupling = "regge" does not.'
    if isinstance(material._stated, Lakes) and material._stated.coupling_number == 1:
        notice = "N = 1 stands for an infinite μc. It runs at μc = 10⁴ μ (N = 0.99995)."
        return (notice + f" Coarse curved cells can lock there; {cure}" * may_lock,)
    if may_lock and ratio > 1.01 * COUPLE_STRESS_RATIO:
        return (
            f"μc is {ratio:.3g} μ. Above 10⁴ μ the material hardly changes, but curved cells lock "
            f"and come out too stiff; {cure}",
        )
    if ratio == 0:
        return (
            "With μc = 0 the rotations do not follow small deformations. A support must hold "
            "them, and a small tension can make them unstable.",
        )
    return ()


def moduli_of(material: Material) -> Moduli:
    """All that is known of a material at rest."""
    return material._moduli


def _isotropic(stated: Constants) -> Material:
    """The paper's material. Its moduli are known, so a sweep differentiates nothing."""
    paper = stated.to_dislocation()
    values = {f"alpha_{number}": alpha for number, alpha in enumerate(paper.alpha, start=1)}
    values |= {"lam": paper.lam, "length": paper.length, "mu": paper.mu, "mu_c": paper.mu_c}
    moduli = Moduli(paper.mu, paper.lam + 2 * paper.mu / 3, paper.mu_c, paper.bending_length)
    return Material(internal_energy, tuple(values.items()), moduli, stated)
