"""Records of NumPy arrays that compiled stages share through one pointer.

A record's annotations fix its layout. In a kernel, `record.table[i, j]` reads or writes a number,
a vector or a matrix in place, with no bounds check, and `len(record.table)` is its first extent.
"""

import math
import operator
from typing import Annotated, Any, ClassVar, get_args

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from cosserat_dolfinx.runtime.compilation.numba_internals import define_attributes

from .tensors import (
    DOUBLE,
    INT32,
    LANES,
    MAT,
    REAL,
    VEC,
    ZERO,
    emit_matrix,
    emit_vector,
    formula,
    primitive,
    rows_of,
)

WORD = ir.IntType(64)
POINTER = WORD.as_pointer()
DESCRIPTOR = 4  # words for each field: its value or address, its length, and two strides


class TableType(types.Type):
    """The Numba type of a table whose entries are arrays of shape `layout` in memory."""

    def __init__(self, entry: types.Type, layout: tuple[int, ...]) -> None:
        self.entry, self.layout = entry, layout
        super().__init__(f"Table({entry}, {layout})")


class RecordType(types.Type):
    """The Numba type of one subclass of Record."""

    def __init__(self, name: str, fields: dict[str, types.Type]) -> None:
        self.fields = fields
        super().__init__(name)


@register_model(TableType)
@register_model(RecordType)
class _PointerModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: types.Type) -> None:
        super().__init__(manager, kind, POINTER)


Reals = Annotated[Any, TableType(REAL, ())]
Indices = Annotated[Any, TableType(types.int64, ())]
Vectors = Annotated[Any, TableType(VEC, (4,))]
Matrices = Annotated[Any, TableType(MAT, (3, 4))]
# Without the fourth lane: slower to load, but the layout of the rest of the program.
PackedVectors = Annotated[Any, TableType(VEC, (3,))]
PackedMatrices = Annotated[Any, TableType(MAT, (3, 3))]


class _Room(tuple[int | str, ...]):
    pass


def room(*extents: int | str) -> Any:
    """Declare a table that starts out as zeros. Its extents are numbers, or names of numbers."""
    return _Room(extents)


class Record:
    """Base class: give each field an integer, an array, or the shape of a zeroed table."""

    numba_type: ClassVar[RecordType] = RecordType("Record", {})

    def __init_subclass__(cls) -> None:
        kinds = {
            name: types.int64 if hint in (int, bool) else get_args(hint)[1]
            for name, hint in cls.__annotations__.items()
        }
        cls.numba_type = RecordType(
            f"{cls.__module__}.{cls.__name__}", cls.numba_type.fields | kinds
        )

    def __init__(self, extents: dict[str, int], **values: Any) -> None:
        self.extents = extents
        self.words = np.zeros((len(self.numba_type.fields), DESCRIPTOR), np.int64)
        for name in self.numba_type.fields.keys() - values.keys():
            if isinstance(declared := getattr(self, name, None), _Room):
                values[name] = tuple(extents[n] if isinstance(n, str) else n for n in declared)
        for name, value in values.items():
            setattr(self, name, value)

    @property
    def address(self) -> int:
        """Where a kernel finds this record."""
        return int(self.words.ctypes.data)

    def __setattr__(self, name: str, value: Any) -> None:
        if name not in ("words", "extents"):
            kind = self.numba_type.fields[name]
            words = self.words[list(self.numba_type.fields).index(name)]
            if isinstance(kind, TableType):
                value = _table(kind, value)
                strides = (*value.strides, 0)[:2]
                words[:] = value.ctypes.data, len(value), *strides
            else:
                words[0] = value
        super().__setattr__(name, value)


def _table(kind: TableType, value: Any) -> np.ndarray:
    """Return `value` in the table's layout; an array that has it already is shared, not copied."""
    dtype = np.int64 if kind.entry == types.int64 else np.float64
    if isinstance(value, tuple):
        size = math.prod(value + kind.layout)
        memory = np.zeros(size + 8, dtype)
        start = -memory.ctypes.data % 64 // 8  # align with a cache line
        return memory[start : start + size].reshape(value + kind.layout)
    array = np.ascontiguousarray(value, dtype)
    if kind.layout[-1:] == (4,) and array.shape[-1] == 3:
        padded = _table(kind, array.shape[: -len(kind.layout)])
        padded[..., :3] = array
        return padded
    return array


def _word(builder: Any, pointer: Any, offset: int) -> Any:
    word = builder.load(builder.gep(pointer, [WORD(offset)]))
    # Kernels never change a descriptor; saying so lets LLVM move the load out of loops.
    word.set_metadata("invariant.load", builder.module.add_metadata([]))
    return word


def _field(builder: Any, record: RecordType, pointer: Any, name: str) -> Any:
    descriptor = builder.gep(pointer, [WORD(DESCRIPTOR * list(record.fields).index(name))])
    is_table = isinstance(record.fields[name], TableType)
    return descriptor if is_table else _word(builder, descriptor, 0)


define_attributes(RecordType, lambda record, name: record.fields[name], _field)


def _index_type(index: types.Type) -> types.Type:
    is_tuple = isinstance(index, types.BaseTuple)
    return types.UniTuple(types.int64, len(index)) if is_tuple else types.int64


@type_callable(operator.getitem)
def _type_get(_: Any) -> Any:
    def typer(table: Any, index: Any) -> Any:
        return table.entry(table, _index_type(index)) if isinstance(table, TableType) else None

    return typer


@type_callable(operator.setitem)
def _type_set(_: Any) -> Any:
    def typer(table: Any, index: Any, value: Any) -> Any:
        is_table = isinstance(table, TableType)
        return types.void(table, _index_type(index), table.entry) if is_table else None

    return typer


def _locate(builder: Any, table: TableType, descriptor: Any, index: Any) -> Any:
    """A pointer to the first number of an entry."""
    indices = [index]
    if index.type != WORD:
        indices = [builder.extract_value(index, i) for i in range(index.type.count)]
    strides = [_word(builder, descriptor, 2 + i) for i in range(len(indices) - 1)]
    strides.append(WORD(8 * int(np.prod(table.layout))))
    start = builder.inttoptr(_word(builder, descriptor, 0), ir.IntType(8).as_pointer())
    for i, stride in zip(indices, strides, strict=True):
        start = builder.gep(start, [builder.mul(i, stride)], inbounds=True)
    return builder.bitcast(start, (WORD if table.entry == types.int64 else DOUBLE).as_pointer())


def _load(builder: Any, start: Any, layout: tuple[int, ...]) -> Any:
    if not layout:
        return builder.load(start)
    if layout == (4,):
        return builder.load(builder.bitcast(start, LANES.as_pointer()), align=8)
    step, emit = (layout[1], emit_matrix) if len(layout) == 2 else (1, emit_vector)
    parts = [_load(builder, builder.gep(start, [WORD(i * step)]), layout[1:]) for i in range(3)]
    return emit(builder, *parts)


def _store(builder: Any, start: Any, layout: tuple[int, ...], value: Any) -> None:
    if layout in ((), (4,)):
        builder.store(value, builder.bitcast(start, value.type.as_pointer()), align=8)
    elif layout == (3,):
        for i in range(3):
            builder.store(builder.extract_element(value, INT32(i)), builder.gep(start, [WORD(i)]))
    else:
        for i, row in enumerate(rows_of(builder, value)):
            _store(builder, builder.gep(start, [WORD(i * layout[1])]), layout[1:], row)


@lower_builtin(operator.getitem, TableType, types.Any)
def _get(_: Any, builder: Any, call: Any, args: Any) -> Any:
    return _load(builder, _locate(builder, call.args[0], *args), call.args[0].layout)


@lower_builtin(operator.setitem, TableType, types.Any, types.Any)
def _set(context: Any, builder: Any, call: Any, args: Any) -> Any:
    _store(builder, _locate(builder, call.args[0], *args[:2]), call.args[0].layout, args[2])
    return context.get_dummy_value()


for _hint in (Reals, Indices, Vectors, Matrices, PackedVectors, PackedMatrices):
    primitive(len, types.int64, get_args(_hint)[1])(lambda builder, at: _word(builder, at, 1))


@intrinsic
def address_of(_: Any, table: Any, index: Any) -> Any:
    """The address of a table's entry."""

    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        return builder.ptrtoint(_locate(builder, table, *args), WORD)

    return types.int64(table, _index_type(index)), emit


@intrinsic
def extent_of(_: Any, table: Any) -> Any:
    """The address of a table, and how many numbers it holds for each value of its first index."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        count = builder.udiv(_word(builder, args[0], 2), WORD(8))
        return context.make_tuple(
            builder, signature.return_type, [_word(builder, args[0], 0), count]
        )

    return types.UniTuple(types.int64, 2)(table), emit


@intrinsic
def call(_: Any, address: Any, arguments: Any) -> Any:
    """Call the C function at `address` with a tuple of records, addresses and integers."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        values = [builder.extract_value(args[1], i) for i in range(len(arguments))]
        kind = ir.FunctionType(ir.VoidType(), [value.type for value in values])
        builder.call(builder.inttoptr(args[0], kind.as_pointer()), values)
        return context.get_dummy_value()

    return types.void(types.int64, arguments), emit


@formula
def apply(function: int, arguments: Matrices, results: Matrices, q: int) -> None:
    """Set one matrix to a function of another that FFCx has compiled."""
    results[q] = ZERO  # FFCx adds to its output
    call(function, (address_of(results, q), 0, address_of(arguments, q), 0, 0, 0, 0))
