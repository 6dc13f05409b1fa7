"""Read gmsh's .msh format, versions 2.2 and 4.1.

gmsh's own reader is not used: it runs a file that is no mesh as a script, can crash on a damaged
one, and merges the groups of a version 2 file whose elements share an entity.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from mpi4py import MPI

from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs.mesh.raw import (
    Indices,
    RawGroup,
    RawMesh,
    Reals,
    check_cell_count,
    from_gmsh_order,
    label_rows,
)
from cosserat_dolfinx.runtime.parallel import warn

from .msh_sections import Numbers, Sections, damaged, split_sections

# Node counts by gmsh's element type, for points, lines, faces and tetrahedra.
_NODE_COUNTS = (
    {15: 1},
    {1: 2, 8: 3, 26: 4, 27: 5, 28: 6},
    {2: 3, 9: 6, 20: 9, 21: 10, 23: 15, 25: 21, 3: 4, 16: 8, 10: 9, 39: 12, 36: 16},
    {4: 4, 11: 10, 29: 20},
)
_OTHER_CELLS = {
    "hexahedra": (5, 12, 17, 92, 93, 99),
    "prisms": (6, 13, 18, 90, 91, 111),
    "pyramids": (7, 14, 19, 118, 119, 125),
}


@dataclass(frozen=True, eq=False)
class _Block:
    """Elements of one type that are in the same groups, as rows of node tags."""

    dim: int
    groups: tuple[int, ...]
    nodes: Indices


def parse_msh(content: bytes) -> RawMesh:
    """Return the tetrahedra and groups in the content of a file."""
    sections = split_sections(content)
    if sections.version == 2:
        (tags, points), blocks = _nodes_2(sections), list(_elements_2(sections))
    else:
        (tags, points), blocks = _nodes_4(sections), list(_elements_4(sections))
    names = _names(sections.bodies.get("PhysicalNames", b""))
    return _assemble(tags, points, [block for block in blocks if len(block.nodes)], names)


def _assemble(
    tags: Indices, points: Reals, blocks: list[_Block], names: dict[tuple[int, int], str]
) -> RawMesh:
    solids = [block.nodes for block in blocks if block.dim == 3]
    if not solids:
        raise InputError(
            "The mesh has no volume cells. Mesh it in 3D (gmsh -3) and put its volumes in a "
            "Physical Volume: once there are groups, gmsh saves only what is in one."
        )
    if len({nodes.shape[1] for nodes in solids}) > 1:
        raise InputError("The mesh mixes tetrahedra of different orders. Mesh it with one order.")
    by_tag = np.argsort(tags)
    tags, points = tags[by_tag], points[by_tag]
    if np.any(np.diff(tags) == 0):
        raise damaged(f"node {tags[np.argmin(np.diff(tags))]} is defined twice")

    # Version 2 repeats a cell for each group that it is in.
    listed = _node_indices(tags, np.concatenate(solids))
    labels, first = label_rows(listed[:, :4])
    kept = np.sort(first)
    check_cell_count(len(kept))
    cell_of_row = np.searchsorted(kept, first)[labels]

    members: dict[tuple[int, int], list[Indices]] = defaultdict(list)
    for block in blocks:
        found: Indices = np.empty(0, dtype=np.int64)
        if block.dim == 3:
            found, cell_of_row = np.split(cell_of_row, [len(block.nodes)])
        elif block.dim == 2 and block.groups:
            if block.nodes.shape[1] in (4, 8, 12, 16):
                raise _not_tetrahedra("quadrangles in a surface group")
            found = _node_indices(tags, block.nodes[:, :3])
        for number in block.groups:
            members[block.dim, number].append(found)
    groups = []
    for dim, number in sorted({*members, *names}):
        nothing = np.empty((0, 3) if dim == 2 else 0, dtype=np.int64)
        found = np.concatenate([nothing, *members[dim, number]])
        groups.append(RawGroup(dim, number, names.get((dim, number), ""), found))
    return RawMesh(points, from_gmsh_order(listed[kept]), tuple(groups))


def _node_indices(sorted_tags: Indices, nodes: Indices) -> Indices:
    known = np.isin(nodes, sorted_tags)
    if not known.all():
        raise damaged(f"an element uses node {nodes[~known][0]}, which is not defined")
    return np.searchsorted(sorted_tags, nodes)


def _names(body: bytes) -> dict[tuple[int, int], str]:
    try:
        text = body.decode()
    except UnicodeDecodeError:
        text = body.decode("cp1252", "replace")
    names = {}
    for line in [line.strip() for line in text.split("\n") if line.strip()][1:]:
        found = re.fullmatch(r'([0-3])\s+-?(\d{1,18})\s+"(.*)"', line)
        if not found:
            raise damaged(
                f"{line[:40]!r} in $PhysicalNames is not a dimension, a number and a name"
            )
        names[int(found[1]), int(found[2])] = found[3]
    return names


def _shape(element_type: int) -> tuple[int, int]:
    """Return the dimension and the node count of a type of element."""
    for dim, counts in enumerate(_NODE_COUNTS):
        if element_type in counts:
            return dim, counts[element_type]
    for name, types in _OTHER_CELLS.items():
        if element_type in types:
            raise _not_tetrahedra(name)
    raise InputError(
        f"The mesh has elements of gmsh's type {element_type}. Mesh it with complete tetrahedra "
        "of order 1, 2 or 3."
    )


def _not_tetrahedra(found: str) -> InputError:
    return InputError(
        f"The mesh has {found}, and only tetrahedra are supported. Mesh it again without Recombine."
    )


def _nodes_2(sections: Sections) -> tuple[Indices, Reals]:
    count, numbers = sections.counted("Nodes")
    if sections.byte_order:
        rows = numbers.records("i4,3f8", count)
        tags, points = rows["f0"], rows["f1"]
    else:
        rows = numbers.reals(4 * count).reshape(-1, 4)
        tags, points = rows[:, 0], rows[:, 1:]
    numbers.finish()
    return numbers.whole(tags), points.astype(np.float64)


def _elements_2(sections: Sections) -> Iterator[_Block]:
    """Read rows of (number, type, tag count, tags, nodes), in runs of one type.

    A binary file has (type, row count, tag count) before rows of (number, tags, nodes).
    """
    remaining, numbers = sections.counted("Elements")
    values = numbers.remaining_ints()
    binary = sections.byte_order is not None
    while remaining > 0 and len(values) > 3:
        dim, node_count = _shape(int(values[0 if binary else 1]))
        tag_count, row_count = int(values[2]), int(values[1]) if binary else 1
        width = (1 if binary else 3) + tag_count + node_count
        stride = 3 * binary + row_count * width
        if tag_count < 0 or row_count < 1 or stride > len(values):
            break
        records = values[: len(values) // stride * stride].reshape(-1, stride)
        records = records[: _leading_repeats(records[:, 0 if binary else 1 : 3])]
        rows = records[:, 3 * binary :].reshape(-1, width)
        values, remaining = values[records.size :], remaining - len(rows)
        group = np.abs(rows[:, -node_count - tag_count]) * (tag_count > 0)
        for number in np.unique(group).tolist():
            yield _Block(dim, (number,) if number else (), rows[group == number, -node_count:])
    if remaining or len(values):
        raise damaged("$Elements does not hold the elements that it announces")


def _leading_repeats(rows: Indices) -> int:
    """Count the rows at the start that equal the first, without looking far past them."""
    count = 1
    while count < len(rows):
        differs = np.any(rows[count : 4 * count] != rows[0], axis=1)
        if differs.any():
            return count + int(differs.argmax())
        count *= 4
    return len(rows)


def _nodes_4(sections: Sections) -> tuple[Indices, Reals]:
    numbers = sections.numbers("Nodes")
    tags: list[Indices] = [np.empty(0, dtype=np.int64)]
    points: list[Reals] = [np.empty((0, 3))]
    for _ in range(numbers.sizes(4)[0]):
        dim, _, parametric = numbers.ints(3).tolist()
        if dim not in range(4):
            raise damaged(f"$Nodes has an entity of dimension {dim}")
        count, width = numbers.size(), 3 + (dim if parametric else 0)
        tags.append(numbers.sizes(count))
        points.append(numbers.reals(count * width).reshape(-1, width)[:, :3])
    numbers.finish()
    return np.concatenate(tags), np.concatenate(points)


def _elements_4(sections: Sections) -> Iterator[_Block]:
    groups: dict[tuple[int, int], tuple[int, ...]] = {}
    if "Entities" in sections.bodies:
        groups |= _entity_groups(sections.numbers("Entities"), partitioned=False)
    if "PartitionedEntities" in sections.bodies:
        groups |= _entity_groups(sections.numbers("PartitionedEntities"), partitioned=True)
    unsaved = {tag for dim, tag in groups if dim == 3}
    volume_count = len(unsaved)
    numbers = sections.numbers("Elements")
    for _ in range(numbers.sizes(4)[0]):
        _, entity, element_type = numbers.ints(3).tolist()
        dim, node_count = _shape(element_type)
        rows = numbers.sizes(numbers.size() * (1 + node_count)).reshape(-1, 1 + node_count)
        yield _Block(dim, groups.get((dim, entity), ()), rows[:, 1:])
        if dim == 3:
            unsaved.discard(entity)
    numbers.finish()
    if 0 < len(unsaved) < volume_count and "PartitionedEntities" not in sections.bodies:
        warn(
            MPI.COMM_SELF,
            f"The mesh file has no cells for volume {min(unsaved)} of its geometry. If that is "
            "part of the body, put it in a Physical Volume: gmsh saves only what is in a group.",
        )


def _entity_groups(numbers: Numbers, partitioned: bool) -> dict[tuple[int, int], tuple[int, ...]]:
    """Return the groups of each entity, by its dimension and tag."""
    if partitioned:
        numbers.size()  # partitions
        numbers.ints(2 * numbers.size())  # ghost entities
    groups = {}
    for dim, count in enumerate(numbers.sizes(4)):
        for _ in range(count):
            tag, parent_dim = int(numbers.ints(1)[0]), dim
            if partitioned:
                parent_dim = int(numbers.ints(2)[0])
                numbers.ints(numbers.size())  # its partitions
            numbers.reals(6 if dim else 3)  # bounding box
            signed = numbers.ints(numbers.size())
            if dim:
                numbers.ints(numbers.size())  # boundary
            # A cut between partitions carries the groups of the volume that it cuts.
            groups[dim, tag] = tuple(np.abs(signed).tolist()) if parent_dim == dim else ()
    numbers.finish()
    return groups
