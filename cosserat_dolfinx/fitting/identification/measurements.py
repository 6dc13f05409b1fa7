"""The tests' stiffnesses as data for a fit, and a continuum's predictions of them."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.fitting.data import Data, Series

from .continuum import strain_products
from .experiments import Bench, Test
from .symmetry import ALIKE

_EXACT = 0.01  # of the mesh's error
_WEAK = 0.02  # a coupling's least weight, against the two stiffnesses that it joins


class Entry(NamedTuple):
    """One entry of the stiffness, in the tests of one kind."""

    tests: list[Test]
    modes: tuple[int, int]
    series: Series


class Measurements:
    """The entries that are neither zero nor the same as another. Each has a relative `error`."""

    def __init__(
        self, bench: Bench, found: Mapping[Test, Array], stiffness: Array, error: float
    ) -> None:
        self.error = error
        self._specimens = {test: bench.specimen(test) for test in found}
        classical, self._entries = np.pad(stiffness, (0, 9)), list[Entry]()
        for kind in dict.fromkeys(test._replace(width=0) for test in found):
            tests = sorted(test for test in found if test._replace(width=0) == kind)
            matrices = np.array([found[test] for test in tests])
            plain = np.array([self._stiffness(test, classical) for test in tests])
            own: list[Entry] = []
            for modes in combinations_with_replacement(range(matrices.shape[1]), 2):
                series = _series(bench, tests, modes, matrices, plain)
                if series and not any(_repeats(series, modes, each) for each in own):
                    own.append(Entry(tests, modes, replace(series, errors=error * series.scales)))
            self._entries += own

    @property
    def series(self) -> list[Series]:
        """Each is drawn over the classical continuum's stiffness."""
        return [entry.series for entry in self._entries]

    @property
    def is_chiral(self) -> bool:
        """Whether some rod twists when it is pulled."""
        return any(
            not tests[0].has_walls and modes == (0, 1 + tests[0].axis)
            for tests, modes, _ in self._entries
        )

    @property
    def classical_misfit(self) -> float:
        """That of the continuum with no size effect."""
        plain = [e.series.units * (e.modes[0] == e.modes[1]) for e in self._entries]
        return Data(self.series).misfit(np.concatenate(plain))

    def excess(self, word: str) -> float:
        """By how much the narrowest specimens are stiffer than classical ones, in some mode."""
        shares = [
            s.values[0] / np.ravel(s.units)[0] for s in self.series if s.name.startswith(word)
        ]
        return float(np.mean(shares or [1])) - 1

    def softest(self) -> tuple[float, str]:
        """The least share of the classical stiffness that a specimen has, and in which test."""
        return min(
            (float((series.values / series.units).min()), series.name)
            for _, (one, other), series in self._entries
            if one == other
        )

    def are_met(self, misfit: float) -> bool:
        """Whether no closer fit is worth looking for."""
        return misfit < _EXACT * self.error

    def predicted(self, T: Array) -> Array:
        """Columns: the values for the second derivatives T[0], and their rates for T[1:]."""
        products = {test: strain_products(each, T[0]) for test, each in self._specimens.items()}
        G = np.array([products[test][e.modes] for e in self._entries for test in e.tests])
        return np.tensordot(G, T, ([1, 2], [1, 2]))

    def _stiffness(self, test: Test, T: Array) -> Array:
        return np.tensordot(strain_products(self._specimens[test], T), T)


def _series(
    bench: Bench, tests: list[Test], modes: tuple[int, int], matrices: Array, classical: Array
) -> Series | None:
    (one, other), test = modes, tests[0]
    values, joined = (
        matrices[:, one, other],
        np.sqrt(matrices[:, one, one] * matrices[:, other, other]),
    )
    if not np.any(np.abs(values) > ALIKE * joined):
        return None
    name = " with ".join(_mode_name(test, mode) for mode in dict.fromkeys(modes))
    kind = "layer" if test.has_walls else "strip" if bench.plane else "rod"
    return Series(
        f"{name}, {kind} along {'xyz'[test.axis]}",
        np.array([each.width for each in tests], float),
        values,
        sizes=np.maximum(np.abs(values), _WEAK * joined),
        across="cells across",
        up="stiffness / classical" if one == other else "coupling",
        units=classical[:, one, one] if one == other else joined,
    )


def _mode_name(test: Test, mode: int) -> str:
    if test.has_walls:
        return "shear" if mode == test.axis else "squeeze"
    if mode == 0:
        return "stretch"
    return "torsion" if mode - 1 == test.axis else f"bending about {'xyz'[mode - 1]}"


def _repeats(series: Series, modes: tuple[int, int], earlier: Entry) -> bool:
    """As a square rod's two bendings do. Counted twice, they would seem more certain."""
    is_bending = all(each.name.startswith("bending") for each in (series, earlier.series))
    is_alike = np.allclose(series.values, earlier.series.values, rtol=ALIKE, atol=0)
    return is_bending and modes[0] == modes[1] and is_alike
