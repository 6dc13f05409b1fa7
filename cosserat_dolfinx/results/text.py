"""Numbers and tables for a terminal."""

from collections.abc import Iterable, Sequence

from cosserat_dolfinx.inputs.validation import printable


def columns(rows: Iterable[Sequence[str]]) -> str:
    """Align rows of cells. No cell can move the cursor or start a line."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def vector(values: Iterable[float]) -> str:
    """Show six digits of each component, and 0 for one that is only the others' rounding."""
    values = list(values)
    noise = 1e-10 * max(map(abs, values))
    return f"({', '.join('0' if abs(x) <= noise else f'{x:.6g}' for x in values)})"
