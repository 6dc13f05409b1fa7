"""The two pictures of a result folder: its load curve and its deformed body."""

from __future__ import annotations

import csv
import io
import os
import re
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..errors import InputError
from .body import camera, draw_surface
from .folder import DEFORMED_BODY, FIELDS, HISTORY, LOAD_CURVE, storage_errors
from .surface import Floats, read_surface

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_COLUMN = re.compile(r"(?:probes|reactions)\.(.*)\.(\w+)\.([xyz])", re.DOTALL)
_PANELS = {
    "displacement": "displacement",
    "rotation": "rotation (rad)",
    "force": "reaction force",
    "moment": "reaction moment",
}
_MOST_CURVES = 10
_WORDS = {"": "nan", "true": "1", "false": "0"}


def plot(directory: str | os.PathLike[str]) -> list[Path]:
    """Draw the load curve and the deformed body into a result folder, and return the files."""
    directory = Path(directory)
    figures = {
        directory / LOAD_CURVE: _load_curve(_read_history(directory / HISTORY)),
        directory / DEFORMED_BODY: _deformed_body(directory / FIELDS),
    }
    for path, figure in figures.items():
        image = io.BytesIO()
        figure.savefig(image, format="png", dpi=130, bbox_inches="tight")
        with storage_errors(path, fix="Copy the folder to a place that you can write to."):
            path.write_bytes(image.getvalue())
    return list(figures)


def _read_history(path: Path) -> dict[str, Floats]:
    try:
        with path.open(newline="", encoding="utf-8-sig") as file:
            header, *rows = filter(None, csv.reader(file))
        values = np.array([[_WORDS.get(cell.lower(), cell) for cell in row] for row in rows], float)
        columns = dict(zip(header, values.T, strict=True))
        return {"load": columns["load"], **columns}
    except OSError as error:
        raise InputError(
            f'Cannot read "{path}": {error.strerror}. '
            "Name the output folder of a run that has finished a step."
        ) from error
    except (ValueError, KeyError, csv.Error) as error:
        raise InputError(
            f'"{path}" is not a table of numbers with a column "load". --resume writes it again.'
        ) from error


def _load_curve(history: dict[str, Floats]) -> Figure:
    from matplotlib.figure import Figure

    panels: dict[str, dict[str, Floats]] = {title: {} for title in _PANELS.values()}
    for column, values in history.items():
        if (match := _COLUMN.fullmatch(column)) and match[2] in _PANELS:
            panels[_PANELS[match[2]]][f"{_printable(match[1])} {match[3]}"] = values
    panels = {title: kept for title, curves in panels.items() if (kept := _largest(curves))}
    if not panels:
        name = "stored_energy" if "stored_energy" in history else "load"
        panels = {name.replace("_", " "): {"": history.get(name, history["load"])}}

    columns = min(len(panels), 2)
    rows = -(-len(panels) // columns)
    figure = Figure(figsize=(4.4 * columns, 3.4 * rows), layout="constrained")
    unstable = history.get("stable", np.ones_like(history["load"])) == 0
    for number, (title, curves) in enumerate(panels.items(), start=1):
        axes = figure.add_subplot(rows, columns, number, xlabel=title, ylabel="load factor")
        _draw_curves(axes, curves, history["load"], unstable)
    return figure


def _largest(curves: dict[str, Floats]) -> dict[str, Floats]:
    """Keep the curves that can be told from zero beside the largest, and no more than fit."""
    sizes = {name: np.abs(np.nan_to_num(values)).max() for name, values in curves.items()}
    kept = sorted(sizes, key=lambda name: -sizes[name])[:_MOST_CURVES]
    return {
        name: values
        for name, values in curves.items()
        if name in kept and sizes[name] > 1e-3 * sizes[kept[0]]
    }


def _draw_curves(axes: Axes, curves: dict[str, Floats], load: Floats, unstable: Floats) -> None:
    lines = [axes.plot(values, load, ".-", linewidth=1.3)[0] for values in curves.values()]
    labels = list(curves)
    if unstable.any():
        crosses = np.concatenate([values[unstable] for values in curves.values()])
        lines += axes.plot(crosses, np.tile(load[unstable], len(curves)), "kx", markersize=5)
        labels.append("unstable")
    axes.update_datalim([(0, 0)])
    axes.grid(alpha=0.3)
    axes.locator_params(axis="x", nbins=6)
    axes.ticklabel_format(scilimits=(-3, 4))
    if any(labels):
        for text in axes.legend(lines, labels, fontsize="small").get_texts():
            text.set(parse_math=False, usetex=False)


def _printable(name: str) -> str:
    shown = "".join(letter if letter.isprintable() else " " for letter in name)
    return shown if len(shown) <= 30 else shown[:29] + "…"


def _deformed_body(path: Path) -> Figure:
    from matplotlib.figure import Figure

    surface = read_surface(path, -1)
    size = np.linalg.norm(np.ptp(surface.position, axis=(0, 1)))
    motion = np.linalg.norm(surface.displacement, axis=2).max() / size
    # A motion too small to see is magnified by a power of ten, to at most a fifth of the body.
    scale = 10 ** np.floor(np.log10(0.2 / motion)) if 1e-12 < motion < 0.02 else 1.0
    title = f"load factor {surface.load:.4g}" + (f", displacement × {scale:g}" if scale > 1 else "")

    figure = Figure(figsize=(7, 5), layout="constrained")
    axes = figure.add_subplot(title=title)
    colours = draw_surface(axes, surface, scale, camera(-55, 25))
    figure.colorbar(colours, ax=axes, shrink=0.6, label="rotation angle (degrees)")
    return figure
