"""How a command or a script ends, most of all on three ranks: one message, and never a hang."""

import csv
import json
import os
import re

import pytest
from pytest import approx

from helpers.cases import cosserat, python
from helpers.meshes import MESHES, write_msh

CASE = f"""
[mesh]
file = '{MESHES / "good_41.msh"}'

[material]
convention = "lakes"
young = 100
poisson = 0
coupling_number = 0.5
torsion_length = 0.1
bending_length = 0.1
polar_ratio = 1

[[conditions]]
type = "clamp"
on = "left"

[[conditions]]
type = "force"
on = "right"
total = [2, 0, 0]

[solve]
steps = 2

[output]
probes = {{ tip = [2, 1, 1] }}
reactions = ["left"]
"""
SCRIPT = f"""
from mpi4py import MPI
import cosserat_dolfinx as cd

mesh = cd.read_mesh({str(MESHES / "good_41.msh")!r})
material = cd.Material.lakes(100, 0, 0.5, 0.1, 0.1, 1)
problem = cd.Problem(mesh, material, [cd.Clamp("left"), cd.Force("right", total=(2, 0, 0))])
is_last = MPI.COMM_WORLD.rank == MPI.COMM_WORLD.size - 1
"""
MESH_FILE = str(MESHES / "good_41.msh")

# What to replace in the case file, and what the message must say.
FAULTS = {
    "missing mesh": (MESH_FILE, "nowhere.msh", "nowhere.msh"),
    "truncated mesh": ("good_41", "truncated", "truncated.msh"),
    "unknown group": ('on = "right"', 'on = "rihgt"', 'No group "rihgt". Did you mean "right"?'),
    "unknown reaction": ('["left"]', '["lfet"]', 'No group "lfet". Did you mean "left"?'),
    "unknown key": ("young", "yuong", 'Did you mean "young"?'),
    "inadmissible": ("torsion_length = 0.1", "torsion_length = 0.3", "torsion_length"),
    "probe outside": ("[2, 1, 1]", "[2.1, 1, 1]", '"tip" at (2.1, 1, 1) lies outside the body'),
    "free motion": ('"clamp"', '"symmetry"', "leave the body free to move along y"),
    "free piece": (MESH_FILE, "apart.msh", "the separate piece at (5, "),
    "conflict": ('"force"\non = "right"\ntotal', '"displacement"\non = "left"\nvalue', "different"),
    "inner pressure": (MESH_FILE, "inner.msh", "faces inside the body"),
}

# Each case goes through the command and through the Python interface, in one process.
EACH_CASE = """
import sys
from mpi4py import MPI
import cosserat_dolfinx as cd
from cosserat_dolfinx.inputs.case import read_case
from cosserat_dolfinx.cli import main

world = MPI.COMM_WORLD
for file in sys.argv[1:]:
    status, message = main(["run", file]), None
    try:
        case = read_case(file, comm=world)
        cd.Problem(case.read_mesh(world), case.material, case.conditions).solve(**case.plan_options)
    except cd.InputError as error:
        message = str(error)
    outcomes = set(world.allgather((status, message)))
    cd.print(file, len(outcomes), status, message is not None)
"""


def write_meshes(folder):
    """Two cells: far apart, and with the face between them in a group."""
    corner = [(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)]
    for name, points, second in [
        ("apart", [(x + 5, y, z) for x, y, z in corner], (4, 5, 6, 7)),
        ("inner", [(1, 1, 1)], (1, 2, 3, 4)),
    ]:
        elements = [(2, 1, (0, 1, 2)), (2, 2, second[:3]), (4, 3, (0, 1, 2, 3)), (4, 3, second)]
        file = write_msh(folder / f"{name}.msh", corner + points, elements)
        names = '$PhysicalNames\n2\n2 1 "left"\n2 2 "right"\n$EndPhysicalNames\n$Nodes'
        file.write_text(file.read_text().replace("$Nodes", names))


def test_bad_input_gets_one_message_before_anything_compiles(tmp_path):
    write_meshes(tmp_path)
    for name, (old, new, _) in FAULTS.items():
        case = CASE.replace(old, new)
        if name == "inner pressure":
            case = case.replace('"force"', '"pressure"').replace("total = [2, 0, 0]", "value = 1")
        (tmp_path / f"{name}.toml").write_text(case)
    expected = {f"{name}.toml": fault[2] for name, fault in FAULTS.items()}
    expected["absent.toml"] = "absent.toml"
    before, cold = set(tmp_path.iterdir()), os.environ | {"COSSERAT_CACHE": str(tmp_path / "cache")}

    done = python("-c", EACH_CASE, *expected, ranks=3, cwd=tmp_path, env=cold)
    assert done.stdout.splitlines() == [f"{file} 1 2 True" for file in expected], done.stderr
    for line, words in zip(done.stderr.splitlines(), expected.values(), strict=True):
        assert line.startswith("Error: ") and words in line
    assert set(tmp_path.iterdir()) == before  # neither kernels nor results


def only_error(done, status):
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr and "Abort" not in done.stderr
    (message,) = re.findall("^Error: .*", done.stderr, re.MULTILINE)
    return message


def test_the_command_exits_with_status_2_on_three_ranks(tmp_path):
    (tmp_path / "case.toml").write_text(CASE)
    done = cosserat("run", "case.toml", "--set", "method.degre=3", ranks=3, cwd=tmp_path)
    assert 'Did you mean "degree"?' in only_error(done, 2)


@pytest.mark.parametrize("ranks", [1, 3])
def test_a_script_exits_with_status_2(ranks):
    done = python("-c", SCRIPT + "problem.solve(probes={'far': (9, 9, 9)})", ranks=ranks)
    assert "outside the body" in only_error(done, 2)


def history(folder):
    with (folder / "history.csv").open() as file:
        return list(csv.DictReader(file))


def test_set_and_summary(tmp_path):
    (tmp_path / "case.toml").write_text(CASE)
    changes = ["--set", "material.young=50.0", "--set", "method.coupling=standard"]
    done = cosserat("run", "case.toml", *changes, "--output", "out", ranks=3, cwd=tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.count("step 2") == 1

    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert [summary[key] for key in ("converged", "load", "stable")] == [True, 1, True]
    assert summary["stored_energy"] == approx(2 * 0.08 / 2)
    assert summary["probes"]["tip"]["displacement"] == approx([0.08, 0, 0], abs=1e-10)
    assert summary["probes"]["tip"]["rotation"] == approx([0, 0, 0], abs=1e-10)
    assert summary["reactions"]["left"]["force"] == approx([-2, 0, 0], abs=1e-9)
    assert summary["reactions"]["left"]["moment"] == approx([0, -1, 1], abs=1e-9)
    assert summary["newton_iterations"] == 2  # the response is linear
    assert summary["unknowns"] % 6 == 0
    assert summary["tangent_assemblies"] >= summary["factorisations"] >= 1
    assert summary["seconds"]["solve"] > summary["seconds"]["tangent"] > 0
    assert summary["inputs"]["method"]["coupling"] == "standard"
    assert (summary["ranks"], "dolfinx" in summary["versions"]) == (3, True)
    assert [float(row["load"]) for row in history(tmp_path / "out")] == [0.5, 1]


def test_a_load_with_no_equilibrium_exits_with_status_3_and_keeps_its_steps(tmp_path):
    """A neo-Hooke bar of length 2 cannot be shortened by 2.4 times the load, beyond load 5/6."""
    case = CASE.replace("good_41", "tet10").replace("total = [2,", "value = [-2.4,")
    (tmp_path / "case.toml").write_text(case.replace('"force"', '"displacement"'))
    changes = ["--set", "material.model=neo-hooke", "solve.steps=3", "solve.stability=false"]
    done = cosserat("run", "case.toml", *changes, "--output", "out", ranks=3, cwd=tmp_path)
    assert "load 0.83" in only_error(done, 3)
    loads = [float(row["load"]) for row in history(tmp_path / "out")]
    assert loads[:2] == approx([1 / 3, 2 / 3])
    assert loads[-1] == approx(5 / 6, abs=0.002)
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert (summary["converged"], summary["load"]) == (False, approx(loads[-1]))


CRASHES = {
    "in the loop": ("if is_last: 1 / 0", 1, "ZeroDivisionError"),
    "inside PETSc": ("problem.snes.setMonitor(lambda *_: is_last and 1 / 0)", 1, "ZeroDivision"),
    "an error of ours on one rank": ("if is_last: cd.Force('right', total=1)", 2, "Error: force"),
}


@pytest.mark.parametrize("name", CRASHES)
def test_a_failure_on_one_rank_ends_all(tmp_path, name):
    body, status, words = CRASHES[name]
    impatient = "cd.runtime.ending.PATIENCE_AFTER_ERROR = 0.2\n"
    script = f"{SCRIPT}{impatient}for state in problem.steps(3, output='out'):\n    {body}"
    done = python("-c", script, ranks=3, cwd=tmp_path, timeout=120)
    assert done.returncode == status, done.stderr
    assert words in done.stderr
    assert len(history(tmp_path / "out")) == 1
