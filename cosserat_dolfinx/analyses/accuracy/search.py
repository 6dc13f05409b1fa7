"""The search for an accuracy: rounds on ever better meshes, and then the run on the last."""

import math
import time
from collections.abc import Callable, Generator, Mapping
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from cosserat_dolfinx.analyses.findings import Findings
from cosserat_dolfinx.analyses.identity import identity_of
from cosserat_dolfinx.analyses.run import Run, open_results
from cosserat_dolfinx.errors import ConvergenceError, InputError, Interrupted, OutOfMemory
from cosserat_dolfinx.estimation.estimate import is_unstrained, work_of
from cosserat_dolfinx.inputs.mesh import Mesh, cell_count
from cosserat_dolfinx.inputs.method import Method
from cosserat_dolfinx.inputs.plan import Plan
from cosserat_dolfinx.results.files.checkpoint import progress_in
from cosserat_dolfinx.results.files.folder import CHECKPOINT
from cosserat_dolfinx.results.files.recorder import Results
from cosserat_dolfinx.results.files.tables import plain
from cosserat_dolfinx.results.text import duration, percent
from cosserat_dolfinx.runtime.parallel import held_back, inform, log
from cosserat_dolfinx.runtime.stop import StopRequest
from cosserat_dolfinx.solver.linearisation import Equilibrium
from cosserat_dolfinx.solver.newton.iteration import Newton
from cosserat_dolfinx.state import State
from cosserat_dolfinx.system.model import Model

from .marking import Source, halvings_for
from .record import Record, Refinement
from .rounds import Outcome, Round, Start, refuse_round_off
from .sources import Sources
from .transfer import carried

_MOST_ROUNDS, _MOST_FAILURES = 30, 3
_BEST_DEGREE = 3  # the fastest way to 1%, on both shapes of cell
_LARGE = 50_000  # unknowns, from which a finer mesh is a far cheaper check than a higher degree


class Search:
    """Iterate over it once, as over a `Run`. Every method is collective.

    Args:
        discretise: Makes the user's problem on another mesh, by another method.
    """

    def __init__(
        self,
        stated: Model,
        discretise: Callable[[Mesh, Method], Model],
        plan: Plan,
        petsc_options: Mapping[str, Any],
        origin: Equilibrium | None,
    ) -> None:
        assert plan.accuracy is not None
        self._origin = origin
        self._stated, self._discretise, self._comm = stated, discretise, stated.comm
        self._plan, self._accuracy, self._petsc_options = plan, plan.accuracy, petsc_options
        self.stop = StopRequest(stated.comm, plan.wall_time)
        with held_back():
            self._run = Run(stated, plan, petsc_options)  # refuses the options that cannot work
        order, degree = stated.body.unknowns.geometry_element.degree, stated.body.method.degree
        self._top_degree = max(_BEST_DEGREE, degree)
        question = plain([plan.levels, plan.probes, plan.reactions])
        first = Refinement(max(2, order, degree - 1))
        self._record = Record(stated.body.mesh.fingerprint(), question, [first])
        self._results: Results | None = None
        self._starts: dict[float, Start] = {}
        self._findings = Findings(self._accuracy, {}, False, [])
        self._best: State | None = None

    @property
    def newton(self) -> Newton | None:
        """That of the run which yields the states."""
        return self._run.newton

    def __iter__(self) -> Generator[State, None, None]:
        with ExitStack() as stack:
            self._begin(stack)
            try:
                if whole := not self._record.is_on_path and self._search():
                    yield whole
                else:
                    yield from self._follow_path()
            except Interrupted as error:
                raise self._short_of_it(error) from None
            if not self._findings.is_met:
                raise self._short_of_it(
                    ConvergenceError(f"The search ended: {self._findings.shortfall}.")
                )

    def _begin(self, stack: ExitStack) -> None:
        """Build the first mesh or the checkpoint's, and take the output folder."""
        plan, mesh, asked = self._plan, self._stated.body.mesh, self._record
        saved = (
            progress_in(self._comm, plan.output / CHECKPOINT)
            if plan.output and plan.resume
            else None
        )
        if saved is not None:
            if saved.get("accuracy", {}).get("mesh") != asked.mesh:
                raise InputError(
                    f'Cannot resume: "{plan.output}" is from another mesh, or from a run without '
                    "accuracy. Resume with the earlier input, or start again with --overwrite."
                )
            self._record = Record.read(saved["accuracy"])
        record = self._record
        for refinement in record.refinements:
            mesh = refinement.applied_to(mesh).mesh
        with held_back():
            self._model = self._discretise(mesh, refinement.method)
        if plan.output is not None:
            self._results = stack.enter_context(open_results(self._model, plan))
        if self._results and (restored := self._results.restore()):
            arrays, progress = restored
            at = self._model.body.at_rest.restored(arrays)
            self._starts = {progress["load"]: Start(at, progress["stable"])}
            self._resume(asked.question)

    def _resume(self, question: Any) -> None:
        record = self._record
        inform(self._comm, f"Resuming after round {len(record.rounds)}")
        if record.question != question:
            self._record = Record(record.mesh, question, record.refinements, rounds=record.rounds)
        elif record.verdict.get("accuracy") == self._accuracy:
            errors = {
                name: math.inf if e is None else e for name, e in record.verdict["errors"].items()
            }
            is_met = record.following is None
            record.is_on_path &= is_met
            self._findings = Findings(
                self._accuracy, errors, is_met, record.rounds, work=record.verdict["work"]
            )
        else:  # This mesh is judged again, against the rounds before it.
            del record.observations[len(record.observations) - len(record.judged) :]
            record.rounds, record.following, record.is_on_path = record.rounds[:-1], None, False

    def _search(self) -> State | None:
        """Refine until the accuracy is met or out of reach. Return a state that needs no path."""
        record, failures, is_linear = self._record, 0, True
        while not self._findings.is_met:
            began, kept = time.perf_counter(), (self._model, list(record.refinements))
            try:
                with held_back() as messages:
                    if record.following:
                        self._refine(record.following)
                    self._model.check(self._plan)
                    given = self._model, self._plan, self._petsc_options, self.stop
                    this = Round(*given, record.observations, self._origin)
                    outcome = this.solve(record.judged, self._starts, is_linear)
            except OutOfMemory as error:
                if not record.rounds:
                    raise
                self._model, record.refinements = kept
                self._give_up(str(error).rstrip("."))
                break
            except ConvergenceError as error:
                failures += 1
                if failures > _MOST_FAILURES or not self._retry(this):
                    self._give_up(str(error).rstrip("."), is_judged=False)
                    break
                continue
            is_linear = outcome.is_whole
            self._conclude(outcome, time.perf_counter() - began)
            if self._findings.is_met and outcome.is_whole:
                for message in messages:
                    log.handle(message)
                outcome.run.report()
                return self._best
            if len(record.rounds) >= _MOST_ROUNDS and not self._findings.is_met:
                self._give_up(f"{_MOST_ROUNDS} rounds were not enough. Ask for less")
                break
        return None

    def _refine(self, refinement: Refinement) -> None:
        adapted = refinement.applied_to(self._model.body.mesh)
        self._model = self._discretise(adapted.mesh, refinement.method)
        self._record.refinements.append(refinement)
        self._starts = {
            load: replace(start, at=carried(start.at, adapted, self._model.body))
            for load, start in self._starts.items()
        }

    def _following(self, sources: list[Source], may_keep_degree: bool = False) -> Refinement:
        body = self._model.body
        if body.method.degree < self._top_degree and not may_keep_degree:
            return Refinement(body.method.degree + 1)
        return Refinement.of(body.method.degree, halvings_for(body.mesh, sources))

    def _retry(self, failed: Round) -> bool:
        """A coarse mesh may fail where the body does not. Tell whether to try a finer one."""
        assert failed.run is not None
        last, body = failed.run.equilibrium, self._model.body
        refuse_round_off(last)
        inform(self._comm, f"{self._title()}: no equilibrium beyond load {last.load:.6g}")
        sources = Sources(last)
        excess = (
            body.unknowns.total(sources.work.sum()) / (last.residual.work or 1) / self._accuracy
        )
        self._record.following = self._following([Source(sources.of_response(), excess)])
        return not 0 < excess <= 1

    def _conclude(self, outcome: Outcome, seconds: float) -> None:
        """Take note of a round, plan the next, and keep its answer."""
        record, body, judgements = self._record, self._model.body, outcome.judgements
        errors: dict[str, float] = {}
        for name, error in (item for each in judgements for item in each.errors.items()):
            errors[name] = max(error, errors.get(name, 0.0))
        response = max(each.observation.response for each in judgements)
        is_fine = body.unknowns.count > _LARGE and response < self._accuracy / 3
        is_met = not any(each.unsettled for each in judgements)
        last, is_last = (
            outcome.run.equilibrium,
            judgements[-1].observation.load == self._plan.levels[-1],
        )
        work = work_of(last) if is_last and not is_unstrained(last) else None
        estimate = judgements[-1].estimate if judgements[-1].observation.load == last.load else None
        findings = Findings(
            self._accuracy, errors, is_met, record.rounds, work=work, estimate=estimate
        )
        inform(self._comm, f"{self._title()}: {_state_of(findings)}, {duration(seconds)}")

        size = {"cells": cell_count(body.mesh), "unknowns": body.unknowns.count}
        found = {"error": findings.reached, "answers": judgements[-1].observation.values}
        record.rounds.append({"degree": body.method.degree, **size, **found, "seconds": seconds})
        record.judged, self._starts = list(outcome.starts), outcome.starts
        record.observations += [each.observation for each in judgements]
        record.verdict = plain({"accuracy": self._accuracy, "errors": errors, "work": work})
        record.following = None if is_met else self._following(outcome.sources, is_fine)
        record.is_on_path = is_met and outcome.is_whole
        self._findings = replace(findings, record=record.describe())
        self._best = outcome.run.keep(self._plan, self._findings, self._switched_results())

    def _give_up(self, shortfall: str, is_judged: bool = True) -> None:
        """The run on the present mesh then gives the best answer that there is."""
        if not is_judged:
            self._findings = Findings(self._accuracy, {}, False, self._record.rounds)
            self._record.verdict, self._record.judged = {}, []
        self._findings = replace(self._findings, shortfall=shortfall)

    def _follow_path(self) -> Generator[State, None, None]:
        record = self._record
        results = self._results if record.is_on_path else self._switched_results()
        if not record.is_on_path:
            inform(self._comm, "Following the load path on that mesh")
        record.is_on_path = True
        findings = replace(self._findings, record=record.describe())
        self._run = Run(
            self._model,
            self._plan,
            self._petsc_options,
            self._origin,
            stop=self.stop,
            results=results,
            findings=findings,
        )
        yield from self._run
        self._findings, self._best = self._run.findings or findings, self._run.state

    def _switched_results(self) -> Results | None:
        if self._results:
            body = self._model.body
            self._results.switch(
                body.mesh.domain, body.material_of, identity_of(self._model, self._plan)
            )
        return self._results

    def _title(self) -> str:
        body = self._model.body
        return (
            f"round {len(self._record.refinements)}: degree {body.method.degree}, "
            f"{cell_count(body.mesh):,} cells, {body.unknowns.count:,} unknowns"
        )

    def _short_of_it[E: (Interrupted, ConvergenceError)](self, error: E) -> E:
        """The error with what was reached, and the best answer as its `state`."""
        reached, text = self._findings.reached, str(error)
        if isinstance(error, Interrupted) and not self._record.is_on_path:
            text = f"The search for the accuracy stopped, because {self.stop.reason()}."
            text += " Continue with --resume." * (self._results is not None)
        if reached is not None and not self._findings.is_met:
            text += f" The best answer so far may be off by {percent(reached)}"
            doubt = ", but that is not confirmed" * (reached <= self._accuracy)
            text += f"{doubt}, and {percent(self._accuracy)} was asked for."
        short = type(error)(text)
        short.state = self._best
        return short


def _state_of(findings: Findings) -> str:
    bounded = {name: error for name, error in findings.errors.items() if math.isfinite(error)}
    worst = max(reversed(bounded), key=bounded.__getitem__)
    return f"error {percent(bounded[worst])} ({worst})"
