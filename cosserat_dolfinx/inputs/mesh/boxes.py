"""Structured meshes of a box or a rectangle, or of any shape that these can be mapped to."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import permutations, product
from typing import Any, Literal

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike

from cosserat_dolfinx.element.shapes import Array, Integers, Shape, in_space, shapes_of_dim
from cosserat_dolfinx.errors import InputError, did_you_mean
from cosserat_dolfinx.inputs.validation import choice, read_key, shown_vector

from .checked import CheckedMesh, check
from .distributed import Mesh, distribute
from .formats.gmsh_cells import gmsh_order, own_model
from .groups import SIDES
from .raw import RawGroup, RawMesh, check_cell_count, check_order, check_room

_NOUNS = {2: "rectangle", 3: "box"}


def _kuhn(boxes: Integers) -> Integers:
    axes = np.eye(boxes.shape[-1], dtype=np.int64)
    return 2 * np.cumsum([[0 * axes[0], *order] for order in permutations(axes)], axis=1)


def _mirrored(boxes: Integers) -> Integers:
    return np.where(boxes % 2, 2 - _kuhn(boxes), _kuhn(boxes))


def _crossed(boxes: Integers) -> Integers:
    orders = permutations(np.eye(boxes.shape[-1], dtype=np.int64))
    if boxes.shape[-1] == 2:
        return 1 + np.array([[0 * a, s * a - b, s * a + b] for a, b in orders for s in (-1, 1)])
    faces = product(orders, (-1, 1), (-1, 1))
    cells = [[0 * a, s * a, s * a + t * b - c, s * a + t * b + c] for (a, b, c), s, t in faces]
    return 1 + np.array(cells)


# From the places of boxes in the grid to their simplices [cell, vertex, axis], in half steps.
PATTERNS = {"kuhn": _kuhn, "mirrored": _mirrored, "crossed": _crossed}


def box(
    size: Sequence[float],
    cells: Sequence[int],
    *,
    cell: str = "tetrahedron",
    origin: Sequence[float] = (0, 0, 0),
    pattern: Literal["kuhn", "mirrored", "crossed"] = "kuhn",
    mapping: Callable[[Array], ArrayLike] | None = None,
    order: int | None = None,
    names: Mapping[str, str] | None = None,
    comm: MPI.Comm = MPI.COMM_WORLD,
) -> Mesh:
    """Mesh a box, with surfaces xmin, xmax, ymin, ymax, zmin and zmax, and the volume body.

    Args:
        size: The lengths of its sides.
        cells: The number of small boxes along each side.
        cell: "tetrahedron", or "hexahedron" for one cell to each small box.
        origin: Its lowest corner.
        pattern: How a small box is cut. "kuhn" is six tetrahedra round its diagonal, "mirrored" is
            that reflected in every grid plane, and "crossed" is 24 round its centre.
        mapping: Takes points of the box, shape (n, 3), and returns where they go.
        order: The degree of the geometry, up to 4. The default is 2 with a mapping, and 1 without.
        names: New names for groups, such as {"xmin": "root"}. Sides may share a name.
        comm: The ranks that share the mesh.
    """
    return _structured(3, size, cells, cell, origin, pattern, mapping, order, names, comm)


def rectangle(
    size: Sequence[float],
    cells: Sequence[int],
    *,
    cell: str = "quadrilateral",
    origin: Sequence[float] = (0, 0),
    pattern: Literal["kuhn", "mirrored", "crossed"] = "kuhn",
    mapping: Callable[[Array], ArrayLike] | None = None,
    order: int | None = None,
    names: Mapping[str, str] | None = None,
    comm: MPI.Comm = MPI.COMM_WORLD,
) -> Mesh:
    """Mesh a rectangle, with surfaces xmin, xmax, ymin and ymax, and the volume body.

    The arguments are those of `box`, with two coordinates. `cell` is "quadrilateral" or
    "triangle", and the patterns cut a small rectangle into two triangles, or "crossed" into four.
    """
    return _structured(2, size, cells, cell, origin, pattern, mapping, order, names, comm)


def _structured(
    dim: int,
    size: Sequence[float],
    cells: Sequence[int],
    cell: str,
    origin: Sequence[float],
    pattern: str,
    mapping: Callable[[Array], ArrayLike] | None,
    order: int | None,
    names: Mapping[str, str] | None,
    comm: MPI.Comm,
) -> Mesh:
    noun, shapes = _NOUNS[dim], shapes_of_dim(dim)
    lengths, corner = _numbers(dim, "size", size), _numbers(dim, "origin", origin)
    counts = _numbers(dim, "cells", cells)
    if np.any(lengths <= 0):
        raise InputError(f"The {noun}'s size must be positive, not {size!r}.")
    if np.any(counts < 1) or np.any(counts % 1):
        raise InputError(f"The {noun}'s cells must be whole numbers from 1 up, not {cells!r}.")
    grid = [int(count) for count in counts]
    cut = str(pattern).lower()
    if cut not in PATTERNS:
        raise InputError(
            f'No pattern "{pattern}".{did_you_mean(cut, PATTERNS)} '
            f"The patterns are: {', '.join(PATTERNS)}."
        )
    shape = shapes[read_key("cell", choice(*shapes), cell)]
    if PATTERNS[cut] is not _kuhn and not shape.is_simplex:
        simplices = next(each.plural for each in shapes.values() if each.is_simplex)
        raise InputError(
            f'The pattern "{cut}" cuts boxes into {simplices}. Leave it out for {shape.plural}.'
        )
    per_box = len(_vertices(shape, [1] * dim, cut))
    if mapping is not None and not callable(mapping):
        raise InputError(f"The mapping must be a function of points, not {mapping!r}.")
    check_order(order)
    check_cell_count(per_box * math.prod(grid))
    group_names = _group_names(dim, {} if names is None else names)

    def place(unit: Array) -> Array:
        points = corner + lengths * unit[:, :dim]
        return in_space(points if mapping is None else _mapped(mapping, points))

    def build(grid: list[int]) -> CheckedMesh:
        degree = order or (1 if mapping is None else 2)
        check_room(per_box * math.prod(grid), shape, degree)
        return check(_unit_box(shape, grid, cut, degree, group_names).mapped(place))

    def mesh(grid: list[int]) -> Mesh:
        return distribute(comm, partial(build, grid), partial(mesh, [2 * n for n in grid]))

    return mesh(grid)


def _numbers(dim: int, name: str, given: Any) -> Array:
    try:
        values = np.asarray(given, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        values = np.empty(0)
    if values.shape != (dim,) or not np.isfinite(values).all():
        other = f" For {5 - dim}D, use a {_NOUNS[5 - dim]}." * (values.shape == (5 - dim,))
        raise InputError(
            f"The {_NOUNS[dim]}'s {name} must be {'two' if dim == 2 else 'three'} finite numbers, "
            f"not {given!r}.{other}"
        )
    return values


def _group_names(dim: int, names: Mapping[str, str]) -> list[str]:
    groups = (*SIDES[: 2 * dim], "body")
    if not isinstance(names, Mapping) or not all(isinstance(n, str) and n for n in names.values()):
        raise InputError(f'names maps old names to new, as in {{"xmin": "root"}}; it is {names!r}.')
    for old in names:
        if old not in groups:
            raise InputError(
                f'No group "{old}" to rename.{did_you_mean(str(old), groups)} '
                f"A {_NOUNS[dim]} has: {', '.join(groups)}."
            )
    return [names.get(name, name) for name in groups]


def _mapped(mapping: Callable[[Array], ArrayLike], points: Array) -> Array:
    try:
        moved = np.asarray(mapping(points), dtype=np.float64)
    except Exception as error:  # It runs on one rank, and the others must hear of it.
        raise InputError(
            f"The mapping failed on points of shape {points.shape}: {error!r}"
        ) from error
    if moved.shape != points.shape:
        raise InputError(
            f"The mapping must return one row for each point, shape {points.shape}, not "
            f"{moved.shape}. Use np.column_stack([{', '.join('xyz'[: points.shape[1]])}])."
        )
    if not np.isfinite(moved).all():
        place = points[np.isfinite(moved).all(axis=1).argmin()]
        raise InputError(f"The mapping is not finite at {shown_vector(place)}.")
    return moved


def _vertices(shape: Shape, grid: list[int], pattern: str) -> Integers:
    """Return every cell's vertices on a grid of half steps, which holds the boxes' centres too."""
    boxes = np.indices(grid).reshape(shape.dim, -1).T[:, None, None]
    within = PATTERNS[pattern](boxes) if shape.is_simplex else 2 * shape.vertices.astype(np.int64)
    return (2 * boxes + within).reshape(-1, *within.shape[-2:])


def _unit_box(shape: Shape, grid: list[int], pattern: str, order: int, names: list[str]) -> RawMesh:
    half_steps = 2 * np.array(grid)
    codes = np.ravel_multi_index(tuple(_vertices(shape, grid, pattern).T), tuple(half_steps + 1)).T
    used, inverse = np.unique(codes, return_inverse=True)
    steps = np.column_stack(np.unravel_index(used, tuple(half_steps + 1)))
    straight = RawMesh(shape, in_space(steps), inverse.reshape(codes.shape))
    mesh = _through_gmsh(straight, order)
    faces = mesh.entities(2)
    groups = [RawGroup(3, len(names), names[-1], np.arange(len(codes)))]
    for side, (axis, end) in enumerate(product(range(shape.dim), (0, 1))):
        on_side = mesh.points[:, axis] == end * half_steps[axis]
        groups.append(RawGroup(2, side + 1, names[side], faces[on_side[faces].all(axis=1)]))
    points = in_space(mesh.points[:, shape.moves] / half_steps)
    boxes = np.arange(len(codes)) // (len(codes) // math.prod(grid))
    return replace(mesh, points=points, groups=tuple(groups), layouts={tuple(grid): boxes})


def _through_gmsh(mesh: RawMesh, order: int) -> RawMesh:
    """Let gmsh add the nodes of `order`. Stored checkpoints depend on how it numbers them."""
    straight, dim = mesh.shape.gmsh_types[0], mesh.shape.dim
    cells = mesh.cells[:, gmsh_order(mesh.shape, straight).argsort()]
    with own_model() as model:
        volume = model.addDiscreteEntity(dim)
        model.mesh.addNodes(dim, volume, np.arange(1, len(mesh.points) + 1), mesh.points.ravel())
        model.mesh.addElementsByType(volume, straight, [], (cells + 1).ravel())
        model.mesh.setOrder(order)
        tags, coordinates, _ = model.mesh.getNodes()
        (raised,), _, (nodes,) = model.mesh.getElements(dim)
    index = np.empty(int(tags.max()) + 1, dtype=np.int64)
    index[tags] = np.arange(len(tags))
    cells = index[nodes].reshape(len(cells), -1)[:, gmsh_order(mesh.shape, raised)]
    # Every node lies on a multiple of 1/order: rounding makes the sides exactly plane.
    return RawMesh(mesh.shape, np.rint(order * coordinates.reshape(-1, 3)) / order, cells)
