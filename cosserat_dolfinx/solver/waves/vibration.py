"""The free vibrations of a body about one state. Every function is collective."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from petsc4py import PETSc

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.errors import ConvergenceError, InputError
from cosserat_dolfinx.runtime.parallel import warn
from cosserat_dolfinx.solver.linearisation import Linearisation
from cosserat_dolfinx.system.configuration import Configuration
from cosserat_dolfinx.system.equations import Equations
from cosserat_dolfinx.system.terms.inertia import Mass, require_inertia

from .lowest import lowest
from .pencil import BLURRED, NaturalMode, Pencil, matrices_of, require_enough

_TOLERANCE = 1e-9
_SPARE = 3  # so that twins, and the halves of a complex pair, stay together
_FEW_RESTARTS, _MANY_RESTARTS = 5, 100  # where SLEPc's vectors are only a start, and where not
_DEEPER, _MOST_FLOORS = 100, 8
_ROUNDED = 1e-4  # of a rigid motion, where coordinates have few digits
_SLIGHT_GROWTH = 1e-6  # of ω²: rounding makes such a complex pair of a double eigenvalue


def require_modes(equations: Equations, count: int) -> None:
    """Refuse a body that has no inertia, or too few unknowns."""
    require_inertia(equations.body)
    unknowns, moves = equations.unknowns, equations.unknowns.displacement
    is_move = np.isin(np.arange(unknowns.owned_count), moves.dofs)[unknowns.numbering.solved]
    require_enough(count, unknowns.total(int(np.sum(is_move & ~equations.basis.held))), "modes")


def natural_modes(state: Linearisation, mass: Mass, count: int) -> list[NaturalMode]:
    """The lowest ones. Rigid motions that are removed stay free here, but are not listed."""
    equations, motions = state.workspace.equations, state.workspace.motions
    at, T, is_free = _pressed(equations, state.at, state.load), state.transform, _free(state)
    rows = (equations.unknowns.numbering.first + np.flatnonzero(is_free)).astype(PETSc.IntType)
    free = PETSc.IS().createGeneral(rows, equations.comm)
    K, M = (A.createSubMatrix(free, free) for A in matrices_of(equations, T, at, state.load, mass))
    PETSc.garbage_cleanup(equations.comm)
    rigid = _rigid_motions(state, is_free)
    options = state.workspace.options.users
    with Pencil(K, M, mass, options, is_symmetric=equations.is_symmetric) as pencil:
        find = _with_potential if equations.is_symmetric else _without_potential
        values, vectors = find(pencil, count + len(rigid))
        momenta = pencil.mass(vectors)
        masses = pencil.comm.allreduce(np.vecdot(vectors, momenta))
        chosen = np.flatnonzero(_rigid_masses(pencil, rigid, momenta) < masses / 2)[:count]
        _warn_of_doubts(state, values[chosen], (pencil.rounding(vectors) / masses)[chosen])

    modes, y = [], np.zeros(len(is_free))
    for number in chosen:
        y[is_free] = vectors[number]
        motion = state.at.with_material_spins(replace(T, gauge=None).motion(y))
        peak = math.copysign(motions.peak(motion), motions.dot(motion, motions.irregular()))
        modes.append(NaturalMode(complex(values[number]), motion / peak, masses[number] / peak**2))
    return modes


def _free(state: Linearisation) -> np.ndarray:
    """The pins of a removal hold nothing here. An endless lattice's mean strain cannot vibrate."""
    equations, gauge = state.workspace.equations, state.transform.gauge
    is_free = ~equations.basis.held | (gauge.pins.any(axis=0) if gauge else False)
    follows = np.zeros(equations.unknowns.owned_count, bool)
    if periodicity := equations.supports.periodicity:
        follows[periodicity.moves.images.dofs(periodicity.moves.mine)] = True
    return np.asarray(is_free & ~follows[equations.unknowns.numbering.solved])


def _rigid_motions(state: Linearisation, is_free: np.ndarray) -> Array:
    """Those that are removed, but for any that would change such a mean strain."""
    gauge, largest = state.transform.gauge, state.at.unknowns.largest
    motions = gauge.motions if gauge else np.zeros((0, len(is_free)))
    is_allowed = [largest(z[~is_free]) < _ROUNDED * largest(z) for z in motions]
    return motions[np.array(is_allowed, bool)][:, is_free]


def _pressed(equations: Equations, at: Configuration, load: float) -> Configuration:
    """Without the obstacles that exert no force, since the least motion would leave those."""
    largest = equations.unknowns.largest
    idle = [each for each in equations.contacts if not largest(each.pushes(at))]
    if idle and equations.is_seated and len(idle) == len(equations.contacts):
        raise InputError(
            f"Only the {idle[0].condition} holds the body, and it does not press at load "
            f"{load:g}. So the body would rattle. Ask for the vibrations of a loaded state."
        )
    for contact in idle:
        if equations.unknowns.total(np.sum(contact.gaps(at, load)[0] <= contact.near)):
            warn(
                equations.comm,
                f"the {contact.condition} touches the body but does not press on it. The "
                "vibrations are those without it.",
            )
    left_out = [contact.condition for contact in idle]
    return replace(at, touches={key: at.touches[key] for key in at.touches if key not in left_out})


def _with_potential(pencil: Pencil, count: int) -> tuple[Array, Array]:
    """Krylov-Schur may miss a twin, or stall in a cluster. `lowest` checks and completes it."""
    for _ in range(_MOST_FLOORS):
        if not pencil.factorise(pencil.floor):
            guesses = _by_slepc(pencil, count + _SPARE, pencil.noise(0), _FEW_RESTARTS)
            values, vectors, _ = lowest(pencil, count, guesses, _TOLERANCE)
            return values[:count], vectors[:count]
        pencil.floor *= _DEEPER
    raise InputError(
        "This state is unstable in a turn that has no inertia, so it has no frequencies. Use a "
        "smaller load, or give the material a microinertia."
    )


def _without_potential(pencil: Pencil, count: int) -> tuple[Array, Array]:
    """Those nearest to zero. It searches again beside what it has, until no twin turns up."""
    is_odd = pencil.factorise(pencil.floor)
    basis = _by_slepc(pencil, count + _SPARE, pencil.noise(0), _MANY_RESTARTS)
    if len(basis) < count:
        raise ConvergenceError(
            f"Only {len(basis)} of {count} frequencies could be found under these loads, which "
            "have no potential. Ask for fewer."
        )
    while True:
        known = len(basis)
        basis = np.vstack([basis, _by_slepc(pencil, 1, basis, _FEW_RESTARTS)])
        response = pencil.inner(basis, pencil.solve(pencil.mass(basis)))
        old, new = (
            abs(np.linalg.eigvals(response[s, s])) for s in (slice(known), slice(known, None))
        )
        if not pencil.comm.bcast(new.max(initial=0) > np.sort(old)[-count]):
            break
    inverses, mixtures = pencil.comm.bcast(np.linalg.eig(response))
    nearest = np.argsort(-abs(inverses), kind="stable")[:count]
    values = pencil.floor + 1 / inverses[nearest].astype(complex)
    # The two parts of a complex pair's vector span its motions.
    vectors = np.where(inverses.imag < 0, mixtures.imag, mixtures.real).T[nearest] @ basis
    is_real = np.abs(values.imag) < _SLIGHT_GROWTH * np.abs(values - pencil.floor)
    values = np.where(is_real, values.real, values)
    if is_odd != np.sum(is_real & (values.real < pencil.floor)) % 2:
        warn(pencil.comm, "this state is unstable, in a mode that grows faster than those listed.")
    order = np.argsort(values.real, kind="stable")
    return values[order], vectors[order]


class _Response(NamedTuple):
    """The operator (K − σ M)⁻¹M, whose eigenvalues are 1/(ω² − σ)."""

    pencil: Pencil

    def mult(self, _: PETSc.Mat, motion: PETSc.Vec, response: PETSc.Vec) -> None:
        response.array[:] = self.pencil.solve(self.pencil.mass(motion.array_r[None]))[0]


def _by_slepc(pencil: Pencil, count: int, known: Array, restarts: int) -> Array:
    """Schur vectors beyond the `known` ones, for the ω² nearest to the floor that converge."""
    from slepc4py import SLEPc

    operator = PETSc.Mat().createPython(pencil.K.sizes, _Response(pencil), pencil.comm)
    if (count := min(count, operator.size[0] - len(known))) == 0:
        return known[:0]
    start, *locked = (
        PETSc.Vec().createWithArray(row, operator.sizes[0], comm=pencil.comm)
        for row in (*pencil.noise(1), *known)
    )
    solver = SLEPc.EPS().create(pencil.comm)
    solver.setOperators(operator)
    solver.setProblemType(solver.ProblemType.NHEP)
    solver.setDimensions(count)
    solver.setTolerances(_TOLERANCE, restarts)
    solver.setInitialSpace(start)
    solver.setDeflationSpace(locked)
    solver.solve()
    found = solver.getInvariantSubspace() if solver.getConverged() else []
    rows = np.vstack([known[:0], *(vector.array_r for vector in found)])
    for each in (solver, operator, start, *locked, *found):
        each.destroy()
    return rows


def _rigid_masses(pencil: Pencil, rigid: Array, momenta: Array) -> Array:
    """The part of each mode's mass that moves rigidly. A dead load makes such a motion swing."""
    if not len(rigid):
        return np.zeros(len(momenta))
    shares = pencil.inner(rigid, momenta)
    return np.sum(shares * np.linalg.solve(pencil.inner(rigid, pencil.mass(rigid)), shares), axis=0)


def _warn_of_doubts(state: Linearisation, values: Array, rounding: Array) -> None:
    comm, where = state.workspace.equations.comm, f"at load {state.load:.6g}"
    for is_found, what in [
        ((values.real < 0) & (values.imag == 0), "buckles, so its frequency is 0"),
        (values.imag != 0, "flutters"),
    ]:
        if is_found.any():
            warn(
                comm,
                f"the state {where} is unstable: mode {is_found.argmax() + 1} {what}. Its "
                "growth_rate tells how fast it grows.",
            )
    if (is_blurred := rounding > BLURRED * np.abs(values)).any():
        warn(
            comm,
            f"round-off may change the frequency of mode {is_blurred.argmax() + 1} {where} by "
            f"over {BLURRED / 2:.1%}. Unless it is near zero, use a smaller μc or stockier cells.",
        )
