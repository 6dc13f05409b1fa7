"""Supports, node by node: which directions are held, at what values, and by which condition."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import compress

import numpy as np

from cosserat_dolfinx.element import quaternions
from cosserat_dolfinx.element.shapes import Array, Integers
from cosserat_dolfinx.errors import InputError, did_you_mean
from cosserat_dolfinx.inputs.conditions import Condition, Platen, Support
from cosserat_dolfinx.inputs.conditions.periodic import Mean
from cosserat_dolfinx.inputs.conditions.platen import MOTIONS
from cosserat_dolfinx.inputs.validation import shown
from cosserat_dolfinx.runtime.parallel import shared_errors, warn
from cosserat_dolfinx.system.configuration import Configuration
from cosserat_dolfinx.system.periodic.tiling import Tiling
from cosserat_dolfinx.system.places import Place
from cosserat_dolfinx.system.unknowns import Nodes, Unknowns

from .periodicity import Periodicity
from .planes import plane_axes
from .plates import Plate, Pose

# Both allow for mirror planes whose coordinates were saved with few digits.
_SLIGHT_TURN = 0.01  # radians: a chord then serves as well as the tangent
_INDEPENDENT = 1e-3  # the least sine between directions that count as different
_AGREEMENT = 1e-5  # relative

_TURN_SAMPLES = 8  # intervals between two loads, in which a user's function counts as linear

type Stating = Sequence[Support | Pose]
"""What gives the values of each support."""


@dataclass(frozen=True, eq=False)
class HeldNodes:
    """Owned nodes of one field that have the same supports.

    Attributes:
        supports: Those supports, the one that holds the most first.
        directions: Independent rows; each comes from the first support that holds it, where
            surfaces go before curves, and curves before points.
        holders: The support of each direction.
        frame: Orthonormal rows, the axes of the nodes' unknowns. Usually the identity.
        held_axes: Which of these are held.
    """

    field: Nodes
    nodes: Integers
    supports: list[int]
    directions: Array
    holders: Integers
    frame: Array
    held_axes: np.ndarray

    @property
    def dofs(self) -> Integers:
        """The unknowns [node, 3]."""
        return self.field.dofs[self.nodes]

    @property
    def x(self) -> Array:
        """The reference positions."""
        return self.field.x[self.nodes]

    def reactions(self, support: int, residual: Array) -> Array:
        """The forces or couples [node, 3] that one of the supports exerts."""
        sizes, mine = residual[self.dofs] @ np.linalg.pinv(self.directions), self.holders == support
        return np.asarray(sizes[:, mine] @ self.directions[mine])


class Supports:
    """All supports of a problem. They give the g of d = T y + g, and `held` decides T.

    Attributes:
        plates: Those of the platens, by their numbers among the conditions.
        loose_plates: Those with a free motion, and `turning_plates` those with a free rotation.
        periodicity: The ties of a `tiling`, under its `means`.
        warnings: What to tell the user when the problem is made.
    """

    def __init__(
        self,
        conditions: Sequence[Support],
        unknowns: Unknowns,
        tiling: Tiling | None = None,
        means: Sequence[Mean] = (),
    ) -> None:
        self.conditions, self.unknowns = conditions, unknowns
        self.places = [Place.of(support, unknowns.mesh) for support in conditions]
        self.directions = [
            support.held_directions(partial(plane_axes, support, unknowns, place))
            for support, place in zip(conditions, self.places)
        ]
        self.warnings = [doubt for n in range(len(conditions)) for doubt in self._doubts(n)]
        self._moves = self._group(unknowns.displacement, 0)
        self._turns = self._group(unknowns.rotation, 1)
        self.held = self._moves + self._turns
        self._size = unknowns.largest(unknowns.displacement.x)
        self._asked: set[str | int] = set()
        self.plates = {
            number: Plate(support, self.places[number], unknowns)
            for number, support in enumerate(conditions)
            if isinstance(support, Platen)
        }
        self.loose_plates = [plate for plate in self.plates.values() if plate.is_free.any()]
        self.turning_plates = [plate for plate in self.loose_plates if plate.free_turns]
        for number in self.plates:
            self._refuse_stopped(number)
        self.periodicity = tiling and Periodicity(
            tiling, means, unknowns, self._projectors, self.loose_plates
        )

    def plate_on(self, group: str | int) -> Plate:
        """The plate of the platen on a group."""
        plates = {str(plate.platen.on): plate for plate in self.plates.values()}
        if str(group) not in plates:
            names = ", ".join(map(shown, plates))
            fix = f"The platens are on {names}" if plates else "Add a cd.Platen to the conditions"
            raise InputError(
                f"No platen is on {shown(group)}.{did_you_mean(str(group), plates)} {fix}."
            )
        return plates[str(group)]

    def is_on_loose_plate(self, held: HeldNodes) -> bool:
        """Whether these nodes follow a plate that has a free motion."""
        return any(self.plates.get(number) in self.loose_plates for number in held.supports)

    def places_in(self, group: str | int) -> list[Place]:
        """Each support's faces, edges or vertices that belong to a group."""
        wanted = Place.of_group(self.unknowns.mesh, group, Support.dimensions)
        return [place.within(wanted) for place in self.places]

    def warn_if_unheld(self, group: str | int, bearings: Sequence[Condition]) -> None:
        """Say, once, that a group whose reaction is asked for has no support, nor a bearing."""
        mesh, carriers = self.unknowns.mesh, [*self.conditions, *bearings]
        wanted = Place.of_group(mesh, group, Support.dimensions)
        places = [*self.places, *(Place.of(each, mesh) for each in bearings)]
        held = sum(len(place.within(wanted).cells) for place in places)
        if group not in self._asked and not self.unknowns.total(held):
            names = ", ".join(dict.fromkeys(shown(support.on) for support in carriers))
            hint = f"The supports are on {names}."
            if self.periodicity:
                hint = "The forces across periodic sides are in the mean stress."
            warn(
                self.unknowns.comm,
                f"no support acts on {shown(group)}, so its reaction is zero "
                f"whatever load it carries. {hint}",
            )
        self._asked.add(group)

    def corrections(self, at: Configuration, load: float) -> Array:
        """The correction of the owned unknowns that brings the held ones to their values."""
        correction = np.zeros(self.unknowns.owned_count)
        stating: list[Support | Pose] = list(self.conditions)
        for number, plate in self.plates.items():
            stating[number] = plate.target(at, load)
        with shared_errors(self.unknowns.comm):
            for held in self._moves:
                axes = held.frame[held.held_axes]
                missing = self._displacements(held, stating, load) - at.displacement[held.nodes]
                correction[held.dofs] = missing @ axes.T @ axes
            for held in self._turns:
                if (vectors := self._rotations(held, stating, load)) is not None:
                    undo = quaternions.inverse(at.rotation[held.nodes])
                    missing = quaternions.compose(quaternions.exp(vectors), undo)
                    correction[held.dofs] = quaternions.log(missing)
        if self.periodicity:
            self.periodicity.correct(correction, at, load)
        return correction

    def borne(self, residual: Array) -> Array:
        """The part of a residual that the supports take, and not the periodic sides."""
        return self.periodicity.untied(residual) if self.periodicity else residual

    def along_tangents(self, correction: Array) -> Array | None:
        """A correction whose turning grips follow the tangents of their arcs; None if none turns.

        To first order, a chord would strain the grip, and a large μc makes that a huge stress.
        """
        tangential, any_turns = correction.copy(), False
        for number, support in enumerate(self.conditions):
            if not support.is_rigid:
                continue
            spins = [correction[held.dofs[0]] for held in self._turns if number in held.supports]
            spin = np.concatenate(self.unknowns.comm.allgather(np.reshape(spins, (-1, 3))))[0]
            if (angle := np.linalg.norm(spin)) > _SLIGHT_TURN:
                W, any_turns = np.cross(np.eye(3), spin), True
                unbend = np.eye(3) - W / 2 + (1 - angle / 2 / np.tan(angle / 2)) / angle**2 * W @ W
                for held in self._moves:
                    if number in held.supports:
                        tangential[held.dofs] = correction[held.dofs] @ unbend.T
        return tangential if any_turns else None

    def swings_a_plate(self, correction: Array) -> bool:
        """Whether a correction turns a plate so far, with a free spin, that it leaves its arc."""
        return any(
            self.unknowns.largest(correction[plate.leading[1]]) > _SLIGHT_TURN
            for plate in self.turning_plates
        )

    def largest_turn(self, start: float, end: float) -> float:
        """How far a prescribed rotation would turn between two loads, at its greatest rate.

        A table or a function may do all its turning in a small part of the way.
        """
        if start == end:
            return 0.0
        corners = np.array([(k - start) / (end - start) for c in self.conditions for k in c.kinks])
        shares = np.concatenate([np.linspace(0, 1, _TURN_SAMPLES + 1), corners.clip(0, 1)])
        shares, rates = np.unique(shares.round(9)), [0.0]
        with shared_errors(self.unknowns.comm):
            for held in self._turns:
                loads = start + shares * (end - start)
                path = [self._rotations(held, self.conditions, load) for load in loads.tolist()]
                if path[0] is not None:
                    turns = np.linalg.norm(np.diff(np.array(path), axis=0), axis=2).max(axis=1)
                    rates.append(np.max(turns / np.diff(shares)))
        return self.unknowns.largest(np.array(rates))

    def turn_beyond(self, at: Configuration, load: float) -> float:
        """How far the prescribed rotations are from those that have led to a configuration."""
        gaps = [0.0]
        with shared_errors(self.unknowns.comm):
            for held in self._turns:
                if (vectors := self._rotations(held, self.conditions, load)) is not None:
                    gap = vectors - at.spun[held.nodes]
                    if plate := self.plates.get(held.supports[0]):
                        gap[:, plate.is_free[3:]] = 0
                    gaps.append(np.linalg.norm(gap, axis=1).max())
        return self.unknowns.largest(np.array(gaps))

    def _doubts(self, number: int) -> list[str]:
        """A support that holds nothing but rotations needs a microstructure to hold."""
        unknowns, (moves, turns) = self.unknowns, self.directions[number]
        if len(moves) or not len(turns) or not unknowns.any_classical:
            return []
        acts = unknowns.has_microstructure[unknowns.rotation.on(self.places[number])].all(axis=1)
        if not unknowns.total(acts.sum()):
            raise InputError(
                f"{self.conditions[number]}: the material there is classical, so it has no "
                "rotation of its own to hold. Leave this out, or turn the group with a rigid "
                "motion or a platen."
            )
        doubt = f"{self.conditions[number]} acts only where the material is not classical."
        return [doubt] if unknowns.total((~acts).sum()) else []

    def _group(self, field: Nodes, part: int) -> list[HeldNodes]:
        active = [number for number, rows in enumerate(self.directions) if len(rows[part])]
        active.sort(key=lambda number: -len(self.directions[number][part]))
        if not active:
            return []
        marks = np.column_stack([self.unknowns.owned_on(field, self.places[n]) for n in active])
        if field is self.unknowns.rotation:
            marks[self.unknowns.is_idle] = False
        nodes = np.flatnonzero(marks.any(axis=1))
        patterns, pattern_of = np.unique(marks[nodes], axis=0, return_inverse=True)
        groups = []
        for index, pattern in enumerate(patterns):
            supports = [number for number, holds in zip(active, pattern) if holds]
            # A pin on a held face must not take that face's share of the reaction.
            in_turn = sorted(supports, key=lambda number: -self.places[number].dimension)
            directions, holders = _independent([(n, self.directions[n][part]) for n in in_turn])
            members, frame = nodes[pattern_of == index], _frame(directions)
            groups.append(HeldNodes(field, members, supports, directions, holders, *frame))
        return groups

    def _projectors(self, field: Nodes) -> Array:
        """[node, 3, 3]: on the held directions."""
        projectors = np.zeros((len(field.x), 3, 3))
        for held in (held for held in self.held if held.field is field):
            projectors[held.nodes] = held.frame[held.held_axes].T @ held.frame[held.held_axes]
        return projectors

    def _displacements(self, held: HeldNodes, stating: Stating, load: float) -> Array:
        """The shortest displacements that meet all supports of these nodes."""
        rows, values = np.zeros((0, 3)), np.zeros((len(held.nodes), 0))
        for number in held.supports:
            stated = stating[number].held_displacement(held.x, load)
            own = self.directions[number][0]
            rows = np.vstack([rows, own])
            wanted = stated[1] if stated else np.zeros((len(held.nodes), len(own)))
            values = np.hstack([values, wanted])
            displacements = values @ np.linalg.pinv(rows, rcond=_INDEPENDENT).T
            slack = _AGREEMENT * np.abs(values).max() + 1e-13 * self._size
            misfit = np.abs(displacements @ rows.T - values).max(axis=1)
            self._refuse_conflict(held, number, misfit > slack, "displacements", load)
        return np.asarray(displacements)

    def _rotations(self, held: HeldNodes, stating: Stating, load: float) -> Array | None:
        """The rotation vectors of these nodes, or None if only mirror planes hold them."""
        vectors = stating[held.supports[0]].held_rotation(held.x, load)
        if vectors is None:
            return None
        q = quaternions.exp(vectors)
        for number in held.supports[1:]:
            other = stating[number].held_rotation(held.x, load)
            if other is None:
                misfit = q[:, 1:] @ self.directions[number][1].T
            else:
                misfit = quaternions.compose(quaternions.exp(other), quaternions.inverse(q))[:, 1:]
            slack = _AGREEMENT * np.abs(vectors).max() + 1e-13
            differ = np.abs(misfit).max(axis=1) > slack
            self._refuse_conflict(held, number, differ, "rotations", load)
        return vectors

    def _refuse_stopped(self, number: int) -> None:
        """No support that shares nodes with a plate may stand in the way of its free motions."""
        plate, stops = self.plates[number], np.zeros((len(self.conditions), len(MOTIONS)))
        for held in (held for held in self.held if number in held.supports):
            part = int(held.field is self.unknowns.rotation)
            motions = plate.trial_motions(held.x)[part]
            for other in set(held.supports) - {number}:
                along = np.abs(motions @ self.directions[other][part].T).max(axis=(1, 2))
                stops[other] += plate.is_free & (along > _INDEPENDENT)
        for support, stopped in zip(self.conditions, self.unknowns.total(stops)):
            if names := ", ".join(compress(MOTIONS, stopped)):
                raise InputError(
                    f"{plate.platen} leaves {names} free, and {support} stops that where they "
                    f"meet. Take {names} out of free, or put the two on groups that share no node."
                )

    def _refuse_conflict(
        self, held: HeldNodes, number: int, differ: np.ndarray, what: str, load: float
    ) -> None:
        if differ.any():
            earlier = held.supports[: held.supports.index(number)]
            names = " and ".join(str(self.conditions[n]) for n in [*earlier, number])
            node = held.x[differ.argmax()]
            point = ", ".join(f"{x if abs(x) > 1e-13 * self._size else 0:g}" for x in node)
            raise InputError(
                f"{names} prescribe different {what} at the node ({point}), at load {load:g}. "
                "Make them agree where they meet, or put them on groups that share no node."
            )


def _independent(candidates: list[tuple[int, Array]]) -> tuple[Array, Integers]:
    """What each support's orthonormal rows add to those before, and the support of each direction.

    It adds those of its directions that are normal to the shared ones. That does not depend on the
    axes, so the reactions turn with the problem.
    """
    directions, holders = np.zeros((0, 3)), []
    for number, rows in candidates:
        beyond = rows - rows @ np.linalg.pinv(directions) @ directions
        mixtures, sines, _ = np.linalg.svd(beyond, full_matrices=False)
        is_new = sines > _INDEPENDENT
        added = rows if is_new.all() else mixtures.T[is_new] @ rows
        directions = np.vstack([directions, added])
        holders += [number] * len(added)
    return directions, np.array(holders)


def _frame(directions: Array) -> tuple[Array, np.ndarray]:
    """Axes of which some span the directions: the global ones, wherever those do."""
    used = np.abs(directions).max(axis=0) > 1e-12
    if used.sum() == len(directions):
        return np.eye(3), used
    frame = np.eye(3)  # an axis that is not used stays, so that a planar body keeps its z
    frame[np.ix_(used, used)] = np.linalg.svd(directions[:, used])[2]
    return frame, used & (np.cumsum(used) <= len(directions))
