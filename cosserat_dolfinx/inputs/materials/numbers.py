"""A material's constants as single numbers, to differentiate by or to fit.

An entry of a list is named as in Python: "alpha[2]", "C[0,1,0,1]".
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from cosserat_dolfinx.errors import InputError, did_you_mean
from cosserat_dolfinx.inputs.validation import shown

from .material import Material, constants_of, with_constants

_SYMMETRIC = ("C", "D")  # their entries ijkl and klij, or ij and ji, are one number
_TIED = ("axes",)  # no entry of a rotation can change alone


def numbers_of(material: Material) -> dict[str, float]:
    """Those that are the same all over the body, and can change alone."""

    def entries(value: Any, index: tuple[int, ...] = ()) -> Iterator[tuple[tuple[int, ...], float]]:
        if isinstance(value, tuple):
            for number, entry in enumerate(value):
                yield from entries(entry, (*index, number))
        elif isinstance(value, float):
            yield index, value

    return {
        name + f"[{','.join(map(str, index))}]" * bool(index): number
        for name, value in constants_of(material).items()
        if name not in _TIED
        for index, number in entries(value)
    }


def number_named(material: Material, name: object) -> str:
    """The key in `numbers_of` that a user means."""
    numbers, constants = numbers_of(material), constants_of(material)
    key = name.replace(" ", "").replace("][", ",") if isinstance(name, str) else ""
    if key in numbers:
        return key
    if entry := next((each for each in numbers if each.startswith(f"{key}[")), None):
        raise InputError(f'The constant "{key}" has several entries. Name one, such as "{entry}".')
    if (whole := key.partition("[")[0]) in constants and not any(
        each.startswith(f"{whole}[") for each in numbers
    ):
        raise InputError(
            f"{shown(name)} is not one number that can change alone. Name a constant that is the "
            "same all over its region."
        )
    raise InputError(
        f"The material has no constant {shown(name)}.{did_you_mean(key[:80], numbers)} In the "
        f"convention that it was given in, it has: {', '.join(constants)}."
    )


def with_numbers(material: Material, changes: Mapping[str, float]) -> Material:
    """The same material with other values for some numbers, checked as usual."""
    return with_constants(material, **as_constants(material, changes))


def admitted(material: Material, changes: Mapping[str, float]) -> Material | None:
    """The same, or None if the material's checks refuse those values."""
    try:
        return with_numbers(material, changes)
    except InputError:
        return None


def with_parameters(material: Material, parameters: Mapping[str, float]) -> Material:
    """Its energy with slightly different parameters. Nothing else changes, or is checked."""
    return replace(material, _values=tuple(parameters.items()))


def as_constants(material: Material, changes: Mapping[str, Any]) -> dict[str, Any]:
    """The whole constants that have these numbers, of any kind, in them."""
    changed: dict[str, Any] = {}
    for key, number in changes.items():
        name, _, brackets = key.partition("[")
        if not brackets:
            changed[name] = number
            continue
        index = tuple(map(int, brackets[:-1].split(",")))
        entries = np.array(changed.get(name) or constants_of(material)[name], dtype=object)
        entries[index] = number
        if name in _SYMMETRIC:
            entries[index[len(index) // 2 :] + index[: len(index) // 2]] = number
        changed[name] = _nested(entries)
    return changed


def _nested(entries: Any) -> Any:
    return tuple(map(_nested, entries)) if np.ndim(entries) else entries
