"""Eigenvalues of the tangent, by SLEPc on its factorisation."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from petsc4py import PETSc

from cosserat_dolfinx.element.elements import Array
from cosserat_dolfinx.solver.linearisation import Equilibrium
from cosserat_dolfinx.solver.workspace import Workspace

_MOST_RESTARTS = 30
_SPARE = 2  # a Krylov method finds the twin of a double eigenvalue late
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
    stresses = equations.kernel.extrapolate(state.at, equations.unknowns.with_ghosts(rate / peak))
    softening = tangent.matrix.copy()
    try:
        tangent.update(state.at, state.load, stresses)
        softening.axpy(-1.0, tangent.matrix, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
        state.factorise()
        pairs = _largest(
            state.workspace, lambda motion: softening @ motion, count, is_symmetric=False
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


def _largest(
    workspace: Workspace,
    forces_of: Callable[[PETSc.Vec], PETSc.Vec],
    count: int,
    is_symmetric: bool,
) -> list[Eigenpair]:
    """The largest positive eigenvalues of K⁻¹ `forces_of`, as far as they converge."""
    from slepc4py import SLEPc

    basis, motions, comm = workspace.equations.basis, workspace.motions, workspace.equations.comm
    irregular = motions.irregular()
    vector = basis.vector(basis.coordinates(irregular) * ~basis.held)
    operator = PETSc.Mat().createPython(
        (vector.sizes, vector.sizes), _Response(workspace, forces_of), comm
    )
    solver = SLEPc.EPS().create(comm)
    solver.setOptionsPrefix(workspace.options.prefix)
    solver.setOperators(operator)
    solver.setProblemType(solver.ProblemType.HEP if is_symmetric else solver.ProblemType.NHEP)
    solver.setWhichEigenpairs(solver.Which.LARGEST_REAL)
    solver.setDimensions(min(count + _SPARE, vector.size - 1))
    solver.setTolerances(1e-9, _MOST_RESTARTS)
    solver.setInitialSpace(vector)
    solver.setFromOptions()
    solver.solve()
    pairs: list[Eigenpair] = []
    imaginary = vector.duplicate()
    for number in range(min(solver.getConverged(), count)):
        value = solver.getEigenpair(number, vector, imaginary)
        if value.real <= 0:
            break
        # Rounding can make a double eigenvalue a complex pair, whose two parts span its modes.
        motion = basis.motion((imaginary if value.imag < 0 else vector).array_r * ~basis.held)
        scale = np.copysign(motions.peak(motion), motions.dot(motion, irregular))
        pairs.append(Eigenpair(value.real, motion / scale))
    solver.destroy()
    operator.destroy()
    return pairs
