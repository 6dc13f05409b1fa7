"""Find the admissible constants of least misfit."""

from collections.abc import Callable

import numpy as np

from cosserat_dolfinx.element.shapes import Array

from .chart import Chart
from .edges import admissible_step, gain
from .objective import Objective, Point
from .uncertainty import LEAST_SCATTER

_MOST_EVALUATIONS = 60  # in each stage
_NEGLIGIBLE = 1e-4  # of the cost: the constants are then within a few % of their uncertainty
_ROUNDING = 1e-8  # of a relative residual
_SHORT = 1e-3  # a step in coordinates, whose square is lost in the solver's tolerance
_FAIRLY_SHORT = 0.03  # one whose square is lost in the data's scatter
_CAUTION = 0.03  # of the misfit: what a step to the trust region's rim must gain
_DAMPING = 1e-8  # the least, relative to the stiffest direction


def search(objective: Objective, start: Point) -> tuple[Point, bool]:
    """The best point near a start, and whether nothing more is to be gained there."""
    chart, point = objective.chart, descend(objective, start, _MOST_EVALUATIONS)
    if best := _foreseen(objective, point):
        return best, True
    point, is_done = slide(objective, chart, point, _MOST_EVALUATIONS)
    if objective.failure:  # failures shorten the steps, until they gain nothing
        is_done = _is_done(point, admissible_step(chart, point, _DAMPING))
    return (best, True) if (best := _foreseen(objective, point)) else (point, is_done)


def descend(objective: Objective, best: Point, most: int) -> Point:
    """Gauss and Newton's method, in a trust region that keeps off the limits of the box.

    Near a limit, such as N = 0, the results change fastest, and false minima lie that way.
    """
    chart, radius = objective.chart, 1.0

    def step_from(point: Point) -> Array:
        damping = _CAUTION * point.cost**0.5 / radius / _stiffness(point)
        return admissible_step(chart.around(point.y, radius), point, max(damping, _DAMPING))

    for _ in range(most):
        if _foreseen(objective, best):
            break
        if _is_done(best, step := step_from(best)):
            break
        trial, hope = objective(chart.along(best.y, step)), gain(best, step)
        if trial and trial.cost > best.cost:  # It may only have left a curved valley.
            back = step_from(trial)
            if trial.cost - gain(trial, back) < best.cost - hope / 2:
                trial = objective(chart.along(trial.y, back))
        share = (best.cost - trial.cost) / hope if trial else 0.0
        if trial and share > 0:
            best = trial
        if share > 0.5:
            radius = max(radius, 2 * np.abs(step).max())
        elif share < 0.1:
            radius = np.abs(step).max() / 2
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
        if _is_done(point, step) or (hope := gain(point, step)) < least_gain:
            return point, True
        trial = objective(chart.moved(point.y, step))
        share = (point.cost - trial.cost) / hope if trial else 0.0
        if trial and share > 0:
            point = trial
        if share > 0.75:
            damping = max(damping / 4, _DAMPING)
        elif share < 0.25:  # enough to halve the step, at least
            softness = np.linalg.norm(point.jacobian @ step) / np.linalg.norm(step)
            damping = max(2 * damping, softness / _stiffness(point))
    return point, point.cost < len(point.residuals) * LEAST_SCATTER**2


def _stiffness(point: Point) -> float:
    return float(np.linalg.norm(point.jacobian, 2)) or 1.0


def _is_done(point: Point, step: Array) -> bool:
    return gain(point, step) <= _NEGLIGIBLE * point.cost + _ROUNDING**2


def _foreseen(objective: Objective, point: Point) -> Point | None:
    """The best point, if it is so near that a costly model need not confirm it."""
    if not objective.is_costly:
        return None
    step = admissible_step(objective.chart, point, _DAMPING)
    change, weights = point.jacobian @ step, objective.data.residuals(point.predictions)[1]
    variance = point.cost / max(len(change) - len(step), 1)
    is_within_scatter = gain(point, step) < variance / 16
    if np.abs(np.r_[step, change]).max() > (_FAIRLY_SHORT if is_within_scatter else _SHORT):
        return None
    y, predictions = objective.chart.moved(point.y, step), point.predictions + change / weights
    return Point(y, predictions, point.residuals + change, point.jacobian)
