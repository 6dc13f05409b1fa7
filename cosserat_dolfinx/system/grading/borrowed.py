"""A user's DOLFINx function, on a mesh that may have other cells and be shared out otherwise."""

from collections.abc import Callable
from typing import Any

import basix
import numpy as np
from dolfinx import fem

from cosserat_dolfinx.element.shapes import SHAPES, Array, Integers, values_at
from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs.validation import shown_vector
from cosserat_dolfinx.runtime.parallel import have_same_ranks, shared_errors
from cosserat_dolfinx.system.probing.location import deepest_cells, invert
from cosserat_dolfinx.system.unknowns import Unknowns

_MARGIN = 0.25  # round the box of a cell's nodes, in shares of its length
_REACH = 0.2  # of a cell: two meshes of one curved body have different surfaces
# How far a cell that was cut from another may stick out of it, if it is straight or curved.
_OVERHANG = {False: 1e-6, True: 0.05}


class Borrowed:
    """A copy of as much as some owned cells need, which gives their `Values`."""

    def __init__(
        self,
        function: fem.Function,
        unknowns: Unknowns,
        cells: Integers,
        positions: Callable[[Integers, Array], Array],
        subject: str,
    ) -> None:
        self._unknowns, self._positions, self._subject = unknowns, positions, subject
        space, shape = function.function_space, unknowns.elements.shape
        self._element, self._shape = _element_of(function, unknowns, subject), function.ufl_shape
        self._is_own = space.mesh.topology.index_map(0) is unknowns.mesh.domain.topology.index_map(
            0
        )
        domain: Any = space.mesh.ufl_domain()
        self._geometry = domain.ufl_coordinate_element().basix_element
        self._nodes, self._coefficients = _by_cell(function, self._element.dim)
        self._hosts = np.arange(unknowns.cell_count)  # the cell that holds all of ours, or −1
        if self._is_own:
            return
        if space.mesh.comm.size > 1:
            self._fetch(unknowns.cell_geometry[cells].reshape(-1, 3))
        hosts = self._located(positions(cells, shape.centre[None])[:, 0])[0]
        depths = self._within(hosts, positions(cells, shape.vertices))[1]
        is_curved = max(self._geometry.degree, unknowns.geometry_element.degree) > 1
        self._hosts[cells] = np.where(depths.min(axis=1) >= -_OVERHANG[is_curved], hosts, -1)

    def __call__(self, cells: Integers, points: Array) -> Array:
        shape = len(cells), points.shape[-2]
        hosts = np.repeat(self._hosts[cells, None], shape[1], axis=1)
        xi = np.array(np.broadcast_to(points, (*shape, points.shape[-1])))
        if not self._is_own:
            x, is_whole = self._positions(cells, points), self._hosts[cells] >= 0
            if self._element.dim > 1:
                xi[is_whole] = self._within(hosts[is_whole, 0], x[is_whole])[0]
            is_lost = hosts < 0
            hosts[is_lost], xi[is_lost] = self._located(x[is_lost])
        values = np.vecmat(values_at(self._element, xi), self._coefficients[hosts])
        return np.asarray(values.reshape(*shape, *self._shape))

    def _fetch(self, mine: Array) -> None:
        """Each rank gets the cells that meet the box round its own."""
        comm, low, high = self._unknowns.comm, self._nodes.min(axis=1), self._nodes.max(axis=1)
        margin = _MARGIN * (high - low).max(axis=1, keepdims=True)
        boxes = comm.allgather((mine.min(0, initial=np.inf), mine.max(0, initial=-np.inf)))
        wanted = [((low - margin <= b) & (high + margin >= a)).all(axis=1) for a, b in boxes]
        self._nodes, self._coefficients = (
            np.concatenate(comm.alltoall([rows[chosen] for chosen in wanted]))
            for rows in (self._nodes, self._coefficients)
        )

    def _within(self, hosts: Integers, x: Array) -> tuple[Array, Array]:
        """The reference coordinates and depths of points [host, point, 3]."""
        offsets = self._nodes[hosts][:, None] - x[:, :, None]
        xi, depths = invert(self._geometry, offsets.reshape(-1, *offsets.shape[2:]))
        return xi.reshape(*x.shape[:2], xi.shape[1]), depths.reshape(x.shape[:2])

    def _located(self, x: Array) -> tuple[Integers, Array]:
        with shared_errors(self._unknowns.comm):
            hosts, xi, depths = deepest_cells(self._geometry, self._nodes, x, _REACH)
            if len(outside := x[depths < -_REACH, : xi.shape[1]]):
                raise InputError(
                    f"{self._subject}: the point {shown_vector(outside[0])} lies outside the mesh "
                    "of the DOLFINx function. Give one that covers the body, in the same units."
                )
        return hosts, xi


def _element_of(function: fem.Function, unknowns: Unknowns, subject: str) -> Any:
    space = function.function_space
    domain, element = space.mesh, space.ufl_element()
    if domain.topology.cell_name() not in SHAPES or domain.topology.dim != unknowns.mesh.dimension:
        raise InputError(
            f"{subject}: the DOLFINx function is on {domain.topology.cell_name()} cells. Use one "
            f"on {unknowns.mesh.dimension}D cells of a kind that the solver has."
        )
    if domain.comm.size > 1 and not have_same_ranks(domain.comm, unknowns.comm):
        raise InputError(f"{subject}: the DOLFINx function is on other ranks than the mesh.")
    is_plain = not (element.is_mixed or element.is_quadrature or element.is_symmetric)
    if not (is_plain and element.basix_element.family == basix.ElementFamily.P):
        raise InputError(
            f"{subject}: interpolate the DOLFINx function into a Lagrange or DG space first, with "
            "no symmetry."
        )
    if function.x.array.dtype.kind != "f":
        raise InputError(f"{subject}: the DOLFINx function is complex. Use a real one.")
    return element.basix_element


def _by_cell(function: fem.Function, nodes: int) -> tuple[Array, Array]:
    """The geometry [owned cell, node, 3], and the coefficients [owned cell, node, entry]."""
    domain, dofmap = function.function_space.mesh, function.function_space.dofmap
    owned = domain.topology.index_map(domain.topology.dim).size_local
    function.x.scatter_forward()
    values = function.x.array.reshape(-1, dofmap.bs)[dofmap.list[:owned]].astype(float)
    geometry = domain.geometry.x[domain.geometry.dofmaps[0][:owned]].astype(float)
    return geometry, values.reshape(owned, nodes, np.prod(function.ufl_shape, dtype=int))
