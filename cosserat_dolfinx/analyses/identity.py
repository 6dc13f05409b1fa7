"""What a run must share with a checkpoint to resume it."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs.conditions import Condition, Eigenstrain
from cosserat_dolfinx.inputs.materials import Material
from cosserat_dolfinx.inputs.materials.material import is_custom
from cosserat_dolfinx.inputs.plan import Plan
from cosserat_dolfinx.inputs.validation import Input, function_name, keys_of, shown
from cosserat_dolfinx.results.files.identity import Identity
from cosserat_dolfinx.runtime.parallel import warn
from cosserat_dolfinx.system.grading.distribution import Distribution
from cosserat_dolfinx.system.model import Model

from . import samples

_PLAN_KEYS = ("control", "modes", "branch")
_SAME = 1e-9  # relative: far above rounding, and below any solver's tolerance
_ROUNDING = 1e-13  # of the largest terms, for a value in which they cancel
_LOADS_BETWEEN = 32


def identity_of(model: Model, plan: Plan) -> Identity:
    """The inputs as they were stated, and samples of those that are functions. Collective."""
    stated = model.describe() | {key: getattr(plan, key) for key in _PLAN_KEYS}
    defaults = {f"method.{key}" for key in _at_default(model.body.method)}
    defaults |= set(_at_default(plan))
    names = {f"{key}.energy" for key in _custom_materials(model)}
    for index, condition in enumerate(model.conditions):
        # With its keys that are None, a key can be missing only from an older checkpoint.
        stated["conditions"][index] |= Input.describe(condition)
        defaults |= {f"conditions[{index}].{key}" for key in _at_default(condition)}
    # A function or a file may be renamed, since their values are compared.
    names |= set(_labels(stated, ""))
    length = 2.0 ** round(math.log2(model.body.cell_size))
    taken = _sample(model, _loads_of(plan) if _with_functions(model) else [], length)
    return Identity(stated, defaults, names, taken, partial(_changes, model, taken))


def _at_default(stated: Input) -> Iterator[str]:
    """The keys that might as well be left out. A default may depend on the other keys."""
    given = {key: getattr(stated, key) for key in keys_of(type(stated))}
    for key in given:
        with suppress(InputError):
            without = type(stated)(**{name: given[name] for name in given if name != key})
            if Input.describe(without) == Input.describe(stated):
                yield key


def _labels(stated: Any, key: str) -> Iterator[str]:
    """The keys that only name a function or a file."""
    if isinstance(stated, list):
        for index, item in enumerate(stated):
            yield from _labels(item, f"{key}[{index}]")
    for name, item in stated.items() if isinstance(stated, dict) else ():
        if name in ("function", "file") and isinstance(item, str):
            yield f"{key}.{name}"[1:]
        yield from _labels(item, f"{key}.{name}")


def _material_keys(model: Model) -> list[str]:
    """In the order of the body's materials."""
    if isinstance(model.material, Material):
        return ["material"]
    return [f"material.{region}" for region in sorted(model.material, key=str)]


def _custom_materials(model: Model) -> dict[str, Material]:
    materials = dict(enumerate(model.body.materials))
    materials |= {number: grading.first for number, grading in model.body.gradings.items()}
    keys = _material_keys(model)
    return {keys[number]: each for number, each in materials.items() if is_custom(each)}


def _distributions(model: Model) -> dict[str, Distribution]:
    keys = _material_keys(model)
    return {
        f"{keys[number]}.{name}": each
        for number, grading in model.body.gradings.items()
        for name, each in grading.distributions.items()
    }


def _with_functions(model: Model) -> dict[str, Condition]:
    return {f"conditions[{n}]": c for n, c in enumerate(model.conditions) if c.has_function}


def _loads_of(plan: Plan) -> list[float]:
    """Every level, and loads between them. A path by arc length may also reverse the load."""
    low = -1.0 if plan.by_arc_length else min(0.0, *plan.levels)
    high = max(0.0, *plan.levels)
    between = low + (high - low) * (np.arange(_LOADS_BETWEEN) + 1 / math.pi) / _LOADS_BETWEEN
    return sorted({0.0, *plan.levels, *between.tolist()})


def _sample(model: Model, loads: Sequence[float], length: float) -> dict[str, Any]:
    unknowns, sources = model.body.unknowns, {s.condition: s for s in model.body.eigenstrains}
    values = {
        key: samples.of_eigenstrain(sources[each], unknowns, loads)
        if isinstance(each, Eigenstrain)
        else samples.of_condition(each, unknowns, loads)
        for key, each in _with_functions(model).items()
    }
    for key, found in _distributions(model).items():
        values[key] = samples.of_values(found.at_rule, found.cells, unknowns)
    for key, material in _custom_materials(model).items():
        values[key] = samples.of_energy(material, length)
    # One rank's energies decide, so that ranks on unlike machines cannot disagree.
    return {
        "loads": loads,
        "length": length,
        "values": model.comm.bcast(values),
    }


def _changes(
    model: Model,
    taken: dict[str, Any],
    saved: dict[str, Any] | None,
    arrays: dict[str, Array],
    summary: dict[str, Any],
) -> Iterator[str]:
    if saved is None:
        yield from _changes_without_samples(model, arrays, summary["stored_energy"])
        return
    if (saved["loads"], saved["length"]) != (taken["loads"], taken["length"]):
        taken = _sample(model, saved["loads"], saved["length"])
    now = taken["values"]
    before = {key: np.array(values, dtype=float) for key, values in saved["values"].items()}
    for key, condition in _with_functions(model).items():
        norms = before[key][:, 1:]
        margin = _SAME * norms + _ROUNDING * np.nan_to_num(norms).max()
        # A function may be mended at a load where it failed.
        differs = ~(np.abs(now[key] - before[key]) <= margin).all(axis=1) & ~np.isnan(norms[:, 0])
        if differs.any():
            load = saved["loads"][differs.argmax()]
            yield f"{key}, the {condition}, has a function with other values at load {load:g}"
    for key in _distributions(model):
        if np.abs(now[key] - before[key]).max() > _SAME * before[key][1]:
            yield f"{key} has other values"
    for key, material in _custom_materials(model).items():
        margin = _ROUNDING * max(material.shear_modulus, material.couple_modulus)
        if not np.allclose(now[key], before[key], rtol=_SAME, atol=margin, equal_nan=True):
            yield f"{key} has an energy, {shown(function_name(material.energy))}, with other values"


def _changes_without_samples(model: Model, arrays: dict[str, Array], saved: float) -> Iterator[str]:
    """Equilibrium is no test: such checkpoints come from a program that interpolated its loads."""
    body, materials = model.body, _custom_materials(model)
    if materials:
        energy = body.unknowns.total(model.energies(body.at_rest.restored(arrays)).sum())
        modulus = max(max(each.shear_modulus, each.couple_modulus) for each in body.extremes)
        margin = _ROUNDING * modulus * body.volume
        if not math.isclose(energy, saved, rel_tol=1e-6, abs_tol=margin):
            yield f"the energy of its state was {saved:.7g} and is now {energy:.7g}"
            return
    if unchecked := [*_with_functions(model), *materials]:
        warn(
            model.comm,
            f"this older checkpoint knows the functions of {', '.join(unchecked)} by name only. "
            "If you have changed what they compute, start again with --overwrite.",
        )
