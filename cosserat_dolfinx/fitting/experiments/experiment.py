"""What was done to a specimen, and what was measured."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.fitting.data import Series
from cosserat_dolfinx.inputs import validation as read
from cosserat_dolfinx.inputs.arguments import require
from cosserat_dolfinx.inputs.plan import Plan
from cosserat_dolfinx.problem import Problem
from cosserat_dolfinx.state import State

_OPTIONS = ("solver", "tolerance", "branch")
_TOLERANCE = 1e-6  # of Newton's method: far finer than any measurement
_FAINT = 0.01  # of a curve's peak: no smaller value is known to the same relative error
_ZERO = 1e-9  # of the experiment's peak


class Experiment:
    """A problem, what was measured on it, and the measured values.

    Args:
        problem: The specimen with its supports and loads, of the fit's starting material.
        measure: Gives a number or an array for a `State`, such as
            `lambda state: state.reaction("top").force[2]`.
        values: What it should give. With `loads`, one such value for each.
        loads: The load factors, in the order in which they were applied. By default only 1.
        errors: The values' standard deviations: one, or one for each. Without them, all values
            have the same unknown relative error.
        name: For messages and pictures.
        **options: `solver`, `tolerance` and `branch`, as for `Problem.solve`.
    """

    def __init__(
        self,
        problem: Problem,
        measure: Callable[[State], ArrayLike],
        values: ArrayLike,
        *,
        loads: Sequence[float] | None = None,
        errors: ArrayLike | None = None,
        name: str | None = None,
        **options: Any,
    ) -> None:
        require("Experiment", "problem", problem, Problem, "cd.Problem(mesh, material, conditions)")
        if not callable(measure):
            raise InputError(
                f"Experiment: measure = {read.shown(measure)}: use a function of the state, such "
                'as lambda state: state.reaction("top").force[2].'
            )
        for key in sorted(options.keys() - set(_OPTIONS)):
            known = ("loads", "errors", "name", *_OPTIONS)
            raise InputError(f"Experiment: {read.unknown_key(key, known)}")
        if not (loads is None or read.is_list(read.listed(loads))):
            raise InputError(
                f"Experiment: loads = {read.shown(loads)}: use a list of load factors."
            )
        levels = (1.0,) if loads is None else read.listed(loads)
        if any(np.array_equal(*pair) for pair in pairwise(levels)):
            raise InputError(
                f"Experiment: loads = {read.shown(loads)} has one twice in a row. For repeated "
                "measurements, give a row of values for each load, and let measure give as many."
            )
        options.setdefault("tolerance", _TOLERANCE)
        self._plan = Plan(levels, stability=options.get("branch", False), estimate=False, **options)
        self.problem, self.measure, self.name = problem, measure, name
        self.loads = self._plan.levels
        given = read.read_key("Experiment: values", _numbers, values)
        if loads is not None and given.shape[:1] != (len(self.loads),):
            raise InputError(
                f"Experiment: there are {len(self.loads)} loads, and values for "
                f"{len(np.atleast_1d(given))}. Give a value, or a row of them, for each load."
            )
        self.values, self.errors = given.reshape(len(self.loads), -1), None
        if errors is not None:
            deviations = read.read_key("Experiment: errors", _errors_for(given), errors)
            self.errors = deviations.reshape(self.values.shape)
        elif not given.any():
            raise InputError("Experiment: values of 0 have no relative error. Give their errors.")

    def __repr__(self) -> str:
        return f"Experiment({self.problem}, {self.values.size} values)"


def plan_of(experiment: Experiment) -> Plan:
    """How to solve it from rest."""
    return experiment._plan


def series_of(experiment: Experiment, title: str) -> list[Series]:
    """One for each component of what was measured."""
    magnitudes, errors = np.abs(experiment.values), experiment.errors
    peaks = magnitudes.max(axis=0)
    floors = np.where(peaks > _ZERO * peaks.max(), _FAINT * peaks, peaks.max())
    sizes = np.maximum(magnitudes, floors if errors is None else np.maximum(floors, errors))
    return [
        Series(
            title + f" [{k}]" * (len(peaks) > 1),
            np.array(experiment.loads),
            experiment.values[:, k],
            None if errors is None else errors[:, k],
            sizes[:, k],
            across="load",
        )
        for k in range(len(peaks))
    ]


def _numbers(value: Any) -> Array:
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError("use rows of equal length") from None
    if not array.size:
        raise ValueError("give at least one number")
    return np.reshape(read.list_of(read.real, 1, array.size, "numbers")(array.ravel()), array.shape)


def _errors_for(values: Array) -> read.Reader[Array]:
    def errors(given: Any) -> Array:
        if not ((array := _numbers(given)) > 0).all():
            raise ValueError("use standard deviations above 0")
        if array.shape not in ((), values.shape, values.shape[1:]):
            raise ValueError(
                f"use one number, or one for each value: their shape is {values.shape}"
            )
        return np.broadcast_to(array, values.shape)

    return errors
