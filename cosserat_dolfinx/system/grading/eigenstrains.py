"""The sum of the eigenstrains, at points of the cells."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from cosserat_dolfinx.element.couplings.coupling import CellProperties, Coupling, Given
from cosserat_dolfinx.element.shapes import Array, Integers, in_space
from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs.conditions import Eigenstrain
from cosserat_dolfinx.inputs.conditions.eigenstrain import as_matrices
from cosserat_dolfinx.inputs.validation import function_name
from cosserat_dolfinx.inputs.varying import OfPosition
from cosserat_dolfinx.runtime.parallel import shared_errors
from cosserat_dolfinx.system.configuration import Blend
from cosserat_dolfinx.system.places import Place
from cosserat_dolfinx.system.unknowns import Unknowns

from .distribution import Distribution
from .points import first_marked, joined, of_rows
from .unevenness import Unevenness, sample_points, unevenness

_KEPT = 4  # a step goes back and forth between few loads


class Source:
    """One condition on the mesh. At a load it is a factor times a pattern, which has a level.

    Attributes:
        full: The level of its pattern at load 1.
    """

    def __init__(self, condition: Eigenstrain, unknowns: Unknowns, coupling: Coupling) -> None:
        self.condition, self._unknowns, self._coupling = condition, unknowns, coupling
        self.full = 1.0 if callable(condition.value) else None
        self.cells = np.sort(Place.of(condition, unknowns.mesh).cells)
        self._distributions: dict[float | None, Distribution] = {}

    @property
    def varies(self) -> bool:
        """Whether it differs from point to point of its cells."""
        return self.condition.has_function

    def factors(self, blend: Blend) -> dict[float | None, float]:
        """By the patterns' levels. That is None, unless the value is a function of the load."""
        factors: dict[float | None, float] = {}
        for load, weight in blend:
            factor = self.condition.factor(load)
            level, share = (factor, 1.0) if callable(self.condition.value) else (None, factor)
            factors[level] = factors.get(level, 0.0) + weight * share
        return {level: factor for level, factor in factors.items() if factor}

    def pattern(self, level: float | None, cells: Integers, points: Array) -> Array:
        """Its `Values`, as 3×3 matrices."""
        if self.varies:
            values = self._distribution(level)(cells, points)
        else:
            values = np.array(self.condition.value, float)[None, None]
        is_planar = self._unknowns.elements.shape.is_planar
        with shared_errors(self._unknowns.comm):
            try:
                matrices = as_matrices(values, values.shape[2:], is_planar)
            except ValueError as error:
                raise InputError(f"{self.condition}: {error}.") from None
        return np.broadcast_to(matrices, (len(cells), points.shape[-2], 3, 3))

    def unevenness(self, level: float | None) -> Unevenness:
        """That of a pattern, wherever the coupling takes it."""
        elements = self._unknowns.elements
        points = joined(sample_points(elements), self._coupling.eigenstrain_points(elements))
        return unevenness(partial(self.pattern, level), self._unknowns, self.cells, points)

    def _distribution(self, level: float | None) -> Distribution:
        if level not in self._distributions:
            given, subject = self.condition.value, f"{self.condition}: value"
            if level is not None:
                given, subject = OfPosition(_AtLoad(given, level)), f"{subject}, at load {level:g},"
            found = Distribution(given, self._unknowns, self.cells, subject)
            _keep(self._distributions, level, found)
        return self._distributions[level]


class _AtLoad:
    def __init__(self, function: object, load: float) -> None:
        self._function, self._load, self.__name__ = function, load, function_name(function)

    def __call__(self, x: Array) -> Array:
        return self._function(x, self._load)  # type: ignore[operator, no-any-return]


class Eigenstrains:
    """Their sum at fixed points of some owned cells, for any blend of loads. Collective.

    With a `coupling` and the `properties` of all cells, it is what that feels of them, also at
    its own points after these.
    """

    def __init__(
        self,
        sources: Sequence[Source],
        unknowns: Unknowns,
        cells: Integers,
        points: Array,
        coupling: Coupling | None = None,
        properties: CellProperties | None = None,
    ) -> None:
        if coupling and len(own := coupling.eigenstrain_points(unknowns.elements)):
            points = joined(points, own)
        self._unknowns, self._cells, self._points = unknowns, cells, points
        self._coupling, self._properties = coupling, properties
        self._rows = {source: np.flatnonzero(np.isin(cells, source.cells)) for source in sources}
        self._patterns: dict[Source, dict[float | None, Array]] = {each: {} for each in sources}

    def __call__(self, blend: Blend) -> Array:
        """[cell, point, 3, 3]."""
        total = np.zeros((len(self._cells), self._points.shape[-2], 3, 3))
        for source, rows in self._rows.items():
            for level, factor in source.factors(blend).items():
                if level not in self._patterns[source]:
                    _keep(self._patterns[source], level, self._pattern(source, level))
                total[rows] += factor * self._patterns[source][level]
        return total

    def _pattern(self, source: Source, level: float | None) -> Array:
        rows, unknowns = self._rows[source], self._unknowns
        cells, points = self._cells[rows], of_rows(self._points, rows)
        values = partial(source.pattern, level, cells)
        if not source.varies:
            return values(points)[:1, :1]
        if not (self._coupling and self._properties):
            return values(points)
        ratios = self._properties.bulk_modulus[cells] / self._properties.shear_modulus[cells]
        given = Given(values, partial(_jacobians, unknowns, cells), ratios)
        return self._coupling.felt_eigenstrain(given, unknowns.elements, points)


def refuse_inversion(sources: Sequence[Source], unknowns: Unknowns, loads: Sequence[float]) -> None:
    """det(1 + value) must be positive at the loads, and on the straight ways between them."""
    cells, shape = unknowns.mesh.cells(), unknowns.elements.shape
    points = shape.centre[None]
    if any(source.varies for source in sources):
        points = sample_points(unknowns.elements)
    total = Eigenstrains(sources, unknowns, cells, points)
    stretches = ((load, np.eye(3) + total(((load, 1.0),))) for load in sorted(loads, key=abs))
    last = {False: np.eye(3), True: np.eye(3)}  # for loads of either sign
    for load, G in stretches:
        volumes = np.linalg.det(G)
        is_inverted = volumes <= 0
        if not unknowns.total(int(is_inverted.sum())):
            is_inverted, volumes = _passes_zero(last[load < 0], G), 0 * volumes
        if found := first_marked(unknowns, cells, points, is_inverted, volumes):
            names = " and ".join(str(each.condition) for each in sources[:3])
            raise InputError(
                f"{names}{' and more' * (len(sources) > 3)}: by load {load:g}, det(1 + value) has "
                f"fallen to {found[1]:g} at {found[0]}, which turns the material inside out. It "
                "must stay positive. Values that overlap add."
            )
        last[load < 0] = G


def _passes_zero(first: Array, last: Array) -> np.ndarray:
    """A mix of two matrices is singular if the one over the other has a negative eigenvalue."""
    ratio = np.linalg.solve(first, last)
    marks = np.linalg.norm(ratio - np.eye(3), axis=(2, 3)) >= 1
    values = np.linalg.eigvals(ratio[marks])
    marks[marks] = ((values.real <= 0) & (abs(values.imag) <= 1e-7)).any(axis=1)
    return np.asarray(marks)


def _jacobians(unknowns: Unknowns, cells: Integers, points: Array) -> Array:
    element, dim = unknowns.geometry_element, points.shape[-1]
    slopes = element.tabulate(1, np.ascontiguousarray(points.reshape(-1, dim)))[1:, ..., 0]
    slopes = in_space(np.moveaxis(slopes, 0, -1).reshape(*points.shape[:-1], element.dim, dim))
    return np.asarray(unknowns.cell_geometry[cells].mT[:, None] @ slopes + np.diag([0, 0, 3 - dim]))


def _keep[K, V](kept: dict[K, V], key: K, value: V) -> None:
    kept[key] = value
    if len(kept) > _KEPT:
        del kept[next(iter(kept))]
