"""Distances on SO(3), as the weighted mean needs them.

For a node at Q = RᵀR_n from the mean, v is the gradient of half the squared distance. Under
Q → exp(Anti c) Q it changes by δv = (S − ½ Anti v) c, where S = σ 1 + β v ⊗ v. The profiles σ and β
are functions of t = v · v, and each comes as a vector: its value and its first two derivatives.
"""

import math
from fractions import Fraction

from cosserat_dolfinx.element.kernel.algebra import Quaternion, power_series
from cosserat_dolfinx.element.kernel.tensors import NULL, Vec, formula, vector

# |B₂|, |B₄|, …
_BERNOULLI = ["1/6", "1/30", "1/42", "1/30", "5/66", "691/2730", "7/6", "3617/510", "43867/798"]
_BETA = [float(Fraction(b) / math.factorial(2 * n + 2)) for n, b in enumerate(_BERNOULLI)]
# The coefficients of β, β′ and β″, the highest first
BETA = tuple(
    tuple(math.perm(n + order, order) * [*_BETA, 0.0, 0.0][n + order] for order in range(3))
    for n in reversed(range(len(_BETA)))
)
ARCSINE = tuple(math.comb(2 * n, n) / 4**n / (2 * n + 1) for n in range(11))[::-1]


@formula
def log(Q: Quaternion) -> Vec:
    """The rotation vector of the shorter way to Q."""
    c, s = Q
    sine_squared = s @ s
    if sine_squared < 0.04:
        half_angle_per_sine = power_series(ARCSINE, sine_squared)
    else:
        sine = math.sqrt(sine_squared)
        half_angle_per_sine = math.atan2(sine, abs(c)) / sine
    return math.copysign(2.0, c) * half_angle_per_sine * s


@formula
def geodesic(Q: Quaternion) -> tuple[Vec, Vec, Vec]:
    """v = log Q, σ = (θ/2) cot(θ/2) with θ² = t, and β = (1 − σ)/t."""
    v = log(Q)
    t = v @ v
    if t < 0.5:
        beta = NULL
        for terms in BETA:
            beta = t * beta + vector(*terms)
        return v, vector(1, -beta[0], -2 * beta[1]) - t * beta, beta
    s = 0.5 * abs(Q[0]) * math.sqrt(t / (Q[1] @ Q[1]))
    ds = (s - s * s - t / 4) / (2 * t)
    dds = -(ds + 2 * s * ds + 0.25) / (2 * t)
    b = (1 - s) / t
    db = -(ds + b) / t
    return v, vector(s, ds, dds), vector(b, db, -(dds + 2 * db) / t)


@formula
def chordal(Q: Quaternion) -> tuple[Vec, Vec, Vec]:
    """v = axl skew Q, σ = (1 + cos θ)/2 with sin² θ = t, and β = −1/(4σ)."""
    cosine = 2 * Q[0] * Q[0] - 1
    s, ds, dds = (1 + cosine) / 2, -0.25 / cosine, -0.125 / (cosine * cosine * cosine)
    beta = 0.25 / s * vector(-1.0, ds / s, dds / s - 2 * ds * ds / (s * s))
    return 2 * Q[0] * Q[1], vector(s, ds, dds), beta
