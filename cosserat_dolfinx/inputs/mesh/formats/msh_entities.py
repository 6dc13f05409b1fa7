"""Versions 4.0 and 4.1 of the .msh format, which list nodes and elements by their entity."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from mpi4py import MPI

from cosserat_dolfinx.element.shapes import Array, Integers
from cosserat_dolfinx.inputs.mesh.groups import KINDS
from cosserat_dolfinx.runtime.parallel import warn

from .msh_blocks import Block, kind_of, no_cells, only_a_part
from .msh_sections import Numbers, Section, damaged


@dataclass(frozen=True)
class _Entity:
    groups: tuple[int, ...] = ()
    partitions: tuple[int, ...] = ()


def nodes(section: Section) -> Iterator[tuple[Integers, Array]]:
    """Read the tags and positions of each entity's nodes."""
    numbers = section.numbers()
    for dim, _, parametric, count in _headers(numbers, section.version):
        if dim not in range(4):
            raise damaged(f"$Nodes has an entity of dimension {dim}")
        position = f"({3 + (dim if parametric else 0)},)f8"
        if section.version == 4:
            rows = numbers.records(f"i4,{position}", count)
            tags, points = numbers.whole(rows["f0"]), rows["f1"]
        else:
            tags, points = numbers.sizes(count), numbers.records(position, count)
        yield tags, points[:, :3].astype(np.float64)


def elements(sections: dict[str, list[Section]]) -> Iterator[Block]:
    """Read the elements of all sections, unless they are one partition of a larger mesh."""
    entities: dict[tuple[int, int], _Entity] = {}
    for section in sections["Entities"] + sections["PartitionedEntities"]:
        entities |= _entities(section)
    listed = set()
    for section in sections["Elements"]:
        numbers = section.numbers()
        take = numbers.ints if section.version == 4 else numbers.sizes
        for _, tag, element_type, count in _headers(numbers, section.version):
            kind = kind_of(element_type)
            rows = take(count * (1 + kind.nodes)).reshape(-1, 1 + kind.nodes)
            yield Block(kind, entities.get((kind.dim, tag), _Entity()).groups, rows[:, 1:])
            listed.add((kind.dim, tag))

    top = 3 if any(dim == 3 for dim, _ in [*entities, *listed]) else 2
    volumes = {tag: entity for (dim, tag), entity in entities.items() if dim == top}
    saved, word = {tag for dim, tag in listed if dim == top}, KINDS[top]
    if volumes and not saved:
        raise no_cells()
    unsaved = volumes.keys() - saved
    if sections["PartitionedEntities"]:
        held = {number for tag in volumes.keys() & saved for number in volumes[tag].partitions}
        if len(held) == 1 < sections["PartitionedEntities"][0].numbers().size():
            raise only_a_part(held.pop())
    elif 0 < len(unsaved) < len(volumes):
        warn(
            MPI.COMM_SELF,
            f"The mesh file has no cells for {word} {min(unsaved)} of its geometry. If that is "
            f"part of the body, put it in a Physical {word.title()}: gmsh saves only what is in "
            "a group.",
        )


def _headers(numbers: Numbers, version: float) -> Iterator[tuple[int, int, int, int]]:
    """Yield each block's dimension, entity, kind and row count. The caller takes its rows."""
    for _ in range(numbers.sizes(2 if version == 4 else 4)[0]):
        dim, tag, kind = numbers.ints(3).tolist()
        if version == 4:
            dim, tag = tag, dim
        yield dim, tag, kind, numbers.size()
    numbers.finish()


def _entities(section: Section) -> dict[tuple[int, int], _Entity]:
    """Return the entities by their dimension and tag."""
    numbers, partitioned = section.numbers(), section.name == "PartitionedEntities"
    if partitioned:
        numbers.size()  # partitions
        numbers.ints(2 * numbers.size())  # ghost entities
    entities = {}
    for dim, count in enumerate(numbers.sizes(4)):
        for _ in range(count):
            tag, parent_dim, partitions = int(numbers.ints(1)[0]), dim, []
            if partitioned:
                parent_dim = int(numbers.ints(2)[0])
                partitions = numbers.ints(numbers.size()).tolist()
            numbers.reals(6 if dim or section.version == 4 else 3)  # bounding box
            groups = np.abs(numbers.ints(numbers.size())).tolist()
            if dim:
                numbers.ints(numbers.size())  # boundary
            # A cut between partitions carries the groups of the volume that it cuts.
            own = tuple(groups) if parent_dim == dim else ()
            entities[dim, tag] = _Entity(own, tuple(partitions))
    numbers.finish()
    return entities
