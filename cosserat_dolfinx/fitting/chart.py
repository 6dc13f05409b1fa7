"""Coordinates of size 1 for the free constants, in which the known limits are those of a box."""

import math
from collections.abc import Mapping, Sequence
from copy import copy

import numpy as np

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.inputs.materials import Material
from cosserat_dolfinx.inputs.materials.numbers import admitted, numbers_of

from .scales import LOGARITHM, PLAIN, SQUARE, Scale, scale_named

TORSION, BENDING = "torsion_length", "bending_length"
_ANY_DECADES = -40.0, 20.0  # in which the room of a constant of 0 is looked for, in any units
_OWN_DECADES = 6  # likewise for any other, on both sides of its own
_TOWARDS, _AWAY = 0.7, 1.5  # the longest steps, over the distance to a limit
_FOOTHOLD = 0.01  # added to that distance, so that a limit can be reached and left


def room(material: Material, name: str) -> tuple[float, float]:
    """Roughly how far one constant alone may fall and rise. On an edge one of them is 0."""
    value = numbers_of(material)[name]

    def reach(sign: int) -> float:
        own = math.log10(abs(value) or 1)
        low, high = (own - _OWN_DECADES, own + _OWN_DECADES) if value else _ANY_DECADES
        if admitted(material, {name: value + sign * 10.0**high}):
            return math.inf
        if not admitted(material, {name: value + sign * 10.0**low}):
            return 0.0
        while high - low > 0.05:
            middle = (low + high) / 2
            is_inside = admitted(material, {name: value + sign * 10.0**middle})
            low, high = (middle, high) if is_inside else (low, middle)
        return float(10.0**low)

    return reach(-1), reach(+1)


def size_of(value: float, reaches: tuple[float, float]) -> float:
    """What a change of a constant is to be compared with, or 0 if nothing tells."""
    nearest = min((reach for reach in reaches if 0 < reach < math.inf), default=0.0)
    return max(abs(value), nearest)


class Chart:
    """Constants go to their `scales`, and those linearly to the coordinates: scaled = axes @ y.

    Args:
        fills_box: The admissible set is known to, which spares the material's checks.

    Attributes:
        start: The coordinates of the material.
        low, high: The box. Other edges of the admissible set may cut through it.
        ranges: The limits [constant, 2] that it puts on the scaled constants.
    """

    def __init__(
        self,
        material: Material,
        names: Sequence[str],
        scales: Mapping[str, Scale] | None = None,
        fills_box: bool = False,
    ) -> None:
        self._fills_box, scales = fills_box, scales or {}
        self.material, self.names, self._given = material, tuple(names), numbers_of(material)
        self.scales = [scales.get(name) or self._scale_of(name) for name in names]
        values = [self._given[name] for name in names]
        self.sizes = np.array([size_of(self._given[name], room(material, name)) for name in names])
        # Lakes' l_t ≤ 2 l_b holds if a longer l_t is refused.
        self._has_wedge = {TORSION, BENDING} <= set(self._given) and not admitted(
            material, {TORSION: 2.001 * self._given[BENDING] + 1e-30}
        )
        self._values = values
        self._last: tuple[dict[str, float], Material | None] = {}, None
        self.is_proportional = np.array([each.to is not LOGARITHM.to for each in self.scales])
        self.rescale(np.array([_unit(*each) for each in zip(self.scales, self.sizes)]))

    def rescale(self, units: Array) -> None:
        """Choose how much of each scaled constant makes a coordinate of 1."""
        self.units, self.axes = units, np.diag(units)
        limits = [[scale.to(scale.low), scale.to(scale.high)] for scale in self.scales]
        box, where = np.array(limits), {name: k for k, name in enumerate(self.names)}
        if self._has_wedge and BENDING in where:
            if TORSION in where:
                self.axes[where[BENDING], where[TORSION]] = units[where[TORSION]] / 4
            else:
                box[where[BENDING], 0] = self._given[TORSION] ** 2 / 4
        elif self._has_wedge and TORSION in where:
            box[where[TORSION], 1] = max(4 * self._given[BENDING] ** 2, 1e-60)
        self.low, self.high = box.T / units
        self.ranges = box
        self.start = self.coordinates(self._values)

    def around(self, y: Array, radius: float) -> "Chart":
        """The same with a smaller box, in which the distances to the limits keep their size."""
        near, (below, above) = copy(self), np.array([y - self.low, self.high - y]) + _FOOTHOLD
        fall, rise = (
            np.minimum(radius, np.minimum(_TOWARDS * ahead, _AWAY * behind))
            for ahead, behind in ((below, above), (above, below))
        )
        near.low, near.high = np.maximum(self.low, y - fall), np.minimum(self.high, y + rise)
        return near

    def moved(self, y: Array, step: Array) -> Array:
        """The end of a step, which rounding may not take out of the box."""
        return np.asarray(np.clip(y + step, self.low, self.high))

    def along(self, y: Array, step: Array) -> Array:
        """Likewise, if lengths change linearly and not their squares: valleys then bend less."""
        is_square = np.array([each.to is SQUARE.to for each in self.scales]) & np.isinf(self.high)
        return self.moved(y, step + is_square * step**2 / (4 * (y - self.low + _FOOTHOLD)))

    def coordinates(self, values: Sequence[float]) -> Array:
        """Those of some constants, moved into the box."""
        within = (min(max(x, scale.low), scale.high) for scale, x in zip(self.scales, values))
        scaled = [scale.to(x) for scale, x in zip(self.scales, within)]
        return np.asarray(np.clip(np.linalg.solve(self.axes, scaled), self.low, self.high))

    def constants(self, y: Array) -> dict[str, float]:
        """The free constants at some coordinates."""
        return {n: s.back(z) for n, s, z in zip(self.names, self.scales, (self.axes @ y).tolist())}

    def slopes(self, constants: Mapping[str, float]) -> Array:
        """The derivatives [constant, coordinate]."""
        slopes = [scale.slope(constants[name]) for name, scale in zip(self.names, self.scales)]
        return np.asarray(self.axes / np.array(slopes)[:, None])

    def admits(self, y: Array) -> bool:
        """Whether some coordinates are those of a material."""
        is_in_box = bool(np.all((self.low <= y) & (y <= self.high)))
        return is_in_box and (self._fills_box or self.material_at(y) is not None)

    def material_at(self, y: Array) -> Material | None:
        """None if its checks refuse it."""
        if (constants := self.constants(y)) != self._last[0]:
            self._last = constants, admitted(self.material, constants)
        return self._last[1]

    def _scale_of(self, name: str) -> Scale:
        scale, value = scale_named(name), self._given[name]
        if scale is PLAIN or admitted(self.material, {name: scale.refused}):
            return PLAIN
        if scale.edge:
            return scale
        return scale._replace(low=min(scale.low, value), high=max(scale.high, value))


def _unit(scale: Scale, size: float) -> float:
    if scale.to is LOGARITHM.to or scale.is_bounded or not size:
        return 1.0
    return size**2 if scale.to is SQUARE.to else size
