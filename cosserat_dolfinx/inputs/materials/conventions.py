"""The ways to state an isotropic material, what each admits, and their conversions."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Any, NamedTuple

from pydantic import PlainValidator

from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs import validation as read
from cosserat_dolfinx.inputs.validation import NonNegative, Positive, Real, validated
from cosserat_dolfinx.physics.energies import internal_energy

from .arithmetic import if_equal, unless_negative
from .moduli import Moduli
from .parts import Density, Statement, Values

# The μc/μ that stands in for N = 1. Far larger ratios lock again on curved cells.
COUPLE_STRESS_RATIO = 1e4
GREATEST_COUPLING_NUMBER = math.sqrt(COUPLE_STRESS_RATIO / (1 + COUPLE_STRESS_RATIO))

# Constants converted from another convention may miss an edge of the admissible set by rounding.
_ROUNDING = 1e-8

_weights = read.list_of(read.non_negative, 3, 3, "numbers")
_poisson = read.real_where(
    lambda ratio: -1 < ratio < 0.5, "Poisson's ratio must lie above -1 and below 0.5"
)
read_coupling_number = read.real_where(lambda n: 0 <= n <= 1, "N must lie from 0 to 1")
read_polar_ratio = read.real_where(
    lambda ratio: 0 < ratio <= 1.5 * (1 + _ROUNDING), "Ψ must lie above 0 and may not exceed 1.5"
)


class Paper(NamedTuple):
    """The constants of `Dislocation`, unchecked, and of any kind of number."""

    mu: Any
    lam: Any
    mu_c: Any
    alpha: tuple[Any, ...]
    length: Any

    @property
    def weights(self) -> tuple[Any, ...]:
        """The products a_i = α_i Lc², which alone enter the energy."""
        return tuple(alpha * self.length**2 for alpha in self.alpha)

    @property
    def bending_length(self) -> Any:
        """l_b."""
        return (sum(self.weights[:2]) / 8) ** 0.5

    @property
    def moduli(self) -> Moduli:
        """Those at rest."""
        return Moduli(self.mu, self.lam + 2 * self.mu / 3, self.mu_c, self.bending_length)


class Isotropic(Statement):
    """The paper's material. Its moduli are known, so a sweep differentiates nothing."""

    @staticmethod
    def paper(constants: Values) -> Paper:
        """Convert constants of this convention."""
        raise NotImplementedError

    def density(self, constants: Values) -> Density:
        mu, lam, mu_c, alphas, length = self.paper(constants)
        values = {f"alpha_{number}": alpha for number, alpha in enumerate(alphas, start=1)}
        values |= {"lam": lam, "length": length, "mu": mu, "mu_c": mu_c}
        return Density(internal_energy, values, is_isotropic=True)

    def moduli(self) -> Moduli:
        return Paper(**self.to_dislocation().constants).moduli

    def moduli_from(self, constants: Values) -> Moduli:
        return self.paper(constants).moduli

    def gauges(self, changes: Values) -> Iterator[Any]:
        paper = self.paper({**self.constants, **changes})
        yield from (paper.lam, *paper.weights, paper.mu_c / paper.mu + paper.weights[0])

    def to_dislocation(self) -> "Dislocation":
        """The same material in the paper's constants."""
        return Dislocation(*self.paper(self.constants))


def couple_ratio(coupling_number: Any) -> Any:
    """μc/μ."""
    n = coupling_number
    return if_equal(n, 1, COUPLE_STRESS_RATIO, n**2 / if_equal(n, 1, 1.0, 1 - n**2))


@validated
class Dislocation(Isotropic):
    """The paper's constants: μ, λ, μc, the weights α₁, α₂, α₃ and the length Lc."""

    convention, ranks = "dislocation", {"alpha": 1}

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
        if self.mu_c == 0 and self.paper(self.constants).weights[0] == 0:
            raise ValueError(_unheld("mu_c", "length and the first alpha"))

    @staticmethod
    def paper(constants: Values) -> Paper:
        return Paper(*(constants[name] for name in Paper._fields))

    def to_lakes(self) -> "Lakes":
        a1, _, a3 = (paper := self.paper(self.constants)).weights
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
            bending_length=paper.bending_length,
            polar_ratio=1.5 * a1 / (a1 + 2 * a3) if a3 else 1.5,
        )

    def to_eringen(self) -> "Eringen":
        a1, a2, a3 = self.paper(self.constants).weights
        return Eringen(
            lam=self.lam,
            mu=self.mu - self.mu_c,
            kappa=2 * self.mu_c,
            alpha=self.mu * (4 * a3 - a1) / 3,
            beta=self.mu * (a1 - a2) / 2,
            gamma=self.mu * (a1 + a2) / 2,
        )


@validated
class Lakes(Isotropic):
    """Lakes' technical constants: E, ν, N, l_t, l_b and Ψ."""

    convention = "lakes"

    young: Positive
    poisson: Annotated[float, PlainValidator(_poisson)]
    coupling_number: Annotated[float, PlainValidator(read_coupling_number)]
    torsion_length: NonNegative
    bending_length: NonNegative
    polar_ratio: Annotated[float, PlainValidator(read_polar_ratio)]

    def __post_init__(self) -> None:
        refuse_long_torsion(self.torsion_length, self.bending_length)
        if self.coupling_number == 0 and self.torsion_length == 0:
            raise ValueError(_unheld("coupling_number", "torsion_length"))

    @staticmethod
    def paper(constants: Values) -> Paper:
        (mu, lam), psi = _lame(constants), constants["polar_ratio"]
        torsion, bending = constants["torsion_length"] ** 2, constants["bending_length"] ** 2
        weights = (2 * torsion, 8 * bending - 2 * torsion, torsion * (3 - 2 * psi) / (2 * psi))
        return Paper(
            mu=mu,
            lam=lam,
            mu_c=mu * couple_ratio(constants["coupling_number"]),
            alpha=tuple(map(unless_negative, weights)),
            length=1.0,
        )


@validated
class Eringen(Isotropic):
    """Eringen's constants. His μ is not the shear modulus, which is μ + κ/2."""

    convention = "eringen"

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

    @staticmethod
    def paper(constants: Values) -> Paper:
        kappa, alpha, beta, gamma = (constants[key] for key in ("kappa", "alpha", "beta", "gamma"))
        mu = constants["mu"] + kappa / 2
        moduli = (beta + gamma, gamma - beta, (3 * alpha + (beta + gamma)) / 4)
        return Paper(
            mu=mu,
            lam=constants["lam"],
            mu_c=kappa / 2,
            alpha=tuple(unless_negative(modulus / mu) for modulus in moduli),
            length=1.0,
        )


@validated
class Classical(Isotropic):
    """Young's modulus and Poisson's ratio."""

    convention = "classical"

    young: Positive
    poisson: Annotated[float, PlainValidator(_poisson)]

    @staticmethod
    def paper(constants: Values) -> Paper:
        return Paper(*_lame(constants), mu_c=0.0, alpha=(0.0, 0.0, 0.0), length=0.0)

    def moduli(self) -> Moduli:
        return replace(self.moduli_from(self.constants), is_classical=True)

    @property
    def is_classical(self) -> bool:
        return True


def refuse_long_torsion(torsion_length: float, bending_length: float) -> None:
    """Raise a ValueError if the curvature energy would not be stable."""
    if torsion_length > 2 * bending_length * (1 + _ROUNDING):
        raise ValueError(
            f"l_t may not exceed 2 l_b, but torsion_length = {torsion_length:g} and "
            f"bending_length = {bending_length:g}. Lower the first or raise the second"
        )


def _lame(constants: Values) -> tuple[Any, Any]:
    """μ and λ."""
    nu = constants["poisson"]
    mu = constants["young"] / (2 * (1 + nu))
    return mu, 2 * mu * nu / (1 - 2 * nu)


def _unheld(coupling: str, twist: str) -> str:
    # Of the three curvature terms only |dev sym K|² controls the whole gradient of the rotation.
    return (
        f"with {coupling} = 0 only the curvature energy holds the rotations, so {twist} must be "
        "above 0. For classical elasticity, use Material.classical"
    )
