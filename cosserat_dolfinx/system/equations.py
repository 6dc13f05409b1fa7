"""The equations of equilibrium, as the solver sees them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from dolfinx import la
from mpi4py import MPI
from petsc4py import PETSc

from cosserat_dolfinx.element.kernel.workspace import Failure
from cosserat_dolfinx.element.shapes import Array

from .assembly import CellKernel
from .body import Body
from .configuration import Configuration
from .constraints.basis import Basis
from .constraints.supports import Supports
from .terms.loads import Loads
from .terms.potential import have_potential


@dataclass(frozen=True)
class Residual:
    """Internal less external forces on the owned unknowns; on held ones, the reactions."""

    forces: Array
    work: float  # ∫ stress : strain, about twice the stored energy
    least_volume_ratio: float
    failure: Failure


class Equations:
    """A body with its supports and loads. Compiles its code when it first needs it.

    Attributes:
        is_symmetric: The loads have a potential, so the tangent of the free unknowns is symmetric.
        tangent_follows_load: In one configuration, the tangent may differ from load to load.
    """

    def __init__(self, body: Body, supports: Supports, loads: Loads) -> None:
        self.body, self.supports, self.loads = body, supports, loads
        self.unknowns, self.comm = body.unknowns, body.comm
        self.basis = Basis(body, supports)
        self.is_symmetric, self.tangent_follows_load = loads.are_dead, not loads.are_dead

    def have_potential(self) -> bool:
        """Whether the loads have a potential at all their `levels`."""
        return self.loads.are_dead or all(
            have_potential(self.loads, load, self.body, self.supports, self.basis)
            for load in self.loads.levels
        )

    @cached_property
    def kernel(self) -> CellKernel:
        """The cell kernel at the quadrature points."""
        return CellKernel(self.body, *self.unknowns.elements.quadrature, self.body.mesh.cells())

    def residual(self, at: Configuration, load: float) -> Residual:
        """The residual."""
        self._set_load(load)
        vector, record = self.unknowns.vector(), self.kernel.record
        vector.array[:] = -self.loads.forces(at)
        self.kernel.add_residual(vector.array, at)
        vector.scatter_reverse(la.InsertMode.add)
        return Residual(
            np.array(vector.array[: self.unknowns.owned_count]),
            self.unknowns.total(float(record.work[0])),
            self.comm.allreduce(float(record.least_volume_ratio[0]), op=MPI.MIN),
            self.kernel.failure(),
        )

    def couples_at_rest(self, body_couples: Array) -> Array:
        """The nodal couples of body couples [cell, point] on the undeformed body."""
        vector, self.kernel.record.body_couples = self.unknowns.vector(), body_couples
        self.kernel.add_residual(vector.array, self.body.at_rest)
        vector.scatter_reverse(la.InsertMode.add)
        return -np.array(vector.array[: self.unknowns.owned_count])

    def create_matrix(self, in_blocks: bool = True) -> PETSc.Mat:
        """Room for the tangent: in blocks, which insert faster, unless it has to be turned."""
        in_blocks &= self.unknowns.block_size > 1 and not self.basis.is_oblique
        return self.kernel.create_matrix("baij" if in_blocks else "aij")

    def assemble_tangent(
        self, matrix: PETSc.Mat, at: Configuration, load: float, stresses: Array | None = None
    ) -> None:
        """The tangent in displacements and spins, with no support applied."""
        self._set_load(load)
        matrix.zeroEntries()
        self.kernel.add_tangent(matrix, at, stresses)
        self.loads.add_tangent(matrix, at)
        matrix.assemble()

    def _set_load(self, load: float) -> None:
        self.loads.set_load(load)
        self.kernel.record.body_couples = self.loads.body_couples
