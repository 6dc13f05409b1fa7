"""What the demos of the paper's benchmarks share: the material, options, tables and figures."""

import argparse
import csv
import io
import logging
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure, SubFigure
from mpi4py import MPI
from PIL import Image

import cosserat_dolfinx as cd

type Row = dict[str, Any]

COUPLINGS = {"standard": "standard", "nedelec": "Nédélec alone", "gamma-spin": "Γ-SPIN"}
COLOURS = {"standard": "#8e44ad", "nedelec": "#e67e22", "gamma-spin": "#1f6fb5"}
ROTATIONS = {"euler": "Euler angles", "geodesic": "geodesic"}
ENDS = {"xmin": "root", "xmax": "tip"}


def material(ratio: float) -> cd.Material:
    """E = 1200 and ν = 0.3, with μc = ratio · μ."""
    mu = 1200 / 2.6
    return cd.Material.dislocation(
        mu=mu, lam=1.5 * mu, mu_c=ratio * mu, alpha=(0.2888, 1.7112, 0.46208 / 1.1), length=1
    )


def plate(cells: Sequence[int]) -> cd.Mesh:
    """The cantilever of both bending benchmarks. It bends about z, away from the gimbal lock."""
    return cd.box((20, 1, 10), cells, origin=(0, -0.5, -5), pattern="mirrored", names=ENDS)


def bar(cells: Sequence[int]) -> cd.Mesh:
    """The square bar of both torsion benchmarks, along z."""
    ends = {"zmin": "root", "zmax": "tip"}
    return cd.box((1, 1, 8), cells, origin=(-0.5, -0.5, 0), pattern="crossed", names=ends)


def parser(description: str | None, name: str) -> argparse.ArgumentParser:
    """A command line with `--output`."""
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    parser.add_argument(
        "--output", type=Path, default=f"results/{name}", metavar="DIR", help="the result folder"
    )
    return parser


def begin(parser: argparse.ArgumentParser) -> argparse.Namespace:
    """Read the options, make the result folder, and keep load steps out of the printed tables."""
    options = parser.parse_args()
    try:
        options.output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise cd.InputError(
            f'Cannot make the folder "{options.output}": {error.strerror}. Choose another --output.'
        ) from error
    log = logging.getLogger("cosserat_dolfinx")
    log.addFilter(lambda record: not record.getMessage().startswith(("step ", "  load ")))
    return options


class Table:
    """Prints each row as it comes, and keeps all of them, unrounded, in a CSV file."""

    def __init__(self, path: Path, formats: Mapping[str, str]) -> None:
        self.rows: list[Row] = []
        self._path, self._formats = path, formats
        self._print(list(formats))

    def add(self, *values: Any) -> None:
        """Add a value for each column, or None where there is none."""
        row = dict(zip(self._formats, values, strict=True))
        self.rows.append(row)
        self._print(["" if v is None else format(v, self._formats[k]) for k, v in row.items()])
        if MPI.COMM_WORLD.rank == 0:
            with self._path.open("w", newline="", encoding="utf-8") as file:
                writer = csv.DictWriter(file, list(row))
                writer.writeheader()
                writer.writerows(self.rows)

    def _print(self, texts: list[str]) -> None:
        widths = [max(len(column), 10) for column in self._formats]
        cd.print(*(text.rjust(width) for text, width in zip(texts, widths)), sep="  ")


def select(rows: Sequence[Row], **wanted: Any) -> list[Row]:
    return [row for row in rows if all(row[key] == value for key, value in wanted.items())]


def column(rows: Sequence[Row], name: str) -> np.ndarray:
    return np.array([row[name] for row in rows], dtype=float)


def draw_bodies(
    figure: Figure | SubFigure, folders: Mapping[str, Path], columns: int, **view: float
) -> None:
    """Draw result folders under their titles, to one scale of length and one of colour."""
    trial = Figure().add_subplot()
    largest = max(cd.draw_body(trial, folder).get_clim()[1] for folder in folders.values())
    rows = -(-len(folders) // columns)
    grid = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False)
    for axes, (title, folder) in zip(grid.flat, folders.items()):
        colours = cd.draw_body(axes, folder, largest_angle=largest, **view)
        axes.set_title(title, fontsize="medium")
    figure.colorbar(colours, ax=grid, shrink=0.7, aspect=25, label="rotation (degrees)")


def save(path: Path, size: tuple[float, float], draw: Callable[[Figure], None]) -> None:
    """Draw a figure on one rank, and write it as a small PNG file."""
    if MPI.COMM_WORLD.rank == 0:
        figure, image = Figure(figsize=size, layout="constrained"), io.BytesIO()
        draw(figure)
        figure.savefig(image, format="png", dpi=110, bbox_inches="tight")
        colours = Image.open(image).convert("RGB").quantize(kmeans=1)
        colours.save(path, optimize=True)
    cd.print(f"Drew {path}")
