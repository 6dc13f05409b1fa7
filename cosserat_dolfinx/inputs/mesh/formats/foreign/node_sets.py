"""Find the surface, volume, curve or points that a set of nodes stands for."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from cosserat_dolfinx.inputs.mesh.formats.splitting import POLYTOPES
from cosserat_dolfinx.inputs.mesh.raw import label_rows

from .elements import Elements, by_kind

type Mask = NDArray[np.bool_]


def spanned(cells: list[Elements], inside: Mask) -> list[Elements]:
    """Return the entities of one dimension that have exactly the nodes `inside`, if any do.

    Outer facets go first. A set with a whole facet is never taken for its edges or vertices,
    because a support there would let the facet's inside move.
    """
    dim = cells[0].dim
    near = [each.rows(inside[each.nodes].any(axis=1)) for each in cells]
    whole = [each.rows(inside[each.nodes].all(axis=1)) for each in near]
    facets = entities(near, dim - 1, inside)
    choices = [outer(facets), whole, facets]
    if not facets:
        choices = [entities(near, lower, inside) for lower in reversed(range(dim - 1))]
    for choice in choices:
        if np.array_equal(covered(choice, len(inside)), inside):
            return by_kind(choice)
    return []


def entities(cells: list[Elements], dim: int, inside: Mask) -> list[Elements]:
    """Return the cells' vertices, edges or faces with all nodes `inside`, once for each cell."""
    found = []
    for each in cells:
        for vertices in _local(each, dim):
            nodes = each.nodes[:, vertices + each.nodes_on(vertices)[len(vertices) :]]
            found.append(Elements(dim, nodes[inside[nodes].all(axis=1)]))
    return by_kind(found)


def outer(facets: list[Elements]) -> list[Elements]:
    """Return the facets that are listed once."""
    labelled = [(each, label_rows(each.nodes[:, : each.corners])[0]) for each in facets]
    return [each.rows(np.bincount(labels)[labels] == 1) for each, labels in labelled]


def covered(parts: list[Elements], count: int) -> Mask:
    """Tell which of all nodes some elements have."""
    mask = np.zeros(count, dtype=bool)
    for each in parts:
        mask[each.nodes] = True
    return mask


def _local(cells: Elements, dim: int) -> Iterator[list[int]]:
    facets = POLYTOPES[cells.dim, cells.corners].facets
    if dim == cells.dim - 1:
        yield from facets
    elif dim == 1:
        yield from ([a, b] for ring in facets for a, b in zip(ring, ring[1:] + ring) if a < b)
    else:
        yield from ([vertex] for vertex in range(cells.corners))
