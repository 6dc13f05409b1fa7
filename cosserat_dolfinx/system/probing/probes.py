"""The fields at points of the reference body."""

from collections.abc import Callable
from functools import partial

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike

from cosserat_dolfinx.element import quaternions
from cosserat_dolfinx.element.shapes import Array, in_space, tabulate
from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs.validation import shown_vector
from cosserat_dolfinx.system.body import Body
from cosserat_dolfinx.system.configuration import Configuration
from cosserat_dolfinx.system.fields import Fields, Sampler

from .location import Found, locate

BATCH = 10_000  # points at a time, which bounds the memory
_IN_A_CALL = 2_500  # points: the tables of more would each need fresh memory, which is slow
_LONGEST_ROW = 64  # points of one cell in one call of the kernel


class Probes:
    """Points [point, axis]. Values are averaged where cells of one material meet. Collective."""

    def __init__(self, body: Body, points: Array, name_of: Callable[[int], str]) -> None:
        refuse_other_dimension(body, points[0], name_of(0))
        found = locate(body.unknowns, in_space(points), name_of)
        materials, first = body.material_of[found.cells], np.full(len(points), len(body.materials))
        np.minimum.at(first, found.numbers, materials)
        body.comm.Allreduce(MPI.IN_PLACE, first, MPI.MIN)
        self._body, self.found = body, found.only(materials == first[found.numbers])

    def __call__(self, at: Configuration) -> dict[str, Array]:
        """The fields, a row for each point, alike on all ranks."""
        return merged(self._body, self.found, values_at(self._body, self.found, at))


class Probe:
    """A single point.

    Attributes:
        x: Its three coordinates.
        cells: The owned cells that hold it.
        points: Where it lies in the reference cell, for each.
    """

    def __init__(self, body: Body, point: ArrayLike) -> None:
        found = Probes(body, np.array([point], float), lambda _: "The probe at").found
        self._body, self.x, (_, self.cells, self.points) = body, in_space(point), found

    def add_load(self, forces: Array, force: Array, couple: Array) -> None:
        """Add this rank's nodal forces of a force and a couple at the point. Collective."""
        unknowns = self._body.unknowns
        count = unknowns.total(len(self.cells))
        for nodes, load in ((unknowns.displacement, force), (unknowns.rotation, couple)):
            for cell, point in zip(self.cells, self.points):
                shares = tabulate(nodes.element.basix_element, point[None])[0][0] / count
                forces[nodes.dofs[nodes.of_cells[cell]]] += np.outer(shares, load)


def refuse_other_dimension(body: Body, point: ArrayLike, name: str) -> None:
    """A point has as many coordinates as the body."""
    if (count := np.size(point)) != (dim := body.mesh.dimension):
        raise InputError(
            f"{name} {shown_vector(np.ravel(point))} has {count} coordinates, but this "
            f"problem is {dim}D. Give {'x and y' if dim == 2 else 'x, y and z'}."
        )


def fields_at(body: Body, points: Array, at: Configuration) -> Fields:
    """A row for each of the points [point, axis], as users see them. Collective."""
    parts = [
        Probes(body, points[first : first + BATCH], partial(_name, first, len(points)))(at)
        for first in range(0, len(points), BATCH)
    ]
    return as_fields(body, {name: np.concatenate([x[name] for x in parts]) for name in parts[0]})


def displacements_at(body: Body, points: Array, at: Configuration) -> Array:
    """That field alone, which needs no kernel. Collective."""
    nodes, sums = body.unknowns.displacement, np.zeros((len(points), 4))
    for first in range(0, len(points), BATCH):
        found = Probes(
            body, points[first : first + BATCH], partial(_name, first, len(points))
        ).found
        shapes = tabulate(nodes.element.basix_element, found.coordinates)[0]
        values = np.vecmat(shapes, at.displacement[nodes.of_cells[found.cells]])
        np.add.at(sums, first + found.numbers, np.column_stack([values, np.ones(len(values))]))
    sums = body.comm.allreduce(sums)
    return np.asarray(sums[:, :3] / sums[:, 3:])[:, nodes.axes]


def as_fields(body: Body, values: dict[str, Array]) -> Fields:
    """In a planar body, the displacement has two components and the rotation one."""
    shape = body.unknowns.elements.shape
    moved, turned = values["displacement"][..., shape.moves], values["rotation"][..., shape.turns]
    return Fields(**values | {"displacement": moved, "rotation": turned})


def rows_of(many: Fields) -> list[Fields]:
    """The fields of each point."""
    return [Fields(*row) for row in zip(*vars(many).values())]


def _name(first: int, count: int, number: int) -> str:
    return f"Of the points, number {first + number}" if count > 1 else "The point"


def values_at(body: Body, found: Found, at: Configuration) -> dict[str, Array]:
    """The fields for each pair of a point and a cell. Collective."""
    order = np.argsort(found.cells, kind="stable")
    cells = found.cells[order]
    places = np.arange(len(cells)) - np.searchsorted(cells, cells)
    # A row of the kernel takes several points of one cell, and pads the rest with its centre.
    length = int(np.clip(len(cells) / max(len(np.unique(cells)), 1), 1, _LONGEST_ROW))
    slots = places % length
    rows, centre = np.cumsum(slots == 0) - 1, body.unknowns.elements.shape.centre
    points = np.tile(centre, (int(np.sum(slots == 0)), length, 1))
    points[rows, slots] = found.coordinates[order]
    back = np.argsort(order)
    calls = 1 + int(body.unknowns.largest(np.array(len(points) * length))) // _IN_A_CALL
    shares = (np.array_split(each, calls) for each in (points, cells[slots == 0]))
    parts = [Sampler(body, *share)(at) for share in zip(*shares)]
    return {
        name: np.concatenate([part[name] for part in parts])[rows[back], slots[back]]
        for name in parts[0]
    }


def merged(body: Body, found: Found, values: dict[str, Array]) -> dict[str, Array]:
    """On all ranks, the mean of the values for each point that was found. Collective."""
    numbers = np.concatenate(body.comm.allgather(found.numbers))
    order, shares = np.argsort(numbers, kind="stable"), body.comm.allgather(values)
    _, starts, counts = np.unique(numbers[order], return_index=True, return_counts=True)
    rows = {name: np.concatenate([share[name] for share in shares])[order] for name in values}
    means = {name: (np.add.reduceat(x, starts).T / counts).T for name, x in rows.items()}
    # Near π a vector's sign jumps, so the mean is of the turns from the first one.
    first = quaternions.exp(rows["rotation"][starts])
    undo = quaternions.inverse(first).repeat(counts, axis=0)
    turns = quaternions.log(quaternions.compose(quaternions.exp(rows["rotation"]), undo))
    mean = quaternions.exp(np.add.reduceat(turns, starts) / counts[:, None])
    return means | {"rotation": quaternions.log(quaternions.compose(mean, first))}
