"""Lets PETSc's SNES drive an attempt.

Rotations do not add. So SNES's vector is the sum of the corrections, and its residual is that of
the accepted iterate, corrected by what the vector has gained since.
"""

from petsc4py import PETSc

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.errors import CosseratError
from cosserat_dolfinx.solver.linear.solver import StepFailed
from cosserat_dolfinx.solver.workspace import Workspace

from .attempt import Attempt
from .step import Iterate

MOST_ITERATIONS = 25
_REASON = PETSc.SNES.ConvergedReason


def create_snes(workspace: Workspace) -> PETSc.SNES:
    """A SNES with the user's options. Its callbacks go to the hooks that `drive` gives it."""
    snes = PETSc.SNES().create(workspace.equations.comm)
    snes.setOptionsPrefix(workspace.options.prefix)
    _share_solver(snes, workspace)
    forces = workspace.equations.basis.vector()
    snes.setFunction(lambda snes, *vectors: snes.getAttr("hooks").try_out(*vectors), forces)
    snes.setConvergenceTest(lambda snes, count, _: snes.getAttr("hooks").test(count))
    snes.setUpdate(lambda snes, _: snes.getAttr("hooks").prepare())
    snes.setTolerances(max_it=MOST_ITERATIONS)
    workspace.options.suggest({"snes_linesearch_type": "basic"})
    snes.ksp.monitorCancel()  # it is about to read its options again
    snes.setFromOptions()
    return snes


def drive(snes: PETSc.SNES, attempt: Attempt) -> int:
    """Bring an attempt to equilibrium and return the number of iterations, or raise StepFailed."""
    workspace = attempt.iterate.linearisation.workspace
    total = workspace.equations.basis.vector()
    _share_solver(snes, workspace)
    snes.setAttr("hooks", hooks := _Hooks(attempt, total.array_r.copy()))
    try:
        with workspace.solver.plain_errors():
            snes.solve(None, total)
    finally:
        snes.setAttr("hooks", None)  # Python's collector cannot see a cycle through PETSc
    if snes.ksp.getConvergedReason():  # it has run, so it has read its options
        workspace.options.warn_of_unused(workspace.equations.comm)
    hooks.accept()
    if (reason := snes.getConvergedReason()) == _REASON.DIVERGED_LINEAR_SOLVE:
        guess = attempt.iterate.guess
        raise workspace.solver.failure(guess.load, at_equilibrium=guess.is_first)
    if reason < 0:
        raise StepFailed("Newton's method does not converge")
    return int(snes.getIterationNumber())


def _share_solver(snes: PETSc.SNES, workspace: Workspace) -> None:
    snes.setKSP(workspace.solver.ksp)
    snes.setJacobian(lambda *_: None, workspace.solver.operator)  # `prepare` assembles it


class _Hooks:
    """A line search may try out many vectors. The last one counts, once SNES goes on."""

    def __init__(self, attempt: Attempt, total: Array) -> None:
        self._attempt, self._accepted, self._has_begun = attempt, total, False
        self._trial: tuple[Array, Iterate | None] | None = None
        self._error: Exception | None = None  # kept, so that SNES ends in good order

    def try_out(self, total: PETSc.Vec, forces: PETSc.Vec) -> None:
        iterate: Iterate | None = self._attempt.iterate
        if self._has_begun:
            try:
                iterate, self._error = self._attempt.correct(total.array_r - self._accepted), None
            except (StepFailed, CosseratError) as error:
                iterate, self._error = None, error
            self._trial = total.array_r.copy(), iterate
        forces.array[:], self._has_begun = iterate.forces if iterate else 0.0, True

    def accept(self) -> None:
        if self._trial:
            (total, reached), self._trial = self._trial, None
            self._attempt.iterate.linearisation.workspace.statistics.newton_iterations += 1
            if reached:
                self._attempt.accept(total - self._accepted, reached)
                self._accepted = total
        if self._error:
            raise self._error

    def test(self, iteration: int) -> int:
        try:
            self.accept()
            is_done = self._attempt.is_done(iteration)
        except (StepFailed, CosseratError) as error:
            self._error, is_last = error, iteration >= self._attempt.most_iterations
            return int(_REASON.DIVERGED_MAX_IT if is_last else _REASON.DIVERGED_FUNCTION_DOMAIN)
        return int(_REASON.CONVERGED_FNORM_RELATIVE if is_done else _REASON.ITERATING)

    def prepare(self) -> None:
        self.accept()  # the user may have replaced our test
        self._attempt.prepare()
