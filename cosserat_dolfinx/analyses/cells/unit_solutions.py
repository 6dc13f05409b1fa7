"""The linear responses to a few imposed motions, from one factorisation. All is collective."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

import numpy as np
from petsc4py import PETSc

from cosserat_dolfinx.element.shapes import Array, shape_of
from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.estimation.defects import Recovery
from cosserat_dolfinx.estimation.estimate import WORTH_A_WARNING
from cosserat_dolfinx.inputs.arguments import Materials, are_classical, require, require_body
from cosserat_dolfinx.inputs.mesh import Mesh
from cosserat_dolfinx.inputs.method import Method, without_locking
from cosserat_dolfinx.inputs.section import Section, section_of
from cosserat_dolfinx.results.text import percent
from cosserat_dolfinx.runtime.departures import roll_call
from cosserat_dolfinx.runtime.parallel import warn
from cosserat_dolfinx.solver.linear.factors import MumpsFactors
from cosserat_dolfinx.solver.linear.mumps import NULL_PIVOTS
from cosserat_dolfinx.solver.options import Options
from cosserat_dolfinx.solver.rounding import ROUND_OFF
from cosserat_dolfinx.system.capacity import naming_exhaustion, require_memory, tangent_size
from cosserat_dolfinx.system.model import Model
from cosserat_dolfinx.system.periodic.cell import cell_tiling
from cosserat_dolfinx.system.periodic.tiling import Tiling
from cosserat_dolfinx.system.unknowns import Unknowns

_AFFORDABLE = {3: 30_000}  # which take only seconds
_LINEAR = 1e-9  # a motion in cell sizes, or a turn, that is both linear and clear of rounding
_LEFT_BY_ROUNDING = 1e-12  # of the work before the cell relaxes


@dataclass(frozen=True, eq=False)
class UnitSolutions:
    """Equilibria of the linearised body at rest.

    Attributes:
        motions: Displacements and spins [case, owned unknown].
        work: dᵀK d between each two of them.
    """

    model: Model
    motions: Array
    work: Array

    def mixed(self, weights: Array) -> "UnitSolutions":
        """Other cases, each a row of weights on these."""
        return UnitSolutions(self.model, weights @ self.motions, weights @ self.work @ weights.T)

    def estimated_error(self) -> float:
        """The largest relative error of the work of a case."""
        body, unknowns = self.model.body, self.model.body.unknowns
        recovery, errors = Recovery(self.model.equations), []
        for motion, work in zip(map(unknowns.with_ghosts, self.motions), self.work.diagonal()):
            moved = unknowns.largest(motion[unknowns.displacement.dofs]) / body.cell_size
            scale = _LINEAR / (moved + unknowns.largest(motion[unknowns.rotation.dofs]))
            defects = recovery(body.at_rest.moved(scale * motion), 0.0)
            errors.append(unknowns.total(float(recovery.work(defects).sum())) / scale**2 / work)
        return float(min(max(errors), 1.0))

    def judged(self) -> float:
        """The `estimated_error`, with a warning if it is large."""
        if (error := self.estimated_error()) > WORTH_A_WARNING:
            degree = self.model.body.method.degree
            cure = f"Use degree = {degree + 1}, or smaller cells" if degree < 4 else "Refine it"
            warn(
                self.model.comm,
                f"estimated error: {percent(error)}. The mesh is too coarse. {cure}.",
            )
        return error


def cell_inputs(
    who: str,
    mesh: Mesh,
    material: Materials,
    method: Method | None,
    section: tuple[Any, Any],
    periods: Any,
    axes: Sequence[str] | None = None,
    affordable: Mapping[int, int] = _AFFORDABLE,
) -> tuple[Method, Section | None, Tiling]:
    """Check the arguments of a public function, among them the plane and the thickness.

    Args:
        affordable: For degrees above 2, the most unknowns with which they are the default.
    """
    require_body(who, mesh, material, method or Method())
    roll_call(mesh.comm)
    is_classical = are_classical(material)
    if method is None:
        sizes = {k: tangent_size(mesh, Method(degree=k), is_classical)[0] for k in affordable}
        degrees = [k for k in affordable if sizes[k] <= affordable[k]]
        method = Method(degree=max(2, mesh.domain.geometry.cmaps[0].degree, *degrees))
    method = without_locking(method, shape_of(mesh.domain))
    stated, tiling = section_of(mesh, *section), cell_tiling(mesh, periods, axes)
    require_memory(mesh, method, {}, is_classical=is_classical)
    return method, stated, tiling


def cell_model(who: str, mesh: Mesh, material: Materials, *others: Any) -> Model:
    """The periodic model, from the arguments of `cell_inputs`."""
    method, section, tiling = cell_inputs(who, mesh, material, *others)
    with naming_exhaustion(mesh):
        return Model(mesh, material, [], method, section, tiling=tiling)


def motions_of(unknowns: Unknowns, displacements: Array, spins: Array | float = 0.0) -> Array:
    """[case, owned unknown], from values [case, node, 3] at this rank's nodes."""
    motions = np.zeros((len(displacements), unknowns.local_count))
    motions[:, unknowns.displacement.dofs], motions[:, unknowns.rotation.dofs] = (
        displacements,
        spins,
    )
    return motions[:, : unknowns.owned_count]


def relax(
    model: Model, imposed: Array, petsc_options: Mapping[str, Any] | None = None
) -> UnitSolutions:
    """Add to each motion [case, owned unknown] what the model allows, to reach equilibrium.

    So the jumps across periodic sides stay as they are, and so do the values at supports.
    """
    require("the cell", "petsc_options", petsc_options or {}, Mapping, "a dict")
    unknowns, basis = model.body.unknowns, model.equations.basis
    T, options = basis.at(model.body.at_rest), Options(petsc_options or {})
    with naming_exhaustion(unknowns.mesh), ExitStack() as stack:
        stack.callback(PETSc.garbage_cleanup, model.comm)
        stack.callback(options.clear)
        options.insert()
        cells = model.body.cells
        if unknowns.largest(~(cells.follows_turns | cells.is_classical) * 1.0):
            options.suggest({f"mat_mumps_icntl_{NULL_PIVOTS}": 1})  # with no μc, a turn is free
        stack.callback((K := model.equations.create_matrix(in_blocks=False)).destroy)
        model.equations.assemble_tangent(K, model.body.at_rest, 0.0)
        forces = _forces(model, K, imposed)
        matrix = T.matrix(K, None)
        if matrix is not K:
            K.destroy()  # which leaves more room for the factors
            stack.callback(matrix.destroy)
        basis.hold(matrix)
        stack.callback((factors := MumpsFactors(model.comm, True, options)).close)
        factors.factorise(matrix)
        if not factors.is_usable:
            raise InputError(f"The cell cannot be solved: {ROUND_OFF}.")
        changes, change = [], basis.vector()
        for each in forces:  # A rigid motion does no work, so the pins alone may stop it.
            factors.matrix.solve(basis.vector(-T.forces(each) * ~basis.held), change)
            changes.append(T.motion(change.array_r))
    motions = imposed + np.array(changes)
    work, before = (_between(unknowns, each, forces) for each in (motions, imposed))
    sizes = np.sqrt(before.diagonal())
    if not np.linalg.eigvalsh(work / np.outer(sizes, sizes))[0] > _LEFT_BY_ROUNDING:
        raise InputError(f"The cell cannot be solved: {ROUND_OFF}.")
    return UnitSolutions(model, motions, work)


def _forces(model: Model, K: PETSc.Mat, motions: Array) -> Array:
    numbering, forces = model.body.unknowns.numbering, np.zeros_like(motions)
    motion, force = numbering.vector(0.0), numbering.vector(0.0)
    for given, row in zip(motions, forces):
        motion.array[:] = given[numbering.solved]
        K.mult(motion, force)
        row[numbering.solved] = force.array_r
    return forces


def _between(unknowns: Unknowns, motions: Array, forces: Array) -> Array:
    work = unknowns.total(motions @ forces.T)
    return np.asarray(work + work.T) / 2
