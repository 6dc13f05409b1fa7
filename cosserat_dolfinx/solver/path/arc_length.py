"""Arc-length control: the load is an unknown, and falls where the path needs it to."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from cosserat_dolfinx.errors import ConvergenceError
from cosserat_dolfinx.solver.linear.solver import StepFailed
from cosserat_dolfinx.solver.linearisation import Equilibrium
from cosserat_dolfinx.solver.newton.iteration import Newton

from .tracing import Pace, Tracer, Watcher, first_state


class ArcLengthControl:
    """Follows the path to load 1, in steps that change the load by about 1/`count` at most."""

    def __init__(self, count: int, tolerance: float, branch: bool, on_leaving: Watcher) -> None:
        self._settings = (1 / count, tolerance, branch, on_leaving)
        self._tolerance, self._pace, self._load = tolerance, Pace(), 0.0
        self.limit_loads: list[float] = []

    @property
    def progress(self) -> dict[str, Any]:
        """Plain data for `resume`."""
        return asdict(self._pace)

    def resume(self, progress: dict[str, Any], load: float) -> None:
        """Go on in the direction and at the pace of an earlier run."""
        self._pace, self._load = Pace(**progress), load

    @property
    def share_done(self) -> float | None:
        """1 at the end. Until then nobody knows how long the path is."""
        return 1.0 if self._load == 1 else None

    def steps(self, newton: Newton, state: Equilibrium) -> Iterator[Equilibrium]:
        """Yield the state after each step."""
        if not self._pace.steps:
            try:
                state = first_state(newton, state, self._settings[0], self._tolerance)
            except StepFailed as failure:
                raise ConvergenceError(
                    f"No equilibrium was found at load 0: {failure}. Let the conditions start "
                    "from zero."
                ) from None
        tracer = Tracer(newton, self._pace, 1.0, *self._settings, self.limit_loads)
        for reached in tracer.follow(state):
            self._load = reached.load
            yield reached
