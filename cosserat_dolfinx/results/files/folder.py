"""The output folder: its file names, and writes whose failure is an expected error."""

import errno
import os
from collections import deque
from collections.abc import Buffer, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import chain, count
from pathlib import Path

import numpy as np
from mpi4py import MPI

from cosserat_dolfinx.errors import StorageError

SUMMARY = "summary.json"
HISTORY = "history.csv"
FIELDS = "fields.vtkhdf"
CHECKPOINT = "checkpoint.h5"
LOAD_CURVE = "load_curve.png"
DEFORMED_BODY = "deformed_body.png"
FIT_PICTURE = "fit.png"
YOUNG = "young.png"
BANDS = "bands.png"
COMPARISON = "comparison.json"
REFINED = "refined"  # the folder of the finer run in a comparison

# In the order of removal, so that a kill in between leaves a folder that can be resumed.
RESULT_FILES = (HISTORY, CHECKPOINT, FIELDS, SUMMARY)

_MESSAGE_SIZE = 2**22

type Block = tuple[int, Buffer]
"""Bytes, after their offset in a file."""


@contextmanager
def storage_errors(path: Path, fix: str | None = None) -> Iterator[None]:
    """Report a refusal by the operating system as a StorageError."""
    try:
        yield
    except OSError as error:
        if fix is None and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            fix = "Free some space, then continue from the last checkpoint with --resume."
        fix = fix or "Choose a folder that you can write to, with --output."
        raise StorageError(f'Cannot write to "{path}": {error.strerror or error}. {fix}') from error


def holds_results(directory: Path) -> bool:
    """Tell whether a new run would replace any file."""
    return any(os.path.lexists(directory / name) for name in RESULT_FILES)


def remove_results(directory: Path) -> None:
    """Remove an earlier run's files and the pictures and report made of them, and nothing else."""
    if holds_results(directory):
        for name in (
            *RESULT_FILES,
            LOAD_CURVE,
            DEFORMED_BODY,
            YOUNG,
            FIT_PICTURE,
            BANDS,
            COMPARISON,
        ):
            (directory / name).unlink(missing_ok=True)


def set_aside(path: Path, suffix: str) -> Path:
    """Give a file a new suffix, with a number if that name is taken, and return the new name."""
    names = (path.with_suffix(f"{suffix}{number or ''}") for number in count())
    return path.rename(next(name for name in names if not os.path.lexists(name)))


def draft_of(path: Path) -> Path:
    """Return the name under which a file is written until it is complete."""
    return path.with_name(f".{path.name}.partial")


def remove_drafts(directory: Path) -> None:
    """Remove what a failed or killed write has left."""
    for name in RESULT_FILES:
        with suppress(OSError):
            draft_of(directory / name).unlink()


def publish(path: Path) -> None:
    """Put a file's draft in its place, atomically."""
    draft_of(path).replace(path)


def write_blocks(path: Path, blocks: Iterable[Block]) -> None:
    """Write into an existing file, and wait until the bytes are on the disk."""
    with path.open("r+b") as file:
        for offset, data in blocks:
            file.seek(offset)
            file.write(data)
        file.flush()
        os.fsync(file.fileno())


def write_on_root(comm: MPI.Comm, path: Path, blocks: Iterable[Block]) -> None:
    """Let rank 0 write the blocks of all ranks, which it takes in a piece at a time. Collective.

    An NFS client writes whole pages back, so writers on two nodes would undo each other's bytes.
    """
    views = [(offset, np.frombuffer(data, np.uint8)) for offset, data in blocks]
    pieces = [
        (offset + start, view[start : start + _MESSAGE_SIZE])
        for offset, view in views
        for start in range(0, len(view), _MESSAGE_SIZE)
    ]
    counts = comm.gather(len(pieces))
    if counts is None:
        for piece in pieces:
            comm.ssend(piece, 0)
        return
    senders = [rank for rank in range(1, comm.size) for _ in range(counts[rank])]
    arriving = (comm.recv(source=sender) for sender in senders)
    try:
        write_blocks(path, chain(pieces, arriving))
    finally:
        deque(arriving, maxlen=0)  # After a failure too, no sender may be left waiting.
