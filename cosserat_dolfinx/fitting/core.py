"""Fit the free constants of a material to any model that knows its derivatives."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from mpi4py import MPI

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs import validation as read
from cosserat_dolfinx.inputs.materials import Material
from cosserat_dolfinx.inputs.materials.numbers import admitted, number_named, numbers_of
from cosserat_dolfinx.results.text import percent

from .chart import Chart, room, size_of
from .data import Curve, Data, Series
from .objective import Model, Objective, Point
from .result import Fit
from .scales import PLAIN
from .search import search
from .uncertainty import NORMAL_95, Spread, linear_limits, spread_at

_MOST_FREE = 100
_AT_EDGE = 1e-4  # of a constant's size at the start
_SLIGHT_BIAS = 0.01
_CLOSE = 1e-7  # to a limit of the box, in coordinates and in the residuals


def fit_constants(
    material: Material,
    free: Sequence[str],
    model: Model[Material],
    series: Sequence[Series],
    comm: MPI.Comm = MPI.COMM_SELF,
    mesh_errors: Callable[[Material], Array] | None = None,
    is_costly: bool = False,
) -> Fit:
    """The admissible material near a starting one whose predictions match the series best.

    A model may raise ConvergenceError or InputError for any material but the first: the search
    then tries a shorter step. It must give all ranks of `comm` the same numbers.
    `mesh_errors` gives the relative errors [mesh, prediction] for the best material.
    A model that `is_costly` gets as few trials as will do.
    """
    objective = _objective(material, read_free(material, free), model, series, is_costly)
    best, has_converged = search(objective, objective.start)
    spread = spread_at(objective, best)
    limits = linear_limits(objective, best, spread)
    fit = replace(conclude(objective, best, spread, limits, has_converged), _comm=comm)
    if mesh_errors and (bias := _bias(objective, best, spread, fit, mesh_errors(fit.material))):
        return replace(fit, warnings=(*fit.warnings, bias))
    return fit


def assessed(
    material: Material, free: Sequence[str], model: Model[Material], series: Sequence[Series]
) -> Fit:
    """What the series say of a material that was found in another way."""
    objective = _objective(material, free, model, series)
    spread = spread_at(objective, best := objective.start)
    return conclude(objective, best, spread, linear_limits(objective, best, spread), True)


def _objective(
    material: Material,
    free: Sequence[str],
    model: Model[Material],
    series: Sequence[Series],
    is_costly: bool = False,
) -> Objective:
    chart = Chart(material, free)
    return Objective(
        chart, lambda y: model(chart.material_at(y) or material), Data(series), is_costly
    )


def _bias(objective: Objective, best: Point, spread: Spread, fit: Fit, errors: Array) -> str | None:
    """A warning, if the errors exceed the data's, or could bias a constant beyond its own."""
    chart, weights = objective.chart, objective.data.residuals(best.predictions)[1]
    pulls = (errors * best.predictions * weights) @ best.jacobian @ np.linalg.inv(chart.axes)
    shifts, moved = np.abs(pulls @ spread.inverse).sum(axis=0), []
    for name, scale, z, shift in zip(chart.names, chart.scales, chart.axes @ best.y, shifts):
        value, noise = fit.values[name], fit.uncertainty[name]
        change = max(abs(scale.limited(z + side * shift) - value) for side in (1, -1))
        bearable = max(noise if math.isfinite(spread.radius) else 0, _SLIGHT_BIAS * abs(value))
        if change > bearable and name not in fit.undetermined:
            moved.append(f"{name} by {change:.2g}")
    if not moved and errors.max() <= max(_SLIGHT_BIAS, objective.data.noise or fit.misfit):
        return None
    effect = f"could shift {', '.join(moved)}" if moved else "exceeds that of the data"
    return (
        f"The mesh's estimated error, up to {percent(errors.max())}, {effect}. The uncertainties "
        "do not include it: refine, or raise the degree."
    )


def read_free(material: Material, free: Any) -> tuple[str, ...]:
    """The names of the constants to fit."""
    given = [free] if isinstance(free, str) else free
    names = read.read_key("free", read.list_of(str, 1, _MOST_FREE, "names of constants"), given)
    names = tuple(number_named(material, name) for name in names)
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"free has {read.shown(name)} twice. Name each constant once.")
    return names


def conclude(
    objective: Objective, best: Point, spread: Spread, limits: Array, has_converged: bool
) -> Fit:
    """Put a best point, and the limits of its scaled constants, in the user's terms."""
    chart, data = objective.chart, objective.data
    material = _on_the_edges(chart, best)
    values = {name: numbers_of(material)[name] for name in chart.names}
    intervals, uncertainty, undetermined, on_edge = {}, {}, [], []
    for k, (name, scale) in enumerate(zip(chart.names, chart.scales)):
        value, reaches = values[name], room(material, name)
        is_on_edge = min(reaches) <= _AT_EDGE * chart.sizes[k] or not scale.low < value < scale.high
        size = max(size_of(value, reaches), chart.sizes[k] * (is_on_edge and scale is PLAIN))
        low, high = (scale.limited(float(z)) for z in np.clip(limits[k], *chart.ranges[k]))
        intervals[name] = low, high = min(low, value), max(high, value)
        reach = max(value - low, high - value) if np.isfinite(limits[k]).all() else math.inf
        uncertainty[name] = reach / NORMAL_95
        is_vague = high - low > (scale.high - scale.low) / 2 if scale.is_bounded else reach > size
        if is_vague if math.isfinite(spread.radius) else spread.is_unseen[k]:
            undetermined.append(name)
        if is_on_edge and math.isfinite(reach):
            on_edge.append(name)

    notes, warnings = [], []
    if on_edge:
        notes.append(f"On an edge of the admissible constants: {', '.join(on_edge)}.")
    if not math.isfinite(spread.radius):
        notes.append("No value is left over to tell the scatter. Measure more, or give errors.")
    if not has_converged:
        why = f"A solve nearby failed: {objective.failure}" if objective.failure else ""
        warnings.append(
            f"The search ended short of the best fit. {why or 'Start again from here.'}"
        )
    return Fit(
        material=material,
        values=values,
        uncertainty=uncertainty,
        intervals=intervals,
        correlations={
            name: dict(zip(chart.names, row))
            for name, row in zip(chart.names, spread.correlations.tolist())
        },
        undetermined=tuple(undetermined),
        misfit=data.misfit(best.predictions),
        is_adequate=spread.is_adequate,
        has_converged=has_converged,
        notes=tuple(notes),
        warnings=tuple(warnings),
        _curves=tuple(map(Curve, data.series, data.split(best.predictions))),
    )


def _on_the_edges(chart: Chart, point: Point) -> Material:
    """The material at a point. What all but touches an edge, as N = 1, is put on it."""
    y, close = point.y, _CLOSE / np.maximum(np.linalg.norm(point.jacobian, axis=0), 1)
    exact = np.select([y - chart.low < close, chart.high - y < close], [chart.low, chart.high], y)
    scaled = zip(chart.names, chart.scales, (chart.axes @ exact).tolist())
    constants = {name: scale.limited(z) for name, scale, z in scaled}
    found = admitted(chart.material, constants) or chart.material_at(y)
    return found or chart.material
