"""Programs that were written against the release, commit 008f695. They use public names only.

tests/data/release holds what the release made of them. A change here needs regenerate.py there, and
a change that the release cannot run is a broken promise.
"""

import csv
import inspect
import json
import runpy
import shutil
import sys
import tomllib
from functools import partial
from pathlib import Path
from unittest import mock

import dolfinx
import numpy as np
import ufl
from matplotlib.figure import Figure
from mpi4py import MPI
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOHDF import vtkHDFReader

import cosserat_dolfinx as cd
from cosserat_dolfinx.results import draw_body

DATA = Path(__file__).parents[1] / "data" / "release"
EXPECTED, ARCHIVE = DATA / "expected.json", DATA / "results.tar.xz"
FIELDS = ("displacement", "rotation", "strain", "curvature", "stress", "couple_stress")
FIELDS += ("cauchy_stress", "cauchy_couple_stress", "energy_density")
COUNTS = ("newton_iterations", "tangent_assemblies", "factorisations", "krylov_iterations")
COUNTS += ("stability_factorisations",)
MEMBERS = {
    "Problem": "steps solve compare_refined compile",
    "State": "at displacement_at rotation_at reaction energy_in field",
    "Mesh": "from_dolfinx facets cells bodies fingerprint refined",
    "Material": "lakes eringen dislocation custom chiral neo_hooke",
    "so3": "exp log anti axl polar interpolate dislocation_from_wryness wryness_from_dislocation",
}
NOT_MADE_BY_USERS = ("Comparison", "Fields", "Material", "Mesh", "State")


def plain(value):
    return json.loads(json.dumps(value, default=lambda array: array.tolist()))


def expected(name):
    return json.loads(EXPECTED.read_text())[name]


def assert_keeps(found, released, where=""):
    """Tables may gain keys. Numbers agree to six digits of the largest in their array."""
    if isinstance(released, dict):
        for key, value in released.items():
            assert key in found, f"{where}.{key} is gone"
            assert_keeps(found[key], value, f"{where}.{key}")
    elif (numbers := np.array(released)).dtype.kind == "f":
        assert np.shape(found) == numbers.shape, where
        margin = 1e-6 * np.abs(numbers).max(initial=0) + 1e-9
        np.testing.assert_allclose(found, numbers, rtol=0, atol=margin, err_msg=where)
    elif isinstance(released, list):
        assert len(found) == len(released), where
        for index, value in enumerate(released):
            assert_keeps(found[index], value, f"{where}[{index}]")
    else:
        assert found == released, f"{where} was {released!r} and is now {found!r}"


def interface():
    """For each name: its bases and, if users call it, its arguments and their defaults."""
    names = {name: getattr(cd, name) for name in (*cd.__all__, "print")}
    for owner, members in MEMBERS.items():
        names |= {f"{owner}.{name}": getattr(names[owner], name) for name in members.split()}
    return {name: _described(name, item) for name, item in names.items()}


def _described(name, item):
    if isinstance(item, type) and issubclass(item, Exception):
        bases = {base.__name__: True for base in item.__mro__}
        return {"bases": bases, "exit_status": item.exit_status}
    if name in NOT_MADE_BY_USERS or not callable(item):
        return {}
    arguments = {}
    for place, each in enumerate(inspect.signature(item).parameters.values()):
        if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            default = "required" if each.default is each.empty else _default(each.default)
            arguments[each.name] = {"default": default}
            if each.kind != each.KEYWORD_ONLY:
                arguments[each.name]["place"] = place
            if each.kind != each.POSITIONAL_ONLY:
                arguments[each.name]["by_name"] = True
    return {"arguments": arguments}


def _default(value):
    if isinstance(value, MPI.Comm):
        return value.name
    return "Method()" if value == cd.Method() else repr(value)


def last_results(folder):
    """What a user reads off a result folder at its last step. Costs may change, but stay listed."""
    summary = json.loads((folder / "summary.json").read_text())
    with (folder / "history.csv").open(newline="") as file:
        *_, row = csv.DictReader(file)
    reader = vtkHDFReader()
    reader.SetFileName(str(folder / "fields.vtkhdf"))
    reader.UpdateInformation()
    reader.SetStep(reader.GetNumberOfSteps() - 1)
    reader.Update()
    grid = reader.GetOutput()
    data = grid.GetPointData()
    arrays = {data.GetArrayName(n): data.GetArray(n) for n in range(data.GetNumberOfArrays())}
    arrays |= {"x": grid.GetPoints().GetData(), "region": grid.GetCellData().GetArray("region")}
    arrays["load"] = grid.GetFieldData().GetArray("load")
    assert reader.GetNumberOfSteps() == int(row["step"])
    assert json.loads(row["stable"] or "null") == summary["stable"]

    varying = {key: summary.pop(key) for key in (*COUNTS, "seconds", "ranks", "versions")}
    assert varying["seconds"]["solve"] > 0 and "cosserat_dolfinx" in varying["versions"]
    for key in ("output", "resume", "overwrite"):
        del summary["inputs"]["solve"][key]
    if summary["stable"] is None:  # What was not checked then may be checked now.
        del summary["stable"]
    numbers = [key for key in row if key not in ("step", "stable", "newton_iterations")]
    return {
        "summary": summary,
        "columns": list(row),
        "history": [float(row[key]) for key in numbers],
        "cells": grid.GetNumberOfCells(),
        "norms": {
            name: np.linalg.norm(vtk_to_numpy(array).astype(float), axis=0).tolist()
            for name, array in arrays.items()
        },
    }


def foam():
    return cd.Material.lakes(1000, 0.25, 0.6, 0.5, 0.6, 1.2)


def fibred(strain, wryness, *, fibres, **matrix):
    twist = cd.dislocation_tensor(wryness)[0, 0]
    return foam().energy(strain, wryness, **matrix) + fibres / 2 * (strain[0, 0] ** 2 + twist**2)


def shear(x, load):
    return load * np.column_stack([x[:, 1] * x[:, 2], 2 + x[:, 2] ** 2, -x[:, 1]])


def warp(x, load):
    return 0.02 * load**2 * x[:, 1] * x[:, 2]


def with_functions(traction=shear, support=warp, energy=fibred):
    conditions = [
        cd.Displacement("xmin", x=support, y=0, z=0),
        cd.Rotation("xmin", vector=lambda x, load: 0.01 * load * x),
        cd.Traction("xmax", value=traction),
        cd.BodyForce("body", value=lambda x, load: 0.1 * load * x, table=[[0, 0], [0.5, 1]]),
    ]
    material = cd.Material.custom(energy, fibres=500, **foam().parameters) if energy else foam()
    return cd.Problem(cd.box((3, 1, 1), (2, 1, 1)), material, conditions)


def from_case(name, method=None, **changes):
    """The steps of a case file, stated with the Python interface's keywords."""
    case = tomllib.loads((DATA / f"{name}.toml").read_text())

    def material(convention, model=None, chirality=None, **constants):
        isotropic = getattr(cd.Material, convention)(**constants)
        if model == "chiral":
            return isotropic.chiral(chirality=chirality)
        return isotropic.neo_hooke() if model else isotropic

    def condition(type, **keys):
        return getattr(cd, type.title().replace("_", ""))(**keys)

    source = case["mesh"]
    mesh = cd.box(**source["box"]) if "box" in source else cd.read_mesh(DATA / source["file"])
    regions = {region: material(**keys) for region, keys in case.get("materials", {}).items()}
    problem = cd.Problem(
        mesh,
        regions or material(**case["material"]),
        [condition(**keys) for keys in case["conditions"]],
        method=cd.Method(**method or {}),
        petsc_options=case.get("petsc"),
    )
    recorded = {key: case["output"][key] for key in ("probes", "reactions")}
    return problem.steps(**case["solve"] | recorded | changes)


def _function_steps(**options):
    return with_functions().steps(3, probes={"tip": (3, 1, 1)}, reactions=["xmin"], **options)


# The steps of each stored run, and the number of them after which it was stopped.
STORED = {
    "before_buckling": (partial(from_case, "../column"), 2),
    "euler": (partial(from_case, "../column", {"rotation": "euler"}), 4),
    "arc_length": (partial(from_case, "../column", control="arc-length", steps=1), 4),
    "loads": (partial(from_case, "loads"), 2),
    "iterative": (partial(from_case, "supports"), 1),
    "cubic": (partial(from_case, "grip", {"rotation": "projection", "degree": 3}), 1),
    "bubble": (partial(from_case, "grip", {"coupling": "nedelec", "bubble": True}), 1),
    "rodrigues": (
        partial(
            from_case,
            "grip",
            {"rotation": "rodrigues", "coupling": "standard", "rotation_degree": 1},
        ),
        1,
    ),
    "functions": (_function_steps, 2),
}


def rotations(_):
    so3, vector, Z = cd.so3, [0.3, -1.2, 2.0], np.array([[2, 1, 0], [0.5, 3, 1], [0, -1, 1]])
    R, nodes = so3.exp(vector), so3.exp([[0, 0, 0], [0.5, 0, 0.2], [0, 0.9, 0]])
    rules = ("geodesic", "projection", "rodrigues", "euler")
    return {
        "matrices": [R, so3.anti(vector), so3.polar(Z), so3.interpolate(nodes, [0.2, 0.3, 0.5])],
        "vectors": [so3.log(R), so3.log(R, previous=np.multiply(4, vector)), so3.axl(Z)],
        "rules": [so3.interpolate(nodes, [0.6, 0.3, 0.1], rule=rule) for rule in rules],
        "curvatures": [so3.dislocation_from_wryness(Z), so3.wryness_from_dislocation(Z)],
    }


def materials(_):
    made = {
        "lakes": foam(),
        "eringen": cd.Material.eringen(600, 300, 200, 50, 100, 900),
        "dislocation": cd.Material.dislocation(400, 500, 300, (1, 2, 0.5), 1.2),
    }
    found = {
        name: {
            "lakes": each.as_lakes(),
            "eringen": each.as_eringen(),
            "dislocation": each.as_dislocation(),
            "again": cd.Material.lakes(**each.as_lakes()).shear_modulus,
        }
        for name, each in made.items()
    }
    made |= {"chiral": foam().chiral(30), "neo_hooke": foam().neo_hooke()}
    made["custom"] = cd.Material.custom(fibred, fibres=500, **foam().parameters)
    for name, each in made.items():
        moduli = [each.shear_modulus, each.couple_modulus, each.bending_length]
        found[name] = found.get(name, {}) | {"moduli": moduli, "parameters": dict(each.parameters)}
    return found


def meshes(_):
    cube = dolfinx.mesh.create_unit_cube(MPI.COMM_WORLD, 2, 1, 1)
    base = dolfinx.mesh.locate_entities_boundary(cube, 2, lambda x: np.isclose(x[2], 0))
    half = dolfinx.mesh.locate_entities(cube, 3, lambda x: x[0] < 0.6)
    made = {
        "box": cd.box((3, 2, 1), (2, 1, 1), origin=(1, 0, 0), pattern="mirrored", order=2),
        "mapped": cd.box(
            (1, 1, 1),
            (2, 1, 1),
            mapping=lambda x: x + 0.2 * x[:, ::-1] ** 2,
            names={"xmin": "ends", "xmax": "ends"},
            comm=MPI.COMM_SELF,
        ),
        "file": cd.read_mesh(str(DATA / "bar.msh"), order=3),
        "dolfinx": cd.Mesh.from_dolfinx(
            cube,
            facet_tags=dolfinx.mesh.meshtags(cube, 2, base, 1),
            cell_tags=dolfinx.mesh.meshtags(cube, 3, half, 1),
            names={"base": (2, 1), "half": (3, 1)},
        ),
    }
    made |= {f"refined {name}": made[name].refined() for name in ("mapped", "file")}
    return {
        name: {
            "surfaces": {group: mesh.facets(group).shape for group in mesh.surfaces},
            "volumes": {group: len(mesh.cells(group)) for group in mesh.volumes},
            "counts": [len(mesh.cells()), mesh.bodies()[0], mesh.comm.size],
            "nodes": np.linalg.norm(mesh.domain.geometry.x, axis=0),
        }
        for name, mesh in made.items()
    }


def _size(function):
    return np.linalg.norm(function.x.array)


def states(folder):
    problem, point, found = with_functions(), (2.2, 0.3, 0.6), {}
    problem.compile()
    for state in problem.steps([0.5, 1], output=folder, reactions="xmin", overwrite=True):
        assert problem.snes.getType()
        force, moment, couple = reaction = state.reaction("xmin")
        assert isinstance(state, cd.State) and isinstance(reaction, cd.Reaction)
        assert isinstance(state.at(point), cd.Fields) and isinstance(state.action, ufl.Form)
        assert all(getattr(state.statistics, count) >= 0 for count in COUNTS)
        found[f"{state.load:g}"] = {
            "stable": state.stable,
            "at": {name: getattr(state.at(point), name) for name in FIELDS},
            "motion": [state.displacement_at(point), state.rotation_at(point)],
            "reaction": [force, moment, couple, reaction.force, reaction.moment, reaction.couple],
            "energies": [state.stored_energy, state.energy_in("body")],
            "functions": [_size(state.displacement), _size(state.rotation)],
            "modes": len(state.modes),
        }
    found["fields"] = {name: _size(state.field(name)) for name in FIELDS}
    found["action"] = dolfinx.fem.assemble_scalar(dolfinx.fem.form(state.action))
    found["problem"] = [problem.unknowns, len(problem.mesh.cells()), problem.method.rotation_degree]
    found["pictures"] = [path.name for path in cd.plot(folder)]
    assert problem.snes is None and draw_body is cd.draw_body
    view = {"step": 0, "scale": 2, "azimuth": -40, "elevation": 20}
    found["colours"] = draw_body(Figure().subplots(), folder, **view).get_clim()
    return found


def buckling(_):
    supports = [cd.Clamp("xmin"), cd.Symmetry("zmin"), cd.Symmetry("zmax")]
    conditions = [*supports, cd.Force("xmax", total=(-80, 0, 0))]
    problem = cd.Problem(cd.box((10, 1, 1), (3, 1, 1)), foam(), conditions)
    found = {}
    for state in problem.steps([0.1, 1], modes=1):
        ((load, estimated, displacement, rotation),) = (mode,) = state.modes
        assert isinstance(mode, cd.BucklingMode) and mode.load == load
        sizes = [round(_size(displacement), 3), round(_size(rotation), 3)]
        found[f"{state.load:g}"] = {"stable": state.stable, "estimated": estimated}
    return found | {"load": load, "sizes": sizes}


def comparisons(folder):
    conditions = [cd.Clamp("xmin"), cd.Force("xmax", total=(0, 5, 0))]
    problem, found = cd.Problem(cd.box((3, 1, 1), (1, 1, 1)), foam(), conditions), {}
    for by in ("degree", "mesh"):
        result = problem.compare_refined(by, probes={"tip": (3, 1, 1)}, output=folder / by)
        assert isinstance(result, cd.Comparison) and "probes.tip.rotation" in str(result)
        keys = ("load", "original", "refined", "relative", "near_zero")
        found[result.by] = {
            "unknowns": result.unknowns,
            "largest": result.largest_change,
            "energies": [result.original.stored_energy, result.refined.stored_energy],
            "changes": {
                name: {key: getattr(change, key) for key in keys}
                for name, change in result.changes.items()
            },
            "report": json.loads((folder / by / "comparison.json").read_text()),
        }
    return found


def cosserat(*arguments):
    """The exit status of `python -m cosserat_dolfinx`, run in this process to save its start."""
    with mock.patch.object(sys, "argv", ["cosserat", *map(str, arguments)]):
        try:
            runpy.run_module("cosserat_dolfinx", run_name="__main__")
        except SystemExit as end:
            return end.code or 0
    return 0


def _copy_cases(folder):
    for path in (*DATA.glob("*.toml"), *DATA.glob("bar.*"), DATA.parent / "column.toml"):
        shutil.copy(path, folder)


def case_files(folder):
    _copy_cases(folder)
    script = ["mesh.file=bar.geo", "mesh.parameters={length=6}", "mesh.size=3", "mesh.order=2"]
    method = ["rotation=rodrigues", "coupling=standard", "degree=2", "rotation_degree=1"]
    method = [f"method.{key}" for key in (*method, "bubble=false")]
    grip = ["--set", *script, "--set", *method, "conditions.1.centre=[6, 0.5, 0.5]"]
    assert cosserat("run", folder / "grip.toml", *grip) == 0
    for name in ("loads", "supports", "column"):
        assert cosserat("run", folder / f"{name}.toml") == 0
    found = {path.name: last_results(path) for path in folder.glob("results/*")}
    del found["grip"]["summary"]["inputs"]["mesh"]  # gmsh may number it in another way
    return found | {"loads": last_results(folder / "loaded")}


def command_line(folder):
    _copy_cases(folder)
    case, output = folder / "supports.toml", folder / "out"
    run = ["run", case, "--output", output, "--set", "solve.solver=direct"]
    commands = {
        "version": ["--version"],
        "help": ["run", "--help"],
        "no command": [],
        "check": ["check", case, "--set", "material.young=600"],
        "bad key": ["check", case, "--set", "material.yuong=600"],
        "nothing to plot": ["plot", output],
        "wall time": [*run, "--wall-time", 1e-6],
        "resume": [*run, "--resume"],
        "taken": run,
        "both": [*run, "--resume", "--overwrite"],
        "other problem": [*run, "material.young=600", "--resume"],
        "overwrite": [*run, "material.young=600", "--overwrite"],
        "refine": [*run, "material.young=600", "--refine", "degree", "--resume"],
        "plot": ["plot", output],
        "not converged": [*run, "petsc.snes_max_it=0", "--output", folder / "failed"],
        "not written": [*run, "--output", folder / ("x" * 300)],
    }
    return {
        "statuses": {name: cosserat(*arguments) for name, arguments in commands.items()},
        "files": {str(path.relative_to(output)): True for path in output.rglob("[!.]*")},
        "results": last_results(output),
        "refined": last_results(output / "refined"),
    }


PROGRAMS = (rotations, materials, meshes, states, buckling, comparisons, case_files, command_line)
