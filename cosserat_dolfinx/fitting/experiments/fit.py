"""Fit a material to experiments."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import count

import numpy as np

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.errors import ConvergenceError, InputError
from cosserat_dolfinx.fitting.core import fit_constants, read_free
from cosserat_dolfinx.fitting.result import Fit
from cosserat_dolfinx.inputs import validation as read
from cosserat_dolfinx.inputs.arguments import require
from cosserat_dolfinx.inputs.materials import Material
from cosserat_dolfinx.inputs.materials.numbers import numbers_of
from cosserat_dolfinx.runtime.departures import roll_call
from cosserat_dolfinx.runtime.parallel import have_same_ranks, held_back, inform, log, warn

from .experiment import Experiment, series_of
from .simulation import Simulation

_require = partial(require, "fit")


def fit(material: Material, free: Sequence[str], experiments: Sequence[Experiment]) -> Fit:
    """Fit some constants of a material, so that the solver reproduces experiments.

    Args:
        material: The starting guess, which also has the constants that are known.
        free: The names of the others, as for `State.derivative`.
        experiments: One or more `Experiment`s on that material.
    """
    _require("material", material, Material, "one material, such as cd.Material.lakes(...)")
    names, given = read_free(material, free), _read_experiments(experiments)
    titles = [str(each.name or f"experiment {n}") for n, each in enumerate(given, 1)]
    series = [one for pair in zip(given, titles) for one in series_of(*pair)]
    if (values := sum(each.values.size for each in given)) < len(names):
        raise InputError(
            f"Too few points: {len(names)} free constants need at least as many measured values, "
            f"and there {'is' if values == 1 else 'are'} {values}. Measure more, or free fewer."
        )
    roll_call(comm := given[0].problem.mesh.comm)
    simulations = [Simulation(each, title, material) for each, title in zip(given, titles)]
    trials = count(1)
    remarks: list[str] = []

    def constants_in(trial: Material) -> dict[str, float]:
        return {name: numbers_of(trial)[name] for name in names}

    def predict(trial: Material) -> tuple[Array, Array]:
        number, constants, found = next(trials), constants_in(trial), []
        inform(comm, f"trial {number}: {', '.join(f'{n} {x:.6g}' for n, x in constants.items())}")
        for simulation in simulations:
            with _quietly(simulation.title, is_first=number == 1):
                found.append(simulation(constants))
        return np.concatenate([x for x, _ in found]), np.vstack([slopes for _, slopes in found])

    def mesh_errors(best: Material) -> Array:
        errors = []
        for simulation in simulations:
            with _quietly(simulation.title, is_first=False):
                error, unstable_at = simulation.judged(constants_in(best))
            errors.append(error)
            if unstable_at is not None:
                remarks.append(
                    f"{simulation.title}: the fitted state at load {unstable_at:.6g} is unstable. "
                    "If the specimen buckled, give the experiment branch=True."
                )
        return np.repeat(np.diag(errors), [each.values.size for each in given], axis=1)

    found = fit_constants(material, names, predict, series, comm, mesh_errors, is_costly=True)
    found = replace(found, warnings=(*found.warnings, *remarks))
    for message in found.warnings:
        warn(comm, message)
    return found


def _read_experiments(experiments: object) -> list[Experiment]:
    given = [experiments] if isinstance(experiments, Experiment) else experiments
    if not (isinstance(given, Sequence) and given):
        raise InputError(f"fit: experiments is {read.shown(given)}. Use a list of cd.Experiment.")
    for each in given:
        _require("an experiment", each, Experiment, "cd.Experiment(problem, measure, values)")
        if not have_same_ranks(each.problem.mesh.comm, given[0].problem.mesh.comm):
            raise InputError("fit: the experiments are on different ranks. Use one communicator.")
    if len({each.errors is None for each in given}) > 1:
        raise InputError("fit: only some experiments have errors. Give them for all, or for none.")
    return list(given)


@contextmanager
def _quietly(title: str, is_first: bool) -> Iterator[None]:
    """Of the solver's log, show only the first trial's warnings. Errors name their experiment."""
    try:
        with held_back() as records:
            yield
    except (ConvergenceError, InputError) as error:
        when = ", with the starting material" * (is_first and isinstance(error, ConvergenceError))
        raise type(error)(f"{read.printable(title)}{when}: {error}") from error
    warnings = {each.getMessage(): each for each in records if each.levelno >= logging.WARNING}
    for record in warnings.values() if is_first else ():
        log.handle(record)
