"""Refuse supports that leave a rigid motion free."""

import numpy as np

from cosserat_dolfinx.element.shapes import Array, Integers
from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs.validation import shown_vector
from cosserat_dolfinx.system.body import Body
from cosserat_dolfinx.system.unknowns import Nodes

from .plates import Plate
from .supports import HeldNodes, Supports

_FREE = 1e-10  # of the best-held motion's stiffness; rounded coordinates give less
_OUT_OF_PLANE = [0, 0, 1, 1, 1, 0, 1, 1, 0]


def refuse_free_motion(body: Body, supports: Supports) -> None:
    """Each separate piece must be held against three translations and three rotations."""
    unknowns, (count, piece_of_cell) = body.unknowns, _joined_pieces(body, supports)
    x = unknowns.displacement.x
    centre = unknowns.total(x.sum(axis=0)) / unknowns.total(len(x))
    size = unknowns.largest(x - centre)

    # How firmly nine motions are held: translation, turning the points, turning the microstructure.
    firmness = np.zeros((count, 9, 9))
    loose = {n for n, plate in supports.plates.items() if plate in supports.loose_plates}
    for held in (held for held in supports.held if loose.isdisjoint(held.supports)):
        rows = _held_components(held, held.field is unknowns.rotation, centre, size)
        pieces = _pieces(held.field, piece_of_cell)[held.nodes]
        np.add.at(firmness, pieces, rows.swapaxes(1, 2) @ rows)
    for plate in supports.loose_plates:
        rows = _plate_components(plate, centre, size)
        firmness[piece_of_cell[plate.place.cells[:1]]] += rows.T @ rows
    firmness = unknowns.total(firmness) + np.diag(_OUT_OF_PLANE) * unknowns.elements.shape.is_planar
    has_mu_c = np.array([material.couple_modulus > 0 for material in body.materials])
    coupled = unknowns.total(np.bincount(piece_of_cell[has_mu_c[body.material_of]], None, count))
    together = np.vstack([np.eye(6), np.eye(6)[3:]])  # with any μc, the two turn as one

    for piece, matrix in enumerate(firmness):
        if coupled[piece]:
            matrix = together.T @ matrix @ together
        values, motions = np.linalg.eigh(matrix)
        free = motions[:, values <= _FREE * values[-1]]
        if free.size:
            mine = unknowns.cell_geometry[piece_of_cell == piece, 0][:1]
            point = np.concatenate(body.comm.allgather(mine))[0]
            what = "the body" if count == 1 else f"the separate piece at {shown_vector(point)}"
            raise InputError(
                f"The supports leave {what} free to {_describe(free)}. Add a clamp, or "
                "displacement, rotation or symmetry conditions that stop this."
            )


def _joined_pieces(body: Body, supports: Supports) -> tuple[int, Integers]:
    """Their count, and the piece of each cell. A loose plate makes one of all that it touches."""
    count, piece_of_cell = body.mesh.bodies()
    labels = np.arange(count)
    for plate in supports.loose_plates:
        touched = np.concatenate(body.comm.allgather(labels[piece_of_cell[plate.place.cells]]))
        labels[np.isin(labels, touched)] = touched.min()
    kept, labels = np.unique(labels, return_inverse=True)
    return len(kept), labels[piece_of_cell]


def _pieces(field: Nodes, piece_of_cell: np.ndarray) -> np.ndarray:
    piece_of = np.zeros(len(field.x), int)
    piece_of[field.of_cells] = piece_of_cell[:, None]
    return piece_of


def _held_components(held: HeldNodes, is_rotation: bool, centre: Array, size: float) -> Array:
    """The held components [node, direction, motion] of the nine motions."""
    rows = np.zeros((len(held.nodes), len(held.directions), 9))
    if is_rotation:
        rows[..., 6:] = held.directions
    else:
        rows[..., :3] = held.directions
        rows[..., 3:6] = np.cross((held.x - centre)[:, None] / size, held.directions)
    return rows


def _plate_components(plate: Plate, centre: Array, size: float) -> Array:
    """Likewise [direction, motion]: its held motions, and the bond of the microstructure to it."""
    rows = np.eye(9)
    rows[:3, 3:6], rows[6:, 3:6] = np.cross((plate.centre - centre) / size, np.eye(3)), -np.eye(3)
    return np.delete(rows, np.flatnonzero(plate.is_free), axis=0)


def _describe(free: Array) -> str:
    """Name one motion in the span of these columns; if possible, a translation along an axis."""
    shares, motions = np.linalg.eigh(free[:3] @ free[:3].T)
    for axis, name in enumerate("xyz"):
        if free[axis] @ free[axis] > 1 - 1e-6:
            return f"move along {name}"
    if shares[-1] > 1 - 1e-6:
        return f"move along {shown_vector(motions[:, -1].round(3))}"
    turn, verb = free[3:6, 0], "turn"
    if np.linalg.norm(free[6:, 0]) > 0.5:
        turn, verb = free[6:, 0], "turn its microstructure"
    return f"{verb} about the direction {shown_vector((turn / np.linalg.norm(turn)).round(3))}"
