"""The Ogden–Hill energy of a foam, in UFL, with exact derivatives at equal stretches too.

Principal stretches have no derivatives where two are equal, but Σ λ^α is smooth. So it is written
in invariants: λ² = (1 + mean)(1 + x), where the three x have the sum 0 and the invariants J₂, J₃.
Terms of first order cancel on paper, so that tiny strains keep their digits.
"""

import math
from collections.abc import Callable

import ufl

from .energies import Expr, log_remainder, microstructure_energy
from .invariants import invariants

_CLOSE = 1e-4  # the square of a relative gap between eigenvalues, below which series take over
_ORDER = 9


def hyperfoam_energy(strain: Expr, wryness: Expr, *, lam: Expr, **others: Expr) -> Expr:
    """Σ_k 2μ_k/α_k² [Σ_i λ_i^α_k − 3 + (J^(−α_k β) − 1)/β], and the microstructure's energy.

    The parameters `exponent_k` are the α_k, and `share_k` the μ_k/μ. β is λ/2μ = ν/(1 − 2ν).
    """
    numbers = range(1, 1 + sum(name.startswith("exponent_") for name in others))
    terms = [(others.pop(f"exponent_{k}"), others.pop(f"share_{k}")) for k in numbers]
    mu, beta = others["mu"], lam / (2 * others["mu"])
    mean, J2, J3, dilation = _invariants_of(strain)
    J2, J3 = J2 / (1 + mean) ** 2, J3 / (1 + mean) ** 3
    log_stretch, log_volume, power_sum = _log(mean) / 2, _log(dilation), _power_sums(J2, J3)
    distortion = -_log(J3 - J2) / 2  # 3 log_stretch − log_volume

    def term(alpha: Expr) -> Expr:
        return (
            3 * log_stretch**2 * _exp_remainder(alpha * log_stretch)
            + ufl.exp(alpha * log_stretch) * power_sum(alpha / 2) / alpha**2
            + distortion / alpha
            + beta * log_volume**2 * _exp_remainder(-alpha * beta * log_volume)
        )

    foam = 2 * mu * sum(share * term(alpha) for alpha, share in terms)
    return foam + microstructure_energy(strain, wryness, **others)


def _invariants_of(strain: Expr) -> Expr:
    """Of ŪᵀŪ − 1, a third of the trace and the deviator's J₂ and J₃. Then det Ū − 1."""
    metric = strain + strain.T + strain.T * strain
    deviator, trace = ufl.dev(metric), ufl.tr(strain)
    dilation = trace + (trace**2 - ufl.inner(strain, strain.T)) / 2 + ufl.det(strain)
    J2 = ufl.inner(deviator, deviator) / 2
    return invariants(ufl.tr(metric) / 3, J2, ufl.det(deviator), dilation)


def _power_sums(J2: Expr, J3: Expr) -> Callable[[Expr], Expr]:
    """p → Σ (1 + x)^p − 3. Unless all x are close, one lies apart, and the others are a pair."""
    sums = [3, 0, 2 * J2]  # Σ xⁿ, by Newton's identities
    while len(sums) <= _ORDER:
        sums.append(J2 * sums[-2] + J3 * sums[-3])
    radius = ufl.conditional(ufl.lt(J3, 0), -1, 1) * ufl.sqrt(J2 / 3)
    apart = 2 * radius * _trisected(J3 / (2 * radius**3))
    middle = 1 - apart / 2
    gap_squared = (J2 - 3 / 4 * apart**2) / middle**2
    gap = ufl.sqrt(gap_squared)

    def power_sum(p: Expr) -> Expr:
        binomials = [1]
        for n in range(_ORDER):
            binomials.append(binomials[-1] * (p - n) / (n + 1))
        pair = ufl.conditional(
            ufl.lt(gap_squared, _CLOSE),
            2 * _polynomial(binomials[::2], gap_squared),
            _power(1 + gap, p) + _power(1 - gap, p),
        )
        return ufl.conditional(
            ufl.lt(J2, _CLOSE),
            sum(binomial * each for binomial, each in zip(binomials[2:], sums[2:])),
            _power(1 + apart, p) + _power(middle, p) * pair - 3,
        )

    return power_sum


def _trisected(cosine: Expr) -> Expr:
    """cos(φ/3) for cos φ in [0, 1], by Newton's method on 4t³ − 3t: acos has no slope at 1."""
    t = _polynomial([3**0.5 / 2, 1 / 6, 5 / 6 - 3**0.5 / 2], cosine)
    for _ in range(3):
        t = (8 * t**3 + cosine) / (12 * t**2 - 3)
    return t


def _exp_remainder(x: Expr) -> Expr:
    """(eˣ − 1 − x)/x²."""
    series = _polynomial([1 / math.factorial(n + 2) for n in range(_ORDER)], x)
    return ufl.conditional(ufl.lt(x**2, 0.01), series, (ufl.exp(x) - 1 - x) / x**2)


def _log(x: Expr) -> Expr:
    """ln(1 + x)."""
    return x - log_remainder(x)


def _power(base: Expr, exponent: Expr) -> Expr:
    return ufl.exp(exponent * ufl.ln(base))


def _polynomial(coefficients: list[Expr], x: Expr) -> Expr:
    first, *rest = coefficients
    return first + x * _polynomial(rest, x) if rest else first
