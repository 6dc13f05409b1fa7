"""Motions of the body: displacements and spins of the owned unknowns, measured without units."""

import numpy as np

from cosserat_dolfinx.element import quaternions
from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.runtime.parallel import bounding_box
from cosserat_dolfinx.system.configuration import Configuration
from cosserat_dolfinx.system.unknowns import Unknowns


class Motions:
    """Spins count in radians, and displacements in sizes of the body. Every method is collective.

    Attributes:
        size: The diagonal of the box round the body.
        weights: Those of the inner product, a mean over the nodes.
    """

    def __init__(self, unknowns: Unknowns) -> None:
        self._unknowns = unknowns
        self._low, high = bounding_box(unknowns.comm, unknowns.displacement.x)
        self.size = float(np.linalg.norm(high - self._low))
        self._moves = self._join(np.ones(3), np.zeros(3)) > 0
        self.weights = np.where(self._moves, self.size**-2, 1.0) / unknowns.count

    def between(self, first: Configuration, second: Configuration) -> Array:
        """The shortest motion from one configuration to another."""
        turn = quaternions.compose(second.rotation, quaternions.inverse(first.rotation))
        return self._join(second.displacement - first.displacement, quaternions.log(turn))

    def dot(self, first: Array, second: Array) -> float:
        """The inner product."""
        return float(self._unknowns.total(first @ (self.weights * second)))

    def norm(self, motion: Array) -> float:
        """The root mean square."""
        return float(np.sqrt(self.dot(motion, motion)))

    def peak(self, motion: Array, size: float = 0.0) -> float:
        """The largest component, with displacements measured in `size` if that is the larger."""
        return self._unknowns.largest(np.where(self._moves, motion / max(self.size, size), motion))

    def rigid_part(self, motion: Array, at: Configuration) -> Array:
        """The rigid motion of a configuration that is nearest to a motion."""
        x = self._unknowns.displacement.x - self._low + at.displacement
        rigid = [self._join(self.size * axis, 0 * axis) for axis in np.eye(3)]
        modes = np.array(rigid + [self._join(np.cross(axis, x), axis) for axis in np.eye(3)])
        products = self._unknowns.total(modes * self.weights @ np.vstack([modes, motion]).T)
        return np.asarray(np.linalg.solve(products[:, :6], products[:, 6]) @ modes)

    def irregular(self) -> Array:
        """A motion with no symmetry, which is the same on any number of ranks and in any units."""
        waves = np.array([[1.3, 17.9, 7.1], [11.3, 2.9, 23.3], [5.3, 29.9, 13.7]])

        def pattern(x: Array, phase: float) -> Array:
            return np.asarray(0.3 + np.sin((x - self._low) / self.size @ waves + phase))

        moves, turns = self._unknowns.displacement, self._unknowns.rotation
        return self._join(self.size * pattern(moves.x, 1.0), pattern(turns.x, 2.0))

    def _join(self, displacements: Array, spins: Array) -> Array:
        unknowns = self._unknowns
        motion = np.zeros(unknowns.displacement.dofs.size + unknowns.rotation.dofs.size)
        motion[unknowns.displacement.dofs], motion[unknowns.rotation.dofs] = displacements, spins
        motion[unknowns.rotation.dofs[unknowns.is_idle]] = 0
        return motion[: unknowns.owned_count]
