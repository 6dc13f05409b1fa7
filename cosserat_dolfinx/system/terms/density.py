"""A load's values at the points of its region."""

from collections.abc import Sequence
from functools import cached_property, partial
from itertools import chain

import numpy as np

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.inputs.conditions import Load
from cosserat_dolfinx.runtime.parallel import inform, shared_errors, warn

from .integration import Integral, dense_samples, integrate
from .region import Region

_ACCURACY = 0.01  # of a load's total
_ROUNDING = 1e-15  # of the shear modulus
_FEWEST_KEPT, _POINTS_KEPT = 4, 2**18  # load levels, and points at all of them
_FAINT = 1e-3  # of its largest total: a patch that grows from nothing starts too narrow to see


class Density:
    """A function is integrated once at each load, with a warning if that is not accurate."""

    def __init__(self, condition: Load, region: Region, modulus: float) -> None:
        self._condition, self._region, self._modulus = condition, region, modulus
        self._unknowns = region.unknowns
        self._peak, self._has_warned, self._unloads = 0.0, False, True
        self._kept: dict[float, Array] = {}

    def prepare(self, levels: Sequence[float], samples: Sequence[float]) -> None:
        """Try the user's function at some loads of a run."""
        condition, region, self._unloads = self._condition, self._region, 0 in levels
        if not condition.has_function:
            return
        at_points = region.positions(region.points)
        for load in samples:
            self._at(at_points, load)
            if not self._peak:
                self(load)
        if self._peak or not region.dimension:
            return
        at_nodes = (self._at(region.field.x[region.nodes], load) for load in samples)
        fullest = max(samples, key=lambda load: abs(condition.factor(load)))
        elsewhere = (self._at(x, fullest) for x in dense_samples(region))
        if any(map(self._unknowns.largest, chain(at_nodes, elsewhere))):
            self._warn("acts only on spots too small to be integrated, so it applies nothing")
        else:
            inform(self._unknowns.comm, f"The {condition} is zero wherever it was sampled")

    def __call__(self, load: float) -> Array:
        """The values [entity, point, component]."""
        region = self._region
        if not self._condition.has_function:
            value = self._condition.density(np.zeros((1, 3)), load, region.size)
            return np.broadcast_to(value, (*region.measures.shape, value.size))
        if load not in self._kept:
            self._kept[load], magnitude, doubt = self._integrate(load)
            if len(self._kept) > self._most_kept:
                del self._kept[next(iter(self._kept))]
            self._peak = max(self._peak, magnitude)
            if doubt > _ACCURACY * max(magnitude, _FAINT * self._peak):
                self._warn(
                    f"changes too abruptly inside cells to be integrated: at load {load:g}, its "
                    f"total may be off by more than {_ACCURACY:.0%}"
                )
        return self._kept[load]

    def _integrate(self, load: float) -> Integral:
        region, density = self._region, partial(self._at, load=load)
        if not region.dimension:
            return Integral(density(region.positions(region.points)), 0.0, 0.0)
        # A function may be zero but for the rounding of stresses that cancel.
        powers = 3 if region.field is self._unknowns.rotation else 2
        noise = _ROUNDING * self._modulus * region.size ** (powers / region.dimension)
        if load == 0 and not self._unloads:  # the start, where no equilibrium is sought
            values = density(region.positions(region.points))
            if self._unknowns.largest(values) * region.size <= noise:
                return Integral(values, 0.0, 0.0)
        # A follower's work has a higher degree than the field.
        degree = region.field.element.embedded_superdegree + (region.dimension < 3)
        return integrate(density, region, min(degree, region.resolved_degree), noise)

    @cached_property
    def _most_kept(self) -> int:
        return max(_FEWEST_KEPT, _POINTS_KEPT // self._unknowns.total(self._region.measures.size))

    def _at(self, x: Array, load: float) -> Array:
        size = self._region.size
        with shared_errors(self._unknowns.comm):
            values = self._condition.density(x.reshape(-1, 3), load, size)
        return values.reshape(*x.shape[:-1], values.shape[1])

    def _warn(self, fault: str) -> None:
        if not self._has_warned:
            self._has_warned = True
            advice = "Let the cells' boundaries follow the edges of the load, or refine there."
            warn(self._unknowns.comm, f"the function of the {self._condition} {fault}. {advice}")
