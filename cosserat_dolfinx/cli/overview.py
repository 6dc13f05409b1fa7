"""A case and its answers in words, for the command line."""

from collections.abc import Iterator, Mapping
from typing import Any

from cosserat_dolfinx.element.shapes import shape_of
from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs.case import Case
from cosserat_dolfinx.inputs.conditions import Periodic
from cosserat_dolfinx.inputs.materials import Material
from cosserat_dolfinx.inputs.materials.material import is_classical, moduli_of, varying_constants
from cosserat_dolfinx.inputs.mesh import Mesh, cell_count, entities
from cosserat_dolfinx.inputs.mesh.groups import KINDS, PARTS, side_names
from cosserat_dolfinx.inputs.plan import Plan
from cosserat_dolfinx.inputs.validation import shown, shown_vector
from cosserat_dolfinx.problem import Problem
from cosserat_dolfinx.results.reports import MEANS
from cosserat_dolfinx.results.text import columns, labelled, matrix_lines, percent
from cosserat_dolfinx.runtime.parallel import bounding_box
from cosserat_dolfinx.state import State

type Rows = Iterator[tuple[str, str]]

_MOST_GROUPS = 50  # of one dimension: a CAD file has one for each face


def describe_case(case: Case, problem: Problem) -> str:
    """What a case asks for, as it was understood. Collective."""
    return columns([*_body_rows(case, problem.mesh), *_path_rows(case, problem)])


def describe_analysis(case: Case, mesh: Mesh) -> str:
    """The same for a case with an analysis."""
    assert case.analysis
    stated = {key: value for key, value in case.analysis.describe().items() if value is not None}
    asked = "analysis", case.analysis.title + _keys(stated, ": ")
    return columns([*_body_rows(case, mesh), asked, ("results", str(case.plan_options["output"]))])


def describe_answers(state: State, plan: Plan, is_periodic: bool) -> str:
    """The energy, probes, platens and reactions of a state. Collective."""
    rows = [("load", f"{state.load:.6g}"), ("stored energy", f"{state.stored_energy:.6g}")]
    for key in MEANS if is_periodic else ():
        rows += labelled(key.replace("_", " "), matrix_lines(getattr(state, key)))
    for name, point in plan.probes.items():
        fields = state.at(point)
        rows.append((f"displacement at {name}", shown_vector(fields.displacement)))
        rows.append((f"rotation at {name}", shown_vector(fields.rotation)))
    for name, motion in state.platens.items():
        rows.append((f"translation of {name}", shown_vector(motion.translation)))
        rows.append((f"rotation of {name}", shown_vector(motion.rotation)))
    for group in plan.reactions:
        reaction = state.reaction(group)
        rows.append((f"force on {group}", shown_vector(reaction.force)))
        rows.append((f"moment on {group}", shown_vector(reaction.moment)))
    for number, mode in enumerate(state.vibrations(plan.vibrations) if plan.vibrations else (), 1):
        grows = f", growth rate {mode.growth_rate:.6g}" * bool(mode.growth_rate)
        error = f"estimated error: {percent(mode.estimated_error)}"
        rows.append((f"frequency {number}", f"{mode.frequency:.6g}{grows} ({error})"))
    return columns(rows)


def groups_in_use(case: Case) -> list[str | int]:
    """The groups that the conditions and the materials are on, and those that the case picks."""
    table = case.mesh
    regions = [] if isinstance(case.material, Material) else list(case.material)
    picked = (table.points, table.curves, table.surfaces, table.volumes)
    on = [condition.on for condition in case.conditions if condition.on is not None]
    on += [each.opposite for each in case.conditions if isinstance(each, Periodic)]
    return [*on, *(name for names in picked for name in names or {}), *regions]


def _body_rows(case: Case, mesh: Mesh) -> Rows:
    cells = cell_count(mesh)
    low, high = bounding_box(mesh.comm, mesh.domain.geometry.x[:, : mesh.dimension])
    order = mesh.domain.geometry.cmaps[0].degree
    kind = f"of order {order} ({shape_of(mesh.domain).plural})"
    yield "mesh", f"{cells:,} cells {kind}, from {shown_vector(low)} to {shown_vector(high)}"
    if case.mesh.plane:
        yield "section", f"plane {case.mesh.plane}, thickness {case.mesh.thickness:g}"
    for dim, names in enumerate([mesh.points, mesh.curves, mesh.surfaces, mesh.volumes]):
        if names or dim > 1:
            lines = [_group(mesh, name, dim) for name in names[:_MOST_GROUPS]]
            more = [f"and {len(names) - len(lines):,} more"] * (len(names) > len(lines))
            yield from labelled(f"{KINDS[dim]}s", lines + more)
    if sides := side_names(mesh._groups):
        yield "flat sides", ", ".join(sides)
    yield from labelled("material", _materials(case.material))
    conditions = [f"{c}{_keys(c.describe(), ': ', 'type', 'on')}" for c in case.conditions]
    yield from labelled("conditions", conditions)


def _path_rows(case: Case, problem: Problem) -> Rows:
    plan = Plan(**case.plan_options)
    yield "method", _keys(problem.method.describe())
    yield "unknowns", f"{problem.unknowns:,}"
    solve = {"steps": plan.steps, "control": plan.control, "solver": plan.solver}
    asked = {"accuracy": plan.accuracy, "vibrations": plan.vibrations}
    yield "solve", _keys(solve | {key: value for key, value in asked.items() if value})
    yield from labelled(
        "probes", [f"{name} at {shown_vector(x)}" for name, x in plan.probes.items()]
    )
    yield from labelled("reactions", [str(group) for group in plan.reactions])
    yield "results", str(plan.output)


def _group(mesh: Mesh, name: str, dim: int) -> str:
    try:
        count = mesh.comm.allreduce(len(entities(mesh, name, dim)[1]))
        return f"{name} ({count:,} {PARTS[dim][count != 1]})"
    except InputError:
        return f"{name} (cannot be used: empty, or not on the cells)"


def _materials(material: Material | Mapping[str, Material]) -> list[str]:
    """The moduli that decide how a material behaves, whatever convention stated it."""
    regions = {"": material} if isinstance(material, Material) else material
    return [
        f"{region and region + ': '}{'classical, ' * is_classical(each)}"
        f"{each.describe().get('model', 'quadratic')}, with {_moduli(each)}"
        for region, each in regions.items()
    ]


def _moduli(material: Material) -> str:
    if varying := varying_constants(material):
        return ", ".join(f"{key} = {_value(each.describe())}" for key, each in varying.items())
    moduli = moduli_of(material)
    others = f"μc = {moduli.couple:.6g}, l_b = {moduli.bending_length:.6g}"
    others = f"bulk modulus = {moduli.bulk:.6g}" if moduli.is_classical else others
    return f"{'anisotropy about ' * moduli.is_anisotropic}μ = {moduli.shear:.6g}, {others}"


def _keys(stated: Mapping[str, Any], lead: str = "", *left_out: str) -> str:
    keys = [f"{key} = {_value(value)}" for key, value in stated.items() if key not in left_out]
    return lead + ", ".join(keys) if keys else ""


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        keys = (f"{key} = {shown(x) if key == 'file' else _value(x)}" for key, x in value.items())
        return f"{{ {', '.join(keys)} }}"
    if isinstance(value, list | tuple):
        entries = [_value(entry) for entry in value[:8]] + ["..."] * (len(value) > 8)
        return f"[{', '.join(entries)}]"
    if isinstance(value, str):
        return value
    return f"{value:.6g}" if isinstance(value, float) else str(value).lower()
