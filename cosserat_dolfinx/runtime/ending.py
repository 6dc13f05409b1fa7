"""End a program with one message, and on all ranks: after an exception, Ctrl-C or `sys.exit`."""

import _thread
import atexit
import math
import signal
import sys
import threading
import time
from functools import partial
from types import CodeType, TracebackType
from typing import Any, NoReturn

from mpi4py import MPI

from cosserat_dolfinx.errors import CosseratError

from .departures import abort, has_channel, leave

# The seconds that the other ranks get to end by themselves.
PATIENCE_AFTER_CTRL_C = 1.0
PATIENCE_AFTER_ERROR = 5.0
PATIENCE_AFTER_EXIT = 20.0

_TURN, _MOST_TURNS = 0.3, 30
_CTRL_C = 128 + signal.SIGINT
_FREE_MONITORS = (3, 4)  # the ids in sys.monitoring that Python reserves for no kind of tool
_exit_status = 0


def install_hooks() -> None:
    """Take over how an uncaught exception is shown."""
    sys.excepthook = partial(_uncaught, sys.excepthook)
    sys.unraisablehook = partial(_unraisable, sys.unraisablehook)


def watch_exit() -> None:
    """Call this once PETSc is loaded: its own exit hook waits for all ranks, so ours goes first."""
    if not _is_alone():
        atexit.register(_leave)
        # Python shows a SystemExit neither to the hooks above nor to atexit.
        monitoring, unwinding = sys.monitoring, sys.monitoring.events.PY_UNWIND
        for tool in [tool for tool in _FREE_MONITORS if not monitoring.get_tool(tool)][:1]:
            monitoring.use_tool_id(tool, "cosserat_dolfinx")
            monitoring.register_callback(tool, unwinding, _note_exit_status)
            monitoring.set_events(tool, unwinding)


def _uncaught(
    show_traceback: Any, kind: type[BaseException], error: BaseException, at: TracebackType | None
) -> None:
    if not (hasattr(sys, "ps1") or sys.flags.interactive):
        if _comes_from_ctrl_c(error):
            signal.signal(signal.SIGINT, signal.SIG_IGN)
            if _is_alone() and kind is KeyboardInterrupt:
                print("Interrupted.", file=sys.stderr)
                return  # Python now dies of SIGINT, which also ends a shell's loop
            _end("Interrupted.", _CTRL_C, PATIENCE_AFTER_CTRL_C)
        if isinstance(error, CosseratError):
            _end(f"Error: {error}", error.exit_status, PATIENCE_AFTER_ERROR)
    show_traceback(kind, error, at)
    if not _is_alone():
        abort(1)


def _comes_from_ctrl_c(error: BaseException | None) -> bool:
    """Libraries wrap what is raised in a callback or an import in errors of their own."""
    seen = set()
    while error is not None and id(error) not in seen:
        if isinstance(error, KeyboardInterrupt):
            return True
        seen.add(id(error))
        error = error.__cause__
    return False


def _unraisable(show: Any, report: Any) -> None:
    """Repeat a Ctrl-C that Python would drop, because it met a destructor or a callback from C."""
    if isinstance(report.exc_value, KeyboardInterrupt):
        threading.Timer(0.01, _thread.interrupt_main).start()
    else:
        show(report)


def _end(message: str, status: int, patience: float) -> NoReturn:
    """Leave. Of the ranks that have the same message, the first shows it."""
    if _is_alone():
        print(message, file=sys.stderr)
        sys.exit(status)
    atexit.unregister(_leave)
    # If some ranks do not come, the first to lose patience speaks and ends the rest.
    earlier = leave(message, patience + _TURN * min(MPI.COMM_WORLD.rank, _MOST_TURNS))
    if message not in (earlier or ()):
        print(f"{message}\n", end="", file=sys.stderr, flush=True)  # in one piece
    elif status == _CTRL_C:
        time.sleep(patience)  # let the first rank speak
    if earlier is None or status == _CTRL_C:  # MPI cannot finish with messages half exchanged
        abort(status)
    sys.exit(status)


def _note_exit_status(_: CodeType, __: int, error: BaseException) -> None:
    global _exit_status
    if isinstance(error, SystemExit) and sys._getframe(1).f_back is None:
        code = error.code
        _exit_status = code % 256 if isinstance(code, int) else int(code is not None)


def _leave() -> None:
    """A rank that is done lets the others work on. One that has failed does so only for a while."""
    if _is_alone() or not (has_channel() or _exit_status):
        return
    try:
        if leave(None, PATIENCE_AFTER_EXIT if _exit_status else math.inf) is not None:
            return
    except KeyboardInterrupt:
        time.sleep(PATIENCE_AFTER_ERROR)  # the ranks that are still at work have the word
        abort(_CTRL_C)
    sys.stderr.write(
        f"Error: Rank {MPI.COMM_WORLD.rank} left the program with status {_exit_status}, but the "
        "others went on. Call sys.exit() on all ranks or on none.\n"
    )
    abort(_exit_status or 1)


def _is_alone() -> bool:
    return not MPI.Is_initialized() or MPI.Is_finalized() or MPI.COMM_WORLD.size == 1
