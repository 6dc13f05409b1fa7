"""Tables and numbers for a terminal."""

from collections.abc import Iterable, Sequence

import numpy as np

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.inputs.validation import printable


def columns(rows: Iterable[Sequence[str]]) -> str:
    """Align rows of cells. No cell can move the cursor or start a line."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def labelled(title: str, lines: Sequence[str]) -> list[tuple[str, str]]:
    """Rows for `columns`, of which the first has the title."""
    return [("" if number else title, line) for number, line in enumerate(lines or ["none"])]


def matrix_lines(matrix: Array, sizes: Array | None = None) -> list[str]:
    """Aligned rows. An entry shows as 0 if it is rounding beside its size, or the largest one."""
    noise = 1e-9 * (np.nanmax(abs(matrix), initial=0) if sizes is None else sizes)
    cleaned = np.where(abs(matrix) <= noise, 0.0, matrix)
    return [" ".join(f"{x:12.6g}" for x in row) for row in cleaned]


def duration(seconds: float) -> str:
    """In the unit that suits it."""
    if seconds < 100:
        return f"{seconds:.1f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


def percent(share: float) -> str:
    """To two digits, without an exponent."""
    return "below 0.0001%" if share < 1e-6 else f"{float(f'{100 * share:.2g}'):g}%"
