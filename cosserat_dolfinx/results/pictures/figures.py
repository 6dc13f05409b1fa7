"""Matplotlib figures that need no window, show in a notebook, and are saved once."""

from __future__ import annotations

import io
import os
import warnings
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from mpi4py import MPI

from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs import validation as read
from cosserat_dolfinx.results.files.folder import storage_errors
from cosserat_dolfinx.runtime.parallel import on_root

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMATS = (".png", ".pdf", ".svg")


def new_figure(width: float, height: float) -> Figure:
    """An empty one, of a size in inches."""
    return _inline_figure()(figsize=(width, height), layout="constrained")


def delivered(figure: Figure, path: str | os.PathLike[str] | None, comm: MPI.Comm) -> Figure:
    """What a public `plot(path)` returns. With a path, one rank saves it first. Collective."""
    if path is not None:
        file = picture_path(path)
        on_root(comm, lambda: save(figure, file, "Name a file in a folder that you can write to."))
    return figure


def picture_path(path: str | os.PathLike[str]) -> Path:
    """Check a user's name for a picture."""
    file = read.read_key("path", read.path, path)
    if file.suffix.lower() not in _FORMATS:
        raise InputError(f'The picture "{file}" must end in one of {", ".join(_FORMATS)}.')
    return file


def save(figure: Figure, path: Path, fix: str) -> None:
    """Write a picture in the format of its file's ending."""
    image = _rendered(figure, path.suffix[1:].lower(), dpi=130)
    with storage_errors(path, fix=fix):
        path.write_bytes(image)


def _rendered(figure: Figure, kind: str, dpi: int) -> bytes:
    image = io.BytesIO()
    with warnings.catch_warnings():  # A letter that the font lacks shows as a box.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not")
        figure.savefig(image, format=kind, dpi=dpi, bbox_inches="tight")
    return image.getvalue()


@cache
def _inline_figure() -> type[Figure]:
    from matplotlib.figure import Figure

    class InlineFigure(Figure):
        """Jupyter shows a plain figure only once pyplot has been started."""

        def _repr_png_(self) -> bytes:
            return _rendered(self, "png", dpi=90)

    return InlineFigure
