"""A survey of the misfit of rods, which has several local minima and long, narrow valleys.

Many trials descend at once, in arrays. Their coordinates are logarithms and logits, in which the
valleys are nearly straight and no limit is ever reached.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.fitting.chart import BENDING, TORSION
from cosserat_dolfinx.fitting.data import Data, Series

from .closed_forms import FORMS, STEP

_FAMILIES = (-6.0, -4.0, -2.5, -1.0, 0.5, 3.0, 25.0)  # N from 0.07 to 1
_ROUNDS = ((12, 6), (20, 2), (70, 1))  # steps, and how many of each family are then kept
_MOST_RODS = 16  # of a test
_OUTWARD_STEPS, _WITHIN = 30, 0.85  # of the radius, which leaves room for the valleys' bends
_FIRST_DAMPING, _LEAST_DAMPING = 1e-2, 1e-13
_LONGEST, _FARTHEST = 1.5, 25.0


class Survey:
    """`minima` has Lakes' constants at several of them, the best first."""

    def __init__(self, series: Sequence[Series], known: Mapping[str, float]) -> None:
        self._trials = trials = _Trials([_thinned(each) for each in series], known)
        x = trials.grid()
        damping = np.full(x.shape[:2], _FIRST_DAMPING)
        for steps, kept in _ROUNDS:
            x, damping, costs = _descend(trials, x, damping, steps)
            best = np.arange(len(x))[:, None], np.argsort(costs, axis=1)[:, :kept]
            x, damping, costs = x[best], damping[best], costs[best]
        self._x, self._least = x[np.argsort(costs[:, 0]), 0], costs.min()
        self.minima = list(map(trials.numbers, self._x))

    def outposts(self, free: Sequence[str], radius: float) -> list[dict[str, float]]:
        """Where each constant is least and greatest, nearly, among the fits within a radius.

        That region may have several parts and long arms, so trials set out from all minima.
        """
        trials, aims = self._trials, np.vstack([np.eye(len(free)), -np.eye(len(free))])
        rim, goal = self._least + radius**2, self._least + (_WITHIN * radius) ** 2
        x = np.repeat(self._x[:, None], len(aims), axis=1)
        (residuals, slopes), damping = trials(x), np.full(x.shape[:2], radius**2)
        seen = [x[np.sum(residuals**2, axis=-1) <= rim]]
        for _ in range(_OUTWARD_STEPS):
            rates = trials.columns(x[..., None, :] + STEP * np.eye(6), free).imag / STEP.imag
            pulls = np.stack([-np.matvec(slopes, residuals), np.matvec(rates, aims)], axis=-1)
            moves = np.linalg.solve(
                slopes @ slopes.mT + damping[..., None, None] * np.eye(6), pulls
            )
            gain, softness = np.moveaxis(np.sum(pulls * moves, axis=-2), -1, 0)
            costs = np.sum(residuals**2, axis=-1)
            outward = np.sqrt(np.maximum(goal - costs + gain, 0) / (softness + 1e-300))
            trial = _moved(x, moves[..., 0] + outward[..., None] * moves[..., 1])
            tried, tried_slopes = trials(trial)
            wins = (tried_costs := np.sum(tried**2, axis=-1)) < np.maximum(costs, rim)
            x[wins], residuals[wins], slopes[wins] = trial[wins], tried[wins], tried_slopes[wins]
            damping = np.maximum(damping * np.where(wins, 1 / 3, 4), _LEAST_DAMPING)
            seen.append(trial[tried_costs <= rim])
        inside = np.concatenate(seen)
        furthest = np.argmax(trials.columns(inside, free) @ aims.T, axis=0)
        return list(map(trials.numbers, inside[np.unique(furthest)]))


class _Trials:
    """The last axis of x belongs to E, ν, N, l_t/l_b, l_b and Ψ."""

    def __init__(self, series: Sequence[Series], known: Mapping[str, float]) -> None:
        self._data, self._known = Data(series), known
        self._radii, last = np.concatenate([each.x for each in series]), series[-1]
        self._modulus = float(np.min(last.values / last.x**4))

    def grid(self) -> Array:
        """[family, trial, 6], each with the E that suits it."""
        lengths = np.linspace(np.log(self._radii.min() / self._radii.max()) - 1.5, 0, 4)
        rows = product([0.0], [1.9], _FAMILIES, (-2, 0, 3), lengths, (0, 3))
        x = np.reshape(list(rows), (len(_FAMILIES), -1, 6))
        x[..., 0] = np.log(self._data.values / self._predictions(x)).mean(axis=-1)
        return x

    def constants(self, x: Array) -> dict[str, Any]:
        """Arrays [..., 1]."""
        known, (young, nu, n, ratio, length, psi) = self._known, np.moveaxis(x[..., None], -2, 0)
        share, versine = 2 * np.sqrt(_logistic(ratio)), _logistic(n)
        free = self._radii.max() * np.exp(length)
        bending = known.get(BENDING, known[TORSION] / share if known.get(TORSION) else free)
        return {
            "young": self._modulus * np.exp(young),
            "poisson": 1.498 * _logistic(nu) - 0.999,
            "coupling_number": np.sqrt(versine * (2 - versine)),
            TORSION: share * bending,
            BENDING: bending,
            "polar_ratio": 1.5 * _logistic(psi),
            **known,
        }

    def columns(self, x: Array, names: Sequence[str]) -> Array:
        """Some of them, along the last axis."""
        constants = self.constants(x)
        return np.concatenate([constants[name] for name in names], axis=-1)

    def numbers(self, x: Array) -> dict[str, float]:
        """Those of a single trial."""
        return {name: np.asarray(value).item() for name, value in self.constants(x).items()}

    def __call__(self, x: Array) -> tuple[Array, Array]:
        """The residuals, and their derivatives [..., 6, residual]."""
        predictions = self._predictions(x[..., None, :] + STEP * np.eye(6))
        residuals, weights = self._data.residuals(predictions[..., 0, :].real)
        return residuals, predictions.imag / STEP.imag * weights[..., None, :]

    def _predictions(self, x: Array) -> Array:
        constants, ones = self.constants(x), np.ones_like(x[..., :1])
        found = [ones * FORMS[each.name](constants, each.x) for each in self._data.series]
        return np.concatenate(found, axis=-1)


def _descend(trials: _Trials, x: Array, damping: Array, steps: int) -> tuple[Array, Array, Array]:
    """Levenberg's method. Returns the new x, damping and costs."""
    residuals, slopes = trials(x)
    for _ in range(steps):
        stiffness = slopes @ slopes.mT + damping[..., None, None] * np.eye(6)
        step = -np.linalg.solve(stiffness, slopes @ residuals[..., None])[..., 0]
        tried, tried_slopes = trials(trial := _moved(x, step))
        wins = np.sum(tried**2, axis=-1) < np.sum(residuals**2, axis=-1)
        x[wins], residuals[wins], slopes[wins] = trial[wins], tried[wins], tried_slopes[wins]
        damping = np.clip(damping * np.where(wins, 1 / 5, 4), _LEAST_DAMPING, 1e3)
    return x, damping, np.sum(residuals**2, axis=-1)


def _moved(x: Array, step: Array) -> Array:
    step = step / np.maximum(np.abs(step).max(axis=-1, keepdims=True) / _LONGEST, 1)
    return np.asarray(np.clip(x + step, -_FARTHEST, _FARTHEST))


def _logistic(x: Array) -> Array:
    return np.asarray(1 / (1 + np.exp(-x)))


def _thinned(series: Series) -> Series:
    ranks = np.unique(np.linspace(0, len(series.x) - 1, _MOST_RODS).round().astype(int))
    rows = np.argsort(series.x)[ranks]
    errors = None if series.errors is None else series.errors[rows]
    return replace(series, x=series.x[rows], values=series.values[rows], errors=errors)
