"""States as plain data, for summary.json and history.csv."""

import platform
from collections.abc import Iterable
from dataclasses import asdict
from functools import cache
from typing import Any

import basix
import dolfinx
import numba
import numpy as np
import petsc4py
import ufl

from cosserat_dolfinx._version import __version__
from cosserat_dolfinx.element.shapes import Array, tabulate
from cosserat_dolfinx.inputs.case import Case
from cosserat_dolfinx.inputs.materials import Material
from cosserat_dolfinx.inputs.mesh import Mesh
from cosserat_dolfinx.inputs.plan import Plan
from cosserat_dolfinx.solver.linearisation import Equilibrium
from cosserat_dolfinx.solver.statistics import Statistics
from cosserat_dolfinx.system.fields import lattice_element
from cosserat_dolfinx.system.model import Model
from cosserat_dolfinx.system.terms.contact.penetration import penetration
from cosserat_dolfinx.system.terms.contact.pressure import contact_pressure

MEANS = ("mean_strain", "mean_stress")


def contacts(state: Equilibrium) -> dict[str, Any]:
    """For each obstacle, how hard it presses and how well it keeps the body out."""
    at, load, rows = state.at, state.load, []
    for contact in state.workspace.equations.contacts:
        pressure = contact_pressure([contact], at, lattice_element(contact.body).points)
        rows.append(
            {
                "on": contact.condition.on,
                "force": contact.resultant(contact.place, at, load)[
                    0, at.unknowns.displacement.axes
                ],
                "peak_pressure": at.unknowns.largest(pressure),
                "penetration": penetration(contact, at, load),
            }
        )
    return {"contacts": rows} if rows else {}


def summary(
    measured: dict[str, Any], model: Model, plan: Plan, statistics: Statistics, converged: bool
) -> dict[str, Any]:
    """The content of summary.json."""
    return {
        "converged": converged,
        **measured,
        "unknowns": model.body.unknowns.count,
        **asdict(statistics),
        "ranks": model.comm.size,
        "inputs": model.describe() | {"solve": plan.describe()},
        "versions": versions(),
    }


def analysis_summary(found: dict[str, Any], case: Case, mesh: Mesh) -> dict[str, Any]:
    """The content of summary.json, for a case that asks for an analysis."""
    assert case.analysis
    given, table = case.material, case.mesh
    inputs = {
        "mesh": mesh.fingerprint(),
        "material": given.describe()
        if isinstance(given, Material)
        else {region: each.describe() for region, each in given.items()},
        "conditions": [condition.describe() for condition in case.conditions],
        **({"plane": table.plane, "thickness": table.thickness} if table.plane else {}),
        case.analysis.title: case.analysis.describe(),
    }
    run = {"ranks": mesh.comm.size, "inputs": inputs, "versions": versions()}
    return {"analysis": case.analysis.title, **found, **run}


def history_row(measured: dict[str, Any], step: int, iterations: int) -> dict[str, Any]:
    """A row of history.csv."""
    row = {"step": step, "load": measured["load"], "stable": measured["stable"]}
    row |= {"newton_iterations": iterations, "stored_energy": measured["stored_energy"]}
    if len(measured["energies"]) > 1:
        row |= {f"energies.{name}": energy for name, energy in measured["energies"].items()}
    for table, keys in [
        ("probes", ("displacement", "rotation")),
        ("platens", ("translation", "rotation")),
        ("reactions", ("force", "moment")),
    ]:
        for name, values in measured[table].items():
            for key in keys:
                axes = "z" if len(values[key]) == 1 else "xyz"
                row |= {f"{table}.{name}.{key}.{axis}": x for axis, x in zip(axes, values[key])}
    for key in MEANS:
        for (i, j), value in np.ndenumerate(measured.get(key, np.zeros((0, 0)))):
            row[f"{key}.{'xyz'[i]}{'xyz'[j]}"] = value
    return row


def step_fields(values: dict[str, Array]) -> dict[str, Array]:
    """Fields at the lattice, as arrays [cell, node, component] for the field file."""
    return {name: x.reshape(*x.shape[:2], 3 ** (x.ndim - 2)) for name, x in values.items()}


def mode_fields(name: str, modes: Iterable[tuple[Array, Array]], model: Model) -> dict[str, Array]:
    """From the nodal displacements and spins of some modes to their fields at the lattice."""
    unknowns, points = model.body.unknowns, lattice_element(model.body).points
    moves = tabulate(unknowns.displacement.element.basix_element, points)[0]
    turns = tabulate(unknowns.rotation.element.basix_element, points)[0]
    fields = {}
    for number, (displacement, rotation) in enumerate(modes, 1):
        fields[f"{name}_{number}"] = moves @ displacement
        fields[f"{name}_{number}_rotation"] = turns @ rotation
    return fields


@cache
def versions() -> dict[str, str]:
    """Those of this package and its main libraries."""
    libraries = {
        module.__name__: module.__version__ for module in (dolfinx, basix, ufl, petsc4py, numba)
    }
    return {"cosserat_dolfinx": __version__, "python": platform.python_version(), **libraries}
