"""One validation for Python arguments and case files: frozen pydantic dataclasses.

A reader takes what the user wrote and returns its clean form, or raises a ValueError that says what
to write instead. `validated` turns the failures into one InputError with the key and the value.
"""

import dataclasses
import functools
import math
import numbers
import os
import reprlib
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, ClassVar, dataclass_transform

import numpy as np
import pydantic
from pydantic import PlainValidator

from cosserat_dolfinx.errors import InputError, did_you_mean

type Reader[T] = Callable[[Any], T]

# Products of a few such numbers must not overflow. No system of units comes near.
LARGEST_NUMBER = 1e60
_MOST_SHOWN = 16  # entries of an array


def shown(value: object) -> str:
    """Quote a user's value in a message: short, on one line, free of control characters."""
    if isinstance(value, np.ndarray) and value.size > _MOST_SHOWN:
        return f"an array of shape {value.shape}"
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, str):
        text = printable(value if len(value) <= 80 else value[:77] + "...")
        return f"'{text}'" if '"' in text else f'"{text}"'
    try:
        return function_name(value) if callable(value) else reprlib.repr(value)
    except ValueError:  # Python refuses to print an integer of thousands of digits
        return "..."


def shown_vector(values: Iterable[float]) -> str:
    """Show six digits of each component, and 0 for one that is only the others' rounding."""
    values = list(values)
    noise = 1e-10 * max(map(abs, values))
    return f"({', '.join('0' if abs(x) <= noise else f'{x:.6g}' for x in values)})"


def printable(text: str) -> str:
    """Spell out the characters of a text that a terminal would hide or obey."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def function_name(function: object) -> str:
    """A function's name, the same in every process."""
    while isinstance(function, functools.partial):
        function = function.func
    return str(getattr(function, "__name__", type(function).__name__))


def real(value: Any) -> float:
    """Read a finite number."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, str):
        raise ValueError("use a number, without quotes or a unit")
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise ValueError("use a number")
    if not -math.inf < value < math.inf:  # type: ignore[operator]
        raise ValueError("use a finite number")
    if abs(value if isinstance(value, int) else float(value)) > LARGEST_NUMBER:
        raise ValueError(f"use a number no larger than {LARGEST_NUMBER:g}")
    return float(value)


def real_where(holds: Callable[[float], bool], advice: str) -> Reader[float]:
    """Make a reader of the numbers for which a condition holds."""

    def read(value: Any) -> float:
        if not holds(number := real(value)):
            raise ValueError(advice)
        return number

    return read


positive = real_where(lambda number: number > 0, "use a number above 0")
non_negative = real_where(lambda number: number >= 0, "use 0 or a positive number")


def whole(least: int, most: int) -> Reader[int]:
    """Make a reader of the whole numbers in a range."""
    span = f"{least} or {most}" if most == least + 1 else f"a whole number from {least} to {most:,}"
    read = real_where(lambda number: number.is_integer() and least <= number <= most, f"use {span}")
    return lambda value: int(read(value))


def flag(value: Any) -> bool:
    """Read true or false."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError("use true or false, without quotes")
    return bool(value)


def choice(*options: str) -> Reader[str]:
    """Make a reader of one of some words, in any letter case and with '-', '_' or ' ' inside."""

    def folded(word: str) -> str:
        return "".join(c for c in unicodedata.normalize("NFKC", word).casefold() if c not in "-_ ")

    def read(value: Any) -> str:
        word = value if isinstance(value, str) else ""
        for option in options:
            if folded(option) == folded(word):
                return option
        raise ValueError(f"use one of {', '.join(options)}.{did_you_mean(word[:80], options)}")

    return read


def is_list(value: object) -> bool:
    """Tell whether a value is an ordered list of any kind."""
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    return isinstance(value, Sequence) and not isinstance(value, str | bytes)


def listed(value: Any) -> Any:
    """A column of a table, such as pandas has, as an array. Anything else stays as it is."""
    return np.asarray(value) if hasattr(value, "__array__") else value


def list_of[T](entry: Reader[T], least: int, most: int, what: str) -> Reader[tuple[T, ...]]:
    """Make a reader of lists of `least` to `most` entries, which messages call `what`."""
    count = f"{least}" if least == most else f"{least} to {most:,}"

    def read(value: Any) -> tuple[T, ...]:
        if not is_list(value):
            raise ValueError(f"use a list of {count} {what}")
        if not least <= len(value) <= most:
            raise ValueError(f"use a list of {count} {what}, not {len(value):,}")
        return tuple(_part(entry, item, shown(item)) for item in value)

    return read


def named[T](entry: Reader[T], most: int, example: str) -> Reader[dict[str, T]]:
    """Make a reader of tables that give names their values."""

    def read(value: Any) -> dict[str, T]:
        if not isinstance(value, Mapping) or not all(isinstance(n, str) and n for n in value):
            raise ValueError(f"use a table of names and values, such as {example}")
        if len(value) > most:
            raise ValueError(f"use at most {most:,} names, not {len(value):,}")
        return {name: _part(entry, item, shown(name)) for name, item in value.items()}

    return read


def _part[T](reader: Reader[T], value: Any, label: str) -> T:
    try:
        return reader(value)
    except ValueError as error:
        raise ValueError(f"for {label}, {error}") from None


def optional[T](reader: Reader[T]) -> Reader[T | None]:
    """Make a reader that also takes None."""
    return lambda value: None if value is None else reader(value)


def group(value: Any) -> str | int:
    """Read the name or the number of a group of the mesh."""
    if isinstance(value, str) and value.strip():
        return str(value)
    try:
        return whole(0, 2**31 - 1)(value)
    except ValueError:
        raise ValueError("use the name or the number of one group of the mesh") from None


def path(value: Any) -> Path:
    """Read the path of a file or folder."""
    text = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not isinstance(text, str) or not text.strip():
        raise ValueError("use a path, in quotes")
    if any(c < " " for c in text):
        raise ValueError("use a path without control characters, with / between its folders")
    return Path(text).expanduser() if text.startswith("~/") else Path(text)


vector = list_of(real, 3, 3, "numbers")


def point(value: Any) -> tuple[float, ...]:
    """Read a point or a vector, whose length is checked once the mesh is known."""
    if not (is_list(value) and len(value) in (2, 3)):
        raise ValueError("use a list of 3 numbers, or of 2 in a 2D problem")
    return list_of(real, 2, 3, "numbers")(value)


def points(value: Any) -> np.ndarray:
    """Read one point, or one in each row."""
    if not (is_list(value) and len(value) and is_list(value[0])):
        return np.array(point(value))
    with suppress(ValueError):
        rows = np.asarray(value)
        if rows.dtype.kind in "iuf" and rows.shape[1:] in ((2,), (3,)) and np.isfinite(rows).all():
            return rows.astype(float)
    raise ValueError("give each point a row of 3 finite numbers, or of 2 in a 2D problem")


def turn(value: Any) -> tuple[float, ...]:
    """Read a rotation vector or a couple, whose length is checked once the mesh is known."""
    entries = value if is_list(value) else [value]
    if len(entries) not in (1, 3):
        raise ValueError("use a list of 3 numbers, or in a 2D problem one number")
    return list_of(real, 1, 3, "numbers")(entries)


def with_components(axes: slice) -> Reader[tuple[float, ...]]:
    """Make a reader of vectors with just these components. It gives them all three."""
    count = len(range(3)[axes])
    advice = {
        1: "this problem is 2D, so use one number, the component about z",
        2: "this problem is 2D, so use 2 numbers, x and y",
        3: "this problem is 3D, so use a list of 3 numbers",
    }[count]

    def read(value: tuple[float, ...]) -> tuple[float, ...]:
        if len(value) != count:
            raise ValueError(advice)
        full = [0.0] * 3
        full[axes] = value
        return tuple(full)

    return read


Real = Annotated[float, PlainValidator(real)]
Positive = Annotated[float, PlainValidator(positive)]
NonNegative = Annotated[float, PlainValidator(non_negative)]
Flag = Annotated[bool, PlainValidator(flag)]
Vector = Annotated[tuple[float, ...], PlainValidator(vector)]


def read_key[T](key: str, reader: Reader[T], value: Any) -> T:
    """Read one value that is no field of a dataclass."""
    try:
        return reader(value)
    except ValueError as error:
        raise InputError(_sentence(f"{key} = {shown(value)}: {error}")) from None


def unknown_key(key: str, known: Iterable[str]) -> str:
    """The message for a key that is not among the known ones."""
    known = list(known)
    return f"unknown key {shown(key)}.{did_you_mean(key[:80], known)} Keys: {', '.join(known)}."


class Input:
    """Something that the user states, valid from its construction."""

    title: ClassVar[str]  # what messages call it

    def describe(self) -> dict[str, Any]:
        """What was stated, as plain JSON. A function is given by its name."""
        return {key: plain(getattr(self, key)) for key in keys_of(type(self))}


def keys_of(kind: type) -> list[str]:
    """The keys that a validated class takes."""
    return [field.name for field in dataclasses.fields(kind)]


@dataclass_transform(frozen_default=True, field_specifiers=(dataclasses.field,))
def validated[T: Input](cls: type[T]) -> type[T]:
    """Make a frozen pydantic dataclass that raises InputError."""
    pydantic.dataclasses.dataclass(cls, frozen=True, config=pydantic.ConfigDict(extra="forbid"))
    validate = cls.__init__

    @functools.wraps(validate)
    def initialise(self: T, /, *values: Any, **keys: Any) -> None:
        try:
            validate(self, *values, **keys)
        except pydantic.ValidationError as error:
            on = keys.get("on", values[0] if values else None) if "on" in keys_of(cls) else None
            subject = f"{cls.title} on {shown(on)}" if isinstance(on, str | int) else cls.title
            raise InputError(_sentence(f"{subject}: {_explain(error, cls)}")) from None

    cls.__init__ = initialise  # type: ignore[method-assign, assignment]
    return cls


def _explain(error: pydantic.ValidationError, cls: type) -> str:
    """Put the most telling failure into words: a misspelt key is also a missing one."""
    failures = error.errors()
    failure = min(failures, key=lambda found: not found["type"].startswith("unexpected"))
    key = failure["loc"][0] if failure["loc"] else None
    if isinstance(key, int):
        if failure["type"] == "unexpected_positional_argument":
            return f"give {shown(failure['input'])} with its key. Keys: {', '.join(keys_of(cls))}"
        key = keys_of(cls)[key]
    match failure["type"]:
        case "unexpected_keyword_argument":
            return unknown_key(str(key), keys_of(cls))
        case "multiple_argument_values":
            return f"{key} is given twice"
        case "missing":
            missing = [str(found["loc"][0]) for found in failures if found["type"] == "missing"]
            return f"{', '.join(missing)} {'is' if len(missing) == 1 else 'are'} missing"
    advice = str(failure.get("ctx", {}).get("error", failure["msg"]))
    return f"{key} = {shown(failure['input'])}: {advice}" if key else advice


def _sentence(text: str) -> str:
    return text if text.endswith((".", "?")) else text + "."


def plain(value: Any) -> Any:
    """A value as plain JSON."""
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, tuple):
        return [plain(item) for item in value]
    if isinstance(value, Input):
        return value.describe()
    if isinstance(value, Path):
        return str(value)
    return {"function": function_name(value)} if callable(value) else value
