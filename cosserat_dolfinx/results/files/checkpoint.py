"""The checkpoint: all that a run needs to go on, in one HDF5 file that any rank count can read."""

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.runtime.parallel import on_root, shared_errors

from .exchange import CellOrder
from .field_file import Edition
from .folder import draft_of, storage_errors, write_on_root
from .identity import Identity, refuse
from .skeleton import Share, Skeleton, add_hole
from .tables import History, plain

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Checkpoint:
    """A run after a step. `arrays` are in the mesh's input order; `edition` is on rank 0 alone."""

    stated: Mapping[str, Any]
    samples: Any
    progress: dict[str, Any]
    summary: str
    history: History
    arrays: dict[str, Share]
    edition: Edition | None


def checksum(comm: MPI.Comm, share: Share) -> int:
    """Sum an array's 64-bit words, each times an odd number for its place, on any partition."""
    words = share.rows.ravel().view(np.uint64)
    first = share.start * int(np.prod(share.rows.shape[1:]))
    factors = 2 * np.arange(first, first + len(words), dtype=np.uint64) + np.uint64(1)
    return int(comm.allreduce(int((words ^ (words >> np.uint64(32))) @ factors))) % 2**64


def write_draft(comm: MPI.Comm, path: Path, checkpoint: Checkpoint) -> None:
    """Write a checkpoint beside `path`, ready to take its place. Collective."""
    checksums = {name: checksum(comm, share) for name, share in checkpoint.arrays.items()}
    holes: dict[str, int] = {}
    skeleton = Skeleton()
    with shared_errors(comm), storage_errors(path):
        if comm.rank == 0:
            holes = _lay_out(skeleton, checkpoint, checksums)
            with draft_of(path).open("wb") as file:
                file.truncate(skeleton.size)
    blocks = [checkpoint.arrays[name].block(hole) for name, hole in comm.bcast(holes).items()]
    with shared_errors(comm), storage_errors(path):
        write_on_root(comm, draft_of(path), [*skeleton.pieces, *blocks])


def read(comm: MPI.Comm, path: Path, identity: Identity, cells: CellOrder) -> Checkpoint:
    """Read a checkpoint, and refuse it if it is damaged or from another problem. Collective."""
    with shared_errors(comm), _opened(path) as (file, record):
        stated, samples = record["identity"], record.get("samples")
        refuse(path, identity.differences(stated, has_samples=samples is not None))
        arrays = {
            name: Share(file["restart"][name][cells.start : cells.stop], cells.start, cells.total)
            for name in record["checksums"]
        }
        edition = None
        if comm.rank == 0 and (saved := record["field_file"]):
            data, pieces, end = file["field_file_skeleton"][:].tobytes(), [], 0
            for offset, length in saved["pieces"]:
                pieces.append((offset, data[end : (end := end + length)]))
            edition = Edition(**{**saved, "pieces": pieces})
        history = History(tuple(record["columns"]), record["rows"])
    with _damage(path):
        if {name: checksum(comm, share) for name, share in arrays.items()} != record["checksums"]:
            raise ValueError("wrong checksum")
    summary = record["summary"]
    return Checkpoint(stated, samples, record["progress"], summary, history, arrays, edition)


def progress_in(comm: MPI.Comm, path: Path) -> dict[str, Any] | None:
    """Return the progress in a checkpoint of any problem, or None if there is none. Collective."""

    def look() -> dict[str, Any] | None:
        if not os.path.lexists(path):
            return None
        with _opened(path) as (_, record):
            return dict(record["progress"])

    return on_root(comm, look)


@contextmanager
def _opened(path: Path) -> Iterator[tuple[Any, dict[str, Any]]]:
    import h5py

    with _damage(path), h5py.File(path, "r", locking=False) as file:
        if (version := int(file.attrs["format_version"])) > FORMAT_VERSION:
            raise InputError(
                f'"{path}" has format version {version}, and this program reads up to '
                f"{FORMAT_VERSION}. Update cosserat-dolfinx, or start again with --overwrite."
            )
        yield file, json.loads(file["record"][:].tobytes())


def _lay_out(skeleton: Skeleton, checkpoint: Checkpoint, sums: dict[str, int]) -> dict[str, int]:
    import h5py

    edition = checkpoint.edition
    pieces = edition.pieces if edition else []
    places = [(offset, len(data)) for offset, data in pieces]
    record = {
        "identity": plain(checkpoint.stated),
        "samples": plain(checkpoint.samples),
        "progress": checkpoint.progress,
        "summary": checkpoint.summary,
        "columns": checkpoint.history.columns,
        "rows": checkpoint.history.rows,
        "checksums": sums,
        "field_file": edition and {**vars(edition), "pieces": places},
    }
    contents = {
        "record": json.dumps(record, default=plain).encode(),
        "field_file_skeleton": b"".join(data for _, data in pieces),
    }
    # From version 1.10 on, HDF5 keeps checksums of its own structures.
    with h5py.File(skeleton, "w", libver=("v110", "v110")) as file:
        file.attrs["format_version"] = FORMAT_VERSION
        for name, content in contents.items():
            if content:
                data = np.frombuffer(content, np.uint8)
                file.create_dataset(name, data=data, chunks=data.shape, fletcher32=True)
        restart = file.create_group("restart")
        return {name: add_hole(restart, name, share) for name, share in checkpoint.arrays.items()}


@contextmanager
def _damage(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except PermissionError as error:
        raise InputError(f'No permission to read "{path}". Get it, then resume.') from error
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f'"{path}" is damaged or is no checkpoint. '
            "Put back a good copy, or start again with --overwrite."
        ) from error
