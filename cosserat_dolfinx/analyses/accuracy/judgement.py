"""The error of each answer at one load, from how it has changed from round to round."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from cosserat_dolfinx.analyses.readings import (
    ENERGY,
    STRESSES,
    Reading,
    difference,
    frequency_keys,
    reading_of,
    with_frequencies,
)
from cosserat_dolfinx.element.shapes import Array, in_space
from cosserat_dolfinx.estimation.estimate import Estimate, weight_of_defects, work_of
from cosserat_dolfinx.inputs.plan import Plan
from cosserat_dolfinx.solver.linearisation import Equilibrium
from cosserat_dolfinx.state import BucklingMode, State, Vibration
from cosserat_dolfinx.system.action import nodal_values
from cosserat_dolfinx.system.constraints.plates import PlatenMotion
from cosserat_dolfinx.system.model import Model
from cosserat_dolfinx.system.probing.probes import Probe

from .marking import Source
from .sources import Sources, Wrench

RESPONSE = "response"
_SAFETY = 2  # an estimate may be too low, so it must fall this far below the accuracy
_FAR_TURN = 2.5
_SMALL = 0.1  # of the error of a usual value: a smaller value may be a zero with a steady error
# The defects tell what share of an error a round has left. They are believed within these bounds.
_LEAST_LEFT, _MOST_LEFT = 0.2, 0.6
_SHRUNK, _TINY_CELL = 4, 1 / 8  # cells at a probe, against earlier ones and the body's thickness


@dataclass(frozen=True)
class Observation:
    """What later rounds need to know of one, at one load. It is plain data.

    Attributes:
        response: The error that the defects alone give.
        near: For each probe, the defect of the stress there, and the size of the cells.
        at_pins: The error in the cells at loaded pins, once those are left alone.
        on_pins: The components of their forces.
    """

    load: float
    response: float
    values: dict[str, Any]
    near: dict[str, list[float]]
    at_pins: float = 0.0
    on_pins: list[float] = field(default_factory=list)


class Judgement:
    """Of a state, given the observations of the earlier rounds at its load. Collective.

    Attributes:
        errors: Relative ones. They are infinite for answers that have no limit.
        unsettled: Those not safely below the accuracy, or that no earlier round confirms.
    """

    def __init__(
        self,
        model: Model,
        plan: Plan,
        state: State,
        equilibrium: Equilibrium,
        earlier: Sequence[Observation],
    ) -> None:
        assert plan.accuracy is not None
        self._model, self._plan, self._state, self._accuracy = model, plan, state, plan.accuracy
        self._goal = plan.accuracy / _SAFETY
        self._sources, self._earlier = Sources(equilibrium), earlier
        is_last = state.load == plan.levels[-1]
        modes = state.vibrations(plan.vibrations) if plan.vibrations and is_last else ()
        self._vibrations, reading = frequency_keys(modes), reading_of(state, model, plan)
        self._reading = reading = with_frequencies(_with_critical_loads(reading, state), modes)
        self._probes = {name: Probe(model.body, point) for name, point in plan.probes.items()}
        self._near = {name: self._sources.near(probe) for name, probe in self._probes.items()}
        # Past a half turn, a rotation vector's length no longer tells how far a point has turned.
        self._turns_far = model.body.unknowns.largest(state.rotation.x.array) > _FAR_TURN
        weight = weight_of_defects(equilibrium)
        by_cell = self._sources.work * weight
        response = min(model.body.unknowns.total(float(by_cell.sum())), 1.0)
        values = {name: value.tolist() for name, value in reading.values.items()}
        near = {name: list(found[:2]) for name, found in self._near.items()}
        is_resolved = self._sources.singularities.is_resolved
        at_pins = is_resolved * self._sources.work_at_pins * weight
        pins = self._sources.singularities.pins
        on_pins = [float(each) for pin in pins for each in state.reaction(str(pin.on)).force]
        self.observation = Observation(state.load, response, values, near, at_pins, on_pins)

        errors = {name: self._error(name) for name in reading.values}
        for name, mode in self._vibrations.items():
            errors[name] = max(errors[name], mode.estimated_error)
        if weight:  # The response's work includes a foundation's, and the stored energy does not.
            own = model.body.unknowns.total(float(self._sources.work.sum()))
            errors[ENERGY] = max(errors[ENERGY], min(own / work_of(equilibrium), 1.0))
        unbounded, chased = set(self._at_loads()), set(errors)
        if any(each.at_pins > self._goal for each in (*earlier, self.observation)):
            unbounded |= set(self._moved_by_pins())
        # Until its cells are as small as it is thick, a shell has a deflection under a force.
        chased -= {name for name in unbounded if is_resolved or name.endswith(".rotation")}
        unbounded |= (corners := set(self._singular_stresses()))
        errors[RESPONSE] = max(response, errors[ENERGY] if ENERGY in chased else 0.0)
        known = {RESPONSE, *earlier[-1].values} if earlier else set()
        self.unsettled = {
            name: error
            for name, error in errors.items()
            if name in {RESPONSE, *chased} - corners and (error > self._goal or name not in known)
        }
        self.errors = errors | dict.fromkeys(unbounded, math.inf)
        self.estimate = Estimate(errors[RESPONSE], by_cell, None)

    def sources(self) -> list[Source]:
        """Where the unsettled errors come from."""
        excess = {name: error / self._goal for name, error in self.unsettled.items()}
        sources, found = self._sources, []
        if RESPONSE in excess:
            found.append(Source(sources.of_response(), excess[RESPONSE]))
        for name, probe in self._probes.items():
            if worst := _worst(excess, _keys("probes", name, STRESSES)):
                found.append(Source(sources.of_stress(probe.x), worst, is_local=True))
        buckling = {f"critical_loads.{n}": mode for n, mode in enumerate(self._state.modes, 1)}
        for name, mode in (buckling | self._vibrations).items():
            if worst := _worst(excess, [name]):
                found.append(Source(sources.of_mode(self._motion_of(mode)), worst))
        motions = {
            p: _keys("probes", n, ("displacement", "rotation")) for n, p in self._probes.items()
        } | {
            plate: _keys("platens", str(plate.platen.on), PlatenMotion._fields)
            for plate in self._model.supports.loose_plates
        }
        grips = {on: _keys("reactions", on, ("force", "moment")) for on in self._plan.reactions}
        if worst := _worst(excess, [key for keys in (motions | grips).values() for key in keys]):
            probes = {probe: self._wrench(*keys) for probe, keys in motions.items()}
            groups = {group: self._wrench(*keys) for group, keys in grips.items()}
            found.append(Source(sources.of_answers(probes, groups), worst))
        on_grips = _worst(excess, [key for keys in grips.values() for key in keys])
        if on_grips and self._model.bearings:  # whose reactions have no held motion to weigh with
            found.append(Source(sources.of_response(), on_grips))
        return found

    def _change(self, name: str) -> Array:
        """Since the last round; without one, the value itself."""
        value = self._reading.values[name]
        before = self._earlier[-1].values.get(name) if self._earlier else None
        return value if before is None else difference(name, value, np.array(before))

    def _error(self, name: str) -> float:
        """If a round leaves the share ρ of an error, what is left is the change × ρ/(1 − ρ)."""
        response, tiny = self.observation.response, np.finfo(float).tiny
        size, usual = float(np.linalg.norm(self._reading.values[name])), self._reading.usual[name]
        error = 0.0
        if self._earlier and name in self._earlier[-1].values:
            left = np.clip(response / (self._earlier[-1].response + tiny), _LEAST_LEFT, _MOST_LEFT)
            error = float(np.linalg.norm(self._change(name)) * left / (1 - left))
        if name.endswith(STRESSES):
            probe, _, key = name.removeprefix("probes.").rpartition(".")
            local = self._near[probe][0] * usual if key == STRESSES[0] else 0.0
            return max(error, local) / max(size, usual)
        is_zero = size < self._accuracy * usual and size < 5 * error + 1e-6 * usual
        has_wrapped = name.endswith(".rotation") and self._turns_far
        least = np.pi if has_wrapped else usual if is_zero else _SMALL * self._accuracy * usual
        return max(error / max(size, least), response)

    def _wrench(self, linear: str, angular: str) -> Wrench:
        return self._weight(linear), self._weight(angular)

    def _weight(self, name: str) -> Array:
        """The direction in which an answer has moved, over its size, if it is unsettled."""
        change, size = self._change(name), np.linalg.norm(self._reading.values[name])
        scale = np.linalg.norm(change) * max(size, self._accuracy * self._reading.usual[name])
        return self.unsettled.get(name, 0.0) * in_space(change) / (scale or 1.0)

    def _at_loads(self) -> Iterator[str]:
        singularities = self._sources.singularities
        if singularities.has_loads:
            yield ENERGY
        for name, probe in self._probes.items():
            if singularities.is_at_load(probe):
                yield f"probes.{name}.rotation"
            if singularities.is_at_force(probe):
                yield f"probes.{name}.displacement"

    def _moved_by_pins(self) -> Iterator[str]:
        """A loaded pin sinks in further on each finer mesh, and the whole body follows it.

        Unless statics fixes the pins' forces, those change with it, and then all answers do.
        """
        first, now = (self._earlier or [self.observation])[0], self.observation.on_pins
        has_shifted = len(first.on_pins) != len(now) or (
            math.dist(first.on_pins, now) > self._goal * math.hypot(*now)
        )
        for name, value in self._reading.values.items():
            if has_shifted or name.endswith((".displacement", ".translation")):
                yield name
            elif name.endswith(".rotation") and name in first.values:  # pins may sink unequally
                drift = np.linalg.norm(difference(name, value, np.array(first.values[name])))
                if drift > self._goal * self._reading.usual[name]:
                    yield name

    def _singular_stresses(self) -> Iterator[str]:
        singularities = self._sources.singularities
        for name, probe in self._probes.items():
            defect, size, is_in_layer = self._near[name]
            coarser = [d for d, h in (o.near[name] for o in self._earlier) if h >= _SHRUNK * size]
            is_tiny = size < _TINY_CELL * singularities.thickness and not is_in_layer
            resists = is_tiny and coarser and defect > max(coarser[-1] / 2, self._accuracy)
            is_corner = defect > 1e-6 and singularities.is_at_corner(probe)
            if resists or is_corner or singularities.is_at_load(probe):
                yield from _keys("probes", name, STRESSES)

    def _motion_of(self, mode: BucklingMode | Vibration) -> Array:
        unknowns = self._model.body.unknowns
        motion = np.zeros(unknowns.local_count)
        for nodes, function in (
            (unknowns.displacement, mode.displacement),
            (unknowns.rotation, mode.rotation),
        ):
            motion[nodes.dofs[nodes.of_cells]] = nodal_values(function)
        return motion[: unknowns.owned_count]


def _with_critical_loads(reading: Reading, state: State) -> Reading:
    loads = {f"critical_loads.{n}": np.array(mode.load) for n, mode in enumerate(state.modes, 1)}
    usual = {name: float(abs(load)) for name, load in loads.items()}
    return replace(reading, values=reading.values | loads, usual=reading.usual | usual)


def _keys(table: str, name: str | int, keys: Sequence[str]) -> list[str]:
    return [f"{table}.{name}.{key}" for key in keys]


def _worst(excess: dict[str, float], names: Sequence[str]) -> float:
    """The largest excess among some names, and at least 1; 0 if none of them is unsettled."""
    return max((max(excess[name], 1.0) for name in names if name in excess), default=0.0)
