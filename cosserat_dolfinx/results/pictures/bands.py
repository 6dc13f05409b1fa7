"""The band diagram."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.solver.waves.gaps import Gap

from .figures import new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_CORNERS = 12


def band_figure(
    wavevectors: Array, frequencies: Array, corners: Mapping[int, str], gaps: Sequence[Gap]
) -> Figure:
    """The frequencies over the distance along the path, with the gaps shaded."""
    travelled = np.r_[0, np.cumsum(np.linalg.norm(np.diff(wavevectors, axis=0), axis=1))]
    figure = new_figure(4.6, 3.4)
    axes = figure.add_subplot(xlabel="wavevector", ylabel="frequency (cycles per time)")
    axes.plot(travelled, frequencies, ".-", color="C0", linewidth=1.2, markersize=3)
    for gap in gaps:
        axes.axhspan(gap.low, gap.high, color="C1", alpha=0.25, linewidth=0)
    if len(corners) <= _MOST_CORNERS:
        slant = 30 * any(len(label) > 1 for label in corners.values())
        axes.set_xticks(travelled[list(corners)], list(corners.values()), rotation=slant)
        axes.grid(axis="x", alpha=0.5)
    axes.margins(x=0)
    axes.set_ylim(bottom=0)
    return figure
