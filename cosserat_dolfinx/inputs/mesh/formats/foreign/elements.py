"""Straight and quadratic elements, with their nodes in VTK's order."""

from collections import defaultdict
from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

import numpy as np

from cosserat_dolfinx.element.shapes import Integers
from cosserat_dolfinx.inputs.mesh.formats.gmsh_cells import gmsh_nodes
from cosserat_dolfinx.inputs.mesh.formats.msh_blocks import Block, kind_of

# By dimension and vertices: gmsh's type for each number of nodes, and the vertices that each
# further node lies between.
_FAMILIES = {
    (0, 1): ({1: 15}, ""),
    (1, 2): ({2: 1, 3: 8}, "01"),
    (2, 3): ({3: 2, 6: 9}, "01 12 20"),
    (2, 4): ({4: 3, 8: 16, 9: 10}, "01 12 23 30 0123"),
    (3, 4): ({4: 4, 10: 11}, "01 12 20 03 13 23"),
    (3, 5): ({5: 7, 13: 19, 14: 14}, "01 12 23 30 04 14 24 34 0123"),
    (3, 6): ({6: 6, 15: 18, 18: 13}, "01 12 20 34 45 53 03 14 25 0143 1254 2035"),
    (3, 8): (
        {8: 5, 20: 17, 27: 12},
        "01 12 23 30 45 56 67 74 04 15 26 37 0374 1265 0154 3267 0123 4567 01234567",
    ),
}
VERTICES = {
    (dim, nodes): count for (dim, count), (types, _) in _FAMILIES.items() for nodes in types
}
"""The number of vertices, by dimension and number of nodes."""


class Elements(NamedTuple):
    """Elements of one kind, as rows of point indices."""

    dim: int
    nodes: Integers

    @property
    def corners(self) -> int:
        return VERTICES[self.dim, self.nodes.shape[1]]

    def rows(self, chosen: np.ndarray) -> "Elements":
        """Return some of the elements."""
        return Elements(self.dim, self.nodes[chosen])

    def nodes_on(self, vertices: list[int]) -> list[int]:
        """Return the local nodes on the vertex, edge or face with some local vertices."""
        spans = _spans(self.dim, self.nodes.shape[1])
        return [node for node, span in enumerate(spans) if set(span) <= set(vertices)]

    def block(self, *groups: int) -> Block:
        """Return the elements as gmsh would list them."""
        number, order = _in_gmsh(self.dim, self.nodes.shape[1])
        return Block(kind_of(number), groups, self.nodes[:, order])


def by_kind(parts: Iterable[Elements]) -> list[Elements]:
    """Join the parts that are of one kind, and leave out the empty ones."""
    kinds = defaultdict(list)
    for dim, nodes in parts:
        if len(nodes):
            kinds[dim, nodes.shape[1]].append(nodes.astype(np.int64, copy=False))
    return [Elements(dim, np.concatenate(rows)) for (dim, _), rows in kinds.items()]


def _spans(dim: int, nodes: int) -> list[list[int]]:
    corners = VERTICES[dim, nodes]
    further = [[int(vertex) for vertex in word] for word in _FAMILIES[dim, corners][1].split()]
    return ([[vertex] for vertex in range(corners)] + further)[:nodes]


@cache
def _in_gmsh(dim: int, nodes: int) -> tuple[int, list[int]]:
    """Return gmsh's type, and which of our nodes each of its nodes is."""
    number = _FAMILIES[dim, VERTICES[dim, nodes]][0][nodes]
    if nodes == VERTICES[dim, nodes]:
        return number, list(range(nodes))
    places = gmsh_nodes(number)[1]
    ours = np.array([places[span].mean(axis=0) for span in _spans(dim, nodes)])
    return number, np.linalg.norm(places[:, None] - ours, axis=2).argmin(axis=1).tolist()
