"""A cell's periods, and the faces that meet when it is repeated. Every function is collective."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from cosserat_dolfinx.element.shapes import Array, Integers, in_space
from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs.mesh import Mesh
from cosserat_dolfinx.inputs.mesh.connectivity import label_pieces
from cosserat_dolfinx.inputs.mesh.distributed import torn_axes
from cosserat_dolfinx.inputs.validation import shown, shown_vector
from cosserat_dolfinx.runtime.parallel import bounding_box, diagonal
from cosserat_dolfinx.system.places import Place

from .sides import Side, corners_of, meetings, outer_faces, overlapping, worst_misfit

_TYPED = 1e-5  # the rounding of a coordinate with six digits, in shares of the cell's size
_WHOLE = 1e-3  # how far a count of periods may be from a whole number
_MOST_PERIODS_ACROSS = 3
_MESH_ALIKE = "Mesh a script or a CAD file with periodic = true."


class Pair(NamedTuple):
    """Two opposite sides, and perhaps the shift from the first to the second."""

    first: str | int
    second: str | int
    period: Sequence[float] | None = None

    def __str__(self) -> str:
        return f"{shown(self.first)} and {shown(self.second)}"


class Joint(NamedTuple):
    """Faces that the shift takes onto those in the same rows, and the share that meets none."""

    name: str
    shift: Array
    start: Side
    end: Side
    share_left: float = 0.0


@dataclass(frozen=True, eq=False)
class Tiling:
    """A mesh that repeats. It is the same on all ranks.

    Attributes:
        periods: One to three independent rows, each of three components.
        slack: How far apart two points that meet may be.
    """

    mesh: Mesh
    periods: Array
    joints: Sequence[Joint]
    slack: float

    @property
    def is_full(self) -> bool:
        """Whether it repeats in all directions."""
        return len(self.periods) == self.mesh.dimension

    @cached_property
    def volume(self) -> float:
        """With the voids; in 2D the area. Across the periods, the bounding box counts."""
        count, dim = self.periods.shape[0], self.mesh.dimension
        _, lengths, axes = np.linalg.svd(self.periods[:, :dim])
        is_across = np.abs(self.periods[:, :dim]).max(axis=0) == 0
        across = np.eye(dim)[is_across] if is_across.sum() == dim - count else axes[count:]
        box = bounding_box(self.mesh.comm, self.mesh.domain.geometry.x[:, :dim] @ across.T)
        return float(lengths.prod() * np.ptp(box, axis=0).prod())

    @property
    def warnings(self) -> list[str]:
        """Of sides that meet only in part."""
        return [
            f"{joint.share_left:.1%} of the sides {joint.name} lies opposite a void, and stays "
            "free. That is right only if the cell was cut along the wall of that void."
            for joint in self.joints
            if joint.share_left
        ]

    def counts(self, shifts: Array) -> Integers:
        """The whole numbers of periods [shift, period] that are nearest to some shifts."""
        return np.rint(shifts @ np.linalg.pinv(self.periods)).astype(np.int64)

    @cached_property
    def faces(self) -> tuple[Place, Integers]:
        """This rank's faces that meet another, and a number for each: 2 n meets 2 n + 1."""
        rows = self._addresses.reshape(-1, 4)
        (mine,) = np.nonzero(rows[:, 0] == self.mesh.comm.rank)
        return Place(2, rows[mine, 1], rows[mine, 2]), mine

    def by_pair(self, values: np.ndarray) -> np.ndarray:
        """From values on this rank's `faces` to those [pair, 2, ...] of all ranks."""
        spread = np.zeros((2 * len(self._addresses), *values.shape[1:]), values.dtype)
        spread[self.faces[1]] = values
        return np.reshape(self.mesh.comm.allreduce(spread), (-1, 2, *values.shape[1:]))

    def opposite(self, values: np.ndarray) -> np.ndarray:
        """From values on this rank's `faces` to those on the faces that they meet."""
        return self.by_pair(values).reshape(2 * len(self._addresses), *values.shape[1:])[
            self.faces[1] ^ 1
        ]

    @cached_property
    def bodies(self) -> Integers:
        """For each piece of the mesh, the number of the body that it is part of."""
        return label_pieces(self.mesh.bodies()[0], *self._addresses[..., 3].T)

    def require_one_body(self) -> None:
        """Refuse a cell with a piece that nothing joins to the others."""
        if not self.bodies.any():
            return
        mesh, body_of = self.mesh, self.bodies[self.mesh.bodies()[1]]
        smallest = mesh.comm.allreduce(np.bincount(body_of, None, self.bodies.max() + 1)).argmin()
        geometry, cells = mesh.domain.geometry, np.flatnonzero(body_of == smallest)[:1]
        points = np.concatenate(mesh.comm.allgather(geometry.x[geometry.dofmaps[0][cells, 0]]))
        raise InputError(
            f"The cell falls apart: no face joins the piece at {self.shown(points[0])} to the "
            "rest, in the cell or across its sides. Join the piece, or leave it out."
        )

    def require_paths(self) -> None:
        """Refuse a cell whose solid does not lead on to its own copies in every direction."""
        start, end = self._addresses[..., 3].T
        steps = self.counts(np.vstack([np.tile(j.shift, (len(j.start), 1)) for j in self.joints]))
        links = np.unique(np.column_stack([start, end, steps]), axis=0)
        start, end, steps = links[:, 0], links[:, 1], links[:, 2:]
        # Give each piece a copy of the cell, so that they hang together. Any other link is a loop.
        copies = np.full((len(self.bodies), len(self.periods)), np.nan)
        copies[np.unique(self.bodies, return_index=True)[1]] = 0
        while (is_open := np.isnan(copies[:, 0])).any():
            for known, new, sign in (start, end, 1), (end, start, -1):
                reached = ~is_open[known] & is_open[new]
                copies[new[reached]] = copies[known[reached]] + sign * steps[reached]
        loops = (copies[start] + steps - copies[end]) @ self.periods
        for body in np.unique(self.bodies[start]) if len(start) else [0]:
            own = loops[self.bodies[start] == body]
            missed = self.periods - self.periods @ np.linalg.pinv(own) @ own
            if np.abs(missed).max() > self.slack:
                way = self.periods[np.linalg.norm(missed, axis=1).argmax()]
                raise InputError(
                    "The cell falls apart: its solid, or a piece of it, does not lead on to its "
                    f"copy at {self.shown(way)}. Join the parts by faces, and check the periods."
                )

    def shown(self, vector: Array) -> str:
        """For a message."""
        return shown_vector(vector[: self.mesh.dimension])

    @cached_property
    def _addresses(self) -> Integers:
        return np.vstack([np.stack([j.start.addresses, j.end.addresses], 1) for j in self.joints])


def tiling_of_sides(mesh: Mesh, pairs: Sequence[Pair], is_strict: bool = False) -> Tiling:
    """From pairs of opposite sides. There may be more than periods, as round a hexagon.

    Args:
        is_strict: Let a side lie opposite a void only if its pair states the period.
    """
    outer = outer_faces(mesh)
    slack = _slack(mesh, outer)
    joints = [_joint(mesh, pair, outer, slack, is_strict) for pair in pairs]
    periods = np.zeros((0, 3))
    for joint in joints:
        counts = joint.shift @ np.linalg.pinv(periods)
        if np.linalg.norm(joint.shift - counts @ periods) > slack:
            periods = np.vstack([periods, joint.shift])
        elif np.abs(counts - counts.round()).max(initial=0) > _WHOLE or not counts.round().any():
            raise InputError(
                f"The sides {joint.name} lie {shown_vector(joint.shift[: mesh.dimension])} apart, "
                "which is neither a new period nor a sum of the others. Pair opposite sides."
            )
    tiling = Tiling(mesh, periods, joints, slack)
    faces = np.vstack([side.addresses for joint in joints for side in (joint.start, joint.end)])
    if len(np.unique(faces, axis=0)) < len(faces):
        raise InputError("Some faces are in two pairs of periodic sides. Give each pair once.")
    tiling.require_paths()
    return tiling


def tiling_of_vectors(mesh: Mesh, vectors: Sequence[Sequence[float]]) -> Tiling:
    """From the periods alone. Any outer faces may meet, so the cell can have any outline."""
    outer, periods = outer_faces(mesh), in_space(vectors)
    slack, faces = _slack(mesh, outer), Side.of(mesh, outer)
    if np.linalg.matrix_rank(periods, slack) < len(periods):
        raise InputError("The periods are not independent. Give each direction once.")
    spans = np.ptp(faces.corners.reshape(-1, 3) @ np.linalg.pinv(periods), axis=0) + _WHOLE
    if spans.max() >= _MOST_PERIODS_ACROSS + 1:
        raise InputError(
            f"The mesh is {spans.max():.3g} periods wide. Give the shortest periods of the whole "
            "mesh, in its own units."
        )
    counts = np.array(list(product(*(range(-int(span), int(span) + 1) for span in spans))))
    joints, is_left = [], np.ones(len(faces), bool)
    for shift in counts[len(counts) // 2 + 1 :] @ periods:
        start, end = meetings(faces.moved(shift), faces, slack)
        is_left[start] = is_left[end] = False
        name = f"that lie {shown_vector(shift[: mesh.dimension])} apart"
        joints.append(Joint(name, shift, faces[start], faces[end]))
    for joint in joints:
        _refuse_overlap(mesh, joint, faces[is_left], faces[is_left], slack, reach=slack)
    nothing = Joint("", periods[0], faces[:0], faces[:0])
    tiling = Tiling(mesh, periods, joints or [nothing], slack)
    tiling.require_paths()
    return tiling


def _slack(mesh: Mesh, outer: Place) -> float:
    corners = corners_of(mesh, outer)
    edges = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2)
    shortest = min(mesh.comm.allgather(edges.min(initial=np.inf)))
    return float(min(_TYPED * diagonal(mesh.comm, mesh.domain.geometry.x), shortest / 20))


def _joint(mesh: Mesh, pair: Pair, outer: Place, slack: float, is_strict: bool) -> Joint:
    places = [Place.of_group(mesh, group, (2,)) for group in pair[:2]]
    if mesh.comm.allreduce(sum(int(np.sum(~place.is_in(outer))) for place in places)):
        raise InputError(f"The sides {pair} have faces inside the body. Pair outer faces only.")
    first, second = (Side.of(mesh, place) for place in places)
    errors = []
    for shift in _likely_shifts(mesh, pair, first, second, outer, slack):
        start, end = meetings(first.moved(shift), second, slack)
        left = [s[np.delete(np.arange(len(s)), met)] for s, met in ((first, start), (second, end))]
        share = sum(side.areas.sum() for side in left) / (first.areas.sum() + second.areas.sum())
        joint = Joint(str(pair), shift, first[start], second[end], share)
        try:
            _refuse_overlap(mesh, joint, left[0], left[1], slack, reach=np.inf)
        except InputError as error:
            errors.append(error)
        else:
            if share and is_strict and pair.period is None:
                period = shown_vector(shift[: mesh.dimension])
                fix = f"If the cell was cut along the wall of a void, state the period, {period}."
                _refuse_misfits(mesh, joint, left, (second, first), slack, fix)
            return joint
    raise errors[0]


def _likely_shifts(
    mesh: Mesh, pair: Pair, first: Side, second: Side, outer: Place, slack: float
) -> Iterator[Array]:
    """A cell that touches all faces of its box is that box, even if its sides meet only in part."""
    if pair.period is not None:
        yield in_space(pair.period)
        return
    box, dim = bounding_box(mesh.comm, mesh.domain.geometry.x), mesh.dimension

    def lie_on_box(corners: Array) -> np.ndarray:
        """[face, end, axis]"""
        return np.asarray((abs(corners[:, :, None] - box) <= slack).all(axis=1)[..., :dim])

    is_boxed = mesh.comm.allreduce(lie_on_box(corners_of(mesh, outer)).sum(axis=0)).all()
    ends = [lie_on_box(side.corners).all(axis=0) for side in (first, second)]
    signs = (ends[0][0] & ends[1][1]).astype(float) - (ends[0][1] & ends[1][0])
    edge = in_space(signs) * (box[1] - box[0])
    if torn := [axis for axis in torn_axes(mesh) if edge["xyz".index(axis)]]:
        raise InputError(
            f"The cell falls apart along {torn[0]}: its body of voxels does not reach both sides "
            "of the image, or pieces there were dropped. If faces join the pieces across the "
            "sides, give voxels periodic = true."
        )
    if not (is_boxed and edge.any()):
        shift = second.centroid - first.centroid
        if np.linalg.norm(shift) <= slack:
            raise InputError(f"The sides {pair} lie at one place. Pair opposite sides.")
        yield np.where(abs(shift) > slack, shift, 0.0)
    if edge.any():
        yield edge


def _refuse_overlap(
    mesh: Mesh, joint: Joint, first: Side, second: Side, slack: float, reach: float
) -> None:
    """Faces that meet none may lie opposite a void, but not opposite each other."""
    ways = (first, second, joint.shift), (second, first, -joint.shift)
    strays = [one[overlapping(one.moved(s), other, s, reach)] for one, other, s in ways]
    _refuse_misfits(mesh, joint, strays, (second, first), slack)


def _refuse_misfits(
    mesh: Mesh,
    joint: Joint,
    strays: Sequence[Side],
    opposites: Sequence[Side],
    slack: float,
    fix: str = _MESH_ALIKE,
) -> None:
    """Name the worst point of any faces, of either side, that should meet the opposite one."""
    misfits, dim = [], mesh.dimension
    for one, other, shift in zip(strays, opposites, (joint.shift, -joint.shift)):
        if len(one):
            distance, point = worst_misfit(one.moved(shift), other, slack)
            misfits.append((distance, point - shift, shift))
    if misfits:
        distance, point, shift = max(misfits, key=lambda misfit: misfit[0])
        raise mismatch(joint.name, point[:dim], shift[:dim], distance, fix)


def mismatch(
    name: str, point: Array, shift: Array, distance: float, fix: str = _MESH_ALIKE
) -> InputError:
    """The error for sides whose worst point this is."""
    return InputError(
        f"The sides {name} do not match. The worst point is {shown_vector(point)}: moved by "
        f"{shown_vector(shift)}, it misses its nearest partner by {distance:.3g}. Opposite sides "
        f"need the same shape and the same faces. {fix}"
    )
