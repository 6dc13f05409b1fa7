"""Eigenvalues of the tangent, by SLEPc on the factorisation that Newton's method owns."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from petsc4py import PETSc

from cosserat_dolfinx.element.elements import Array
from cosserat_dolfinx.solver.newton.attempt import Equilibrium
from cosserat_dolfinx.solver.newton.iteration import Newton

_MOST_RESTARTS = 30
_SPARE = 2  # a Krylov method finds the twin of a double eigenvalue late
_FARTHEST = 1e3  # the peak of a motion beyond which an estimate is noise


class Eigenpair(NamedTuple):
    """The motion has a peak of 1."""

    value: float
    motion: Array


def nearest_zero(newton: Newton, state: Equilibrium, count: int, sign: int) -> list[Eigenpair]:
    """Up to `count` of the exact tangent's eigenvalues of one sign, the nearest to zero first."""
    newton.factorise(state)
    pairs = _largest(newton, lambda motion: sign * motion, count, is_symmetric=True)
    return [Eigenpair(sign / value, motion) for value, motion in pairs]


def linear_buckling(
    newton: Newton, state: Equilibrium, count: int, direction: float
) -> list[Eigenpair]:
    """Up to `count` loads at which a stable state would buckle if only its stresses changed.

    With the stresses extrapolated over t units of load, the tangent is K − t G. It is singular
    where 1/t is an eigenvalue of K⁻¹G.
    """
    equations, tangent = newton.equations, newton.tangent
    rate = direction * newton.rate(state)
    if (peak := newton.motions.peak(rate)) == 0:
        return []
    # G is a difference of two tangents. Stresses of a large strain keep it clear of rounding.
    stresses = equations.kernel.extrapolate(state.at, equations.unknowns.with_ghosts(rate / peak))
    softening = tangent.matrix.copy()
    try:
        tangent.update(state.at, state.load, stresses)
        softening.axpy(-1.0, tangent.matrix, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
        newton.factorise(state)
        pairs = _largest(newton, lambda motion: softening @ motion, count, is_symmetric=False)
    finally:
        softening.destroy()
    return [
        Eigenpair(state.load + direction / (peak * value), motion)
        for value, motion in pairs
        if value * _FARTHEST > 1
    ]


class _Response:
    """The operator K⁻¹ `forces_of`, on the free unknowns."""

    def __init__(self, newton: Newton, forces_of: Callable[[PETSc.Vec], PETSc.Vec]) -> None:
        self._newton, self._forces_of = newton, forces_of

    def mult(self, _: PETSc.Mat, motion: PETSc.Vec, response: PETSc.Vec) -> None:
        forces = self._forces_of(motion)
        forces.array[self._newton.equations.basis.held] = 0
        self._newton.direct.solve(forces, response, 0.0)
        forces.destroy()


def _largest(
    newton: Newton, forces_of: Callable[[PETSc.Vec], PETSc.Vec], count: int, is_symmetric: bool
) -> list[Eigenpair]:
    """The largest positive eigenvalues of K⁻¹ `forces_of`, as far as they converge."""
    from slepc4py import SLEPc

    basis, motions, comm = newton.equations.basis, newton.motions, newton.equations.comm
    irregular = motions.irregular()
    vector = basis.vector(basis.coordinates(irregular) * ~basis.held)
    operator = PETSc.Mat().createPython(
        (vector.sizes, vector.sizes), _Response(newton, forces_of), comm
    )
    solver = SLEPc.EPS().create(comm)
    solver.setOptionsPrefix(newton.snes.getOptionsPrefix())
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
