"""Notice a request to stop, so that a run can end at a checkpoint."""

import ctypes
import signal
import threading
import time
from contextlib import ExitStack
from types import FrameType
from typing import Self

from mpi4py import MPI

_SIGNALS = (signal.SIGTERM, signal.SIGUSR1)

# Runs may end in any order, so they share one set of handlers, which the last one removes.
_listeners: set["StopRequest"] = set()
_handlers = ExitStack()


class StopRequest:
    """Catches SIGTERM and SIGUSR1, and watches the clock, for the length of a `with` block.

    The block may be entered again, and the clock runs on in between.

    Args:
        comm: The ranks that stop together.
        wall_time: The seconds that the run may take from now, or None for no limit.
    """

    def __init__(self, comm: MPI.Comm, wall_time: float | None = None) -> None:
        self._comm, self._wall_time = comm, wall_time
        self._began = time.monotonic()
        self._signal = 0

    def start_clock(self) -> None:
        """Count the wall time from now."""
        self._began = time.monotonic()

    def __enter__(self) -> Self:
        if self not in _listeners and _may_set_handlers():
            if any(signal.getsignal(number) is not _note for number in _SIGNALS):
                _install_handlers()
            _listeners.add(self)
        return self

    def __exit__(self, *_: object) -> None:
        _listeners.discard(self)
        if not _listeners and _may_set_handlers():
            _handlers.close()

    def reason(self) -> str | None:
        """Say why the run should end now, or return None. Collective, and alike on all ranks."""
        late = self._wall_time is not None and time.monotonic() - self._began >= self._wall_time
        verdict = self._comm.allreduce(self._signal or int(late), op=MPI.MAX)
        if verdict in _SIGNALS:
            return f"{signal.Signals(verdict).name} was received"
        return f"the wall-time limit of {self._wall_time:g} s was reached" if verdict else None


def _may_set_handlers() -> bool:
    return threading.current_thread() is threading.main_thread()


def _install_handlers() -> None:
    sigaction = ctypes.CDLL(None).sigaction
    for number in _SIGNALS:
        # Python does not know the handlers that MPICH and PETSc install from C. So the C library
        # saves them too, in a buffer larger than any system's struct sigaction.
        action = ctypes.create_string_buffer(512)
        sigaction(number, None, action)
        _handlers.callback(sigaction, number, action, None)
        previous = signal.signal(number, _note)
        _handlers.callback(signal.signal, number, previous or signal.SIG_DFL)
        signal.siginterrupt(number, False)


def _note(number: int, _: FrameType | None) -> None:
    for listener in tuple(_listeners):
        listener._signal = number
