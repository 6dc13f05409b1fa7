"""The iterator over a run's states, which a program may leave at any step and keep."""

import os
from collections.abc import Generator
from inspect import GEN_CREATED, GEN_SUSPENDED, getgeneratorstate
from pathlib import Path
from typing import Any
from weakref import WeakValueDictionary

from mpi4py import MPI

from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.runtime.departures import roll_call
from cosserat_dolfinx.runtime.parallel import shared_errors
from cosserat_dolfinx.runtime.stop import StopRequest

_writers: WeakValueDictionary[str, "Steps[Any]"] = WeakValueDictionary()


class Steps[T](Generator[T, None, None]):
    """Behaves as `states` does, but gives up the signals and the folder when it is left behind.

    Args:
        states: The run, which holds `output` from its first step until it is closed.
        stop: What the run asks whether to stop. It listens until a loop over the steps is left.
    """

    def __init__(
        self,
        states: Generator[T, None, None],
        comm: MPI.Comm,
        stop: StopRequest,
        output: Path | None,
    ) -> None:
        self._states, self._comm, self._stop, self._output = states, comm, stop, output
        self._is_replaced = False

    def __iter__(self) -> Generator[T, None, None]:
        """Only the loop holds this generator, so `break` ends it, whoever holds the steps."""
        try:
            # An iterator without `close`, which `yield from` would call.
            yield from iter(self.__next__, object())
        finally:
            self._stop.__exit__()

    def send(self, value: None) -> T:
        phase = getgeneratorstate(self._states)
        if phase == GEN_CREATED:
            self._stop.start_clock()
            if self._output is not None:
                release(self._output)
                _writers[os.path.realpath(self._output)] = self
            roll_call(self._comm)
        elif phase == GEN_SUSPENDED or self._is_replaced:
            self._refuse_if_replaced()
        self._stop.__enter__()
        try:
            return self._states.send(value)
        except BaseException:
            self._stop.__exit__()
            raise

    def throw(self, *error: Any) -> T:
        try:
            return self._states.throw(*error)
        finally:
            self._stop.__exit__()

    def __del__(self) -> None:
        self._stop.__exit__()

    def _refuse_if_replaced(self) -> None:
        with shared_errors(self._comm):
            if self._is_replaced:
                raise InputError(
                    f'This run cannot go on, because a later one has taken "{self._output}". '
                    "Call steps() again with resume=True, or give each run its own folder."
                )


def release(directory: Path) -> None:
    """End the run of this process that waits between two steps and holds a folder, if any."""
    earlier = _writers.get(os.path.realpath(directory))
    if earlier is not None and getgeneratorstate(earlier._states) == GEN_SUSPENDED:
        earlier.close()
        earlier._is_replaced = True
