"""The direct solver, which makes one factorisation serve for as long as that pays.

An old factorisation, turned by the nodal rotations since then, preconditions conjugate gradients on
the current tangent. When that is on course to cost more than a new factorisation, one is made.
"""

from collections.abc import Callable

import numpy as np
from petsc4py import PETSc

from cosserat_dolfinx.solver.options import Options
from cosserat_dolfinx.solver.statistics import Statistics
from cosserat_dolfinx.solver.tangent import Tangent

from .factorisation import Factorisation
from .solver import LinearSolver
from .turning import Turning

_REUSE_ABOVE = 25  # back-substitutions to a factorisation: below, reuse saves nothing
_AMEND_UP_TO = 100  # likewise, where new factors also spare costly tangents by `newton.amendment`
_TRIAL_ITERATIONS = 6  # before the rate of convergence is judged
_REASON = PETSc.KSP.ConvergedReason


class DirectSolver(LinearSolver):
    """To `ksp` it is a preconditioner that solves to the relative `accuracy`."""

    takes_blocks = shows_pivots = True

    def __init__(self, tangent: Tangent, options: Options, statistics: Statistics) -> None:
        super().__init__(tangent, options, statistics)
        self.factorises, self._factors = True, Factorisation(tangent, options)
        # A Krylov method of the user's own needs a preconditioner that stays the same.
        self._may_reuse = options.users.get("ksp_type", "preonly") == "preonly"
        is_costly = tangent.equations.body.coupling.has_costly_tangent
        self._reuse_above = _AMEND_UP_TO if is_costly else _REUSE_ABOVE
        self._may_reuse &= not tangent.equations.contacts  # whose stiffness magnifies any error
        self._turned = _TurnedFactors(self._factors, tangent)
        self._krylov = PETSc.KSP().create(tangent.equations.comm)
        # Even where the loads make the tangent a little unsymmetric. GMRES has no energy norm, and
        # with a large μc it passes off errors that derail Newton's method.
        self._krylov.setType("cg")
        self._krylov.setNormType(PETSc.KSP.NormType.NATURAL)
        self._krylov.pc.setType("python")
        self._krylov.pc.setPythonContext(self._turned)
        self._accuracy, self._is_trusted = 0.0, True
        self.ksp.setType("preonly")
        self.ksp.pc.setType("python")
        self.ksp.pc.setPythonContext(self)

    @property
    def operator(self) -> PETSc.Mat:
        """The whole tangent."""
        return self.tangent.operator

    @property
    def solves_cheaply(self) -> bool:
        """Whether the factors are those of the current tangent."""
        return self._factors.is_current

    def prepare(self, accuracy: Callable[[], float]) -> None:
        """Factorise, unless the old factors may serve."""
        if self._would_reuse:
            self._accuracy = accuracy()
        else:
            self._statistics.factorisations += self._factorise()

    def apply(self, _: PETSc.PC, forces: PETSc.Vec, motion: PETSc.Vec) -> None:
        """PETSc's call."""
        self.solve(forces, motion, self._accuracy)

    def solve(self, forces: PETSc.Vec, motion: PETSc.Vec, accuracy: float) -> None:
        """Solve with the current tangent, to a relative accuracy in the energy norm."""
        if self._would_reuse and self._iterate(forces, motion, accuracy):
            return
        self._statistics.factorisations += self._factorise()
        self.estimate(forces, motion)

    def estimate(self, forces: PETSc.Vec, motion: PETSc.Vec) -> None:
        """Solve roughly, by one back-substitution."""
        with self._statistics.timing("linear_solves"):
            if self._factors.is_current:
                self._factors.apply(forces, motion)
            else:
                self._turned.apply(None, forces, motion)

    def negative_pivots(self) -> int:
        """Factorise the current tangent itself, and count."""
        self._statistics.stability_factorisations += self._factorise()
        return self._factors.negative_pivots

    def solve_transposed(self, forces: PETSc.Vec) -> PETSc.Vec:
        """By the factors whose pivots have just been counted."""
        return self._factors.apply_transposed(forces)

    def distrust(self, since: int) -> None:
        """Do not reuse a factorisation of a later edition: its attempt went astray."""
        self._is_trusted &= (self._factors.edition or 0) <= since

    def close(self) -> None:
        """Free the factorisation."""
        self._krylov.destroy()
        self._factors.close()
        super().close()

    @property
    def _would_reuse(self) -> bool:
        factors = self._factors
        is_old = factors.is_usable and not factors.is_current
        pays = is_old and self._may_reuse and self._is_trusted and factors.cost > self._reuse_above
        return pays and not (self.tangent.equations.is_symmetric and factors.negative_pivots)

    def _factorise(self) -> bool:
        """Factorise the current tangent, and tell whether that was needed."""
        if self._factors.is_current:
            return False
        with self._statistics.timing("factorisation"):
            self._factors.renew()
        self._mumps, self._is_trusted = self._factors.matrix, True
        return True

    def _iterate(self, forces: PETSc.Vec, motion: PETSc.Vec, accuracy: float) -> bool:
        """Try the old factorisation as a preconditioner, and tell whether it was enough."""
        krylov, budget, norms = self._krylov, self._factors.cost, []

        def judge(_: PETSc.KSP, iteration: int, norm: float) -> int:
            norms.append(norm)
            if norm <= accuracy * norms[0]:
                return int(_REASON.CONVERGED_RTOL)
            if iteration < _TRIAL_ITERATIONS:
                return int(_REASON.ITERATING)
            best, before = min(norms), min(norms[: 1 - _TRIAL_ITERATIONS])
            foreseen = best * (best / before) ** ((budget - iteration) / (_TRIAL_ITERATIONS - 1))
            is_hopeless = not foreseen <= accuracy * norms[0]
            return int(_REASON.DIVERGED_MAX_IT if is_hopeless else _REASON.ITERATING)

        krylov.setOperators(self.operator)
        krylov.setConvergenceTest(judge)
        with self._statistics.timing("linear_solves"):
            krylov.solve(forces, motion)
        self._statistics.krylov_iterations += krylov.getIterationNumber()
        return bool(krylov.getConvergedReason() == _REASON.CONVERGED_RTOL)


class _TurnedFactors:
    """The preconditioner T K₀⁻¹ Tᵀ, on the free unknowns."""

    def __init__(self, factors: Factorisation, tangent: Tangent) -> None:
        self._factors, self._tangent, self._basis = factors, tangent, tangent.equations.basis
        self._between: tuple[object, object] | None = None
        self._turned_forces = self._basis.vector()

    def apply(self, _: PETSc.PC, forces: PETSc.Vec, motion: PETSc.Vec) -> None:
        if self._between != (self._factors.at, self._tangent.at):
            self._between = self._factors.at, self._tangent.at
            self._turning = Turning(self._basis, self._factors.at, self._tangent.at)
        held, given = self._basis.held, forces.array_r
        self._turned_forces.array[:] = self._turning.back(np.where(held, 0.0, given))
        self._factors.apply(self._turned_forces, motion)
        motion.array[:] = np.where(held, given, self._turning.forward(motion.array_r))
