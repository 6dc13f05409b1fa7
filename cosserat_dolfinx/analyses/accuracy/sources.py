"""Which cells cause the error of each kind of answer."""

import math
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.estimation.defects import COUPLE, Defects, Recovery, rates
from cosserat_dolfinx.estimation.estimate import is_unstrained, work_of
from cosserat_dolfinx.inputs.conditions import Support
from cosserat_dolfinx.solver.linearisation import Drive, Equilibrium
from cosserat_dolfinx.system.configuration import Configuration
from cosserat_dolfinx.system.constraints.plates import Plate
from cosserat_dolfinx.system.places import Place
from cosserat_dolfinx.system.probing.probes import Probe

from .singular import Singularities

_STEP = 1e-5  # the peak of a motion that is both linear and clear of rounding
_ROUGHLY = 0.03

type Wrench = tuple[Array, Array]
"""Two vectors: for a displacement or a force, and for a rotation or a moment."""


class Sources:
    """For one state. Parts are arrays [owned cell, axis], and every method is collective.

    Attributes:
        work: That of the defects in each owned cell, but for those that are left alone.
        work_at_pins: That of the defects in all cells that touch a loaded pin.
    """

    def __init__(self, state: Equilibrium) -> None:
        self._state, self._equations = state, state.workspace.equations
        self._recovery = Recovery(self._equations)
        self._defects = self._recovery(state.at, state.load)
        self.singularities = Singularities(state, self._recovery.faces)
        work = self._recovery.work(self._defects)
        self.work, at_pins = work * ~self.singularities.left_alone, work[self.singularities.at_pins]
        self.work_at_pins = self._equations.unknowns.total(float(at_pins.sum()))
        self._densities = self.work / self._recovery.volumes.sum(axis=1)
        volume = self._equations.body.volume
        self._usual = math.inf if is_unstrained(state) else work_of(state) / volume

    def of_response(self) -> Array:
        """The parts of the energy's error."""
        return self.work[:, None] * self._shares

    def of_mode(self, motion: Array) -> Array:
        """The parts of a critical load's error, from its mode on the owned unknowns."""
        moved, step = self._nudged(motion)
        defects, recovery = self._defects_of(motion), self._recovery
        fields = rates(recovery.fields(self._state.at), recovery.fields(moved), step)
        return self._work_of(defects)[:, None] * self._shares_of(defects, fields)

    def of_answers(
        self, probes: Mapping[Probe | Plate, Wrench], grips: Mapping[str | int, Wrench]
    ) -> Array:
        """The parts of the error of a weighted sum of motions, and of groups' reactions.

        By Betti's theorem, it is the work of the defects on those of the body under the weights.
        """
        state, T, unknowns = self._state, self._state.transform, self._equations.unknowns
        loads = np.zeros(unknowns.local_count)
        for probe, wrench in probes.items():
            probe.add_load(loads, *wrench)
        forces, held = unknowns.owned_sums(loads), self._held_motion(grips)
        if unknowns.largest(held):
            moved, step = self._nudged(T.motion(held))
            pull = self._equations.residual(moved, state.load).forces - state.residual.forces
            forces -= pull / step
        dual = T.motion(state.solve_roughly(Drive(T.forces(forces), held), _ROUGHLY))
        weights = self._work_of(self._defects_of(dual))
        return np.asarray(np.sqrt(self.work * weights)[:, None] * self._shares)

    def of_stress(self, point: Array) -> Array:
        """The parts of a stress's error at a point. A cell's balanced defect fades fast."""
        diameters = self._equations.body.cells.diameter
        gaps = np.linalg.norm(self._equations.unknowns.cell_geometry - point, axis=2).min(axis=1)
        fading = (diameters / (diameters + gaps)) ** 4
        return np.asarray((np.sqrt(self._densities) * fading)[:, None] * self._shares)

    def near(self, probe: Probe) -> tuple[float, float, bool]:
        """In a probe's cells: the defect's root mean square over the body's stress's, their size,
        and whether a thin layer causes most of it."""
        body, cells = self._equations.body, probe.cells
        in_layer = self._recovery.work([self._defects[COUPLE]])[cells]
        own = [self.work[cells], self._recovery.volumes[cells], in_layer]
        work, volume, in_layers = body.unknowns.total(np.array([each.sum() for each in own]))
        size = body.unknowns.largest(body.cells.diameter[cells])
        return float(np.sqrt(work / volume / self._usual)), size, bool(in_layers > work / 2)

    def _held_motion(self, grips: Mapping[str | int, Wrench]) -> Array:
        """Each group moved as a rigid body, as far as it is held, in the solver's unknowns."""
        unknowns, basis = self._equations.unknowns, self._equations.basis
        nodes, motion = unknowns.displacement, np.zeros(unknowns.owned_count)
        for group, (shift, turn) in grips.items():
            on = unknowns.owned_on(nodes, Place.of_group(unknowns.mesh, group, Support.dimensions))
            motion[nodes.dofs[on]] += shift + np.cross(
                turn, (nodes.x + self._state.at.displacement)[on]
            )
            motion[unknowns.rotation.dofs[on]] += turn
        return np.asarray(self._state.transform.coordinates(motion) * basis.held)

    @cached_property
    def _shares(self) -> Array:
        return self._shares_of(self._defects, self._recovery.fields(self._state.at))

    def _nudged(self, motion: Array) -> tuple[Configuration, float]:
        step = _STEP / (self._state.workspace.motions.peak(motion) or 1.0)
        return self._state.at.moved(step * self._equations.unknowns.with_ghosts(motion)), step

    def _defects_of(self, motion: Array) -> Defects:
        moved, step = self._nudged(motion)
        return rates(self._defects, self._recovery(moved, self._state.load), step)

    def _work_of(self, defects: Defects) -> Array:
        return self._recovery.work(defects) * ~self.singularities.left_alone

    def _shares_of(self, defects: Defects, fields: Defects) -> Array:
        if self._equations.unknowns.elements.shape.is_simplex:
            return np.ones(1)
        return self._recovery.shares_by_axis(defects, fields)
