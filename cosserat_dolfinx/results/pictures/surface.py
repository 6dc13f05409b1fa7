"""The body's surface at one step of a field file, cut into small flat triangles."""

from dataclasses import dataclass
from pathlib import Path

import basix
import numpy as np
from numpy.typing import NDArray

from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.results.files.grid import Integers, node_weights, vtk_order

type Floats = NDArray[np.float64]

# The vertices of a right-handed tetrahedron's faces, anticlockwise as seen from outside.
_FACES = np.array([[1, 2, 3], [0, 3, 2], [0, 1, 3], [0, 2, 1]])
_TRIANGLES_WANTED = 60_000


@dataclass(frozen=True)
class Surface:
    """Values (faces, points, ...) on a lattice that covers each outer face of the mesh."""

    load: float
    position: Floats
    displacement: Floats
    angle: Floats
    vertices: Integers  # (faces, 3): the point numbers of each face's corners
    triangles: Integers  # (triangles, 3): the lattice's small triangles
    sides: Integers  # (3, points): the lattice's points from each corner to the next


def read_surface(path: Path, step: int) -> Surface:
    """Read the outer faces of every region, at a step that counts as a list's index does."""
    import h5py

    try:
        with h5py.File(path, "r", locking=False) as file:
            root = file["VTKHDF"]
            loads = root["FieldData/load"][: root["Steps"].attrs["NSteps"]]
            points = root["Points"][:]
            cells = root["Connectivity"][:].reshape(len(root["Types"]), -1)
            if not -len(loads) <= step < len(loads):
                raise InputError(f'No step {step} in "{path}". Choose from 0 to {len(loads) - 1}.')

            def field(name: str) -> Floats:
                first = root["Steps/PointDataOffsets"][name][step % len(loads)]
                return np.asarray(root["PointData"][name][first : first + len(points)])

            displacement, rotation = field("displacement"), field("rotation")
    except (OSError, KeyError, RuntimeError) as error:
        raise InputError(
            f'Cannot read the fields in "{path}". If its run was killed, --resume mends it.'
        ) from error

    weights = node_weights(cells.shape[1])[vtk_order(cells.shape[1])]
    degree = int(weights[0, 0])
    triangle = basix.create_element(
        basix.ElementFamily.P, basix.CellType.triangle, degree, basix.LagrangeVariant.equispaced
    )
    faces = _outer_faces(cells, weights, np.rint(degree * np.asarray(triangle.points)))
    cuts = int(np.clip(np.sqrt(_TRIANGLES_WANTED / len(faces)), 1, 24))
    lattice, triangles, sides = _lattice(cuts)
    shapes = np.asarray(triangle.tabulate(0, lattice))[0, :, :, 0]
    angle = np.linalg.norm(rotation[faces], axis=2)
    return Surface(
        load=float(loads[step]),
        position=shapes @ points[faces],
        displacement=shapes @ displacement[faces],
        angle=np.clip(angle @ shapes.T, angle.min(), angle.max()),
        vertices=faces[:, :3],
        triangles=triangles,
        sides=sides,
    )


def _outer_faces(cells: Integers, weights: Integers, face_nodes: Floats) -> Integers:
    """Return the points of the faces that have one cell, in the order of Basix's triangle."""
    corners = np.sort(cells[:, _FACES].reshape(-1, 3), axis=1)
    order = np.lexsort(corners.T)
    differs = np.r_[True, np.diff(corners[order], axis=0).any(axis=1), True]
    cell, face = np.divmod(order[differs[:-1] & differs[1:]], 4)
    wanted = np.column_stack([weights[0, 0] - face_nodes.sum(axis=1), face_nodes])
    nodes = (wanted[:, None, None] == weights[:, _FACES]).all(axis=3).argmax(axis=1).T
    return np.take_along_axis(cells[cell], nodes[face], axis=1)


def _lattice(cuts: int) -> tuple[Floats, Integers, Integers]:
    """Return the points, small triangles and sides of the unit triangle cut evenly."""
    pairs = [(i, j) for i in range(cuts + 1) for j in range(cuts + 1 - i)]
    at = {pair: number for number, pair in enumerate(pairs)}
    up = [(at[i, j], at[i + 1, j], at[i, j + 1]) for i, j in pairs if i + j < cuts]
    down = [(at[i + 1, j], at[i + 1, j + 1], at[i, j + 1]) for i, j in pairs if i + j < cuts - 1]
    sides = [(at[k, 0], at[cuts - k, k], at[0, cuts - k]) for k in range(cuts + 1)]
    return np.array(pairs) / cuts, np.array(up + down), np.array(sides).T
