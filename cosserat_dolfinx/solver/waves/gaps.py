"""The ranges of frequency that no band reaches along a path."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cosserat_dolfinx.element.shapes import Array

_NARROWEST = 1e-3  # of its frequency: a mesh parts bands that should touch
_STEEPER = 1.5  # how much faster two bands may close in between samples than beside them
_MOST_LOOKS = 100


class Gap(NamedTuple):
    """The frequencies between which no wave travels, and how many bands lie below."""

    low: float
    high: float
    bands_below: int


def gaps_of(
    wavevectors: Array, frequencies: Array, frequencies_at: Callable[[Array], Array]
) -> list[Gap]:
    """Two bands that cross between two wavevectors would seem to leave a gap. So look there too."""
    if (wavevectors == wavevectors[0]).all():
        return []
    for _ in range(_MOST_LOOKS):
        steps = np.linalg.norm(np.diff(wavevectors, axis=0), axis=1)
        separations = np.diff(frequencies, axis=1).T
        doubts = (_crossing(steps, separations[gap.bands_below - 1]) for gap in _seen(frequencies))
        if not (doubt := next(filter(None, doubts), None)):
            break
        step, share = doubt
        k = (1 - share) * wavevectors[step] + share * wavevectors[step + 1]
        wavevectors = np.insert(wavevectors, step + 1, k, axis=0)
        frequencies = np.insert(frequencies, step + 1, frequencies_at(k), axis=0)
    return _seen(frequencies)


def _seen(frequencies: Array) -> list[Gap]:
    edges = enumerate(zip(frequencies.max(axis=0), frequencies.min(axis=0)[1:]), 1)
    return [Gap(float(a), float(b), below) for below, (a, b) in edges if b - a > _NARROWEST * b]


def _crossing(steps: Array, separations: Array) -> tuple[int, float] | None:
    """A step beside a least separation, and where in it the bands may meet, if they may."""
    slopes = np.pad(np.abs(np.diff(separations)) / np.where(steps > 0, steps, np.inf), 1)
    reach = _STEEPER * steps * np.max([slopes[:-2], slopes[1:-1], slopes[2:]], axis=0)
    beside = np.pad(separations, 1, constant_values=np.inf)
    is_least = separations <= np.minimum(beside[:-2], beside[2:])
    ways = separations[:-1] + separations[1:]
    (doubtful,) = np.nonzero((ways < reach) & (is_least[:-1] | is_least[1:]))
    return next(((int(step), separations[step] / ways[step]) for step in doubtful), None)
