"""One run of a problem: step along the load path, and report and record each state."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, suppress
from copy import deepcopy
from dataclasses import asdict
from typing import Any, Literal

from . import reports
from .errors import CosseratError, Interrupted, StorageError
from .model import Model
from .parallel import inform
from .plan import Plan
from .progress import Progress
from .results import Results, Step, StopRequest
from .solver.newton import Equilibrium, Newton
from .solver.options import Options
from .solver.statistics import Statistics
from .solver.stepping import LoadControl
from .state import State


class Run:
    """Iterate over it once. Every method is collective."""

    def __init__(self, model: Model, plan: Plan, petsc_options: Mapping[str, Any]) -> None:
        self._model, self._plan, self._petsc_options = model, plan, petsc_options
        self._control = LoadControl(plan.levels, plan.tolerance)
        self._statistics, self._step = Statistics(), 0
        self._results: Results | None = None
        self._state: State
        self.newton: Newton | None = None

    def __iter__(self) -> Iterator[State]:
        with ExitStack() as stack:
            self._stop = stack.enter_context(StopRequest(self._model.comm, self._plan.wall_time))
            if self._plan.output is not None:
                self._results = stack.enter_context(self._open_results())
            options = Options(self._petsc_options)
            stack.callback(options.clear)
            self._model.compile()
            start = self._start()
            try:
                yield from self._follow_path(start, options)
            except CosseratError as error:
                with suppress(StorageError):
                    self._finish(converged=False, error=str(error))
                raise
            self._finish(converged=True)

    def _open_results(self) -> Results:
        plan, body = self._plan, self._model.body
        assert plan.output is not None
        mode: Literal["new", "overwrite", "resume"]
        mode = "resume" if plan.resume else "overwrite" if plan.overwrite else "new"
        identity = self._model.describe() | {"control": plan.control}
        return Results(
            plan.output, body.mesh.domain, body.material_of, mode=mode, identity=identity
        )

    def _start(self) -> Equilibrium:
        """The state at rest, or the checkpoint's."""
        at, load, stable = self._model.body.at_rest, 0.0, None
        if self._results and (restored := self._results.restore()):
            arrays, progress = restored
            at, load, stable = at.restored(arrays), progress["load"], progress["stable"]
            self._step, self._statistics = progress["step"], Statistics(**progress["statistics"])
            self._control.resume(progress["control"], load)
            inform(self._model.comm, f"Resuming after step {self._step}, at load {load:.6g}")
        start = Equilibrium(at, load, self._model.equations.residual(at, load))
        self._state = State(self._model, start, stable, deepcopy(self._statistics))
        return start

    def _follow_path(self, start: Equilibrium, options: Options) -> Iterator[State]:
        statistics = self._statistics
        if self._control.share_done == 1:
            yield self._state
            return
        progress = Progress(self._model, self._control.share_done)
        with statistics.timing("solve"):
            newton = Newton(
                self._model.equations, options, statistics, start, self._plan.solver, self._poll
            )
            self.newton, path = newton, self._control.steps(newton, start)
        while True:
            before = statistics.newton_iterations
            with statistics.timing("solve"):
                if (reached := next(path, None)) is None:
                    return
                stable = newton.is_stable(reached) if self._plan.stability else None
            self._step, iterations = self._step + 1, statistics.newton_iterations - before
            self._state = State(self._model, reached, stable, deepcopy(statistics))
            progress.step(self._step, reached, iterations, stable, self._control.share_done)
            self._record(reached, iterations)
            yield self._state

    def _poll(self) -> None:
        if reason := self._stop.reason():
            advice = " Continue with --resume." if self._results else ""
            raise Interrupted(
                f"The run stopped after step {self._step}, at load {self._state.load:.6g}, because "
                f"{reason}.{advice}"
            )

    def _record(self, reached: Equilibrium, iterations: int) -> None:
        if self._results is None:
            return
        model, plan, state = self._model, self._plan, self._state
        measured = reports.measurements(state, model, plan)
        fields = model.lattice(reached.at)
        progress: dict[str, Any] = {"step": self._step, "load": state.load, "stable": state.stable}
        progress |= {"statistics": asdict(self._statistics), "control": self._control.progress}
        step = Step(
            row=reports.history_row(measured, self._step, iterations),
            summary=reports.summary(measured, model, plan, self._statistics, converged=False),
            fields={name: _flat(values) for name, values in fields.items()},
            restart=reached.at.by_cell(),
            progress=progress,
        )
        self._results.record(step)

    def _finish(self, converged: bool, **remarks: str) -> None:
        if self.newton:
            self.newton.close()
            self.newton = None
        if self._results:
            model, plan = self._model, self._plan
            measured = reports.measurements(self._state, model, plan) | remarks
            self._results.write_summary(
                reports.summary(measured, model, plan, self._statistics, converged)
            )


def _flat(values: Any) -> Any:
    """[cell, node, component]."""
    cells, nodes, *shape = values.shape
    return values.reshape(cells, nodes, 3 ** len(shape))
