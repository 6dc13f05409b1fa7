"""The failures that a user can expect. Each is raised on every rank."""

import difflib
from collections.abc import Iterable
from typing import Any


class CosseratError(Exception):
    """An expected failure, whose message names the cause and the fix.

    Attributes:
        state: The best answer so far, if a search for an `accuracy` has ended early.
    """

    exit_status = 1
    state: Any = None


class InputError(CosseratError, ValueError):
    """The problem cannot be solved as it is stated."""

    exit_status = 2


class OutOfMemory(InputError):
    """The problem is too large for the machines at hand."""


class ConvergenceError(CosseratError):
    """The solver could not reach the next load level, or the accuracy. Its results are kept."""

    exit_status = 3


class Interrupted(CosseratError):
    """A signal or the wall-time limit ended the run at a checkpoint."""

    exit_status = 4


class StorageError(CosseratError):
    """Results or compiled kernels could not be written."""

    exit_status = 5


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """Return ' Did you mean "tip"?' for the nearest choice, or '' if none is near."""
    by_folded = {choice.casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(word.casefold(), by_folded, n=1)
    return f' Did you mean "{by_folded[nearest[0]]}"?' if nearest else ""
