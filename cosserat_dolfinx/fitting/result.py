"""The outcome of a fit."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass, field
from itertools import combinations
from typing import TYPE_CHECKING, Any

from mpi4py import MPI

from cosserat_dolfinx.inputs.materials import Material
from cosserat_dolfinx.results.pictures.figures import delivered
from cosserat_dolfinx.results.text import columns, percent

from .data import Curve
from .picture import draw

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STRONG = 0.9  # a correlation that is worth printing
_MOST_PAIRS = 3


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A material fitted to measurements. Print it for a report.

    Attributes:
        material: The admissible material that fits best.
        values: Its free constants, by name.
        uncertainty: One standard deviation of each, widened for few points and for a lopsided
            interval, so that value ± 1.96 uncertainty covers the 95% interval. It is infinite
            if the data say nothing about the constant.
        intervals: The lowest and the highest value of each, at 95% confidence.
        correlations: `correlations[a][b]` is that between the errors of two constants.
        undetermined: The constants that are uncertain by their own size, or by half their range.
        misfit: The root mean square of the relative differences between model and data.
        is_adequate: Whether errors of measurement explain the misfit: those given, or else 5%.
        has_converged: Whether the search reached a best fit.
        notes: What else to know about it, and `warnings` the reasons to distrust it.
    """

    material: Material
    values: dict[str, float]
    uncertainty: dict[str, float]
    intervals: dict[str, tuple[float, float]]
    correlations: dict[str, dict[str, float]]
    undetermined: tuple[str, ...]
    misfit: float
    is_adequate: bool
    has_converged: bool
    notes: tuple[str, ...]
    warnings: tuple[str, ...] = ()
    _curves: tuple[Curve, ...] = field(kw_only=True)
    _comm: MPI.Comm = field(kw_only=True, default_factory=lambda: MPI.COMM_SELF)

    def plot(self, path: str | os.PathLike[str] | None = None) -> Figure:
        """Draw the data against the fit, and save the picture if there is a path."""
        return delivered(draw(self._curves), path, self._comm)

    def describe(self) -> dict[str, Any]:
        """All of it as plain JSON, with None for what is infinite or unknown."""
        constants = {
            name: {
                "value": value,
                "uncertainty": _finite(self.uncertainty[name]),
                "interval": list(map(_finite, self.intervals[name])),
                "correlations": {key: _finite(x) for key, x in self.correlations[name].items()},
            }
            for name, value in self.values.items()
        }
        return {
            "material": self.material.describe(),
            "constants": constants,
            "undetermined": list(self.undetermined),
            "misfit": self.misfit,
            "is_adequate": self.is_adequate,
            "has_converged": self.has_converged,
            "notes": list(self.notes),
            "warnings": list(self.warnings),
            "data": [
                {
                    "name": series.name,
                    series.across: series.x.tolist(),
                    "measured": series.values.tolist(),
                    "fitted": predictions.tolist(),
                }
                for series, predictions, _ in self._curves
            ],
        }

    def __repr__(self) -> str:
        rows = [("constant", "value", "uncertainty", "95% interval", "")]
        for name, value in self.values.items():
            interval = "{:.4g} to {:.4g}".format(*self.intervals[name])
            remark = "not determined" * (name in self.undetermined)
            rows.append((name, f"{value:.5g}", f"{self.uncertainty[name]:.2g}", interval, remark))
        count = sum(len(curve.predictions) for curve in self._curves)
        lines = [columns(rows), ""] if self.values else []
        lines.append(f"Misfit: {percent(self.misfit)} over {count} value{'s' * (count > 1)}.")
        if not self.is_adequate:
            lines.append(
                "The model does not fit: the misfit is too large for errors of measurement."
            )
        if self.undetermined:
            lines.append(f"The data do not determine {', '.join(self.undetermined)}.")
        pairs = ((a, b, self.correlations[a][b]) for a, b in combinations(self.values, 2))
        strong = sorted(
            (each for each in pairs if abs(each[2]) > _STRONG), key=lambda x: -abs(x[2])
        )
        if named := [f"{a} and {b} ({r:+.3f})" for a, b, r in strong[:_MOST_PAIRS]]:
            more = f", and {len(strong) - len(named)} more" * (len(strong) > len(named))
            lines.append(f"Strongly correlated: {', '.join(named)}{more}.")
        return "\n".join([*lines, *self.notes, *self.warnings])


def _finite(number: float) -> float | None:
    return number if math.isfinite(number) else None
