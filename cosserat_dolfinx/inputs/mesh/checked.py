"""Turn a raw mesh into one that DOLFINx can be trusted with."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from cosserat_dolfinx.element.shapes import Array, Integers

from .cell_shapes import flattened, orientations, oriented, refuse_stray_orientations
from .connectivity import label_pieces, neighbours, refuse_unfused
from .formats.geo import PATCH_PREFIX, Geometry
from .groups import Group
from .raw import RawGroup, RawMesh, label_rows
from .sides import flat_sides


@dataclass(frozen=True, eq=False)
class Guide:
    """The mesh that an adapted one was first cut from, curved as closely as can be to its shape."""

    mesh: RawMesh
    roots: Integers  # its cell that each adapted cell lies in
    corners: Array  # [adapted cell, vertex, axis] in that one's reference cell

    @classmethod
    def of(cls, mesh: RawMesh) -> "Guide":
        count = len(mesh.cells)
        return cls(mesh, np.arange(count), np.tile(mesh.shape.vertices, (count, 1, 1)))


@dataclass(frozen=True, eq=False)
class CheckedMesh:
    """A sound mesh with no unused nodes, its groups, and what the checks found out about it.

    If a script with curved `geometry` made it, `patches` group its edges and faces by the curve or
    surface that they lie on. Along the axes in `torn`, voxels do not repeat as their image does.
    """

    raw: RawMesh
    groups: tuple[Group, ...]
    pieces: Integers
    geometry: Geometry | None = None
    patches: tuple[Group, ...] = ()
    guide: Guide | None = None
    torn: str = ""

    def fingerprint(self) -> str:
        """Hash the cells, points and picked groups. Last digits differ between processors."""
        cells, points = self.raw.cells, self.raw.points
        extent = np.ptp(points, axis=0).max()
        digest = hashlib.sha256(f"{cells.shape} {np.log(extent):z.8f}".encode())
        digest.update(cells.astype("<i8").tobytes())
        digest.update(np.rint(points / extent * 2**28).astype("<i8").tobytes())
        for group in sorted(self.groups, key=lambda group: group.name):
            if group.number is None and not group.is_side:
                digest.update(f"{group.name!a} {group.dim}".encode())
                digest.update(group.members.astype("<i8").tobytes())
        return digest.hexdigest()[:32]


def check(
    mesh: RawMesh, *, from_file: bool = False, geometry: Geometry | None = None
) -> CheckedMesh:
    """Check the cells and how they meet, and find the members of each group."""
    used = np.zeros(len(mesh.points), dtype=bool)
    used[mesh.cells] = True
    renumbered = np.cumsum(used) - 1
    unmapped = None if mesh.unmapped is None else mesh.unmapped[used]
    cells = renumbered[mesh.cells]
    compact = flattened(RawMesh(mesh.shape, mesh.points[used], cells, (), mesh.mapping, unmapped))
    signs = orientations(compact)
    if from_file and not mesh.shape.is_planar:  # each surface of a plane may face either way
        refuse_stray_orientations(compact, signs)
    compact = replace(oriented(compact, signs), layouts=mesh.layouts)

    labels, first = label_rows(compact.entities(2))
    pieces = label_pieces(len(compact.cells), *neighbours(compact, labels, first))
    boundary = np.flatnonzero(np.bincount(labels)[labels] == 1)
    refuse_unfused(compact, pieces, boundary)

    renumbered[~used] = np.arange(len(compact.points), len(mesh.points))
    found: dict[RawGroup, tuple[Integers, int]] = {}
    for dim in {group.dim for group in mesh.groups} - {3}:
        own = [group for group in mesh.groups if group.dim == dim]
        found |= zip(own, _find(compact.entities(dim), [renumbered[g.members] for g in own]))
    groups = []
    for group in mesh.groups:
        members, stray = found.get(group) or (np.unique(group.members), 0)
        stray += group.stray
        groups.append(
            Group(group.dim, group.number, group.name, members, len(members), stray, group.is_side)
        )
    patches = tuple(group for group in groups if group.name.startswith(PATCH_PREFIX))
    named = tuple(group for group in groups if not group.name.startswith(PATCH_PREFIX))
    if not any(group.is_side for group in named):  # A finer mesh inherits them.
        named += flat_sides(compact, boundary, patches)
    return CheckedMesh(compact, named, pieces, geometry if patches else None, patches)


def _find(entities: Integers, groups: list[Integers]) -> Iterator[tuple[Integers, int]]:
    """Yield the first entity that matches each of a group's rows, and how many match none."""
    rows = np.concatenate(groups)
    near = np.flatnonzero(np.isin(entities, rows).all(axis=1))
    labels, first = label_rows(np.concatenate([entities[near], rows]))
    for own in np.split(labels, np.cumsum([len(near), *map(len, groups)]))[1:-1]:
        found = np.unique(first[own])
        yield near[found[found < len(near)]], int(np.sum(found >= len(near)))
