"""Rigid motions that no support holds, and the means that are kept at zero in their place.

For a translation t the mean is t · ∫ u, and for a turn ω it is ω · ∫ (X − centroid) × u (Eckart's
conditions). They are linear in u at any rotation, and owe nothing to the nodes.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cosserat_dolfinx.element.shapes import Array, Integers
from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.system.body import Body
from cosserat_dolfinx.system.configuration import Configuration
from cosserat_dolfinx.system.places import Place
from cosserat_dolfinx.system.terms.region import Region
from cosserat_dolfinx.system.unknowns import Nodes, Unknowns

from .rigid_motions import LoosePiece, describe

MOST_PIECES = 10  # each motion costs a few dense vectors, and two solves for each tangent


class Piece:
    """A loose piece on the mesh. Arrays hold the owned unknowns, and every method is collective.

    Attributes:
        twists: Its free motions [motion, 6], each a velocity of the centroid and a spin.
        means: What each one's mean weighs the unknowns by.
    """

    def __init__(self, unknowns: Unknowns, loose: LoosePiece) -> None:
        self.name, self.cells, self._unknowns = loose.name, loose.cells, unknowns
        moves, turns = unknowns.displacement, unknowns.rotation
        self._moves, self._turns = (_owned_in(field, loose.cells) for field in (moves, turns))
        region = Region(unknowns, moves, Place(3, loose.cells, 0 * loose.cells))
        volumes, x = region.measures[..., None], region.positions(region.points)
        self.centroid = unknowns.total(np.sum(volumes * x, axis=(0, 1))) / region.size
        self.radius = unknowns.largest(np.linalg.norm(x - self.centroid, axis=2))
        self.twists = loose.twists_about(self.centroid)
        self.means = np.zeros((len(self.twists), unknowns.owned_count))
        for mean, (shift, spin) in zip(self.means, self.twists.reshape(-1, 2, 3)):
            density = np.cross(spin, x - self.centroid) if spin.any() else shift
            shares = np.zeros(unknowns.local_count)
            np.add.at(shares, moves.dofs[region.nodes], region.nodal(volumes * density))
            mean[:] = unknowns.owned_sums(shares)

    def motions(self, at: Configuration, twists: Array) -> Array:
        """The displacements and spins [twist, unknown] of the deformed piece."""
        moves, turns = self._unknowns.displacement, self._unknowns.rotation
        arms = (moves.x + at.displacement)[self._moves] - self.centroid
        motions = np.zeros((len(twists), self._unknowns.owned_count))
        shifts, spins = twists[:, None, :3], twists[:, None, 3:]
        motions[:, moves.dofs[self._moves]] = shifts + np.cross(spins, arms)
        motions[:, turns.dofs[self._turns]] = spins
        return motions

    def centrality(self) -> Array:
        """It falls from 1 at the centroid, so that a lever times it peaks at half the radius."""
        unknowns, weights = self._unknowns, np.zeros(self._unknowns.owned_count)
        for field, nodes in (unknowns.displacement, self._moves), (unknowns.rotation, self._turns):
            squares = np.sum((field.x[nodes] - self.centroid) ** 2, axis=1, keepdims=True)
            weights[field.dofs[nodes]] = np.exp(-2 * squares / self.radius**2)
        return weights

    def describe(self, twist: Array) -> str:
        """Such as "move along x"."""
        return describe(np.r_[twist[:3] * (not twist[3:].any()), twist[3:]][:, None])


class Removal(NamedTuple):
    """All rigid motions that are removed. Arrays are [motion, owned unknown]."""

    pieces: Sequence[Piece]

    @property
    def means(self) -> Array:
        """Their products with the displacement stay zero."""
        return np.vstack([piece.means for piece in self.pieces])

    def motions(self, at: Configuration) -> Array:
        """Those of the deformed body."""
        return np.vstack([piece.motions(at, piece.twists) for piece in self.pieces])


def removal_of(body: Body, pieces: Sequence[LoosePiece]) -> Removal | None:
    """None if there is nothing to remove. Collective."""
    if len(pieces) > MOST_PIECES:
        raise InputError(
            f'rigid_motions = "remove" takes up to {MOST_PIECES} separate pieces that are not '
            "fully held, and this mesh has more. Join them, hold them, or leave them out."
        )
    for piece in pieces:
        if not piece.is_rigid:
            raise InputError(
                f"With μc = 0, the supports leave {piece.name} free to turn apart from its "
                'microstructure, and rigid_motions = "remove" takes only rigid motions. Hold the '
                "displacement and the rotation somewhere, or use μc > 0."
            )
        if _is_hinged(body.unknowns, piece.cells):
            raise InputError(
                f"The supports do not fully hold {piece.name}, and it hangs on another by an edge "
                'or a corner, so rigid_motions = "remove" cannot take it by itself. Join the two '
                "by a face, part them, or hold each."
            )
    return Removal([Piece(body.unknowns, piece) for piece in pieces]) if pieces else None


def choose_pins(unknowns: Unknowns, motions: Array) -> Array:
    """Rows that each pick one unknown, so that these stop all the motions most firmly.

    It is QR with pivoting, on columns that are spread over the ranks.
    """
    comm, left, pins = unknowns.comm, motions.copy(), np.zeros_like(motions)
    for pin in pins:
        norms = np.linalg.norm(left, axis=0)
        owner, column = int(np.argmax(comm.allgather(norms.max(initial=0.0)))), None
        if comm.rank == owner:
            pin[norms.argmax()], column = 1, left[:, norms.argmax()] / norms.max()
        column = comm.bcast(column, root=owner)
        left -= np.outer(column, column @ left)
    return pins


def _owned_in(field: Nodes, cells: Integers) -> Integers:
    nodes = np.unique(field.of_cells[cells])
    return nodes[field.owned[nodes]]


def _is_hinged(unknowns: Unknowns, cells: Integers) -> bool:
    """Whether these cells share a node with any others."""
    nodes, marks = unknowns.displacement, np.zeros(unknowns.local_count)
    marks[nodes.dofs[nodes.of_cells[cells], 0]] = 1
    marks[nodes.dofs[np.delete(nodes.of_cells, cells, axis=0), 1]] = 1
    sides = unknowns.owned_sums(marks)[nodes.dofs[nodes.owned, :2]]
    return unknowns.largest(sides.prod(axis=1)) > 0
