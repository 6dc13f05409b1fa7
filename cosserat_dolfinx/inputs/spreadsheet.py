"""Tables of numbers in CSV files, as spreadsheets of any country save them."""

import csv
import io
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from cosserat_dolfinx.errors import InputError

from .decoding import decode
from .validation import shown

MOST_BYTES = 1_000_000
DECIMAL_MARKS = {"point": ".", "comma": ","}
_DELIMITERS = ",;\t|"
_RETYPED = str.maketrans("−\u00a0\u2009\u202f’", "-   '", "\ufeff\u200b\x1a")


class Cell(NamedTuple):
    """Its text, without the blanks around it, and where it is."""

    text: str
    line: int
    heading: str

    def error(self, advice: str) -> InputError:
        """One that names it."""
        what = shown(self.text) if self.text else "the empty cell"
        return InputError(f"line {self.line}, column {shown(self.heading)}: {what} {advice}.")


class Table(NamedTuple):
    """Each row has a cell for each heading."""

    headings: list[str]
    rows: list[list[Cell]]
    delimiter: str


def read_table(path: Path, is_header: Callable[[list[str]], bool]) -> Table | None:
    """What lies below the first header, less empty rows and comments. None without a header."""
    text = _text(path)
    for delimiter in _DELIMITERS:
        lines = _lines(text, delimiter)
        start = next((n for n, (_, cells) in enumerate(lines) if is_header(cells)), None)
        if start is None:
            continue
        headings, rows = lines[start][1], []
        for line, cells in lines[start + 1 :]:
            if cells == headings or _is_comment(cells):
                continue
            if any(cells[len(headings) :]):
                raise InputError(
                    f"line {line} has more cells than the header's {len(headings)}. With decimal "
                    "commas, part the cells by semicolons."
                )
            cells += [""] * len(headings)
            rows.append([Cell(text, line, name) for text, name in zip(cells, headings)])
        return Table(headings, rows, delimiter)
    return None


def read_numbers(cells: Sequence[Cell], delimiter: str, decimal: str | None) -> list[float]:
    """All with one decimal mark: the stated one, or else the only one that suits them all."""
    if not decimal and delimiter == "," and not any("," in cell.text for cell in cells):
        decimal = "point"
    marks = [DECIMAL_MARKS[decimal]] if decimal else DECIMAL_MARKS.values()
    readings = [[_number(cell.text, mark) for cell in cells] for mark in marks]
    best = min(readings, key=lambda numbers: numbers.count(None))
    for cell, number in zip(cells, best):
        if number is None and any(_number(cell.text, mark) for mark in DECIMAL_MARKS.values()):
            raise cell.error("has another decimal mark than the rest. Use the same one throughout")
        if number is None:
            raise cell.error("is no number. Write a plain one, without a unit, or leave it empty")
    for other in (each for each in readings if None not in each):
        for cell, one, two in zip(cells, best, other):
            if one != two:
                raise cell.error(
                    f"may mean {one:g} or {two:g}. Say which: --decimal point, or comma"
                )
    return [number for number in best if number is not None]


def _text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            content = file.read(MOST_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read it: {getattr(error, 'strerror', error)}.") from None
    if len(content) > MOST_BYTES:
        raise InputError(f"a table may hold {MOST_BYTES:,} bytes, and this one is larger.")
    if "\0" in (text := decode(content).rstrip("\0")) or text.startswith("PK\3"):
        raise InputError("this is not a text file. Save the sheet as CSV.")
    return text.translate(_RETYPED)


def _lines(text: str, delimiter: str) -> list[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    try:
        lines = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except csv.Error as error:
        raise InputError(f"line {reader.line_num} is not CSV: {error}.") from None
    return [(line, cells) for line, cells in lines if any(cells)]


def _is_comment(cells: list[str]) -> bool:
    """A row of data may begin with "#DIV/0!", or with the specimen "#1"."""
    return cells[0].split(" ")[0] == "#" or (cells[0].startswith("#") and not any(cells[1:]))


def _number(text: str, mark: str) -> float | None:
    """Digits may be grouped in threes, by blanks, apostrophes or the other mark."""
    group = f"[ '{',' if mark == '.' else '.'}]"
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:{group}\d{{3}})+)"
    if not re.fullmatch(rf"[-+]?(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?", text):
        return None
    return float(re.sub(group, "", text).replace(mark, "."))
