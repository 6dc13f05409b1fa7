"""Measured rigidities of rods, from a CSV file.

A row has a radius or a diameter. Then either a column for each test follows, or one that names the
test and one of rigidities.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs.spreadsheet import Cell, Table, read_numbers, read_table
from cosserat_dolfinx.inputs.validation import LARGEST_NUMBER, shown

_UNIT = re.compile(r"\s*(?:[(\[](.*)[)\]]|(?:/|\bin\s|,)(.*))\s*$", re.DOTALL)
_LENGTH_UNIT = re.compile(r"[(\[]?([mcnuµμ]?m|in|inch)[)\]]?")
_SUMMARY = re.compile(r"((sub|grand )?totals?|sum|average|mean):?", re.IGNORECASE)
_TESTS = {"torsion": r"\b(tors|twist|gj\b)", "bending": r"\b(bend|flex|ei\b)"}
_ERROR = r"\b(err|error|errors|sd|std|stdev|deviation|sigma|uncertainty)\b|±"
_OTHERS = {
    "radius": r"\bradi(us|i)\b|^r( \w?m)?$",
    "diameter": r"\bdiam|^d( \w?m)?$",
    "test": r"^(test|mode|type|kind|loading)( type)?$",
    "rigidity": r"\b(rigidit|stiffness)",
}


class RodTable(NamedTuple):
    """For each test its radii, rigidities and any errors; and how the file was understood."""

    tests: dict[str, list[list[float]]]
    remarks: list[str]


def read_rods(path: Path, decimal: str | None = None) -> RodTable:
    """`decimal` is "point" or "comma", for a file that leaves that open."""
    try:
        if not (table := read_table(path, _is_header)):
            raise InputError(
                "no line names the columns. Begin with one such as: radius, torsion, bending"
            )
        return _rods_in(table, decimal)
    except InputError as error:
        raise InputError(f"{shown(str(path))}: {error}") from None


def _role(heading: str) -> str | None:
    words = re.sub(r"[^\w±]+|_", " ", _UNIT.sub("", heading).casefold()).strip()
    test = _test_in(words)
    if re.search(_ERROR, words):
        is_of_size = any(re.search(_OTHERS[size], words) for size in ("radius", "diameter"))
        return None if is_of_size else f"{test or 'rigidity'} error"
    found = (role for role, pattern in _OTHERS.items() if re.search(pattern, words))
    role = next(found, None)
    return (test or _test_in(heading.casefold()) or role) if role == "rigidity" else role or test


def _test_in(words: str) -> str | None:
    found = [test for test, pattern in _TESTS.items() if re.search(pattern, words)]
    return found[0] if len(found) == 1 else None


def _is_header(cells: list[str]) -> bool:
    roles = set(map(_role, cells))
    return bool(roles & {"radius", "diameter"} and roles & {*_TESTS, "rigidity"})


def _columns(table: Table) -> dict[str, int]:
    columns: dict[str, int] = {}
    for number, role in enumerate(map(_role, table.headings)):
        if role in columns:
            both = " and ".join(shown(table.headings[n]) for n in (columns[role], number))
            raise InputError(f"the columns {both} both seem to give the {role}. Keep one.")
        columns |= {role: number} if role else {}
    if "radius" in columns:
        columns.pop("diameter", None)
    if "rigidity" in columns and "test" not in columns:
        raise InputError(
            f"the column {shown(table.headings[columns['rigidity']])} does not say of which test. "
            'Call it "torsion" or "bending", or add a column "test" that says so in each row.'
        )
    if "rigidity" not in columns:
        columns.pop("test", None)
        tests = [test for test in _TESTS if test in columns]
        if (errors := columns.pop("rigidity error", None)) is not None and len(tests) == 1:
            columns[f"{tests[0]} error"] = errors
    return columns


def _rods_in(table: Table, decimal: str | None) -> RodTable:
    columns, rows = _columns(table), table.rows
    size = "radius" if "radius" in columns else "diameter"
    units = {role: _unit(table.headings[number]) for role, number in columns.items()}
    if rows and _LENGTH_UNIT.fullmatch(rows[0][columns[size]].text):
        units, rows = {role: rows[0][n].text.strip("()[]") for role, n in columns.items()}, rows[1:]
    sums = [row for row in rows if any(_SUMMARY.fullmatch(cell.text) for cell in row)]
    sums = sums if 2 * len(sums) < len(rows) else []  # or each row is a mean of measurements
    found = [each for row in rows if row not in sums for each in _measurements(row, columns, size)]
    cells = [cell for _, own in found for cell in own]
    numbers = dict(zip(cells, read_numbers(cells, table.delimiter, decimal)))
    for cell, number in numbers.items():
        if not 0 < number <= LARGEST_NUMBER:
            raise cell.error("must be a finite number above 0")
    tests = {}
    for test in _TESTS:
        if own := [[numbers[cell] for cell in cells] for kind, cells in found if kind == test]:
            sizes, *others = map(list, zip(*own))
            tests[test] = [[x / 2 for x in sizes] if size == "diameter" else sizes, *others]
    if not tests:
        raise InputError("too few points: there is no rigidity below the header.")
    skipped = [f"Line {row[0].line} sums up others, and was not used." for row in sums]
    return RodTable(tests, [*_remarks(table, columns, units.pop(size), units), *skipped])


def _measurements(
    row: list[Cell], columns: dict[str, int], size: str
) -> Iterator[tuple[str, list[Cell]]]:
    """Each test that has a value here, with the cells of the size, the value and any error."""
    cells = {role: row[number] for role, number in columns.items()}
    roles = [role for role in (*_TESTS, "rigidity") if role in cells and cells[role].text]
    if not roles and sum(bool(cell.text) for cell in row) == 1:
        text = cells[size].text
        if re.fullmatch(r"[-+\d.,;|\seE]+", text) and re.search(r"[;|\t]|[.,].*[.,]", text):
            raise cells[size].error("is no number. Part all rows' cells as the header's")
    for role in roles:
        if not (test := role if role in _TESTS else _test_in(cells["test"].text.casefold())):
            raise cells["test"].error("is neither torsion nor bending")
        own = [cells[key] for key in (size, role, f"{role} error") if key in cells]
        for cell in own:
            if not cell.text:
                raise cell.error("needs a number, since the row has a rigidity")
        yield test, own


def _unit(heading: str) -> str:
    match = _UNIT.search(heading)
    unit = (match[1] or match[2] or "").strip() if match else "%" * ("%" in heading)
    return "" if _test_in(unit.casefold()) else unit


def _remarks(
    table: Table, columns: dict[str, int], length: str, units: dict[str, str]
) -> Iterator[str]:
    stated = {re.sub(r"[\s*·.^-]", "", u).replace("²", "2"): u for u in units.values() if u}
    if len(stated) > 1 or "%" in stated:
        raise InputError(
            f"the rigidities and their errors come in {' and '.join(map(shown, stated.values()))}. "
            "Give them all in one unit of force times length squared."
        )
    if length and stated:
        (unit,) = stated.values()
        yield f"Units are not converted: lengths are in {length}, and moduli in ({unit})/{length}⁴."
    unused = [name for n, name in enumerate(table.headings) if name and n not in columns.values()]
    if unused:
        yield f"Columns that were not used: {', '.join(map(shown, unused[:20]))}."
