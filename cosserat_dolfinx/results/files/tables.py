"""The text of history.csv and summary.json."""

import csv
import io
import json
import math
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

_FORMULA_STARTS = ("=", "+", "-", "@")


@dataclass(frozen=True)
class History:
    """The columns' names, and the rows so far as CSV text."""

    columns: tuple[str, ...] = ()
    rows: str = ""

    def with_row(self, row: Mapping[str, Any]) -> "History":
        """Add a row. A column that is new is left empty in the earlier rows."""
        added = tuple(name for name in row if name not in self.columns)
        columns = self.columns + added
        earlier = self.rows.replace("\n", "," * len(added) + "\n")
        return History(columns, earlier + _line(_cell(row.get(name)) for name in columns))

    def encode(self) -> bytes:
        """Return the file's content."""
        header = _line(_inert(name) for name in self.columns)
        return (header + self.rows).encode(errors="backslashreplace")

    def is_in(self, path: Path) -> bool:
        """Tell whether a file holds this history, up to this step or to another."""
        with suppress(OSError):
            found, own = path.read_bytes(), self.encode()
            return own.startswith(found) or found.startswith(own)
        return False


def plain(value: Any) -> Any:
    """Return a value in JSON's own types. NaN and infinity, which JSON lacks, become None."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def summary_text(summary: Mapping[str, Any]) -> str:
    """Return strict JSON, in ASCII."""
    return json.dumps(plain(summary), indent=2, allow_nan=False) + "\n"


def is_summary(path: Path) -> bool:
    """Tell whether this program wrote a file, by the version that every summary states."""
    with suppress(OSError, ValueError, LookupError, TypeError):
        return bool(json.loads(path.read_bytes())["versions"]["cosserat_dolfinx"])
    return False


def is_report(path: Path) -> bool:
    """Tell whether a file is a comparison's report."""
    with suppress(OSError, ValueError, TypeError):
        return {"by", "largest_change", "changes"} <= set(json.loads(path.read_bytes()))
    return False


def _cell(value: Any) -> str:
    value = plain(value)
    return "" if value is None else json.dumps(value)


def _inert(name: str) -> str:
    """Keep a spreadsheet from taking a name for a formula."""
    return "'" + name if name.lstrip().startswith(_FORMULA_STARTS) else name


def _line(cells: Iterable[str]) -> str:
    text = io.StringIO()
    csv.writer(text).writerow(cells)  # Ending lines in CR LF makes it quote both characters.
    return text.getvalue().removesuffix("\r\n") + "\n"
