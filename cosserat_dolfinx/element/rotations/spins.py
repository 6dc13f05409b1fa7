"""How the nodal spins turn the points of some cells, in NumPy. The kinetic energy needs that."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from cosserat_dolfinx.element import quaternions
from cosserat_dolfinx.element.elements import Elements
from cosserat_dolfinx.element.shapes import Array, tabulate


def anti(vectors: Array) -> Array:
    """The matrices of the cross products with some vectors."""
    return np.cross(np.eye(3), vectors[..., None, :])


@dataclass(frozen=True)
class TurnedCells:
    """Some cells in one configuration.

    Attributes:
        geometry: The Basix element that maps them, from the `positions` [cell, node, axis].
        rotations: The quaternions [cell, node, 4].
        constants: The coupling's.
    """

    elements: Elements
    geometry: Any
    positions: Array
    rotations: Array
    constants: Array

    def jacobians(self, points: Array) -> Array:
        """∂X/∂ξ [cell, point, axis, reference axis]."""
        return np.asarray(self.positions.mT[:, None] @ tabulate(self.geometry, points)[1])

    @property
    def volumes(self) -> Array:
        """What each point [cell, point] of the cells' rule stands for; in 2D an area."""
        points, weights = self.elements.quadrature
        return np.asarray(weights * np.abs(np.linalg.det(self.jacobians(points))))

    def spins(self, points: Array) -> tuple[Array, Array]:
        """R [cell, point, 3, 3], and its spin [cell, point, 3, nodal spin] about the fixed axes.

        They are those of the normalised mean of the quaternions. All interpolations agree with that
        to the order of the element.
        """
        shapes, q = tabulate(self.elements.rotation.basix_element, points)[0], self.rotations
        q = q * np.copysign(1, np.vecdot(q, q[:, :1]))[..., None]
        lengths = np.linalg.norm(mean := shapes @ q, axis=2, keepdims=True)
        apart = quaternions.compose(q[:, None], quaternions.inverse(mean)[:, :, None])
        blocks = apart[..., :1, None] * np.eye(3) - anti(apart[..., 1:])
        blocks *= (shapes / lengths)[..., None, None]
        spins = blocks.swapaxes(2, 3).reshape(*mean.shape[:2], 3, -1)
        return quaternions.to_matrix(mean / lengths), spins
