"""One run of a problem: step along the load path, and report and record each state."""

from collections.abc import Generator, Iterator, Mapping
from contextlib import ExitStack, suppress
from copy import deepcopy
from dataclasses import asdict
from typing import Any

from cosserat_dolfinx.errors import CosseratError, InputError, Interrupted, StorageError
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
from cosserat_dolfinx.solver.workspace import Workspace
from cosserat_dolfinx.state import State
from cosserat_dolfinx.system.capacity import naming_exhaustion
from cosserat_dolfinx.system.constraints.reactions import loaded_pin
from cosserat_dolfinx.system.equations import Equations
from cosserat_dolfinx.system.model import Model

from .identity import identity_of


class Run:
    """Iterate over it once. Every method is collective."""

    def __init__(self, model: Model, plan: Plan, petsc_options: Mapping[str, Any]) -> None:
        self._equations = model.equations_for(plan)
        tabled = [each for each in model.conditions if each.kinks]
        _refuse_what_cannot_work(self._equations, plan, petsc_options, tabled)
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
        self._results: Results | None = None
        self._state: State
        self._has_warned_of_pin = False
        self._modes: tuple[Mode, ...] = ()  # those of the last step
        self._modes_in_file: tuple[Mode, ...] = ()
        self.newton: Newton | None = None
        self.stop = StopRequest(model.comm, plan.wall_time)

    def __iter__(self) -> Generator[State, None, None]:
        with naming_exhaustion(self._model.body.mesh), ExitStack() as stack:
            if self._plan.output is not None:
                self._results = stack.enter_context(self._open_results())
            options = Options(self._petsc_options, bool(self._plan.modes or self._plan.branch))
            stack.callback(options.clear)
            self._model.compile()
            start = self._start(options)
            try:
                yield from self._follow_path(start)
            except CosseratError as error:
                with suppress(StorageError):
                    self._finish(converged=False, error=str(error))
                raise
            else:
                self._finish(converged=True)
            finally:  # A loop may be left on one rank alone, so nothing here may be collective.
                self.newton = None
                leftovers.abandon(self._workspace)

    def _open_results(self) -> Results:
        plan, body = self._plan, self._model.body
        assert plan.output is not None
        identity, domain = identity_of(self._model, plan), body.mesh.domain
        return Results(plan.output, domain, body.material_of, identity, plan.resume, plan.overwrite)

    def _start(self, options: Options) -> Equilibrium:
        """The state at rest, or the checkpoint's."""
        equations = with_body_couples_placed(self._equations, options, self._plan.linear_solver)
        at, load, stable = self._model.body.at_rest, 0.0, None
        if self._results and (restored := self._results.restore()):
            arrays, progress = restored
            at, load, stable = at.restored(arrays), progress["load"], progress["stable"]
            self._step, self._statistics = progress["step"], Statistics(**progress["statistics"])
            self._control.resume(progress["control"], load)
            self._control.limit_loads += progress.get("limit_loads", [])
            self._buckling.resume(progress["buckling"], arrays)
            inform(self._model.comm, f"Resuming after step {self._step}, at load {load:.6g}")
        self._workspace = Workspace(equations, options, self._plan.linear_solver, self._statistics)
        start = Equilibrium(self._workspace, at, load, equations.residual(at, load))
        self._take_state(start, stable)
        return start

    def _follow_path(self, state: Equilibrium) -> Iterator[State]:
        model, plan, statistics = self._model, self._plan, self._statistics
        progress = Progress(model, plan, self._control.share_done)
        progress.limits(self._control.limit_loads)
        if self._control.share_done == 1:
            inform(model.comm, "No step is left to do")
            yield self._state
            return
        with statistics.timing("solve"):
            newton = Newton(state, self._poll)
            self.newton, path = newton, self._control.steps(newton, state)
        if plan.stability and (unchecked := blind_spot(self._workspace)):
            inform(model.comm, unchecked)
        while True:
            before = statistics.newton_iterations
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
            self._record(state, stable, iterations)
            progress.step(self._step, state, iterations, stable, self._control.share_done)
            progress.modes(self._modes)
            self._warn_of_loaded_pin(state)
            yield self._state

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

    def _take_state(self, reached: Equilibrium, stable: bool | None) -> None:
        self._modes, statistics = self._buckling.modes, deepcopy(self._statistics)
        self._state = State(self._model, reached, stable, statistics, self._modes)

    def _poll(self) -> None:
        if reason := self.stop.reason():
            advice = " Continue with --resume." if self._results else ""
            raise Interrupted(
                f"The run stopped after step {self._step}, at load {self._state.load:.6g}, because "
                f"{reason}.{advice}"
            )

    def _record(self, reached: Equilibrium, stable: bool | None, iterations: int) -> None:
        """Count a step. If it cannot be written, the run stays at the step before."""
        earlier = self._step, self._state, self._modes
        self._step += 1
        self._take_state(reached, stable)
        if self._results is None:
            return
        try:
            self._results.record(self._files_of(reached, iterations))
        except StorageError:
            self._step, self._state, self._modes = earlier
            raise
        if _count_found(self._modes) > _count_found(self._modes_in_file):
            self._write_modes(self._results)  # estimates change at every step: they come last

    def _files_of(self, reached: Equilibrium, iterations: int) -> Step:
        model, plan, statistics = self._model, self._plan, self._statistics
        measured, is_last = self._measurements(), self._control.share_done == 1
        return Step(
            row=reports.history_row(measured, self._step, iterations),
            summary=reports.summary(measured, model, plan, statistics, converged=is_last),
            fields=reports.step_fields(model.lattice(reached.at)),
            restart={**reached.at.by_cell(), **self._buckling.by_cell()},
            progress={
                "step": self._step,
                "load": reached.load,
                "stable": self._state.stable,
                "statistics": asdict(statistics),
                "control": deepcopy(self._control.progress),
                "buckling": self._buckling.progress,
                "limit_loads": measured["limit_loads"],
            },
        )

    def _measurements(self) -> dict[str, Any]:
        measured = reports.measurements(self._state, self._model, self._plan)
        return measured | {"limit_loads": list(self._control.limit_loads)}

    def _write_modes(self, results: Results) -> None:
        if self._modes and self._modes is not self._modes_in_file:
            results.add_fields(reports.mode_fields(self._modes, self._model))
            self._modes_in_file = self._modes

    def _finish(self, converged: bool, **remarks: str) -> None:
        if self.newton:
            self.newton.snes.destroy()
        self._workspace.close()
        if self._results:
            model, plan = self._model, self._plan
            measured = self._measurements() | remarks
            summary = reports.summary(measured, model, plan, self._statistics, converged)
            self._results.write_summary(summary)
            self._write_modes(self._results)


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
