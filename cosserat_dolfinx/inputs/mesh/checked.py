"""Turn a raw mesh into one that DOLFINx can be trusted with."""

import hashlib
from dataclasses import dataclass, replace

import numpy as np

from .cell_shapes import orientations, oriented, refuse_stray_orientations
from .connectivity import label_pieces, pair_faces, refuse_unfused
from .groups import Group
from .raw import Indices, RawMesh, label_rows


@dataclass(frozen=True, eq=False)
class CheckedMesh:
    """A sound mesh with no unused nodes, and what the checks found out about it."""

    raw: RawMesh
    groups: tuple[Group, ...]
    pieces: Indices
    fingerprint: str


def check(mesh: RawMesh, *, from_file: bool = False) -> CheckedMesh:
    """Check the cells and how they meet, and find the facets of each surface."""
    used = np.zeros(len(mesh.points), dtype=bool)
    used[mesh.cells] = True
    renumbered = np.cumsum(used) - 1
    compact = RawMesh(mesh.points[used], renumbered[mesh.cells], ())
    signs = orientations(compact)
    if from_file:
        refuse_stray_orientations(compact, signs)
    compact = oriented(compact, signs)

    # Numbering the groups' triangles together with the cells' faces matches them up.
    faces = compact.faces()
    renumbered[~used] = np.arange(len(compact.points), len(mesh.points))
    triangles = [renumbered[group.members] for group in mesh.groups if group.dim == 2]
    labels, first = label_rows(np.concatenate([faces, *triangles]))
    labels, triangle_labels = np.split(labels, [len(faces)])
    one, other = pair_faces(compact, labels, first)
    pieces = label_pieces(len(compact.cells), one // 4, other // 4)
    refuse_unfused(compact, pieces, np.flatnonzero(np.bincount(labels)[labels] == 1))

    groups, raw_groups = [], []
    for group in mesh.groups:
        members, stray = np.unique(group.members), group.stray
        if group.dim == 2:
            own, triangle_labels = np.split(triangle_labels, [len(group.members)])
            found = np.unique(first[own])
            members = found[found < len(faces)]
            stray += len(found) - len(members)
        groups.append(Group(group.dim, group.number, group.name, members, len(members), stray))
        members = faces[members] if group.dim == 2 else members
        raw_groups.append(replace(group, members=members, stray=stray))
    raw = replace(compact, groups=tuple(raw_groups))
    return CheckedMesh(raw, tuple(groups), pieces, _fingerprint(raw))


def _fingerprint(mesh: RawMesh) -> str:
    """Hash the cells and points. The last digits are left out: they differ between processors."""
    extent = np.ptp(mesh.points, axis=0).max()
    digest = hashlib.sha256(f"{mesh.cells.shape} {np.log(extent):z.8f}".encode())
    digest.update(mesh.cells.astype("<i8").tobytes())
    digest.update(np.rint(mesh.points / extent * 2**28).astype("<i8").tobytes())
    return digest.hexdigest()[:32]
