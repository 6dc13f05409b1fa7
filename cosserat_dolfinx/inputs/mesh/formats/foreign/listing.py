"""Nodes, elements and sets as a file lists them, and the mesh that they make."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from cosserat_dolfinx.element.shapes import Array, Integers
from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs.mesh.formats.msh import assemble
from cosserat_dolfinx.inputs.mesh.raw import RawMesh, label_rows
from cosserat_dolfinx.inputs.validation import shown
from cosserat_dolfinx.runtime.parallel import warn

from .elements import Elements, by_kind
from .node_sets import covered, spanned

_SHOWN = 5  # sets in a warning


class ElementSet(NamedTuple):
    """Gives a group for each dimension that it has."""

    name: str
    parts: list[Elements]
    number: int | None = None


@dataclass
class Listing:
    """What a reader has found. The elements of the highest dimension are the cells.

    Attributes:
        faults: Why some sets give no group, by their names.
        places: Those of the rows of each of `elements` in the file, if that has another order.
    """

    points: Array
    elements: list[Elements] = field(default_factory=list)
    sets: list[ElementSet] = field(default_factory=list)
    node_sets: dict[str, Integers] = field(default_factory=dict)
    faults: dict[str, str] = field(default_factory=dict)
    places: list[Integers] = field(default_factory=list)

    def mesh(self) -> RawMesh:
        """Return the cells with their groups, and warn of what is left out."""
        elements, count = by_kind(self.elements), len(self.points)
        if any(each.nodes.min() < 0 or each.nodes.max() >= count for each in elements):
            raise InputError("An element uses a node that is not defined. Save the file again.")
        dim = max((each.dim for each in elements), default=0)
        if dim < 2:
            raise InputError(
                "The mesh has no volume cells, but at most lines and points. Mesh the body's "
                "volume in the program that made it, or give read_mesh the CAD file."
            )
        cells = [_distinct(each) for each in elements if each.dim == dim]
        used, faults = covered(cells, count), dict(self.faults)
        sets = [each._replace(parts=by_kind(each.parts)) for each in self.sets]
        for name, nodes in self.node_sets.items():
            inside = np.zeros(count, dtype=bool)
            inside[nodes] = used[nodes]
            twins = [part for each in sets if each.name == name for part in each.parts]
            if np.array_equal(covered(twins, count) & used, inside):
                continue
            if not (parts := spanned(cells, inside)):
                faults[name] = "its nodes are not exactly those of some faces, edges or vertices"
            elif any(twin.dim < dim or twin.dim == parts[0].dim for twin in twins):
                sets.append(ElementSet(f"{name} (nodes)", parts))
            else:
                sets.append(ElementSet(name, parts))

        blocks = [each.block() for each in cells]
        places = [rows for rows, each in zip(self.places, self.elements) if each.dim == dim]
        if sum(map(len, places)) == len(cells[0].nodes):
            blocks[0] = replace(blocks[0], places=np.concatenate(places))
        names: dict[tuple[int, int], str] = {}
        for key, each in enumerate(sets):
            blocks += [part.block(key) for part in each.parts]
            names |= {(part.dim, key): each.name for part in each.parts}
        points = np.zeros((count, 3))
        points[:, : self.points.shape[1]] = self.points
        mesh = assemble(np.arange(count), points, blocks, names)
        _warn_of_losses(elements, used, faults)
        groups = (replace(group, number=sets[group.number or 0].number) for group in mesh.groups)
        return replace(mesh, groups=tuple(groups))


def _distinct(cells: Elements) -> Elements:
    return cells.rows(np.sort(label_rows(cells.nodes[:, : cells.corners])[1]))


def _warn_of_losses(elements: list[Elements], used: np.ndarray, faults: dict[str, str]) -> None:
    loose = (~used[each.nodes[:, : each.corners]].all(axis=1) for each in elements if each.dim)
    if count := sum(map(np.count_nonzero, loose)):
        warn(
            MPI.COMM_SELF,
            f"{count:,} elements of the mesh file, such as shells or beams, lie off its cells and "
            "were left out. If they are part of the body, mesh them as solids.",
        )
    if faults:
        reasons = [f"{shown(name)}: {why}" for name, why in faults.items()]
        more = f"; and {len(faults) - _SHOWN} more" if len(faults) > _SHOWN else ""
        warn(
            MPI.COMM_SELF,
            f"Some sets of the mesh file give no group. {'; '.join(reasons[:_SHOWN])}{more}. "
            "If you need them, pick them by position.",
        )
