"""Periodic sides: u = u(leader) + H gap and R = R(leader), where H is the mean of F − 1.

A follower's own unknowns say how far it strays from that, and are held. A free component of H has
no unknown of its own: it borrows one from a follower, its carrier, and all others are tied to that.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from cosserat_dolfinx.element import quaternions
from cosserat_dolfinx.element.shapes import Array, Integers
from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs.conditions.periodic import COMPONENTS, Mean, MeanStrain, MeanStress
from cosserat_dolfinx.system.configuration import Configuration
from cosserat_dolfinx.system.periodic.images import Images
from cosserat_dolfinx.system.periodic.tiling import Tiling
from cosserat_dolfinx.system.unknowns import Nodes, Unknowns

from .plates import Plate
from .transform import Entries, entries_of

_INDEPENDENT = 1e-3  # the least sine between directions that count as different
_AGREEMENT = 1e-5  # relative


class Tied(NamedTuple):
    """The images of one field. A leader is held at least as much as its followers.

    Attributes:
        held: Projectors [image, 3, 3] on the directions that supports hold.
        follows: Marks the followers, less those that a loose plate ties already.
    """

    images: Images
    held: Array
    follows: np.ndarray

    @property
    def mine(self) -> np.ndarray:
        """Marks the followers that this rank owns."""
        return np.asarray(self.follows & self.images.owned)

    def of_unknowns(self, owned: Array) -> Array:
        """The values [image, 3] of a vector of the owned unknowns. Collective."""
        return self.images.collect(owned[self.images.dofs(self.images.owned)])

    def shared(self, forces: Array) -> Array:
        """The sum of the forces on each node of the lattice, in equal parts at its held images."""
        counts = np.trace(self.held, axis1=1, axis2=2).round()
        bears = (counts == counts[self.images.leaders])[:, None]
        return bears * self.images.totals(forces) / self.images.totals(bears)


class Carrier(NamedTuple):
    """A follower whose jump along an axis is free, and how far that moves each image."""

    image: int
    axis: int
    weights: Array


class Periodicity:
    """Every method is collective.

    Args:
        held: Gives the projectors [node, 3, 3] on what the supports hold at the owned nodes.
        plates: The loose ones.

    Attributes:
        span: The projector on the periods.
        is_free: Marks the components of H whose stress is prescribed.
    """

    def __init__(
        self,
        tiling: Tiling,
        means: Sequence[Mean],
        unknowns: Unknowns,
        held: Callable[[Nodes], Array],
        plates: Sequence[Plate],
    ) -> None:
        self.tiling, self._unknowns = tiling, unknowns
        self.span = np.linalg.pinv(tiling.periods) @ tiling.periods
        self._repeats = self.span.diagonal() > 1 - _AGREEMENT**2
        self._refuse_meaningless(means)
        self._strains = [each for each in means if isinstance(each, MeanStrain)]
        freed = [key for each in means if isinstance(each, MeanStress) for key in each.stated]
        self.is_free = np.isin(COMPONENTS, freed).reshape(3, 3)
        if both := [key for key in freed if key < key[::-1] and key[::-1] in freed]:
            raise InputError(
                f"mean_stress: with both {both[0]} and {both[0][::-1]}, the cell is free to turn. "
                "Give one of the two: the balance of moments gives the other."
            )
        self.moves, self.turns = (
            self._tie(field, held(field), plates)
            for field in (unknowns.displacement, unknowns.rotation)
        )
        self._gaps = self.moves.images.gaps @ self.span
        self._refuse_stopped()
        # H = Σ u ⊗ reading, over the images.
        self._readings = np.linalg.pinv(self._gaps, rcond=_AGREEMENT).T
        np.subtract.at(self._readings, self.moves.images.leaders, self._readings.copy())
        self._carriers = [carrier for axis in range(3) for carrier in self._carriers_along(axis)]

    def ties(self) -> list[Entries]:
        """What the leaders and the carriers add to the followers."""
        ties, moves = [], self.moves.images
        for tied in self.moves, self.turns:
            images, mine = tied.images, tied.mine
            ties.append(entries_of(images.dofs(mine), images.numbers[images.leaders[mine]], 1.0))
        for image, axis, weights in self._carriers:
            moved = self.moves.mine & (weights != 0)
            moved[[each.image for each in self._carriers if each.axis == axis]] = False
            rows = moves.dofs(moved)[:, axis]
            ties.append(entries_of(rows, moves.numbers[image, axis], weights[moved]))
        return ties

    def hold(self, is_held: np.ndarray, shares: Array) -> None:
        """Mark the followers' unknowns, and scale the carriers to the stiffness of one node."""
        for tied in self.moves, self.turns:
            is_held[tied.images.dofs(tied.mine)] = True
        for image, axis, weights in self._carriers:
            if self.moves.images.owned[image]:
                dof = self.moves.images.dofs(np.array(image))[axis]
                is_held[dof], shares[dof] = False, 1 / np.linalg.norm(weights)

    def held_turns(self) -> Array:
        """Rows [row, 3] that a rigid turn must be normal to, as it would change a held H."""
        rows = np.cross(self.span[None], np.eye(3)[:, None])
        return np.asarray(rows[~self.is_free])

    def correct(self, correction: Array, at: Configuration, load: float) -> None:
        """Add to the supports' correction what brings the followers to their places."""
        moves, turns = self.moves, self.turns
        u = moves.images.at(at.displacement)
        H = sum(
            (each.tensor(load) for each in self._strains), self.is_free * (u.T @ self._readings)
        )
        u += moves.of_unknowns(correction)
        misses = u[moves.images.leaders] - u + self._gaps @ H.T
        rounding = 1e-13 * np.abs(moves.images.x).max()
        self._add(correction, moves, misses, _AGREEMENT * np.abs(u).max() + rounding, load)
        spins = turns.of_unknowns(correction)
        q = quaternions.compose(quaternions.exp(spins), turns.images.at(at.rotation))
        misses = quaternions.compose(q[turns.images.leaders], quaternions.inverse(q))
        slack = _AGREEMENT * np.abs(q[:, 1:]).max() + 1e-13
        self._add(correction, turns, quaternions.log(misses), slack, load)

    def mean_strain(self, at: Configuration) -> Array:
        """H, with NaN in the columns of axes along which the cell does not repeat."""
        H = self.moves.images.at(at.displacement).T @ self._readings
        return np.where(self._repeats, H, np.nan)

    def add_stress(self, forces: Array, stress: Array) -> None:
        """Add this rank's nodal forces that do the work V stress : H."""
        images = self.moves.images
        forces[images.dofs(images.owned)] += self._readings[images.owned] @ stress.T * self.volume

    def stress_across(self, residual: Array) -> Array:
        """The mean stress, from the forces that the ties carry across the sides."""
        forces = self.moves.of_unknowns(residual)
        return np.asarray((forces - self.moves.shared(forces)).T @ self._gaps / self.volume)

    def untied(self, residual: Array) -> Array:
        """The residual less the forces of the ties, which leaves the reactions."""
        residual = residual.copy()
        for tied in self.moves, self.turns:
            images, forces = tied.images, tied.shared(tied.of_unknowns(residual))
            residual[images.dofs(images.owned)] = forces[images.owned]
        return residual

    @property
    def volume(self) -> float:
        """That of the cell, with its voids."""
        return self.tiling.volume * self._unknowns.thickness

    def _tie(self, field: Nodes, held: Array, plates: Sequence[Plate]) -> Tied:
        images = Images.of(self.tiling, self._unknowns, field)
        held = images.at(held)
        images = images.led_by(np.trace(held, axis1=1, axis2=2).round())
        beyond = np.abs(held - held[images.leaders] @ held).max(axis=(1, 2)) > _INDEPENDENT
        if beyond.any():
            raise InputError(
                f"The supports hold different directions at {self._both(images, beyond)}, which "
                "periodic sides make one node. Hold them all at one of the two."
            )
        follows = images.follows.copy()
        for plate in plates:
            is_on = images.at(self._unknowns.owned_on(field, plate.place)) > 0
            if (is_alone := is_on != is_on[images.leaders]).any():
                raise InputError(
                    f"{plate.platen} has a free motion, and touches only one of "
                    f"{self._both(images, is_alone)}, which periodic sides make one node. Let it "
                    "reach from side to side, or neither."
                )
            swings = np.cross(np.eye(3)[plate.is_free[3:], None], images.gaps[is_on])
            if np.abs(swings).max(initial=0) > self.tiling.slack:
                raise InputError(
                    f"{plate.platen} reaches across periodic sides, so it can turn only about the "
                    "period. Take the other rotations out of free."
                )
            follows &= ~is_on
        return Tied(images, held, follows)

    def _carriers_along(self, axis: int) -> list[Carrier]:
        """One for each free component in a row of H. Each has the gap that adds the most."""
        gaps = self._gaps[:, self.is_free[axis]]
        left, chosen = gaps.copy(), []
        for _ in gaps.T:
            chosen.append(image := int(np.linalg.norm(left, axis=1).argmax()))
            left -= np.outer(left @ left[image], left[image]) / (left[image] @ left[image])
        weights = np.linalg.solve(gaps[chosen].T, gaps.T)
        weights[abs(weights) < 1e-12] = 0
        return [Carrier(image, axis, own) for image, own in zip(chosen, weights)]

    def _add(self, correction: Array, tied: Tied, misses: Array, slack: float, load: float) -> None:
        if (differ := np.abs(np.matvec(tied.held, misses)).max(axis=1) > slack).any():
            what, fix = "rotations", "Make them agree"
            if tied is self.moves:
                what, fix = "displacements", "Let them differ only as the mean_strain says"
            raise InputError(
                f"The supports prescribe {what} at {self._both(tied.images, differ)} that the "
                f"periodic sides do not allow, at load {load:g}. {fix}."
            )
        correction[tied.images.dofs(tied.mine)] += misses[tied.mine]

    def _refuse_meaningless(self, means: Sequence[Mean]) -> None:
        seen = set()
        for mean, key in ((each, key) for each in means for key in each.stated):
            if key in seen:
                raise InputError(
                    f"{mean}: {key} is given twice. Give each component either a mean strain or a "
                    "mean stress."
                )
            if not self._repeats["xyz".index(key[1])]:
                raise InputError(
                    f"{mean}: {key} needs a cell that repeats along {key[1]}. Make those sides "
                    "periodic, or load them by supports and tractions."
                )
            seen.add(key)

    def _refuse_stopped(self) -> None:
        """No support may stand in the way of a free component of H."""
        is_held = np.abs(self.moves.held).max(axis=1) > _INDEPENDENT
        for row, column in np.argwhere(self.is_free):
            if (stops := is_held[:, row] & (abs(self._gaps[:, column]) > self.tiling.slack)).any():
                raise InputError(
                    f"mean_stress leaves the mean strain {COMPONENTS[3 * row + column]} free, and "
                    f"the supports at {self._both(self.moves.images, stops)} stop that. Leave out "
                    "that component, or the supports."
                )

    def _both(self, images: Images, marks: np.ndarray) -> str:
        ends: Integers = np.array([images.leaders[marks.argmax()], marks.argmax()])
        return " and ".join(map(self.tiling.shown, images.x[ends]))
