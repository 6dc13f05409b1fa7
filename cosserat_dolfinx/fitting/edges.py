"""Gauss–Newton steps that stay admissible, by Kelley's cutting planes.

Only the material's own checks are asked where the edges are, so any kind of material will do.
"""

import numpy as np

from cosserat_dolfinx.element.shapes import Array

from .chart import Chart
from .objective import Point

_MOST_CUTS = 20
_NEARBY = 0.1  # in coordinates
_MARGIN = 1e-5  # of the way to a point inside: on an edge itself the material may be singular
_TILT = 1e-5
_LONGEST = 10.0  # a step, in coordinates, over their size


def gain(point: Point, step: Array) -> float:
    """By how much a step lowers the cost of the linearised model."""
    change = point.jacobian @ step
    return float(-change @ (2 * point.residuals + change))


def admissible_step(chart: Chart, point: Point, damping: float) -> Array:
    """A step to an admissible material that gains most of what the best such step would."""
    y, unit = point.y, np.eye(len(point.y))
    normals, gaps = np.vstack([unit, -unit]), np.r_[chart.high - y, y - chart.low]
    gaps, inside = np.minimum(gaps, _LONGEST * (1 + np.tile(np.abs(y), 2))), None
    for cut in range(_MOST_CUTS):
        target = chart.moved(y, _best_step(point, damping, normals, gaps))
        if chart.admits(target):
            return np.asarray(target - y)
        inside = _inside(chart, y) if inside is None else inside
        edge = inside + (1 - _MARGIN) * _reach(chart, inside, target) * (target - inside)
        if gain(point, edge - y) > 0.9 * gain(point, target - y):
            break
        if cut == 0:  # If the edge is hollow, only its nearest part tells the way.
            near = y + 1e-3 * (inside - y)
            edge_ahead = near + _reach(chart, near, target) * (target - near)
        normal, touch = _tangent_plane(chart, inside, edge_ahead if cut == 0 else edge)
        gap = normal @ (touch + _MARGIN * (inside - touch) - y)
        normals, gaps = np.vstack([normals, normal]), np.r_[gaps, max(gap, 0.0)]
    return np.asarray(edge - y)


def _best_step(point: Point, damping: float, normals: Array, gaps: Array) -> Array:
    """The damped step with normals @ step ≤ gaps, as Lawson and Hanson's least-distance problem."""
    from scipy.optimize import nnls

    left, values, right = np.linalg.svd(point.jacobian, len(point.residuals) < len(point.y))
    count, stiffest = len(values), values.max() or 1.0
    pull, values = np.zeros(len(right)), np.pad(values, (0, len(right) - count))
    pull[:count] = -values[:count] * (point.residuals @ left[:, :count])
    roots = np.hypot(values, damping * stiffest)
    whitened, free = right.T / roots, right.T @ (pull / roots**2)
    excess = normals @ free - gaps
    if excess.max() <= 0:
        return np.asarray(free)
    rows = -normals @ whitened
    lengths, size = np.linalg.norm(rows, axis=1), np.linalg.norm(pull / roots)
    system = np.column_stack([rows, excess / size]).T / lengths
    aim = np.eye(len(system))[-1]
    miss = system @ nnls(system, aim)[0] - aim
    return np.asarray(free - size * whitened @ miss[:-1] / miss[-1])


def _reach(chart: Chart, inside: Array, outside: Array, halvings: int = 40) -> float:
    """The share of the way from one point to another that is admissible."""
    low, high = 0.0, 1.0
    for _ in range(halvings):
        middle = (low + high) / 2
        is_in = chart.admits(inside + middle * (outside - inside))
        low, high = (middle, high) if is_in else (low, middle)
    return low


def _inside(chart: Chart, y: Array) -> Array:
    """A point nearby that keeps off the edges: each coordinate in turn goes to its middle."""
    for _ in range(2):
        for axis in _NEARBY * np.eye(len(y)):
            up, down = (_reach(chart, y, y + sign * axis, halvings=7) for sign in (1, -1))
            y = y + (up - down) / 2 * axis
    return y


def _tangent_plane(chart: Chart, inside: Array, towards: Array) -> tuple[Array, Array]:
    """The outward normal and the point where the ray through a point near an edge meets it."""

    def gauge(ray: Array) -> float:
        return 1 / max(2 * _reach(chart, inside, inside + 2 * ray), 1e-12)

    ray = towards - inside
    tilts = _TILT * np.linalg.norm(ray) * np.eye(len(ray))
    normal = np.array([gauge(ray + tilt) for tilt in tilts]) - (level := gauge(ray))
    return normal / (np.linalg.norm(normal) or 1.0) + (not normal.any()) * ray, inside + ray / level
