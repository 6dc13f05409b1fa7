"""Eigenvalues of the tangent, by SLEPc on its factorisation."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from petsc4py import PETSc

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.solver.linearisation import Equilibrium
from cosserat_dolfinx.solver.tangent import product
from cosserat_dolfinx.solver.workspace import Workspace

_MOST_RESTARTS = 30
_SPARE = 2  # a Krylov method finds the twin of a double eigenvalue late
_SEARCH_SPACE, _SEARCHES = 40, 2  # where there may be nothing to find
_ALIGNED = 0.5**0.5  # the cosine between a mode x and K⁻ᵀx
_LOAD_STEP = 0.01  # relative, for the rate of a load's stiffness
_FARTHEST = 1e3  # the peak of a motion beyond which an estimate is noise


class Eigenpair(NamedTuple):
    """The motion has a peak of 1."""

    value: float
    motion: Array


def nearest_zero(state: Equilibrium, count: int, sign: int) -> list[Eigenpair]:
    """Up to `count` of the exact tangent's eigenvalues of one sign, the nearest to zero first."""
    state.factorise()
    pairs = _largest(state.workspace, lambda motion: sign * motion, count, is_symmetric=True)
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
    equations, tangent = state.workspace.equations, state.workspace.solver.tangent
    rate = direction * state.rate()
    if (peak := state.workspace.motions.peak(rate)) == 0:
        return []
    # G is a difference of two tangents. Stresses of a large strain keep it clear of rounding.
    motion = equations.unknowns.with_ghosts(rate / peak)
    now, ahead, behind = (equations.kernel.extrapolate(state.at, x * motion) for x in (0, 1, -1))
    softening = tangent.matrix.copy()
    try:
        if equations.tangent_follows_load:  # a pressure's own stiffness grows too
            step = direction * _LOAD_STEP * (abs(state.load) or 1)
            weight = direction / (peak * step)
            softening.scale(1 + weight)
            tangent.update(state.at, state.load + step)
            softening.axpy(-weight, tangent.matrix, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
        tangent.update(state.at, state.load, now + (ahead - behind) / 2)
        softening.axpy(-1.0, tangent.matrix, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
        state.factorise()
        pairs = _largest(
            state.workspace, lambda motion: product(softening, motion), count, is_symmetric=False
        )
    finally:
        softening.destroy()
    return [
        Eigenpair(state.load + direction / (peak * value), motion)
        for value, motion in pairs
        if value * _FARTHEST > 1
    ]


class _Response:
    """The operator K⁻¹ `forces_of`, on the free unknowns."""

    def __init__(self, workspace: Workspace, forces_of: Callable[[PETSc.Vec], PETSc.Vec]) -> None:
        self._workspace, self._forces_of = workspace, forces_of

    def mult(self, _: PETSc.Mat, motion: PETSc.Vec, response: PETSc.Vec) -> None:
        forces = self._forces_of(motion)
        forces.array[self._workspace.equations.basis.held] = 0
        self._workspace.solver.solve(forces, response, 0.0)
        forces.destroy()


@contextmanager
def _eigensolver(
    workspace: Workspace, forces_of: Callable[[PETSc.Vec], PETSc.Vec]
) -> Iterator[tuple[Any, PETSc.Vec]]:
    """SLEPc's solver for the rightmost eigenvalues of K⁻¹ `forces_of`, and a vector."""
    from slepc4py import SLEPc

    basis, comm = workspace.equations.basis, workspace.equations.comm
    vector = basis.vector(basis.coordinates(workspace.motions.irregular()) * ~basis.held)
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
    basis, motions = workspace.equations.basis, workspace.motions
    pairs: list[Eigenpair] = []
    with _eigensolver(workspace, forces_of) as (solver, vector):
        solver.setOptionsPrefix(workspace.options.prefix)
        solver.setProblemType(solver.ProblemType.HEP if is_symmetric else solver.ProblemType.NHEP)
        solver.setDimensions(min(count + _SPARE, vector.size - 1))
        solver.setTolerances(1e-9, _MOST_RESTARTS)
        solver.setFromOptions()
        solver.solve()
        imaginary, irregular = vector.duplicate(), motions.irregular()
        for number in range(min(solver.getConverged(), count)):
            value = solver.getEigenpair(number, vector, imaginary)
            if value.real <= 0:
                break
            # Rounding can make a double eigenvalue a complex pair, whose two parts span its modes.
            motion = basis.motion((imaginary if value.imag < 0 else vector).array_r * ~basis.held)
            scale = np.copysign(motions.peak(motion), motions.dot(motion, irregular))
            pairs.append(Eigenpair(value.real, motion / scale))
    workspace.options.warn_of_unused(workspace.equations.comm, after_modes=True)
    return pairs
