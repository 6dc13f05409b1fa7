"""How much more memory the ranks can take. Only Linux tells; elsewhere there is no limit."""

import math
import re
import resource
from contextlib import suppress
from itertools import chain
from pathlib import Path

from mpi4py import MPI

# By controller: version 2 of cgroups names none.
_LIMIT_AND_USAGE = {"": ("memory.max", "anon"), "memory": ("memory.limit_in_bytes", "total_rss")}


def shortage(comm: MPI.Comm, needed: float) -> tuple[float, float] | None:
    """The bytes needed and free where they are tightest, if this rank's `needed` do not fit."""
    machine = comm.Split_type(MPI.COMM_TYPE_SHARED)
    together = machine.allreduce(needed), machine.allreduce(_free_on_machine(), op=MPI.MIN)
    machine.Free()
    budgets = chain(*comm.allgather([together, (needed, _free_in_process())]))
    wanted, free = max(budgets, key=lambda pair: pair[0] - pair[1])
    return (wanted, free) if wanted > free else None


def _free_on_machine() -> float:
    """Within the limits of a container or a batch job too."""
    free = _entry(Path("/proc/meminfo"), "MemAvailable:") * 1024
    for group, limit, in_use in _control_groups():
        # Only anonymous memory counts as used: the kernel gives up cached files when it must.
        used = _entry(group / "memory.stat", in_use)
        free = min(free, _entry(group / limit, "") - (used if math.isfinite(used) else 0))
    return free


def _free_in_process() -> float:
    limit, _ = resource.getrlimit(resource.RLIMIT_AS)
    used = _entry(Path("/proc/self/status"), "VmSize:") * 1024
    return math.inf if limit == resource.RLIM_INFINITY or math.isinf(used) else limit - used


def _control_groups() -> list[tuple[Path, str, str]]:
    """This process's memory cgroups and their parents, with their names for limit and usage."""
    groups = []
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if names := _LIMIT_AND_USAGE.get(controllers):
                root, own = Path("/sys/fs/cgroup", controllers), Path(path.lstrip("/"))
                groups += [(root / group, *names) for group in (own, *own.parents)]
    return groups


def _entry(file: Path, name: str) -> float:
    """The number after `name` at the start of a line, or infinity if there is none."""
    with suppress(OSError):
        if found := re.search(rf"^{name}\s*(\d+)", file.read_text(), re.MULTILINE):
            return float(found[1])
    return math.inf
