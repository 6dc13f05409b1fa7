"""The log of a run: a line for each step, and warnings that come once."""

import time

import numpy as np

from .model import Model
from .parallel import inform, warn
from .solver.newton import Equilibrium

_NEAR_SINGULARITY = 0.35  # radians


class Progress:
    """Speaks on rank 0. Every method is collective."""

    def __init__(self, model: Model, share_done: float) -> None:
        self._model, self._comm = model, model.comm
        self._began, self._share_at_start = time.perf_counter(), share_done
        self._said: set[str] = set()

    def step(
        self, number: int, state: Equilibrium, iterations: int, stable: bool | None, share: float
    ) -> None:
        """Report a converged step, after which this share of the run is done."""
        elapsed, gained = time.perf_counter() - self._began, share - self._share_at_start
        parts = [f"step {number}: load {state.load:.6g}", f"{iterations} iterations"]
        parts += [] if stable is None else ["stable" if stable else "UNSTABLE"]
        parts.append(f"{_duration(elapsed)}")
        if gained > 0 and share < 1:
            parts.append(f"about {_duration(elapsed * (1 - share) / gained)} left")
        inform(self._comm, ", ".join(parts))
        if stable is False:
            self._warn_once(
                "unstable",
                f"the state at load {state.load:.6g} is unstable, so a real body would leave it. "
                "modes = 1 finds the critical load, and branch = true follows the buckled path.",
            )
        if state.residual.least_volume_ratio <= 0:
            self._warn_once(
                "inverted",
                f"det F falls to {state.residual.least_volume_ratio:.3g} at load {state.load:.6g}: "
                "material has turned inside out. Use a smaller load, or a neo-Hooke material.",
            )
        self.watch_chart(state)

    def watch_chart(self, state: Equilibrium) -> None:
        """Warn if the rotations come near the singularity of their chart."""
        at, method = state.at, self._model.body.method
        if at.chart is None:
            return
        excess = np.maximum(_NEAR_SINGULARITY - at.chart.clearance(at.coordinates), 0)
        if at.unknowns.largest(excess) > 0:
            self._warn_once(
                "chart",
                f"at load {state.load:.6g} the rotations are near {at.chart.singularity}. "
                f'rotation = "{method.rotation}" is not objective, and loses accuracy there: '
                'use "geodesic".',
            )

    def _warn_once(self, topic: str, message: str) -> None:
        if topic not in self._said:
            self._said.add(topic)
            warn(self._comm, message)


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.1f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"
