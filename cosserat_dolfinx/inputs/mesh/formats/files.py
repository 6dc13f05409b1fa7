"""Refuse a file that is missing or too large, and name it in every error."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from cosserat_dolfinx.errors import InputError, did_you_mean

_MAX_BYTES = 2 * 10**9


def require_file(path: Path) -> None:
    """Refuse anything but a file within the limit of size."""
    if path.is_dir():
        raise InputError("This is a folder. Give a mesh file, such as body.msh.")
    if not path.is_file():
        nearest = did_you_mean(path.name, [other.name for other in path.parent.glob("*")])
        raise InputError(f"The mesh file does not exist.{nearest or ' Check the path.'}")
    if path.stat().st_size > _MAX_BYTES:
        raise InputError(
            f"The file is over the limit of {_MAX_BYTES / 1e9:g} GB. Use larger cells."
        )


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Put the file's name before an error."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: It cannot be read: {error.strerror}.") from None
