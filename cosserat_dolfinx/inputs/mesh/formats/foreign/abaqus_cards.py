"""The cards of an Abaqus or CalculiX input file: a keyword line, and the data lines under it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from cosserat_dolfinx.element.shapes import Array, Integers
from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs.decoding import decode
from cosserat_dolfinx.inputs.validation import shown

MOST_INCLUDES = 1_000
LARGEST_NUMBER = 2**32 - 1  # of a node or an element

_FIELD = re.compile(r'(?:"[^"]*"|[^,])+')


@dataclass
class Card:
    """Keywords and the names of options are in capitals, without spaces."""

    keyword: str
    options: dict[str, str]
    place: str
    lines: list[str] = field(default_factory=list)

    def fault(self, cause: str) -> InputError:
        """Return an error that says where this card is."""
        return InputError(f"{shown('*' + self.keyword)} at {self.place}: {cause}")

    def required(self, option: str) -> str:
        """Return the value of an option that the card must have."""
        if not self.options.get(option):
            raise self.fault(f"add {option}=... to this line.")
        return self.options[option]

    def rows(self) -> list[list[str]]:
        """Return the fields of each data line that are not blank."""
        return [[word for word in _fields(line) if word] for line in self.lines]

    def wholes(self) -> Integers:
        """Return the numbers of all data lines on end."""
        try:
            numbers = np.array(" ".join(self.lines).replace(",", " ").split(), dtype=np.int64)
            if np.all((numbers >= 0) & (numbers <= LARGEST_NUMBER)):
                return numbers
        except (ValueError, OverflowError):
            pass
        wrong = (line for line in self.lines if re.search(r"[^\d\s,]|\d{10}", line, re.ASCII))
        raise self.fault(f"{shown(next(wrong, ''))} must be whole numbers between commas.")

    def reals(self, width: int) -> Array:
        """Return a row for each data line. Blank and missing fields are 0."""
        rows = np.zeros((len(self.lines), width))
        for row, line in zip(rows, self.lines):
            words = line.rstrip(", \t").lower().replace("d", "e").split(",")
            try:
                row[: len(words)] = [float(word) if word.strip() else 0 for word in words]
            except ValueError:
                raise self.fault(
                    f"{shown(line)} must be up to {width} numbers, with decimal points, between "
                    "commas."
                ) from None
        return rows


def read_cards(path: Path) -> list[Card]:
    """Read a file and those that it includes."""
    cards: list[Card] = []
    for place, line in _lines(path, (), []):
        if place:
            cards.append(_card(line, place))
        elif cards:
            cards[-1].lines.append(line)
    return cards


def _lines(path: Path, outer: tuple[Path, ...], seen: list[Path]) -> Iterator[tuple[str, str]]:
    """Yield the keyword lines with their places, and the data lines with none."""
    lines = re.split(r"\r\n?|\n", decode(path.read_bytes()).lstrip("\ufeff"))
    numbered = (
        (number, line)
        for number, line in enumerate(map(str.strip, lines), 1)
        if line.strip(",\x1a") and not line.startswith("**")
    )
    for number, line in numbered:
        if line[0] != "*":
            yield "", line
            continue
        # A comma at the end goes on in the next line, but is often there for nothing.
        while line.endswith(",") and _goes_on(lines, number):
            number, more = next(numbered)
            line += more
        card = _card(line, f"line {number}" + f" of {path.name}" * bool(outer))
        if card.keyword != "INCLUDE":
            yield card.place, line
        if card.keyword == "INCLUDE" or (
            card.keyword in ("NODE", "ELEMENT") and "INPUT" in card.options
        ):
            yield from _lines(_included(card, (*outer, path), seen), (*outer, path), seen)


def _goes_on(lines: list[str], number: int) -> bool:
    option = r"\s*([a-z][\w ]*=|(generate|internal|unsorted)\s*(,|$))"
    return number < len(lines) and bool(re.match(option, lines[number], re.IGNORECASE))


def _included(card: Card, outer: tuple[Path, ...], seen: list[Path]) -> Path:
    name = card.required("INPUT").replace("\\", "/")
    # Abaqus looks beside the main file, and people also write paths from the including one.
    found = [path for path in (outer[0].parent / name, outer[-1].parent / name) if path.is_file()]
    if not found:
        raise card.fault(f"there is no file {shown(name)}. Put it beside the main file.")
    seen.append(found[0])
    if any(map(found[0].samefile, outer)) or len(seen) > MOST_INCLUDES or len(outer) > 20:
        raise card.fault(f"files include each other, or over {MOST_INCLUDES:,} others.")
    return found[0]


def _card(line: str, place: str) -> Card:
    keyword, *words = _FIELD.findall(line[1:]) or [""]
    pairs = (word.partition("=") for word in words)
    options = {_squeezed(name): value.strip().strip('"') for name, _, value in pairs}
    return Card(_squeezed(keyword), options, place)


def _fields(line: str) -> list[str]:
    return [word.strip().replace('"', "") for word in _FIELD.findall(line)]


def _squeezed(word: str) -> str:
    return "".join(word.split()).upper()
