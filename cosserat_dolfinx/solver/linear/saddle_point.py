"""The iterative solver for large moduli: it solves for the stiff stresses p beside the motion y.

    K₁ y + Bᵀ p = f
    B y − M⁻¹ p = c

No modulus is large here, so neither the preconditioner nor the norm depends on one. That holds for
Newton's method around it too: its forces hand their large part to c, and its stresses follow p.
"""

from typing import NamedTuple

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.solver.options import Options
from cosserat_dolfinx.solver.statistics import Statistics
from cosserat_dolfinx.system.configuration import Blend, Configuration
from cosserat_dolfinx.system.equations import Equations

from . import inertia
from .iterative import IterativeSolver
from .schur import SchurEstimate
from .solver import Stalled, Unbalanced
from .split_tangent import SplitTangent

GAIN = 1e-4  # the most that one correction is asked to take off the residual
_GAIN_OF_A_PASS, _MOST_PASSES = 1e-6, 4  # beyond it, the Krylov basis loses its orthogonality
_COUNTING = 1e-6  # the accuracy of the solves that count eigenvalues


class _Excess(NamedTuple):
    """What an iterate's own state says of its forces."""

    forces: Array | float  # to add, where `turn_limits` have moved the point of linearisation
    missing: Array | float  # the strains that lead back from there
    stresses: Array  # the true stiff stresses less the extrapolated ones


class SaddlePointSolver(IterativeSolver):
    """The preconditioner is triangular: a V-cycle on K₁, and then `SchurEstimate`."""

    tangent: SplitTangent
    carries_stresses = True

    def __init__(self, tangent: SplitTangent, options: Options, statistics: Statistics) -> None:
        super().__init__(tangent, options, statistics)
        self._schur = SchurEstimate(tangent)
        self._iterate: Unbalanced
        self._excess: _Excess | None = None
        self._slack: Array | None = None

    @classmethod
    def create_tangent(cls, equations: Equations, statistics: Statistics) -> SplitTangent:
        """One with the large moduli apart."""
        return SplitTangent(equations, statistics)

    def note_iterate(self, iterate: Unbalanced) -> None:
        """Remember whose forces come next."""
        self._iterate, self._excess, self._slack = iterate, None, None

    def decrement(self, forces: Array) -> float:
        """The work of f on K₁, and that of c on M."""
        f, c = self._parts(self._newtons_system(forces))
        return abs(self._comm.allreduce(f @ self.multigrid(f))) + self._stiff_energy(c)

    def solve(self, forces: PETSc.Vec, motion: PETSc.Vec, accuracy: float) -> None:
        """Solve, to a relative accuracy in the energy norm of K₁."""
        self.multigrid.update()
        motion.array[:] = self._solve(forces.array_r, accuracy)

    def instabilities(self) -> int:
        """Count the negative eigenvalues. K is stiffer than K₁, so mostly that settles it.

        Else let X hold all negative modes of K₁. Then K has as many as XᵀK⁻¹X (Haynsworth).
        """
        softest = np.linalg.eigvalsh(self.tangent.moduli).min(initial=np.inf)
        is_stiffer = self._comm.allreduce(softest, op=MPI.MIN) > 0
        if is_stiffer and self._is_definite():
            return 0
        modes = inertia.through_zero(self.multigrid, self._options.prefix)
        count = int(np.sum(self._stiffened(modes).values < 0))
        if not (count or (is_stiffer and len(modes.values) and self._is_definite(modes))):
            raise Stalled("The iterative solver cannot tell whether the state is stable.")
        return count

    def lowest(self, count: int) -> inertia.Eigenpairs:
        """Up to `count` of the tangent's lowest eigenvalues, from a few more of K₁."""
        values, vectors = self._stiffened(super().lowest(count + 1))
        return inertia.Eigenpairs(values[:count], vectors[:count])

    def extrapolate(self, at: Configuration, correction: Array, lag: Blend) -> Array:
        """The stiff stresses follow the multipliers: M would magnify the error of the motion."""
        kernel = self.tangent.equations.kernel
        slack = None if self._slack is None else self._by_4(self._slack)
        with kernel.limiting(self.tangent.turn_limits):
            return kernel.extrapolate(at, correction, slack, lag)

    def distrust(self, since: int) -> None:
        """Forget the last solve."""
        self._slack = None

    def close(self) -> None:
        """Free the multipliers' preconditioner too."""
        self._schur.close()
        super().close()

    def weigh(self, residual: Array) -> Array:
        """For `gmres`."""
        f, c = self._parts(residual)
        return np.append(self.multigrid(f), self._schur(c))

    def respond(self, weighed: Array) -> Array:
        """For `gmres`."""
        y, p, strains = self._unknowns(weighed)
        forces = super().respond(y) + self.tangent.forces(p)
        return np.append(forces, strains - self.tangent.yielding(p))

    def _unknowns(self, weighed: Array) -> tuple[Array, Array, Array]:
        """y, p and B y."""
        y, pull = self._parts(weighed)
        strains = self.tangent.strains(y)
        return y, self._schur(strains) - pull, strains

    def _correct(self, forces: Array) -> Array:
        system = self._newtons_system(forces)
        stiff_energy = self._stiff_energy(self._parts(system)[1])

        def is_met(first: float, now: float, residual: Array) -> bool:
            """The error in the energy norm of K is larger, so it is enough to gain on that."""
            allowed = self.ksp.rtol**2 * (first + stiff_energy)
            return now <= allowed and (
                now <= GAIN**2 * first
                or now + self._stiff_energy(self._parts(residual)[1]) <= allowed
            )

        weighed, residual = self._minimise(system, is_met)
        self._slack = self._iterates_excess().missing - self._parts(residual)[1]
        return self._parts(weighed)[0]

    def _stiffened(self, modes: inertia.Eigenpairs) -> inertia.Eigenpairs:
        """From modes X of K₁ to those of K, by Ritz's method on K⁻¹ and one inverse iteration."""
        motions, total = np.zeros_like(modes.vectors), self._comm.allreduce
        for motion, forces in zip(motions, modes.vectors):
            motion[:] = self._solve(forces, _COUNTING)
            self.require_convergence()
        values, mixtures = np.linalg.eigh(total(modes.vectors @ motions.T))
        motions = mixtures.T @ motions
        lengths = np.sqrt(total(np.sum(motions**2, axis=1)))
        order = np.argsort(values := values / lengths**2)
        return inertia.Eigenpairs(values[order], (motions / lengths[:, None])[order])

    def _solve(self, forces: Array, accuracy: float) -> Array:
        """Forces may be far larger than their motion's energy, so a first pass measures that."""
        tangent, total = self.tangent, self._comm.allreduce
        system = residual = np.append(forces, np.zeros_like(tangent.stiffnesses))
        weighed, gain = np.zeros_like(system), accuracy
        for _ in range(_MOST_PASSES):
            weighed += self._reduce(residual, max(gain / 2, _GAIN_OF_A_PASS))
            y, p, _ = self._unknowns(weighed)
            energy = abs(total(y @ super().respond(y))) + total(np.vdot(p, tangent.yielding(p)))
            if self.ksp.getConvergedReason() < 0 or self.ksp.norm**2 <= accuracy**2 * energy:
                break
            residual, gain = system - self.respond(weighed), accuracy * energy**0.5 / self.ksp.norm
        return y

    def _newtons_system(self, forces: Array) -> Array:
        """The f and c that are equivalent to the iterate's forces, with little left in f."""
        tangent, (change, missing, stresses) = self.tangent, self._iterates_excess()
        if self._iterate.held_motion is not None:
            stresses = stresses + tangent.stresses(tangent.strains(self._iterate.held_motion))
        f = forces + change - tangent.forces(stresses)
        return np.append(f, tangent.yielding(stresses) + missing)

    def _iterates_excess(self) -> _Excess:
        if self._excess is None:
            self._excess = self._find_excess()
        return self._excess

    def _find_excess(self) -> _Excess:
        at, load, extrapolated, forces, _ = self._iterate
        equations, shape = self.tangent.equations, self.tangent.stiffnesses.shape
        if extrapolated is None:
            return _Excess(0.0, 0.0, self._stresses_of_lag().reshape(shape))
        with equations.kernel.limiting(self.tangent.turn_limits):
            stresses, missing = (
                x.reshape(shape) for x in equations.kernel.excess(at, extrapolated)
            )
            if not equations.unknowns.largest(missing):
                return _Excess(0.0, 0.0, stresses)
            change = equations.basis.at(at).forces(equations.residual(at, load).forces - forces)
        return _Excess(change * ~equations.basis.held, missing, stresses)

    def _stresses_of_lag(self) -> Array:
        """The stiff stresses of an eigenstrain that is yet to come."""
        (at, load, *_), equations = self._iterate, self.tangent.equations
        if not (equations.body.eigenstrains and (lag := at.lag(load))):
            return np.zeros_like(self.tangent.stiffnesses)
        ahead = equations.kernel.extrapolate(at, np.zeros(at.unknowns.local_count), change=lag)
        return -equations.kernel.excess(at, ahead)[0]

    def _stiff_energy(self, strains: Array) -> float:
        return abs(self._comm.allreduce(float(np.vdot(strains, self.tangent.stresses(strains)))))

    def _parts(self, vector: Array) -> tuple[Array, Array]:
        count = len(self.tangent.equations.basis.held)
        return vector[:count], vector[count:].reshape(self.tangent.stiffnesses.shape)

    def _by_4(self, strains: Array) -> Array:
        return strains.reshape(len(strains), strains.shape[1] // 4, 4)
