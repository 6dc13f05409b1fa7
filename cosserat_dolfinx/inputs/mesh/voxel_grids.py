"""Mesh the voxels of a scan or a lattice."""

import os
from dataclasses import KW_ONLY, replace
from functools import cache
from itertools import product
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike, NDArray
from pydantic import PlainValidator

from cosserat_dolfinx.element.shapes import (
    HEXAHEDRON,
    QUADRILATERAL,
    SHAPES,
    Integers,
    Shape,
    in_space,
    shapes_of_dim,
)
from cosserat_dolfinx.errors import InputError, OutOfMemory
from cosserat_dolfinx.inputs import validation as read
from cosserat_dolfinx.inputs.periods import read_axes
from cosserat_dolfinx.runtime.parallel import warn

from .boxes import PATTERNS
from .checked import CheckedMesh, check
from .connectivity import label_pieces
from .distributed import Mesh, distribute
from .formats.images import check_voxel_count, read_image
from .raw import MAX_CELLS, Layouts, RawGroup, RawMesh, check_room

MOST_LABELS = 10_000

_FEW_LABELS = 16  # More, if they change from most voxels to the next, look like shades of grey.

type Mask = NDArray[np.bool_]


_lengths = read.list_of(read.positive, 2, 3, "lengths")


def _spacing(value: Any) -> float | tuple[float, ...]:
    return _lengths(value) if read.is_list(value) else read.positive(value)


@read.validated
class VoxelOptions(read.Input):
    """The keywords of `voxels`."""

    title = "voxels"

    _: KW_ONLY
    spacing: Annotated[float | tuple[float, ...], PlainValidator(_spacing)]
    origin: Annotated[tuple[float, ...] | None, PlainValidator(read.optional(read.point))] = None
    threshold: Annotated[float | None, PlainValidator(read.optional(read.real))] = None
    cell: Annotated[str | None, PlainValidator(read.optional(read.choice(*SHAPES)))] = None
    periodic: Annotated[str, PlainValidator(read_axes)] = ""

    def shape_for(self, dim: int) -> Shape:
        """Return the cell for an image with so many axes, which the other options must fit."""
        for key, value in [("spacing", self.spacing), ("origin", self.origin)]:
            if isinstance(value, tuple) and len(value) != dim:
                raise InputError(f"The image is {dim}D, so give its {key} {dim} numbers.")
        if dim == 2 and "z" in self.periodic:
            raise InputError("The image is 2D, so it cannot be periodic along z.")
        shapes = shapes_of_dim(dim)
        if self.cell not in (None, *shapes):
            raise InputError(f"The image is {dim}D, so its cell is a {' or a '.join(shapes)}.")
        return shapes[self.cell] if self.cell else {2: QUADRILATERAL, 3: HEXAHEDRON}[dim]


def voxels(
    labels: ArrayLike | str | os.PathLike[str],
    spacing: float | ArrayLike = 1.0,
    *,
    origin: ArrayLike | None = None,
    threshold: float | None = None,
    cell: str | None = None,
    periodic: bool | str = False,
    comm: MPI.Comm = MPI.COMM_WORLD,
) -> Mesh:
    """Mesh the largest body of voxels that faces join, and warn of the islands that are dropped.

    The volumes are the labels "1", "2", ..., and the surfaces are the body's sides, xmin to zmax.

    Args:
        labels: An array [x, y, z] of whole numbers, where 0 is void; or a TIFF stack, a folder of
            slices, or a .npy file. An array [x, y] or one picture gives a planar mesh. Only the
            labels of rank 0 are used.
        spacing: The side of a voxel, or its side along each axis.
        origin: The lowest corner of the first voxel, by default 0.
        threshold: Makes a grey image one volume "1", of the voxels at or above this value.
        cell: By default each voxel is one cell. "tetrahedron" cuts it in six, "triangle" in two.
        periodic: Also keep pieces that faces join across opposite sides: all, or such as "z".
        comm: The ranks that share the mesh.
    """
    given: dict[str, Any] = {"spacing": spacing, "origin": origin, "threshold": threshold}
    given["periodic"] = periodic
    options = VoxelOptions(**given, cell=cell)
    return distribute(comm, lambda: _build(_labels(labels, options.threshold), options))


def _labels(given: Any, threshold: float | None) -> np.ndarray:
    try:
        image = (
            read_image(Path(given)) if isinstance(given, str | os.PathLike) else np.asarray(given)
        )
    except InputError:
        raise
    except ValueError:  # rows of unequal lengths
        image = np.empty(0)
    if image.ndim not in (2, 3) or image.dtype.kind not in "biuf" or not image.size:
        raise InputError(
            f"The voxels must be numbers in an array [x, y, z] or [x, y], not {image.dtype} of "
            f"shape {image.shape}."
        )
    check_voxel_count(image.size)
    least, most = image.min(), image.max()
    if not np.isfinite([least, most]).all():
        raise InputError("Some voxels are NaN or infinite. Set them to 0, for void.")
    if threshold is not None:
        if most < threshold:
            raise InputError(f"No voxel reaches the threshold: they go from {least:g} to {most:g}.")
        return image >= threshold
    if least < 0 or most >= 2**31 or (image.dtype.kind == "f" and (image % 1).any()):
        raise InputError(
            f"The voxels go from {least:g} to {most:g}, but labels are whole numbers from 0 up. "
            "For shades of grey, give a threshold."
        )
    if not most:
        raise InputError("All voxels are 0, which is void. Label the solid ones 1, 2, ...")
    return image


def _build(labels: np.ndarray, options: VoxelOptions) -> CheckedMesh:
    shape, solid = options.shape_for(labels.ndim), labels != 0
    corners = np.array(list(product((0, 1), repeat=labels.ndim)))
    parts = PATTERNS["kuhn"](corners) // 2 if shape.is_simplex else shape.vertices[None]
    local = (parts[:, :, None] == corners).all(axis=3).argmax(axis=2)
    if (count := len(local) * int(np.count_nonzero(solid))) > MAX_CELLS:
        raise OutOfMemory(
            f"The voxels that are not 0 would give {count:,} cells, and the limit is "
            f"{MAX_CELLS:,}. Crop or coarsen the image. For shades of grey, give a threshold."
        )
    check_room(count, shape, 1)

    axes = "xyz"[: labels.ndim]
    body = _without_islands(solid, axes if options.periodic == "all" else options.periodic)
    places = np.argwhere(body)
    steps, vertices = _vertices(body, places, corners)
    points = in_space(np.add(options.origin or 0, steps * np.array(options.spacing)))
    cells = vertices[:, local].reshape(-1, local.shape[1])
    volumes = _volumes(np.repeat(labels[body].astype(np.int64), len(local)))
    if len(volumes) > _FEW_LABELS and np.mean(np.diff(labels[body]) != 0) > 0.5:
        warn(
            MPI.COMM_SELF,
            f"The voxels have {len(volumes):,} labels, and all but 0 are solid. If they are shades "
            "of grey, give a threshold.",
        )
    layouts: Layouts = {labels.shape: np.flatnonzero(body).repeat(len(local))}
    mesh = check(RawMesh(shape, points, cells, volumes, layouts=layouts))
    groups = tuple(replace(group, is_side=False) for group in mesh.groups)
    return replace(mesh, groups=groups, torn="".join(a for a in axes if _is_torn(solid, body, a)))


def _ends(voxels: np.ndarray, axis: str) -> np.ndarray:
    """The first and the last layer along an axis, each as one row."""
    number = "xyz".index(axis)
    return np.moveaxis(voxels, number, 0)[[0, -1]].reshape(2, -1)


def _is_torn(solid: Mask, body: Mask, axis: str) -> bool:
    """Whether the body falls short of the image's sides, or has lost what meets it across them."""
    kept, all_solid = _ends(body, axis), _ends(solid, axis)
    return bool(not kept.any(axis=1).all() or (kept & (all_solid & ~kept)[::-1]).any())


def _without_islands(solid: Mask, periodic: str) -> Mask:
    """An edge or a corner is no joint: it has no stiffness once the mesh is fine enough."""
    from scipy import ndimage

    pieces, count = ndimage.label(solid)
    for axis in periodic:
        ends = _ends(pieces, axis)
        pieces = label_pieces(count + 1, *ends[:, ends.all(axis=0)])[pieces]
        count = int(pieces.max())
    if count == 1:
        return solid
    sizes = np.bincount(pieces[solid])
    body: Mask = pieces == sizes.argmax()
    dropped, total = sizes.sum() - sizes.max(), sizes.sum()
    message = (
        f"Dropped {count - 1:,} loose island(s) of {dropped:,} voxel(s) in all, "
        f"{100 * dropped / total:.2g}% of the solid."
    )
    near = ndimage.maximum_filter(body, size=3) & solid & ~body
    if touching := len(np.unique(pieces[near])):
        message += (
            f" {touching:,} of them touch the body at an edge or a corner only, which carries no "
            "load. If those are struts, use smaller voxels."
        )
    spans = [ndimage.find_objects(mask.view(np.uint8))[0] for mask in (solid, body)]
    if shrunk := [axis for axis, old, new in zip("xyz", *spans) if old != new]:
        message += (
            f" The body is now shorter along {' and '.join(shrunk)}, so its sides have moved."
        )
    warn(MPI.COMM_SELF, message)
    return body


def _vertices(body: Mask, places: Integers, corners: Integers) -> tuple[Integers, Integers]:
    """Return the vertices' places on the grid, and their numbers [voxel, corner].

    Voxels round a point of the grid share a vertex only if faces join them there.
    """
    padded, grid = np.pad(body, 1), tuple(np.add(body.shape, 1))
    codes = np.ravel_multi_index(tuple(np.moveaxis(places[:, None] + corners, 2, 0)), grid)
    distinct, point = np.unique(codes, return_inverse=True)
    steps = np.column_stack(np.unravel_index(distinct, grid))
    around = sum(padded[tuple((steps + c).T)].astype(np.int64) << i for i, c in enumerate(corners))
    # A voxel lies on the opposite side of the point that is its corner.
    joints = _joints(body.ndim)[np.asarray(around)[point], np.arange(len(corners))[::-1]]
    keys, numbers = np.unique(point * len(corners) + joints, return_inverse=True)
    return steps[keys // len(corners)], numbers


@cache
def _joints(dim: int) -> Integers:
    """Number the pieces [pattern, voxel] round a point. A pattern's bits are its solid voxels."""
    count = 2**dim
    pattern, one, axis = np.indices((2**count, count, dim)).reshape(3, -1)
    other = one ^ (1 << axis)
    joined = (pattern >> one) & (pattern >> other) & 1 == 1
    ends = (count * pattern[joined] + voxel[joined] for voxel in (one, other))
    pieces = label_pieces(count * 2**count, *ends).reshape(-1, count)
    return np.asarray(pieces - pieces[:, :1])


def _volumes(labels: Integers) -> tuple[RawGroup, ...]:
    order = np.argsort(labels, kind="stable")
    distinct, starts = np.unique(labels[order], return_index=True)
    if len(distinct) > MOST_LABELS:
        raise InputError(
            f"The voxels have {len(distinct):,} labels, and the limit is {MOST_LABELS:,}. For "
            "shades of grey, give a threshold."
        )
    members = np.split(order, starts[1:])
    return tuple(RawGroup(3, None, str(label), own) for label, own in zip(distinct, members))
