"""Change a case from the command line, with `--set table.key=value`."""

import contextlib
import datetime
import re
import tomllib
from typing import Any

from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs.validation import shown

_PART = r"""\s*(?:"([^"]*)"|'([^']*)'|([^.="']+?))\s*"""


def apply_override(document: dict[str, Any], override: str) -> None:
    """Set one key of a document. Missing tables are made; lists are counted from 0."""
    keys, text = _split(override)
    holder: Any = document
    for depth, key in enumerate(keys):
        above = ".".join(keys[:depth])
        place: Any = key
        if isinstance(holder, list):
            if key not in map(str, range(len(holder))):
                raise InputError(
                    f"--set {shown(override)}: {above} is a list of {len(holder)}, numbered from "
                    f"0, and has no entry {shown(key)}."
                )
            place = int(key)
        elif not isinstance(holder, dict):
            raise InputError(f"--set {shown(override)}: {above} is one value. Set it as a whole.")
        if depth == len(keys) - 1:
            holder[place] = _value(text.strip())
        else:
            holder = holder[place] if isinstance(holder, list) else holder.setdefault(place, {})


def _split(override: str) -> tuple[list[str], str]:
    keys, rest = [], override
    while found := re.match(f"{_PART}([.=])", rest):
        keys.append(found[1] or found[2] or found[3] or "")
        rest = rest[found.end() :]
        if found[4] == "=":
            if rest.strip():
                return keys, rest
            break
    raise InputError(
        f"--set {shown(override)}: write table.key=value, such as method.coupling=standard."
    )


def _value(text: str) -> Any:
    """Read TOML, or what is left of it once a shell has taken its quotes away."""
    with contextlib.suppress(ValueError, RecursionError):
        (value,) = tomllib.loads(f"value = {text}").values()
        return text if isinstance(value, datetime.date | datetime.time) else value
    with contextlib.suppress(ValueError):
        return float(text)
    if found := re.fullmatch(r"\[([^][]*)\]", text):
        return [_value(entry.strip()) for entry in found[1].split(",")]
    return {"true": True, "false": False}.get(text.lower(), text)
