"""The body's surface, cut into small flat triangles."""

from dataclasses import dataclass
from pathlib import Path

import basix
import numpy as np

from cosserat_dolfinx.element.shapes import SHAPES, Array, Integers, Shape, tabulate
from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs.mesh.raw import label_rows
from cosserat_dolfinx.results.files.grid import vtk_order

_TRIANGLES_WANTED = 60_000


@dataclass(frozen=True)
class Surface:
    """Values (faces, points, ...) on a lattice that covers each outer face, or each planar cell."""

    load: float
    position: Array
    displacement: Array
    value: Array  # what gives the colour
    vertices: Integers  # (faces, corners): the point numbers of each face's corners
    triangles: Integers  # (triangles, 3): the lattice's small triangles
    sides: Integers  # (corners, points): the lattice's points from each corner to the next
    is_planar: bool


def read_surface(path: Path, step: int) -> Surface:
    """Read the outer faces of every region with the angle in degrees, at a step by its index."""
    import h5py

    try:
        with h5py.File(path, "r", locking=False) as file:
            root = file["VTKHDF"]
            loads = root["FieldData/load"][: root["Steps"].attrs["NSteps"]]
            points = root["Points"][:]
            cells = root["Connectivity"][:].reshape(len(root["Types"]), -1)
            shape = {each.vtk_type: each for each in SHAPES.values()}[root["Types"][0]]
            if not -len(loads) <= step < len(loads):
                raise InputError(f'No step {step} in "{path}". Choose from 0 to {len(loads) - 1}.')

            def field(name: str) -> Array:
                first = root["Steps/PointDataOffsets"][name][step % len(loads)]
                return np.asarray(root["PointData"][name][first : first + len(points)])

            displacement, rotation = field("displacement"), field("rotation")
    except (OSError, KeyError, RuntimeError) as error:
        raise InputError(
            f'Cannot read the fields in "{path}". If its run was killed, --resume mends it.'
        ) from error

    cells = cells[:, vtk_order(shape, cells.shape[1]).argsort()]
    angle = np.degrees(np.linalg.norm(rotation, axis=1))
    return surface_of(shape, cells, float(loads[step]), points, displacement, angle)


def surface_of(
    shape: Shape, cells: Integers, load: float, points: Array, displacement: Array, value: Array
) -> Surface:
    """From values at the points, and the cells' points [cell, node of Basix's lattice]."""
    degree = shape.degree_of(cells.shape[1])
    flat = shape if shape.is_planar else SHAPES[shape.facet_kind.name]
    face, corners = flat.lattice(degree), [0, 1, 2] if flat.is_simplex else [0, 1, 3, 2]
    faces, vertices = (
        (cells, cells[:, corners])
        if shape.is_planar
        else _outer_faces(shape, cells, np.asarray(face.points))
    )
    cuts = int(np.clip(np.sqrt(_TRIANGLES_WANTED / len(faces) / (vertices.shape[1] - 2)), 1, 24))
    lattice, triangles, sides = _lattice(flat, cuts)
    shapes = tabulate(face, lattice)[0]
    return Surface(
        load=load,
        position=shapes @ points[faces],
        displacement=shapes @ displacement[faces],
        value=np.clip(value[faces] @ shapes.T, value[faces].min(), value[faces].max()),
        vertices=vertices,
        triangles=triangles,
        sides=sides,
        is_planar=shape.is_planar,
    )


def _outer_faces(shape: Shape, cells: Integers, face_nodes: Array) -> tuple[Integers, Integers]:
    """Return the points at `face_nodes`, and the vertices, of the faces that have one cell."""
    vertices = cells[:, shape.facets].reshape(-1, shape.facets.shape[1])
    labels, first = label_rows(vertices)
    outer = first[np.bincount(labels) == 1]
    cell, face = np.divmod(outer, len(shape.facets))
    corners = shape.vertices[shape.facets]
    wanted = corners[:, :1] + face_nodes @ (corners[:, [1, -1]] - corners[:, :1])
    lattice = shape.lattice(shape.degree_of(cells.shape[1])).points
    nodes = np.isclose(wanted[:, :, None], lattice).all(axis=3).argmax(axis=2)
    return np.take_along_axis(cells[cell], nodes[face], axis=1), vertices[outer]


def _lattice(shape: Shape, cuts: int) -> tuple[Array, Integers, Integers]:
    """Return the points, small triangles and sides of the reference face cut evenly."""
    points = np.asarray(basix.create_lattice(shape.kind, cuts, basix.LatticeType.equispaced, True))
    i, j = np.rint(cuts * points).astype(int).T
    at = np.full((cuts + 2, cuts + 2), -1)
    at[i, j] = np.arange(len(points))
    triangles = np.hstack(
        [[at[i, j], at[i + 1, j], at[i, j + 1]], [at[i + 1, j], at[i + 1, j + 1], at[i, j + 1]]]
    ).T
    corners = np.array([[0, 0], [1, 0], *[[1, 1]] * (not shape.is_simplex), [0, 1]])[:, :, None]
    steps = cuts * corners + (np.roll(corners, -1, axis=0) - corners) * np.arange(cuts + 1)
    return points, triangles[triangles.min(axis=1) >= 0], at[steps[:, 0], steps[:, 1]]
