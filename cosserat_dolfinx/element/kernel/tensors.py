"""3-vectors and 3×3 matrices as Numba values, so that kernels read like the formulas.

A vector is one SIMD register (its fourth lane stays 0) and a matrix is three rows. They support
`+ - * @`, `.T` and indexing, and never touch the heap.
"""

# mypy: disable-error-code=empty-body

import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, typeof_impl

from cosserat_dolfinx.runtime.compilation import numba_internals

type Vec = Any
type Mat = Any

DOUBLE, INT32 = ir.DoubleType(), ir.IntType(32)
LANES = ir.VectorType(DOUBLE, 4)
ROWS = ir.ArrayType(LANES, 3)
ZEROS = ir.Constant(LANES, [0.0] * 4)
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "no_rewrites": True, "_nrt": False}


class TensorType(types.Type):
    """The Numba type of a vector or a matrix."""


VEC, MAT, REAL = TensorType("Vec"), TensorType("Mat"), types.float64


@register_model(TensorType)
class _TensorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: TensorType) -> None:
        super().__init__(manager, kind, LANES if kind == VEC else ROWS)


def formula(function: Callable[..., Any]) -> Any:
    """Compile a function that only other kernel functions call, into each of them."""
    return numba_internals.compile_part(function, forceinline=True, **_OPTIONS)


def routine(function: Callable[..., Any]) -> Any:
    """Like `formula`, for a long function that is called in many places: they share its code."""
    return numba_internals.compile_part(function, forceinline=False, **_OPTIONS)


def primitive(name: Any, result: Any, *arguments: Any) -> Callable[[Any], Any]:
    """Define what `name` means for these argument types, as a function that emits LLVM code."""

    def define(emit: Any) -> Any:
        numba_internals.declare_function(name, result(*arguments))
        lower_builtin(name, *arguments)(lambda _, builder, __, values: emit(builder, *values))
        return emit

    return define


def vector(x: float, y: float, z: float) -> Vec:
    """The vector (x, y, z)."""


def matrix(first: Vec, second: Vec, third: Vec) -> Mat:
    """The matrix with these rows."""


def parts(value: Vec | Mat) -> tuple[Vec, ...]:
    """A vector alone, or the rows of a matrix."""


def outer(a: Vec, b: Vec) -> Mat:
    """a ⊗ b."""


def cross(a: Vec, b: Vec) -> Vec:
    """a × b."""


def anti(v: Vec) -> Mat:
    """Anti v, the matrix of v × ·."""


def axial(A: Mat) -> Vec:
    """2 axl skew A, so that A : Anti v = axial(A) · v."""


def inner(A: Mat, B: Mat) -> float:
    """A : B."""


def _pick(builder: Any, a: Any, lanes: Sequence[int], b: Any = ZEROS) -> Any:
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(INT32, 4), list(lanes)))


def rows_of(builder: Any, A: Any) -> list[Any]:
    """The three registers of a matrix."""
    return [builder.extract_value(A, i) for i in range(3)]


def _add(builder: Any, a: Any, b: Any) -> Any:
    return builder.fadd(a, b, flags=["contract"])


def _subtract(builder: Any, a: Any, b: Any) -> Any:
    return builder.fsub(a, b, flags=["contract"])


def _multiply(builder: Any, a: Any, b: Any) -> Any:
    return builder.fmul(a, b, flags=["contract"])


@primitive(vector, VEC, REAL, REAL, REAL)
def emit_vector(builder: Any, *entries: Any) -> Any:
    """Emit a vector from its entries."""
    v = ZEROS
    for i, entry in enumerate(entries):
        v = builder.insert_element(v, entry, INT32(i))
    return v


@primitive(matrix, MAT, VEC, VEC, VEC)
def emit_matrix(builder: Any, *rows: Any) -> Any:
    """Emit a matrix from its rows."""
    A = ir.Constant(ROWS, None)
    for i, row in enumerate(rows):
        A = builder.insert_value(A, row, i)
    return A


primitive(parts, types.UniTuple(VEC, 3), MAT)(lambda _, A: A)
primitive(parts, types.UniTuple(VEC, 1), VEC)(
    lambda builder, v: builder.insert_value(ir.ArrayType(LANES, 1)(None), v, 0)
)


def _scale(builder: Any, factor: Any, v: Any) -> Any:
    return _multiply(builder, _pick(builder, emit_vector(builder, factor), [0] * 4), v)


def _by_rows(emit: Any) -> Any:
    """Extend an operation on vectors to matrices."""

    def emit_rows(builder: Any, *values: Any) -> Any:
        split = [rows_of(builder, v) if v.type == ROWS else [v] * 3 for v in values]
        return emit_matrix(builder, *(emit(builder, *row) for row in zip(*split, strict=True)))

    return emit_rows


for _kind, _extend in [(VEC, lambda emit: emit), (MAT, _by_rows)]:
    for _name in (operator.add, operator.iadd):
        primitive(_name, _kind, _kind, _kind)(_extend(_add))
    for _name in (operator.sub, operator.isub):
        primitive(_name, _kind, _kind, _kind)(_extend(_subtract))
    primitive(operator.mul, _kind, REAL, _kind)(_extend(_scale))
    primitive(operator.neg, _kind, _kind)(_extend(lambda builder, v: builder.fneg(v)))


@primitive(operator.getitem, REAL, VEC, types.intp)
def _entry(builder: Any, v: Any, i: Any) -> Any:
    return builder.extract_element(v, i)


@primitive(operator.getitem, VEC, MAT, types.intp)
def _row(builder: Any, A: Any, i: Any) -> Any:
    first, second, third = rows_of(builder, A)
    later = builder.select(builder.icmp_signed("==", i, i.type(1)), second, third)
    return builder.select(builder.icmp_signed("==", i, i.type(0)), first, later)


def _transpose(builder: Any, A: Any) -> Any:
    a, b, c = rows_of(builder, A)
    even, odd = _pick(builder, a, [0, 4, 2, 6], b), _pick(builder, a, [1, 5, 3, 7], b)
    return emit_matrix(
        builder,
        _pick(builder, even, [0, 1, 4, 7], c),
        _pick(builder, odd, [0, 1, 5, 7], c),
        _pick(builder, even, [2, 3, 6, 7], c),
    )


numba_internals.define_attributes(
    TensorType,
    lambda kind, name: MAT if (kind, name) == (MAT, "T") else None,
    lambda builder, _, A, __: _transpose(builder, A),
)


@primitive(outer, MAT, VEC, VEC)
def _outer(builder: Any, a: Any, b: Any) -> Any:
    rows = (_multiply(builder, _pick(builder, a, [i] * 4), b) for i in range(3))
    return emit_matrix(builder, *rows)


def _sum(builder: Any, v: Any) -> Any:
    x, y, z = (_entry(builder, v, INT32(i)) for i in range(3))
    return _add(builder, _add(builder, x, y), z)


@primitive(operator.matmul, REAL, VEC, VEC)
def _dot(builder: Any, a: Any, b: Any) -> Any:
    return _sum(builder, _multiply(builder, a, b))


@primitive(operator.matmul, VEC, VEC, MAT)
def _vector_matrix(builder: Any, v: Any, A: Any) -> Any:
    x, y, z = (
        _multiply(builder, _pick(builder, v, [i] * 4), row)
        for i, row in enumerate(rows_of(builder, A))
    )
    return _add(builder, _add(builder, x, y), z)


@primitive(operator.matmul, VEC, MAT, VEC)
def _matrix_vector(builder: Any, A: Any, v: Any) -> Any:
    return _vector_matrix(builder, v, _transpose(builder, A))


@primitive(operator.matmul, MAT, MAT, MAT)
def _matrix_matrix(builder: Any, A: Any, B: Any) -> Any:
    return emit_matrix(builder, *(_vector_matrix(builder, row, B) for row in rows_of(builder, A)))


@primitive(cross, VEC, VEC, VEC)
def _cross(builder: Any, a: Any, b: Any) -> Any:
    yzx = [1, 2, 0, 3]
    forward = _multiply(builder, a, _pick(builder, b, yzx))
    backward = _multiply(builder, _pick(builder, a, yzx), b)
    return _pick(builder, _subtract(builder, forward, backward), yzx)


@primitive(anti, MAT, VEC)
def _anti(builder: Any, v: Any) -> Any:
    lanes = ([3, 6, 1, 3], [2, 3, 4, 3], [5, 0, 3, 3])  # 4, 5 and 6 pick from −v
    return emit_matrix(builder, *(_pick(builder, v, row, builder.fneg(v)) for row in lanes))


@primitive(axial, VEC, MAT)
def _axial(builder: Any, A: Any) -> Any:
    a, b, c = rows_of(builder, A)
    below = _pick(builder, _pick(builder, c, [1, 6, 3, 3], a), [0, 1, 4, 3], b)
    above = _pick(builder, _pick(builder, b, [2, 4, 3, 3], c), [0, 1, 5, 3], a)
    return _subtract(builder, below, above)


@primitive(inner, REAL, MAT, MAT)
def _inner(builder: Any, A: Any, B: Any) -> Any:
    x, y, z = (_multiply(builder, *two) for two in zip(rows_of(builder, A), rows_of(builder, B)))
    return _sum(builder, _add(builder, _add(builder, x, y), z))


class _Constant:
    def __init__(self, kind: TensorType, value: ir.Constant) -> None:
        self.kind, self.value = kind, value


typeof_impl.register(_Constant)(lambda constant, _: constant.kind)
numba_internals.define_constants(TensorType, lambda constant: constant.value)

_UNITS = [ir.Constant(LANES, [float(i == j) for j in range(4)]) for i in range(3)]
ONE: Mat = _Constant(MAT, ir.Constant(ROWS, _UNITS))
ZERO: Mat = _Constant(MAT, ir.Constant(ROWS, [ZEROS] * 3))
NULL: Vec = _Constant(VEC, ZEROS)
