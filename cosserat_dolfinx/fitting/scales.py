"""The scales on which constants act most nearly linearly, and their limits."""

import math
import re
from collections.abc import Callable
from typing import NamedTuple

from cosserat_dolfinx.inputs.materials.conventions import GREATEST_COUPLING_NUMBER

_TINY = 1e-60  # stands in for a square of 0, whose root has no finite slope


class Scale(NamedTuple):
    """A rising function of a constant, its inverse, and its slope at a constant.

    Attributes:
        low, high: The limits of the constant in a search.
        refused: A value whose refusal shows that a constant of this name has this meaning.
        edge: What the upper limit stands for.
    """

    to: Callable[[float], float] = float
    back: Callable[[float], float] = float
    slope: Callable[[float], float] = lambda _: 1.0
    low: float = -math.inf
    high: float = math.inf
    refused: float = math.nan
    edge: float | None = None

    @property
    def is_bounded(self) -> bool:
        """Whether the constant is a pure number within a range."""
        return self.high - self.low < 10

    def limited(self, z: float) -> float:
        """The constant for any z. At a limit it is exact, such as a length of 0 or N = 1."""
        if z <= self.to(self.low):
            return 0.0 if self.to is LOGARITHM.to else self.low
        if z >= self.to(self.high):
            return self.edge or self.high
        return self.back(z)


def _cosine(n: float) -> float:
    return math.sqrt((1 - n) * (1 + n))


PLAIN = Scale()
LOGARITHM = Scale(
    math.log, lambda z: math.exp(min(z, 700)), lambda x: 1 / x, 1e-50, 1e50, -1e-9, math.inf
)
SQUARE = Scale(
    lambda x: x * x, lambda z: math.sqrt(max(z, _TINY)), lambda x: 2 * x, 0, refused=-1e-9
)
# Rods feel a small N through N², and one near 1 through √(1 − N²).
VERSINE = Scale(
    lambda n: n * n / (1 + _cosine(n)),
    lambda z: math.sqrt(max(z * (2 - z), _TINY)),
    lambda n: n / _cosine(n),
    0,
    GREATEST_COUPLING_NUMBER,  # where the solver runs N = 1
    refused=1.001,
    edge=1.0,
)
_BY_NAME = {
    "poisson": Scale(low=-0.999, high=0.499, refused=0.501),
    "coupling_number": VERSINE,
    "polar_ratio": Scale(low=1e-3, high=1.5, refused=1.501),
}


def scale_named(name: str) -> Scale:
    """The scale that a constant's name suggests."""
    whole = re.sub(r"_[xyz]$|\[.*", "", name)  # without an axis or an index
    if whole.startswith(("young", "shear")):
        return LOGARITHM
    return SQUARE if whole.endswith("length") else _BY_NAME.get(whole, PLAIN)
