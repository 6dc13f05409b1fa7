"""The ways to interpolate nodal rotations: each is a kernel stage, and a chart if it needs one."""

import ctypes
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from mpi4py import MPI

from cosserat_dolfinx.element import quaternions
from cosserat_dolfinx.element.kernel.workspace import FORWARD, Cell, Failure, Stage, Task, extents
from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.runtime.compilation import compile_kernel

from .chart import chart_stage
from .mean import mean_stage

TURN = 2 * np.pi
_NO_AXIS = 1e-13  # an angle so small that its axis is rounding
_STAGE = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64, ctypes.c_int64)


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
    """log R, lengthened by whole turns about its axis. A whole turn keeps the earlier axis."""
    vector = quaternions.log(q)
    angle = np.linalg.norm(vector, axis=-1, keepdims=True)
    direction = np.where(angle > _NO_AXIS, vector, earlier)
    length = np.linalg.norm(direction, axis=-1, keepdims=True)
    axis = direction / np.where(length > 0, length, 1)
    along = np.sum(axis * earlier, axis=-1, keepdims=True)
    return vector + TURN * np.round((along - angle) / TURN) * axis


def nearest_euler_angles(q: Array, earlier: Array) -> Array:
    """The angles of R = Rz Ry Rx. Each rotation has two sets, up to whole turns."""
    R = quaternions.to_matrix(q)
    cosine = np.hypot(R[:, 0, 0], R[:, 1, 0])
    y = np.arctan2(-R[:, 2, 0], cosine)
    z = np.where(cosine > _NO_AXIS, np.arctan2(R[:, 1, 0], R[:, 0, 0]), earlier[:, 2])
    # x from RzᵀR, so that the three give R back even at the gimbal lock
    row = np.cos(z)[:, None] * R[:, 1] - np.sin(z)[:, None] * R[:, 0]
    x = np.arctan2(-row[:, 2], row[:, 1])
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


def interpolate_at(interpolation: Interpolation, q: Array, weights: Array) -> Array:
    """Run a stage on its own, for quaternions [k, node, 4]. The result is NaN where it fails."""
    count, nodes = weights.shape
    values = q[..., 1:]
    if chart := interpolation.chart:
        first = chart.nearest(q[:, 0], np.zeros((count, 3)))
        values = np.stack([chart.nearest(q[:, n], first) for n in range(nodes)], axis=1)
    cell = Cell(extents(p=1, q=1, n=nodes, a=0, x=0), task=Task.SAMPLE)
    cell.patch_start, cell.patch_size, cell.patch_nodes = [0, 1], [nodes], [range(nodes)]
    stage = interpolation.stage(cell)
    run = _STAGE(compile_kernel(stage.function, stage.signature, stage.name, MPI.COMM_SELF))
    addresses, R = (cell.address, stage.data.address), np.empty((count, 3, 3))
    for k in range(count):
        cell.nodal_rotation[:, :3], cell.nodal_cosine[:] = values[k], q[k, :, 0]
        cell.shape[0], cell.failure[0] = weights[k], Failure.NONE
        run(*addresses, FORWARD, 0)
        R[k] = np.nan if cell.failure[0] else cell.rotation[0, :, :3]
    return R
