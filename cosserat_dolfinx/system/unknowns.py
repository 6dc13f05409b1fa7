"""Where the unknowns are: three displacements and three spins at their nodes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import basix.ufl
import numpy as np
from dolfinx import la
from mpi4py import MPI
from numpy.typing import NDArray

from cosserat_dolfinx.element.elements import Elements
from cosserat_dolfinx.element.shapes import SHAPES, Array, Integers, tabulate
from cosserat_dolfinx.inputs.mesh import Mesh

from .numbering import ClassicalNumbering, Numbering
from .places import Place
from .spaces import new_vector, space_of


@dataclass(frozen=True)
class Nodes:
    """The nodes of one field on this rank, ghosts included."""

    element: Any
    slots: Integers  # [node of a cell]: where its three unknowns start among the cell's
    of_cells: Integers  # [cell, node of a cell]
    dofs: Integers  # [node, 3]
    owned: NDArray[np.bool_]
    x: Array
    axes: slice  # the components that can be other than zero

    def closures(self, dimension: int) -> Integers:
        """A cell's nodes [local entity, k] on each of its entities, its boundary included."""
        element = self.element.basix_element
        own = SHAPES[element.cell_type.name].own_dim(dimension)
        return np.array(element.entity_closure_dofs[own])

    def on(self, place: Place) -> Integers:
        """The nodes [entity, k] on each entity, its boundary included."""
        return self.of_cells[place.cells[:, None], self.closures(place.dimension)[place.local]]


class Unknowns:
    """The DOLFINx space of Newton's corrections, and each field's nodes in it.

    Args:
        classical: Marks the classical cells, if there are any.
        grips: Where supports need spins of their own, with or without a microstructure.

    Attributes:
        thickness: Along z, of a planar body. It is 1 for a solid.
        count: The number of the solver's unknowns on all ranks. See `numbering`.
        has_microstructure: Marks the rotation's nodes that a Cosserat cell touches.
        is_idle: Marks those others that are on no grip either. They stay as they are.
        any_classical: Whether some cell is classical, on any rank; `all_classical` whether all are.
    """

    def __init__(
        self,
        mesh: Mesh,
        elements: Elements,
        thickness: float = 1.0,
        classical: NDArray[np.bool_] | None = None,
        grips: Sequence[Place] = (),
    ) -> None:
        self.mesh, self.elements, self.comm, self.thickness = mesh, elements, mesh.comm, thickness
        moves, turns = elements.displacement, elements.rotation
        if elements.share_nodes:
            element = basix.ufl.blocked_element(moves, shape=(6,))
            slots = 6 * np.arange(moves.dim), 6 * np.arange(turns.dim) + 3
        else:
            parts = [basix.ufl.blocked_element(part, shape=(3,)) for part in (moves, turns)]
            element = basix.ufl.mixed_element(parts)
            slots = 3 * np.arange(moves.dim), 3 * (moves.dim + np.arange(turns.dim))
        self._element, self.space = element, space_of(mesh, element)
        index_map, size = self.space.dofmap.index_map, self.space.dofmap.index_map_bs
        self.owned_count = index_map.size_local * size
        self.local_count = self.owned_count + index_map.num_ghosts * size
        self.displacement = self._nodes(moves, slots[0], elements.shape.moves)
        self.rotation = self._nodes(turns, slots[1], elements.shape.turns)
        self.cell_count = len(self.displacement.of_cells)

        nodes, self.any_classical = self.rotation, classical is not None
        self.has_microstructure = in_use = np.ones(len(nodes.x), bool)
        if classical is not None:
            self.has_microstructure = in_use = self._among(nodes, nodes.of_cells[~classical])
            for place in grips:
                in_use = in_use | self._among(nodes, nodes.on(place))
        self.is_idle = ~in_use
        self.all_classical = self.any_classical and not self.total(self.has_microstructure.sum())
        self.numbering = (
            self._classical_numbering()
            if self.all_classical
            else Numbering(mesh, elements, self.space)
        )
        self.count, self.block_size = self.numbering.sizes[1], self.numbering.block_size

    @property
    def geometry_element(self) -> Any:
        """The scalar Basix element that maps the cells."""
        domain: Any = self.mesh.domain.ufl_domain()
        return domain.ufl_coordinate_element().basix_element

    @property
    def cell_geometry(self) -> Array:
        """The positions [cell, geometry node, 3]."""
        geometry = self.mesh.domain.geometry
        return np.asarray(geometry.x[geometry.dofmaps[0]])

    def positions(self, reference_points: Array) -> Array:
        """The positions [cell, point, 3] of points of the reference cell."""
        return tabulate(self.geometry_element, reference_points)[0] @ self.cell_geometry

    def jacobians(self, reference_points: Array) -> Array:
        """The square matrices ∂X/∂ξ [cell, point, axis, reference axis]."""
        nodes = self.cell_geometry[..., self.elements.shape.moves]
        return np.asarray(nodes.mT[:, None] @ tabulate(self.geometry_element, reference_points)[1])

    def vector(self) -> la.Vector:
        """A zero for each owned and ghost unknown."""
        return new_vector(self.mesh, self._element)

    def with_ghosts(self, owned: Array) -> Array:
        """Extend the values of owned unknowns to the ghosts."""
        vector = self.vector()
        vector.array[: self.owned_count] = owned
        vector.scatter_forward()
        return np.array(vector.array)

    def owned_sums(self, shares: Array) -> Array:
        """Add up the ranks' shares, which they hold on their owned and ghost unknowns."""
        vector = self.vector()
        vector.array[:] = shares
        vector.scatter_reverse(la.InsertMode.add)
        return np.array(vector.array[: self.owned_count])

    def owned_on(self, nodes: Nodes, place: Place) -> NDArray[np.bool_]:
        """Mark the owned nodes that lie on a place, also on its part on other ranks."""
        marks = self.vector()
        marks.array[nodes.dofs[nodes.on(place), 0]] = 1
        marks.scatter_reverse(la.InsertMode.add)
        return np.asarray((marks.array[nodes.dofs[:, 0]] > 0) & nodes.owned)

    def total[T](self, share: T) -> T:
        """The sum over the ranks."""
        total: T = self.comm.allreduce(share)
        return total

    def largest(self, values: Array) -> float:
        """The largest magnitude over the ranks."""
        return float(self.comm.allreduce(np.abs(values).max(initial=0.0), op=MPI.MAX))

    def _among(self, field: Nodes, nodes: Integers) -> NDArray[np.bool_]:
        """Mark the nodes that any rank lists."""
        marks = np.zeros(self.local_count)
        marks[field.dofs[nodes, 0]] = 1
        return np.asarray(self.with_ghosts(self.owned_sums(marks))[field.dofs[:, 0]] > 0)

    def _classical_numbering(self) -> Numbering:
        """A planar body's spin fills its block of two with one that stays held."""
        moves, turns, size = self.displacement, self.rotation, self.elements.shape.dim
        blocks = np.vstack([moves.dofs[:, :size], turns.dofs[~self.is_idle, -size:]])
        spins = np.where(self.is_idle, -1, len(moves.x) + np.cumsum(~self.is_idle) - 1)
        of_cells = np.hstack([moves.of_cells, spins[turns.of_cells]])
        return ClassicalNumbering(self.comm, blocks, of_cells, self.owned_count, self.with_ghosts)

    def _nodes(self, element: Any, slots: Integers, axes: slice) -> Nodes:
        blocks, size = self.space.dofmap.list, self.space.dofmap.index_map_bs
        places = slots[:, None] + np.arange(3)
        dofs = size * blocks[:, places // size].astype(np.int64) + places % size
        _, first, of_cells = np.unique(dofs[..., 0], return_index=True, return_inverse=True)
        node_dofs = dofs.reshape(-1, 3)[first]
        x = self.positions(element.basix_element.points).reshape(-1, 3)[first]
        owned = node_dofs[:, 0] < self.owned_count
        return Nodes(element, slots, of_cells.reshape(dofs.shape[:2]), node_dofs, owned, x, axes)
