"""Copies of a cell, fused into one mesh."""

from collections.abc import Sequence

import numpy as np

from cosserat_dolfinx.element.shapes import Array, Integers
from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs import validation as read
from cosserat_dolfinx.inputs.mesh import Mesh
from cosserat_dolfinx.inputs.mesh.checked import CheckedMesh, check
from cosserat_dolfinx.inputs.mesh.connectivity import label_pieces, neighbours
from cosserat_dolfinx.inputs.mesh.distributed import distribute
from cosserat_dolfinx.inputs.mesh.raw import MAX_CELLS, RawGroup, RawMesh, check_room, label_rows
from cosserat_dolfinx.runtime.departures import roll_call
from cosserat_dolfinx.runtime.parallel import bounding_box, inform

from .cell import sides_along
from .tiling import tiling_of_sides


def tile(cell: Mesh, counts: Sequence[int]) -> Mesh:
    """Repeat a unit cell so many times along each axis, with the copies' sides fused.

    The mesh keeps the cell's volume groups, takes its values per cell, and has the sides "xmin" to
    "zmax". Fragments that hang on nothing, as where the box cuts through struts, are dropped.
    """
    if not isinstance(cell, Mesh):
        raise InputError(f"tile: the cell is {read.shown(cell)}. Use a mesh.")
    dim = cell.dimension
    counts = read.read_key(
        "counts", read.list_of(read.whole(1, MAX_CELLS), dim, dim, "counts"), counts
    )
    roll_call(cell.comm)
    return stack_of(cell, counts)


def stack_of(cell: Mesh, counts: Sequence[int], endless: int | None = None) -> Mesh:
    """As `tile`. Along an `endless` axis, pieces also hang together through the two ends."""
    repeated = [axis for axis, count in enumerate(counts) if count > 1 or axis == endless]
    pairs = [sides_along(cell, "xyz"[axis]) for axis in repeated]
    slack = tiling_of_sides(cell, pairs).slack if pairs else 0.0
    box = bounding_box(cell.comm, cell.domain.geometry.x)

    def build() -> CheckedMesh:
        assert cell._whole
        raw, copies = cell._whole.raw, int(np.prod(counts, dtype=object))
        check_room(copies * len(raw.cells), raw.shape, raw.degree)
        points, cells = _fused(raw, counts, np.ptp(box, axis=0), slack)
        kept = _main_body(RawMesh(raw.shape, points, cells), endless, slack)
        if dropped := len(cells) - len(kept):
            inform(cell.comm, f"Dropped {dropped:,} cells of fragments that hang on nothing")
        originals = kept % len(raw.cells)
        groups = tuple(
            RawGroup(3, group.number, group.name, np.flatnonzero(np.isin(originals, group.members)))
            for group in cell._whole.groups
            if group.dim == 3
        )
        return check(
            RawMesh(raw.shape, points, cells[kept], groups, layouts=raw.layouts_of(originals))
        )

    return distribute(cell.comm, build)


def _fused(
    raw: RawMesh, counts: Sequence[int], size: Array, slack: float
) -> tuple[Array, Integers]:
    """The points of all copies, and cells that use the first of those that meet."""
    shifts = np.zeros((np.prod(counts), 3))
    shifts[:, : len(counts)] = list(np.ndindex(*counts))
    points = (size * shifts[:, None] + raw.points).reshape(-1, 3)
    cells = raw.cells + len(raw.points) * np.arange(len(shifts))[:, None, None]
    gaps = np.minimum(raw.points - raw.points.min(axis=0), raw.points.max(axis=0) - raw.points)
    on_sides = (gaps[:, : len(counts)][:, np.array(counts) > 1] <= slack).any(axis=1)
    first = _first_at_each_place(points, np.flatnonzero(np.tile(on_sides, len(shifts))), slack)
    return points, first[cells.reshape(-1, raw.cells.shape[1])]


def _first_at_each_place(points: Array, some: Integers, slack: float) -> Integers:
    from scipy.spatial import KDTree

    pairs = some[KDTree(points[some]).query_pairs(slack, output_type="ndarray")]
    first = np.arange(len(points))
    np.minimum.at(first, pairs.max(axis=1), pairs.min(axis=1))
    return first


def _main_body(mesh: RawMesh, endless: int | None, slack: float) -> Integers:
    """The cells of the largest piece. Another one that reaches from end to end is refused."""
    faces = mesh.entities(2)
    labels, first = label_rows(faces)
    pieces = bodies = label_pieces(len(mesh.cells), *neighbours(mesh, labels, first))
    heights = mesh.points[faces]
    low, high = (abs(heights - end(mesh.points, axis=0)) <= slack for end in (np.min, np.max))
    at_low, at_high = low.all(axis=1), high.all(axis=1)
    piece_of = np.repeat(pieces, len(mesh.shape.facets))
    if endless is not None:
        centres = heights.mean(axis=1) * (np.arange(3) != endless)
        ends = np.flatnonzero(at_low[:, endless] | at_high[:, endless])
        partners = _first_at_each_place(centres, ends, slack)
        bodies = label_pieces(pieces.max() + 1, piece_of, piece_of[partners])[pieces]
    is_kept = bodies == np.bincount(bodies).argmax()
    for axis in range(mesh.shape.dim) if endless is None else [endless]:
        spanning = np.intersect1d(piece_of[at_low[:, axis]], piece_of[at_high[:, axis]])
        if len(lost := np.flatnonzero(np.isin(pieces, spanning) & ~is_kept)):
            raise InputError(
                f"The stacked cells fall apart: no face joins the piece at "
                f"{mesh.place_of(mesh.cells[lost[0]])} to the rest. Stack more cells, or cut the "
                "cell elsewhere."
            )
    return np.flatnonzero(is_kept)
