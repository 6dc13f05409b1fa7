"""Notice that a rank has left the program, so that no other waits for it for ever.

Before collective work, each rank calls out to the next. A rank that has left listens until all
have: a call that reaches it then belongs to work that can never finish.
"""

import os
import sys
import time
from contextlib import suppress
from typing import NoReturn

from mpi4py import MPI

_everyone: MPI.Comm = MPI.COMM_WORLD


def open_channel(world: MPI.Comm) -> None:
    """Keep our calls apart from the program's own messages. Collective."""
    global _everyone
    _everyone = world.Dup()


def has_channel() -> bool:
    """Tell whether the ranks are known to have imported the package, which not all need to."""
    return _everyone != MPI.COMM_WORLD


def roll_call(comm: MPI.Comm) -> None:
    """Announce collective work on `comm`, which ends the job if one of its ranks has left."""
    if not has_channel() and comm.size == MPI.COMM_WORLD.size > 1:
        open_channel(comm)
    if comm.size == 1 or not has_channel():
        return
    group, everyone = comm.group, _everyone.group
    around = group.Translate_ranks([(comm.rank + step) % comm.size for step in (-1, 1)], everyone)
    group.Free()
    everyone.Free()
    before, after = (MPI.PROC_NULL if rank == MPI.UNDEFINED else rank for rank in around)
    _everyone.Sendrecv(b"", after, recvbuf=bytearray(), source=before)


def leave(message: str | None, patience: float) -> list[str | None] | None:
    """Wait until all ranks have left, and return the messages of those before this one.

    Return None after `patience` seconds. A rank with no message also gives up if it is called.
    """
    barrier, deadline = _everyone.Ibarrier(), time.monotonic() + patience
    while not barrier.Test():
        if time.monotonic() > deadline or (message is None and _everyone.Iprobe()):
            return None
        time.sleep(0.001)
    return _everyone.allgather(message)[: _everyone.rank]


def abort(status: int) -> NoReturn:
    """End all ranks, once the launcher has had time to pass on what this one has written."""
    for stream in (sys.stderr, sys.stdout):
        with suppress(OSError, ValueError):  # a closed stream must not leave the others waiting
            stream.flush()
    time.sleep(0.1)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # MPI would add a line that tells nothing new
    MPI.COMM_WORLD.Abort(status)
    os._exit(status)  # MPICH's Abort only asks the launcher, and may return
