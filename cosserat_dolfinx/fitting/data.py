"""Measured values, and how far predictions miss them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cosserat_dolfinx.element.shapes import Array

# Below this ratio the logarithm goes on as its tangent. A steeper one would let a single prediction
# of the wrong sign outweigh all others, and make false minima.
_LEAST_RATIO = 0.5


@dataclass(frozen=True, eq=False)
class Series:
    """Values of one kind, along a radius or a load.

    Attributes:
        errors: Their standard deviations. Without them, all series share one unknown relative
            error, which the scatter about the fit tells.
        sizes: What that error is relative to, if not the values themselves.
        across: The name of `x`, and `up` that of the values.
        units: What a picture divides each value by.
    """

    name: str
    x: Array
    values: Array
    errors: Array | None = None
    sizes: Array | None = None
    across: str = "radius"
    up: str = "value"
    units: Array | float = 1.0

    @property
    def scales(self) -> Array:
        """What each value's misfit is relative to."""
        return np.abs(self.values) if self.sizes is None else self.sizes


class Curve(NamedTuple):
    """A series with its predictions, and perhaps a finer line of them for a picture."""

    series: Series
    predictions: Array
    line: Series | None = None


class Data:
    """The series, end to end. Residuals are scaled to be about relative in size.

    Attributes:
        noise: The standard deviation of a residual, if the errors of all series are given.
    """

    def __init__(self, series: Sequence[Series]) -> None:
        self.series = tuple(series)
        self.values = np.concatenate([each.values for each in series])
        self.sizes = np.concatenate([each.scales for each in series])
        self.noise: float | None = None
        self._scales = np.copysign(self.sizes, self.values)
        errors = [each.errors for each in series if each.errors is not None]
        if len(errors) == len(series):
            self.noise = float(np.min(np.concatenate(errors) / self.sizes))
            self._scales = np.concatenate(errors) / self.noise

    def residuals(self, predictions: Array) -> tuple[Array, Array]:
        """The residuals, and the derivative of each by its prediction."""
        miss = (predictions - self.values) / self._scales
        if self.noise:
            return miss, 1 / self._scales
        kept = np.maximum(miss, _LEAST_RATIO - 1)
        return np.log1p(kept) + (miss - kept) / _LEAST_RATIO, 1 / ((1 + kept) * self._scales)

    def misfit(self, predictions: Array) -> float:
        """The root mean square of the relative differences."""
        return float(np.sqrt(np.mean(((predictions - self.values) / self.sizes) ** 2)))

    def split(self, values: Array) -> list[Array]:
        """One array for each series."""
        return np.split(values, np.cumsum([len(each.values) for each in self.series])[:-1])
