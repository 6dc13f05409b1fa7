"""The nodal displacements and rotations of the body."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from cosserat_dolfinx.element import quaternions
from cosserat_dolfinx.element.rotations.interpolations import Chart
from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.inputs.conditions import Obstacle

from .places import FacePoints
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
