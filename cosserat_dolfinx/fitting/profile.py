"""Intervals that need no linear model: how far a constant can go before the misfit grows too much.

The others are fitted anew on the way. That takes hundreds of evaluations, so it is for formulas.
"""

from collections.abc import Sequence

import numpy as np

from cosserat_dolfinx.element.shapes import Array

from .objective import Objective, Point
from .search import slide
from .uncertainty import Spread, linear_limits

_MOST_PULLS, _MOST_STEPS = 12, 8
_STIFF = 4  # a pull's spring, so that it nearly reaches its target
_CLOSE = 0.03  # of the radius
_FAR = 1e3  # in coordinates: as good as infinite


def profile_limits(objective: Objective, minima: Sequence[Point], spread: Spread) -> Array:
    """As `linear_limits`. `minima` are the local ones that are known, the best first."""
    limits = linear_limits(objective, minima[0], spread)
    if np.isfinite(spread.radius):
        profile, chart = _Profile(objective, minima, spread.radius), objective.chart
        for k, (axis, reach) in enumerate(zip(chart.axes, spread.reach)):
            first = min(reach, 0.3 * chart.units[k])
            limits[k] = -profile.limit(-axis, first), profile.limit(axis, first)
        scaled = np.array([point.y for point in profile.within]) @ chart.axes.T
        low, high = np.minimum(limits[:, 0], scaled.min(0)), np.maximum(limits[:, 1], scaled.max(0))
        # A constant with no effect, whose whole range will do, has no uncertainty to speak of.
        is_blank = spread.is_unseen & (high - low > 0.99 * np.ptp(chart.ranges, axis=1))
        limits = np.where(is_blank[:, None], (-np.inf, np.inf), np.column_stack([low, high]))
    return limits


class _Profile:
    """`within` collects the points that are known to lie in the 95% region."""

    def __init__(self, objective: Objective, minima: Sequence[Point], radius: float) -> None:
        self._objective, self._least, self._radius = objective, minima[0].cost, radius
        self.within = [point for point in minima if self._height(point) <= 1]

    def limit(self, axis: Array, step: float) -> float:
        """The greatest axis · y in the region."""
        chart, inner = self._objective.chart, max(self.within, key=lambda point: axis @ point.y)
        used, beyond = axis != 0, None
        end = float(axis[used] @ np.where(axis > 0, chart.high, chart.low)[used])
        for _ in range(_MOST_PULLS):
            here, height = float(axis @ inner.y), self._height(inner)
            if here >= end - 1e-9 * np.abs(axis).max():
                return end
            if here > _FAR * np.abs(axis).max():
                return np.inf
            point = self._pulled(inner, axis, here + step, step)
            there, reached = float(axis @ point.y), self._height(point)
            slope = (reached - height) / (there - here) if there > here else np.inf
            if abs(reached - 1) < _CLOSE:
                return there + (1 - reached) * min(step, 1 / slope) if slope > 0 else there
            if reached > 1:
                beyond = here + (1 - height) / slope
                step = max(beyond - here, step / 10)
            else:
                self.within.append(inner := point)
                ahead = (1 - reached) / slope if 0 < slope < np.inf else np.inf
                step = min(ahead, step * (5 if beyond is None else 1))
        return float(axis @ inner.y) if beyond is None else max(beyond, float(axis @ inner.y))

    def _height(self, point: Point) -> float:
        """0 at the best fit and 1 on the region's rim; linear, if the model is."""
        return float(max(point.cost - self._least, 0) ** 0.5 / self._radius)

    def _pulled(self, start: Point, axis: Array, target: float, step: float) -> Point:
        """The best fit with a spring that draws axis · y towards a target."""
        stiffness = _STIFF * self._radius / step

        def with_spring(point: Point) -> Point:
            residuals = np.append(point.residuals, stiffness * (axis @ point.y - target))
            jacobian = np.vstack([point.jacobian, stiffness * axis])
            return point._replace(residuals=residuals, jacobian=jacobian)

        def objective(y: Array) -> Point | None:
            point = self._objective(y)
            return point and with_spring(point)

        chart, least_gain = self._objective.chart, _CLOSE * self._radius**2
        found = slide(objective, chart, with_spring(start), _MOST_STEPS, least_gain)[0]
        return found._replace(residuals=found.residuals[:-1], jacobian=found.jacobian[:-1])
