"""A platen on the mesh. One node leads, and the other nodes of the surface are tied to it.

Its rotation is exp(s) exp(p), where p is prescribed and s has only free components. Those rotations
are a great circle or sphere of the quaternions, so a free spin of any size stays among them.
"""

from typing import NamedTuple

import numpy as np
from petsc4py import PETSc

from cosserat_dolfinx.element import quaternions
from cosserat_dolfinx.element.shapes import Array, Integers
from cosserat_dolfinx.inputs.conditions import Condition, Force, Moment
from cosserat_dolfinx.inputs.conditions.platen import MOTIONS, Platen
from cosserat_dolfinx.system.configuration import Configuration
from cosserat_dolfinx.system.places import Place
from cosserat_dolfinx.system.terms.region import Region
from cosserat_dolfinx.system.terms.term import add_blocks
from cosserat_dolfinx.system.unknowns import Nodes, Unknowns

from .transform import Entries, Frame, entries_of

_NO_TURN = quaternions.identity(1)[0]
_NO_AXIS = 1e-6  # radians: this close to whole turns, a rotation's axis is rounding


class PlatenMotion(NamedTuple):
    """The displacement of a platen's centroid, and its rotation vector about that point."""

    translation: Array
    rotation: Array


class Pose(NamedTuple):
    """Where a plate is. It prescribes values as a `Support` does."""

    centre: Array
    translation: Array
    rotation: Array  # a quaternion

    def held_displacement(self, x: Array, load: float) -> tuple[Array, Array]:
        """All three components, at the points x."""
        return np.eye(3), self.translation + _swept(self.rotation, x - self.centre)

    def held_rotation(self, x: Array, load: float) -> Array:
        """The same rotation vector for each point."""
        return np.tile(quaternions.log(self.rotation), (len(x), 1))


class Plate:
    """Every method is collective.

    Attributes:
        is_free: Marks the free ones of the six motions.
        moves: The owned nodes of the displacement on it, and `turns` those of the rotation.
        leading: The leaders' unknowns [node, 3] for the two fields, on the rank that owns them.
    """

    def __init__(self, platen: Platen, place: Place, unknowns: Unknowns) -> None:
        self.platen, self.place, self._unknowns = platen, place, unknowns
        self.is_free = np.isin(MOTIONS, platen.free)
        self.free_turns = int(self.is_free[3:].sum())
        moves, turns = fields = unknowns.displacement, unknowns.rotation
        self._region = region = Region(unknowns, moves, place)
        self._shares = region.nodal(region.measures[..., None]) / region.size
        self.centre = unknowns.total(np.sum(self._shares * moves.x[region.nodes], axis=(0, 1)))
        self.moves, self.turns = (np.flatnonzero(unknowns.owned_on(f, place)) for f in fields)
        self._offsets = moves.x[self.moves] - self.centre
        self.radius = unknowns.largest(self._offsets)
        self._mover, self._turner = self._leader(moves, self.moves), self._leader(turns, self.turns)
        self.leading = moves.dofs[self._mover], turns.dofs[self._turner]
        self._leaders = [
            unknowns.total(np.sum(unknowns.numbering.numbers[dofs], axis=0))
            for dofs in self.leading
        ]

    def pose(self, at: Configuration) -> Pose:
        """Where its leaders have put it."""
        total, offset = self._unknowns.total, at.unknowns.displacement.x[self._mover] - self.centre
        rotation = total(at.rotation[self._turner].sum(axis=0))
        translation = total(np.sum(at.displacement[self._mover] - _swept(rotation, offset), axis=0))
        return Pose(self.centre, translation, rotation)

    def target(self, at: Configuration, load: float) -> Pose:
        """The nearest pose that a load allows."""
        now, prescribed = self.pose(at), self.platen.prescribed(load)
        turn = quaternions.exp(prescribed[3:])
        free = quaternions.compose(now.rotation, quaternions.inverse(turn))
        rotation = quaternions.compose(_part(free, self.is_free[3:]), turn)
        translation = np.where(self.is_free[:3], now.translation, prescribed[:3])
        return Pose(self.centre, translation, rotation)

    def motion(self, at: Configuration, load: float) -> PlatenMotion:
        """Of the vectors of its rotation, that nearest to the sum of the spins that led here."""
        pose = self.target(at, load)
        if not self.free_turns:
            return PlatenMotion(pose.translation, self.platen.prescribed(load)[3:])
        vector = quaternions.log(pose.rotation)
        spun = self._unknowns.total(at.spun[self._turner].sum(axis=0))
        axis = vector if np.linalg.norm(vector) > _NO_AXIS else spun
        axis = axis / (np.linalg.norm(axis) or 1.0)
        whole_turns = np.round((spun - vector) @ axis / (2 * np.pi))
        return PlatenMotion(pose.translation, vector + 2 * np.pi * whole_turns * axis)

    def doubts(self, load: Condition) -> list[str]:
        """What to tell the user of a load on the same group."""
        if not isinstance(load, Force | Moment) or callable(load.total):
            return []
        motions = MOTIONS[:3] if isinstance(load, Force) else MOTIONS[3:]
        idle = [m for m, total in zip(motions, load.total) if total and m not in self.platen.free]
        message = (
            f"{load}: the platen there holds {', '.join(idle)}, so that part goes into its "
            "reaction and not into the body. To load the body, put the motion in free."
        )
        return [message] if idle else []

    def trial_motions(self, x: Array) -> tuple[Array, Array]:
        """Displacements in radii, and spins, [motion, point, 3], for each motion at a size of 1."""
        moves, spins = np.zeros((2, len(MOTIONS), len(x), 3))
        moves[:3] = spins[3:] = np.eye(3)[:, None]
        moves[3:] = [_swept(q, (x - self.centre) / self.radius) for q in quaternions.exp(np.eye(3))]
        return moves, spins

    def ties(self, at: Configuration, length: float) -> list[Entries]:
        """What the leaders' unknowns add to those of the surface, with displacements in `length`.

        The leading displacement is the centroid's, so the spin adds to it as well.
        """
        moves, turns = self._unknowns.displacement, self._unknowns.rotation
        shift, spin = self._leaders
        levers = np.cross(self._arms(at)[:, None] / length, np.eye(3))  # −Anti(arm)
        movers = moves.dofs[np.setdiff1d(self.moves, self._mover)]
        turners = turns.dofs[np.setdiff1d(self.turns, self._turner)]
        return [
            entries_of(movers, shift, 1.0),
            entries_of(turners, spin, 1.0),
            entries_of(moves.dofs[self.moves][..., None], spin, levers),
        ]

    def leverage(self, length: float) -> tuple[float, float]:
        """How many times a leading displacement and spin move the surface more than one node."""
        total = self._unknowns.total
        spun = total(len(self.turns) + np.sum(self._offsets**2) / length**2)
        return total(len(self.moves)) ** 0.5, spun**0.5

    def frames(self, at: Configuration) -> list[Frame]:
        """With two free axes, all three axes of the spin turn by half of the plate's swing."""
        if self.free_turns != 2:
            return []
        return [Frame(self.leading[1], _halfway(self._swing(at)))]

    def add_tangent(self, matrix: PETSc.Mat, at: Configuration, residual: Array) -> None:
        """Add the change of the moment on the plate, as its spin carries the nodal forces along."""
        unknowns, arms = self._unknowns, self._arms(at)
        forces = residual[unknowns.displacement.dofs[self.moves]]
        couples = residual[unknowns.rotation.dofs[self.turns]]
        virial = unknowns.total(arms.T @ forces)
        moment = unknowns.total(np.cross(arms, forces).sum(axis=0) + couples.sum(axis=0))
        block = (virial + virial.T) / 2 - np.trace(virial) * np.eye(3)
        # The rest joins free spins to prescribed ones, under the moment that the plate holds.
        if self.free_turns == 1:
            block -= np.cross(np.eye(3), moment) / 2
        elif self.free_turns == 2 and self._is_twisted:
            swing = self._swing(at)
            (normal,) = _halfway(swing)[~self.is_free[3:]]
            block -= moment @ normal * np.outer(swing[1:], normal) / (2 * swing[0])
        dofs = self.leading[1]
        add_blocks(matrix, dofs, dofs, np.tile(block, (len(dofs), 1, 1)))

    def add_load(self, forces: Array, force: Array, couple: Array) -> None:
        """Add this rank's nodal forces of a force at the centroid, and of a couple."""
        np.add.at(forces, self._region.field.dofs[self._region.nodes], self._shares * force)
        forces[self.leading[1]] += couple

    @property
    def _is_twisted(self) -> bool:
        return any((self.platen.rx, self.platen.ry, self.platen.rz))

    def _arms(self, at: Configuration) -> Array:
        return self._offsets + _swept(self.pose(at).rotation, self._offsets)

    def _swing(self, at: Configuration) -> Array:
        """exp(s), for two free axes."""
        rotation = self.pose(at).rotation
        twist = _part(rotation, ~self.is_free[3:] & self._is_twisted)
        return quaternions.compose(rotation, quaternions.inverse(twist))

    def _leader(self, field: Nodes, nodes: Integers) -> Integers:
        """The node nearest to the centroid, on its own rank; elsewhere none."""
        gaps, comm = np.linalg.norm(field.x[nodes] - self.centre, axis=1), self._unknowns.comm
        nearest = np.argmin(comm.allgather(gaps.min(initial=np.inf)))
        return nodes[np.argsort(gaps)[: int(nearest == comm.rank)]]


def _swept(q: Array, arms: Array) -> Array:
    """(R − 1) arm, with no cancellation at tiny angles."""
    across = np.cross(q[1:], arms)
    return np.asarray(2 * (q[0] * across + np.cross(q[1:], across)))


def _part(q: Array, axes: np.ndarray) -> Array:
    """The nearest rotation whose vector has only some components."""
    part = q * np.r_[True, axes]
    return np.asarray(part / size if (size := np.linalg.norm(part)) else _NO_TURN)


def _halfway(q: Array) -> Array:
    """Rows: the axes, turned by half of a rotation."""
    return quaternions.to_matrix(quaternions.exp(quaternions.log(q) / 2)).T
