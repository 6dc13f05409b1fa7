"""Keep other runs out of an output folder."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.runtime.parallel import log
from cosserat_dolfinx.runtime.slurm import job_step, lone_task

from .folder import storage_errors

LOCK = ".cosserat.lock"

_SEPARATE_TASKS = (
    "srun has started its tasks as separate runs: join them with srun --mpi=pmi2, "
    "or give each its own folder with --output."
)


@contextmanager
def lock(directory: Path) -> Iterator[None]:
    """Make the folder, and lock it until the block ends or the process dies."""
    with storage_errors(directory):
        try:
            directory.mkdir(parents=True, exist_ok=True)
        except (FileExistsError, NotADirectoryError, ValueError) as error:
            raise InputError(
                f'The output folder "{directory}" is a file, lies inside one or has no valid name. '
                "Choose a folder with --output."
            ) from error
        file = (directory / LOCK).open("a+b", buffering=0)
    with file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            wait = "Wait for it to end, or choose another folder with --output."
            advice = wait if lone_task() is None else _SEPARATE_TASKS
            raise InputError(f'Another run is writing to "{directory}". {advice}') from None
        except OSError:
            log.warning('Warning: "%s" cannot be locked. Keep other runs out of it.', directory)
        if (task := lone_task()) is not None:
            _sign(file.fileno(), directory, task)
        yield


def _sign(descriptor: int, directory: Path, task: str) -> None:
    """Keep the folder for one task of an `srun` call, also after that task has ended."""
    with storage_errors(directory):
        step, _, owner = os.pread(descriptor, 256, 0).decode(errors="replace").partition(" ")
        if step == job_step() and owner != task:
            raise InputError(f'Task {owner} has written to "{directory}". {_SEPARATE_TASKS}')
        os.ftruncate(descriptor, 0)
        os.pwrite(descriptor, f"{job_step()} {task}".encode(), 0)
