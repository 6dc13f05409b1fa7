"""The cache on disk, as one process sees it.

An entry is one file that ends in its own checksum and appears by an atomic rename. So whatever
happens to a writer, a reader finds either a whole entry or none. Locks only save double work.
"""

import errno
import fcntl
import hashlib
import os
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from cosserat_dolfinx.errors import StorageError

MAX_ENTRIES = 400
LOCK_PATIENCE = 300.0  # Seconds, after which the holder is taken to be suspended.
ABANDONED_AFTER = 86400.0
_CHECKSUM_SIZE = hashlib.sha256().digest_size


def folders() -> Iterator[Path]:
    """Yield the folders to search: the chosen one, then others until one can be written."""
    for folder in _candidates():
        yield folder
        if _is_writable(folder):
            return


def find(name: str) -> Path | None:
    """Return the file of an intact entry, and mark it as recently used."""
    for folder in folders():
        path = folder / name
        with suppress(OSError):
            stored = path.read_bytes()
            if hashlib.sha256(stored[:-_CHECKSUM_SIZE]).digest() == stored[-_CHECKSUM_SIZE:]:
                with suppress(OSError):
                    os.utime(path)
                return path
    return None


def read(path: Path) -> bytes:
    """Return what an entry holds."""
    return path.read_bytes()[:-_CHECKSUM_SIZE]


def add(name: str, build: Callable[[Path], bytes], on_wait: Callable[[], None]) -> Path:
    """Store what `build` makes in a scratch folder, unless another process gets there first."""
    *_, folder = folders()
    path = folder / name
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with _lock(path.with_suffix(".lock"), on_wait):
            if found := find(name):
                return found
            _prune(folder)
            _write(path, build)
    except OSError as error:
        raise StorageError(
            f"Cannot keep compiled kernels in {folder}: {error.strerror or error}. "
            "Make room there, or set COSSERAT_CACHE to another folder."
        ) from error
    return path


def _candidates() -> Iterator[Path]:
    if chosen := os.environ.get("COSSERAT_CACHE"):
        yield Path(chosen).expanduser().absolute()
    with suppress(RuntimeError):  # A container's user may have no home.
        user_cache = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
        yield Path(user_cache, "cosserat-dolfinx", "kernels").absolute()
    with suppress(OSError):
        private = Path(tempfile.gettempdir(), f"cosserat-dolfinx-{os.getuid()}")
        private.mkdir(mode=0o700, exist_ok=True)
        # Entries are executed, so a folder that someone else put there will not do.
        if private.lstat().st_uid == os.getuid():
            yield private


def _is_writable(folder: Path) -> bool:
    """Tell whether we may write in a folder. A full one counts: it is reported, not avoided."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        return error.errno in (errno.ENOSPC, errno.EDQUOT)
    return os.access(folder, os.W_OK | os.X_OK)


def _write(path: Path, build: Callable[[Path], bytes]) -> None:
    with tempfile.TemporaryDirectory(
        suffix=".scratch", prefix=path.stem, dir=path.parent, ignore_cleanup_errors=True
    ) as scratch:
        content = build(Path(scratch))
        draft = Path(scratch, "entry")
        with draft.open("wb") as file:
            file.write(content + hashlib.sha256(content).digest())
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)


@contextmanager
def _lock(path: Path, on_wait: Callable[[], None]) -> Iterator[None]:
    """Hold a lock that dies with its process, or go without if it cannot be had."""
    with ExitStack() as held:
        with suppress(OSError):  # Some cluster file systems have no locks.
            file = held.enter_context(path.open("a"))
            if not _try_lock(file.fileno()):
                on_wait()
                deadline = time.monotonic() + LOCK_PATIENCE
                while not _try_lock(file.fileno()) and time.monotonic() < deadline:
                    time.sleep(0.1)
        try:
            yield
        finally:
            with suppress(OSError):
                path.unlink()


def _try_lock(descriptor: int) -> bool:
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def _prune(folder: Path) -> None:
    """Remove the least recently used entries, and what killed processes left behind."""
    last_used = {}
    for path in folder.glob("*/cosserat-*"):
        with suppress(OSError):  # Another job may be pruning too.
            changed = path.stat().st_mtime
            abandoned = time.time() - changed > ABANDONED_AFTER
            if path.suffix == ".bin":
                last_used[path] = changed
            elif path.suffix == ".scratch" and abandoned:
                shutil.rmtree(path)
            elif path.suffix == ".lock" and abandoned:
                path.unlink()
    newest_first = sorted(last_used, key=last_used.__getitem__, reverse=True)
    for path in newest_first[MAX_ENTRIES - 1 :]:
        with suppress(OSError):
            path.unlink()
