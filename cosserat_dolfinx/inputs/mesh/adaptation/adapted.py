"""Adapt a mesh on rank 0, and tell every rank where its new cells came from."""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from cosserat_dolfinx.element.shapes import Array, Integers, shape_of, tabulate
from cosserat_dolfinx.inputs.mesh.checked import CheckedMesh, check
from cosserat_dolfinx.inputs.mesh.distributed import Mesh, cell_count, distribute
from cosserat_dolfinx.inputs.mesh.raw import RawMesh, check_order, check_room
from cosserat_dolfinx.runtime.parallel import on_root

from .bisection import bisected
from .children import Children
from .halving import halved, label_sheets, over_sheets
from .mapped import mapped_children, misses_mapping
from .snapping import snapped_children


@dataclass(frozen=True, eq=False)
class Adapted:
    """A mesh whose cells were cut from those of another, their parents."""

    mesh: Mesh
    _parents: Integers  # [owned cell, (rank, cell on that rank)]
    _corners: Array  # [owned cell, vertex, axis] in the parent's reference cell

    def inherit(self, by_cell: Array) -> Array:
        """Give each owned cell its parent's row, from rows for the old owned cells. Collective."""
        comm, (owners, cells) = self.mesh.comm, self._parents.T
        asked = [np.unique(cells[owners == rank], return_inverse=True) for rank in range(comm.size)]
        wanted = comm.alltoall([distinct for distinct, _ in asked])
        answers = comm.alltoall([by_cell[rows] for rows in wanted])
        inherited = np.empty((len(cells), *by_cell.shape[1:]), dtype=by_cell.dtype)
        for rank, (rows, (_, repeats)) in enumerate(zip(answers, asked, strict=True)):
            if len(rows):
                inherited[owners == rank] = rows[repeats]
        return inherited

    def in_parent(self, points: Array) -> Array:
        """Return where reference points lie in the parents' reference cell: [cell, point, axis]."""
        shares = tabulate(shape_of(self.mesh.domain).lattice(1), np.asarray(points, float))[0]
        return np.asarray(shares @ self._corners)


def adapt(mesh: Mesh, halvings: Integers, order: int) -> Adapted:
    """Cut cells, and their neighbours as far as conformity needs. Collective.

    Args:
        mesh: The mesh, whose groups are kept.
        halvings: For all cells by original index, alike on all ranks. A simplex's row is its number
            of successive bisections, and another cell's the halvings along each of its axes.
        order: The degree that the geometry is raised to, if the mesh `knows_shape`.
    """
    check_order(order)
    halvings = np.asarray(halvings)
    expected = no_halvings(mesh).shape
    if halvings.shape != expected or halvings.dtype.kind not in "biu" or halvings.min() < 0:
        raise ValueError(f"The halvings must be whole numbers from 0 up, of shape {expected}.")
    made: list[Children] = []

    def build() -> CheckedMesh:
        checked, children = _adapted(cast(CheckedMesh, mesh._whole), halvings, order)
        made.append(children)
        return checked

    finer = distribute(mesh.comm, build)
    before, after = (mesh.comm.gather(_originals(each)) for each in (mesh, finer))
    shares = None
    if before and after:
        homes = np.empty((len(halvings), 2), dtype=np.int64)
        for rank, cells in enumerate(before):
            homes[cells, 0], homes[cells, 1] = rank, np.arange(len(cells))
        shares = [(homes[made[0].parents[cells]], made[0].corners[cells]) for cells in after]
    return Adapted(finer, *mesh.comm.scatter(shares))


def no_halvings(mesh: Mesh) -> Integers:
    """Return the halvings that leave a mesh as it is."""
    shape = shape_of(mesh.domain)
    return np.zeros((cell_count(mesh), 1 if shape.is_simplex else shape.dim), np.int64)


def cells_after(mesh: Mesh, halvings: Integers) -> int:
    """Count the cells that `adapt` would give, with those that conformity adds. Collective."""

    def count() -> int:
        raw = cast(CheckedMesh, mesh._whole).raw
        if raw.shape.is_simplex:
            return len(bisected(raw, halvings[:, 0]).parents)
        return int(np.sum(2.0 ** over_sheets(raw, halvings).sum(axis=1)))

    return on_root(mesh.comm, count)


def sheets(mesh: Mesh) -> Integers:
    """Label each [original cell, axis] of hexahedra or quadrilaterals. Collective.

    Equal labels halve together.
    """
    return on_root(mesh.comm, lambda: label_sheets(cast(CheckedMesh, mesh._whole).raw))


def knows_shape(mesh: Mesh) -> bool:
    """Tell whether adapting brings the cells nearer to a curved, true shape. Collective."""
    return on_root(mesh.comm, lambda: _knows_shape(cast(CheckedMesh, mesh._whole)))


def _knows_shape(whole: CheckedMesh) -> bool:
    return whole.geometry is not None or misses_mapping(whole.raw)


def _adapted(whole: CheckedMesh, halvings: Integers, order: int) -> tuple[CheckedMesh, Children]:
    old = whole.raw
    degree = max(old.degree, order) if _knows_shape(whole) else old.degree
    children = _cut(old, halvings.astype(np.int64), degree)
    guide = None
    if whole.geometry:
        new, guide = snapped_children(whole, children, degree)
    elif old.mapping:
        new = mapped_children(old, children, degree)
    else:
        new = children.mesh(old, degree)
    groups = children.groups(old.shape, whole.groups + whole.patches)
    new = replace(new, groups=groups, layouts=old.layouts_of(children.parents))
    checked = check(new, geometry=whole.geometry)
    return replace(checked, guide=guide), children


def _cut(mesh: RawMesh, halvings: Integers, degree: int) -> Children:
    is_simplex = mesh.shape.is_simplex
    halvings = halvings if is_simplex else over_sheets(mesh, halvings)
    check_room(int(np.sum(2.0 ** halvings.sum(axis=1).clip(max=64))), mesh.shape, degree)
    children = bisected(mesh, halvings[:, 0]) if is_simplex else halved(mesh, halvings)
    check_room(len(children.parents), mesh.shape, degree)
    return children


def _originals(mesh: Mesh) -> Integers:
    return np.asarray(mesh.domain.topology.original_cell_index, dtype=np.int64)
