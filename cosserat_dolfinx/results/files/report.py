"""The folder of an analysis that has no steps, and so no history and no checkpoint."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from mpi4py import MPI

from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.runtime.parallel import on_root

from . import folder
from .locking import lock
from .tables import summary_text


@contextmanager
def report_in(
    directory: Path, overwrite: bool, comm: MPI.Comm
) -> Iterator[Callable[[Mapping[str, Any]], None]]:
    """Hold an empty folder, and give a way to write its summary.json. Collective."""
    path = directory / folder.SUMMARY

    @folder.storage_errors(directory)
    def claim() -> None:
        held.enter_context(lock(directory))
        if not overwrite and folder.holds_results(directory):
            raise InputError(
                f'"{directory}" already holds results. Replace them with --overwrite, or choose '
                "another folder."
            )
        folder.draft_of(path).write_text("{}")  # so that it fails now, and not after the work
        folder.remove_drafts(directory)
        folder.remove_results(directory)

    @folder.storage_errors(directory, "Choose a folder with room, with --output.")
    def write(summary: Mapping[str, Any]) -> None:
        folder.draft_of(path).write_text(summary_text(summary))
        folder.publish(path)

    with ExitStack() as held:
        on_root(comm, claim)
        yield lambda summary: on_root(comm, lambda: write(summary))
