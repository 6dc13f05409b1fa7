"""Keep other runs out of an output folder."""

import fcntl
import os
from pathlib import Path

from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.runtime.parallel import log

from .folder import storage_errors

LOCK = ".cosserat.lock"


def lock(directory: Path) -> int:
    """Make the folder and lock it until the returned descriptor is closed or the process dies."""
    with storage_errors(directory):
        try:
            directory.mkdir(parents=True, exist_ok=True)
        except (FileExistsError, NotADirectoryError, ValueError) as error:
            raise InputError(
                f'The output folder "{directory}" is a file, lies inside one or has no valid name. '
                "Choose a folder with --output."
            ) from error
        descriptor = os.open(directory / LOCK, os.O_RDWR | os.O_CREAT, 0o666)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(descriptor)
        raise InputError(
            f'Another run is writing to "{directory}". '
            "Wait for it to end, or choose another folder with --output."
        ) from None
    except OSError:
        log.warning('Warning: "%s" cannot be locked. Keep other runs out of it.', directory)
    return descriptor
