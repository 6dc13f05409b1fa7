"""What a run has cost so far."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass, field


@dataclass
class Statistics:
    """Counts, failed attempts included, and seconds by activity."""

    newton_iterations: int = 0
    tangent_assemblies: int = 0
    factorisations: int = 0
    stability_factorisations: int = 0
    krylov_iterations: int = 0
    seconds: dict[str, float] = field(default_factory=lambda: {"solve": 0.0, "tangent": 0.0})

    @contextmanager
    def aside(self, activity: str) -> Iterator[None]:
        """Time a block as an activity, and leave its work out of all other figures."""
        before = deepcopy(vars(self))
        with self.timing(activity):
            try:
                yield
            finally:
                vars(self).update(before)

    @contextmanager
    def timing(self, activity: str) -> Iterator[None]:
        """Add the time of a block to an activity's."""
        start = time.perf_counter()
        try:
            yield
        finally:
            self.seconds[activity] = self.seconds.get(activity, 0.0) + time.perf_counter() - start
