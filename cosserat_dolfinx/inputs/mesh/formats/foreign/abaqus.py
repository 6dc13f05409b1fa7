"""Read the mesh of an Abaqus or CalculiX input file: its instances, sets and surfaces.

meshio's reader is not used: it keeps only the last *Node card, does not move instances, and knows
no *Surface. Here a node or an element has a key, which joins its instance's number to its own.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from mpi4py import MPI

from cosserat_dolfinx.element.shapes import Array, Integers
from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs.mesh.raw import check_cell_count
from cosserat_dolfinx.inputs.validation import printable, shown
from cosserat_dolfinx.runtime.parallel import warn

from .abaqus_cards import LARGEST_NUMBER, Card, read_cards
from .abaqus_elements import NOT_SOLID, ElementType
from .abaqus_sets import Instance, Model, add_sets
from .listing import Listing

_GENERATORS = ("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "IMPORT", "SYSTEM")
# What joins or stiffens a body, and could be taken for a part of its mesh.
_IGNORED = (
    *("TIE", "EQUATION", "MPC", "EMBEDDEDELEMENT", "IMPERFECTION", "SOLIDTOSHELLCOUPLING"),
    *("SHELLSECTION", "SHELLGENERALSECTION", "MEMBRANESECTION", "BEAMSECTION"),
    "BEAMGENERALSECTION",
)


@dataclass
class _Found:
    """The keys and rows of all *Node and *Element cards."""

    nodes: list[tuple[Integers, Array]] = field(default_factory=list)
    elements: list[tuple[Card, ElementType, Integers]] = field(default_factory=list)
    ignored: dict[str, None] = field(default_factory=dict)


def read_abaqus(path: Path) -> Listing:
    """Read a file. Its materials, steps and loads are passed over."""
    instances, found = _instances(read_cards(path)), _Found()
    _check_counts(instances)
    for instance in instances:
        for card in instance.cards:
            _read(card, instance, found)
    if not found.nodes:
        raise InputError("This is not an Abaqus mesh: it has no *Node card with nodes.")
    model, points = _model(found)
    listing = Listing(points, [elements for _, elements, _ in model.blocks], places=_places(found))
    add_sets(listing, model, instances)
    if found.ignored:
        warn(
            MPI.COMM_SELF,
            f"Only the solid mesh is read from {printable(path.name)}, and not its "
            f"{printable(', '.join(found.ignored))}.",
        )
    return listing


def _check_counts(instances: list[Instance]) -> None:
    """Count the elements of each dimension by their commas, before any number is read."""
    counts = Counter[int]()
    for card in (card for each in instances for card in each.cards if card.keyword == "ELEMENT"):
        if kind := ElementType.named(card.required("TYPE").upper()):
            fields = sum(line.rstrip(",").count(",") + 1 for line in card.lines)
            counts[kind.dim] += fields // (1 + kind.nodes)
            check_cell_count(counts[kind.dim])


def _instances(cards: list[Card]) -> list[Instance]:
    """Give each instance its part's cards and its own. The rest go to a last, unnamed one."""
    parts: dict[str, list[Card]] = {}
    placed: list[tuple[Card, list[Card]]] = []
    outside: list[Card] = []
    opened: list[Card] = []
    current = outside
    for card in cards:
        if card.keyword in ("PART", "INSTANCE", "ASSEMBLY"):
            if current is not outside:
                break
            opened.append(card)
            if card.keyword == "PART":
                current = parts[card.required("NAME").upper()] = []
            elif card.keyword == "INSTANCE":
                placed.append((card, current := []))
        elif opened and card.keyword == f"END{opened[-1].keyword}":
            opened.pop()
            current = outside
        else:
            current.append(card)
    if opened:
        end = f"*End {opened[-1].keyword.title()}"
        raise opened[-1].fault(f"it has no {end}. Add it, or copy a truncated file again.")

    instances = []
    for card, own in placed:
        if (part := card.required("PART").upper()) not in parts:
            raise card.fault(f"there is no part {shown(part)}. Include the file that defines it.")
        instances.append((card.required("NAME"), parts[part] + own, _placement(card)))
    if not placed:
        named = (card.options["NAME"] for card in cards if card.keyword == "PART")
        instances = [(name, parts[name.upper()], np.eye(4)) for name in named]
    instances.append(("", outside, np.eye(4)))
    return [Instance(number << 32, *each) for number, each in enumerate(instances)]


def _placement(card: Card) -> Array:
    """Return the affine map: a shift, then a turn in degrees about a line through two points."""
    from scipy.spatial.transform import Rotation

    rows, placement = card.reals(7), np.eye(4)
    if len(rows) > 2 or rows[:1, 3:].any() or not np.isfinite(rows).all():
        raise card.fault("give a line with a translation, and then at most one with a rotation.")
    placement[:3, 3] = rows[:1, :3].sum(axis=0)
    if len(rows) == 2 and rows[1, 6]:
        start, axis = rows[1, :3], rows[1, 3:6] - rows[1, :3]
        if not axis.any():
            raise card.fault("the two points of its axis of rotation must differ.")
        turn = Rotation.from_rotvec(rows[1, 6] * axis / np.linalg.norm(axis), degrees=True)
        placement[:3, :3] = turn.as_matrix().round(15)
        placement[:3, 3] = start + placement[:3, :3] @ (placement[:3, 3] - start)
    return placement


def _read(card: Card, instance: Instance, found: _Found) -> None:
    if card.keyword in _GENERATORS and (card.lines or card.keyword == "IMPORT"):
        raise card.fault(
            "this card is not supported. Write a file that lists every node and element, as "
            "Abaqus/CAE does once it has imported this one."
        )
    if card.keyword in _IGNORED:
        found.ignored[f"*{card.keyword}"] = None
    elif card.keyword == "NODE" and card.lines:
        numbers, points = _nodes(card)
        points = points @ instance.placement[:3, :3].T + instance.placement[:3, 3]
        found.nodes.append((instance.offset + numbers, points))
        instance.listed.append((card, instance.offset + numbers))
    elif card.keyword == "ELEMENT":
        name = card.required("TYPE").upper()
        if kind := ElementType.named(name):
            rows = instance.offset + _element_rows(card, name, kind.nodes)
            found.elements.append((card, kind, rows))
            instance.listed.append((card, rows[:, 0]))
        elif NOT_SOLID.match(name):
            found.ignored[f"{name} elements"] = None
        elif "AX" in name:
            raise card.fault(
                f"{shown(name)} elements are axisymmetric, and a 2D problem here is plane. Revolve "
                "the mesh into a solid."
            )
        else:
            raise card.fault(
                f"elements of the type {shown(name)} cannot be read. Use solids, such as C3D10 or "
                "C3D8, or plane elements, such as CPE6 or CPS4."
            )


def _nodes(card: Card) -> tuple[Integers, Array]:
    """A node has a number, up to three coordinates, and maybe a unit normal."""
    if card.options.get("SYSTEM", "R").upper() != "R":
        raise card.fault("only Cartesian coordinates are supported. Write the file without SYSTEM.")
    rows = card.reals(7)
    numbers, normals = rows[:, 0], np.linalg.norm(rows[:, 4:], axis=1)
    is_sound = np.isfinite(rows).all(axis=1) & (numbers == np.rint(numbers))
    is_sound &= (numbers >= 0) & (numbers <= LARGEST_NUMBER) & np.isin(normals.round(2), (0, 1))
    if not is_sound.all():
        raise card.fault(
            f"{shown(card.lines[is_sound.argmin()])} must be a node's number and its coordinates, "
            "with decimal points."
        )
    return numbers.astype(np.int64), rows[:, 1:4]


def _element_rows(card: Card, name: str, nodes: int) -> Integers:
    numbers = card.wholes()
    ends = np.cumsum([0, *(len(line.replace(",", " ").split()) for line in card.lines)])
    starts = np.arange(0, len(numbers), 1 + nodes)
    if not (is_whole := np.isin(starts + 1 + nodes, ends)).all():
        raise card.fault(
            f"element {numbers[starts[is_whole.argmin()]]} does not have the {nodes} nodes of a "
            f"{name}. If the file is truncated, copy it again."
        )
    return numbers.reshape(-1, 1 + nodes)


def _places(found: _Found) -> list[Integers]:
    """Where the elements of each type are among all."""
    by_type, count = defaultdict(list), 0
    for _, kind, rows in found.elements:
        by_type[kind].append(count + np.arange(len(rows)))
        count += len(rows)
    return [np.concatenate(parts) for parts in by_type.values()]


def _model(found: _Found) -> tuple[Model, Array]:
    listed, points = (np.concatenate(arrays) for arrays in zip(*found.nodes))
    keys, first, node_of_row = np.unique(listed, return_index=True, return_inverse=True)
    if len(moved := listed[(points != points[first][node_of_row]).any(axis=1)]):
        raise InputError(f"Node {moved[0] & LARGEST_NUMBER} is defined twice. Renumber one.")
    by_type = defaultdict(list)
    for card, kind, rows in found.elements:
        nodes = np.searchsorted(keys, rows[:, 1:]).clip(max=len(keys) - 1)
        if len(missing := rows[:, 1:][keys[nodes] != rows[:, 1:]]):
            raise card.fault(f"node {missing[0] & LARGEST_NUMBER} is not defined. Add it to *Node.")
        by_type[kind].append((rows[:, 0], nodes))
    blocks = []
    for kind, parts in by_type.items():
        own, nodes = (np.concatenate(arrays) for arrays in zip(*parts))
        blocks.append((kind, kind.elements(nodes), own))
    elements = np.sort(np.concatenate([keys[:0], *(own for *_, own in blocks)]))
    if len(twice := elements[1:][np.diff(elements) == 0]):
        raise InputError(f"Element {twice[0] & LARGEST_NUMBER} is defined twice. Renumber one.")
    return Model({"NSET": keys, "ELSET": elements}, blocks), points[first]
