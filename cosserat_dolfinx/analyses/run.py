"""One run of a problem: step along the load path, and report and record each state."""

from collections.abc import Generator, Iterator, Mapping
from contextlib import ExitStack, suppress
from copy import deepcopy
from dataclasses import asdict
from functools import cache, partial
from typing import Any

from cosserat_dolfinx.errors import CosseratError, InputError, Interrupted, StorageError
from cosserat_dolfinx.estimation.estimate import Estimate, estimate_error
from cosserat_dolfinx.inputs.conditions import Condition
from cosserat_dolfinx.inputs.plan import Plan
from cosserat_dolfinx.results import reports
from cosserat_dolfinx.results.files.recorder import Results, Step
from cosserat_dolfinx.results.progress import Progress
from cosserat_dolfinx.runtime.parallel import inform, warn
from cosserat_dolfinx.runtime.stop import StopRequest
from cosserat_dolfinx.solver import leftovers
from cosserat_dolfinx.solver.body_couples import with_body_couples_placed
from cosserat_dolfinx.solver.linearisation import Equilibrium
from cosserat_dolfinx.solver.newton.iteration import Newton
from cosserat_dolfinx.solver.options import Options
from cosserat_dolfinx.solver.path.arc_length import ArcLengthControl
from cosserat_dolfinx.solver.path.stepping import LoadControl
from cosserat_dolfinx.solver.stability.buckling import Buckling, Mode
from cosserat_dolfinx.solver.stability.verdict import blind_spot, verdict
from cosserat_dolfinx.solver.statistics import Statistics
from cosserat_dolfinx.solver.waves.vibration import require_modes
from cosserat_dolfinx.solver.workspace import Workspace
from cosserat_dolfinx.state import State, Vibration
from cosserat_dolfinx.system.action import nodal_values
from cosserat_dolfinx.system.capacity import naming_exhaustion
from cosserat_dolfinx.system.configuration import Configuration
from cosserat_dolfinx.system.constraints.reactions import loaded_pin
from cosserat_dolfinx.system.equations import Equations
from cosserat_dolfinx.system.model import Model
from cosserat_dolfinx.system.terms.balance import lost_balance

from .findings import Findings
from .identity import identity_of
from .initial import guess_at, guess_from, settled
from .readings import measurements


class Run:
    """Iterate over it once. Every method is collective. The keywords are for a `Search`.

    Args:
        origin: An earlier run's state, to start from instead of rest.
        stop: Its request to stop, whose clock is running.
        results: Its open folder.
        guess: One at the equilibrium at the plan's only level.
        findings: What it has found on this mesh.

    Attributes:
        state: The last one, and `equilibrium` the same as the solver knows it.
    """

    def __init__(
        self,
        model: Model,
        plan: Plan,
        petsc_options: Mapping[str, Any],
        origin: Equilibrium | None = None,
        *,
        stop: StopRequest | None = None,
        results: Results | None = None,
        guess: Configuration | None = None,
        findings: Findings | None = None,
    ) -> None:
        self._equations = model.equations_for(plan)
        tabled = [each for each in model.conditions if each.kinks]
        _refuse_what_cannot_work(self._equations, plan, petsc_options, tabled)
        if plan.vibrations:
            require_modes(self._equations, plan.vibrations)
        kinks = [load for each in tabled for load in each.kinks]
        self._model, self._plan, self._petsc_options = model, plan, petsc_options
        self._buckling = Buckling(plan.modes, plan.tolerance, may_turn=plan.by_arc_length)
        settings = plan.tolerance, plan.branch, self._buckling.watch
        self._control = (
            ArcLengthControl(len(plan.levels), *settings)
            if plan.by_arc_length
            else LoadControl(plan.levels, *settings, kinks)
        )
        self._statistics, self._step = Statistics(), 0
        self._results, self._guess, self.findings = results, guess, findings
        self._origin = origin
        self.state: State
        self.equilibrium: Equilibrium
        self._estimate: Estimate | None = None  # of the last state, once the path has ended
        self._has_warned_of_pin = self._has_warned_of_balance = False
        self._greatest_work = 0.0
        self._modes: tuple[Mode, ...] = ()  # those of the last step
        self._modes_in_file: tuple[Mode, ...] = ()
        self._vibrations: tuple[Vibration, ...] = ()
        self.newton: Newton | None = None
        self.stop = stop or StopRequest(model.comm, plan.wall_time)

    @property
    def is_done(self) -> bool:
        """Whether the last level has been reached."""
        return self._control.share_done == 1

    def keep(self, plan: Plan, findings: Findings, results: Results | None) -> State:
        """After a round of a search: the last state with the findings, as one step of `results`."""
        self._plan, self.findings, self._results, self._step = plan, findings, results, 0
        self._record(self.equilibrium, self.state.stable, self._statistics.newton_iterations)
        return self.state

    def report(self, peak: Equilibrium | None = None) -> None:
        """End with any vibrations, and the error; also at the `peak` of the work, if earlier."""
        progress = Progress(self._model, self._plan, 1.0)
        if self.findings:
            progress.unbounded(self.findings.unbounded)
        elif self._estimate and peak and peak is not self.equilibrium:
            progress.estimate(estimate_error(peak), peak.load)
        if self._estimate:
            progress.estimate(self._estimate)
        if self._plan.vibrations:
            self._add_vibrations()

    def __iter__(self) -> Generator[State, None, None]:
        with naming_exhaustion(self._model.body.mesh), ExitStack() as stack:
            if self._plan.output is not None and not self._results:
                self._results = stack.enter_context(open_results(self._model, self._plan))
            options = Options(self._petsc_options, bool(self._plan.modes or self._plan.branch))
            stack.callback(options.clear)
            self._model.kernel()
            start = self._start(options)
            try:
                yield from self._follow_path(start)
            except CosseratError as error:
                with suppress(StorageError):
                    self._finish(converged=False, error=str(error))
                raise
            else:
                self._finish(converged=not self.findings or self.findings.is_met)
            finally:  # A loop may be left on one rank alone, so nothing here may be collective.
                self.newton = None
                leftovers.abandon(self._workspace)

    @property
    def _is_final(self) -> bool:
        return self.is_done and (not self.findings or self.findings.is_final)

    def _add_vibrations(self) -> None:
        self._workspace.close()  # to make room for their factors
        self._vibrations = self.state.vibrations(self._plan.vibrations)
        if self._results:
            self._write_summary(self._results, self._is_final)
            shapes = [
                (nodal_values(mode.displacement), nodal_values(mode.rotation))
                for mode in self._vibrations
            ]
            self._results.add_fields(reports.mode_fields("vibration", shapes, self._model))

    def _start(self, options: Options) -> Equilibrium:
        """The state at rest, or the checkpoint's."""
        equations = with_body_couples_placed(self._equations, options, self._plan.linear_solver)
        at, load, stable = equations.untouched(self._model.body.at_rest, 0.0), 0.0, None
        if self._results and (restored := self._results.restore()):
            (arrays, progress), self._origin = restored, None
            load, stable = progress["load"], progress["stable"]
            at = equations.restored(arrays, load)
            self._step, self._statistics = progress["step"], Statistics(**progress["statistics"])
            self._control.resume(progress["control"], load)
            self._control.limit_loads += progress.get("limit_loads", [])
            self._buckling.resume(progress["buckling"], arrays)
            inform(self._model.comm, f"Resuming after step {self._step}, at load {load:.6g}")
        self._workspace = Workspace(equations, options, self._plan.linear_solver, self._statistics)
        if self._guess:
            start = guess_at(self._guess, self._plan.levels[0], self._workspace)
        else:
            start = Equilibrium(self._workspace, at, load, equations.residual(at, load), None)
        self._take_state(start, stable)
        return start

    def _follow_path(self, state: Equilibrium) -> Iterator[State]:
        model, plan, statistics = self._model, self._plan, self._statistics
        progress = Progress(model, plan, self._control.share_done)
        progress.limits(self._control.limit_loads)
        if self.is_done:
            inform(model.comm, "No step is left to do")
            self.report()
            yield self.state
            return
        with statistics.timing("solve"):
            guess = self._origin and guess_from(self._origin, state.workspace)
            self.newton = newton = Newton(guess or state, self._poll)
            before, self._origin = statistics.newton_iterations, None
            state = (guess and settled(guess, newton, plan)) or state
            path = self._control.steps(newton, state)
        if plan.stability and (unchecked := blind_spot(self._workspace)):
            inform(model.comm, unchecked)
        peak = state
        while True:
            with statistics.timing("solve"):
                try:
                    reached = next(path, None)
                finally:
                    progress.limits(self._control.limit_loads)
                if reached is None:
                    return
                stable = verdict(reached) if plan.stability else None
                self._buckling.watch(newton, state, reached)
            state, iterations = reached, statistics.newton_iterations - before
            before += iterations
            self._record(state, stable, iterations)
            progress.step(self._step, state, iterations, stable, self._control.share_done)
            progress.modes(self._modes)
            self._warn_of_loaded_pin(state)
            self._warn_of_lost_balance(state)
            peak = max(state, peak, key=lambda each: each.residual.work)
            if self.is_done:
                self.report(peak)
            yield self.state

    def _warn_of_loaded_pin(self, state: Equilibrium) -> None:
        model = self._model
        if self._has_warned_of_pin:
            return
        if pin := loaded_pin(model.supports, model.body, state.at, state.residual):
            self._has_warned_of_pin = True
            warn(
                model.comm,
                f"{pin} carries load on points or a curve, so the stress there, the displacement "
                "and the energy do not converge as the mesh is refined. If that matters, "
                "hold a surface.",
            )

    def _warn_of_lost_balance(self, state: Equilibrium) -> None:
        if self._has_warned_of_balance:
            return
        equations, forces = self._equations, state.residual.forces
        body, basis, terms = equations.body, equations.basis, equations.terms
        if message := lost_balance(body, basis, terms, state.at, state.load, forces):
            self._has_warned_of_balance = True
            warn(body.comm, message)

    def _take_state(self, reached: Equilibrium, stable: bool | None) -> None:
        self._greatest_work = work = max(self._greatest_work, reached.residual.work)
        estimate = cache(partial(estimate_error, reached, work)) if self._plan.estimate else None
        if estimate and self.is_done:
            self.findings = self.findings and self.findings.for_end(reached)
            if known := self.findings and self.findings.estimate:
                estimate = cache(lambda: known)
            self._estimate = estimate()
        self._modes, statistics = self._buckling.modes, deepcopy(self._statistics)
        errors = self.findings.errors if self.findings else {}
        self.equilibrium = reached
        self.state = State(self._model, reached, stable, statistics, self._modes, estimate, errors)

    def _poll(self) -> None:
        if reason := self.stop.reason():
            advice = " Continue with --resume." if self._results else ""
            raise Interrupted(
                f"The run stopped after step {self._step}, at load {self.state.load:.6g}, because "
                f"{reason}.{advice}"
            )

    def _record(self, reached: Equilibrium, stable: bool | None, iterations: int) -> None:
        """Count a step. If it cannot be written, the run stays at the step before."""
        earlier = self._step, self.state, self._modes, self._estimate
        self._step += 1
        self._take_state(reached, stable)
        if self._results is None:
            return
        try:
            self._results.record(self._files_of(reached, iterations))
        except StorageError:
            self._step, self.state, self._modes, self._estimate = earlier
            raise
        if _count_found(self._modes) > _count_found(self._modes_in_file):
            self._write_modes(self._results)  # estimates change at every step: they come last

    def _files_of(self, reached: Equilibrium, iterations: int) -> Step:
        model, plan, statistics = self._model, self._plan, self._statistics
        measured, found = self._measurements(), self.findings
        indicator = {"error_indicator": self._estimate.by_cell} if self._estimate else {}
        return Step(
            row=reports.history_row(measured, self._step, iterations),
            summary=reports.summary(measured, model, plan, statistics, converged=self._is_final),
            fields=reports.step_fields(model.fields(reached.at)) | indicator,
            restart={**self._equations.by_cell(reached.at), **self._buckling.by_cell()},
            progress={
                "step": self._step,
                "load": reached.load,
                "stable": self.state.stable,
                "statistics": asdict(statistics),
                "control": deepcopy(self._control.progress),
                "buckling": self._buckling.progress,
                "limit_loads": measured["limit_loads"],
                **({"accuracy": found.record} if found else {}),
            },
        )

    def _measurements(self) -> dict[str, Any]:
        measured = measurements(self.state, self._model, self._plan)
        measured["limit_loads"] = list(self._control.limit_loads)
        measured |= reports.contacts(self.equilibrium)
        measured["estimated_error"] = self._estimate and self._estimate.error
        if self._vibrations:
            measured["vibrations"] = [
                {key: getattr(mode, key) for key in ("frequency", "growth_rate", "estimated_error")}
                for mode in self._vibrations
            ]
        return measured | ({"accuracy": self.findings.describe()} if self.findings else {})

    def _write_modes(self, results: Results) -> None:
        if self._modes and self._modes is not self._modes_in_file:
            shapes = [(mode.displacement, mode.rotation) for mode in self._modes]
            results.add_fields(reports.mode_fields("mode", shapes, self._model))
            self._modes_in_file = self._modes

    def _write_summary(self, results: Results, converged: bool, **remarks: str) -> None:
        measured, model, plan = self._measurements() | remarks, self._model, self._plan
        results.write_summary(reports.summary(measured, model, plan, self._statistics, converged))

    def _finish(self, converged: bool, **remarks: str) -> None:
        if self.newton:
            self.newton.snes.destroy()
        self._workspace.close()
        if self._results:
            self._write_summary(self._results, converged, **remarks)
            self._write_modes(self._results)


def open_results(model: Model, plan: Plan) -> Results:
    """The plan's folder, for a `with` block."""
    assert plan.output is not None
    identity, body = identity_of(model, plan), model.body
    return Results(
        plan.output, body.mesh.domain, body.material_of, identity, plan.resume, plan.overwrite
    )


def _count_found(modes: tuple[Mode, ...]) -> int:
    return sum(not mode.estimated for mode in modes)


def _refuse_what_cannot_work(
    equations: Equations, plan: Plan, petsc_options: Mapping[str, Any], tabled: list[Condition]
) -> None:
    if plan.factorising and "pc_type" in Options(petsc_options).users:
        raise InputError(
            f"{plan.factorising[0]} needs the solver's own factorisation. Leave out the PETSc "
            "option pc_type."
        )
    if (plan.modes or plan.branch) and not equations.is_symmetric:
        raise InputError(
            f"{'modes' if plan.modes else 'branch'} needs loads that have a potential, and "
            "these have none: follower tractions, couples, or a pressure with a free rim. The "
            "tangent does not decide stability under them. Use forces fixed in space or "
            "prescribed motion, or follow an "
            'imperfect body with control = "arc-length".'
        )
    if tabled and plan.by_arc_length:
        raise InputError(
            f"Arc-length control moves the load factor back and forth, so it cannot follow the "
            f'table of the {tabled[0].title}. Leave the table out, or use control = "load".'
        )
