"""Eigenvalues of the tangent, by SLEPc: Krylov-Schur on solves with it, or LOBPCG on multigrid."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from petsc4py import PETSc

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.solver.linear import inertia
from cosserat_dolfinx.solver.linear.iterative import IterativeSolver
from cosserat_dolfinx.solver.linearisation import Equilibrium
from cosserat_dolfinx.solver.low_rank import operator_of
from cosserat_dolfinx.solver.tangent import product
from cosserat_dolfinx.solver.workspace import Workspace
from cosserat_dolfinx.system.configuration import Blend

_MOST_RESTARTS = 30
_INEXACT = 1e-4  # the tolerance where each solve is an iterative one
_SPARE = 2  # a Krylov method finds the twin of a double eigenvalue late
_SEARCH_SPACE, _SEARCHES = 40, 2  # where there may be nothing to find
_ALIGNED = 0.5**0.5  # the cosine between a mode x and K⁻ᵀx
_LOAD_STEP = 0.01  # relative, for the rate of a load's stiffness
_SLIGHT = 1e-4  # of that step, for the rate of an eigenstrain
_FARTHEST = 1e3  # the peak of a motion beyond which an estimate is noise


class Eigenpair(NamedTuple):
    """The motion has a peak of 1."""

    value: float
    motion: Array


def nearest_zero(state: Equilibrium, count: int, sign: int) -> list[Eigenpair]:
    """Up to `count` of the exact tangent's eigenvalues of one sign, the nearest to zero first."""
    return state.workspace.persist(lambda: _nearest_zero(state, count, sign))


def _nearest_zero(state: Equilibrium, count: int, sign: int) -> list[Eigenpair]:
    workspace, solver = state.workspace, state.workspace.solver
    if isinstance(solver, IterativeSolver):
        below = state.instabilities or 0
        pairs = _by_lobpcg(state, partial(solver.lowest, below + (count if sign > 0 else 0)))
        return pairs[below:] if sign > 0 else pairs[::-1][:count] * (len(pairs) == below)
    state.factorise()
    pairs = _largest(workspace, lambda motion: sign * motion, count, is_symmetric=True)
    return [Eigenpair(sign / value, motion) for value, motion in pairs]


def has_negative_eigenvalue(state: Equilibrium) -> bool:
    """Whether a real eigenvalue of an unsymmetric tangent has passed zero.

    The determinant's sign shows an odd number of them. Others are the leftmost eigenvalues of K⁻¹.
    A slight asymmetry makes a double eigenvalue a complex pair, whose mode is still nearly one of
    Kᵀ too. That tells it from flutter.
    """
    if state.factorise():
        return True
    with _eigensolver(state.workspace, lambda motion: -motion) as (solver, vector):
        solver.setProblemType(solver.ProblemType.NHEP)
        solver.setDimensions(1, min(_SEARCH_SPACE, vector.size))
        solver.setTolerances(1e-4, _SEARCHES)
        solver.solve()
        mode, has_passed = (vector, vector.duplicate()), False
        for number in range(solver.getConverged()):
            value = solver.getEigenpair(number, *mode)
            if value.real > abs(value.imag):
                adjoint = [state.workspace.solver.solve_transposed(part).norm() for part in mode]
                has_passed |= value.imag == 0 or abs(value) > _ALIGNED * np.hypot(*adjoint)
    return has_passed


def linear_buckling(state: Equilibrium, count: int, direction: float) -> list[Eigenpair]:
    """Up to `count` loads at which a stable state would buckle if only its stresses changed.

    With the stresses extrapolated over t units of load, the tangent is K − t G. It is singular
    where 1/t is an eigenvalue of K⁻¹G.
    """
    return state.workspace.persist(lambda: _linear_buckling(state, count, direction))


def _linear_buckling(state: Equilibrium, count: int, direction: float) -> list[Eigenpair]:
    workspace, equations = state.workspace, state.workspace.equations
    rate, kernel = direction * state.rate(), equations.kernel
    workspace.solver.require_convergence()
    here, step = state.load, direction * _LOAD_STEP * (abs(state.load) or 1)

    def growth(loads: float) -> Blend:
        """The eigenstrain's change over so many units of load."""
        return (here + _SLIGHT * step, weight := loads / abs(_SLIGHT * step)), (here, -weight)

    # A body that is held against its eigenstrain does not move.
    if (peak := max(workspace.motions.peak(rate), equations.free_motion(growth(1)))) == 0:
        return []
    # G is a difference of two tangents. Stresses of a large strain keep it clear of rounding.
    motion = equations.unknowns.with_ghosts(rate / peak)
    now, ahead, behind = (
        kernel.extrapolate(state.at, x * motion, change=growth(x / peak)) for x in (0, 1, -1)
    )
    tangent, same = workspace.solver.tangent, PETSc.Mat.Structure.SAME_NONZERO_PATTERN
    parts: list[tuple[float, float, Array | None]] = []
    weight = direction / (peak * step) * equations.tangent_follows_load
    if weight:  # a pressure's own stiffness grows too
        parts.append((weight, here + step, None))
    parts.append((1.0, here, now + (ahead - behind) / 2))
    stiffening = operator = tangent.whole(state.at, here).copy()  # −G
    try:
        stiffening.scale(-1 - weight)
        dense = [term.scaled(-1 - weight) for term in tangent.low_rank]
        for factor, load, stresses in parts:
            stiffening.axpy(factor, tangent.whole(state.at, load, stresses), same)
            dense += [term.scaled(factor) for term in tangent.low_rank]
        operator = operator_of(stiffening, dense) if dense else stiffening
        pairs = _critical(state, operator, count)
    finally:
        operator.destroy()
        stiffening.destroy()
    return [
        Eigenpair(state.load + direction / (peak * value), motion)
        for value, motion in pairs
        if value * _FARTHEST > 1
    ]


def _critical(state: Equilibrium, stiffening: PETSc.Mat, count: int) -> list[Eigenpair]:
    """The largest eigenvalues of K⁻¹G, given −G."""
    workspace, solver = state.workspace, state.workspace.solver
    # LOBPCG needs a V-cycle that comes close to K⁻¹. With large moduli, only whole solves do.
    if isinstance(solver, IterativeSolver) and not solver.carries_stresses:
        find = partial(
            inertia.lowest, solver.multigrid, count, workspace.options.prefix, stiffening
        )
        return [Eigenpair(-value, motion) for value, motion in _by_lobpcg(state, find)]
    state.assemble()
    if solver.shows_pivots:
        state.factorise()
    return _largest(workspace, lambda x: product(stiffening, -x), count, is_symmetric=False)


def _by_lobpcg(state: Equilibrium, find: Callable[[], inertia.Eigenpairs]) -> list[Eigenpair]:
    workspace = state.workspace
    state.assemble()
    with workspace.solver.plain_errors():
        found = find()
    workspace.options.warn_of_unused(workspace.equations.comm, after_modes=True)
    return [Eigenpair(value, _as_mode(workspace, vector)) for value, vector in zip(*found)]


def _as_mode(workspace: Workspace, vector: Array) -> Array:
    """With a peak of 1, and the same sign on any number of ranks."""
    basis, motions = workspace.equations.basis, workspace.motions
    motion = workspace.solver.tangent.transform.motion(vector * ~basis.held)
    return motion / math.copysign(motions.peak(motion), motions.dot(motion, motions.irregular()))


class _Response:
    """The operator K⁻¹ `forces_of`, on the free unknowns."""

    def __init__(self, workspace: Workspace, forces_of: Callable[[PETSc.Vec], PETSc.Vec]) -> None:
        self._workspace, self._forces_of = workspace, forces_of

    def mult(self, _: PETSc.Mat, motion: PETSc.Vec, response: PETSc.Vec) -> None:
        forces = self._forces_of(motion)
        forces.array[self._workspace.equations.basis.held] = 0
        solver = self._workspace.solver
        solver.solve(forces, response, 0.0 if solver.shows_pivots else _INEXACT / 10)
        solver.require_convergence()
        forces.destroy()


@contextmanager
def _eigensolver(
    workspace: Workspace, forces_of: Callable[[PETSc.Vec], PETSc.Vec]
) -> Iterator[tuple[Any, PETSc.Vec]]:
    """SLEPc's solver for the rightmost eigenvalues of K⁻¹ `forces_of`, and a vector."""
    from slepc4py import SLEPc

    basis, comm = workspace.equations.basis, workspace.equations.comm
    irregular = workspace.solver.tangent.transform.coordinates(workspace.motions.irregular())
    vector = basis.vector(irregular * ~basis.held)
    sizes = vector.sizes, vector.sizes
    operator = PETSc.Mat().createPython(sizes, _Response(workspace, forces_of), comm)
    solver = SLEPc.EPS().create(comm)
    solver.setOperators(operator)
    solver.setWhichEigenpairs(solver.Which.LARGEST_REAL)
    solver.setInitialSpace(vector)
    with workspace.solver.plain_errors():
        yield solver, vector
    solver.destroy()
    operator.destroy()


def _largest(
    workspace: Workspace,
    forces_of: Callable[[PETSc.Vec], PETSc.Vec],
    count: int,
    is_symmetric: bool,
) -> list[Eigenpair]:
    """The largest positive eigenvalues of K⁻¹ `forces_of`, as far as they converge."""
    pairs: list[Eigenpair] = []
    with _eigensolver(workspace, forces_of) as (solver, vector):
        solver.setOptionsPrefix(workspace.options.prefix)
        solver.setProblemType(solver.ProblemType.HEP if is_symmetric else solver.ProblemType.NHEP)
        solver.setDimensions(min(count + _SPARE, vector.size - 1))
        solver.setTolerances(1e-9 if workspace.solver.shows_pivots else _INEXACT, _MOST_RESTARTS)
        solver.setFromOptions()
        solver.solve()
        imaginary = vector.duplicate()
        for number in range(min(solver.getConverged(), count)):
            value = solver.getEigenpair(number, vector, imaginary)
            if value.real <= 0:
                break
            # Rounding can make a double eigenvalue a complex pair, whose two parts span its modes.
            part = imaginary if value.imag < 0 else vector
            pairs.append(Eigenpair(value.real, _as_mode(workspace, part.array_r)))
    workspace.options.warn_of_unused(workspace.equations.comm, after_modes=True)
    return pairs
