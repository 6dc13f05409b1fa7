"""Loads: forces and couples on points, curves and surfaces, and in the volume."""

from dataclasses import KW_ONLY
from typing import Annotated

from pydantic import PlainValidator

from cosserat_dolfinx.inputs import validation as read
from cosserat_dolfinx.inputs.validation import Flag, validated

from .base import Array, Ramped, ScalarValue, TurnValue, VectorValue

Region = Annotated[str | int | None, PlainValidator(read.optional(read.group))]


class Load(Ramped):
    """A condition that applies forces or couples; with no term of its own, fixed forces."""

    def density(self, x: Array, load: float, measure: float) -> Array:
        """The load per point, length, area or volume, (n, 3), on a group of that `measure`."""
        return self._evaluate("value", x, load, 3)


@validated
class Traction(Load):
    """A force per reference area: fixed in space, or as a `follower` carried along as F t."""

    title = "traction"

    _: KW_ONLY
    value: VectorValue
    follower: Flag = False


@validated
class CoupleTraction(Load):
    """A couple per reference area, fixed in space."""

    title = "couple_traction"

    _: KW_ONLY
    value: TurnValue


@validated
class Pressure(Load):
    """A pressure on the deformed surface. A positive one pushes inward."""

    title = "pressure"

    _: KW_ONLY
    value: ScalarValue

    def density(self, x: Array, load: float, measure: float) -> Array:
        """The pressure, (n, 1)."""
        return self._evaluate("value", x, load, 1)


@validated
class Force(Load):
    """A `total` force, fixed in space and spread evenly over a surface, a curve or points."""

    title, dimensions = "force", (2, 1, 0)

    _: KW_ONLY
    total: VectorValue

    def density(self, x: Array, load: float, measure: float) -> Array:
        return self._evaluate("total", x, load, 3) / measure


@validated
class Moment(Load):
    """A `total` moment, fixed in space and spread evenly as a couple traction."""

    title = "moment"

    _: KW_ONLY
    total: TurnValue

    def density(self, x: Array, load: float, measure: float) -> Array:
        return self._evaluate("total", x, load, 3) / measure


@validated
class BodyForce(Load):
    """A force per reference volume, on a volume group or on the whole body."""

    title, dimensions = "body_force", (3,)

    on: Region = None
    _: KW_ONLY
    value: VectorValue


@validated
class BodyCouple(Load):
    """A couple per reference volume, fixed in space, on a volume group or on the whole body."""

    title, dimensions = "body_couple", (3,)

    on: Region = None
    _: KW_ONLY
    value: TurnValue
