"""What all conditions share: a group, and values that follow the load factor."""

import itertools
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import KW_ONLY, dataclass, fields
from operator import attrgetter
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import PlainValidator

from cosserat_dolfinx.element.shapes import TETRAHEDRON, Shape
from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs import validation as read
from cosserat_dolfinx.inputs.validation import Input, validated
from cosserat_dolfinx.inputs.varying import takes

Array = NDArray[np.float64]
Field = Callable[[Array, float], ArrayLike]

MOST_TABLE_ROWS = 10_000

CONDITIONS: dict[str, type["Condition"]] = {}
"""Every kind of condition that has been defined, by its `type` in case files."""


def or_function[T](constant: read.Reader[T]) -> read.Reader[T | Field]:
    """Make a reader that also takes a function f(x, load)."""

    def read_value(value: Any) -> T | Field:
        if not callable(value):
            return constant(value)
        if not takes(value, "x", "load"):
            raise ValueError("use a function of two arguments, f(x, load)")
        function: Field = value
        return function

    return read_value


def _table(value: Any) -> tuple[tuple[float, ...], ...]:
    row = read.list_of(read.real, 2, 2, "numbers, a load and its factor")
    rows = read.list_of(row, 2, MOST_TABLE_ROWS, "rows [load, factor]")(value)
    if rows[0][0] > 0:
        raise ValueError("a run starts at load 0, so begin with a row such as [0, 0]")
    for (load, _), (following, _) in itertools.pairwise(rows):
        if following <= load:
            raise ValueError(
                f"the loads must rise, and {following:g} follows {load:g}. To unload, lower the "
                "factor: [[0, 0], [0.5, 1], [1, 0]]"
            )
    return rows


@dataclass(frozen=True)
class Axes:
    """Marks a key as a vector, which has fewer components in a 2D problem."""

    of: Callable[[Shape], slice]


MOVES, TURNS = Axes(attrgetter("moves")), Axes(attrgetter("turns"))

Vector = Annotated[tuple[float, ...], PlainValidator(read.point), MOVES]
ScalarValue = Annotated[float | Field, PlainValidator(or_function(read.real))]
VectorValue = Annotated[tuple[float, ...] | Field, PlainValidator(or_function(read.point)), MOVES]
TurnValue = Annotated[tuple[float, ...] | Field, PlainValidator(or_function(read.turn)), TURNS]
Table = Annotated[tuple[tuple[float, ...], ...] | None, PlainValidator(read.optional(_table))]


@validated
class Condition(Input):
    """A support or a load on one group of the mesh, given by its name or number."""

    title = "condition"
    dimensions: ClassVar[tuple[int, ...]] = (2,)  # of the groups that it can act on
    _shape: ClassVar[Shape] = TETRAHEDRON  # of the cells that it was `fitted_to`

    on: Annotated[str | int | None, PlainValidator(read.group)]

    def __init_subclass__(cls) -> None:
        if "title" in vars(cls):
            CONDITIONS.setdefault(cls.title, cls)

    def __str__(self) -> str:
        return f"{self.title} on {'the whole body' if self.on is None else read.shown(self.on)}"

    def describe(self) -> dict[str, Any]:
        """What was stated, as plain JSON with the keys of a case file."""
        stated = {key: value for key, value in super().describe().items() if value is not None}
        return {"type": self.title, **stated}

    def fitted_to(self, shape: Shape) -> Self:
        """A copy for a body of such cells: checked against them, with vectors of 3 components."""
        fitted = copy(self)
        try:
            vars(fitted).update(self._in_space(shape), _shape=shape)
        except ValueError as error:
            raise InputError(f"{self}: {str(error).rstrip('.')}.") from None
        return fitted

    def _in_space(self, shape: Shape) -> dict[str, Any]:
        """The keys that `fitted_to` changes. A ValueError says what cannot be there."""
        return {
            key: read.read_key(key, read.with_components(axes.of(shape)), value)
            for key, field in self.__pydantic_fields__.items()  # type: ignore[attr-defined]
            if (axes := self._axes_of(key))
            and isinstance(value := getattr(self, key), tuple)
            and value != field.default
        }

    def _axes_of(self, key: str) -> Axes | None:
        marks = self.__pydantic_fields__[key].metadata  # type: ignore[attr-defined]
        return next((mark for mark in marks if isinstance(mark, Axes)), None)

    @property
    def has_function(self) -> bool:
        """Whether a value is given as a function."""
        return any(callable(getattr(self, field.name)) for field in fields(self))

    @property
    def kinks(self) -> list[float]:
        """The loads at which its numbers change their rate."""
        return []


@validated
class Ramped(Condition):
    """A condition with values. They grow with the load factor, or as its `table` says."""

    _: KW_ONLY
    table: Table = None

    @property
    def kinks(self) -> list[float]:
        return [load for load, _ in self.table or ()]

    def factor(self, load: float) -> float:
        """The share of its values that the condition applies at a load."""
        if self.table is None:
            return load
        return float(np.interp(load, *np.transpose(self.table)))

    def _evaluate(self, key: str, x: Array, load: float, width: int) -> Array:
        """The value of a key at the points x, as an (n, width) array."""
        value, factor = getattr(self, key), self.factor(load)
        values = np.zeros((len(x), width))
        if not callable(value):
            values[:] = np.multiply(factor, value)
        elif len(x):  # a rank without points must not trouble the user's function
            culprit = f"{self}: {key} = {read.shown(value)}, at load {load:g},"
            own = values[:, axes.of(self._shape)] if (axes := self._axes_of(key)) else values
            own[:] = _call(value, x[:, self._shape.moves], factor, own.shape[1], culprit)
        return values


def telling_loads(conditions: Sequence[Condition], levels: Sequence[float]) -> list[float]:
    """Loads that show all that the conditions do on the way from 0 through these levels.

    Numbers are linear between the rows of their tables. A function can only be tried: at each
    level, and at an odd place before it.
    """
    low, high = min(0.0, *levels), max(0.0, *levels)
    rows = [load for each in conditions for load in each.kinks]
    loads = np.unique(np.clip([low, high, *rows], low, high))
    if any(each.has_function for each in conditions):
        loads = np.union1d(loads, levels)
        loads = np.union1d(loads, loads[:-1] + np.diff(loads) / np.pi)
    return [float(load) for load in loads[::-1]]


def _call(function: Field, x: Array, load: float, width: int, culprit: str) -> Array:
    """Call a user's function on a copy of the points, and check what it returns."""
    try:
        returned = function(np.array(x), load)
        values = np.asarray(returned)
    except Exception as error:
        raise InputError(
            f"{culprit} raised {type(error).__name__}: {error}. It gets x, an (n, {x.shape[1]}) "
            f"array with one point a row, and the load factor, and returns an (n, {width}) array."
        ) from error
    if values.dtype.kind not in "iuf":
        raise InputError(f"{culprit} returned {read.shown(returned)}. Return real numbers.")
    if width == 1 and values.ndim == 1:
        values = values[:, None]
    try:
        values = np.broadcast_to(values, (len(x), width))
    except ValueError:
        raise InputError(
            f"{culprit} returned the shape {np.shape(returned)} for {len(x)} points. Return "
            f"({len(x)}, {width}), one row a point, as numpy.column_stack makes it."
        ) from None
    finite = np.isfinite(values).all(axis=1)
    if not finite.all():
        point = ", ".join(f"{coordinate:g}" for coordinate in x[np.argmin(finite)])
        raise InputError(f"{culprit} is not finite at the point ({point}). Return finite numbers.")
    return values
