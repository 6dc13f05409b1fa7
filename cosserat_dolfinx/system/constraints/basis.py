"""The solver's unknowns: which are held, and what they mean in each configuration."""

import numpy as np
from petsc4py import PETSc

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.system.body import Body
from cosserat_dolfinx.system.configuration import Configuration

from .supports import Supports
from .transform import Frame, Transform

_KEPT = 4  # transforms: a step goes back and forth between few configurations


class Basis:
    """Arrays hold the owned unknowns, and every method is collective.

    Attributes:
        held: Marks the unknowns whose motion is given.
        by_node: The part of T that only scales each node, and turns it to an oblique support.
    """

    def __init__(self, body: Body, supports: Supports) -> None:
        self._supports, self._length = supports, body.cell_size
        self._unknowns = unknowns = body.unknowns
        energy = max(material.shear_modulus for material in body.materials) * body.cell_volume
        scale = np.full(unknowns.owned_count, energy**-0.5)
        scale[unknowns.displacement.dofs[unknowns.displacement.owned]] *= body.cell_size
        turned = [held for held in supports.held if not np.array_equal(held.frame, np.eye(3))]
        self.by_node = Transform(unknowns, scale, [Frame(held.dofs, held.frame) for held in turned])

        is_held, shares = np.zeros(unknowns.owned_count, bool), np.ones(unknowns.owned_count)
        for held in supports.held:
            is_held[held.dofs[:, held.held_axes]] = True
        self._supported = is_held[unknowns.numbering.solved].copy()
        for plate in supports.loose_plates:
            fields = plate.leading, np.split(plate.is_free, 2), plate.leverage(self._length)
            for dofs, is_free, leverage in zip(*fields):
                is_held[dofs], shares[dofs] = ~is_free, 1 / leverage
        self.held, self._shares = (each[unknowns.numbering.solved] for each in (is_held, shares))
        self._recent: dict[Configuration, Transform] = {}

    @property
    def is_diagonal(self) -> bool:
        """Whether TᵀKT has the sparsity of K."""
        return not self._supports.loose_plates and self.by_node.is_diagonal

    def at(self, configuration: Configuration) -> Transform:
        """T."""
        if not self._supports.loose_plates:
            return self.by_node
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
        plates, by_node = self._supports.loose_plates, self.by_node
        frames = [*by_node.frames, *(frame for plate in plates for frame in plate.frames(at))]
        ties = [entries for plate in plates for entries in plate.ties(at, self._length)]
        return Transform(self._unknowns, by_node.scale, frames, ties, self._shares)
