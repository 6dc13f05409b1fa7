"""What a search for an accuracy has found, for the run that reports it."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, Self

from cosserat_dolfinx.estimation.estimate import Estimate, work_of
from cosserat_dolfinx.solver.linearisation import Equilibrium


@dataclass(frozen=True)
class Findings:
    """They belong to one mesh and method.

    Attributes:
        errors: Relative errors by the answers' keys; infinite where an answer has no limit.
        rounds: A row for each mesh so far.
        record: What a resumed search needs, as plain data.
        shortfall: Why the search has ended short of the accuracy, if it has.
        work: That of the state at the last load level, to recognise it by.
        estimate: That state's, if it is known.
    """

    requested: float
    errors: dict[str, float]
    is_met: bool
    rounds: list[dict[str, Any]]
    record: dict[str, Any] = field(default_factory=dict)
    shortfall: str | None = None
    work: float | None = None
    estimate: Estimate | None = None

    @property
    def reached(self) -> float | None:
        """The largest error of an answer that has a limit."""
        return max(filter(math.isfinite, self.errors.values()), default=None)

    @property
    def is_final(self) -> bool:
        """Whether the accuracy is met, and the load path is being followed with it."""
        return self.is_met and bool(self.record["is_on_path"])

    @property
    def unbounded(self) -> list[str]:
        """The answers that have no limit."""
        return [name for name, error in self.errors.items() if math.isinf(error)]

    def for_end(self, state: Equilibrium) -> Self:
        """These, unless the load path has ended at another equilibrium than the search."""
        if self.work is None or math.isclose(work_of(state), self.work, rel_tol=self.requested):
            return self
        shortfall = (
            "the load path ends at another equilibrium than the one that the mesh was refined for. "
            'Follow it with control = "arc-length"'
        )
        return replace(self, errors={}, is_met=False, shortfall=shortfall, estimate=None)

    def describe(self) -> dict[str, Any]:
        """For summary.json."""
        return {
            "requested": self.requested,
            "reached": self.reached,
            "met": self.is_met,
            "errors": self.errors,
            "no_limit": self.unbounded,
            "rounds": self.rounds,
        }
