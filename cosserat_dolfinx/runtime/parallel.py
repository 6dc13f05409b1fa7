"""Keep the ranks in step: share results and errors, and speak with one voice."""

import builtins
import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from mpi4py import MPI

from cosserat_dolfinx.errors import CosseratError

from .departures import roll_call

log = logging.getLogger("cosserat_dolfinx")


@contextmanager
def shared_errors(comm: MPI.Comm) -> Iterator[None]:
    """Raise on every rank an expected error that any rank meets in a block of local work."""
    error = None
    try:
        yield
    except CosseratError as caught:
        error = caught
    roll_call(comm)
    if comm.allreduce(error is not None, op=MPI.LOR):
        first = next(found for found in comm.allgather(error) if found is not None)
        raise first from (error.__cause__ if error else None)


def on_root[T](comm: MPI.Comm, work: Callable[[], T]) -> T:
    """Do `work` on rank 0 alone, and give every rank its result or its expected error."""
    with shared_errors(comm):
        result = work() if comm.rank == 0 else None
    shared: T = comm.bcast(result)
    return shared


def have_same_ranks(one: MPI.Comm, other: MPI.Comm) -> bool:
    """Tell whether two communicators hold the same processes in the same order."""
    return one.Compare(other) in (MPI.IDENT, MPI.CONGRUENT)


def bounding_box(comm: MPI.Comm, points: np.ndarray) -> np.ndarray:
    """Return the lowest and the highest corner of the box round the points of all ranks."""
    corners = comm.allgather([points.min(0, initial=np.inf), points.max(0, initial=-np.inf)])
    return np.array([np.min(corners, axis=0)[0], np.max(corners, axis=0)[1]])


def diagonal(comm: MPI.Comm, points: np.ndarray) -> float:
    """Return the length of that box's diagonal."""
    return float(np.linalg.norm(np.ptp(bounding_box(comm, points), axis=0)))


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


@contextmanager
def held_back() -> Iterator[list[logging.LogRecord]]:
    """Collect what a block would log. `log.handle` can show each record later."""
    records: list[logging.LogRecord] = []

    def hold(record: logging.LogRecord) -> bool:
        records.append(record)
        return False

    log.addFilter(hold)
    try:
        yield records
    finally:
        log.removeFilter(hold)


class _Console(logging.Handler):
    """Prints the log, unless the program has set up logging of its own."""

    def emit(self, record: logging.LogRecord) -> None:
        if not logging.getLogger().handlers:
            stream = sys.stderr if record.levelno >= logging.WARNING else sys.stdout
            builtins.print(record.getMessage(), file=stream, flush=True)


def show_log() -> None:
    """Send the package's log to the console."""
    log.addHandler(_Console())
    if log.level == logging.NOTSET:
        log.setLevel(logging.INFO)
