"""The tangent matrix in the solver's unknowns, assembled only when it is out of date."""

from functools import cached_property

import numpy as np
from petsc4py import PETSc

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.system.configuration import Configuration
from cosserat_dolfinx.system.constraints.transform import Transform
from cosserat_dolfinx.system.equations import Equations

from .low_rank import LowRank, operator_of
from .statistics import Statistics


def product(matrix: PETSc.Mat, vector: PETSc.Vec) -> PETSc.Vec:
    """`matrix @ vector`, which in petsc4py leaks a vector, and with it a communicator."""
    matrix.mult(vector, result := vector.duplicate())
    return result


class Tangent:
    """TᵀKT with the supports applied.

    Attributes:
        matrix: Always the same PETSc object, from the first `update` on.
        low_rank: What the matrix lacks where rigid motions are removed: one term, or none.
        at: The configuration that it belongs to.
        edition: Counts the assemblies.
    """

    def __init__(self, equations: Equations, statistics: Statistics, in_blocks: bool) -> None:
        self.equations, self._statistics = equations, statistics
        self._assembled = equations.create_matrix(in_blocks)
        self.matrix: PETSc.Mat = None
        self.low_rank: list[LowRank] = []
        self.at, self.edition = equations.body.at_rest, 0
        self._load, self._is_current = 0.0, False
        self._stresses: Array | None = None

    @property
    def transform(self) -> Transform:
        """Its T."""
        return self.equations.basis.at(self.at)

    @cached_property
    def operator(self) -> PETSc.Mat:
        """It multiplies by the whole tangent, after the first `update`."""
        return self.completed(self.matrix)

    def completed(self, matrix: PETSc.Mat) -> PETSc.Mat:
        """An operator that adds `low_rank` to the matrix, or to a stand-in for it."""
        return operator_of(matrix, self.low_rank) if self.equations.basis.removal else matrix

    def update(
        self,
        at: Configuration,
        load: float,
        stresses: Array | None = None,
        held_motion: Array | None = None,
    ) -> Array | None:
        """Bring the matrix up to date, and return the forces of a motion of held unknowns."""
        equations, basis = self.equations, self.equations.basis
        same_state = self._is_current and at is self.at and stresses is self._stresses
        same_state &= load == self._load or not equations.tangent_follows_load
        if same_state and held_motion is None:
            return None
        self._statistics.tangent_assemblies += 1
        self.edition += 1
        with self._statistics.timing("tangent"):
            self._assemble(at, load, stresses)
        self.at, self._load, self._stresses, self._is_current = at, load, stresses, True
        self.matrix, forces = self.transform.matrix(self._assembled, self.matrix), None
        terms = [LowRank.of(self.matrix, gauge)] if (gauge := self.transform.gauge) else []
        if held_motion is not None:
            forces = sum((term(held_motion) for term in terms), self._forces_of(held_motion))
        self.low_rank[:] = [term.among(~basis.held) for term in terms]  # operators share the list
        basis.hold(self.matrix)
        self.matrix.setOption(PETSc.Mat.Option.SYMMETRIC, equations.is_symmetric)
        return forces

    def whole(self, at: Configuration, load: float, stresses: Array | None = None) -> PETSc.Mat:
        """A tangent in one matrix, which lasts until the next `update`."""
        self.update(at, load, stresses)
        return self.matrix

    def close(self) -> None:
        """Free the matrices."""
        for matrix in filter(None, (vars(self).get("operator"), self.matrix, self._assembled)):
            matrix.destroy()

    def _assemble(self, at: Configuration, load: float, stresses: Array | None) -> None:
        self.equations.assemble_tangent(self._assembled, at, load, stresses)

    def _forces_of(self, held_motion: Array) -> Array:
        return np.array(product(self.matrix, self.equations.basis.vector(held_motion)).array_r)


class ContactTangent(Tangent):
    """It keeps a copy without the obstacles' stiffness, which alone changes from pass to pass."""

    _smooth: PETSc.Mat = None
    _smooth_at: tuple[Array, Array | None, float]

    def close(self) -> None:
        """Free the copy too."""
        super().close()
        if self._smooth:
            self._smooth.destroy()

    def _assemble(self, at: Configuration, load: float, stresses: Array | None) -> None:
        same = PETSc.Mat.Structure.SAME_NONZERO_PATTERN
        if self._smooth and self._is_kept(at, load, stresses):
            self._smooth.copy(self._assembled, same)
        else:
            super()._assemble(at, load, stresses)
            self._smooth = self._assembled.copy(self._smooth, same)
            self._smooth_at = at.displacement, stresses, load
        for contact in self.equations.contacts:
            contact.add_stiffness(self._assembled, at, self.equations.is_seated)
        self._assembled.assemble()

    def _is_kept(self, at: Configuration, load: float, stresses: Array | None) -> bool:
        kept = self._smooth_at
        return at.displacement is kept[0] and stresses is kept[1] and load == kept[2]
