"""One round of a search: solve at the load levels that matter, and judge the answers."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from cosserat_dolfinx.analyses.run import Run
from cosserat_dolfinx.errors import ConvergenceError, InputError
from cosserat_dolfinx.inputs.plan import Plan
from cosserat_dolfinx.runtime.stop import StopRequest
from cosserat_dolfinx.solver.linearisation import Equilibrium
from cosserat_dolfinx.solver.rounding import ROUND_OFF
from cosserat_dolfinx.state import State
from cosserat_dolfinx.system.configuration import Configuration
from cosserat_dolfinx.system.model import Model

from .judgement import Judgement, Observation
from .marking import Source

_SCOUTED_LEVELS = 8
_NEGLIGIBLE_WORK = 0.01  # of the greatest on the path
_ALMOST_LINEAR = 3  # Newton iterations
_TOLERANCE = 1e-3  # Newton's, over the accuracy


@dataclass(frozen=True)
class Start:
    """An earlier round's solution at one load, on this round's mesh."""

    at: Configuration
    stable: bool | None


@dataclass
class Outcome:
    """Of a round that has converged.

    Attributes:
        run: The one that ended at the last judged level.
        judgements: One for each judged level.
        sources: Of the errors that are unsettled.
        is_whole: Whether `run` is all that the user has asked for, so that it need not be repeated.
    """

    run: Run
    judgements: list[Judgement] = field(default_factory=list)
    starts: dict[float, Start] = field(default_factory=dict)
    sources: list[Source] = field(default_factory=list)
    is_whole: bool = False


class Round:
    """Solves from the starts where it can, and otherwise from rest. Collective."""

    def __init__(
        self,
        model: Model,
        plan: Plan,
        petsc_options: Mapping[str, Any],
        stop: StopRequest,
        earlier: Sequence[Observation],
        origin: Equilibrium | None,
    ) -> None:
        self._model, self._plan, self._petsc_options = model, plan, petsc_options
        self._stop, self._earlier, self._origin = stop, earlier, origin
        # These options are about the path itself, so no round may skip it.
        self._needs_path = bool(plan.modes or plan.branch or plan.by_arc_length)
        self.run: Run | None = None

    def solve(
        self, judged: Sequence[float], starts: Mapping[float, Start], is_linear: bool
    ) -> Outcome:
        """With no `judged` levels yet, choose them: the last, and the one of greatest work."""
        plan, outcome = self._plan, None
        is_single = len(plan.levels) == 1 and is_linear and not self._needs_path
        assert plan.accuracy is not None
        tolerance = plan.tolerance if is_single else max(plan.tolerance, _TOLERANCE * plan.accuracy)
        self._own = replace(
            plan,
            output=None,
            resume=False,
            estimate=False,
            accuracy=None,
            vibrations=0,
            tolerance=tolerance,
        )
        if judged and set(judged) <= set(starts) and not self._needs_path:
            with suppress(ConvergenceError):
                outcome = self._from_starts({level: starts[level] for level in judged})
        outcome = outcome or self._from_rest(judged)
        outcome.is_whole = (
            is_single and outcome.run.state.statistics.newton_iterations <= _ALMOST_LINEAR
        )
        return outcome

    def _from_starts(self, starts: Mapping[float, Start]) -> Outcome | None:
        """None if one leads to an unstable state, which the load path may never reach."""
        outcome = None
        for level, start in starts.items():
            run = self._new_run([level], start.at)
            outcome = replace(outcome, run=run) if outcome else Outcome(run)
            for state in run:
                if state.stable is False and start.stable is not False:
                    return None
                self._judge(outcome, state, run.equilibrium)
        return outcome

    def _from_rest(self, judged: Sequence[float]) -> Outcome:
        plan = self._plan
        run = self._new_run(plan.steps if self._needs_path else list(self._scouted(judged)), None)
        outcome, states = Outcome(run), {}
        for state in run:
            states[state.load] = state, run.equilibrium
            if run.is_done:
                works = {load: found.residual.work for load, (_, found) in states.items()}
                peak = state.load if plan.by_arc_length else max(works, key=works.__getitem__)
                counts = works[state.load] >= _NEGLIGIBLE_WORK * works[peak]
                for load in judged or dict.fromkeys([peak, *[state.load] * counts]):
                    self._judge(outcome, *states[load])
        return outcome

    def _scouted(self, judged: Sequence[float]) -> Iterator[float]:
        """A few of the levels: where the load turns back or a table has a row, and some between."""
        levels = np.array(self._plan.levels)
        rises = np.diff(levels, prepend=0)
        kinks = [load for each in self._model.conditions for load in each.kinks]
        chosen = {len(levels) - 1, *np.flatnonzero(rises[:-1] * rises[1:] < 0)}
        chosen |= {np.abs(levels - load).argmin() for load in [*kinks, *judged]}
        if not judged and any(each.has_function for each in self._model.conditions):
            chosen |= set(range(0, len(levels), 1 + len(levels) // _SCOUTED_LEVELS))
        return (level for level, _ in itertools.groupby(levels[sorted(chosen)].tolist()))

    def _new_run(self, steps: Any, initial: Configuration | None) -> Run:
        plan = replace(self._own, steps=steps)
        given = self._model, plan, self._petsc_options, None if initial else self._origin
        self.run = Run(*given, stop=self._stop, guess=initial)
        return self.run

    def _judge(self, outcome: Outcome, state: State, equilibrium: Equilibrium) -> None:
        refuse_round_off(equilibrium)
        earlier = [each for each in self._earlier if each.load == state.load]
        outcome.judgements.append(
            found := Judgement(self._model, self._plan, state, equilibrium, earlier)
        )
        outcome.sources += found.sources()
        outcome.starts[state.load] = Start(equilibrium.at, state.stable)


def refuse_round_off(state: Equilibrium) -> None:
    """A finer mesh would only make it worse."""
    if state.workspace.is_blurred:
        raise InputError(f"No accuracy can be promised here: {ROUND_OFF}.") from None
