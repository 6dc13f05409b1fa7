"""Heat, swelling, growth and prestrain."""

import inspect
from dataclasses import KW_ONLY
from typing import Annotated, Any

import numpy as np
import ufl
from pydantic import PlainValidator

from cosserat_dolfinx.element.shapes import Array, Shape
from cosserat_dolfinx.inputs import validation as read
from cosserat_dolfinx.inputs.validation import validated
from cosserat_dolfinx.inputs.varying import Varying, takes, varying

from .base import Ramped
from .loads import Region

_ROUNDING = 1e-12  # of the largest entry


def _value(value: Any) -> Any:
    if _is_function_of_load(value):
        return value
    is_matrix = isinstance(value, list | tuple) or getattr(value, "shape", 0) in ((2, 2), (3, 3))
    if not is_matrix and (found := varying(value, 0)):
        return found
    if not read.is_list(value):
        return read.real(value)
    size = 2 if len(value) == 2 else 3
    if not all(map(read.is_list, value)):
        raise ValueError("use one number, or the rows of a matrix, as [[0.01, 0], [0, 0]] in 2D")
    return read.list_of(read.list_of(read.real, size, size, "numbers"), size, size, "rows")(value)


def _is_function_of_load(value: Any) -> bool:
    """A second argument with a default is a constant of the user's, unless it is called load."""
    if not callable(value) or isinstance(value, ufl.core.expr.Expr):
        return False
    if takes(value, "x"):
        return inspect.isfunction(value) and "load" in [*inspect.signature(value).parameters][1:2]
    return takes(value, "x", "load")


@validated
class Eigenstrain(Ramped):
    """A strain that causes no stress by itself: F = Fₑ (1 + value), on a volume or everywhere.

    The `value` is a number, for the same strain in all directions, or a matrix. It may vary as a
    material's constants do, or be a function f(x, load). Where several overlap, their values add.
    """

    title, dimensions = "eigenstrain", (3,)

    on: Region = None
    _: KW_ONLY
    value: Annotated[Any, PlainValidator(_value)]

    def __post_init__(self) -> None:
        if self.table or self.has_function:
            return
        G = np.eye(3) + as_matrices(np.array(self.value), np.shape(self.value), is_planar=None)
        if (volume := np.linalg.det(G)) <= 0:
            raise ValueError(
                f"det(1 + value) = {volume:g} would turn the material inside out. It must be "
                "positive: the value is the stretch less 1, so −0.1 shrinks by a tenth"
            )

    @property
    def has_function(self) -> bool:
        """Whether its value varies in any way."""
        return callable(self.value) or isinstance(self.value, Varying)

    def _in_space(self, shape: Shape) -> dict[str, Any]:
        if not self.has_function:
            as_matrices(np.array(self.value), np.shape(self.value), shape.is_planar)
        return {}


def as_matrices(values: Array, shape: tuple[int, ...], is_planar: bool | None) -> Array:
    """Values of a shape as 3×3 matrices. A ValueError says why they do not suit the body."""
    if shape == ():
        return values[..., None, None] * np.eye(3)
    if shape == (2, 2) and is_planar is not False:
        return np.pad(values, [(0, 0)] * (values.ndim - 2) + [(0, 1)] * 2)
    if shape != (3, 3):
        sizes = "2×2 or 3×3" if is_planar else "3×3"
        raise ValueError(f"a value has the shape {shape}. Use a number, or a {sizes} matrix")
    if not is_planar:
        return values
    in_plane = values * np.equal.outer([0, 0, 1], [0, 0, 1])
    if np.abs(values - in_plane).max(initial=0) > _ROUNDING * np.abs(values).max(initial=0):
        raise ValueError("this problem is 2D, so the entries xz, yz, zx and zy must be 0")
    return np.asarray(in_plane)
