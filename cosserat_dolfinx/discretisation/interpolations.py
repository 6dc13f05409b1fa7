"""The ways to interpolate nodal rotations: each is a kernel stage, and a chart if it needs one."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from .. import quaternions
from ..kernel.chart import chart_stage
from ..kernel.mean import mean_stage
from ..kernel.workspace import Cell, Stage
from .elements import Array

TURN = 2 * np.pi


@dataclass(frozen=True)
class Chart:
    """Coordinates on SO(3).

    Attributes:
        nearest: The coordinates of quaternions, on the branch nearest to earlier coordinates.
        clearance: The angle that is left to the chart's singularity.
        singularity: Its name, for messages.
    """

    nearest: Callable[[Array, Array], Array]
    clearance: Callable[[Array], Array]
    singularity: str


@dataclass(frozen=True)
class Interpolation:
    """A rule for rotations between the nodes. Those without a chart are objective."""

    stage: Callable[[Cell], Stage]
    chart: Chart | None = None


def nearest_axial_vector(q: Array, earlier: Array) -> Array:
    """log R, lengthened by whole turns about its axis."""
    vector = quaternions.log(q)
    angle = np.linalg.norm(vector, axis=-1, keepdims=True)
    axis = np.divide(vector, angle, out=np.zeros_like(vector), where=angle > 0)
    along = np.sum(axis * earlier, axis=-1, keepdims=True)
    return vector + TURN * np.round((along - angle) / TURN) * axis


def nearest_euler_angles(q: Array, earlier: Array) -> Array:
    """The angles of R = Rz Ry Rx. Each rotation has two sets, up to whole turns."""
    R = quaternions.to_matrix(q)
    x, z = np.arctan2(R[:, 2, 1], R[:, 2, 2]), np.arctan2(R[:, 1, 0], R[:, 0, 0])
    y = np.arctan2(-R[:, 2, 0], np.hypot(R[:, 0, 0], R[:, 1, 0]))
    sets = np.stack([np.column_stack([x, y, z]), np.pi + np.column_stack([x, -y, z])])
    sets += TURN * np.round((earlier - sets) / TURN)
    closer = np.linalg.norm(sets - earlier, axis=-1).argmin(axis=0)
    return np.asarray(sets[closer, np.arange(len(q))])


RODRIGUES = Chart(
    nearest_axial_vector,
    lambda theta: TURN - np.linalg.norm(theta, axis=-1),
    "a full turn, where the axial vector is singular",
)
EULER = Chart(
    nearest_euler_angles,
    lambda theta: np.pi / 2 - np.abs(theta[:, 1]),
    "a quarter turn about y, the gimbal lock of Euler angles",
)
INTERPOLATIONS = {
    "geodesic": Interpolation(partial(mean_stage, is_chordal=False)),
    "projection": Interpolation(partial(mean_stage, is_chordal=True)),
    "rodrigues": Interpolation(partial(chart_stage, is_euler=False), RODRIGUES),
    "euler": Interpolation(partial(chart_stage, is_euler=True), EULER),
}
