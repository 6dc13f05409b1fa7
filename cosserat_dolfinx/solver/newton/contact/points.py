"""The points of all obstacles in one row, but for those that the supports do not let give way."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.solver.newton.step import Guess
from cosserat_dolfinx.solver.workspace import Workspace
from cosserat_dolfinx.system.configuration import Configuration


class Pair(NamedTuple):
    """The points' forces λ and slacks s."""

    force: Array
    slack: Array


class Points:
    """In the state of a guess.

    Attributes:
        depths: How far each is inside, beyond what its force explains. None is positive.
        may_seat: Marks those that are near, if the body needs its obstacles to hold it.
    """

    def __init__(self, workspace: Workspace, guess: Guess) -> None:
        equations, basis = workspace.equations, workspace.equations.basis
        self._guess, self._contacts, self._unknowns = guess, equations.contacts, equations.unknowns
        self._touches = [guess.at.touches[each.condition] for each in self._contacts]
        self.rounding = self._contacts[0].rounding
        gaps, self._normals = zip(*(each.gaps(guess.at, guess.load) for each in self._contacts))
        T = basis.at(guess.at)
        free = T.motion(T.coordinates(workspace.motions.irregular()) * ~basis.held)
        self._chosen = [np.abs(x) > 1e3 * self.rounding for x in self._openings(free, guess.load)]
        self._obstacle = np.repeat(range(len(gaps)), [mask.sum() for mask in self._chosen])
        forces, slacks = zip(*((each.force, each.slack) for each in self._touches))
        self.pair, self.gaps = Pair(self._join(forces), self._join(slacks)), self._join(gaps)
        self.stiffness = self._join([each.stiffness for each in self._contacts])
        self.depths = np.minimum(self.gaps + self.pair.force / self.stiffness, 0.0)
        self.tethers = self._join([each.tethers for each in self._contacts]) * equations.is_seated
        are_near = [own <= each.near for own, each in zip(gaps, self._contacts)]
        self.may_seat = self._join(are_near) & equations.is_seated

    def gaps_after(self, motion: Array, load: float) -> Array:
        """To first order."""
        return self.gaps + self._join(self._openings(motion, load))

    def true_gaps(self, displacement: Array, load: float) -> Array:
        """With no linearisation."""
        both = zip(self._contacts, (each.points for each in self._touches))
        return self._join([c.gaps_of(p.x, p.values(displacement), load) for c, p in both])

    def nodal(self, forces: Array) -> Array:
        """Those on the owned unknowns."""
        nodal = np.zeros(self._unknowns.local_count)
        parts = zip(self._contacts, self._touches, self._split(forces, 0.0), self._normals)
        for contact, touch, own, normals in parts:
            contact.spread(nodal, touch.points, own[..., None] * normals)
        return self._unknowns.owned_sums(nodal)

    def touching(self, pair: Pair, load: float) -> Configuration:
        """The guess's configuration with other forces and slacks."""
        forces, slacks = self._split(pair.force, 0.0), self._split(pair.slack, self.rounding)
        touches = {
            contact.condition: touch._replace(force=force, slack=slack, load=load)
            for contact, touch, force, slack in zip(self._contacts, self._touches, forces, slacks)
        }
        return replace(self._guess.at, touches=touches)

    def defect(self, pair: Pair) -> float:
        """Σ λ s, a bound on the error of the energy."""
        return self._unknowns.total(float(pair.force @ pair.slack))

    def sums(self, values: Array) -> Array:
        """For each point, the sum over those of its obstacle."""
        own = np.bincount(self._obstacle, values, len(self._contacts)).astype(float)
        return np.asarray(self._unknowns.total(own)[self._obstacle])

    def are_nearest(self) -> np.ndarray:
        """Mark those with the least gap of their obstacle."""
        least = np.full(len(self._contacts), np.inf)
        np.minimum.at(least, self._obstacle, self.gaps)
        least = np.min(self._unknowns.comm.allgather(least), axis=0)
        return np.asarray(self.gaps <= least[self._obstacle] + self.rounding)

    def _openings(self, motion: Array, load: float) -> list[Array]:
        moved = self._unknowns.with_ghosts(motion)[self._unknowns.displacement.dofs]
        return [
            np.vecdot(n, touch.points.values(moved) - (c.shift(load) - c.shift(self._guess.load)))
            for c, touch, n in zip(self._contacts, self._touches, self._normals)
        ]

    def _join(self, parts: Sequence[np.ndarray]) -> np.ndarray:
        return np.concatenate([part[chosen] for part, chosen in zip(parts, self._chosen)])

    def _split(self, values: Array, elsewhere: float) -> list[Array]:
        parts = [np.full(chosen.shape, elsewhere) for chosen in self._chosen]
        for number, (part, chosen) in enumerate(zip(parts, self._chosen)):
            part[chosen] = values[self._obstacle == number]
        return parts
