"""Draw the README's picture: both halves of the spring, lying flat, on cubic elements."""

from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from paper import common
from spring import MATERIAL, wavy_strip

import cosserat_dolfinx as cd

TRACTION = 1


def lying_flat(points: np.ndarray) -> np.ndarray:
    """Swap y and z, because pictures have z upward."""
    return wavy_strip(points[:, [0, 2, 1]])[:, [0, 2, 1]]


def draw(folder: Path, figure: Figure) -> None:
    axes = figure.subplots()
    colours = cd.draw_body(axes, folder, azimuth=-72, elevation=22)
    axes.margins(0.01)
    scale = axes.inset_axes((0.06, 0.08, 0.25, 0.03))
    figure.colorbar(colours, cax=scale, orientation="horizontal", label="microrotation (degrees)")


def main() -> None:
    options = common.begin(common.parser(__doc__, "spring_picture"))
    mesh = cd.box((1, 2, 1), (32, 2, 1), origin=(0, -1, 0), mapping=lying_flat, order=3)
    conditions = [
        cd.Clamp("xmin"),
        cd.Displacement("xmax", y=0, z=0),
        cd.Rotation("xmax", angle=0),
        cd.Traction("xmax", value=(-TRACTION, 0, 0)),
    ]
    problem = cd.Problem(mesh, MATERIAL, conditions, method=cd.Method(degree=3))
    problem.solve(stability=False, tolerance=1e-4, output=options.output, overwrite=True)
    common.save(options.output / "spring.png", (12, 6), partial(draw, options.output))


if __name__ == "__main__":
    main()
