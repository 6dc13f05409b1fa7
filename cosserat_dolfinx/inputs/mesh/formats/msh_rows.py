"""Versions 1 to 3 of the .msh format, where each node and element has a row of its own."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from cosserat_dolfinx.element.shapes import Array, Integers

from .msh_blocks import Block, Kind, kind_of, only_a_part
from .msh_sections import Numbers, Section, damaged

_NODE = "i4,(3,)f8"


def nodes(section: Section) -> Iterator[tuple[Integers, Array]]:
    """Read rows of (tag, position), which may go on with a place on the geometry."""
    remaining, numbers = section.counted()
    # Version 1 has no other name for parametric nodes.
    longer = section.version == 1 and len(numbers.ahead("f8")) > 4 * remaining
    while remaining:
        kinds, count = _NODE, remaining
        if section.version == 3 or section.name == "ParametricNodes" or longer:
            kinds, count = _placed_nodes(numbers, section.version)
        rows = numbers.records(kinds, min(count, remaining))
        remaining -= len(rows)
        yield numbers.whole(rows["f0"]), rows["f1"].astype(np.float64)
    numbers.finish()


def _placed_nodes(numbers: Numbers, version: float) -> tuple[str, int]:
    """Return the layout of the next row, and how many rows on end share it.

    A place is (dimension, entity, parameters), and in version 3 (entity, dimension, parameters)
    or a single 0. In a volume, version 3 has three zeros for parameters, and the others none.
    """
    kinds = f"{_NODE},i4"
    if version == 3 and numbers.ahead(kinds, 1)["f2"][0] == 0:
        return kinds, _leading_repeats(numbers.ahead(kinds)["f2"])
    kinds += ",i4"
    dim = numbers.ahead(kinds, 1)["f3" if version == 3 else "f2"][0]
    kinds += {1: ",f8", 2: ",f8,f8", 3: ",i4,i4,i4" * (version == 3)}.get(dim, "")
    return kinds, _leading_repeats(numbers.ahead(kinds, 1)[["f2", "f3"]])


def elements(sections: dict[str, list[Section]], node_tags: Integers) -> Iterator[Block]:
    """Read the elements of all sections, unless they are one partition of a larger mesh."""
    owners: set[int] = set()
    has_ghosts, count = False, 0
    for section in sections["Elements"]:
        groups = _entity_groups(sections["Entities"]) if section.version == 3 else None
        for kind, labels, rows, partitions in _runs(section):
            for label in np.unique(labels).tolist():
                own = (label,) if label else ()
                found = own if groups is None else groups.get((kind.dim, label), ())
                chosen = np.flatnonzero(labels == label)
                yield Block(kind, found, rows[chosen], count + chosen)
            count += len(rows)
            # A count, the partition that owns the cell, and those where it is a ghost.
            if kind.dim == 3 and partitions.shape[1] == partitions[:1, :1].sum() + 1 > 1:
                owners.update(partitions[:, 1].tolist())
                has_ghosts |= partitions.shape[1] > 2
    # The count of partitions is not stored, but a part keeps the node numbers of the whole.
    is_cut = max(owners, default=0) > 1 or has_ghosts or np.ptp(node_tags) >= len(node_tags)
    if len(owners) == 1 and min(owners) > 0 and is_cut:
        raise only_a_part(owners.pop())


def _runs(section: Section) -> Iterator[tuple[Kind, Integers, Integers, Integers]]:
    """Yield the kind, groups (entities in version 3), nodes and partitions of like rows.

    Version 1: number, type, group, entity, node count, nodes.
    Version 2: number, type, tag count, tags (group, entity, partitions), nodes.
    Binary version 2: type, row count and tag count before rows of number, tags, nodes.
    Version 3: number, type, entity, count of the rest, nodes, partitions.
    """
    remaining, numbers = section.counted()
    values = numbers.remaining_ints()
    headed = section.version == 2 and section.byte_order is not None
    while remaining > 0 and len(values) > 3:
        head = values[:4].tolist()
        kind = kind_of(head[0 if headed else 1])
        if section.version == 1:
            start, tag_count, extra, key = 2, 3, 0, slice(1, 2)
        elif section.version == 3:
            start, tag_count, extra, key = 2, 2, head[3] - kind.nodes, slice(1, 4, 2)
        else:
            start, tag_count, extra, key = 1 if headed else 3, head[2], 0, slice(1 - headed, 3)
        width = start + tag_count + kind.nodes + extra
        stride = 3 + head[1] * width if headed else width
        if min(tag_count, extra) < 0 or not width <= stride <= len(values):
            break
        records = values[: len(values) // stride * stride].reshape(-1, stride)
        records = records[: _leading_repeats(records[:, key])]
        rows = records[:, 3 * headed :].reshape(-1, width)
        values, remaining = values[records.size :], remaining - len(rows)
        _, tags, nodes, rest = np.split(rows, np.cumsum([start, tag_count, kind.nodes]), axis=1)
        yield kind, np.abs(tags[:, :1].sum(axis=1)), nodes, rest if extra else tags[:, 2:]
    if remaining or len(values):
        raise damaged(f"${section.name} does not hold the elements that it announces")


def _leading_repeats(rows: NDArray) -> int:
    """Count the rows at the start that equal the first, without looking far past them."""
    count = 1
    while count < len(rows):
        differs = np.nonzero(rows[count : 4 * count] != rows[0])[0]
        if len(differs):
            return count + int(differs[0])
        count *= 4
    return len(rows)


def _entity_groups(sections: list[Section]) -> dict[tuple[int, int], tuple[int, ...]]:
    """Return the groups of each entity of version 3, which lists them as text in any file."""
    groups = {}
    for section in sections:
        numbers = replace(section, byte_order=None).numbers()
        for dim, count in enumerate(numbers.sizes(4)):
            for _ in range(count):
                tag = numbers.size()
                if dim:
                    numbers.ints(numbers.size())  # boundary
                groups[dim, tag] = tuple(np.abs(numbers.ints(numbers.size())).tolist())
        numbers.finish()
    return groups
