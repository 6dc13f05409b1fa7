"""The record by which a checkpoint knows its problem, and the refusal of any other."""

import json
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cosserat_dolfinx.errors import InputError

from .tables import plain


@dataclass(frozen=True)
class Identity:
    """What a run must share with a checkpoint to resume it.

    Attributes:
        stated: The inputs, as JSON data.
        defaults: Keys such as "method.bubble" that have their default values. A checkpoint that
            lacks one is older than that option, and agrees with it.
        names: Keys that only name a function. They count where a checkpoint has no samples.
        samples: JSON data on what the functions compute.
        changes: Says how the functions differ, given a checkpoint's samples or None, its restart
            arrays and its summary. Collective.
    """

    stated: Mapping[str, Any]
    defaults: Collection[str] = ()
    names: Collection[str] = ()
    samples: Any = None
    changes: Callable[[Any, dict[str, Any], dict[str, Any]], Iterable[str]] = lambda *_: ()

    def differences(self, saved: Mapping[str, Any], has_samples: bool) -> Iterator[str]:
        """Say where a checkpoint's inputs were stated otherwise."""
        for key, old, new in _leaves("", saved, plain(self.stated)):
            is_later_option = old is _ABSENT and key in self.defaults
            is_renamed = has_samples and key in self.names
            if old != new and not (is_later_option or is_renamed):
                yield f"{key} was {_brief(old)} and is now {_brief(new)}"


def refuse(path: Path, differences: Iterable[str]) -> None:
    """Refuse a checkpoint, if there are any differences."""
    if found := list(differences):
        listed = "; ".join(found[:4]) + (f"; and {len(found) - 4} more" if len(found) > 4 else "")
        raise InputError(
            f'Cannot resume: "{path}" is from another problem. {listed}. '
            "Resume with the earlier input, or start again with --overwrite."
        )


_ABSENT = object()


def _leaves(key: str, saved: Any, wanted: Any) -> Iterator[tuple[str, Any, Any]]:
    if isinstance(saved, dict) and isinstance(wanted, dict):
        for name in {**saved, **wanted}:
            pair = saved.get(name, _ABSENT), wanted.get(name, _ABSENT)
            yield from _leaves(f"{key}.{name}", *pair)
    elif _are_lists_of_tables(saved, wanted):
        for index, pair in enumerate(zip(saved, wanted, strict=True)):
            yield from _leaves(f"{key}[{index}]", *pair)
    else:
        yield key[1:], saved, wanted


def _are_lists_of_tables(saved: Any, wanted: Any) -> bool:
    comparable = isinstance(saved, list) and isinstance(wanted, list) and len(saved) == len(wanted)
    return comparable and all(isinstance(item, dict) for item in saved)


def _brief(value: Any) -> str:
    if value is _ABSENT or value is None:
        return "not given"
    text = json.dumps(value, ensure_ascii=False)
    return text if len(text) <= 200 else text[:200] + "..."
