"""Bearings: what carries the body without prescribing its motion."""

from dataclasses import KW_ONLY
from typing import Annotated, Any

from pydantic import PlainValidator

from cosserat_dolfinx.element.shapes import Shape
from cosserat_dolfinx.inputs import validation as read
from cosserat_dolfinx.inputs.validation import NonNegative, Positive, validated

from .base import MOVES, Condition, Ramped, Vector
from .supports import Axis

_KEYS_OF_SHAPES = {"plane": ("normal",), "sphere": ("radius",), "cylinder": ("radius", "axis")}


def _direction(value: Any) -> tuple[float, ...]:
    if not any(direction := read.point(value)):
        raise ValueError("use a direction that is not zero")
    return direction


@validated
class Foundation(Condition):
    """Winkler's elastic bed: springs along the undeformed normal, which push and pull.

    A `stiffness` is a force per reference area and displacement.
    """

    title = "foundation"

    _: KW_ONLY
    stiffness: Positive
    tangential_stiffness: NonNegative = 0.0


@validated
class Obstacle(Ramped):
    """A rigid, frictionless body through or round `centre`, whose `translation` follows the load.

    A plane has a `normal` that points at the body, a sphere a `radius`, and a cylinder a `radius`
    and an `axis`. In 2D a plane is a line, and the other two are a circle, with no axis.
    """

    title = "obstacle"

    _: KW_ONLY
    shape: Annotated[str, PlainValidator(read.choice(*_KEYS_OF_SHAPES))]
    centre: Vector
    normal: Annotated[
        tuple[float, ...] | None, PlainValidator(read.optional(_direction)), MOVES
    ] = None
    radius: Annotated[float | None, PlainValidator(read.optional(read.positive))] = None
    axis: Axis = None
    translation: Vector = (0.0, 0.0, 0.0)

    def __post_init__(self) -> None:
        taken = _KEYS_OF_SHAPES[self.shape]
        advice = f"a {self.shape} takes its {' and '.join(taken)}"
        for key in ("normal", "radius", "axis"):
            if key not in taken and getattr(self, key) is not None:
                raise ValueError(f"{key} does not apply: {advice}")
        if getattr(self, taken[0]) is None:
            raise ValueError(f"{taken[0]} is missing: {advice}")

    def _in_space(self, shape: Shape) -> dict[str, Any]:
        if not shape.is_planar and self.shape == "cylinder" and not self.axis:
            raise ValueError("a cylinder needs its axis, such as axis = [0, 1, 0]")
        if shape.is_planar and self.axis and any(self.axis[:2]):
            raise ValueError("this problem is 2D, so a cylinder lies along z. Leave out axis")
        return super()._in_space(shape)
