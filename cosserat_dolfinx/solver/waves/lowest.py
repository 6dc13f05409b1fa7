"""The lowest eigenvalues of a Hermitian pencil, with a proof that none is missing.

A block Davidson iteration improves some guesses, by solves with K − σ M. The pivots of the same
factors tell how many eigenvalues lie below σ. So one factorisation just above the last wanted
eigenvalue does both jobs. Where it does not, as in a dense cluster, σ closes in on what is open.
"""

from typing import NamedTuple

import numpy as np

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.errors import ConvergenceError

from .pencil import Pencil

_SWEEPS, _MOST_SHIFTS = 8, 60
_FEWEST_SPARE, _PROBES = 3, 2  # vectors beyond the wanted ones, and random ones for a missing one
_SPARE_TOLERANCE = 1e-3
_SAME = 1e-5  # eigenvalues so close may stand in for each other
_JUST_ABOVE = 1e-3
_UNDERSTATED = 30  # how far a slow iteration may be from its end, in steps
_DEPENDENT, _MASSLESS = 1e-14, 1e-14  # of the largest eigenvalue of a Gram matrix


class Pairs(NamedTuple):
    """Rising values, vectors with xᴴM x = 1, and the rounding error that each value may have."""

    values: Array
    vectors: Array
    rounding: Array

    @property
    def slack(self) -> Array:
        """Within this, other eigenvalues count as the same."""
        return _SAME * np.abs(self.values) + 10 * self.rounding


def lowest(
    pencil: Pencil, count: int, guesses: Array, tolerance: float, ceiling: float = np.inf
) -> Pairs:
    """At least `count` pairs. Any further ones are rough, but make good guesses. Collective.

    Args:
        tolerance: Of the relative error in a value, one sweep before the last.
        ceiling: A guess at a shift a little above the last wanted value.
    """
    width = _width(count)
    space = _Space(pencil, np.vstack([guesses, pencil.noise(max(width - len(guesses), 0))]), count)
    shift = _first_shift(space.pairs, count, ceiling) if len(guesses) >= count else pencil.floor
    counts: dict[float, int] = {}
    for _ in range(_MOST_SHIFTS):
        counts[shift] = below = pencil.factorise(shift)
        space.improve(shift, below, below if count < below <= 2 * width else count, tolerance)
        pairs, errors = space.pairs, space.errors
        settled = int(np.argmin(np.r_[space.is_within(tolerance), False]))
        known = (pairs.values - pairs.rounding)[:settled]
        complete = max([pencil.floor, *(s for s in counts if counts[s] <= np.sum(known < s))])
        value, slack = (each[min(settled, count - 1)] for each in (pairs.values, pairs.slack))
        if settled >= count and complete >= value - 2 * slack:
            return pairs
        shift = value - slack - (_UNDERSTATED * errors[settled] if settled < count else 0)
        incomplete = min([value, *(s for s in counts if s > complete)])
        if not complete < shift < incomplete - slack / 2:
            shift = (complete + incomplete) / 2
        space.restart()
    raise ConvergenceError(
        f"Only {min(settled, count - 1)} of {count} frequencies could be found. Ask for fewer. If "
        "the body is very thin or μc very large, round-off is the likely cause."
    )


def _width(count: int) -> int:
    return count + max(_FEWEST_SPARE, count // 4)


def _first_shift(guessed: Pairs, count: int, ceiling: float) -> float:
    """Above the last wanted value, unless that is one of a cluster whose end is not in sight."""
    value, slack = guessed.values[count - 1], guessed.slack[count - 1]
    above = value + _JUST_ABOVE * abs(value) + slack
    return float(min(above if above < guessed.values[-1] else value - slack, ceiling))


class _Space:
    """A growing orthonormal basis V, and the best pairs in it, by Rayleigh and Ritz.

    Attributes:
        errors: What each value was seen to lack, before it was last improved.
    """

    def __init__(self, pencil: Pencil, vectors: Array, count: int) -> None:
        self._pencil, self._count, self._width = pencil, count, _width(count)
        self._lift = -pencil.floor
        self._begin(vectors)
        self.errors = np.full(len(self.pairs.values), np.inf)

    def is_within(self, tolerance: float | Array) -> np.ndarray:
        """Marks the values that are so accurate, or as accurate as rounding lets them be."""
        return self.errors <= tolerance * np.abs(self.pairs.values) + self.pairs.rounding

    def improve(self, shift: float, below: int, wanted: int, tolerance: float) -> None:
        """Some sweeps with the factors at a shift, which has so many eigenvalues below it."""
        pencil, self._width = self._pencil, _width(wanted)
        probes = pencil.noise(0)
        for sweep in range(_SWEEPS):
            values = self.pairs.values
            is_wanted = np.arange(len(values)) < wanted
            is_open = ~self.is_within(np.where(is_wanted, tolerance, _SPARE_TOLERANCE))
            is_short = np.sum(values - self.pairs.rounding < shift) < min(below, wanted)
            if not (is_short or is_open[is_wanted].any()):
                return
            if is_open.any():
                mixtures = self._mixtures[is_open]
                residuals = self._mix(mixtures, 1) - self._mix(values[is_open, None] * mixtures, 2)
                self._add(corrections := pencil.solve(residuals))
                works = pencil.comm.allreduce(np.vecdot(residuals, corrections))
                self.errors[is_open] = np.abs(works)
            if is_short and sweep:  # the guesses may lack a symmetry altogether
                probes = np.vstack([probes, pencil.noise(_PROBES - len(probes))])
                probes = self._add(pencil.solve(pencil.mass(probes)))
            self._find_pairs()
            self._note_changes(values)

    def restart(self) -> None:
        """Keep only the pairs."""
        self._begin(self.pairs.vectors)
        self.errors = self.errors[: len(self.pairs.values)]

    def _begin(self, vectors: Array) -> None:
        self._blocks: list[tuple[Array, Array, Array]] = []  # parts of V, K V and M V
        self._K = self._M = np.zeros((0, 0))
        self._add(vectors)
        self._find_pairs()

    def _note_changes(self, before: Array) -> None:
        count = min(len(before), len(values := self.pairs.values))
        errors = np.maximum(self.errors[:count], before[:count] - values[:count])
        self.errors = np.r_[errors, np.full(len(values) - count, np.inf)]

    def _find_pairs(self) -> None:
        """M may be singular, so solve M y = ν (K + s M) y for the largest ν = 1/(λ + s)."""
        from scipy.linalg import eigh

        pencil, lift = self._pencil, self._lift
        found = eigh(self._M, self._K + lift * self._M) if pencil.comm.rank == 0 else None
        inverses, mixtures = pencil.comm.bcast(found)
        (kept,) = np.nonzero(inverses > _MASSLESS * inverses[-1])
        kept = kept[::-1][: self._width]
        self._mixtures = (mixtures[:, kept] / np.sqrt(inverses[kept])).T
        values, vectors = 1 / inverses[kept] - lift, self._mix(self._mixtures, 0)
        rounding = pencil.rounding(vectors) + 10 * np.finfo(float).eps * lift
        self.pairs = Pairs(values, vectors, rounding)
        self._lift = max(values[: self._count][-1], 0) - pencil.floor

    def _add(self, rows: Array) -> Array:
        """Extend the basis, and return what was new in these vectors."""
        for _ in range(2):  # the first pass leaves rounding errors
            rows = self._beyond_basis(rows)
        if len(rows):
            self._blocks.append((rows, self._pencil.stiffness(rows), self._pencil.mass(rows)))
            self._K, self._M = map(self._bordered, (self._K, self._M), self._blocks[-1][1:])
        return rows

    def _beyond_basis(self, rows: Array) -> Array:
        pencil = self._pencil
        lengths = np.sqrt(pencil.comm.allreduce(np.vecdot(rows, rows).real))
        rows = rows[lengths > 0] / lengths[lengths > 0, None]
        for block, _, _ in self._blocks:
            rows -= pencil.inner(block, rows).T @ block
        squares, mixtures = pencil.comm.bcast(np.linalg.eigh(pencil.inner(rows, rows)))
        is_new = squares > _DEPENDENT * squares.max(initial=1.0)
        return np.asarray((mixtures[:, is_new] / np.sqrt(squares[is_new])).T @ rows)

    def _bordered(self, matrix: Array, products: Array) -> Array:
        """VᴴA V, from what it was before the last block, and A times that."""
        border = np.vstack([self._pencil.inner(block[0], products) for block in self._blocks])
        old, corner = np.split(border, [len(matrix)])
        return np.block([[matrix, old], [old.conj().T, (corner + corner.conj().T) / 2]])

    def _mix(self, mixtures: Array, which: int) -> Array:
        ends = np.cumsum([len(block[which]) for block in self._blocks])
        shares = np.split(mixtures, ends[:-1], axis=1)
        return np.asarray(sum(part @ block[which] for part, block in zip(shares, self._blocks)))
