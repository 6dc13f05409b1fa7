"""Supports: prescribed displacements and rotations on surfaces, curves and points."""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import PlainValidator

from cosserat_dolfinx.element.shapes import Shape
from cosserat_dolfinx.inputs import validation as read
from cosserat_dolfinx.inputs.validation import Real, validated

from .base import MOVES, TURNS, Array, Condition, Field, Ramped, Vector, or_function


def read_rigid_motions(value: Any) -> str:
    """What to do with the rigid motions that the supports leave free."""
    return read.read_key("rigid_motions", read.choice("refuse", "remove"), value)


def _axis(value: Any) -> tuple[float, ...]:
    if not any(axis := read.vector(value)):
        raise ValueError("use a direction that is not zero, such as [0, 0, 1]")
    return axis


Axis = Annotated[tuple[float, ...] | None, PlainValidator(read.optional(_axis))]
Component = Annotated[float | Field | None, PlainValidator(read.optional(or_function(read.real)))]
Components = Annotated[
    tuple[float, ...] | Field | None, PlainValidator(read.optional(or_function(read.point))), MOVES
]
RotationVector = Annotated[
    tuple[float, ...] | Field | None, PlainValidator(read.optional(or_function(read.turn))), TURNS
]


class Support(Condition):
    """A condition that prescribes motion. Points x are (n, 3) arrays in the reference body."""

    dimensions: ClassVar[tuple[int, ...]] = (2, 1, 0)
    is_rigid: ClassVar[bool] = False  # its points turn with its rotation, as one body

    def held_directions(self, plane: Callable[[], Array]) -> tuple[Array, Array]:
        """Orthonormal rows: the held directions of the displacement, and of the rotation.

        Those for which it gives no values are held at zero. `plane` gives the normal of a plane
        group, and the axes in it that the body can turn about.
        """
        nowhere = np.zeros((0, 3))
        moves, turns = self.held_displacement(nowhere, 0.0), self.held_rotation(nowhere, 0.0)
        return nowhere if moves is None else moves[0], nowhere if turns is None else np.eye(3)

    def held_displacement(self, x: Array, load: float) -> tuple[Array, Array] | None:
        """Directions (k, 3) and values (n, k) such that u · direction = value, if any are held."""
        return None

    def held_rotation(self, x: Array, load: float) -> Array | None:
        """Rotation vectors (n, 3), not wrapped at π, if the rotation is held."""
        return None


@validated
class Clamp(Support):
    """Hold the displacement and the rotation at zero."""

    title = "clamp"

    def held_displacement(self, x: Array, load: float) -> tuple[Array, Array]:
        return np.eye(3), np.zeros((len(x), 3))

    def held_rotation(self, x: Array, load: float) -> Array:
        return np.zeros((len(x), 3))


@validated
class Symmetry(Support):
    """A mirror plane, found from the mesh: no normal displacement, no turn about in-plane axes."""

    title, dimensions = "symmetry", (2,)

    def held_directions(self, plane: Callable[[], Array]) -> tuple[Array, Array]:
        axes = plane()
        return axes[:1], axes[1:]


@validated
class Displacement(Ramped, Support):
    """Prescribe any of the components `x`, `y` and `z`, or all as `value`."""

    title = "displacement"

    _: KW_ONLY
    x: Component = None
    y: Component = None
    z: Component = None
    value: Components = None

    def __post_init__(self) -> None:
        if (self.value is not None) == bool(self._axes):
            raise ValueError("give either some of x, y and z, or all three as value")

    def _in_space(self, shape: Shape) -> dict[str, Any]:
        if shape.is_planar and self.z is not None:
            raise ValueError("this problem is 2D, so it has no z. Give only x and y")
        return super()._in_space(shape)

    @property
    def _axes(self) -> list[int]:
        return [axis for axis, key in enumerate("xyz") if getattr(self, key) is not None]

    def held_displacement(self, x: Array, load: float) -> tuple[Array, Array]:
        if self.value is not None:
            return np.eye(3), self._evaluate("value", x, load, 3)
        columns = [self._evaluate("xyz"[axis], x, load, 1) for axis in self._axes]
        return np.eye(3)[self._axes], np.hstack(columns)


@validated
class Rotation(Ramped, Support):
    """Prescribe the rotation: an `angle` in radians about an `axis`, or a rotation `vector`."""

    title = "rotation"

    _: KW_ONLY
    angle: Annotated[float | None, PlainValidator(read.optional(read.real))] = None
    axis: Axis = None
    vector: RotationVector = None

    def __post_init__(self) -> None:
        by_angle = self.angle is not None
        if by_angle == (self.vector is not None) or (self.axis and not by_angle):
            raise ValueError("give either angle with its axis (angle = 0 needs none), or vector")

    def _in_space(self, shape: Shape) -> dict[str, Any]:
        return super()._in_space(shape) | {"axis": _axis_of(self.angle, self.axis, shape)}

    def held_rotation(self, x: Array, load: float) -> Array:
        if self.angle is None:
            return self._evaluate("vector", x, load, 3)
        return np.tile(self.factor(load) * self.angle * _unit(self.axis), (len(x), 1))


@validated
class RigidMotion(Ramped, Support):
    """Move a group like a rigid grip: turn it about an `axis` through `centre`, then translate it.

    The angle, in radians, and the translation grow with the load, so the points follow the arc.
    """

    title, is_rigid = "rigid_motion", True

    _: KW_ONLY
    axis: Axis = None
    angle: Real = 0.0
    centre: Vector = (0.0, 0.0, 0.0)
    translation: Vector = (0.0, 0.0, 0.0)

    def _in_space(self, shape: Shape) -> dict[str, Any]:
        return super()._in_space(shape) | {"axis": _axis_of(self.angle, self.axis, shape)}

    def held_displacement(self, x: Array, load: float) -> tuple[Array, Array]:
        factor, axis = self.factor(load), _unit(self.axis)
        angle = factor * self.angle
        tangent = np.cross(axis, x - np.array(self.centre))
        # Rodrigues' formula, with 1 − cos written so that tiny angles do not cancel.
        turn = math.sin(angle) * tangent + 2 * math.sin(angle / 2) ** 2 * np.cross(axis, tangent)
        return np.eye(3), turn + factor * np.array(self.translation)

    def held_rotation(self, x: Array, load: float) -> Array:
        return np.tile(self.factor(load) * self.angle * _unit(self.axis), (len(x), 1))


def _axis_of(angle: float | None, axis: Axis, shape: Shape) -> Axis:
    if not angle or (axis and not (shape.is_planar and any(axis[:2]))):
        return axis
    if axis:
        raise ValueError("this problem is 2D, so all turns about z. Leave out axis")
    if not shape.is_planar:
        raise ValueError(f"angle = {angle:g} needs an axis, such as axis = [0, 0, 1]")
    return 0.0, 0.0, 1.0


def _unit(axis: tuple[float, ...] | None) -> Array:
    return np.zeros(3) if axis is None else np.array(axis) / math.hypot(*axis)
