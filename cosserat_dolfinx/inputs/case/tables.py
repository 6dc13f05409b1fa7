"""From the tables of a case file to the objects that they state."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from mpi4py import MPI

from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs import validation as read
from cosserat_dolfinx.inputs.conditions import Condition
from cosserat_dolfinx.inputs.conditions.base import CONDITIONS
from cosserat_dolfinx.inputs.conditions.supports import read_rigid_motions
from cosserat_dolfinx.inputs.materials import Material
from cosserat_dolfinx.inputs.materials.material import CONVENTIONS, modified
from cosserat_dolfinx.inputs.materials.modifiers import Inertia
from cosserat_dolfinx.inputs.mesh import Mesh
from cosserat_dolfinx.inputs.method import Method
from cosserat_dolfinx.inputs.plan import Plan
from cosserat_dolfinx.runtime.parallel import on_root

from .analyses import ANALYSES, Analysis
from .document import read_document
from .mesh_table import Box, MeshTable, Rectangle, Voxels
from .overrides import apply_override
from .values import read_values

MOST_CONDITIONS = 10_000
MOST_MATERIALS = 10_000
MOST_PETSC_OPTIONS = 1_000

_MATERIAL_CHANGES = ("exponents", "weights", "axes", "chirality")
_TABLES = ("mesh", "material", "materials", "method", "conditions", "solve", "output", "petsc")
_FLAGS = ("resume", "overwrite")  # they belong to one run, not to the case
_OUTPUT = ("directory", "probes", "reactions")
_KEYS = {
    "mesh": read.keys_of(MeshTable),
    "method": read.keys_of(Method),
    "solve": [
        *(key for key in read.keys_of(Plan) if key not in ("output", *_OUTPUT, *_FLAGS)),
        "rigid_motions",
    ],
    "output": list(_OUTPUT),
}


@dataclass(frozen=True)
class Case:
    """A validated case file.

    Attributes:
        material: One material, or one for each region.
        plan_options: The keywords for `Problem.solve`, from [solve] and [output].
        stated_method: The same as `method`, or None if the case gives no key of it.
        analysis: What to do in place of a load path.
    """

    mesh: MeshTable
    material: Material | dict[str, Material]
    conditions: tuple[Condition, ...]
    method: Method
    plan_options: dict[str, Any]
    petsc_options: dict[str, str | int | float | bool]
    rigid_motions: str = "refuse"
    analysis: Analysis | None = None
    stated_method: Method | None = None

    def read_mesh(self, comm: MPI.Comm = MPI.COMM_WORLD) -> Mesh:
        """Read or make the case's mesh."""
        return self.mesh.build(comm)


def read_case(
    path: str | os.PathLike[str],
    overrides: Iterable[str] = (),
    *,
    analysis: str | None = None,
    comm: MPI.Comm = MPI.COMM_WORLD,
) -> Case:
    """Read and validate a case file, on all ranks. Its mesh is left for `Case.read_mesh`.

    Each override is a string "table.key=value", as `--set` takes it. An `analysis` is done
    whether or not the case has its table, and whatever else the case asks for.
    """
    file = read.read_key("case file", read.path, path)
    with _within(read.printable(str(file))):
        document = on_root(comm, lambda: read_document(file))
        for override in [overrides] if isinstance(overrides, str) else overrides:
            apply_override(document, override)
        _refuse_unknown(document, (*_TABLES, *ANALYSES))
        read_values(document, partial(_beside, file.parent, "file"), comm)
        asked = _analysis(document, analysis)
        takes_conditions = not asked or asked.takes_conditions
        needs_conditions = not asked and "rigid_motions" not in _table(document, "solve")
        has_conditions = needs_conditions or (takes_conditions and "conditions" in document)
        return Case(
            mesh=_mesh(document, file.parent),
            material=_materials(document),
            conditions=_conditions(document.get("conditions")) if has_conditions else (),
            method=(method := Method(**_table(document, "method"))),
            plan_options=_plan_options(document, file),
            petsc_options=_petsc_options(document),
            rigid_motions=read_rigid_motions(
                _table(document, "solve").get("rigid_motions", Case.rigid_motions)
            ),
            analysis=asked,
            stated_method=method if document.get("method") else None,
        )


def _analysis(document: dict[str, Any], chosen: str | None) -> Analysis | None:
    titles = [chosen] if chosen else [title for title in ANALYSES if title in document]
    if not titles:
        return None
    title, kind = titles[0], ANALYSES[titles[0]]
    command = f"cosserat {title.replace('_', '-')}"
    if len(titles) > 1:
        raise InputError(
            f"the case asks for both [{title}] and [{titles[1]}]. Keep one, or choose by the "
            f"command, as in {command}."
        )
    if not chosen and "conditions" in document and not kind.takes_conditions:
        raise InputError(
            f"[{title}] takes no [[conditions]]. Leave out one of the two, or use {command}, which "
            "ignores the conditions."
        )
    if "accuracy" in _table(document, "solve") and not (chosen or kind.takes_conditions):
        raise InputError(f"accuracy is for load paths, not for [{title}]. Refine the mesh instead.")
    return kind(**_keys(title, document.get(title, {})))


@contextmanager
def _within(place: str, *, replacing: str = "") -> Iterator[None]:
    """Begin the message of an error with the place where it was found."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {str(error).removeprefix(f'{replacing}: ')}") from None


def _keys(place: str, value: Any) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"{place} = {read.shown(value)}: use one table of keys, under [{place}].")
    return dict(value)


def _table(document: dict[str, Any], name: str) -> dict[str, Any]:
    table = _keys(name, document.get(name, {}))
    with _within(name):
        _refuse_unknown(table, _KEYS[name])
    return table


def _refuse_unknown(table: dict[str, Any], known: Iterable[str]) -> None:
    for key in table:
        if key in known:
            continue
        if key in _FLAGS:
            raise InputError(f"{key} is no part of a case. Run with --{key} instead.")
        if home := next((name for name, keys in _KEYS.items() if key in keys), None):
            raise InputError(f"{key} belongs under [{home}].")
        raise InputError(read.unknown_key(key, known))


def _beside(folder: Path, key: str, value: Any) -> Path:
    """A path in a case file is relative to that file, and may have been written on Windows."""
    value = value.replace("\\", "/") if isinstance(value, str) else value
    return folder / read.read_key(key, read.path, value)


def _mesh(document: dict[str, Any], folder: Path) -> MeshTable:
    table = _table(document, "mesh")
    if "file" in table:
        table["file"] = _beside(folder, "mesh: file", table["file"])
    for key, kind in [("box", Box), ("rectangle", Rectangle), ("voxels", Voxels)]:
        if key in table:
            keys = _keys(f"mesh.{key}", table[key])
            if "file" in keys:
                keys["file"] = _beside(folder, f"mesh.{key}: file", keys["file"])
            table[key] = kind(**keys)
    return MeshTable(**table)


def _materials(document: dict[str, Any]) -> Material | dict[str, Material]:
    if ("material" in document) == bool(document.get("materials")):
        raise InputError("give either one [material], or a [materials.REGION] for each region.")
    if "material" in document:
        return _material(_keys("material", document["material"]))
    regions = _keys("materials", document["materials"])
    if len(regions) > MOST_MATERIALS:
        raise InputError(f"a case may have {MOST_MATERIALS:,} materials, not {len(regions):,}.")
    materials = {}
    for region, table in regions.items():
        place = read.printable(f"materials.{region}")
        if not isinstance(table, dict):
            raise InputError(
                f"{place} is not a region's table. Write [material] for one material, or "
                "[materials.REGION] for each region."
            )
        with _within(place, replacing="material"):
            materials[region] = _material(dict(table))
    return materials


def _material(table: dict[str, Any]) -> Material:
    with _within("material"):
        likely = max(CONVENTIONS, key=lambda name: _likeness(table, CONVENTIONS[name]))
        convention = _selector(table, "convention", CONVENTIONS, likely)
        models = read.choice("quadratic", "chiral", "neo-hooke", "hyperfoam")
        model = read.read_key("model", models, table.pop("model", "quadratic"))
        if model in ("quadratic", "chiral") and (model == "chiral") != ("chirality" in table):
            raise InputError('model = "chiral" and chirality go together. Give both or neither.')
        changes = {key: table.pop(key) for key in _MATERIAL_CHANGES if key in table}
        if (model == "hyperfoam") != ("exponents" in changes) or (
            "weights" in changes and model != "hyperfoam"
        ):
            raise InputError('model = "hyperfoam" goes together with exponents and their weights.')
        inertia = {key: table.pop(key) for key in read.keys_of(Inertia) if key in table}
        own = read.keys_of(CONVENTIONS[convention])
        if not set(table) <= set(own) and set(table) == set(read.keys_of(CONVENTIONS[likely])):
            raise InputError(f'these are the keys of convention = "{likely}", not "{convention}".')
        _refuse_unknown(
            table, ["convention", *own, "model", *_MATERIAL_CHANGES, *read.keys_of(Inertia)]
        )
    material: Material = getattr(Material, convention)(**table)
    if inertia:
        material = modified(material, Inertia(**inertia))
    if model == "neo-hooke":
        material = material.neo_hooke()
    if model == "hyperfoam":
        material = material.hyperfoam(changes["exponents"], changes.get("weights"))
    if "axes" in changes:
        material = material.oriented(changes["axes"])
    return material.chiral(changes["chirality"]) if "chirality" in changes else material


def _likeness(table: dict[str, Any], kind: type) -> tuple[int, int]:
    """How many of a table's keys a class takes; and the fewer others it takes, the better."""
    keys = read.keys_of(kind)
    return len(table.keys() & keys), -len(keys)


def _selector(table: dict[str, Any], key: str, options: Iterable[str], example: str) -> str:
    """Take from a table the key that decides which other keys it has."""
    if key not in table:
        raise InputError(f'{key} is missing. Add a line such as {key} = "{example}".')
    return read.read_key(key, read.choice(*options), table.pop(key))


def _conditions(tables: Any) -> tuple[Condition, ...]:
    if not tables or not isinstance(tables, list) or not all(isinstance(t, dict) for t in tables):
        raise InputError(
            "a case needs supports and loads. Begin each with [[conditions]], in double brackets, "
            'and give it a type and a group: type = "clamp" and on = "root". A free body '
            'needs none for its vibrations, but rigid_motions = "remove" under [solve].'
        )
    if len(tables) > MOST_CONDITIONS:
        raise InputError(f"a case may have {MOST_CONDITIONS:,} conditions, not {len(tables):,}.")
    conditions = []
    for number, table in enumerate(map(dict, tables)):
        with _within(f"conditions.{number}"):
            title = _selector(table, "type", sorted(CONDITIONS), "clamp")
            conditions.append(CONDITIONS[title](**table))
    return tuple(conditions)


def _plan_options(document: dict[str, Any], file: Path) -> dict[str, Any]:
    solve, output = _table(document, "solve"), _table(document, "output")
    solve.pop("rigid_motions", None)  # it belongs to the problem
    folder = file.parent / "results" / file.stem
    if "directory" in output:
        folder = _beside(file.parent, "output: directory", output.pop("directory"))
    with _within("output", replacing=Plan.title):
        Plan(**output)
    options = {"steps": 1, **solve, **output, "output": folder}
    plan = Plan(**options)
    return {key: getattr(plan, key) for key in options}


def _petsc_options(document: dict[str, Any]) -> dict[str, str | int | float | bool]:
    def option(value: Any) -> str | int | float | bool:
        if not isinstance(value, str | bool):
            read.real(value)
        return value

    options = read.named(option, MOST_PETSC_OPTIONS, 'snes_monitor = ""')
    stated = read.read_key("petsc", options, document.get("petsc", {}))
    return {name.lstrip("-"): value for name, value in stated.items()}
