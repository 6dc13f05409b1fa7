"""The iterative solver: a Krylov method with multigrid."""

from collections.abc import Callable
from typing import Any

import numpy as np
from petsc4py import PETSc

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.inputs.materials.material import moduli_of
from cosserat_dolfinx.solver.options import Options
from cosserat_dolfinx.solver.statistics import Statistics
from cosserat_dolfinx.solver.tangent import Tangent

from . import gmres, inertia
from .multigrid import Multigrid
from .solver import LinearSolver, Stalled, StepFailed
from .split_tangent import STIFF, stiffness_ratios, would_split

MOST_ITERATIONS = 500
_THIN = 5  # cells that are so many times as long as thick get the blame for a stall
_REASON = PETSc.KSP.ConvergedReason
_OWN_METHOD = (
    *("ksp_type", "ksp_cg", "ksp_gmres", "ksp_norm", "ksp_pc_side", "ksp_monitor_", "ksp_atol"),
    *("snes_type", "snes_linesearch", "snes_ksp_ew"),
)

type Test = Callable[[float, float, Array], bool]
"""Whether a residual r is small enough, given the first r · W r, the present one, and r."""


def asks_for_petscs_method(options: Options) -> bool:
    """Whether the user's options need one of PETSc's Krylov methods, on the whole tangent."""
    return any(key.startswith(_OWN_METHOD) for key in options.users)


class IterativeSolver(LinearSolver):
    """Its memory and its work grow in proportion to the unknowns.

    It runs conjugate gradients, and `gmres` where the tangent is unsymmetric or indefinite.
    """

    takes_blocks = tells_stability = True

    def __init__(self, tangent: Tangent, options: Options, statistics: Statistics) -> None:
        super().__init__(tangent, options, statistics)
        self.multigrid, self._comm = Multigrid(tangent, options, statistics), tangent.equations.comm
        self._given, self._image = (tangent.equations.basis.vector() for _ in range(2))
        self._stalled_loads: list[float] = []
        self._has_just_stalled, ksp = False, self.ksp
        if tangent.equations.is_symmetric and not self.carries_stresses:
            ksp.setType("cg")
            ksp.setPostSolve(self._go_on_if_indefinite)
            if "ksp_type" not in options.users:
                ksp.setNormType(PETSc.KSP.NormType.NATURAL)
        elif asks_for_petscs_method(options):
            ksp.setType("gmres")
            ksp.setGMRESRestart(gmres.RESTART)
        else:
            ksp.setType("python")
            ksp.setPythonContext(_Method(self._correct))
        ksp.setTolerances(atol=0.0, max_it=MOST_ITERATIONS)
        self.multigrid.precondition(ksp.pc)

    @property
    def operator(self) -> PETSc.Mat:
        """The multigrid's, which is quicker."""
        return self.multigrid.operator

    def prepare(self, accuracy: Callable[[], float]) -> None:
        """Set up the multigrid for the current tangent."""
        self.multigrid.update()
        if "ksp_rtol" not in self._options.users:
            is_natural = self.ksp.getNormType() == PETSc.KSP.NormType.NATURAL
            sees_strain = is_natural or self.ksp.getType() == "python"
            self.ksp.setTolerances(rtol=accuracy() / (1 if sees_strain else 100))

    def estimate(self, forces: PETSc.Vec, motion: PETSc.Vec) -> None:
        """Solve roughly, by one V-cycle."""
        motion.array[:] = self.multigrid(forces.array_r)

    def instabilities(self) -> int:
        """Count the negative eigenvalues; of very many, only the first. It may raise Stalled."""
        if self._is_definite():
            return 0
        found = inertia.through_zero(self.multigrid, self._options.prefix)
        return max(1, int(np.sum(found.values < 0)))

    def lowest(self, count: int) -> inertia.Eigenpairs:
        """Up to `count` of the tangent's lowest eigenvalues."""
        return inertia.lowest(self.multigrid, count, self._options.prefix)

    def require_convergence(self) -> None:
        """Raise Stalled if the last `solve` has ended short of its accuracy."""
        if self.ksp.getConvergedReason() < 0:
            raise Stalled(f"In the search for modes, {self._stall(self.ksp.its)}.")

    def failure(self, load: float, at_equilibrium: bool) -> Exception:
        """A shorter step is no cure for a stall at an equilibrium, nor if it has been tried."""
        stall, is_tried = self._stall(self.ksp.its), False
        if self.ksp.getConvergedReason() == _REASON.DIVERGED_MAX_IT:
            is_tried = self._has_just_stalled or bool(np.isclose(load, self._stalled_loads).any())
            self._has_just_stalled = True
            self._stalled_loads.append(load)
        if at_equilibrium or is_tried:
            return Stalled(f"On the way to load {load:.6g}, {stall}.")
        return StepFailed(stall)

    def note_success(self) -> None:
        """A shorter step has helped, so far."""
        self._has_just_stalled = False

    def close(self) -> None:
        """Free the coarse levels too."""
        self.multigrid.close()
        super().close()

    def weigh(self, residual: Array) -> Array:
        """For `gmres`."""
        return self.multigrid(residual)

    def respond(self, weighed: Array) -> Array:
        """For `gmres`."""
        self._given.array[:] = weighed
        self.operator.mult(self._given, self._image)
        return np.array(self._image.array_r)

    @property
    def _factors_by_mumps(self) -> PETSc.Mat:
        return self.multigrid.factors

    def _stall(self, iterations: int) -> str:
        body, unknowns = self.tangent.equations.body, self.tangent.equations.unknowns
        ratio, thinness = stiffness_ratios(body).max(), unknowns.largest(1 / body.cells.stockiness)
        cause = "The body may be too slender, or its materials too unlike"
        if ratio > STIFF and not self.carries_stresses:
            lacking = "its own Krylov method" if would_split(body) else 'coupling = "regge"'
            cause = f"With μc or a bulk modulus of {ratio:.3g} μ it needs {lacking}"
        elif (contrast := max(moduli_of(each).contrast for each in body.extremes)) > STIFF:
            cause = f"The material is {contrast:.3g} times as stiff in one shear as in another"
        elif thinness > _THIN:
            cause = (
                f"It needs stocky cells, and these are up to {thinness:.3g} times as long as thick"
            )
        elif self.multigrid.shift:
            cause = "The state is unstable, or close to it"
        return (
            f"the iterative solver stalled after {iterations} iterations. {cause}. "
            'Else use solver = "direct"'
        )

    def _is_definite(self, lifted: inertia.Eigenpairs | None = None) -> bool:
        most = 2 * self.ksp.max_it
        if (verdict := inertia.is_definite(self.multigrid, most, lifted)) is None:
            raise Stalled(f"In the test of stability, {self._stall(most)}.")
        return verdict

    def _go_on_if_indefinite(self, ksp: PETSc.KSP, forces: PETSc.Vec, motion: PETSc.Vec) -> None:
        if ksp.getConvergedReason() == _REASON.DIVERGED_INDEFINITE_MAT:
            motion.array[:] = self._correct(forces.array_r)

    def _correct(self, forces: Array) -> Array:
        """The solve of `ksp`."""
        return self._reduce(forces, self.ksp.rtol)

    def _reduce(self, residual: Array, gain: float) -> Array:
        return self._minimise(residual, lambda first, now, _: now <= gain**2 * first)[0]

    def _minimise(self, residual: Array, is_met: Test) -> tuple[Array, Array]:
        """Run `gmres`, and report to `ksp`."""
        ksp, history = self.ksp, list[float]()

        def is_over(square: float, residual: Array) -> bool:
            history.append(square)
            iteration, reason = len(history) - 1, _REASON.ITERATING
            if not np.isfinite(square):
                reason = _REASON.DIVERGED_NANORINF
            elif is_met(history[0], square, residual):
                reason = _REASON.CONVERGED_RTOL
            elif iteration >= ksp.max_it:
                reason = _REASON.DIVERGED_MAX_IT
            ksp.its, ksp.norm, ksp.reason = iteration, square**0.5, reason
            ksp.monitor(iteration, square**0.5)
            return bool(reason != _REASON.ITERATING)

        with np.errstate(invalid="ignore"):
            return gmres.minimise(self, residual, is_over, self._comm)


class _Method:
    """Makes a function PETSc's Krylov method."""

    def __init__(self, solve: Callable[[Array], Array]) -> None:
        self._solve = solve

    def solve(self, _: Any, forces: PETSc.Vec, motion: PETSc.Vec) -> None:
        motion.array[:] = self._solve(forces.array_r)
