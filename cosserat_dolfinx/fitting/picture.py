"""Data against fit."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from cosserat_dolfinx.inputs import validation as read
from cosserat_dolfinx.results.pictures.figures import new_figure

from .data import Curve

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_PANELS, _IN_A_ROW = 12, 3


def draw(curves: Sequence[Curve]) -> Figure:
    """A panel for each series. Those of a single value share one, which shows their misfits."""
    long = [curve for curve in curves if len(curve.predictions) > 1 or curve.line][:_MOST_PANELS]
    rest = [curve for curve in curves if not any(curve is each for each in long)]
    count = len(long) + bool(rest)
    rows = -(-count // _IN_A_ROW)
    columns = -(-count // rows)
    figure = new_figure(3.9 * columns, 3.1 * rows)
    panels = [figure.add_subplot(rows, columns, number + 1) for number in range(count)]
    for axes, curve in zip(panels, long):
        _draw_series(axes, curve)
    if rest:
        _draw_misfits(panels[-1], rest)
    return figure


def _draw_series(axes: Axes, curve: Curve) -> None:
    series, line = curve.series, curve.line
    if line:
        axes.plot(line.x, line.values / line.units, label="fit")
    else:
        axes.plot(series.x, curve.predictions / series.units, ".-", label="fit")
    bars = None if series.errors is None else series.errors / series.units
    values = series.values / series.units
    axes.errorbar(series.x, values, bars, fmt="ko", fillstyle="none", label="data")
    axes.set_title(read.printable(series.name), parse_math=False, fontsize="medium")
    axes.set(xlabel=series.across, ylabel=series.up)
    axes.ticklabel_format(scilimits=(-3, 4))
    axes.locator_params(axis="x", nbins=6)
    axes.grid(alpha=0.3)
    axes.legend(fontsize="small")


def _draw_misfits(axes: Axes, curves: Sequence[Curve]) -> None:
    for row, (series, predictions, _) in enumerate(curves):
        share = 100 / series.scales
        bars = None if series.errors is None else series.errors * share
        misfits = (series.values - predictions) * share
        axes.errorbar(misfits, np.full_like(misfits, row), xerr=bars, fmt="ko", fillstyle="none")
    names = [read.printable(curve.series.name) for curve in curves]
    axes.set_yticks(range(len(names)), names, parse_math=False, fontsize="small")
    axes.set(xlabel="data − fit (%)", ylim=(len(names) - 0.5, -0.5))
    axes.axvline(0)
