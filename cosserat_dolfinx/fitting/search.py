"""Find the admissible constants of least misfit."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from cosserat_dolfinx.element.shapes import Array

from .chart import Chart
from .edges import admissible_step, gain
from .objective import Objective, Point
from .uncertainty import LEAST_SCATTER

_MOST_REFUSALS = 3
_MOST_EVALUATIONS = 60  # in each stage
_NEGLIGIBLE = 1e-4  # of the cost: the constants are then within a few % of their uncertainty
_ROUNDING = 1e-8  # of a relative residual
_SHORT = 1e-3  # a step in coordinates, whose square is lost in the solver's tolerance
_RIDGE = 1e-7
_FAR = 50  # SciPy lengthens its steps towards a bound, so a distant one is better left out
_DAMPING = 1e-8  # the least, relative to the stiffest direction


class _Stop(Exception):
    """SciPy's part of the search is over."""


def search(objective: Objective, start: Point) -> tuple[Point, bool]:
    """The best point near a start, and whether nothing more is to be gained there."""
    chart, is_done = objective.chart, True
    point = descend(objective, start, _MOST_EVALUATIONS)
    if not _is_last(objective, point, step := admissible_step(chart, point, _DAMPING)):
        point, is_done = slide(objective, chart, point, _MOST_EVALUATIONS)
        step = admissible_step(chart, point, _DAMPING)
    if _is_last(objective, point, step):
        return objective.foreseen(point, np.clip(point.y + step, chart.low, chart.high)), True
    return point, is_done and (not objective.failure or _is_done(point, step))


def descend(objective: Objective, start: Point, most: int) -> Point:
    """SciPy's trust-region method. It knows the box, but would get stuck on any other edge."""
    from scipy.optimize import least_squares  # slow to import

    chart, best, last, refusals = objective.chart, start, start, objective.refusals
    origin = start.y - 1  # the first trust region reaches as far as the start lies from the origin
    # With a Jacobian of deficient rank, SciPy would stretch every step to the trust region's rim.
    padding, ridge = np.zeros(len(origin)), _RIDGE * np.eye(len(origin))
    box = np.array([chart.low, chart.high]) - origin

    def residuals(x: Array) -> Array:
        nonlocal best, last
        if not (point := objective(np.clip(x + origin, chart.low, chart.high))):
            if objective.refusals >= refusals + _MOST_REFUSALS:
                raise _Stop
            return np.full(len(start.residuals) + len(padding), np.inf)
        best, last = min(best, point, key=lambda each: each.cost), point
        step = np.linalg.lstsq(point.jacobian, -point.residuals, 1e-10)[0]
        if point is best and (_is_done(point, step) or _is_last(objective, point, step)):
            raise _Stop
        return np.concatenate([point.residuals, padding])

    # A start on an edge may have no admissible neighbour inside the box, which is a ValueError.
    with suppress(_Stop, ValueError), np.errstate(all="ignore"):
        least_squares(
            residuals,
            start.y - origin,
            lambda _: np.vstack([last.jacobian, ridge]),
            np.where(np.abs(box) > _FAR, np.copysign(np.inf, box), box),
            ftol=_NEGLIGIBLE,
            xtol=1e-6,
            gtol=None,
            max_nfev=most,
        )
    return best


def slide(
    objective: Callable[[Array], Point | None],
    chart: Chart,
    point: Point,
    most: int,
    least_gain: float = 0.0,
) -> tuple[Point, bool]:
    """Levenberg and Marquardt's method, with steps that follow the admissible set's edges."""
    damping = _DAMPING
    for _ in range(most):
        step = admissible_step(chart, point, damping)
        if _is_done(point, step) or gain(point, step) < least_gain:
            return point, True
        trial = objective(np.clip(point.y + step, chart.low, chart.high))
        share = (point.cost - trial.cost) / gain(point, step) if trial else 0.0
        if trial and share > 0:
            point = trial
        if share > 0.75:
            damping = max(damping / 4, _DAMPING)
        elif share < 0.25:  # enough to halve the step, at least
            softness = np.linalg.norm(point.jacobian @ step) / np.linalg.norm(step)
            damping = max(2 * damping, softness / np.linalg.norm(point.jacobian, 2))
    return point, point.cost < len(point.residuals) * LEAST_SCATTER**2


def _is_done(point: Point, step: Array) -> bool:
    return gain(point, step) <= _NEGLIGIBLE * point.cost + _ROUNDING**2


def _is_last(objective: Objective, point: Point, step: Array) -> bool:
    """Whether a step is so short that a costly model need not confirm it."""
    if not objective.is_costly:
        return False
    length, variance = np.abs(step).max(), point.cost / max(len(point.residuals) - len(step), 1)
    return bool(length < _SHORT or (length < 30 * _SHORT and gain(point, step) < variance / 16))
