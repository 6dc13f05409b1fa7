"""The three ways to state an isotropic material, what each admits, and their conversions."""

import math
from typing import Annotated

from pydantic import PlainValidator

from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs import validation as read
from cosserat_dolfinx.inputs.validation import Input, NonNegative, Positive, Real, validated

# The μc/μ that stands in for N = 1. Far larger ratios lock again on curved cells.
COUPLE_STRESS_RATIO = 1e4

# Constants converted from another convention may miss an edge of the admissible set by rounding.
_ROUNDING = 1e-8

_weights = read.list_of(read.non_negative, 3, 3, "numbers")
_poisson = read.real_where(
    lambda ratio: -1 < ratio < 0.5, "Poisson's ratio must lie above -1 and below 0.5"
)
_coupling_number = read.real_where(lambda n: 0 <= n <= 1, "N must lie from 0 to 1")
_polar_ratio = read.real_where(
    lambda ratio: 0 < ratio <= 1.5 * (1 + _ROUNDING), "Ψ must lie above 0 and may not exceed 1.5"
)


@validated
class Dislocation(Input):
    """The paper's constants: μ, λ, μc, the weights α₁, α₂, α₃ and the length Lc."""

    title = "material"

    mu: Positive
    lam: Real
    mu_c: NonNegative
    alpha: Annotated[tuple[float, ...], PlainValidator(_weights)]
    length: NonNegative

    def __post_init__(self) -> None:
        if 3 * self.lam + 2 * self.mu <= 0:
            raise ValueError(
                f"lam = {self.lam:g} gives no positive bulk modulus. It must exceed -2 mu / 3 = "
                f"{-2 * self.mu / 3:g}"
            )
        if self.mu_c == 0 and self.weights[0] == 0:
            raise ValueError(_unheld("mu_c", "length and the first alpha"))

    @property
    def weights(self) -> tuple[float, ...]:
        """The products a_i = α_i Lc², which alone enter the energy."""
        return tuple(alpha * self.length**2 for alpha in self.alpha)

    @property
    def bending_length(self) -> float:
        return math.sqrt(sum(self.weights[:2]) / 8)

    def to_dislocation(self) -> "Dislocation":
        return self

    def to_lakes(self) -> "Lakes":
        a1, _, a3 = self.weights
        if a1 == 0 < a3:
            raise InputError(
                "Lakes' constants cannot state this material: with l_t = 0 they have no curvature "
                "energy in tr K. Use as_eringen() or as_dislocation()."
            )
        return Lakes(
            young=self.mu * (3 * self.lam + 2 * self.mu) / (self.lam + self.mu),
            poisson=self.lam / (2 * (self.lam + self.mu)),
            coupling_number=math.sqrt(self.mu_c / (self.mu + self.mu_c)),
            torsion_length=math.sqrt(a1 / 2),
            bending_length=self.bending_length,
            polar_ratio=1.5 * a1 / (a1 + 2 * a3) if a3 else 1.5,
        )

    def to_eringen(self) -> "Eringen":
        a1, a2, a3 = self.weights
        return Eringen(
            lam=self.lam,
            mu=self.mu - self.mu_c,
            kappa=2 * self.mu_c,
            alpha=self.mu * (4 * a3 - a1) / 3,
            beta=self.mu * (a1 - a2) / 2,
            gamma=self.mu * (a1 + a2) / 2,
        )


@validated
class Lakes(Input):
    """Lakes' technical constants: E, ν, N, l_t, l_b and Ψ."""

    title = "material"

    young: Positive
    poisson: Annotated[float, PlainValidator(_poisson)]
    coupling_number: Annotated[float, PlainValidator(_coupling_number)]
    torsion_length: NonNegative
    bending_length: NonNegative
    polar_ratio: Annotated[float, PlainValidator(_polar_ratio)]

    def __post_init__(self) -> None:
        if self.torsion_length > 2 * self.bending_length * (1 + _ROUNDING):
            raise ValueError(
                f"l_t may not exceed 2 l_b, but torsion_length = {self.torsion_length:g} and "
                f"bending_length = {self.bending_length:g}. Lower the first or raise the second"
            )
        if self.coupling_number == 0 and self.torsion_length == 0:
            raise ValueError(_unheld("coupling_number", "torsion_length"))

    def to_dislocation(self) -> Dislocation:
        mu = self.young / (2 * (1 + self.poisson))
        n, psi = self.coupling_number, self.polar_ratio
        torsion, bending = self.torsion_length**2, self.bending_length**2
        weights = (2 * torsion, 8 * bending - 2 * torsion, torsion * (3 - 2 * psi) / (2 * psi))
        return Dislocation(
            mu=mu,
            lam=2 * mu * self.poisson / (1 - 2 * self.poisson),
            mu_c=mu * (COUPLE_STRESS_RATIO if n == 1 else n**2 / (1 - n**2)),
            alpha=tuple(max(weight, 0.0) for weight in weights),
            length=1.0,
        )


@validated
class Eringen(Input):
    """Eringen's constants. His μ is not the shear modulus, which is μ + κ/2."""

    title = "material"

    lam: Real
    mu: Real
    kappa: NonNegative
    alpha: Real
    beta: Real
    gamma: NonNegative

    def __post_init__(self) -> None:
        shear = self.mu + self.kappa / 2
        slack = _ROUNDING * self.gamma
        if shear <= 0:
            raise ValueError(f"the shear modulus mu + kappa/2 must be positive, and is {shear:g}")
        if (bulk := self.lam + 2 * shear / 3) <= 0:
            raise ValueError(
                f"the bulk modulus lam + (2 mu + kappa)/3 must be positive, and is {bulk:g}"
            )
        if abs(self.beta) > self.gamma + slack:
            raise ValueError(
                f"beta = {self.beta:g} must lie between -gamma and gamma = {self.gamma:g}"
            )
        if self.alpha < (least := -(self.beta + self.gamma) / 3) - slack:
            raise ValueError(
                f"alpha = {self.alpha:.9g} may not be below -(beta + gamma)/3 = {least:.9g}"
            )
        if self.kappa == 0 and self.beta + self.gamma <= 0:
            raise ValueError(_unheld("kappa", "beta + gamma"))

    def to_dislocation(self) -> Dislocation:
        mu = self.mu + self.kappa / 2
        twist = self.beta + self.gamma
        moduli = (twist, self.gamma - self.beta, (3 * self.alpha + twist) / 4)
        return Dislocation(
            mu=mu,
            lam=self.lam,
            mu_c=self.kappa / 2,
            alpha=tuple(max(modulus / mu, 0.0) for modulus in moduli),
            length=1.0,
        )


Constants = Dislocation | Lakes | Eringen
CONVENTIONS: dict[str, type[Constants]] = {
    "dislocation": Dislocation,
    "lakes": Lakes,
    "eringen": Eringen,
}


def _unheld(coupling: str, twist: str) -> str:
    # Of the three curvature terms only |dev sym K|² controls the whole gradient of the rotation.
    return (
        f"with {coupling} = 0 only the curvature energy holds the rotations, so {twist} must be "
        f"above 0. For classical elasticity, keep the lengths at 0 and raise {coupling}"
    )
