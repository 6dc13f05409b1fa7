"""Neighbouring numbers of a matrix's row, as many as two of the CPU's widest registers hold.

A strip is a Numba value that supports `strip + strip` and `number * strip`.
"""

# mypy: disable-error-code=empty-body

import operator
from functools import cache
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import models, register_model

from cosserat_dolfinx.runtime.compilation.numba_internals import processor

from .records import WORD
from .tensors import DOUBLE, INT32, REAL, primitive

type Strip = Any


class StripType(types.Type):
    """The Numba type of a strip."""


STRIP = StripType("Strip")


@cache
def _lanes() -> ir.VectorType:
    return ir.VectorType(DOUBLE, 16 if "+avx512f" in processor()[2] else 8)


@register_model(StripType)
class _StripModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: StripType) -> None:
        super().__init__(manager, kind, _lanes())


def strip_length() -> int:
    """How many numbers a strip holds."""


def zero_strip() -> Strip:
    """A strip of zeros."""


def load_number(address: int) -> float:
    """The number at an address."""


def load_strip(address: int, count: int) -> Strip:
    """The numbers from an address on. At most `count` are read, and the rest are 0."""


def store_strip(address: int, count: int, strip: Strip) -> None:
    """Write at most `count` numbers."""


def _spread(builder: Any, value: Any) -> Any:
    count = _lanes().count
    first = builder.insert_element(ir.VectorType(value.type, count)(None), value, INT32(0))
    return builder.shuffle_vector(first, first, ir.VectorType(INT32, count)(None))


def _masked(builder: Any, name: str, result: Any, count: Any, before: Any, after: Any) -> Any:
    """LLVM's load or store of the first `count` lanes."""
    size = _lanes().count
    lanes = ir.VectorType(WORD, size)(list(range(size)))
    given = [*before, INT32(8), builder.icmp_signed("<", lanes, _spread(builder, count)), *after]
    name, kind = (
        f"llvm.masked.{name}.v{size}f64.p0",
        ir.FunctionType(result, [v.type for v in given]),
    )
    return builder.call(
        builder.module.globals.get(name) or ir.Function(builder.module, kind, name), given
    )


@primitive(load_strip, STRIP, types.int64, types.int64)
def _load(builder: Any, address: Any, count: Any) -> Any:
    start = builder.inttoptr(address, _lanes().as_pointer())
    return _masked(builder, "load", _lanes(), count, [start], [_lanes()(None)])


@primitive(store_strip, types.void, types.int64, types.int64, STRIP)
def _store(builder: Any, address: Any, count: Any, strip: Any) -> Any:
    start = builder.inttoptr(address, _lanes().as_pointer())
    _masked(builder, "store", ir.VoidType(), count, [strip, start], [])


@primitive(load_number, REAL, types.int64)
def _load_number(builder: Any, address: Any) -> Any:
    return builder.load(builder.inttoptr(address, DOUBLE.as_pointer()))


@primitive(operator.mul, STRIP, REAL, STRIP)
def _scale(builder: Any, factor: Any, strip: Any) -> Any:
    return builder.fmul(_spread(builder, factor), strip, flags=["contract"])


for _name in (operator.add, operator.iadd):
    primitive(_name, STRIP, STRIP, STRIP)(
        lambda builder, *two: builder.fadd(*two, flags=["contract"])
    )
primitive(strip_length, types.int64)(lambda _: WORD(_lanes().count))
primitive(zero_strip, STRIP)(lambda _: _lanes()(None))
