"""Keep the ranks in step: share results and errors, and speak with one voice."""

import builtins
import logging
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from types import TracebackType
from typing import Any, NoReturn

from mpi4py import MPI

from cosserat_dolfinx.errors import CosseratError

log = logging.getLogger("cosserat_dolfinx")


@contextmanager
def shared_errors(comm: MPI.Comm) -> Iterator[None]:
    """Raise on every rank an expected error that any rank meets in a block of local work."""
    error = None
    try:
        yield
    except CosseratError as caught:
        error = caught
    if comm.allreduce(error is not None, op=MPI.LOR):
        first = next(found for found in comm.allgather(error) if found is not None)
        raise first from (error.__cause__ if error else None)


def on_root[T](comm: MPI.Comm, work: Callable[[], T]) -> T:
    """Do `work` on rank 0 alone, and give every rank its result or its expected error."""
    with shared_errors(comm):
        result = work() if comm.rank == 0 else None
    shared: T = comm.bcast(result)
    return shared


def print(*values: object, comm: MPI.Comm = MPI.COMM_WORLD, **options: Any) -> None:
    """Print once, however many ranks there are."""
    if comm.rank == 0:
        builtins.print(*values, **{"flush": True, **options})


def inform(comm: MPI.Comm, message: str) -> None:
    """Log progress once."""
    if comm.rank == 0:
        log.info(message)


def warn(comm: MPI.Comm, message: str) -> None:
    """Log a warning once."""
    if comm.rank == 0:
        log.warning("Warning: %s", message)


class _Console(logging.Handler):
    """Prints the log, unless the program has set up logging of its own."""

    def emit(self, record: logging.LogRecord) -> None:
        if not logging.getLogger().handlers:
            stream = sys.stderr if record.levelno >= logging.WARNING else sys.stdout
            builtins.print(record.getMessage(), file=stream, flush=True)


def install_hooks() -> None:
    """Show the log, and make an uncaught exception end the whole job instead of hanging it."""
    log.addHandler(_Console())
    if log.level == logging.NOTSET:
        log.setLevel(logging.INFO)
    show_traceback = sys.excepthook

    def end_job(kind: type[BaseException], error: BaseException, at: TracebackType | None) -> None:
        world = MPI.COMM_WORLD
        interactive = hasattr(sys, "ps1") or sys.flags.interactive
        if isinstance(error, CosseratError) and not interactive:
            together = _all_ranks_arrive(world)
            if world.rank == 0 or not together:
                builtins.print(f"Error: {error}", file=sys.stderr, flush=True)
            if together:
                sys.exit(error.exit_status)
            _abort(error.exit_status)
        show_traceback(kind, error, at)
        if world.size > 1:
            _abort(1)

    sys.excepthook = end_job


def _abort(status: int) -> NoReturn:
    """End all ranks, once the launcher has had time to pass on what this one has written."""
    for stream in (sys.stderr, sys.stdout):
        with suppress(OSError, ValueError):  # a closed stream must not leave the others waiting
            stream.flush()
    time.sleep(0.1)
    MPI.COMM_WORLD.Abort(status)
    os._exit(status)  # MPICH's Abort only asks the launcher, and may return


def _all_ranks_arrive(comm: MPI.Intracomm, patience: float = 5.0) -> bool:
    """Tell whether all ranks get here soon: an error on a smaller communicator misses some."""
    barrier, deadline = comm.Ibarrier(), MPI.Wtime() + patience
    while not barrier.Test():
        if MPI.Wtime() > deadline:
            return False
        time.sleep(0.001)
    return True
