"""The wavevectors of a band diagram: as they were given, or spread along a path between corners."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from cosserat_dolfinx.element.shapes import Array, in_space
from cosserat_dolfinx.errors import InputError

from . import validation as read

MOST_WAVEVECTORS = 10_000
_SAMPLES = 50  # along a path of named corners
_NAMES = ("Γ", "X", "Y", "Z", "M", "R", "K")
_TYPED = 1e-3  # relative, for vectors of few digits
_MOST_TURNS = 1e6  # of a wave's phase in one period: rounding would spoil more

read_samples = read.whole(1, MOST_WAVEVECTORS)

type Corner = str | tuple[float, ...]


class WavePath(NamedTuple):
    """Wavevectors with three components, and the labels of those that are corners, by index."""

    wavevectors: Array
    corners: dict[int, str]


def read_wavevectors(value: Any) -> tuple[Corner, ...]:
    """Read a list of vectors and of names of corners, or such names as one word."""

    def corner(entry: Any) -> Corner:
        if not isinstance(entry, str):
            return read.point(entry)
        if (name := entry.upper().replace("G", "Γ")) not in _NAMES:
            raise ValueError(f"use a vector, or one of the corners G, {', '.join(_NAMES[1:])}")
        return name

    entries = [c for c in value if c not in " -"] if isinstance(value, str) else value
    return read.list_of(corner, 1, MOST_WAVEVECTORS, "wavevectors or corners")(entries)


def wave_path(given: Sequence[Corner], samples: int | None, periods: Array, dim: int) -> WavePath:
    """The given points, or so many `samples` on the straight lines between them."""
    named = _corners_of(periods)
    points = np.array([_point(each, named, periods, dim) for each in given])
    labels = [each if isinstance(each, str) else read.shown_vector(each) for each in given]
    if samples is None and not any(isinstance(each, str) for each in given):
        turns = {0, *_turns(points), len(points) - 1}
        return WavePath(points, {number: labels[number] for number in sorted(turns)})
    lengths = np.linalg.norm(np.diff(points, axis=0), axis=1)
    if (spare := (samples or max(_SAMPLES, len(points))) - len(points)) < 0:
        raise InputError(
            f"dispersion: samples = {samples} is fewer than the {len(points)} corners of the path. "
            "Use more, or leave it out."
        )
    travelled = np.r_[0, np.cumsum(lengths)] / (lengths.sum() or 1)
    places = np.arange(len(points)) + np.rint(spare * travelled).astype(int)
    spread = [np.interp(np.arange(places[-1] + 1), places, component) for component in points.T]
    return WavePath(np.column_stack(spread), dict(zip(places.tolist(), labels)))


def _corners_of(periods: Array) -> dict[str, Array]:
    """Those of the Brillouin zone. X, Y and Z belong to the periods nearest to these axes."""
    halves = np.pi * np.linalg.pinv(periods).T
    cosines = np.abs(periods) / np.linalg.norm(periods, axis=1, keepdims=True)
    named = {"Γ": np.zeros(3)}
    for _ in periods:
        period, axis = np.unravel_index(cosines.argmax(), cosines.shape)
        named["XYZ"[axis]] = halves[period] * np.sign(halves[period, axis] or 1)
        cosines[period], cosines[:, axis] = -1, -1
    if "X" in named and "Y" in named:
        X, Y = named["X"], named["Y"]
        is_hexagonal = np.allclose([2 * abs(X @ Y), Y @ Y], X @ X, _TYPED, 0)
        named |= {"M": X, "K": 2 / 3 * (X + np.sign(X @ Y) * Y)} if is_hexagonal else {"M": X + Y}
    return named | ({"R": named["M"] + named["Z"]} if len(periods) == 3 else {})


def _point(corner: Corner, named: dict[str, Array], periods: Array, dim: int) -> Array:
    if isinstance(corner, str):
        if corner not in named:
            raise InputError(
                f"dispersion: a cell with these periods has no corner {corner}. It has "
                f"{', '.join(named).replace('Γ', 'G')}. Give any other as a vector."
            )
        return named[corner]
    k = in_space(read.read_key("dispersion: wavevector", read.with_components(slice(dim)), corner))
    subject = f"dispersion: the wavevector {read.shown_vector(corner)}"
    if np.abs(periods @ k).max() > 2 * np.pi * _MOST_TURNS:
        raise InputError(f"{subject} is too long for this cell. Give it in radians per length.")
    if np.linalg.norm(k - np.linalg.pinv(periods) @ periods @ k) > _TYPED * np.linalg.norm(k):
        raise InputError(
            f"{subject} has a part along which the cell does not repeat. Keep it along the "
            f"periods: {', '.join(read.shown_vector(period[:dim]) for period in periods)}."
        )
    return k


def _turns(points: Array) -> list[int]:
    """Where a path of many points changes its direction."""
    steps = np.diff(points, axis=0)
    lengths = np.linalg.norm(steps, axis=1)
    is_turn = np.vecdot(steps[:-1], steps[1:]) < (1 - _TYPED) * lengths[:-1] * lengths[1:]
    return (1 + np.flatnonzero(is_turn | (lengths[1:] == 0))).tolist()
