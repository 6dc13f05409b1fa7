"""Abaqus's types of element: their nodes, and the faces that a *Surface names."""

import re
from dataclasses import dataclass

from cosserat_dolfinx.element.shapes import Integers

from .elements import VERTICES, Elements

# The first number that a pattern leaves open counts the nodes.
_DIMENSIONS = {
    r"(?:[AD]?C3D|DCC3D|Q3D|SC|CSS)(\d+)[A-Z]*": 3,
    r"(?:CPS|CPEG?|[AD]C2D|M3D|SFM3D|R3D|DS|STRI|S)([34689])(?:[A-Z]+\d?|5)?": 2,
    r"(?:T[23]D|R2D|RB[23]D|DC1D)([23])[A-Z]*": 1,
}
_BEAM = re.compile(r"(?:B|PIPE)[23]([123])[A-Z]*")
_PLANE = re.compile(r"CP|[AD]C2D")
NOT_SOLID = re.compile(r"MASS|ROTARYI|SPRING|DASHPOT|CONN|DCOUP|GAP|JOINT|HEATCAP|RAX|D$")
"""Elements with no extent, which can be left out."""

_ORDERS = {(1, 3): [0, 2, 1], (3, 27): [*range(20), 26, 24, 23, 25, 21, 22, 20]}  # to VTK's
_FACETS = {  # S1, S2, ..., by dimension and vertices
    (2, 3): "01 12 20",
    (2, 4): "01 12 23 30",
    (3, 4): "012 031 132 230",
    (3, 5): "0123 041 142 243 340",
    (3, 6): "012 354 0341 1452 2530",
    (3, 8): "0123 4765 0451 1562 2673 3740",
}


@dataclass(frozen=True)
class ElementType:
    """A shell is any face that is not an element of a plane model."""

    dim: int
    nodes: int
    is_shell: bool

    @classmethod
    def named(cls, name: str) -> "ElementType | None":
        """Return the type of a name in capitals, if it is known."""
        if beam := _BEAM.fullmatch(name):
            return cls(1, 3 if beam[1] == "2" else 2, False)
        for pattern, dim in _DIMENSIONS.items():
            if (found := re.fullmatch(pattern, name)) and (dim, int(found[1])) in VERTICES:
                return cls(dim, int(found[1]), dim == 2 and not _PLANE.match(name))
        return None

    def elements(self, nodes: Integers) -> Elements:
        """Return elements from rows in Abaqus's order."""
        return Elements(self.dim, nodes[:, _ORDERS.get((self.dim, self.nodes), slice(None))])

    def side(self, elements: Elements, label: str) -> Elements | None:
        """Return the side of some elements that a label such as S3 names, if they have it."""
        if self.is_shell and label in ("SPOS", "SNEG", "S1", "S2", ""):
            return elements
        rings = _FACETS.get((self.dim, elements.corners), "").split()
        letter = "E" if self.is_shell else "S"
        ring = {f"{letter}{number}": ring for number, ring in enumerate(rings, 1)}.get(label)
        if ring is None:
            return None
        vertices = [int(vertex) for vertex in ring]
        nodes = vertices + elements.nodes_on(vertices)[len(vertices) :]
        return Elements(self.dim - 1, elements.nodes[:, nodes])
