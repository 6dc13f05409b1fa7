"""Get one piece of compiled code onto every rank, compiling it at most once for each CPU."""

import hashlib
import platform
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from mpi4py import MPI

from cosserat_dolfinx.errors import CosseratError
from cosserat_dolfinx.runtime.parallel import inform, shared_errors

from . import store

_loaded: dict[str, Any] = {}


@dataclass(frozen=True)
class Recipe[T]:
    """How to make some machine code in a scratch folder, and how to load it from its entry."""

    what: str
    cpu: str
    inputs: object  # Its repr holds everything that the code depends on, library versions too.
    build: Callable[[Path], bytes]
    load: Callable[[Path], T]

    @property
    def name(self) -> str:
        return f"{sys.platform}-{platform.machine()}-{self.cpu}/cosserat-{digest(self.inputs)}.bin"


def digest(value: object) -> str:
    """Return a short hash of a value's repr."""
    return hashlib.sha256(repr(value).encode()).hexdigest()[:32]


def obtain[T](recipe: Recipe[T], comm: MPI.Comm) -> T:
    """Return the loaded code: from memory, the cache, another rank or the compiler."""
    name = recipe.name
    if not comm.allreduce(name in _loaded, op=MPI.LAND):
        path = store.find(name)
        if not comm.allreduce(path is not None, op=MPI.LAND):
            path = _supply(recipe, path, comm)
        assert path is not None
        with shared_errors(comm):
            if name not in _loaded:
                _loaded[name] = recipe.load(path)
    code: T = _loaded[name]
    return code


def _supply(recipe: Recipe[Any], path: Path | None, comm: MPI.Comm) -> Path:
    """Let one rank of each kind of CPU provide the entry, and copy it to caches that lack it."""
    name = recipe.name
    names, found = zip(*comm.allgather((name, path is not None)))
    peers = [rank for rank, other in enumerate(names) if other == name]
    provider = next((rank for rank in peers if found[rank]), peers[0])

    content, failure = b"", None
    if comm.rank == provider:
        try:
            content = store.read(path or _compile(recipe))
        except Exception as error:
            failure = error
    _sleep_until_all_arrive(comm)
    _raise_everywhere(failure, recipe.what, comm)

    group = comm.Split(color=provider, key=comm.rank)
    content = group.bcast(content, root=peers.index(provider))
    group.Free()
    with shared_errors(comm):
        return store.find(name) or store.add(name, lambda _: content, on_wait=lambda: None)


def _compile(recipe: Recipe[Any]) -> Path:
    def build(scratch: Path) -> bytes:
        inform(MPI.COMM_SELF, f"Compiling {recipe.what} (first use only) ...")
        return recipe.build(scratch)

    waiting = f"Waiting for {recipe.what} from another job ..."
    return store.add(recipe.name, build, on_wait=partial(inform, MPI.COMM_SELF, waiting))


def _sleep_until_all_arrive(comm: MPI.Comm) -> None:
    """Wait like a barrier, but leave the cores to the compiler: MPI's own waiting spins."""
    barrier = comm.Ibarrier()
    while not barrier.Test():
        time.sleep(0.02)


def _raise_everywhere(failure: Exception | None, what: str, comm: MPI.Comm) -> None:
    with shared_errors(comm):
        if isinstance(failure, CosseratError):
            raise failure
    reasons = comm.allgather(failure and f"{type(failure).__name__}: {failure}")
    if reason := next(filter(None, reasons), None):
        raise RuntimeError(f"Could not compile {what}. {reason}") from failure
