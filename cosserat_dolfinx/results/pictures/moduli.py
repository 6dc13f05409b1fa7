"""Young's modulus by direction."""

from __future__ import annotations

from collections.abc import Callable
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np

from cosserat_dolfinx.element.shapes import Array

from .figures import new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

type Modulus = Callable[[Array], Array]


def young_figure(young: Modulus, dim: int) -> Figure:
    """Its curves in the planes of the axes, and in 3D its whole surface."""
    from matplotlib.ticker import MaxNLocator

    figure = new_figure(4.4 * (dim - 1), 4.2)
    figure.suptitle("Young's modulus by direction")
    if dim == 3:
        _draw_surface(figure, figure.add_subplot(1, 2, 1, projection="3d"), young)
    axes = figure.add_subplot(1, dim - 1, dim - 1, projection="polar")
    angles = np.linspace(0, 2 * np.pi, 1441)  # a slender lattice has sharp peaks
    for (i, j), style in zip(combinations(range(dim), 2), ("-", "--", ":")):
        directions = np.column_stack([np.cos(angles), np.sin(angles)]) @ np.eye(dim)[[i, j]]
        axes.plot(angles, young(directions), style, label=f"from {'xyz'[i]} to {'xyz'[j]}")
    axes.set_ylim(0, 1.05 * axes.dataLim.ymax)
    axes.yaxis.set_major_locator(MaxNLocator(4))
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.08), ncols=3, fontsize="small")
    return figure


def _draw_surface(figure: Figure, axes: Any, young: Modulus) -> None:
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Normalize

    polar, azimuth = np.meshgrid(np.linspace(0, np.pi, 61), np.linspace(0, 2 * np.pi, 121))
    rings = np.sin(polar)
    directions = np.stack([rings * np.cos(azimuth), rings * np.sin(azimuth), np.cos(polar)], -1)
    moduli = young(directions)
    colours, points = (
        ScalarMappable(Normalize(0, moduli.max())),
        moduli * directions.transpose(2, 0, 1),
    )
    axes.plot_surface(
        *points,
        rstride=1,
        cstride=1,
        facecolors=colours.to_rgba(moduli),
        linewidth=0,
        antialiased=False,
    )
    reach = np.abs(points).max()
    for name in "xyz":
        axes.set(**{f"{name}lim": (-reach, reach), f"{name}label": name, f"{name}ticks": []})
        getattr(axes, f"{name}axis").labelpad = -12
    axes.set_box_aspect((1, 1, 1))
    figure.colorbar(colours, ax=axes, shrink=0.6)
