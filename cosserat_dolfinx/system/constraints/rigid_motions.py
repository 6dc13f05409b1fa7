"""Find the rigid motions that the supports leave free."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cosserat_dolfinx.element.shapes import Array, Integers
from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs.validation import shown_vector
from cosserat_dolfinx.system.body import Body
from cosserat_dolfinx.system.places import Restraints
from cosserat_dolfinx.system.unknowns import Nodes

from .plates import Plate
from .supports import HeldNodes, Supports

_FREE = 1e-10  # of the best-held motion's stiffness; rounded coordinates give less
_OUT_OF_PLANE = [0, 0, 1, 1, 1, 0, 1, 1, 0]
_TURNING = 0.1  # of a free motion: its turn is at least half of it, or else rounding
_TOGETHER = np.vstack([np.eye(6), np.eye(6)[3:]])  # the points and the microstructure turn as one


class LoosePiece(NamedTuple):
    """A separate piece that is not fully held.

    Attributes:
        free: Orthonormal columns: translations in `size`, and turns about the `centre`.
        is_rigid: False if, with no μc, the points and the microstructure can also turn apart.
    """

    name: str
    cells: Integers
    free: Array
    is_rigid: bool
    centre: Array
    size: float

    def twists_about(self, point: Array) -> Array:
        """Rows of a point's velocity and a spin: first the translations, and then the turns."""
        spins, shares, mixtures = np.linalg.svd(self.free[3:])
        count = int(np.sum(shares > _TURNING))
        shifts, axes = _tidy(self.free[:3] @ mixtures[count:].T), _tidy(spins[:, :count])
        of_centre = axes @ (spins[:, :count] / shares[:count]) @ mixtures[:count] @ self.free[:3].T
        velocities = self.size * of_centre + np.cross(axes, point - self.centre)
        velocities -= velocities @ shifts.T @ shifts
        return np.block([[shifts, 0 * shifts], [velocities, axes]])


def refusal(piece: LoosePiece, has_bearings: bool) -> InputError:
    """The error for a piece that stays free."""
    option = ' Or, if the loads are in balance, use rigid_motions = "remove".'
    option += " That also gives the vibrations of a free body."
    hint = "A foundation holds only along its normal, as does an obstacle that starts in touch. "
    return InputError(
        f"The supports leave {piece.name} free to {describe(piece.free)}. {hint * has_bearings}"
        "Add a clamp, or "
        f"displacement, rotation or symmetry conditions that stop this.{option * piece.is_rigid}"
    )


def loose_pieces(
    body: Body, supports: Supports, bearings: Sequence[Restraints], only_rigid: bool = False
) -> Iterator[LoosePiece]:
    """Those that are not held against three translations and three rotations. Collective.

    With `only_rigid`, a microstructure that has no μc may stay free to turn by itself.
    """
    unknowns, (count, piece_of_cell) = body.unknowns, _joined_pieces(body, supports)
    x = unknowns.displacement.x
    centre = unknowns.total(x.sum(axis=0)) / unknowns.total(len(x))
    size = unknowns.largest(x - centre)

    # How firmly nine motions are held: translation, turning the points, turning the microstructure.
    firmness = np.zeros((count, 9, 9))
    for held in (held for held in supports.held if not supports.is_on_loose_plate(held)):
        rows = _held_components(held, held.field is unknowns.rotation, centre, size)
        if held.field is unknowns.rotation:
            rows *= unknowns.has_microstructure[held.nodes, None, None]
        pieces = _pieces(held.field, piece_of_cell)[held.nodes]
        np.add.at(firmness, pieces, rows.swapaxes(1, 2) @ rows)
    for plate in supports.loose_plates:
        rows = _plate_components(plate, centre, size)
        firmness[piece_of_cell[plate.place.cells[:1]]] += rows.T @ rows
    firmness = unknowns.total(firmness) + np.diag(_OUT_OF_PLANE) * unknowns.elements.shape.is_planar
    if periodicity := supports.periodicity:
        rows, is_tied = periodicity.held_turns(), np.zeros(count)
        is_tied[piece_of_cell[periodicity.tiling.faces[0].cells]] = 1
        firmness[unknowns.total(is_tied) > 0, 3:6, 3:6] += rows.T @ rows
    if bearings:
        firmness[:, :6, :6] += _borne(body, bearings, piece_of_cell, count, centre, size)
    with_mu_c, with_microstructure = (
        unknowns.total(np.bincount(piece_of_cell[marks], None, count)) > 0
        for marks in (body.cells.follows_turns, ~body.cells.is_classical)
    )
    coupled = with_mu_c | ~with_microstructure | only_rigid

    for piece, matrix in enumerate(firmness):
        rigid = _unheld(_TOGETHER.T @ matrix @ _TOGETHER)
        free = rigid if coupled[piece] else _unheld(matrix)
        if free.size:
            cells, is_rigid = (
                np.flatnonzero(piece_of_cell == piece),
                free.shape[1] == rigid.shape[1],
            )
            point = np.concatenate(body.comm.allgather(unknowns.cell_geometry[cells[:1], 0]))[0]
            name = "the body" if count == 1 else f"the separate piece at {shown_vector(point)}"
            yield LoosePiece(name, cells, rigid if is_rigid else free, is_rigid, centre, size)


def _borne(
    body: Body,
    bearings: Sequence[Restraints],
    piece_of_cell: Integers,
    count: int,
    centre: Array,
    size: float,
) -> Array:
    """Projectors [piece, 6, 6] on the motions that bearings hold by more than their mesh's errors.

    A disc between two plates is free to turn, although it touches them at several points.
    """
    firmness, total = np.zeros((count, 6, 6)), body.unknowns.total
    for cells, x, directions, _ in bearings:
        rows = np.hstack([directions, np.cross((x - centre) / size, directions)])
        pieces = piece_of_cell[cells]
        counts = total(np.bincount(pieces, minlength=count))[pieces, None, None]
        np.add.at(firmness, pieces, rows[:, :, None] * rows[:, None] / counts)
    values, motions = np.linalg.eigh(total(firmness))
    lever = min(body.comm.allgather(min(each.least_lever for each in bearings)))
    return np.asarray(motions * (values > (lever / size) ** 2)[:, None] @ motions.mT)


def _unheld(firmness: Array) -> Array:
    values, motions = np.linalg.eigh(firmness)
    return np.asarray(motions[:, values <= _FREE * values[-1]])


def _tidy(columns: Array) -> Array:
    """Orthonormal rows with the span of such columns: the global axes, wherever those do."""
    is_within = np.sum(columns**2, axis=1) > 1 - _FREE
    others, shares, _ = np.linalg.svd(columns * ~is_within[:, None], full_matrices=False)
    return np.vstack([np.eye(3)[is_within], others.T[shares > 0.5]])


def _joined_pieces(body: Body, supports: Supports) -> tuple[int, Integers]:
    """Their count, and the piece of each cell. Periodic sides and loose plates join pieces."""
    count, piece_of_cell = body.mesh.bodies()
    labels = supports.periodicity.tiling.bodies.copy() if supports.periodicity else np.arange(count)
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


def describe(free: Array) -> str:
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
