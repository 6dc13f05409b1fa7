"""From a file, as an editor saved it, to nested tables."""

import re
import tomllib
from pathlib import Path
from typing import Any

from cosserat_dolfinx.errors import InputError, did_you_mean
from cosserat_dolfinx.inputs.decoding import decode
from cosserat_dolfinx.inputs.validation import shown

MOST_BYTES = 4_000_000
MOST_NESTING = 20

# What word processors and web pages put in place of the characters that were typed.
_RETYPED = str.maketrans("“”„‘’−–\u00a0\u2009\u202f", '"""\'\'--   ', "\ufeff\u200b\x1a")

_HINTS = (
    (r"\\", "In paths write / for \\."),
    (r"\b(True|False|TRUE|FALSE)\b", "Write true and false in lower case."),
    (r"=\s*[-+]?\d+,\d", "Write decimals with a point, and lists in [ ]."),
    (r"(?<![\w.])(\.\d|\d+\.(?!\d))", "A decimal point needs a digit on each side: 0.5, 2.0."),
    (r"=\s*\(", "Write lists in [ ]."),
    (r"=\s*[^\W\d]", 'Put text in quotes: "like this".'),
    (r"=\s*[-+\d.eE]+\s*[^\s#\d.eE]", "Write a plain number, without a unit or arithmetic."),
    (r"^```", "Remove the lines of backticks."),
    (r"^\[+conditions\]", "Begin each condition with [[conditions]]."),
)


def read_document(path: Path) -> dict[str, Any]:
    """The tables of a case file."""
    if not (document := _parse(_text(_read(path)))):
        raise InputError("the file is empty. A case needs [mesh], [material] and [[conditions]].")
    return document


def _read(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(MOST_BYTES + 1)
    except FileNotFoundError:
        neighbours = (file.name for file in path.parent.glob("*.toml"))
        raise InputError(f"there is no such file.{did_you_mean(path.name, neighbours)}") from None
    except IsADirectoryError:
        raise InputError("this is a folder. Name a .toml case file.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read it: {getattr(error, 'strerror', error)}.") from None
    if content.lstrip().startswith(b"$MeshFormat") or path.suffix.lower() == ".geo":
        raise InputError("this is a mesh. Name a .toml case file, with the mesh under [mesh].")
    if len(content) > MOST_BYTES:
        raise InputError(f"a case file may hold {MOST_BYTES:,} bytes, and this one is larger.")
    return content


def _text(content: bytes) -> str:
    text = decode(content)
    if "\0" in text:
        raise InputError("this is not a text file. Save the case as plain text, in TOML.")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def _parse(text: str) -> dict[str, Any]:
    # The parser's time grows with the square of a key's length.
    if re.search(rf"""^[ \t\[]*+(?:[\w "'-]++\.){{{MOST_NESTING}}}""", text, re.MULTILINE):
        raise InputError(f"a key has more than {MOST_NESTING} parts. Two or three are enough.")
    try:
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            return tomllib.loads(text.translate(_RETYPED))
    except tomllib.TOMLDecodeError as error:
        raise InputError(_syntax_error(str(error), text.split("\n"))) from None
    except (RecursionError, ValueError):
        raise InputError("it has a list nested too deeply, or a number far too long.") from None


def _syntax_error(message: str, lines: list[str]) -> str:
    cause, _, where = message.rpartition(" (at ")
    found = re.match(r"line (\d+)", where)
    number = int(found[1]) if found else len(lines)
    line = lines[number - 1].strip()[:200]
    hint = next((hint for pattern, hint in _HINTS if re.search(pattern, line)), "")
    if cause.startswith(("Cannot overwrite", "Cannot declare")) and "conditions" not in line:
        hint = "Give each key and each table once."
    place = f"line {number}, {shown(line)}," if line else "its end"
    return f"{place} is not valid TOML: {cause[:100]}. {hint}".rstrip()
