"""The log of a run: a line for each step, and warnings that come once."""

import time

import numpy as np

from cosserat_dolfinx.estimation.estimate import Estimate
from cosserat_dolfinx.inputs.plan import Plan
from cosserat_dolfinx.inputs.validation import printable
from cosserat_dolfinx.runtime.parallel import inform, warn
from cosserat_dolfinx.solver.linearisation import Equilibrium
from cosserat_dolfinx.solver.stability.buckling import Mode
from cosserat_dolfinx.system.model import Model
from cosserat_dolfinx.system.terms.contact.penetration import doubts

from .text import duration, percent

_NEAR_SINGULARITY = 0.35  # radians
_MOST_NAMES = 8


class Progress:
    """Speaks on rank 0. Every method is collective."""

    def __init__(self, model: Model, plan: Plan, share_done: float | None) -> None:
        self._model, self._plan, self._comm = model, plan, model.comm
        self._began, self._share_at_start = time.perf_counter(), share_done or 0.0
        self._said: set[str] = set()
        self._critical_loads = ""

    def step(
        self,
        number: int,
        state: Equilibrium,
        iterations: int,
        stable: bool | None,
        share: float | None,
    ) -> None:
        """Report a converged step, after which this share of the run is done."""
        elapsed = time.perf_counter() - self._began
        parts = [f"step {number}: load {state.load:.6g}", f"{iterations} iterations"]
        parts += [] if stable is None else ["stable" if stable else "UNSTABLE"]
        parts.append(duration(elapsed))
        if share is not None and share < 1 and (gained := share - self._share_at_start) > 0:
            parts.append(f"about {duration(elapsed * (1 - share) / gained)} left")
        inform(self._comm, ", ".join(parts))
        if stable is False:
            self._warn_once(
                "unstable",
                f"the state at load {state.load:.6g} is unstable, so a real body would leave it."
                + self._model.body.doubt_of_instability(state.residual.least_volume_ratio)
                + self._advice_when_unstable(state),
            )
        if state.residual.least_volume_ratio <= 0:
            self._warn_once(
                "inverted",
                f"det F falls to {state.residual.least_volume_ratio:.3g} at load {state.load:.6g}: "
                "material has turned inside out. Use a smaller load, or a neo-Hooke material.",
            )
        for number, contact in enumerate(self._model.contacts):
            for topic, message in doubts(contact, state.at, state.load, state.residual.work):
                self._warn_once(f"obstacle {number} {topic}", message)
        self.watch_chart(state)

    def limits(self, loads: list[float]) -> None:
        """Warn of each limit load that load control has passed. Arc length follows the path."""
        for number, load in enumerate([] if self._plan.by_arc_length else loads):
            self._warn_once(
                f"limit {number}",
                f"the load has passed a limit load near {load:.4g}, where the body snaps. Any "
                "state beyond lies on another part of the path, which a real body may not settle "
                'on. control = "arc-length" follows the path between.',
            )

    def modes(self, modes: tuple[Mode, ...]) -> None:
        """Report the critical loads, if they have changed."""
        loads = [f"{mode.load:.6g}{' (estimate)' * mode.estimated}" for mode in modes]
        text = ", ".join(loads) or "none in sight"
        if self._plan.modes and text != self._critical_loads:
            inform(self._comm, f"  critical loads: {text}")
        self._critical_loads = text

    def estimate(self, found: Estimate, load: float | None = None) -> None:
        """Report the error of the last state, or of that at another load."""
        where = "" if load is None else f" at load {load:.6g}"
        text = f"estimated error{where}: {percent(found.error)}"
        if found.advice:
            warn(self._comm, f"{text}. {found.advice}")
        else:
            inform(self._comm, text)

    def unbounded(self, names: list[str]) -> None:
        """Report the answers that an accuracy cannot apply to."""
        if names:
            more = f" and {len(names) - _MOST_NAMES} more" * (len(names) > _MOST_NAMES)
            warn(
                self._comm,
                f"the accuracy does not cover {printable(', '.join(names[:_MOST_NAMES]))}{more}. "
                "At a concentrated load or a singular corner, such values have no limit as the "
                "mesh is refined, and a loaded pin lets the whole body sink. Spread the load or "
                "the support, round the corner, or probe further away.",
            )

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

    def _advice_when_unstable(self, state: Equilibrium) -> str:
        if not state.workspace.equations.is_symmetric:
            return " Use more steps, or an imperfect body under arc-length control."
        modes = "" if self._plan.modes else " modes = 1 finds the critical load."
        return modes + ("" if self._plan.branch else " If it buckles, branch = true follows that.")

    def _warn_once(self, topic: str, message: str) -> None:
        if topic not in self._said:
            self._said.add(topic)
            warn(self._comm, message)
