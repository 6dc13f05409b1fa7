"""How far points are from a rigid plane, sphere or cylinder."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.inputs.conditions import Obstacle

_TINY = np.finfo(float).tiny


@dataclass(frozen=True)
class Flat:
    """A plane through the origin. Points are arrays [..., 3]."""

    normal: Array
    radius = np.inf

    def clearance(self, points: Array, moved: Array | float = 0.0) -> tuple[Array, Array]:
        """The gaps of points that have moved, and the directions in which those grow."""
        gaps = points @ self.normal + np.sum(moved * self.normal, axis=-1)
        return gaps, np.broadcast_to(self.normal, points.shape)

    def curvature(self, gaps: Array, normals: Array) -> Array:
        """The gaps' second derivatives [..., 3, 3]."""
        return np.zeros((*normals.shape, 3))

    def share_until(self, reach: Array | float, points: Array, motion: Array) -> Array:
        """A plane has no far side that a point could get to."""
        return np.ones(points.shape[:-1])


@dataclass(frozen=True)
class Round:
    """A sphere or a cylinder round the origin, with the methods of `Flat`.

    Attributes:
        across: Projects on the directions in which it is round.
    """

    radius: float
    across: Array

    @classmethod
    def of(cls, radius: float, axis: tuple[float, ...] | None) -> Self:
        """A sphere, unless it has an axis."""
        along = np.zeros(3) if axis is None else _unit(axis)
        return cls(radius, np.eye(3) - np.outer(along, along))

    def clearance(self, points: Array, moved: Array | float = 0.0) -> tuple[Array, Array]:
        """The motion's part is formed by itself, so that a tiny one is not rounded away."""
        before, moved = points @ self.across, np.broadcast_to(moved, points.shape) @ self.across
        first, second = (np.linalg.norm(x, axis=-1) + _TINY for x in (before, before + moved))
        gain = np.vecdot(2 * before + moved, moved) / (first + second)
        return first - self.radius + gain, (before + moved) / second[..., None]

    def curvature(self, gaps: Array, normals: Array) -> Array:
        """As for `Flat`."""
        distances = np.maximum(gaps + self.radius, self.radius / 2)[..., None, None]
        return np.asarray((self.across - normals[..., None] * normals[..., None, :]) / distances)

    def share_until(self, reach: Array | float, points: Array, motion: Array) -> Array:
        """The share of a straight motion that keeps each point `reach` from the centre or axis."""
        points, motion = points @ self.across, motion @ self.across
        closing, excess = -np.vecdot(points, motion), np.vecdot(points, points) - reach**2
        square = closing**2 - np.vecdot(motion, motion) * excess
        meets = (closing > 0) & (square > 0)
        shares = np.ones(closing.shape)
        shares[meets] = excess[meets] / (closing[meets] + np.sqrt(square[meets]))
        return shares.clip(0, 1)


def surface_of(obstacle: Obstacle) -> Flat | Round:
    """With its centre at the origin."""
    if obstacle.radius is not None:
        return Round.of(obstacle.radius, obstacle.axis)
    assert obstacle.normal is not None
    return Flat(_unit(obstacle.normal))


def _unit(vector: tuple[float, ...]) -> Array:
    scaled = np.array(vector) / np.abs(vector).max()
    return np.asarray(scaled / np.linalg.norm(scaled))
