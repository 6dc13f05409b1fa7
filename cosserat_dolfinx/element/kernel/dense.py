"""Products of dense matrices, on views into a record's tables.

They are not BLAS's: most are so small that its copies and checks would outweigh them, and the large
ones need only a triangle.
"""

from typing import Any

from .records import extent_of
from .strips import Strip, load_number, load_strip, store_strip, strip_length, zero_strip
from .tensors import formula, routine

type View = tuple[int, int, int, int, int]
"""An address, the counts of rows and of columns, and the bytes from one of each to the next."""

TILE = 6  # rows: twelve registers of sums keep the CPU's multipliers busy
DEPTH = 128  # terms of the sums at a time, whose strips stay in the nearest cache


@formula
def whole(table: Any) -> View:
    """A table as a matrix, with a row for each value of its first index."""
    address, width = extent_of(table)
    return address, len(table), width, 8 * width, 8


@formula
def folded(table: Any, count: int) -> View:
    """A table as a matrix of so many rows."""
    address, width = extent_of(table)
    width = width * len(table) // count
    return address, count, width, 8 * width, 8


@formula
def rows(view: View, first: int, count: int) -> View:
    """Some rows."""
    return view[0] + first * view[3], count, view[2], view[3], view[4]


@formula
def spaced_rows(view: View, first: int, count: int, step: int) -> View:
    """Some rows, each `step` after the last."""
    return view[0] + first * view[3], count, view[2], step * view[3], view[4]


@formula
def columns(view: View, first: int, count: int) -> View:
    """Some columns."""
    return view[0] + first * view[4], view[1], count, view[3], view[4]


@formula
def transposed(view: View) -> View:
    """The transpose, which only a product's first factor may be, unless it is a single row."""
    return view[0], view[2], view[1], view[4], view[3]


@formula
def _tile(A: View, B: View, count: int) -> tuple[Strip, ...]:
    """The first `TILE` rows and `count` columns of A B. A lacking row repeats the last."""
    last, step = A[1] - 1, A[3]
    a0, a1, a2 = A[0], A[0] + min(1, last) * step, A[0] + min(2, last) * step
    a3, a4, a5 = A[0] + min(3, last) * step, A[0] + min(4, last) * step, A[0] + min(5, last) * step
    c0 = c1 = c2 = c3 = c4 = c5 = zero_strip()
    for k in range(B[1]):
        b, along = load_strip(B[0] + k * B[3], count), k * A[4]
        c0 += load_number(a0 + along) * b
        c1 += load_number(a1 + along) * b
        c2 += load_number(a2 + along) * b
        c3 += load_number(a3 + along) * b
        c4 += load_number(a4 + along) * b
        c5 += load_number(a5 + along) * b
    return c0, c1, c2, c3, c4, c5


@formula
def _multiply_strip(C: View, A: View, B: View, scale: float, keep: float, count: int) -> None:
    for first in range(0, C[1], TILE):
        sums = _tile(rows(A, first, C[1] - first), B, count)
        for i in range(TILE):
            if first + i < C[1]:
                place, value = C[0] + (first + i) * C[3], scale * sums[i]
                if keep:
                    value += keep * load_strip(place, count)
                store_strip(place, count, value)


@routine
def _multiply(C: View, A: View, B: View, scale: float, keep: float, is_upper: bool) -> None:
    length = strip_length()
    for k in range(0, B[1], DEPTH):
        depth, kept = min(DEPTH, B[1] - k), 1.0 if k else keep
        for j in range(0, C[2], length):
            count = min(length, C[2] - j)
            height = min(C[1], (j + count + 2) // 3 * 3) if is_upper else C[1]
            part = columns(rows(C, 0, height), j, count)
            left, right = columns(A, k, depth), columns(rows(B, k, depth), j, count)
            if count == length:  # then the loads need no mask
                _multiply_strip(part, left, right, scale, kept, length)
            else:
                _multiply_strip(part, left, right, scale, kept, count)


@formula
def multiply(C: View, A: View, B: View, scale: float = 1.0, keep: float = 0.0) -> None:
    """C ← scale A B + keep C. The sizes are those of C, and the count of B's rows."""
    _multiply(C, A, B, scale, keep, False)


@formula
def multiply_upper(C: View, A: View, B: View) -> None:
    """C ← A B in the 3×3 blocks on and above the diagonal. The rest is undefined."""
    _multiply(C, A, B, 1.0, 0.0, True)
