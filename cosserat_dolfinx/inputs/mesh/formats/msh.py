"""Read gmsh's .msh format, versions 1 to 4.1.

gmsh's own reader is not used: it runs a file that is no mesh as a script, can crash on a damaged
one, and merges the groups of a version 2 file whose elements share an entity.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from cosserat_dolfinx.element.shapes import Array, Integers
from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs.decoding import decode
from cosserat_dolfinx.inputs.mesh.raw import RawGroup, RawMesh, check_cell_count, label_rows
from cosserat_dolfinx.inputs.mesh.subdivision import completed

from . import msh_entities, msh_rows
from .gmsh_cells import gmsh_basis, gmsh_order
from .msh_blocks import Block, no_cells, node_indices
from .msh_sections import Section, damaged, split_sections
from .splitting import of_one_shape


def parse_msh(content: bytes) -> RawMesh:
    """Return the cells and groups in the content of a file."""
    sections = split_sections(content)
    versions = {section.version for section in sections["Nodes"] + sections["Elements"]}
    if len(versions) > 1:
        raise InputError("The file joins meshes of different versions. Save one mesh from gmsh.")
    by_entity = versions.pop() >= 4
    tags, points = _nodes(sections["Nodes"], msh_entities.nodes if by_entity else msh_rows.nodes)
    blocks = msh_entities.elements(sections) if by_entity else msh_rows.elements(sections, tags)
    names: dict[tuple[int, int], str] = {}
    for section in sections["PhysicalNames"]:
        names |= _names(section.body)
    return assemble(tags, points, [block for block in blocks if len(block.nodes)], names)


def _nodes(
    sections: list[Section], read: Callable[[Section], Iterator[tuple[Integers, Array]]]
) -> tuple[Integers, Array]:
    """Return the sorted tags and their points. A node may be repeated, but not moved."""
    blocks = [block for section in sections for block in read(section) if len(block[0])]
    if not blocks:
        raise InputError("The mesh has no volume cells, nor any node. Mesh it in 3D (gmsh -3).")
    listed, points = (np.concatenate(arrays) for arrays in zip(*blocks))
    tags, first, node_of_row = np.unique(listed, return_index=True, return_inverse=True)
    repeats = np.flatnonzero(first[node_of_row] != np.arange(len(listed)))
    # Text keeps 16 digits, and a binary section all.
    same = np.isclose(points[repeats], points[first[node_of_row[repeats]]], rtol=1e-14, atol=0)
    if len(moved := listed[repeats[~same.all(axis=1)]]):
        if len(sections) == 1:
            raise damaged(f"node {moved[0]} is defined twice")
        raise InputError(
            f"The file holds several meshes, which put node {moved[0]} in different places. "
            "Save only one of them."
        )
    return tags, points[first]


def assemble(
    tags: Integers, points: Array, blocks: list[Block], names: dict[tuple[int, int], str]
) -> RawMesh:
    """Return the mesh of some elements, whose nodes have sorted tags. Groups are named by key."""
    top = max((block.kind.dim for block in blocks), default=0)
    if top < 2:
        raise no_cells()
    tags, points, blocks = of_one_shape(tags, points, blocks)
    kinds = {b.kind: b.kind.shape for b in blocks if b.kind.shape and b.kind.dim == top}
    kind, shape = kinds.popitem()
    counts_as = {shape.own_dim(dim): dim for dim in range(4)}
    names = {(counts_as[dim], number): name for (dim, number), name in names.items() if dim <= top}

    # Version 2 repeats a cell for each group that it is in.
    listed = node_indices(tags, np.concatenate([b.nodes for b in blocks if b.kind == kind]))
    labels, first = label_rows(listed[:, : kind.vertices])
    kept = np.sort(first)
    check_cell_count(len(kept))
    cell_of_row = np.searchsorted(kept, first)[labels]

    members: dict[tuple[int, int], list[Integers]] = defaultdict(list)
    stray: Counter[tuple[int, int]] = Counter()
    for block in blocks:
        found: Integers = np.empty(0, dtype=np.int64)
        dim = counts_as[block.kind.dim]
        if dim == 3:
            found, cell_of_row = np.split(cell_of_row, [len(block.nodes)])
        elif block.groups:
            rows = block.nodes[:, : block.kind.vertices]
            # A point or a curve may be saved without its nodes, and a face may have another shape.
            fits = np.full(len(rows), rows.shape[1] == shape.entities(dim).shape[1])
            fits &= block.kind.dim == 2 or np.isin(rows, tags).all(axis=1)
            found = node_indices(tags, rows[fits])
            stray.update({(dim, number): int(np.sum(~fits)) for number in block.groups})
        for number in block.groups:
            members[dim, number].append(found.ravel())
    groups = []
    for dim, number in sorted({*members, *names}):
        found = np.concatenate([np.empty(0, dtype=np.int64), *members[dim, number]])
        if dim < 3:
            found = found.reshape(-1, shape.entities(dim).shape[1])
        name = names.get((dim, number), "")
        groups.append(RawGroup(dim, number, name, found, stray[dim, number]))
    mesh = RawMesh(shape, points, listed[kept][:, gmsh_order(shape, kind.number)], tuple(groups))
    if places := [b.places for b in blocks if b.kind == kind and b.places is not None]:
        mesh = replace(mesh, layouts={kept.shape: np.concatenate(places)[kept].argsort().argsort()})
    basis = gmsh_basis(shape, kind.number)
    return mesh if len(basis) == kind.nodes else completed(mesh, basis @ points[listed[kept]])


def _names(body: bytes) -> dict[tuple[int, int], str]:
    names = {}
    for line in [line.strip() for line in decode(body).split("\n") if line.strip()][1:]:
        found = re.fullmatch(r'([0-3])\s+-?(\d{1,18})\s+"(.*)"', line)
        if not found:
            raise damaged(
                f"{line[:40]!r} in $PhysicalNames is not a dimension, a number and a name"
            )
        names[int(found[1]), int(found[2])] = found[3]
    return names
