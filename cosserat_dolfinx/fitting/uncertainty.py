"""How well the data fix each constant."""

from typing import NamedTuple

import numpy as np

from cosserat_dolfinx.element.shapes import Array

from .objective import UNSEEN, Objective, Point
from .scales import VERSINE

NORMAL_95 = 1.959964
LEAST_SCATTER = 1e-6  # computed "measurements" fit to rounding, which means nothing
_INVOLVED = 3e-3  # a constant's part in a direction that has no effect
_UNLIKELY = 1e-3  # the chance of a misfit that is put down to the model
_PLAUSIBLE_SCATTER = 0.05  # where no errors are given


class Spread(NamedTuple):
    """The linear theory of errors at a best fit, for the constants on their scales.

    Attributes:
        inverse: The pseudo-inverse of JᵀJ.
        is_unseen: For each constant, whether others can make up for any change of it.
        radius: How far the residuals may move within a 95% interval. It is infinite if no value is
            left over to tell the scatter.
        is_adequate: Whether the misfit can be put down to the errors of measurement.
    """

    inverse: Array
    is_unseen: np.ndarray
    radius: float
    is_adequate: bool

    @property
    def reach(self) -> Array:
        """Half the width of each 95% interval."""
        deviations = np.sqrt(np.diag(self.inverse))
        return np.where(self.is_unseen, np.inf, self.radius * np.maximum(deviations, 1e-300))

    @property
    def correlations(self) -> Array:
        """Not a number for a constant that is unseen."""
        deviations = np.where(self.is_unseen, np.nan, np.sqrt(np.diag(self.inverse)))
        return np.asarray(np.clip(self.inverse / np.outer(deviations, deviations), -1, 1))


def spread_at(objective: Objective, best: Point) -> Spread:
    """Given errors count as known, unless the misfit belies them. Else Student's t applies."""
    from scipy.special import chdtrc, stdtrit

    chart, noise = objective.chart, objective.data.noise
    sizes = np.maximum(chart.units, np.abs(chart.axes @ best.y) * chart.is_proportional)
    jacobian = best.jacobian @ np.linalg.solve(chart.axes, np.diag(sizes))
    _, values, right = np.linalg.svd(jacobian, len(jacobian) < len(sizes))
    rank = int(np.sum(values > UNSEEN * max(values[0], 1.0)))
    seen = right[:rank] * sizes / values[:rank, None]
    spare = len(jacobian) - rank
    is_unseen = np.linalg.norm(right[rank:], axis=0) > _INVOLVED

    scatter = max((best.cost / max(spare, 1)) ** 0.5, LEAST_SCATTER)
    if noise is None:
        is_adequate = scatter <= _PLAUSIBLE_SCATTER
    else:
        is_adequate = chdtrc(max(spare, 1), best.cost / noise**2) > _UNLIKELY
    if noise and (is_adequate or not spare):
        radius = NORMAL_95 * noise
    else:
        radius = stdtrit(spare, 0.975) * scatter if spare else np.inf
    return Spread(seen.T @ seen, is_unseen, float(radius), bool(is_adequate))


def linear_limits(objective: Objective, best: Point, spread: Spread) -> Array:
    """The 95% intervals [constant, 2] of the scaled constants, if the model is linear in them."""
    chart = objective.chart
    limits = np.asarray((chart.axes @ best.y)[:, None] + np.outer(spread.reach, (-1, 1)))
    couplings = [k for k, scale in enumerate(chart.scales) if scale is VERSINE]
    if couplings and all(limits[couplings, 1] >= chart.ranges[couplings, 1]):
        # At N = 1 any Ψ will do, which no small step from elsewhere would show.
        limits[np.array(chart.names) == "polar_ratio"] = -np.inf, np.inf
    return limits
