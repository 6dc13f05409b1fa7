"""Hand the cell kernel to DOLFINx's assemblers."""

from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, partial
from typing import Any, NamedTuple

import dolfinx.fem.petsc
import numpy as np
from dolfinx import fem, la
from mpi4py import MPI
from petsc4py import PETSc

from cosserat_dolfinx.element.couplings.coupling import Site
from cosserat_dolfinx.element.kernel.cell import SIGNATURE, tabulate_tensor
from cosserat_dolfinx.element.kernel.sampling import Quantity
from cosserat_dolfinx.element.kernel.workspace import Failure, Stage, Task
from cosserat_dolfinx.element.shapes import Array, Integers
from cosserat_dolfinx.physics.pointwise import STRAINS
from cosserat_dolfinx.runtime.compilation import compile_kernel
from cosserat_dolfinx.runtime.compilation.dolfinx_internals import (
    assemble_by_entries,
    form_of_kernel,
)

from .body import Body
from .configuration import Blend, Configuration
from .grading.eigenstrains import Eigenstrains
from .workspaces import create_cell

_CELLS = fem.IntegralType.cell
_SCALAR, _VECTOR, _MATRIX = range(3)  # the ranks of forms
_NONE = np.zeros((0, 0, 2, 3, 3))  # no stresses
_SLIGHT = 1e-6  # a change of the eigenstrain that is both linear and clear of rounding


class BodyCouples(NamedTuple):
    """Their values [cell, point, 3], or none, and each cell's share that the coupling applies."""

    values: Array
    shares: Array


class Residual(NamedTuple):
    """Internal less external forces on the owned unknowns; on held ones, the reactions."""

    forces: Array
    work: float  # ∫ stress : strain, about twice the stored energy
    least_volume_ratio: float
    failure: Failure


class Split(NamedTuple):
    """The parts of K = K₁ + Bᵀ M B, cell by cell. See `element.couplings.regge.relief`."""

    springs: Array  # [cell, 4]: given, for the relative rotation and the dilation
    rows: Array  # [cell, multiplier, displacements and then spins of its nodes]: B
    compliances: Array  # [cell, multiplier, multiplier]: M⁻¹


class _Means(NamedTuple):
    """The interpolated rotations that a pass over the cells has found."""

    at: Configuration | None
    quaternions: Array


class CellKernel:
    """The kernel at some points of the reference cell, over some owned cells.

    Args:
        sites: Where constants and eigenstrains are taken [cell, point, axis], if not at the points.
    """

    def __init__(
        self, body: Body, points: Array, weights: Array, cells: Integers, sites: Array | None = None
    ) -> None:
        self.body, self._cells = body, np.asarray(cells, np.int32)
        address = compile_kernel(tabulate_tensor, SIGNATURE, "the cell kernel", body.comm)
        self._address = address
        self._form = cache(partial(form_of_kernel, body.unknowns.space, address, self._cells))
        self._record = cell = create_cell(body, points, weights)
        self._where = where = self._cells, points if sites is None else sites
        cell.graded_values = body.graded_parameters(*where)
        self.eigenstrains = Eigenstrains(
            body.eigenstrains, body.unknowns, *where, body.coupling, body.cells
        )
        self._blend: Blend | None = None  # that of the record's eigenstrains
        self._interpolation = body.interpolation.stage(cell)
        elements, geometry = body.unknowns.elements, body.unknowns.geometry_element
        site = Site(cell, elements, geometry, points, body.comm)
        self._coupling = body.coupling.stage(site)
        if not body.unknowns.all_classical:
            cell.interpolation, cell.interpolation_data = self._link(self._interpolation)
            cell.coupling, cell.coupling_data = self._link(self._coupling)
        if body.unknowns.any_classical:
            self._classical = body.coupling.classical_stage(site, self._coupling)
            cell.classical_coupling, cell.classical_data = self._link(self._classical)
        # What DOLFINx passes on as constants is the record itself, and as coefficients the cell.
        self._constants = cell.words.view(np.float64).ravel()
        which = np.column_stack([self._cells, np.arange(len(cells))]).astype(np.float64)
        self._coefficients: Any = {(_CELLS, 0): which}
        self._no_couples = BodyCouples(np.zeros((0, 0, 3)), body.wide_couple_shares)
        # `newton.amendment` goes back and forth between two configurations.
        kept, shape = 2 if body.coupling.has_costly_tangent else 1, (len(cells), len(cell.shape), 4)
        self._means = deque(_Means(None, np.zeros(shape)) for _ in range(kept))

    def create_matrix(self, kind: str) -> PETSc.Mat:
        """A matrix with the tangent's sparsity."""
        return self.body.unknowns.numbering.create_matrix(self._cells, kind)

    def residual(self, at: Configuration, couples: BodyCouples, forces: Array) -> Residual:
        """The residual under body couples, and this rank's share of the nodal forces."""
        return self._residual(at, couples, forces, _NONE, _NONE)

    def mixed_residual(
        self, at: Configuration, couples: BodyCouples, forces: Array, stresses: Array
    ) -> tuple[Residual, Array]:
        """The residual of stresses from `extrapolate`, and what the true ones have beyond them."""
        true = np.empty_like(stresses)
        return self._residual(at, couples, forces, stresses, true), true - stresses

    def forces_of(self, at: Configuration, stresses: Array) -> Array:
        """The forces of some stresses alone, on the owned unknowns."""
        return self._residual(at, self._no_couples, 0.0, stresses, _NONE).forces

    def forces_of_change(self, at: Configuration, change: Blend) -> Array | float:
        """What a change of the eigenstrain adds to the forces, to first order."""
        if not (change and self.body.eigenstrains):
            return 0.0
        if not (peak := at.unknowns.largest(self.eigenstrains(change))):
            return 0.0
        share = min(_SLIGHT / peak, 1.0)
        blend = (*at.eigenstrain, *((load, share * weight) for load, weight in change))
        ahead = self.forces_of(replace(at, eigenstrain=blend), _NONE)
        return (ahead - self.forces_of(at, _NONE)) / share

    def add_tangent(
        self,
        matrix: PETSc.Mat,
        at: Configuration,
        couples: BodyCouples,
        stresses: Array | None,
        split: Split | None = None,
    ) -> None:
        """Add the derivative of the kernel's forces, with any `stresses` from `extrapolate`.

        With a `split`, add only K₁, and fill in the rest.
        """
        cell = self._record
        self._begin(Task.TANGENT, at, couples)
        cell.extrapolated = (0,) if stresses is None else stresses
        cell.springs, cell.stiff_rows, cell.compliances = split or [(0,)] * 3
        form = self._form(_MATRIX)
        given = {"constants": self._constants, "coeffs": self._coefficients}
        if self.body.unknowns.numbering.drops_entries:
            assemble_by_entries(matrix, form, *given.values())
        else:
            dolfinx.fem.petsc.assemble_matrix(matrix, form, **given)

    def extrapolate(
        self, at: Configuration, correction: Array, slack: Array | None = None, change: Blend = ()
    ) -> Array:
        """The stresses after a correction, to first order.

        With it may go stiff strains [cell, k, 4], and a change of the eigenstrain.
        """
        cell, unknowns = self._record, self.body.unknowns
        cell.eigenstrain_steps = self.felt(change) if change and self.body.eigenstrains else (0,)
        cell.slack = (0,) if slack is None else slack
        cell.displacement_steps = correction[unknowns.displacement.dofs]
        cell.rotation_steps = correction[unknowns.rotation.dofs]
        cell.extrapolated = (unknowns.cell_count, len(cell.weights), 2)
        self._visit(Task.EXTRAPOLATE, at)
        return np.asarray(cell.extrapolated)

    def stresses(self, at: Configuration) -> Array:
        """The true stresses, in the layout of `extrapolate`."""
        return self.extrapolate(at, np.zeros(at.unknowns.local_count))

    def excess(self, at: Configuration, stresses: Array) -> tuple[Array, Array]:
        """The stiff forces of the true stresses less these, and what `limiting` takes off Πg."""
        cell = self._record
        cell.extrapolated = stresses
        cell.stiff_forces = cell.slack = (len(self._cells), self._coupling.data.extents["k"], 4)
        self._visit(Task.EXCESS, at)
        return cell.stiff_forces, cell.slack

    @contextmanager
    def limiting(self, turn_limits: Array) -> Iterator[None]:
        """Within the block, linearise about a Πg that is no larger than each cell's limit."""
        self._record.turn_limits = turn_limits
        try:
            yield
        finally:
            self._record.turn_limits = (0,)

    @contextmanager
    def using(self, body: Body, with_parameters: bool = True) -> Iterator[None]:
        """Within the block, take the coupling's numbers and the parameters from a like body."""
        cell = self._record
        kept = cell.material_numbers.copy(), cell.graded_values
        cell.coupling_constants = body.coupling_constants
        if with_parameters:
            for numbers, law in zip(cell.material_numbers, body.laws):
                numbers[STRAINS : STRAINS + len(law.parameters)] = law.parameters
            cell.graded_values = body.graded_parameters(*self._where)
        try:
            yield
        finally:
            cell.material_numbers[:], cell.graded_values = kept
            cell.coupling_constants = self.body.coupling_constants

    def sample(self, at: Configuration, quantities: Sequence[Quantity]) -> Array:
        """The values [quantity, cell, point, 3, 3]."""
        cell = self._record
        cell.sampled = np.array(quantities)
        cell.samples = (len(self._cells), len(cell.weights), len(quantities))
        self._visit(Task.SAMPLE, at)
        samples, cell.samples = cell.samples, (0,)
        return np.moveaxis(samples, 2, 0)

    def felt(self, blend: Blend) -> Array:
        """The `eigenstrains` that cause stresses: a free thickness takes up its own."""
        values = self.eigenstrains(blend)
        if self.body.is_plane_stress:
            values[..., 2, 2] = 0
        return values

    def _residual(
        self,
        at: Configuration,
        couples: BodyCouples,
        forces: Array | float,
        stresses: Array,
        true_stresses: Array,
    ) -> Residual:
        cell, comm, vector = self._record, self.body.comm, at.unknowns.vector()
        vector.array[:] = -forces
        self._begin(Task.RESIDUAL, at, couples)
        cell.extrapolated, cell.true_stresses = stresses, true_stresses
        cell.work[0], cell.least_volume_ratio[0] = 0.0, np.inf
        fem.assemble_vector(vector.array, self._form(_VECTOR), self._constants, self._coefficients)
        vector.scatter_reverse(la.InsertMode.add)
        return Residual(
            np.array(vector.array[: at.unknowns.owned_count]),
            comm.allreduce(float(cell.work[0])),
            comm.allreduce(float(cell.least_volume_ratio[0]), op=MPI.MIN),
            Failure(comm.allreduce(int(cell.failure[0]), op=MPI.MAX)),
        )

    def _link(self, stage: Stage) -> tuple[int, int]:
        address = compile_kernel(stage.function, stage.signature, stage.name, self.body.comm)
        return address, stage.data.address

    def _begin(self, task: Task, at: Configuration, couples: BodyCouples) -> None:
        cell = self._record
        cell.body_couples, cell.couple_shares = couples
        cell.task, cell.failure[0] = task, Failure.NONE
        if self.body.eigenstrains and at.eigenstrain != self._blend:
            cell.eigenstrains, self._blend = self.felt(at.eigenstrain), at.eigenstrain
        if at is not self._means[0].at:
            self._means.rotate()
        cell.is_revisit, cell.means = at is self._means[0].at, self._means[0].quaternions
        self._means[0] = _Means(at, cell.means)
        cell.displacements, cell.rotation_cosines = at.displacement, at.rotation[:, 0]
        cell.rotations = at.coordinates if at.chart else at.rotation[:, 1:]

    def _visit(self, task: Task, at: Configuration) -> None:
        self._begin(task, at, self._no_couples)
        fem.assemble_scalar(self._form(_SCALAR), self._constants, self._coefficients)
