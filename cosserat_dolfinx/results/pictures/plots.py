"""The two pictures of a result folder: its load curve and its deformed body."""

from __future__ import annotations

import csv
import os
import re
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.results.files import folder

from .body import ANGLE, angle_to_show, body_figure
from .figures import new_figure, save
from .surface import Surface, read_surface

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_COLUMN = re.compile(r"(?:probes|platens|reactions)\.(.*)\.(\w+)\.([xyz])", re.DOTALL)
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
    history = _read_history(directory / folder.HISTORY)
    surface = _telling_surface(directory / folder.FIELDS, history)
    size = float(np.linalg.norm(np.ptp(surface.position, axis=(0, 1))))
    figures = {
        directory / folder.LOAD_CURVE: _load_curve(_from_rest(history), size),
        directory / folder.DEFORMED_BODY: body_figure(surface, ANGLE, (0, angle_to_show(surface))),
    }
    for path, figure in figures.items():
        save(figure, path, "Copy the folder to a place that you can write to.")
    return list(figures)


def _read_history(path: Path) -> dict[str, Array]:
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


def _from_rest(history: dict[str, Array]) -> dict[str, Array]:
    """Put the state at rest, where every run begins, before the first step."""
    return {name: np.r_[np.nan if name == "stable" else 0, x] for name, x in history.items()}


def _telling_surface(path: Path, history: dict[str, Array]) -> Surface:
    """The last step's or, if the body has come back to rest, that of the most energy."""
    energies = np.nan_to_num(history.get("stored_energy", np.zeros(1)))
    if energies[-1] < 0.01 * energies.max():
        with suppress(InputError):  # A field file that was begun again may lack that step.
            return read_surface(path, int(energies.argmax()) - len(energies))
    return read_surface(path, -1)


def _load_curve(history: dict[str, Array], size: float) -> Figure:
    load, panels = history["load"], _panels(history, size)
    unstable = history.get("stable", np.ones_like(load)) == 0
    plots = [(_PANELS[kind], curves, "load factor", load) for kind, curves in panels.items()]
    if "force" in panels and "displacement" in panels:
        moved, x = _leading("displacement", panels["displacement"])
        plots.insert(0, (moved, {"": x}, *_leading("force", panels["force"])))
    strains, stresses = (_starting(f"mean_{kind}.", history) for kind in ("strain", "stress"))
    if strains and stresses:
        strain, x = _leading("mean strain", strains)
        plots.insert(0, (strain, {"": x}, *_leading("mean stress", stresses)))
    if not plots:
        name = "stored_energy" if "stored_energy" in history else "load"
        plots = [(name.replace("_", " "), {"": history[name]}, "load factor", load)]

    rows = 1 if len(plots) <= 3 else 2
    columns = -(-len(plots) // rows)
    figure = new_figure(3.8 * columns, 3.1 * rows)
    for number, (across, curves, up, heights) in enumerate(plots, start=1):
        axes = figure.add_subplot(rows, columns, number)
        axes.set_xlabel(across, parse_math=False)
        axes.set_ylabel(up, parse_math=False)
        _draw_curves(axes, curves, heights, unstable)
    return figure


def _panels(history: dict[str, Array], size: float) -> dict[str, dict[str, Array]]:
    """The curves of each kind, without a kind that is only rounding beside its partner."""
    panels: dict[str, dict[str, Array]] = {kind: {} for kind in _PANELS}
    for column, values in history.items():
        match = _COLUMN.fullmatch(re.sub(r"translation(?=\.[xyz]$)", "displacement", column))
        if match and match[2] in _PANELS:
            panels[match[2]][f"{_printable(match[1])} {match[3]}"] = values
    for long, short in [("displacement", "rotation"), ("moment", "force")]:
        peaks = {kind: max(map(_peak, panels[kind].values()), default=0) for kind in (long, short)}
        peaks[short] *= size
        for kind, peak in peaks.items():
            if peak <= 1e-7 * max(peaks.values()):
                del panels[kind]
    return {kind: _largest(curves) for kind, curves in panels.items()}


def _starting(prefix: str, history: dict[str, Array]) -> dict[str, Array]:
    """The columns with a prefix that are not all zero, by the rest of their names."""
    own = (name for name in history if name.startswith(prefix))
    return {name.removeprefix(prefix): history[name] for name in own if _peak(history[name])}


def _leading(kind: str, curves: dict[str, Array]) -> tuple[str, Array]:
    """The label and the values of the largest curve, with the sign that makes its peak positive."""
    name = max(curves, key=lambda name: _peak(curves[name]))
    if np.nanmax(curves[name]) < _peak(curves[name]):
        return f"−{kind}, {name}", -curves[name]
    return f"{kind}, {name}", curves[name]


def _peak(values: Array) -> float:
    return float(np.abs(np.nan_to_num(values)).max())


def _largest(curves: dict[str, Array]) -> dict[str, Array]:
    """Keep the curves that can be told from zero beside the largest, and no more than fit."""
    sizes = {name: _peak(values) for name, values in curves.items()}
    kept = sorted(sizes, key=lambda name: -sizes[name])[:_MOST_CURVES]
    return {
        name: values
        for name, values in curves.items()
        if name in kept and sizes[name] > 1e-3 * sizes[kept[0]]
    }


def _draw_curves(axes: Axes, curves: dict[str, Array], y: Array, unstable: Array) -> None:
    lines = [axes.plot(values, y, ".-", linewidth=1.3)[0] for values in curves.values()]
    labels = list(curves)
    if unstable.any():
        crosses = np.concatenate([values[unstable] for values in curves.values()])
        lines += axes.plot(crosses, np.tile(y[unstable], len(curves)), "kx", markersize=5)
        labels.append("unstable")
    axes.grid(alpha=0.3)
    axes.locator_params(axis="x", nbins=6)
    axes.ticklabel_format(scilimits=(-3, 4))
    if any(labels):
        for text in axes.legend(lines, labels, fontsize="small").get_texts():
            text.set(parse_math=False, usetex=False)


def _printable(name: str) -> str:
    shown = "".join(letter if letter.isprintable() else " " for letter in name)
    return shown if len(shown) <= 30 else shown[:29] + "…"
