"""A run's folder of results, which moves from one complete step to the next."""

import json
import os
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
from dolfinx.mesh import Mesh
from numpy.typing import ArrayLike, NDArray

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.errors import InputError, StorageError
from cosserat_dolfinx.runtime.parallel import log, on_root

from . import checkpoint, folder
from .checkpoint import Checkpoint
from .exchange import CellOrder
from .field_file import FieldFile, Fields, is_field_file
from .folder import CHECKPOINT, FIELDS, HISTORY, SUMMARY
from .grid import cell_vertices
from .identity import Identity, refuse
from .locking import lock
from .tables import History, is_summary, summary_text


@dataclass(frozen=True)
class Step:
    """What is kept of a converged step. The arrays are this rank's; the rest is alike on all.

    Attributes:
        row: The row of history.csv, with a key "load".
        summary: The content of summary.json.
        fields: Arrays (owned cells, nodes, components) at the nodes of Basix's equispaced Lagrange
            element, of one degree for the whole run; or with one number for each cell.
        restart: Float arrays (owned cells, ...) that `Results.restore` gives back exactly.
        progress: JSON data that `Results.restore` gives back.
    """

    row: Mapping[str, Any]
    summary: Mapping[str, Any]
    fields: Fields
    restart: Mapping[str, NDArray[np.floating]]
    progress: Mapping[str, Any]


class Results:
    """Holds an output folder for the length of a `with` block. Every method is collective.

    Args:
        directory: The folder, which is made if it is missing.
        domain: The mesh.
        regions: An integer for each owned cell. Fields are not averaged across regions.
        identity: What a checkpoint must share with this run to be resumed.
        resume: Continue earlier results.
        overwrite: Replace them. With neither, they are refused.
    """

    def __init__(
        self,
        directory: str | os.PathLike[str],
        domain: Mesh,
        regions: ArrayLike,
        identity: Identity,
        resume: bool,
        overwrite: bool,
    ) -> None:
        self._comm, self._resume, self._overwrite = domain.comm, resume, overwrite
        self.directory: Path = self._comm.bcast(Path(directory).absolute())
        self._held = ExitStack()
        self._take(domain, regions, identity)
        self._holds_other = False

    def switch(self, domain: Mesh, regions: ArrayLike, identity: Identity) -> None:
        """Go over to another discretisation. The files stay until its first step replaces them."""
        self._holds_other |= self._last is not None
        self._take(domain, regions, identity)

    def _take(self, domain: Mesh, regions: ArrayLike, identity: Identity) -> None:
        self._cells = CellOrder(domain)
        regions = np.asarray(regions, dtype=np.int64)
        self._field_file = FieldFile(self.directory / FIELDS, domain, regions, self._cells)
        # The arrays are stored cell by cell, so they fit no other numbering of the same body.
        numbering = self._cells.share(np.column_stack([cell_vertices(domain), regions]))
        stated = {
            **identity.stated,
            "the mesh's cell count": self._cells.total,
            "the checksum of cells and regions": f"{checkpoint.checksum(self._comm, numbering):x}",
        }
        self._identity = replace(identity, stated=stated)
        self._last: Checkpoint | None = None
        self._waiting: Fields = {}

    def __enter__(self) -> Self:
        try:
            if self._on_root(self._claim):
                path = self.directory / CHECKPOINT
                self._last = last = checkpoint.read(self._comm, path, self._identity, self._cells)
                summary = json.loads(last.summary)
                refuse(path, self._identity.changes(last.samples, self._owned(last), summary))
                self._on_root(lambda: self._return_to(last))
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._held.close()

    def restore(self) -> tuple[dict[str, Array], dict[str, Any]] | None:
        """Return the last checkpoint's restart arrays and progress, or None if there is none."""
        return (self._owned(self._last), self._last.progress) if self._last else None

    def record(self, step: Step) -> None:
        """Add a step to all files. It counts from the moment that its checkpoint is in place."""
        history = (self._last.history if self._last else History()).with_row(step.row)
        arrays = {
            name: self._cells.share(np.asarray(step.restart[name], dtype=np.float64))
            for name in sorted(step.restart)
        }
        summary = summary_text(step.summary)
        identity = self._identity.stated, self._identity.samples
        state = Checkpoint(*identity, dict(step.progress), summary, history, arrays, None)
        self._commit(state, float(step.row["load"]), step.fields)

    def add_fields(self, fields: Fields) -> None:
        """Store fields that belong to no step. Every step shows them, the earlier ones too."""
        self._waiting = {**self._waiting, **fields}
        if self._last and fields:
            self._commit(self._last, None, {})

    def write_summary(self, summary: Mapping[str, Any]) -> None:
        """Replace summary.json."""
        text, path = summary_text(summary), self.directory / SUMMARY
        if self._last:
            self._last = replace(self._last, summary=text)
        elif self._holds_other:
            return

        def write() -> None:
            try:
                folder.draft_of(path).write_text(text)
                folder.publish(path)
            finally:
                folder.remove_drafts(self.directory)

        self._on_root(write)

    def _owned(self, state: Checkpoint) -> dict[str, Array]:
        return {name: self._cells.owned(share) for name, share in state.arrays.items()}

    def _claim(self) -> bool:
        """Lock the folder, and tell whether there is a checkpoint to resume."""
        directory = self.directory
        self._held.enter_context(lock(directory))
        if not (self._resume or self._overwrite) and folder.holds_results(directory):
            raise InputError(
                f'"{directory}" already holds results. Replace them with --overwrite, '
                "continue them with --resume, or choose another folder."
            )
        folder.remove_drafts(directory)
        if self._resume:
            if (directory / CHECKPOINT).exists():
                return True
            _refuse_to_replace(directory)
        # A folder that takes no files should fail now, and not after the first step's work.
        folder.draft_of(directory / SUMMARY).write_text("{}")
        folder.remove_drafts(directory)
        if self._resume:
            for name in (FIELDS, SUMMARY):
                (directory / name).unlink(missing_ok=True)
        else:
            folder.remove_results(directory)
        return False

    def _return_to(self, state: Checkpoint) -> None:
        self._field_file.reopen(state.edition)
        self._draft_tables(state)
        for name, is_own in ((HISTORY, state.history.is_in), (SUMMARY, is_summary)):
            if os.path.lexists(path := self.directory / name) and not is_own(path):
                kept = folder.set_aside(path, f"{path.suffix}.kept")
                log.warning('Warning: "%s" is not as this run left it. It is now "%s".', path, kept)
        self._publish_tables()

    def _commit(self, state: Checkpoint, load: float | None, fields: Fields) -> None:
        """Write all that takes space, replace the checkpoint, and let the other files follow."""
        path = self.directory / CHECKPOINT
        try:
            state = replace(state, edition=self._field_file.prepare(load, fields, self._waiting))
            checkpoint.write_draft(self._comm, path, state)
            self._on_root(lambda: self._draft_tables(state))
            self._on_root(lambda: folder.publish(path))
        except StorageError:
            if self._comm.rank == 0:
                self._field_file.abandon()
                folder.remove_drafts(self.directory)
            raise
        self._last = state
        if self._comm.bcast(state.edition is not None):
            self._waiting = {}
        self._on_root(lambda: self._field_file.show(state.edition))
        self._on_root(self._publish_tables)

    def _draft_tables(self, state: Checkpoint) -> None:
        folder.draft_of(self.directory / HISTORY).write_bytes(state.history.encode())
        folder.draft_of(self.directory / SUMMARY).write_text(state.summary)

    def _publish_tables(self) -> None:
        folder.publish(self.directory / HISTORY)
        folder.publish(self.directory / SUMMARY)

    def _on_root[T](self, work: Callable[[], T]) -> T:
        return on_root(self._comm, folder.storage_errors(self.directory)(work))


def _refuse_to_replace(directory: Path) -> None:
    """With no checkpoint, a resumed run may only replace what a run leaves before its first one."""
    if any(os.path.lexists(directory / name) for name in (HISTORY, CHECKPOINT)):
        raise InputError(
            f'Cannot resume: "{directory}" holds results, but their {CHECKPOINT} is gone. '
            "Put it back, or start again with --overwrite."
        )
    for name, is_own in ((FIELDS, is_field_file), (SUMMARY, is_summary)):
        if os.path.lexists(path := directory / name) and not is_own(path):
            raise InputError(
                f'Cannot resume: "{path}" is not from this program, and would be replaced. '
                "Move it away, or choose another folder with --output."
            )
