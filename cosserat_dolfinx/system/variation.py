"""How a body changes with one constant of a material."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cosserat_dolfinx.element.shapes import Array, Integers
from cosserat_dolfinx.errors import InputError, did_you_mean
from cosserat_dolfinx.inputs.materials import Material, parameters_from
from cosserat_dolfinx.inputs.materials.conventions import GREATEST_COUPLING_NUMBER
from cosserat_dolfinx.inputs.materials.material import is_custom, moduli_of
from cosserat_dolfinx.inputs.materials.moduli import STRAIN
from cosserat_dolfinx.inputs.materials.numbers import (
    admitted,
    as_constants,
    number_named,
    numbers_of,
    with_numbers,
    with_parameters,
)
from cosserat_dolfinx.inputs.validation import shown

from .body import Body
from .grading.points import of_rows
from .model import Model

_COMPLEX_STEP = 1e-100
_SLIGHT = 1e-6  # a relative change of the moduli that is both linear and clear of rounding
_MOST_WIDENINGS = 5


class CellRates(NamedTuple):
    """Those of what the coupling takes from the moduli: `Body`'s attributes of these names."""

    coupling_constants: Array
    held_couple_shares: Array
    wide_couple_shares: Array


def regions_of(model: Model) -> dict[Any, Material]:
    """The materials as they were given, in the body's order. A single one has the region None."""
    given = model.material
    if isinstance(given, Material):
        return {None: given}
    return {region: given[region] for region in sorted(given, key=str)}


def varied_regions(model: Model, name: Any, region: Any) -> tuple[str, list[Any]]:
    """The constant and the regions that a user means."""
    given = regions_of(model)
    if region is not None:
        if None in given:
            raise InputError("The whole body has one material. Leave out region.")
        if not (chosen := [each for each in given if str(each) == str(region)]):
            names = list(map(str, given))
            raise InputError(
                f"No material was given to {shown(region)}.{did_you_mean(str(region), names)} The "
                f"regions are {', '.join(map(shown, names))}."
            )
        return number_named(given[chosen[0]], name), chosen
    found, refusals = {}, []
    for each, material in given.items():
        try:
            found[each] = number_named(material, name)
        except InputError as error:
            refusals.append(error)
    if not found:
        raise refusals[0]
    first = next(iter(found))
    if any(given[each] is not given[first] for each in found):
        raise InputError(
            f"The materials of {', '.join(map(shown, found))} each have a constant {shown(name)}. "
            f"Say which, as with region={shown(first)}."
        )
    return found[first], list(found)


class Variation:
    """Rates per unit of a constant, which changes in some regions at once. Collective.

    If it `is_quick`, six digits will do.
    """

    def __init__(
        self, model: Model, name: str, regions: Sequence[Any], is_quick: bool = False
    ) -> None:
        self._is_quick = is_quick
        self.model, self.body, self.name, given = model, model.body, name, regions_of(model)
        self._regions = {number: each for number, each in enumerate(given) if each in regions}
        self.numbers = list(self._regions)
        self._values = {n: _value_in(self.body.materials[n], name) for n in self.numbers}
        self.parameter_rates = {number: self._rates(number, {}) for number in self.numbers}

    def graded_rates(self, cells: Integers, points: Array) -> Array:
        """Those of `Body.graded_parameters`."""
        body = self.body
        rates = np.zeros((len(cells), points.shape[-2], max(map(len, body.graded_names))))
        for number in (each for each in self.numbers if each in body.gradings):
            rows = np.flatnonzero(body.material_of[cells] == number)
            constants = body.gradings[number].constants(cells[rows], of_rows(points, rows))
            found = self._rates(number, constants)
            for k, name in enumerate(body.graded_names[number]):
                rates[rows, :, k] = found[name]
        return rates

    @cached_property
    def cell_rates(self) -> CellRates:
        """By differences: they follow from the moduli through eigenvalues, means and limits."""
        own = [getattr(self.body, name) for name in CellRates._fields]
        if not (step := self._slight_change[0]):
            return CellRates(*(0 * each for each in own))
        step = 2.0 ** round(np.log2(step))  # so that adding it to the constant rounds nothing
        if (ahead := self._cells_at(step)) and self._is_quick:
            return CellRates(*((a - o) / step for a, o in zip(ahead, own)))
        if (behind := self._cells_at(-step)) and ahead:
            return CellRates(*((a - b) / (2 * step) for a, b in zip(ahead, behind)))
        near, step = (ahead, step) if ahead else (behind, -step)  # on an edge of the admissible set
        if not (near and (far := self._cells_at(2 * step))):
            raise InputError(
                f"The material admits no change of {self.name} alone, so nothing has a derivative "
                "by it. Move the other constants off the edge that they lie on."
            )
        here = self._cells_at(0.0) or own
        return CellRates(
            *((4 * (a - o) - (b - o)) / (2 * step) for o, a, b in zip(here, near, far))
        )

    @property
    def size(self) -> float:
        """That of the constant, or 1."""
        return max(map(abs, self._values.values())) or 1.0

    @property
    def pace(self) -> float:
        """The greatest relative rate of a modulus that must stay positive."""
        return self._slight_change[1]

    def _rates(self, number: int, graded: Mapping[str, Array]) -> dict[str, Array]:
        """Those of a material's parameters, exactly, by a complex step through their formulas."""
        material, value = self.body.materials[number], self._values[number]
        stepped = as_constants(material, {self.name: np.array(value + 1j * _COMPLEX_STEP)})
        found = parameters_from(material, {**graded, **stepped})
        return {name: np.imag(each) / _COMPLEX_STEP for name, each in found.items()}

    def _cells_at(self, change: float) -> list[Array] | None:
        given, own = regions_of(self.model), self.body
        try:
            for number, region in self._regions.items():
                changes = {self.name: self._values[number] + change}
                given[region] = with_numbers(given[region], changes)
            body = Body(own.mesh, given.get(None, given), own.method, own.section)
        except InputError:
            return None
        return [getattr(body, name) for name in CellRates._fields]

    @cached_property
    def _slight_change(self) -> tuple[float, float]:
        """A step that changes the moduli slightly, or 0 if none does; and the `pace`."""
        step = _SLIGHT**1.5 * self.size
        for _ in range(_MOST_WIDENINGS):
            changes = np.max([self._changes(number, step) for number in self.numbers], axis=0)
            if changes.max() > _SLIGHT**2:
                return step * _SLIGHT / changes.max(), changes[:2].max() / step
            step /= _SLIGHT
        # What leaves a graded material's typical point alone may still change another.
        varies = any(number in self.body.gradings for number in self.numbers)
        return varies * _SLIGHT * self.size, 0.0

    def _changes(self, number: int, step: float) -> Array:
        """The relative ones of the shear and bulk moduli, and of all others that couplings use."""
        material, value = self.body.materials[number], self._values[number]
        is_as_given = value == numbers_of(material)[self.name]
        here = material if is_as_given else with_numbers(material, {self.name: value})
        others = (admitted(material, {self.name: value + side * step}) for side in (1, -1))
        old, new = moduli_of(here), moduli_of(next(filter(None, others), here))
        changes = [
            (new.shear - old.shear) / old.shear,
            (new.bulk - old.bulk) / (old.bulk or old.shear),
            (new.couple - old.couple) / (old.couple + old.shear),
            (new.bending_length - old.bending_length) / (old.bending_length + self.body.cell_size),
            0.0,
        ]
        if old.hessian is not None and new.hessian is not None:
            sizes = np.sqrt(old.hessian.diagonal() + old.shear * _units(self.body.cell_size))
            changes[-1] = np.abs((new.hessian - old.hessian) / np.outer(sizes, sizes)).max()
        return np.abs(changes)


def _units(length: float) -> Array:
    """Those of the Hessian's diagonal, over a modulus."""
    units = np.full(18, length**2)
    units[STRAIN] = 1
    return units


def _value_in(material: Material, name: str) -> float:
    value = numbers_of(material)[name]
    runs_lower = name.startswith("coupling_number") and value == 1 and not is_custom(material)
    return GREATEST_COUPLING_NUMBER if runs_lower else value


class ShiftedBody(Body):
    """A body whose parameters have moved along their rates. They need not be admissible."""

    def __init__(self, variation: Variation, change: float) -> None:
        body, self._variation, self._change = variation.body, variation, change
        vars(self).update(vars(body))
        materials, self.laws = list(body.materials), list(body.laws)
        for number, rates in variation.parameter_rates.items():
            given = materials[number].parameters
            values = {name: float(value + change * rates[name]) for name, value in given.items()}
            materials[number] = with_parameters(materials[number], values)
            self.laws[number] = replace(self.laws[number], parameters=tuple(values.values()))
        self.materials = tuple(materials)
        for name, rates in variation.cell_rates._asdict().items():
            setattr(self, name, getattr(body, name) + change * rates)

    def graded_parameters(self, cells: Integers, points: Array) -> Array:
        rates = self._variation.graded_rates(cells, points)
        return super().graded_parameters(cells, points) + self._change * rates

    def constant(self, name: str, points: Array) -> Array:
        changes = np.isin(self.material_of, self._variation.numbers) & (
            name == self._variation.name
        )
        return super().constant(name, points) + self._change * changes[:, None]
