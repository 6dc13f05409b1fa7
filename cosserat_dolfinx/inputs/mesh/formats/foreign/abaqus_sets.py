"""The node sets, element sets and surfaces of an Abaqus file, whose names have no letter case."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field

import numpy as np

from cosserat_dolfinx.element.shapes import Array, Integers
from cosserat_dolfinx.inputs.mesh.raw import label_rows
from cosserat_dolfinx.inputs.validation import shown

from .abaqus_cards import LARGEST_NUMBER, Card
from .abaqus_elements import ElementType
from .elements import Elements
from .listing import ElementSet, Listing
from .node_sets import entities, outer

type Name = tuple[int, str]  # an instance's offset, and a name in capitals

_FOR_A_FACE = re.compile(r"_([SE]\d|SPOS|SNEG)(_\d+)?$|_$")


@dataclass(frozen=True, eq=False)
class Instance:
    """A part in its place, or with no name, all that is in no part."""

    offset: int  # of its keys
    name: str
    cards: list[Card]
    placement: Array
    listed: list[tuple[Card, Integers]] = field(default_factory=list)  # *Node and *Element cards


@dataclass(frozen=True, eq=False)
class Model:
    """All nodes and elements."""

    keys: dict[str, Integers]  # sorted, under "NSET" for nodes and "ELSET" for elements
    blocks: list[tuple[ElementType, Elements, Integers]]  # with the elements' keys

    def elements(self, keys: Integers) -> list[tuple[ElementType, Elements]]:
        """Return the elements that have some keys."""
        found = [(kind, each.rows(np.isin(own, keys))) for kind, each, own in self.blocks]
        return [(kind, each) for kind, each in found if len(each.nodes)]


class _Unusable(Exception):
    """Why a set gives no group."""


def add_sets(listing: Listing, model: Model, instances: list[Instance]) -> None:
    """Add the sets, each under its instance's name too if another has one of the same name."""
    sets = _Sets(model, instances)
    for instance in instances:
        sets.read(instance)
    owners = Counter(name for _, name in sets.titles)
    prefixes = {each.offset: each.name and f"{each.name}." for each in instances}
    for name, title in sets.titles.items():
        title = prefixes[name[0]] * (owners[name[1]] > 1) + title
        if name in sets.faults:
            listing.faults[title] = sets.faults[name]
            continue
        if name in sets.members["ELSET"] and name not in sets.internal:
            found = model.elements(sets.keys("ELSET", name))
            listing.sets.append(ElementSet(title, [elements for _, elements in found]))
        if name in sets.surfaces:
            listing.sets.append(ElementSet(title, sets.surfaces[name]))
        if name in sets.members["NSET"]:
            listing.node_sets[title] = np.searchsorted(model.keys["NSET"], sets.keys("NSET", name))


class _Sets:
    """Collects sets in the order of their cards, which may add to and refer to earlier ones."""

    def __init__(self, model: Model, instances: list[Instance]) -> None:
        self._model = model
        self._offsets = {each.name.upper(): each.offset for each in instances}
        self.titles: dict[Name, str] = {}
        self.members: dict[str, dict[Name, list[Integers]]] = {"NSET": {}, "ELSET": {}}
        self.surfaces: dict[Name, list[Elements]] = defaultdict(list)
        self.faults: dict[Name, str] = {}
        self.internal: set[Name] = set()  # element sets that Abaqus/CAE wrote for a surface

    def read(self, instance: Instance) -> None:
        for card, keys in instance.listed:
            kind = "NSET" if card.keyword == "NODE" else "ELSET"
            if card.options.get(kind):
                self._add(kind, self._name(instance, card.options[kind]), keys)
        # Surfaces come last, as they may use sets that are defined after them.
        for card in sorted(instance.cards, key=lambda card: card.keyword == "SURFACE"):
            if card.keyword not in ("NSET", "ELSET", "SURFACE"):
                continue
            is_surface = card.keyword == "SURFACE"
            name = self._name(instance, card.required("NAME" if is_surface else card.keyword))
            try:
                (self._read_surface if is_surface else self._read_set)(card, name)
            except _Unusable as fault:
                self.faults[name] = str(fault)

    def keys(self, kind: str, name: Name) -> Integers:
        return np.unique(np.concatenate(self.members[kind][name]))

    def _name(self, instance: Instance, title: str) -> Name:
        self.titles.setdefault((instance.offset, title.upper()), title)
        return instance.offset, title.upper()

    def _add(self, kind: str, name: Name, keys: Integers) -> None:
        self.members[kind].setdefault(name, []).append(keys)

    def _read_set(self, card: Card, name: Name) -> None:
        kind, offset = card.keyword, name[0]
        if instance := card.options.get("INSTANCE"):
            if instance.upper() not in self._offsets:
                raise card.fault(f"there is no instance {shown(instance)}. Check its name.")
            offset = self._offsets[instance.upper()]
        if kind == "NSET" and "ELSET" in card.options:
            found = self._model.elements(self._resolve("ELSET", [card.options["ELSET"]], offset))
            for _, elements in found:
                self._add(kind, name, self._model.keys[kind][elements.nodes.ravel()])
        elif "GENERATE" in card.options:
            for row in card.rows():
                self._add(kind, name, self._generate(card, row, offset))
        else:
            words = [word for row in card.rows() for word in row]
            self._add(kind, name, self._resolve(kind, words, offset))
        if kind == "ELSET" and "INTERNAL" in card.options and _FOR_A_FACE.search(name[1]):
            self.internal.add(name)

    def _generate(self, card: Card, row: list[str], offset: int) -> Integers:
        """A range may pass over numbers that nothing has."""
        numbers = [int(word) if _is_number(word) else -1 for word in row]
        first, last, step = [*numbers, 1, 1, 1][:3]
        if len(row) not in (2, 3) or not 0 <= first <= last or step < 1:
            raise card.fault(f"{shown(', '.join(row))} must be a first, a last and a step.")
        known = self._model.keys[card.keyword]
        keys = known[slice(*np.searchsorted(known, [offset + first, offset + last + 1]))]
        return np.asarray(keys[(keys - offset - first) % step == 0])

    def _resolve(self, kind: str, words: list[str], offset: int) -> Integers:
        """Return the keys of numbers and of earlier sets, which may follow an instance's name."""
        numbers, found = [], []
        for word in words:
            instance, _, rest = word.upper().rpartition(".")
            is_inside = instance and instance in self._offsets
            name = (self._offsets[instance], rest) if is_inside else (offset, word.upper())
            if _is_number(name[1]):
                numbers.append(name[0] + int(name[1]))
            elif name in self.members[kind] and name not in self.faults:
                found.append(self.keys(kind, name))
            else:
                raise _Unusable(f"it lists {shown(word)}, which is no usable set")
        keys, known = np.array(numbers, dtype=np.int64), self._model.keys[kind]
        is_missing = np.searchsorted(known, keys) == np.searchsorted(known, keys, "right")
        if is_missing.any():
            number = keys[is_missing][0] & LARGEST_NUMBER
            raise _Unusable(f"its member {number} is not in the mesh")
        return np.concatenate([keys, *found])

    def _read_surface(self, card: Card, name: Name) -> None:
        form = card.options.get("TYPE", "ELEMENT").upper()
        if form not in ("ELEMENT", "NODE") or {"COMBINE", "CROP"} & card.options.keys():
            raise _Unusable("it is not a list of element faces or of nodes")
        if form == "NODE":
            keys = self._resolve("NSET", [row[0] for row in card.rows() if row], name[0])
            if name in self.members["NSET"] and set(keys) != set(self.keys("NSET", name)):
                raise _Unusable("a surface and a node set of this name differ")
            return self._add("NSET", name, keys)
        by_label = defaultdict(list)
        for row in filter(None, card.rows()):
            by_label["".join(row[1:2]).upper()].append(row[0])
        for label, words in by_label.items():
            for kind, elements in self._model.elements(self._resolve("ELSET", words, name[0])):
                if side := kind.side(elements, label):
                    self.surfaces[name].append(side)
                elif label or kind.dim < 2:
                    raise _Unusable(f"its elements have no face {shown(label)}")
                else:
                    self.surfaces[name] += self._free_facets(elements)
        return None

    def _free_facets(self, chosen: Elements) -> list[Elements]:
        """A line that names no face means all that lie on the model's outside."""
        cells = [each for _, each, _ in self._model.blocks if each.dim == chosen.dim]
        inside = np.zeros(len(self._model.keys["NSET"]), dtype=bool)
        inside[chosen.nodes] = True
        free, found = outer(entities(cells, chosen.dim - 1, inside)), []
        for own in entities([chosen], chosen.dim - 1, inside):
            alike = [each.nodes for each in free if each.nodes.shape[1] == own.nodes.shape[1]]
            labels, count = label_rows(np.concatenate([own.nodes, *alike]))[0], len(own.nodes)
            found.append(own.rows(np.isin(labels[:count], labels[count:])))
        return found


def _is_number(word: str) -> bool:
    return word.isascii() and word.isdigit() and len(word) < 11 and int(word) <= LARGEST_NUMBER
