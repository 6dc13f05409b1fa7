"""The keywords that say how a cell repeats: `periodic` to mesh it, and `periods` to solve it."""

from typing import Any

import numpy as np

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


def read_axes(value: Any) -> str:
    """Read true as "all", false as "", or some letters of axes."""
    if isinstance(value, bool | np.bool_):
        return "all" * bool(value)
    if not (isinstance(value, str) and (value == "all" or set(value) <= set("xyz"))):
        raise ValueError('use true, or the axes along which it repeats, such as "z" or "xy"')
    return value if value == "all" else "".join(sorted(set(value)))


def read_periodic(value: Any) -> str | Periods:
    """Read axes, or vectors."""
    if read.is_list(value) and any(map(read.is_list, value)):
        return read.list_of(read.point, 1, 3, "vectors")(value)
    return read_axes(value)
