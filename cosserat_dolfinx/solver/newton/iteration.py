"""Newton's method with extrapolated stresses, iterated by PETSc's SNES.

With a large μc, plain Newton is thrown off by the stresses of its own overshoot. So the geometric
part of the tangent takes stresses that are extrapolated linearly along each correction (the
mixed-integration-point method). The residual is the true one, and so is the solution. Its norm does
not fall monotonically, so there is no line search.

Rotations do not add. SNES's vector is the sum of the corrections, and each new one is absorbed in
the configuration as soon as SNES asks for a residual.
"""

from collections.abc import Callable
from weakref import WeakKeyDictionary, proxy

import numpy as np
from petsc4py import PETSc

from cosserat_dolfinx.element.elements import Array
from cosserat_dolfinx.element.kernel.workspace import Failure
from cosserat_dolfinx.errors import ConvergenceError, CosseratError
from cosserat_dolfinx.solver.linear.choice import linear_solver
from cosserat_dolfinx.solver.linear.direct import DirectSolver
from cosserat_dolfinx.solver.linear.iterative import IterativeSolver
from cosserat_dolfinx.solver.motions import Motions
from cosserat_dolfinx.solver.options import Options
from cosserat_dolfinx.solver.statistics import Statistics
from cosserat_dolfinx.solver.tangent import Tangent
from cosserat_dolfinx.system.configuration import Configuration
from cosserat_dolfinx.system.equations import Equations

from .attempt import Attempt, Equilibrium, Plane, StepFailed
from .load_rate import load_rate

MOST_ITERATIONS = 25
MOST_CORRECTIONS = 10  # after a prediction: more would lead to some other path
COARSEST_SOLVE = 0.02  # relative, in the energy norm
STRESS_ERROR = 0.3  # relative, in the extrapolated stresses
BORDERED_SOLVE = 1e-6  # near a limit point, two large solutions mostly cancel
_TINY = 1e-300
_REASON = PETSc.SNES.ConvergedReason
_FAILURES = {
    Failure.NO_MEAN: "the nodal rotations of a cell have no mean: refine the mesh where it turns",
    Failure.NO_POLAR: "a cell turns too much within itself: refine the mesh where it turns",
}


class Newton:
    """Finds equilibria. `poll` is called before each iteration, and may raise to end the run."""

    def __init__(
        self,
        equations: Equations,
        options: Options,
        statistics: Statistics,
        start: Equilibrium,
        solver: str = "direct",
        poll: Callable[[], None] = lambda: None,
    ) -> None:
        PETSc.garbage_cleanup(equations.comm)  # the solver of a run that was abandoned
        self.equations, self.statistics, self._poll = equations, statistics, poll
        self.tangent = Tangent(equations, statistics, in_blocks="pc_type" not in options.users)
        self.tangent.update(start.at, start.load)
        self.linear = linear_solver(solver, self.tangent, options, statistics)
        self.motions = Motions(equations.unknowns)
        self._instabilities: WeakKeyDictionary[Configuration, int] = WeakKeyDictionary()
        self._attempt: Attempt
        self._stalls = 0  # of the iterative solver, since the last equilibrium
        self.snes = snes = PETSc.SNES().create(equations.comm)
        snes.setOptionsPrefix(options.prefix)
        this = proxy(self)  # Python's collector cannot see a cycle that passes through PETSc
        snes.setFunction(lambda *given: this._find_forces(*given), equations.basis.vector())
        snes.setJacobian(lambda *_: this._find_tangent(), self.tangent.matrix)
        snes.setConvergenceTest(lambda *given: this._test(*given))
        snes.setTolerances(max_it=MOST_ITERATIONS)
        options.suggest({"snes_linesearch_type": "basic"})
        self.linear.attach(snes.ksp)
        snes.setFromOptions()

    def solve(
        self,
        start: Configuration,
        load: float,
        tolerance: float,
        nudge: Array | None = None,
        plane: Plane | None = None,
        longest_turn: float = np.inf,
    ) -> Equilibrium:
        """Go from a configuration to equilibrium at a load, or raise StepFailed.

        A `nudge` is a motion to make first. With a `plane`, the load is only a first guess.
        """
        equations, basis = self.equations, self.equations.basis
        chords = equations.supports.corrections(start, load)
        tangents = equations.supports.along_tangents(chords) if nudge is None else None
        held_motion = basis.coordinates(chords if tangents is None else tangents) * basis.held
        moves = equations.unknowns.largest(held_motion) > 0
        total = basis.vector()
        most = self.snes.max_it if nudge is None else min(self.snes.max_it, MOST_CORRECTIONS)
        self._attempt = attempt = Attempt(
            equations, start, load, tolerance, most, longest_turn, plane, total.array.copy()
        )
        attempt.held_motion = held_motion if moves else None
        attempt.leaves_the_arc = tangents is not None
        if nudge is not None:
            attempt.move(basis.coordinates(nudge))
        first_edition = self.tangent.edition + 1
        self.snes.solve(None, total)
        if self.snes.getConvergedReason() < 0 and isinstance(self.linear, DirectSolver):
            self.linear.distrust(since=first_edition)
        if attempt.error:
            raise attempt.error
        if (reason := self.snes.getConvergedReason()) == _REASON.DIVERGED_LINEAR_SOLVE:
            raise self._linear_failure()
        if reason < 0:
            raise StepFailed("Newton's method does not converge")
        assert attempt.residual
        iterations, self._stalls = self.snes.getIterationNumber(), 0
        return Equilibrium(attempt.at, attempt.load, attempt.residual, iterations)

    def is_stable(self, state: Equilibrium) -> bool | None:
        """Whether the exact tangent is positive definite; None where that does not decide it."""
        count = self.instabilities(state)
        return None if count is None else count == 0

    def instabilities(self, state: Equilibrium) -> int | None:
        """The number of the exact tangent's negative eigenvalues, where that decides stability."""
        if not (self.equations.is_symmetric and isinstance(self.linear, DirectSolver)):
            return None
        if state.at not in self._instabilities:
            self.factorise(state)
        return self._instabilities[state.at]

    def factorise(self, state: Equilibrium) -> None:
        """Factorise the exact tangent, which must be symmetric."""
        self.tangent.update(state.at, state.load)
        self._instabilities[state.at] = self.direct.negative_pivots()

    def rate(self, state: Equilibrium) -> Array:
        """The motion along the path per unit of load."""
        rate = load_rate(self.tangent, state.at, state.load, state.residual.forces)
        if self.equations.is_symmetric:
            self.factorise(state)
        return self.equations.basis.motion(rate.motion(self.tangent, self.direct, 1e-10))

    @property
    def direct(self) -> DirectSolver:
        """The linear solver of a run that needs factorisations."""
        assert isinstance(self.linear, DirectSolver)
        return self.linear

    def close(self) -> None:
        """Free the factorisation now. Collective, unlike Python's garbage collector."""
        self.linear.close()
        self.snes.destroy()
        self.tangent.close()
        PETSc.garbage_cleanup(self.equations.comm)

    def _find_forces(self, _: PETSc.SNES, total: PETSc.Vec, forces: PETSc.Vec) -> None:
        attempt, equations, basis = self._attempt, self.equations, self.equations.basis
        forces.zeroEntries()
        try:
            if attempt.forces is not None:
                self._absorb(total.array_r - attempt.absorbed)
                attempt.absorbed = total.array_r.copy()
            attempt.residual = residual = equations.residual(attempt.at, attempt.load)
            if residual.failure:
                raise StepFailed(_FAILURES[residual.failure])
            attempt.forces = basis.forces(residual.forces)
            if not np.isfinite(residual.work + equations.unknowns.total(attempt.forces.sum())):
                raise StepFailed("the material's energy is not finite")
            if attempt.held_motion is not None:
                pull = self.tangent.update(
                    attempt.at, attempt.load, attempt.stresses, attempt.held_motion
                )
                attempt.forces += np.asarray(pull)
            attempt.forces[basis.held] = 0
            forces.array[:] = attempt.forces
        except (StepFailed, CosseratError) as error:  # these must not pass through PETSc
            attempt.error = error

    def _absorb(self, step: Array) -> None:
        attempt, equations = self._attempt, self.equations
        assert attempt.forces is not None
        self.statistics.newton_iterations += 1
        with np.errstate(invalid="ignore"):
            attempt.decrement = abs(equations.unknowns.total(float(step @ attempt.forces)))
        if attempt.stresses is None:
            attempt.first_decrement = attempt.decrement
        attempt.optimism = max(attempt.optimism, attempt.decrement / attempt.estimate)
        attempt.estimate = np.inf
        if not np.isfinite(attempt.decrement):
            raise StepFailed("the tangent is singular")
        if attempt.rate:
            rate = attempt.rate.motion(self.tangent, self.direct, BORDERED_SOLVE)
            step = attempt.in_plane(step, rate)
        attempt.move(step)

    def _find_tangent(self) -> None:
        attempt = self._attempt
        self.tangent.update(attempt.at, attempt.load, attempt.stresses)

    def _test(self, snes: PETSc.SNES, iteration: int, _: object) -> int:
        """Converged when the next correction would do next to no work."""
        attempt = self._attempt
        try:
            self._poll()
        except CosseratError as error:
            attempt.error = error
        if attempt.error:
            return int(_REASON.DIVERGED_FUNCTION_DOMAIN)
        assert attempt.residual
        work, (least_noise, most_noise) = attempt.residual.work, attempt.noise()
        goal = attempt.tolerance**2 * work + least_noise
        is_close = iteration == 1 or attempt.decrement < 1e-2 * work + 1e6 * (goal + most_noise)
        if is_close and attempt.held_motion is None:
            remainder = attempt.optimism * self._next_decrement()
            stagnates = iteration > 1 and attempt.decrement / 4 < remainder < 1e4 * most_noise
            if remainder <= goal or stagnates:
                return int(_REASON.CONVERGED_FNORM_RELATIVE)
        if iteration >= attempt.most_iterations:
            return int(_REASON.DIVERGED_MAX_IT)
        return self._prepare_iteration(lambda: self._accuracy(work, goal))

    def _prepare_iteration(self, accuracy: Callable[[], float]) -> int:
        """Do here what can be refused: only this callback can end SNES's loop in good order."""
        attempt = self._attempt
        try:
            if attempt.plane and attempt.residual:
                forces = attempt.residual.forces
                attempt.rate = load_rate(
                    self.tangent, attempt.at, attempt.load, forces, attempt.stresses
                )
            self._find_tangent()
            self.linear.prepare(lambda: BORDERED_SOLVE if attempt.plane else accuracy())
        except CosseratError as error:
            attempt.error = error
            return int(_REASON.DIVERGED_FUNCTION_DOMAIN)
        return int(_REASON.ITERATING)

    def _accuracy(self, work: float, goal: float) -> float:
        """How exactly the next linear solve is needed, relative to its solution's energy norm.

        Its error may match the one that Newton's method leaves anyway. An overshoot's stiff
        stresses do not set the scale, or the soft motions would drown in them. And with a large μc,
        even a small error makes stresses, which must not spoil the extrapolated ones.
        """
        attempt, goal = self._attempt, max(goal, _TINY)
        attempt.estimate = max(self._next_decrement(), _TINY)
        decrement = max(attempt.optimism * attempt.estimate, goal)
        scale = min(decrement, attempt.first_decrement)
        error = scale * min(COARSEST_SOLVE**2, decrement / max(work, goal))
        stiffest = max(m.couple_modulus / m.shear_modulus for m in self.equations.body.materials)
        bearable = (
            STRESS_ERROR**2 * max(min(work, attempt.first_decrement), scale) / max(stiffest, 1)
        )
        return float(np.sqrt(max(min(error, bearable), goal / 100) / decrement))

    def _next_decrement(self) -> float:
        """|r · K⁻¹ r| with the last tangent, which is close enough to measure with."""
        forces = self.equations.basis.vector(self._attempt.forces)
        motion = forces.duplicate()
        self.linear.estimate(forces, motion)
        return float(abs(forces.dot(motion)))

    def _linear_failure(self) -> Exception:
        if not isinstance(self.linear, IterativeSolver):
            return StepFailed("the tangent is singular")
        stall = (
            f"the iterative solver stalled after {self.snes.ksp.getIterationNumber()} iterations. "
            'It needs a stable state, a stocky body and μc up to about 10 μ: use solver = "direct"'
        )
        self._stalls += (
            self.snes.ksp.getConvergedReason() == PETSc.KSP.ConvergedReason.DIVERGED_MAX_IT
        )
        # A shorter step is no cure at an equilibrium, nor if it has been tried.
        if self._attempt.stresses is None or self._stalls > 1:
            return ConvergenceError(f"On the way to load {self._attempt.load:.6g}, {stall}.")
        return StepFailed(stall)
