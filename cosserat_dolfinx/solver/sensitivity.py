"""How an equilibrium moves with a material's constant p: K u′ = −∂r/∂p.

UFL differentiates the stresses by p, and the cell kernel turns those rates into nodal forces.
Results are then read from a few states along the tangent (u′, 1), which takes no more solves.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cosserat_dolfinx.element.kernel.sampling import Quantity
from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.errors import ConvergenceError, InputError
from cosserat_dolfinx.physics.pointwise import STRAINS
from cosserat_dolfinx.runtime.parallel import warn
from cosserat_dolfinx.system.assembly import Residual
from cosserat_dolfinx.system.configuration import Configuration
from cosserat_dolfinx.system.equations import Equations
from cosserat_dolfinx.system.model import Model
from cosserat_dolfinx.system.variation import ShiftedBody, Variation

from . import leftovers
from .linear.solver import StepFailed
from .linearisation import EXACTLY, Drive, Equilibrium
from .statistics import Statistics
from .workspace import Workspace

_QUICKLY = 1e-5  # the accuracy of a solve by older factors
_NEARLY_SINGULAR = 1e4  # how many times faster than the stresses the motion then changes
_ZZ = 10  # in rows of four
_BATCH = 2_000  # cells at a time, which bounds the memory


class Stencil(NamedTuple):
    """A difference formula. `share` is the relative change in a step of 1."""

    steps: tuple[int, ...]
    weights: tuple[float, ...]
    share: float


FINE = Stencil((1, -1, 2, -2), (2 / 3, -2 / 3, -1 / 12, 1 / 12), 3e-4)
QUICK = Stencil((0, 1), (-1.0, 1.0), 1e-7)


class Neighbour(NamedTuple):
    """A state along the tangent, and its weight in a derivative."""

    weight: float
    model: Model
    state: Equilibrium


class Sensitivity:
    """What all derivatives of one equilibrium share. Every method is collective.

    Args:
        is_quick: About five digits will do instead of nine, which may spare a factorisation.
        is_linear: Newton's last tangent is as good as the state's own.
    """

    def __init__(self, state: Equilibrium, is_quick: bool = False, is_linear: bool = False) -> None:
        self._state, self._equations = state, state.workspace.equations
        self._is_quick, self._is_linear = is_quick, is_linear
        self._stencil = QUICK if is_quick else FINE
        if contacts := self._equations.contacts:
            raise InputError(
                f"With the {contacts[0].condition} there is no exact derivative: the zone of "
                "contact changes point by point. Compare two solves, the second with initial=."
            )

    def __call__(self, variation: Variation) -> tuple[Array, list[Neighbour]]:
        """The displacements and spins per unit of the constant, and the states along them."""
        state, stencil, rates = self._state, self._stencil, self._stress_rates(variation)
        stress_pace = _ratio(self._size(rates), self._stress_size)
        forces = self._element_forces(variation)
        if stress_pace:  # at the stresses' own size, so that no digits cancel
            own = self._equations.kernel.forces_of(state.at, rates / stress_pace)
            forces = forces + stress_pace * (own - self._holding_forces)
        motion = self._solve(-forces) if state.at.unknowns.largest(forces) else 0 * forces

        paces = (
            stress_pace,
            variation.pace,
            _cell_pace(variation),
            _ratio(state.workspace.motions.peak(motion), self._reach),
        )
        if paces[-1] > _NEARLY_SINGULAR * max(*paces[:-1], 1 / variation.size):
            warn(
                self._equations.comm,
                f"the tangent is nearly singular at load {state.load:.6g}, so the derivative by "
                f"{variation.name} is huge, and holds only for tiny changes.",
            )
        step = stencil.share / (max(paces) or 1 / variation.size)
        return motion, [
            self._neighbour(variation, motion, count * step, weight / step)
            for count, weight in zip(stencil.steps, stencil.weights)
        ]

    def _stress_rates(self, variation: Variation) -> Array:
        """∂(stress, couple stress)/∂p [cell, point, 2, 3, 3], at the strains as they are."""
        body, points = variation.body, variation.body.unknowns.elements.quadrature[0]
        cells, rates = body.mesh.cells(), np.zeros_like(self._stresses)
        graded = body.graded_parameters(cells, points), variation.graded_rates(cells, points)
        for number, uniform in variation.parameter_rates.items():
            law, names = body.laws[number], list(uniform)
            function, own = law.compile_rates(body.comm), np.flatnonzero(body.material_of == number)
            slots = np.array([names.index(name) for name in body.graded_names[number]], int)
            for rows in np.split(own, range(_BATCH, len(own), _BATCH)):
                inputs = np.empty((len(rows), len(points), STRAINS + 2 * len(names) + 1))
                inputs[..., :STRAINS] = self._strains[rows]
                inputs[..., STRAINS:] = np.hstack([law.parameters, *uniform.values(), 0])
                for first, values in zip((STRAINS, STRAINS + len(names)), graded):
                    inputs[..., first + slots] = values[rows, :, : len(slots)]
                found = function.for_each(flat := inputs.reshape(-1, inputs.shape[2]))
                if body.is_plane_stress:  # the thickness follows, so that its stress stays 0
                    across = law.moduli.for_each(flat)[:, _ZZ]
                    stiffness = np.where(across[:, _ZZ] == 0, np.inf, across[:, _ZZ])
                    found -= across * (found[:, _ZZ] / stiffness)[:, None]
                rates[rows] = found.reshape(len(rows), len(points), 2, 3, 4)[..., :3]
        return rates

    def _element_forces(self, variation: Variation) -> Array:
        """What the constant changes through the coupling's numbers, such as Regge's α and β."""
        state, stencil = self._state, self._stencil
        forces = np.zeros_like(state.residual.forces)
        if pace := _cell_pace(variation):
            step = stencil.share / pace
            for count, weight in zip(stencil.steps, stencil.weights):
                forces += weight / step * self._forces_with(variation, count * step)
        return forces

    def _forces_with(self, variation: Variation, change: float) -> Array:
        if not change:
            return self._state.residual.forces
        body = ShiftedBody(variation, change)
        equations = replace(self._equations, couple_shares=self._shares_in(body))
        with equations.kernel.using(body, with_parameters=False):
            return equations.residual(self._state.at, self._state.load).forces

    def _solve(self, forces: Array) -> Array:
        state, workspace = self._state, self._state.workspace
        drive = Drive(state.transform.forces(forces))

        def solve() -> Array:
            if self._is_linear:
                return state.solve_roughly(drive, _QUICKLY)
            if self._is_quick:
                return state.solve(drive, _QUICKLY)
            if workspace.solver.shows_pivots:
                state.factorise()
            return state.solve(drive, EXACTLY)

        with _keeping_factors(workspace), workspace.statistics.aside("derivatives"):
            try:
                motion = state.transform.motion(workspace.persist(solve))
            except StepFailed:
                motion = np.full_like(forces, np.nan)
        if state.at.unknowns.total(int(np.sum(~np.isfinite(motion)))):
            raise ConvergenceError(
                f"The tangent is singular at load {state.load:.6g}, so nothing has a derivative "
                "there. Take a state before or beyond the critical load."
            )
        return motion

    def _neighbour(
        self, variation: Variation, motion: Array, change: float, weight: float
    ) -> Neighbour:
        if not change:
            return Neighbour(weight, variation.model, self._state)
        state, body = self._state, ShiftedBody(variation, change)
        model = variation.model.with_body(body)
        equations = replace(
            self._equations, body=body, couple_shares=self._shares_in(body), get_kernel=model.kernel
        )
        at = state.at.moved(state.at.unknowns.with_ghosts(change * motion))
        return Neighbour(weight, model, _Nearby(state, equations, at))

    def _shares_in(self, body: ShiftedBody) -> Array:
        is_held = self._equations.couple_shares is self._equations.body.held_couple_shares
        return body.held_couple_shares if is_held else body.wide_couple_shares

    def _size(self, stresses: Array) -> float:
        largest = self._state.at.unknowns.largest
        return max(
            largest(stresses[:, :, 0]), largest(stresses[:, :, 1]) / self._equations.body.cell_size
        )

    @cached_property
    def _reach(self) -> float:
        return reach_of(self._state)

    @cached_property
    def _stress_size(self) -> float:
        return self._size(self._stresses)

    @cached_property
    def _samples(self) -> Array:
        """[cell, point, quantity, 3, 3]."""
        wanted = [Quantity.STRAIN, Quantity.WRYNESS, Quantity.STRESS, Quantity.COUPLE_STRESS]
        found = self._equations.kernel.sample(self._state.at, [*wanted, Quantity.ENERGY_DENSITY])
        if self._equations.body.is_plane_stress:
            found[0, ..., 2, 2] += found[-1, ..., 2, 2]
        return np.moveaxis(found, 0, 2)

    @cached_property
    def _strains(self) -> Array:
        """As the laws take them, [cell, point, entry]."""
        padded = np.pad(self._samples[:, :, :2], [(0, 0)] * 4 + [(0, 1)])
        return padded.reshape(*padded.shape[:2], STRAINS)

    @cached_property
    def _stresses(self) -> Array:
        return np.ascontiguousarray(self._samples[:, :, 2:4])

    @cached_property
    def _holding_forces(self) -> Array:
        """What the kernel adds to the forces of any stresses."""
        return self._equations.kernel.forces_of(self._state.at, 0 * self._stresses)


class _Nearby(Equilibrium):
    """An equilibrium to first order. Few results need its residual, so that waits."""

    _origin: Equilibrium

    def __init__(self, state: Equilibrium, equations: Equations, at: Configuration) -> None:
        workspace = Workspace(equations, state.workspace.options, "direct", Statistics())
        vars(self).update(workspace=workspace, at=at, load=state.load, _origin=state)

    @cached_property
    def residual(self) -> Residual:  # type: ignore[override]
        own, lender = self.workspace.equations, self._origin.workspace.equations
        with lender.kernel.using(own.body):  # a new kernel would cost more than the residual
            return replace(own, get_kernel=lender.get_kernel).residual(self.at, self.load)


def reach_of(state: Equilibrium) -> float:
    """Its largest turn, or displacement in sizes of the body, but at most 1."""
    motions, at_rest = state.workspace.motions, state.workspace.equations.body.at_rest
    return min(motions.peak(motions.between(at_rest, state.at)), 1.0)


def _cell_pace(variation: Variation) -> float:
    """The greatest rate of the coupling's numbers, each relative to the largest of its kind."""
    body, rates = variation.body, variation.cell_rates
    both = np.abs([rates.coupling_constants, body.coupling_constants]).max(axis=1, initial=0)
    changes, sizes = np.max(body.comm.allgather(both), axis=0)
    shares = body.unknowns.largest(np.array(rates[1:]))
    return max(*map(_ratio, changes, np.maximum(sizes, 1e-3 * sizes.max())), shares)


def _ratio(rate: float, size: float) -> float:
    return rate / size if size else 0.0


@contextmanager
def _keeping_factors(workspace: Workspace) -> Iterator[None]:
    """Factors that are made after the run has ended serve more derivatives, until the next run."""
    was_open = workspace.is_open
    try:
        yield
    finally:
        if not was_open:
            workspace.options.clear()
            leftovers.set_aside(workspace)
