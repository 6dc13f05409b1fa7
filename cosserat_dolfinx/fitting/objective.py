"""A model's residuals as a function of a chart's coordinates."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.errors import ConvergenceError, InputError

from .chart import Chart
from .data import Data

UNSEEN = 1e-5  # a relative effect of a change of a constant by its whole size

type Model[T] = Callable[[T], tuple[Array, Array]]
"""The predictions of all series, and their derivatives [prediction, free constant]."""


class Point(NamedTuple):
    """One evaluation of the model. The Jacobian is that of the residuals, by the coordinates."""

    y: Array
    predictions: Array
    residuals: Array
    jacobian: Array

    @property
    def cost(self) -> float:
        """The sum of squares."""
        return float(self.residuals @ self.residuals)


class Objective:
    """Calling it gives a `Point`, or None where the material is refused or the model fails.

    Args:
        model: It takes coordinates.
        is_costly: The model is the solver, whose Jacobian has errors that no step should chase.

    Attributes:
        start: The point of the chart's own material. A failure there is the user's to see.
        best: The point of least cost so far.
        failure: Why the model last failed, if it ever has.
    """

    def __init__(
        self, chart: Chart, model: Model[Array], data: Data, is_costly: bool = False
    ) -> None:
        self.is_costly = is_costly
        self.chart, self._model, self.data = chart, model, data
        self.failure: str | None = None
        found = self._evaluate(chart.start)
        if not chart.sizes.all():  # only the model can tell how much is much of such a constant
            effects = np.linalg.norm(found.jacobian, axis=0)
            is_blank = (chart.sizes == 0) & (effects > 0)
            shares = np.divide(1, effects, out=np.ones_like(effects), where=is_blank)
            axes = chart.axes
            chart.rescale(chart.units * shares)
            jacobian = found.jacobian @ np.linalg.solve(axes, chart.axes)
            found = found._replace(y=chart.start, jacobian=jacobian)
        self.start = self.best = self._last = self._cleared(found)

    def __call__(self, y: Array) -> Point | None:
        for known in (self._last, self.best):
            if np.abs(y - known.y).max() < 1e-9 * (known is self.start) + 1e-15:
                return known
        if not self.chart.admits(y):
            return None
        try:
            self._last = self._cleared(self._evaluate(y.copy()))
        except (ConvergenceError, InputError) as error:
            self.failure = str(error)
            return None
        self.best = min(self.best, self._last, key=lambda point: point.cost)
        return self._last

    def _cleared(self, point: Point) -> Point:
        if not self.is_costly:
            return point
        left, values, right = np.linalg.svd(point.jacobian, full_matrices=False)
        kept = values * (values > UNSEEN * max(values[0], 1.0))
        return point._replace(jacobian=left * kept @ right)

    def _evaluate(self, y: Array) -> Point:
        predictions, derivatives = self._model(y)
        if not (np.isfinite(predictions).all() and np.isfinite(derivatives).all()):
            raise ConvergenceError("The model's predictions are not finite.")
        residuals, weights = self.data.residuals(predictions)
        jacobian = weights[:, None] * derivatives @ self.chart.slopes(self.chart.constants(y))
        return Point(y, predictions, residuals, jacobian)
