"""Periodic sides, and the mean strain or stress of the cell between them."""

from dataclasses import KW_ONLY
from itertools import product
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator

from cosserat_dolfinx.element.shapes import Shape
from cosserat_dolfinx.inputs import validation as read
from cosserat_dolfinx.inputs.validation import validated

from .base import MOVES, Array, Condition, Ramped
from .platen import Amount

COMPONENTS = tuple(map("".join, product("xyz", repeat=2)))


@validated
class Periodic(Condition):
    """Tie the displacement and the rotation of a side to those of the `opposite` one.

    Both move alike, unless a `MeanStrain` or `MeanStress` says otherwise. The `period`, the shift
    from the first side to the second, is found from the mesh if it is not given.
    """

    title = "periodic"

    on: Annotated[str | int, PlainValidator(read.group)]
    opposite: Annotated[str | int, PlainValidator(read.group)]
    _: KW_ONLY
    period: Annotated[
        tuple[float, ...] | None, PlainValidator(read.optional(read.point)), MOVES
    ] = None

    def __post_init__(self) -> None:
        if self.period and not any(self.period):
            raise ValueError("the period is zero. Give the shift from one side to the other")


def _nowhere(value: Any) -> None:
    if value is not None:
        raise ValueError("it belongs to the whole cell. Give only components, such as xx = 0.1")


@validated
class Mean(Ramped):
    """Some components of a tensor, over a whole periodic cell."""

    on: Annotated[None, PlainValidator(_nowhere)] = None
    _: KW_ONLY
    xx: Amount = None
    xy: Amount = None
    xz: Amount = None
    yx: Amount = None
    yy: Amount = None
    yz: Amount = None
    zx: Amount = None
    zy: Amount = None
    zz: Amount = None

    def __post_init__(self) -> None:
        if not self.stated:
            raise ValueError("give at least one component, such as xx = 0.1")

    def __str__(self) -> str:
        return self.title

    def _in_space(self, shape: Shape) -> dict[str, Any]:
        if shape.is_planar and (beyond := [key for key in self.stated if "z" in key]):
            raise ValueError(f"this problem is 2D, so it has no {beyond[0]}. Use only x and y")
        return super()._in_space(shape)

    @property
    def stated(self) -> list[str]:
        """The components that it gives."""
        return [key for key in COMPONENTS if getattr(self, key) is not None]

    def tensor(self, load: float) -> Array:
        """3×3, with zeros for the other components."""
        values = [getattr(self, key) or 0.0 for key in COMPONENTS]
        return self.factor(load) * np.reshape(values, (3, 3))


@validated
class MeanStrain(Mean):
    """Prescribe the mean of F − 1 in a periodic cell: `xy` is ∂u_x/∂Y.

    A component that neither this nor a `MeanStress` gives is held at zero.
    """

    title = "mean_strain"


@validated
class MeanStress(Mean):
    """Prescribe the mean first Piola stress of a periodic cell, and free those mean strains.

    `xy` is the force along x, per reference area with its voids, across a cut normal to y.
    """

    title = "mean_stress"
