"""Turn vectors of the solver's unknowns node by node."""

import numpy as np

from cosserat_dolfinx.element import quaternions
from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.system.configuration import Configuration
from cosserat_dolfinx.system.constraints.basis import Basis


class Turning:
    """The rotation of each node between two configurations.

    Where a body mostly turns and hardly strains, its tangent is the earlier one turned like this.
    """

    def __init__(self, basis: Basis, earlier: Configuration, now: Configuration) -> None:
        moves, turns = now.unknowns.displacement, now.unknowns.rotation
        change = quaternions.compose(
            now.material_rotation, quaternions.inverse(earlier.material_rotation)
        )
        # A displacement node takes the rotation of the nearest rotation node in one of its cells.
        points = [field.element.basix_element.points for field in (moves, turns)]
        nearest = np.linalg.norm(points[0][:, None] - points[1], axis=-1).argmin(axis=1)
        partner = np.empty(len(moves.x), int)
        partner[moves.of_cells] = turns.of_cells[:, nearest]
        self._by_node = basis.by_node
        self._dofs = np.concatenate([moves.dofs[moves.owned], turns.dofs[turns.owned]])
        nodes = np.concatenate([partner[moves.owned], np.flatnonzero(turns.owned)])
        self._rotations = quaternions.to_matrix(change[nodes])

    def forward(self, y: Array) -> Array:
        """From the earlier configuration to the present one."""
        return self._turn("nij,nj->ni", y)

    def back(self, y: Array) -> Array:
        """The transpose of `forward`."""
        return self._turn("nji,nj->ni", y)

    def _turn(self, product: str, y: Array) -> Array:
        d = self._by_node.motion(y)
        d[self._dofs] = np.einsum(product, self._rotations, d[self._dofs])
        return self._by_node.coordinates(d)
