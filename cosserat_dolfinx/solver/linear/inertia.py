"""What multigrid can find out about the eigenvalues of its symmetric matrix, with no factors."""

from typing import NamedTuple

import numpy as np
from petsc4py import PETSc

from cosserat_dolfinx.element.shapes import Array

from .multigrid import Multigrid

_CHANCE = 1e-3  # about that with which a negative eigenvalue is missed
_MOST_COUNTED = 16
_MOST_SWEEPS = 200  # of LOBPCG
_ACCURACY = 1e-3  # of its vectors; that of the eigenvalues is the square


class Eigenpairs(NamedTuple):
    """The lowest first."""

    values: Array
    vectors: Array  # [number, owned unknown]


def is_definite(multigrid: Multigrid, most: int, lifted: Eigenpairs | None = None) -> bool | None:
    """Whether the matrix is positive definite, apart from `lifted`; None if that stays open.

    Conjugate gradients solve for random forces. Until they meet a negative curvature, they cannot
    reduce the share of any negative mode, which starts out at about 1 or more.
    """
    multigrid.update()
    matrix, equations = multigrid.tangent.matrix, multigrid.tangent.equations
    basis, comm = equations.basis, equations.comm
    if multigrid.shift and lifted is None and not basis.removal:  # pins may yield where means hold
        return False
    operator = PETSc.Mat().createPython(matrix.sizes, _Lifted(multigrid.operator, lifted), comm)
    noise = np.random.default_rng(comm.rank).normal(size=len(basis.held)) * ~basis.held
    forces = basis.vector(noise * abs(matrix.getDiagonal().array_r) ** 0.5)
    ksp = PETSc.KSP().create(comm)
    ksp.setOperators(operator)
    ksp.setType("cg")
    ksp.setNormType(ksp.NormType.NATURAL)
    ksp.setTolerances(rtol=0.0, atol=_CHANCE, divtol=1e300, max_it=most)
    multigrid.precondition(ksp.pc)
    ksp.solve(forces, basis.vector())
    reason = ksp.getConvergedReason()
    ksp.destroy()
    operator.destroy()
    if reason == PETSc.KSP.ConvergedReason.DIVERGED_INDEFINITE_MAT:
        return False
    return True if reason > 0 else None


def through_zero(multigrid: Multigrid, prefix: str) -> Eigenpairs:
    """The negative eigenvalues and at least one more, unless they are many or fail to settle."""
    count = 2
    while True:
        found = lowest(multigrid, count, prefix)
        if len(found.values) < count or found.values[-1] > 0 or count >= _MOST_COUNTED:
            return found
        count *= 2


def lowest(multigrid: Multigrid, count: int, prefix: str, of: PETSc.Mat = None) -> Eigenpairs:
    """By SLEPc's LOBPCG, as far as they converge: those of K, or the λ of `of` x = λ K x."""
    from slepc4py import SLEPc

    multigrid.update()
    matrix, basis = multigrid.operator, multigrid.tangent.equations.basis
    total = multigrid.tangent.equations.unknowns.total
    count = min(count, max(1, total(int(np.sum(~basis.held))) // 5))
    noise = np.random.default_rng(matrix.comm.rank).normal(size=(count, len(basis.held)))
    start = [multigrid(forces * ~basis.held) for forces in noise]
    softest = total(start[0] @ start[0]) / total(start[0] @ multigrid(start[0]))

    solver = SLEPc.EPS().create(matrix.comm)
    solver.setOptionsPrefix(prefix)
    solver.setType("lobpcg")
    solver.setOperators(*((of, matrix) if of else (matrix,)))
    solver.setProblemType(solver.ProblemType.GHEP if of else solver.ProblemType.HEP)
    solver.setWhichEigenpairs(solver.Which.SMALLEST_REAL)
    solver.setDimensions(count)
    solver.setInitialSpace([basis.vector(motion) for motion in start])
    # The residual's plain norm understates soft motions, and an eigenvalue of K may be near zero.
    solver.setConvergenceTest(solver.Conv.REL if of else solver.Conv.ABS)
    solver.setTolerances(_ACCURACY * abs(softest) ** (0.5 if of else 1), _MOST_SWEEPS)
    solver.setFromOptions()
    solver.getST().getKSP().setType("preonly")
    multigrid.precondition(solver.getST().getKSP().pc)
    solver.solve()
    vector, found = basis.vector(), min(solver.getConverged(), count)
    pairs = Eigenpairs(np.zeros(found), np.zeros((found, len(basis.held))))
    for number in range(found):
        pairs.values[number] = solver.getEigenpair(number, vector).real
        pairs.vectors[number] = vector.array_r * ~basis.held
    solver.destroy()
    return pairs


class _Lifted:
    """The matrix, made stiff along some eigenvectors."""

    def __init__(self, matrix: PETSc.Mat, pairs: Eigenpairs | None) -> None:
        self._matrix, self._pairs = matrix, pairs

    def mult(self, _: PETSc.Mat, motion: PETSc.Vec, forces: PETSc.Vec) -> None:
        self._matrix.mult(motion, forces)
        if self._pairs:
            values, vectors = self._pairs
            shares = self._matrix.comm.tompi4py().allreduce(vectors @ motion.array_r)
            forces.array[:] += 2 * abs(values).max() * shares @ vectors
