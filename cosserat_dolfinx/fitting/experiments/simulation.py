"""One experiment, solved again and again for the trial materials of a fit."""

from collections.abc import Generator, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, replace

import numpy as np

from cosserat_dolfinx.analyses.initial import guess_from, settled
from cosserat_dolfinx.analyses.run import Run
from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.errors import ConvergenceError, InputError
from cosserat_dolfinx.estimation.estimate import estimate_error
from cosserat_dolfinx.inputs.materials import Material
from cosserat_dolfinx.inputs.materials.numbers import admitted, numbers_of, with_numbers
from cosserat_dolfinx.inputs.validation import shown
from cosserat_dolfinx.problem import model_of, petsc_options_of
from cosserat_dolfinx.solver.body_couples import with_body_couples_placed
from cosserat_dolfinx.solver.linearisation import Equilibrium
from cosserat_dolfinx.solver.newton.iteration import Newton
from cosserat_dolfinx.solver.options import Options
from cosserat_dolfinx.solver.sensitivity import Sensitivity, reach_of
from cosserat_dolfinx.solver.stability.verdict import verdict
from cosserat_dolfinx.solver.statistics import Statistics
from cosserat_dolfinx.solver.workspace import Workspace
from cosserat_dolfinx.state import bare_state
from cosserat_dolfinx.system.capacity import naming_exhaustion
from cosserat_dolfinx.system.model import Model
from cosserat_dolfinx.system.variation import Variation, regions_of

from .experiment import Experiment, plan_of
from .specimens import materials_in

_FORESEEN = 0.3  # of a motion: the derivatives predict no greater change of it
_LINEAR_ITERATIONS, _TINY_MOTION = 2, 1e-4
_CONTACT_STEP = 3e-3  # of a constant. Contact is settled too roughly for a shorter one


@dataclass
class Trial:
    """The free constants; and for each load a state, its motions per constant, and its values."""

    constants: dict[str, float]
    states: list[Equilibrium] = field(default_factory=list)
    motions: list[Array] = field(default_factory=list)
    values: list[Array] = field(default_factory=list)
    slopes: list[Array] = field(default_factory=list)


class Simulation:
    """Each trial starts from the states of the last one. Every method is collective."""

    def __init__(self, experiment: Experiment, title: str, start: Material) -> None:
        self.title, self._experiment, self._plan = title, experiment, plan_of(experiment)
        self._model = model_of(experiment.problem)
        self._options = petsc_options_of(experiment.problem)
        self._materials = materials_in(self._model, start, title)
        self._model.check(self._plan)
        self._is_differenced = bool(self._model.contacts)  # then each derivative takes a solve
        self._last: Trial | None = None
        self._is_linear = False

    def __call__(self, constants: Mapping[str, float]) -> tuple[Array, Array]:
        """The values, component by component, and their derivatives [value, constant]."""
        trial = self._last = self._solved(dict(constants), differentiates=not self._is_differenced)
        values = np.transpose(trial.values)
        slopes = self._differences(trial) if self._is_differenced else np.array(trial.slopes)
        return values.ravel(), slopes.transpose(2, 0, 1).reshape(values.size, -1)

    def judged(self, constants: Mapping[str, float]) -> tuple[float, float | None]:
        """The mesh's relative error where most work is done, and that load if it is unstable."""
        trial = self._last
        if not (trial and np.allclose([*trial.constants.values()], [*constants.values()], 0.01, 0)):
            trial = self._solved(dict(constants), differentiates=False)
        state = max(trial.states, key=lambda each: each.residual.work)
        with closing(state.workspace):
            is_unstable = verdict(state) is False
            return estimate_error(state).error, state.load if is_unstable else None

    def _solved(self, constants: dict[str, float], differentiates: bool) -> Trial:
        given = regions_of(self._model) | {
            region: with_numbers(material, _own(material, constants))
            for region, material in self._materials.items()
        }
        model = self._model.with_material(given.get(None, given))
        if self._last:  # the energies are the same, and differentiating them again takes time
            pairs = zip(self._last.states[0].workspace.equations.body.laws, model.body.materials)
            model.body.laws = [
                replace(law, parameters=(*m.parameters.values(),)) for law, m in pairs
            ]
        variations = [self._variation(model, name) for name in constants if differentiates]
        with naming_exhaustion(model.body.mesh):
            for states in self._warm(model, constants), self._cold(model):
                trial = Trial(constants)
                with closing(states):
                    for state in states:
                        self._read(trial, model, state, variations)
                if len(trial.states) == len(self._plan.levels):
                    break
        return trial

    def _variation(self, model: Model, name: str) -> Variation | None:
        regions = [region for region, each in self._materials.items() if name in numbers_of(each)]
        return Variation(model, name, regions, is_quick=True) if regions else None

    def _cold(self, model: Model) -> Generator[Equilibrium]:
        run, levels = Run(model, self._plan, self._options), iter(self._plan.levels)
        with closing(iter(run)) as states:
            for state in states:
                if state.load == next(levels):  # or else it is the furthest one before a failure
                    yield run.equilibrium

    def _warm(self, model: Model, constants: dict[str, float]) -> Generator[Equilibrium]:
        """It ends early if Newton's method fails."""
        if not (last := self._last):
            return
        plan, options, newton = self._plan, Options(self._options), None
        changes = np.array([*constants.values()]) - [*last.constants.values()]
        equations = with_body_couples_placed(model.equations_for(plan), options, plan.linear_solver)
        with ExitStack() as stack:
            workspace = Workspace(equations, options, plan.linear_solver, Statistics())
            stack.callback(workspace.close)
            for old, motions in zip(last.states, last.motions):
                motion = _foreseen(old, changes @ motions) if len(motions) else None
                guess = guess_from(old, workspace, motion)
                if not newton:
                    newton = Newton(guess, lambda: None)
                    stack.callback(newton.snes.destroy)
                if not (state := settled(guess, newton, plan)):
                    return
                yield state

    def _read(
        self, trial: Trial, model: Model, state: Equilibrium, variations: Sequence[Variation | None]
    ) -> None:
        """While the state's factors are at hand."""
        values = self._measured(model, state)
        motions = np.zeros((len(variations), len(state.residual.forces)))
        slopes = np.zeros((len(variations), len(values)))
        if not self._last:
            self._is_linear = len(self._plan.levels) == 1 and _is_linear(state)
        is_linear = self._is_linear and state.iterations <= _LINEAR_ITERATIONS
        sensitivity = Sensitivity(state, True, is_linear) if variations else None
        for k, variation in enumerate(variations):
            if sensitivity and variation:
                motions[k], neighbours = sensitivity(variation)
                for weight, other, near in (each for each in neighbours if each.state is not state):
                    slopes[k] += weight * (self._measured(other, near) - values)
        trial.states.append(state)
        trial.motions.append(motions)
        trial.values.append(values)
        trial.slopes.append(slopes)

    def _measured(self, model: Model, state: Equilibrium) -> Array:
        found = self._experiment.measure(bare_state(model, state))
        count = self._experiment.values.shape[1]
        try:
            values = np.ravel(np.array(found, float))
        except (TypeError, ValueError):
            values = np.zeros(0)
        if len(values) != count or found is None:
            raise InputError(
                f"measure gave {shown(found)}, where the values have {count} "
                f"number{'s' * (count > 1)} for each load. Make them agree, or give loads."
            )
        if not np.isfinite(values := model.comm.bcast(values)).all():
            raise InputError(f"measure gave {shown(found)} at load {state.load:g}. Keep it finite.")
        return np.asarray(values)

    def _differences(self, trial: Trial) -> Array:
        """[load, constant, component], by one-sided differences."""
        slopes = []
        for name, value in trial.constants.items():
            step = _CONTACT_STEP * (abs(value) or 1.0)
            moved = (trial.constants | {name: value + side * step} for side in (1, -1))
            if not (constants := next(filter(self._admits, moved), None)):
                raise ConvergenceError(f"The material admits no change of {name} alone.")
            near = self._solved(constants, differentiates=False)
            slopes.append((np.array(near.values) - trial.values) / (constants[name] - value))
        return np.swapaxes(slopes, 0, 1)

    def _admits(self, constants: dict[str, float]) -> bool:
        return all(admitted(each, _own(each, constants)) for each in self._materials.values())


def _own(material: Material, constants: Mapping[str, float]) -> dict[str, float]:
    return {name: constants[name] for name in constants.keys() & numbers_of(material).keys()}


def _foreseen(state: Equilibrium, motion: Array) -> Array | None:
    return motion if state.workspace.motions.peak(motion) < _FORESEEN * reach_of(state) else None


def _is_linear(state: Equilibrium) -> bool:
    """Whether it has hardly moved, and the tangent at rest led all but straight to it."""
    is_direct = state.workspace.statistics.newton_iterations <= _LINEAR_ITERATIONS
    return is_direct and reach_of(state) < _TINY_MOTION
