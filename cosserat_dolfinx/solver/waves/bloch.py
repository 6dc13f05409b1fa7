"""Bloch waves: a node one period a further on moves as its leader does, times exp(i k · a).

That makes K and M Hermitian. Each entry p + i q becomes the real block [[p, −q], [q, p]].
The eigensolver computes with complex vectors, so it finds each wave once, and not twice.
"""

from collections import deque
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from petsc4py import PETSc

from cosserat_dolfinx.element.shapes import Array, Integers
from cosserat_dolfinx.solver.motions import Motions
from cosserat_dolfinx.system.equations import Equations
from cosserat_dolfinx.system.periodic.images import Images
from cosserat_dolfinx.system.periodic.tiling import Tiling
from cosserat_dolfinx.system.terms.inertia import Mass

from .lowest import Pairs, lowest
from .pencil import BLURRED, NaturalMode, Pencil, matrices_of

_TOLERANCE = 1e-6
_REMEMBERED = 3  # wavevectors, from whose waves the next are guessed
_HEADROOM = 0.05  # of ω², beyond twice its last change
_WHOLE_TURNS = 1e-12  # radians
_ZERO = 10  # rounding errors
_FAINT = 1e-12  # of an unknown's own stiffness


class Lattice(NamedTuple):
    """The unknowns of a cell that repeats.

    Attributes:
        numbers: For each of the solver's unknowns on all ranks, that of the lattice; −1 if held.
        offsets: Likewise, how many periods [unknown, period] it lies from its leader.
        x: The positions of this rank's leaders.
        moves: How many of all ranks' are displacements.
    """

    periods: Array
    numbers: Integers
    offsets: Integers
    x: Array
    moves: int


def lattice_of(equations: Equations, tiling: Tiling) -> Lattice:
    """Collective."""
    unknowns, numbering = equations.unknowns, equations.unknowns.numbering
    leaders = np.arange(unknowns.count)
    offsets = np.zeros((unknowns.count, len(tiling.periods)), np.int8)
    x, is_move = np.zeros((unknowns.local_count, 3)), np.zeros(unknowns.local_count, bool)
    for field in unknowns.displacement, unknowns.rotation:
        images = Images.of(tiling, unknowns, field)
        own, tied = images.numbers[:, field.axes], images.follows
        leaders[own[tied]] = own[images.leaders[tied]]
        offsets[own[tied]] = images.offsets[tied, None]
        x[field.dofs], is_move[field.dofs] = field.x[:, None], field is unknowns.displacement
    is_held = np.concatenate(equations.comm.allgather(equations.basis.held))
    free = np.unique(leaders[~is_held])
    mine = free[(free >= numbering.first) & (free < numbering.first + numbering.sizes[0])]
    mine = np.arange(unknowns.owned_count)[numbering.solved][mine - numbering.first]
    numbers = np.where(is_held, -1, np.searchsorted(free, leaders))
    return Lattice(tiling.periods, numbers, offsets, x[mine], unknowns.total(is_move[mine].sum()))


class BlochWaves:
    """Those of a cell at rest, one wavevector after another. Every method is collective.

    Attributes:
        pencil: To be used in a `with` block.
        blurred_at: The first wavevector at which round-off spoils a frequency.
    """

    def __init__(
        self,
        equations: Equations,
        mass: Mass,
        lattice: Lattice,
        bands: int,
        petsc_options: Mapping[str, Any],
    ) -> None:
        self._equations, self._lattice, self._bands = equations, lattice, bands
        K, M = matrices_of(equations, equations.basis.by_node, mass.at, 0.0, mass)
        if not equations.unknowns.largest(equations.body.cells.couple_modulus):
            _hold_massless(K, M)
        self._doubled = _Doubled(K, lattice), _Doubled(M, lattice)
        for matrix in K, M:
            matrix.destroy()
        K, M = (each.matrix for each in self._doubled)
        self.pencil = Pencil(K, M, mass, petsc_options, is_doubled=True)
        self.blurred_at: Array | None = None
        self._earlier: deque[tuple[float, Array]] = deque(maxlen=_REMEMBERED)
        self._tops: dict[int, tuple[float, Array, Array]] = {}

    def frequencies(self, wavevector: Array) -> Array:
        """The lowest ones, in cycles per time. They are found soonest near the last wavevector."""
        phases = self._lattice.periods @ wavevector
        values, vectors, rounding = (
            each[: self._bands] for each in self._pairs(wavevector, phases)
        )
        values = values * (values > _ZERO * rounding)
        is_periodic = np.allclose(np.exp(1j * phases), 1, rtol=0, atol=_WHOLE_TURNS)
        if self.blurred_at is None and not is_periodic and (rounding > BLURRED * values).any():
            self.blurred_at = wavevector
        for band, (value, vector) in enumerate(zip(values, vectors)):
            if band not in self._tops or value > self._tops[band][0]:
                self._tops[band] = value, vector.copy(), phases
        return np.sqrt(np.abs(values)) / (2 * np.pi)

    def tops(self) -> list[NaturalMode]:
        """Each band's wave of the highest frequency so far."""
        equations, modes = self._equations, []
        unknowns, T = equations.unknowns, equations.basis.by_node
        mine = unknowns.numbering.first + np.arange(unknowns.numbering.sizes[0])
        numbers, offsets = self._lattice.numbers[mine], self._lattice.offsets[mine]
        for value, vector, phases in self._tops.values():
            y = np.r_[*equations.comm.allgather(vector), 0][numbers] * np.exp(1j * offsets @ phases)
            motion = T.motion(y.real) + 1j * T.motion(y.imag)
            peak = Motions(unknowns).peak(np.abs(motion))
            modes.append(NaturalMode(value, motion / peak, peak**-2))
        return modes

    def _pairs(self, wavevector: Array, phases: Array) -> Pairs:
        """Without their carrier exp(i k · x), the waves change slowly with the wavevector."""
        for each in self._doubled:
            each.set_phases(phases)
        carrier = np.exp(1j * self._lattice.x @ wavevector)
        guesses = np.vstack([self.pencil.noise(0), *(waves for _, waves in self._earlier)])
        last = [value for value, _ in self._earlier][-2:]
        ceiling = (1 + _HEADROOM) * last[-1] + 2 * abs(last[-1] - last[0]) if last else np.inf
        pairs = lowest(self.pencil, self._bands, guesses * carrier, _TOLERANCE, ceiling)
        self._earlier.append((pairs.values[self._bands - 1], pairs.vectors / carrier))
        return pairs


class _Doubled:
    """A cell's matrix as one of the lattice. Only the entries that cross a side are complex."""

    def __init__(self, matrix: PETSc.Mat, lattice: Lattice) -> None:
        starts, columns, values = matrix.getValuesCSR()
        rows = np.repeat(np.arange(*matrix.getOwnershipRange()), np.diff(starts))
        steps = lattice.offsets[columns] - lattice.offsets[rows]
        i, j = (2 * lattice.numbers.astype(PETSc.IntType)[each] for each in (rows, columns))
        is_free, crosses = (i >= 0) & (j >= 0), steps.any(axis=1)
        inner, outer = is_free & ~crosses, is_free & crosses
        codes = steps[outer] @ 256 ** np.arange(steps.shape[1])  # far faster to sort than rows
        _, first, self._kinds = np.unique(codes, return_index=True, return_inverse=True)
        self._steps = steps[outer][first]
        self._outer = values[outer]
        self._values = np.concatenate([values[inner]] * 2 + [self._outer] * 4)
        blocks = [(inner, 0, 0), (inner, 1, 1), *((outer, a, b) for a in (0, 1) for b in (0, 1))]
        self.matrix = PETSc.Mat().createAIJ([(2 * len(lattice.x), None)] * 2, comm=matrix.comm)
        self.matrix.setPreallocationCOO(
            np.concatenate([i[part] + a for part, a, _ in blocks]),
            np.concatenate([j[part] + b for part, _, b in blocks]),
        )
        self.set_phases(np.zeros(len(lattice.periods)))

    def set_phases(self, phases: Array) -> None:
        z = np.exp(1j * self._steps @ phases)
        outer = self._values[len(self._values) - 4 * len(self._outer) :].reshape(4, -1)
        for block, factors in zip(outer, (z.real, -z.imag, z.imag, z.real)):
            np.multiply(self._outer, factors[self._kinds], out=block)
        self.matrix.setValuesCOO(self._values)
        self.matrix.assemble()


def _hold_massless(K: PETSc.Mat, M: PETSc.Mat) -> None:
    """With neither μc nor microinertia, nothing would decide a uniform rotation."""
    springs = K.getDiagonal()
    springs.array[:] *= _FAINT * (M.getDiagonal().array == 0)
    K.setDiagonal(springs, addv=True)
