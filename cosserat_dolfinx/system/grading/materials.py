"""A material whose constants vary, on its cells."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cosserat_dolfinx.element.shapes import Array, Integers
from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs.materials import Material
from cosserat_dolfinx.inputs.materials.material import (
    is_chiral,
    is_classical,
    is_custom,
    moduli_of,
    parameters_from,
    parts_of,
    varying_constants,
    with_constants,
)
from cosserat_dolfinx.inputs.materials.moduli import Moduli
from cosserat_dolfinx.inputs.validation import shown
from cosserat_dolfinx.physics.pointwise import compile_law
from cosserat_dolfinx.system.unknowns import Unknowns

from .at_rest import survey
from .distribution import Distribution
from .points import by_entry, place_of
from .unevenness import Unevenness, sample_points, unevenness


class _Suspect(NamedTuple):
    """A sample at which a gauge peaks. Of those that the ranks find, the least counts."""

    lack: float
    where: tuple[int, int]  # the cell's original index, and the point
    place: str
    constants: dict[str, Any]


class Grading:
    """Checked at the samples where anything that decides admissibility peaks. Collective.

    Attributes:
        extremes: The uniform materials at those samples.
        first: One that rounding cannot change, at the first point of the first cell.
        typical: One of them. It has the energy, and the parameters that do not vary.
        names: Those of the parameters that vary.
        moduli: Each owned cell's means, as arrays.
    """

    def __init__(self, material: Material, unknowns: Unknowns, cells: Integers, title: str) -> None:
        self.cells, self._material, self._unknowns = np.sort(cells), material, unknowns
        self._title, self._points = title, sample_points(unknowns.elements)
        self.distributions = {
            name: Distribution(given, unknowns, self.cells, f"{title}: {name}")
            for name, given in varying_constants(material).items()
        }
        samples = {
            name: each(self.cells, self._points) for name, each in self.distributions.items()
        }
        self._found: dict[tuple[int, int], Material] = {}
        self._check(samples, [np.zeros(1)])
        (self.first,) = self._found.values()
        self._check(samples, (g for x in samples.values() for g in np.moveaxis(by_entry(x), 2, 0)))
        with np.errstate(all="ignore"):
            given = {name: _entries_first(values) for name, values in samples.items()}
            self._check(samples, (g for part in self._parts for g in part.gauges(given)))
            self.moduli = self._surveyed(samples)
        self.extremes = list(self._found.values())
        if len(set(map(is_classical, self.extremes))) > 1:
            raise InputError(
                f"{title}: it is classical in some places, and resists turns in others. Make those "
                "two volume groups, and give each a material."
            )
        self.typical = max(self.extremes, key=_rubberiness)
        is_stiff = moduli_of(self.typical).is_stiff_in_determinant
        self.moduli = replace(self.moduli, is_stiff_in_determinant=is_stiff)

    def constants(self, cells: Integers, points: Array) -> dict[str, Array]:
        """Those that vary, as [..., cell, point] for `parameters_from`."""
        return self._cleaned({n: each(cells, points) for n, each in self.distributions.items()})

    def parameters(self, cells: Integers, points: Array) -> Array:
        """Those that vary, as [cell, point, name]."""
        found = parameters_from(self.typical, self.constants(cells, points))
        values = np.empty((len(cells), points.shape[-2], len(self.names)))
        for number, name in enumerate(self.names):
            values[..., number] = found[name]
        return values

    @property
    def elastic(self) -> dict[str, Distribution]:
        """The distributions of the constants that enter the energy."""
        inert = {name for part in self._parts if not part.is_elastic for name in part.constants}
        return {name: each for name, each in self.distributions.items() if name not in inert}

    @property
    def has_varying_axes(self) -> bool:
        """Whether they may: by a tensor that varies, or by a parameter of a user's energy."""
        ranks = (len(each.shape) for each in self.distributions.values())
        return is_custom(self.first) or max(ranks) > 1

    @cached_property
    def unevenness(self) -> dict[str, Unevenness]:
        """That of each constant."""
        return {
            name: unevenness(each, self._unknowns, self.cells, self._points)
            for name, each in self.distributions.items()
        }

    @property
    def _parts(self) -> list[Any]:
        return parts_of(self.first)

    def _cleaned(self, values: dict[str, Array]) -> dict[str, Array]:
        return {
            name: _entries_first(part.cleaned(name, values[name]))
            for part in self._parts
            for name in values.keys() & part.constants.keys()
        }

    def _surveyed(self, samples: dict[str, Array]) -> Moduli:
        """An isotropic material's moduli have formulas. Any other's take its compiled law."""
        first, constants = self.first, self._cleaned(samples)
        parameters = parameters_from(first, constants)
        self.names = [name for name, value in parameters.items() if np.ndim(value)]
        shape, weights = (len(self.cells), len(self._points)), self._unknowns.elements.quadrature[1]
        shares = np.pad(weights / weights.sum(), (0, shape[1] - len(weights)))
        if not self.names:
            moduli = moduli_of(first)
        elif moduli_of(first).hessian is None and not any(map(is_chiral, self._found.values())):
            moduli = self._parts[0].moduli_from({**self._parts[0].constants, **constants})
        else:
            law = compile_law(first.energy, first.parameters, self._unknowns.comm)
            moduli, faults = survey(law, [*parameters.values()], shape, shares)
            self._check(samples, faults)
        fields = {name: np.broadcast_to(getattr(moduli, name), shape) for name in Moduli.NUMBERS}
        stiffness = fields["couple"] + fields["shear"] * (fields["bending_length"] > 0)
        ratios = (fields[name] / fields["shear"] for name in ("bulk", "couple"))
        self._check(samples, [*fields.values(), *ratios, stiffness])
        if self.names and moduli.hessian is not None and not is_custom(first):
            return Moduli.typical_of(moduli.hessian)
        means: Any = {name: values @ shares for name, values in fields.items()}
        return replace(moduli, **means)

    def _check(self, samples: dict[str, Array], gauges: Iterable[Array]) -> None:
        """Make the uniform materials where each gauge [cell, point] is least and greatest."""
        shares = self._unknowns.comm.allgather(list(self._suspects(samples, gauges)))
        for rivals in zip(*filter(None, shares)):
            _, where, place, constants = min(rivals, key=lambda each: each[:2])
            if where in self._found:
                continue
            try:
                self._found[where] = with_constants(self._material, **constants)
            except InputError as error:
                there = " and ".join(f"{name} = {shown(x)}" for name, x in constants.items())
                fault = str(error).removeprefix("material: ")
                raise InputError(
                    f"{self._title}: {fault} That is at {place}, where {there}."
                ) from None

    def _suspects(self, samples: dict[str, Array], gauges: Iterable[Array]) -> Iterator[_Suspect]:
        unknowns, cells, shape = self._unknowns, self.cells, (len(self.cells), len(self._points))
        originals = np.asarray(unknowns.mesh.domain.topology.original_cell_index)[cells]
        order = originals.argsort()
        for gauge in gauges if len(cells) else ():
            for sign in (1, -1):
                lacks = np.nan_to_num(sign * np.broadcast_to(gauge, shape)[order], nan=-np.inf)
                number, point = np.unravel_index(lacks.argmin(), shape)
                row = order[number]
                yield _Suspect(
                    float(lacks.min()),
                    (int(originals[row]), int(point)),
                    place_of(unknowns, cells, self._points, row, point),
                    {name: values[row, point].tolist() for name, values in samples.items()},
                )


def _entries_first(values: Array) -> Any:
    return np.moveaxis(values, (0, 1), (-2, -1))


def _rubberiness(material: Material) -> tuple[bool, float]:
    return moduli_of(material).is_stiff_in_determinant, material.shear_modulus
