"""Tables and numbers for a terminal."""

from collections.abc import Iterable, Sequence

from cosserat_dolfinx.inputs.validation import printable


def columns(rows: Iterable[Sequence[str]]) -> str:
    """Align rows of cells. No cell can move the cursor or start a line."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def duration(seconds: float) -> str:
    """In the unit that suits it."""
    if seconds < 100:
        return f"{seconds:.1f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


def percent(share: float) -> str:
    """To two digits, without an exponent."""
    return "below 0.0001%" if share < 1e-6 else f"{float(f'{100 * share:.2g}'):g}%"
