"""The answers of a state: those to report, and those that discretisations are compared by."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cosserat_dolfinx.element import quaternions
from cosserat_dolfinx.element.shapes import Array, in_space
from cosserat_dolfinx.estimation.grading import least_work
from cosserat_dolfinx.inputs.plan import Plan
from cosserat_dolfinx.results.reports import MEANS
from cosserat_dolfinx.runtime.parallel import diagonal
from cosserat_dolfinx.state import State, Vibration, equilibrium_of
from cosserat_dolfinx.system.fields import Fields
from cosserat_dolfinx.system.model import Model
from cosserat_dolfinx.system.probing.probes import rows_of

ENERGY = "stored_energy"
STRESSES = ("cauchy_stress", "cauchy_couple_stress")
_ROUNDING = 1e-12  # keeps the usual sizes above zero in a body at rest
_RIGID = 1e-10  # likewise in a rigid motion, well above the forces that Newton's method leaves


@dataclass(frozen=True)
class Reading:
    """The answers at one load by their keys in summary.json, and the usual size of each kind."""

    load: float
    values: dict[str, Array]
    usual: dict[str, float]


def reading_of(state: State, model: Model, plan: Plan) -> Reading:
    """The energy, the plan's probes and reactions, and loose platens. Collective."""
    found = list(_quantities(state, model, plan))
    values = {name: value for name, value, _ in found}
    return Reading(state.load, values, {name: usual for name, _, usual in found})


def with_frequencies(reading: Reading, modes: Sequence[Vibration]) -> Reading:
    """The reading of a last state, with its vibrations."""
    values, usual = dict(reading.values), dict(reading.usual)
    for name, mode in frequency_keys(modes).items():
        values[name] = np.array(mode.frequency)
        usual[name] = math.hypot(mode.frequency, mode.growth_rate / math.tau)
    return Reading(reading.load, values, usual)


def frequency_keys(modes: Sequence[Vibration]) -> dict[str, Vibration]:
    """The modes by the names of their frequencies."""
    return {f"vibrations.{number}.frequency": mode for number, mode in enumerate(modes, 1)}


def measurements(state: State, model: Model, plan: Plan) -> dict[str, Any]:
    """What the plan asks to know about a state."""
    return {
        "load": state.load,
        "stable": state.stable,
        "critical_loads": [{"load": m.load, "estimated": m.estimated} for m in state.modes],
        "stored_energy": state.stored_energy,
        "energies": {name: state.energy_in(name) for name in model.filled_volumes},
        "probes": {name: vars(fields) for name, fields in _probed(state, plan).items()},
        "platens": {on: motion._asdict() for on, motion in state.platens.items()},
        "reactions": {str(on): state.reaction(on)._asdict() for on in plan.reactions},
        **{key: getattr(state, key) for key in MEANS if model.supports.periodicity},
    }


def difference(name: str, one: Array, other: Array) -> Array:
    """From `other` to `one`; for rotations the turn between them, since their vectors flip at π."""
    if name.endswith(".rotation"):
        turns = quaternions.exp(in_space(one)), quaternions.exp(-in_space(other))
        return quaternions.log(quaternions.compose(*turns))
    return one - other


def _probed(state: State, plan: Plan) -> dict[str, Fields]:
    return dict(zip(plan.probes, rows_of(state.at([*plan.probes.values()])))) if plan.probes else {}


def _quantities(state: State, model: Model, plan: Plan) -> Iterator[tuple[str, Array, float]]:
    body, unknowns = model.body, model.body.unknowns
    size = diagonal(body.comm, body.mesh.domain.geometry.x)
    shear_modulus = min(material.shear_modulus for material in body.extremes)
    length = max(_ROUNDING * size, *(material.bending_length for material in body.extremes))
    moved, turned = (unknowns.largest(f.x.array) for f in (state.displacement, state.rotation))
    motion = max(moved, size * turned, size * _ROUNDING)
    energy = state.stored_energy
    least_energy = _RIGID * shear_modulus * body.volume * (motion / size) ** 2
    work = max(2 * energy, 2 * least_energy, least_work(body, equilibrium_of(state).at))
    stress = math.sqrt(2 * shear_modulus * work / body.volume)  # it would store all the energy
    yield ENERGY, np.array(energy), work / 2
    for name, fields in _probed(state, plan).items():
        yield f"probes.{name}.displacement", fields.displacement, motion
        yield f"probes.{name}.rotation", fields.rotation, motion / size
        for key, usual in zip(STRESSES, (stress, math.sqrt(2) * length * stress)):
            yield f"probes.{name}.{key}", getattr(fields, key), usual
    for on in (str(plate.platen.on) for plate in model.supports.loose_plates):
        translation, rotation = state.platen(on)
        yield f"platens.{on}.translation", translation, motion
        yield f"platens.{on}.rotation", rotation, motion / size
    if model.supports.periodicity:
        yield "mean_strain", np.nan_to_num(state.mean_strain), motion / size
        yield "mean_stress", state.mean_stress, work / motion * size / body.volume
    for group in plan.reactions:
        reaction = state.reaction(group)
        yield f"reactions.{group}.force", reaction.force, work / motion
        yield f"reactions.{group}.moment", reaction.moment, work / motion * size
