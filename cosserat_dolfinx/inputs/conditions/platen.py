"""The platen: a rigid plate that is bonded to a surface."""

from collections.abc import Callable
from dataclasses import KW_ONLY
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator

from cosserat_dolfinx.element.shapes import Shape
from cosserat_dolfinx.inputs import validation as read
from cosserat_dolfinx.inputs.validation import validated

from .base import Array, Ramped
from .supports import Support

MOTIONS = ("x", "y", "z", "rx", "ry", "rz")


def _free(value: Any) -> tuple[str, ...]:
    names = read.list_of(read.choice(*MOTIONS), 0, len(MOTIONS), 'motions, such as ["z", "rz"]')
    given = names([value] if isinstance(value, str) else value)
    return tuple(motion for motion in MOTIONS if motion in given)


Amount = Annotated[float | None, PlainValidator(read.optional(read.real))]


@validated
class Platen(Ramped, Support):
    """A rigid, bonded plate. Each of its six motions is prescribed, `free`, or else held.

    `x`, `y` and `z` move the surface's centroid. The plate turns about that point by the rotation
    vector (`rx`, `ry`, `rz`), and then about its free axes. A `Force` or `Moment` on the same group
    loads it.
    """

    title, dimensions, is_rigid = "platen", (2,), True

    _: KW_ONLY
    x: Amount = None
    y: Amount = None
    z: Amount = None
    rx: Amount = None
    ry: Amount = None
    rz: Amount = None
    free: Annotated[tuple[str, ...], PlainValidator(_free)] = ()

    def __post_init__(self) -> None:
        for motion in self.free:
            if getattr(self, motion) is not None:
                raise ValueError(
                    f"{motion} is both prescribed and free. Leave out its value, or take it out "
                    "of free"
                )

    def _in_space(self, shape: Shape) -> dict[str, Any]:
        for motion in ("z", "rx", "ry") if shape.is_planar else ():
            if motion in self.free or getattr(self, motion) is not None:
                raise ValueError(f"this problem is 2D, so it has no {motion}. Use only x, y and rz")
        return super()._in_space(shape)

    def prescribed(self, load: float) -> Array:
        """The six motions, with zeros for those that are held or free."""
        return self.factor(load) * np.array([getattr(self, motion) or 0.0 for motion in MOTIONS])

    def held_directions(self, plane: Callable[[], Array]) -> tuple[Array, Array]:
        return np.eye(3), np.eye(3)

    def held_rotation(self, x: Array, load: float) -> Array:
        """The prescribed part."""
        return np.tile(self.prescribed(load)[3:], (len(x), 1))
