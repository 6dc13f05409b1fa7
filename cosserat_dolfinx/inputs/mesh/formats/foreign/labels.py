"""Turn arrays of labels, which is all that some formats have, into sets."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np

from cosserat_dolfinx.element.shapes import Array, Integers

from .elements import Elements
from .listing import ElementSet

type Labelled = list[tuple[Elements, Array]]

MOST_LABELS = 10_000
_BOOKKEEPING = re.compile(r"gmsh:(?!physical)|vtk[A-Z]|(Global|Pedigree)\w*Ids?$")


def element_sets(
    arrays: Mapping[str, Labelled], names: Mapping[tuple[int, int], str]
) -> Iterator[ElementSet]:
    """Give a set for each label. `names` are those of some labels, by dimension and label.

    A label alone names its set if no other array labels elements of its dimension.
    """
    for dim in range(4):
        own = {
            array: parts
            for array, labelled in arrays.items()
            if (parts := [part for part in labelled if part[0].dim == dim])
            and _holds_labels(array, np.concatenate([values for _, values in parts]))
        }
        # Real numbers that happen to be whole count only where there is nothing better.
        own = {a: parts for a, parts in own.items() if parts[0][1].dtype.kind != "f"} or own
        for array, parts in own.items():
            members = defaultdict(list)
            for elements, values in parts:
                for label, rows in _rows_by_label(values):
                    members[label].append(elements.rows(rows))
            is_main = len(own) == 1 or array == "gmsh:physical"
            joined = _joined_names(array, np.concatenate([v for _, v in arrays[array]]))
            for label in sorted(members):
                name = (is_main and names.get((dim, label))) or joined.get(label)
                if name:
                    yield ElementSet(name, members[label], label if is_main else None)
                else:
                    yield ElementSet(str(label) if is_main else f"{array}:{label}", members[label])


def node_sets(arrays: Mapping[str, Array]) -> Iterator[tuple[str, Integers]]:
    """Give a set for each label above 0. Where that is only 1, the array's name is the set's."""
    for array, values in arrays.items():
        is_numbering = len(np.unique(values)) == len(values)
        if values.dtype.kind == "f" or is_numbering or not _holds_labels(array, values):
            continue
        joined = _joined_names(array, values)
        for label, rows in _rows_by_label(values):
            if label in joined:
                yield joined[label], rows
            elif label:
                yield array if values.max() == 1 else f"{array}:{label}", rows


def _holds_labels(array: str, values: Array) -> bool:
    distinct = np.unique(values)
    is_whole = np.all(np.abs(distinct) < 2**53) and not np.any(distinct.astype(float) % 1)
    is_few = len(distinct) <= MOST_LABELS
    return bool(is_whole and is_few and distinct.max() >= 0 and not _BOOKKEEPING.match(array))


def _joined_names(array: str, values: Array) -> dict[int, str]:
    """meshio saves sets as one array "a-b-c", which counts them from 0 and has -1 for none."""
    names = array.split("-")
    are_sets = ":" not in array and values.min() >= -1 and values.max() == len(names) - 1
    is_plain = len(names) == 1 and values.min() == 0
    return dict(enumerate(names)) if are_sets and all(names) and not is_plain else {}


def _rows_by_label(values: Array) -> Iterator[tuple[int, Integers]]:
    """A negative label means none."""
    order = np.argsort(values, kind="stable")
    labels, starts = np.unique(values[order], return_index=True)
    for label, rows in zip(labels.tolist(), np.split(order, starts[1:])):
        if label >= 0:
            yield int(label), rows
