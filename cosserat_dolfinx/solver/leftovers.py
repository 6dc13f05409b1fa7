"""Free what abandoned runs hold, at the next moment when all their ranks are together.

A factorisation holds memory and MPI communicators, of which there are only about 2,000. Freeing it
is collective, but a loop over `steps` may be left on one rank alone, or be kept and never finished.
"""

import weakref
from itertools import compress
from typing import Protocol

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from cosserat_dolfinx.runtime.parallel import have_same_ranks

MOST_OPEN = 8  # unfinished runs on the same ranks. An older one factorises again if it goes on


class Closable(Protocol):
    """`close` is collective, and calls `forget`."""

    def close(self) -> None: ...


_open: dict[Closable, MPI.Comm] = {}  # the oldest first, alike on all ranks of each communicator
_abandoned: set[Closable] = set()
# PETSc sets aside what Python's collector drops, and keeps its communicator until that is swept up.
_to_sweep: list[tuple[weakref.ref[object], PETSc.Comm]] = []


def admit(newcomer: Closable, owner: object, comm: MPI.Comm) -> None:
    """Keep track of one more, after freeing what all ranks have left. Collective.

    The `owner` holds PETSc objects that outlive `close`.
    """
    peers = [peer for peer, its in _open.copy().items() if have_same_ranks(its, comm)]
    is_left = _on_all(comm, [peer in _abandoned for peer in peers])
    is_left[:-MOST_OPEN] = True
    for peer in compress(peers, is_left):
        peer.close()
    entries = [entry for entry in _to_sweep if have_same_ranks(entry[1].tompi4py(), comm)]
    for entry in compress(entries, _on_all(comm, [held() is None for held, _ in entries])):
        _to_sweep[:] = [other for other in _to_sweep if other is not entry]
        PETSc.garbage_cleanup(entry[1])
        entry[1].destroy()
    _open[newcomer] = comm
    _to_sweep.append((weakref.ref(owner), PETSc.Comm(comm).duplicate()))


def abandon(left: Closable) -> None:
    """Note that this rank needs it no more. Not collective."""
    if left in _open:
        _abandoned.add(left)
        if _open[left].size == 1:
            left.close()


def set_aside(idle: Closable) -> None:
    """Note that it may be freed as soon as another is admitted. Not collective."""
    if idle in _open:
        _abandoned.add(idle)


def forget(closed: Closable) -> None:
    """Stop keeping track."""
    del _open[closed]
    _abandoned.discard(closed)


def _on_all(comm: MPI.Comm, flags: list[bool]) -> np.ndarray:
    agreed = np.array(flags, bool)
    comm.Allreduce(MPI.IN_PLACE, agreed, MPI.LAND)
    return agreed
