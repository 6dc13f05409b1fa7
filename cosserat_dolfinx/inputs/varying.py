"""Values that vary over the body: by a function of position, a DOLFINx function, or by cell."""

import inspect
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Annotated, Any

import numpy as np
import ufl
from dolfinx import fem
from numpy.typing import ArrayLike
from pydantic import PlainValidator

from cosserat_dolfinx.element.shapes import Array, Integers
from cosserat_dolfinx.inputs import validation as read
from cosserat_dolfinx.inputs.validation import Input, Real, validated

_LONGEST = 6  # of a constant's lists


class Varying(Input):
    """A number or a tensor at each point. `system.grading` finds its values on a mesh."""

    title = "values"

    @property
    def is_by_cell(self) -> bool:
        """Whether it is given on cells, so that a finer mesh should only split those."""
        return True

    def __repr__(self) -> str:
        return repr(self.describe())


@dataclass(frozen=True, eq=False, repr=False)
class OfPosition(Varying):
    """A function of points x [point, axis]."""

    function: Callable[[Array], ArrayLike]

    @property
    def is_by_cell(self) -> bool:
        return False

    def describe(self) -> dict[str, Any]:
        return {"function": read.function_name(self.function)}


@dataclass(frozen=True, eq=False, repr=False)
class OfDolfinx(Varying):
    """A Lagrange function on any mesh that covers the cells."""

    function: fem.Function

    def describe(self) -> dict[str, Any]:
        return {"function": self.function.name}


@dataclass(frozen=True, eq=False, repr=False)
class PerCell(Varying):
    """An array in one of the mesh's `layouts`, as it is or through the law of its file."""

    values: np.ndarray
    file: "ValuesFile | None" = None

    def rows(self, layout: tuple[int, ...], places: Integers) -> Array:
        """The values at some flat indices of a layout."""
        values = self.values[np.unravel_index(places, layout)].astype(float)
        values = values[:, 0] if values.shape[1:] == (1,) else values
        if self.file is None:
            return np.asarray(values)
        with np.errstate(all="ignore"):
            return np.asarray(self.file.scale * (values + self.file.offset) ** self.file.power)

    def describe(self) -> dict[str, Any]:
        return self.file.describe() if self.file else {"per_cell": list(self.values.shape)}


@dataclass(frozen=True, eq=False, repr=False)
class Entries(Varying):
    """The entries or rows of a tensor, of which some vary."""

    entries: tuple[Any, ...]

    @property
    def is_by_cell(self) -> bool:
        return any(isinstance(entry, Varying) and entry.is_by_cell for entry in self.entries)

    def describe(self) -> dict[str, Any]:
        return {"entries": read.plain(self.entries)}


class Product(Entries):
    """The product of its two entries, which are matrices."""

    def describe(self) -> dict[str, Any]:
        return {"product": read.plain(self.entries)}


@validated
class ValuesFile(Input):
    """In a case file: scale (value + offset)^power, for the values of an image or a .npy file."""

    title = "values per cell"

    _: KW_ONLY
    file: Annotated[str, PlainValidator(lambda value: str(read.path(value)))]
    scale: Real = 1.0
    offset: Real = 0.0
    power: Real = 1.0


def varying(value: Any, rank: int) -> Varying | None:
    """Read what may stand for a tensor of a rank; None if it is the same everywhere."""
    if isinstance(value, Varying):
        return value
    if isinstance(value, fem.Function):
        return OfDolfinx(value)
    if isinstance(value, ufl.core.expr.Expr):
        raise ValueError("interpolate the UFL expression into a dolfinx.fem.Function, and use that")
    if callable(value):
        if not takes(value, "x"):
            raise ValueError("use a function of one argument, f(x)")
        return OfPosition(value)
    if rank and isinstance(value, list | tuple) and len(value) <= _LONGEST:
        parts = [varying(entry, rank - 1) for entry in value]
        entries = (part or _numbers(entry) for part, entry in zip(parts, value))
        return Entries(tuple(entries)) if any(parts) else None
    if not rank and isinstance(value, list | tuple):
        raise ValueError("use a number, or for values per cell a NumPy array or its file")
    if not isinstance(value, np.ndarray) or value.ndim <= rank:
        return None
    if value.dtype.kind not in "iuf":
        raise ValueError("use an array of real numbers")
    return PerCell(np.array(value))


def _numbers(value: Any) -> Any:
    if read.is_list(value):
        return read.list_of(_numbers, 1, _LONGEST, "entries")(value)
    return read.real(value)


def takes(function: Callable[..., Any], *arguments: str) -> bool:
    """Whether a function can be called with so many arguments, as far as it tells."""
    try:
        inspect.signature(function).bind(*arguments)
    except TypeError:
        return False
    except ValueError:  # a compiled function may not tell its signature
        pass
    return True
