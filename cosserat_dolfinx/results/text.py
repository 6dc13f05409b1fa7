"""Tables for a terminal."""

from collections.abc import Iterable, Sequence

from cosserat_dolfinx.inputs.validation import printable


def columns(rows: Iterable[Sequence[str]]) -> str:
    """Align rows of cells. No cell can move the cursor or start a line."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)
