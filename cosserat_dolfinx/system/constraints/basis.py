"""The solver's unknowns: which are held, and what they mean in each configuration."""

from dataclasses import replace

import numpy as np
from petsc4py import PETSc

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.system.body import Body
from cosserat_dolfinx.system.configuration import Configuration

from .removal import Removal, choose_pins
from .supports import Supports
from .transform import Frame, Gauge, Transform

_KEPT = 4  # transforms: a step goes back and forth between few configurations


class Basis:
    """Arrays hold the owned unknowns, and every method is collective.

    Attributes:
        held: Marks the unknowns whose motion is given, and the pins of a `removal`.
        by_node: The part of T that only scales each node, and turns it to an oblique support.
    """

    def __init__(self, body: Body, supports: Supports, removal: Removal | None = None) -> None:
        self._supports, self._length, self.removal = supports, body.cell_size, removal
        self._unknowns = unknowns = body.unknowns
        energy = max(material.shear_modulus for material in body.extremes) * body.cell_volume
        scale = np.full(unknowns.owned_count, energy**-0.5)
        scale[unknowns.displacement.dofs[unknowns.displacement.owned]] *= body.cell_size
        turned = [held for held in supports.held if not np.array_equal(held.frame, np.eye(3))]
        self.by_node = Transform(unknowns, scale, [Frame(held.dofs, held.frame) for held in turned])

        is_held, shares = np.zeros(unknowns.owned_count, bool), np.ones(unknowns.owned_count)
        for held in supports.held:
            is_held[held.dofs[:, held.held_axes]] = True
        turns = unknowns.rotation
        is_held[turns.dofs[turns.owned & unknowns.is_idle]] = True
        self._supported = is_held[unknowns.numbering.solved].copy()
        for plate in supports.loose_plates:
            fields = plate.leading, np.split(plate.is_free, 2), plate.leverage(self._length)
            for dofs, is_free, leverage in zip(*fields):
                is_held[dofs], shares[dofs] = ~is_free, 1 / leverage
        if supports.periodicity:
            supports.periodicity.hold(is_held, shares)
        self.held, self._shares = (each[unknowns.numbering.solved] for each in (is_held, shares))
        self._steady = self.by_node  # T but for plates and removal
        if supports.periodicity:
            self._steady = replace(
                self.by_node, ties=supports.periodicity.ties(), shares=self._shares
            )
        self._recent: dict[Configuration, Transform] = {}
        self._is_free = ~self.held
        if removal:
            weights = np.sum([piece.centrality() for piece in removal.pieces], axis=0)
            motions = self._rigid(self._tied(body.at_rest), removal.motions(body.at_rest))
            self._pins = choose_pins(unknowns, motions * weights[unknowns.numbering.solved])
            self.held = self.held | self._pins.any(axis=0)

    @property
    def is_diagonal(self) -> bool:
        """Whether TᵀKT has the sparsity of K."""
        return not self._supports.loose_plates and self._steady.is_diagonal

    def at(self, configuration: Configuration) -> Transform:
        """T."""
        if not (self._supports.loose_plates or self.removal):
            return self._steady
        transform = self._recent.pop(configuration, None) or self._transform(configuration)
        self._recent = dict([*self._recent.items(), (configuration, transform)][-_KEPT:])
        return transform

    def held_motion(self, at: Configuration, load: float) -> Array:
        """What brings the held unknowns to their values."""
        return self.at(at).coordinates(self._supports.corrections(at, load)) * self.held

    def settled(self, at: Configuration, load: float) -> Configuration:
        """After a slight correction: the nodes of turning plates, put back on their arcs."""
        if not self._supports.turning_plates:
            return at
        return at.moved(self._unknowns.with_ghosts(self.at(at).motion(self.held_motion(at, load))))

    def centred(self, at: Configuration) -> Configuration:
        """A configuration from another mesh, less the slight rigid motions that it has on this."""
        if not self.removal:
            return at
        unknowns, T = self._unknowns, self.at(at)
        nodes, u = unknowns.displacement, np.zeros(unknowns.owned_count)
        u[nodes.dofs[nodes.owned]] = at.displacement[nodes.owned]
        return at.moved(unknowns.with_ghosts(T.motion(T.coordinates(u)) - u))

    def removed_loads(self, at: Configuration, residual: Array) -> Array:
        """The force or moment that it takes to remove each rigid motion."""
        T = self.at(at)
        assert T.gauge
        return self._unknowns.total(T.gauge.motions @ self._tied(at).forces(residual))

    def unsupported(self, forces: Array) -> Array:
        """The parts of nodal forces that no support takes."""
        return self.by_node.motion(self.by_node.coordinates(forces) * ~self._supported)

    def vector(self, values: Array | float = 0.0) -> PETSc.Vec:
        """A PETSc vector of the owned unknowns."""
        return self._unknowns.numbering.vector(values)

    def hold(self, K: PETSc.Mat) -> None:
        """Replace the rows and columns of held unknowns by those of the identity."""
        rows = self._unknowns.numbering.first + np.flatnonzero(self.held)
        K.setOption(PETSc.Mat.Option.KEEP_NONZERO_PATTERN, True)
        K.zeroRowsColumns(rows.astype(PETSc.IntType), diag=1.0)

    def _transform(self, at: Configuration) -> Transform:
        PETSc.garbage_cleanup(self._unknowns.comm)  # the matrices of those that were dropped
        T, comm = self._tied(at), self._unknowns.comm
        if not self.removal:
            return T
        Z = self._rigid(T, self.removal.motions(at))
        means = np.array([T.forces(mean) for mean in self.removal.means])
        duals = (np.linalg.solve(comm.allreduce(rows @ Z.T), rows) for rows in (means, self._pins))
        return replace(T, gauge=Gauge(Z, next(duals), next(duals), comm))

    def _tied(self, at: Configuration) -> Transform:
        plates, steady = self._supports.loose_plates, self._steady
        if not plates:
            return steady
        frames = [*steady.frames, *(frame for plate in plates for frame in plate.frames(at))]
        ties = [entries for plate in plates for entries in plate.ties(at, self._length)]
        ties += steady.ties or []
        return Transform(self._unknowns, steady.scale, frames, ties, self._shares)

    def _rigid(self, T: Transform, motions: Array) -> Array:
        """Rigid motions in the solver's unknowns, as far as the supports allow them."""
        return np.array([T.coordinates(motion) * self._is_free for motion in motions])
