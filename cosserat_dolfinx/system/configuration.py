"""The nodal displacements and rotations of the body."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from cosserat_dolfinx.element import quaternions
from cosserat_dolfinx.element.rotations.interpolations import Chart
from cosserat_dolfinx.element.shapes import Array, in_space, tabulate
from cosserat_dolfinx.inputs.conditions import Obstacle

from .places import FacePoints
from .spaces import summed
from .unknowns import Unknowns

_BRANCH_STEP = 0.5  # radians: short enough that the nearest branch of a chart is the right one
_MOST_BRANCH_STEPS = 32
_FAR = 3.0  # radians: up to here, the rotation vector stands in for the sum of the spins

type Blend = tuple[tuple[float, float], ...]
"""Pairs of a load and a weight. They stand for the weighted sum of those loads' eigenstrains."""


class Touch(NamedTuple):
    """The unknowns [face, point] of a contact. In the end each point has a force or a slack.

    Attributes:
        load: The one that they belong to.
        lag: How far from each point [face, point, 3], relative to the obstacle, lies the place
            about which its gap is linearised.
    """

    points: FacePoints
    force: Array
    slack: Array
    load: float
    lag: Array | float = 0.0


@dataclass(frozen=True, eq=False)
class Configuration:
    """Values at this rank's nodes, ghosts included. They are never changed in place.

    Like a prescribed motion, the `eigenstrain` is part of it, and a correction brings it to a load.
    """

    unknowns: Unknowns
    chart: Chart | None
    displacement: Array
    rotation: Array  # quaternions
    coordinates: Array  # of the rotations in the chart; zeros without one
    spun: Array  # the sums of the spins that led here, which tell how often a node has gone round
    touches: Mapping[Obstacle, Touch] = field(default_factory=dict)
    eigenstrain: Blend = ()

    @classmethod
    def at_rest(cls, unknowns: Unknowns, chart: Chart | None) -> Self:
        """The reference configuration."""
        moves, turns = len(unknowns.displacement.x), len(unknowns.rotation.x)
        rotation, (coordinates, spun) = quaternions.identity(turns), np.zeros((2, turns, 3))
        return cls(unknowns, chart, np.zeros((moves, 3)), rotation, coordinates, spun)

    def moved(self, correction: Array) -> Self:
        """Apply a correction of all owned and ghost unknowns: u + δu, and exp(Anti d) R."""
        spin, coordinates = correction[self.unknowns.rotation.dofs], self.coordinates

        def turned(share: float) -> Array:
            return quaternions.compose(quaternions.exp(share * spin), self.rotation)

        if self.chart:
            count = np.clip(self.unknowns.largest(spin) / _BRANCH_STEP, 0, _MOST_BRANCH_STEPS - 1)
            for share in np.linspace(0, 1, int(count) + 2)[1:]:
                coordinates = self.chart.nearest(turned(share), coordinates)
        displacement = self.displacement + correction[self.unknowns.displacement.dofs]
        turns = {"rotation": turned(1), "coordinates": coordinates, "spun": self.spun + spin}
        return replace(self, displacement=displacement, **turns)  # type: ignore[arg-type]

    def strained(self, load: float) -> Self:
        """With the eigenstrain of a load."""
        return replace(self, eigenstrain=((load, 1.0),))

    def lag(self, load: float) -> Blend:
        """What its eigenstrain lacks of that of a load."""
        if self.eigenstrain == ((load, 1.0),):
            return ()
        return (load, 1.0), *((own, -weight) for own, weight in self.eigenstrain)

    @cached_property
    def material_rotation(self) -> Array:
        """`rotation`, with polar F at the nodes that have no microstructure. Collective."""
        unknowns, rotation = self.unknowns, self.rotation.copy()
        if unknowns.any_classical:
            is_bare = ~unknowns.has_microstructure
            F = np.eye(3) + self._nodal_gradients(self.displacement)[is_bare]
            left, _, right = np.linalg.svd(np.nan_to_num(F))
            rotation[is_bare] = quaternions.from_matrix(left @ right)
        return rotation

    @property
    def guessed_rotation(self) -> Array:
        """For another mesh or material to start from: that, but the grips keep their own."""
        return np.where(self.unknowns.is_idle[:, None], self.material_rotation, self.rotation)

    def with_material_spins(self, motion: Array) -> Array:
        """A motion of the owned unknowns, with the material's spins at those nodes. Collective."""
        unknowns, motion = self.unknowns, self.unknowns.with_ghosts(motion)
        if unknowns.any_classical:
            is_bare, steps = ~unknowns.has_microstructure, motion[unknowns.displacement.dofs]
            H, dF = (self._nodal_gradients(u)[is_bare] for u in (self.displacement, steps))
            motion[unknowns.rotation.dofs[is_bare]] = _spins(H, dF)
        return motion[: unknowns.owned_count]

    def largest_turn(self, correction: Array) -> float:
        """The largest angle of a correction. Classical cells count at their centres. Collective."""
        unknowns, spins = self.unknowns, correction[self.unknowns.rotation.dofs]
        if unknowns.any_classical:
            cells = ~unknowns.has_microstructure[unknowns.rotation.of_cells].all(axis=1)
            moves = self.displacement, correction[unknowns.displacement.dofs]
            H, dF = (self._gradients(u, unknowns.elements.shape.centre[None]) for u in moves)
            spins = np.vstack([spins, _spins(H[cells, 0], dF[cells, 0])])
        return unknowns.largest(np.linalg.norm(spins, axis=1))

    def by_cell(self) -> dict[str, Array]:
        """The nodal values cell by cell, which mean the same on any number of ranks. Collective."""
        moves, turns = self.unknowns.displacement.of_cells, self.unknowns.rotation.of_cells
        values = {"displacement": self.displacement[moves], "rotation": self.rotation[turns]}
        if self.unknowns.largest(np.linalg.norm(self.spun, axis=1)) > _FAR:
            values["spun"] = self.spun[turns]
        return values | ({"coordinates": self.coordinates[turns]} if self.chart else {})

    def restored(self, by_cell: dict[str, Array]) -> Self:
        """The configuration whose `by_cell` gave these values."""
        restored = self.at_rest(self.unknowns, self.chart)
        turns = self.unknowns.rotation.of_cells
        restored.displacement[self.unknowns.displacement.of_cells] = by_cell["displacement"]
        restored.rotation[turns] = by_cell["rotation"]
        restored.coordinates[turns] = by_cell.get("coordinates", 0.0)
        restored.spun[turns] = by_cell.get("spun", quaternions.log(by_cell["rotation"]))
        return restored

    def _gradients(self, displacement: Array, points: Array) -> Array:
        """[cell, point, 3, 3]."""
        nodes = self.unknowns.displacement
        slopes = tabulate(nodes.element.basix_element, points)[1]
        own = displacement[nodes.of_cells].mT[:, None] @ slopes
        return in_space(own @ np.linalg.inv(self.unknowns.jacobians(points)))

    def _nodal_gradients(self, displacement: Array) -> Array:
        """At each node of the rotation, the mean over its cells."""
        nodes, means = self.unknowns.rotation, np.empty((len(self.rotation), 9))
        own = self._gradients(displacement, nodes.element.basix_element.points)
        counted = np.insert(own.reshape(*own.shape[:2], 9), 9, 1.0, axis=2)
        sums = summed(self.unknowns.mesh, nodes.element, counted)
        means[nodes.of_cells] = sums[..., :9] / sums[..., 9:]
        return means.reshape(-1, 3, 3)


def _spins(H: Array, dF: Array) -> Array:
    """axl skw(δF F⁻¹), with F = 1 + H."""
    F = np.eye(3) + H
    cofactors = np.cross(np.roll(F, -1, axis=1), np.roll(F, -2, axis=1))
    rate = dF @ cofactors.mT / np.vecdot(F[:, 0], cofactors[:, 0])[:, None, None]
    return np.asarray((rate - rate.mT)[:, [2, 0, 1], [1, 2, 0]] / 2)
