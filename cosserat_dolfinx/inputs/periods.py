"""The keyword `periods`, which says how a cell repeats."""

from typing import Any

from . import validation as read

MOST_PAIRS = 13  # a cell has no more neighbours in half of all directions

type Periods = tuple[tuple[Any, ...], ...]


def are_pairs(periods: Any) -> bool:
    """Whether a list names sides, and does not give vectors."""
    return any(isinstance(entry, str) for row in periods if read.is_list(row) for entry in row)


def read_periods(value: Any) -> Periods:
    """Read pairs of opposite sides, or vectors."""
    if not (read.is_list(value) and len(value) and all(map(read.is_list, value))):
        raise ValueError(
            'use a list of pairs of sides, such as [["left", "right"], ["bottom", "top"]], or a '
            "list of vectors, such as [[1, 0], [0.5, 0.866]]"
        )
    if are_pairs(value):
        return read.list_of(read.list_of(read.group, 2, 2, "sides"), 1, MOST_PAIRS, "pairs")(value)
    return read.list_of(read.point, 1, 3, "vectors")(value)
