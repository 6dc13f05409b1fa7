"""Products of dense matrices by BLAS, on views into a record's tables."""

from functools import cache
from typing import Any

from numba import int32, uint8
from numba.extending import get_cython_function_address

from .records import call, extent_of, reference_to
from .tensors import formula

type View = tuple[int, int, int, int, bool]
"""An address, the rows and columns stored there, the step between rows, and whether transposed."""

_PLAIN, _TRANSPOSED = b"NT"


@cache
def dgemm_address() -> int:
    """The function that `multiply` needs."""
    return int(get_cython_function_address("scipy.linalg.cython_blas", "dgemm"))


@formula
def whole(table: Any) -> View:
    """A table as a matrix, with a row for each value of its first index."""
    address, width = extent_of(table)
    return address, len(table), width, width, False


@formula
def folded(table: Any, count: int) -> View:
    """A table as a matrix of so many rows."""
    address, width = extent_of(table)
    width = width * len(table) // count
    return address, count, width, width, False


@formula
def rows(view: View, first: int, count: int) -> View:
    """Some rows."""
    return view[0] + 8 * first * view[3], count, view[2], view[3], False


@formula
def columns(view: View, first: int, count: int) -> View:
    """Some columns."""
    return view[0] + 8 * first, view[1], count, view[3], False


@formula
def transposed(view: View) -> View:
    """The transpose, as a factor for `multiply`."""
    return view[0], view[1], view[2], view[3], True


@formula
def multiply(dgemm: int, C: View, A: View, B: View, scale: float = 1.0, keep: float = 0.0) -> None:
    """C ← scale A B + keep C. BLAS stores by columns, so it is asked for the transpose."""
    ref = reference_to
    flags = ref(uint8(_TRANSPOSED if B[4] else _PLAIN)), ref(uint8(_TRANSPOSED if A[4] else _PLAIN))
    sizes = ref(int32(C[2])), ref(int32(C[1])), ref(int32(A[1] if A[4] else A[2]))
    factors = ref(scale), B[0], ref(int32(B[3])), A[0], ref(int32(A[3]))
    call(dgemm, flags + sizes + factors + (ref(keep), C[0], ref(int32(C[3]))))
