"""Real runs that are stopped, killed and resumed. Run as a script, this is a job on many ranks."""

import json
import os
import shutil
import signal
import subprocess
import sys
from functools import cache
from itertools import islice
from pathlib import Path

import numpy as np
import pytest
from mpi4py import MPI
from pytest import approx

import cosserat_dolfinx as cd
from cosserat_dolfinx.inputs.case import read_case

from helpers.cases import ROOT, cosserat, python
from helpers.results import array, file_size_limit, history, vtk_steps

CASE = ROOT / "tests" / "data" / "column.toml"
COMMAND = (sys.executable, "-m", "cosserat_dolfinx")
VARIANTS = {
    "load": (),
    "arc-length": ("solve.control=arc-length", "solve.steps=1"),
    "euler": ("method.rotation=euler",),
}
STOPS = {"load": (2, 1), "arc-length": (4, 2), "euler": (4, 1)}  # steps on one rank, then on two


def steps(folder, *changes, **options):
    case = read_case(CASE, changes, comm=MPI.COMM_WORLD)
    mesh = case.read_mesh(MPI.COMM_WORLD)
    problem = cd.Problem(mesh, case.material, case.conditions, method=case.method)
    return problem.steps(**case.plan_options | {"output": folder} | options)


def stop_after(count, *arguments, **options):
    assert len(list(islice(steps(*arguments, **options), count))) == count


def run_quietly(*command):
    return subprocess.run(command, capture_output=True, text=True, timeout=300, check=False)


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    @cache
    def run(variant):
        list(steps(folder := tmp_path_factory.mktemp(variant), *VARIANTS[variant]))
        return folder

    return run


def assert_same_results(folder, expected):
    rows = [[json.loads(x) for row in history(f) for x in row.values()] for f in (folder, expected)]
    assert rows[0] == approx(rows[1], rel=1e-6, abs=1e-6)
    assert summary(folder)["converged"]
    assert summary(folder)["critical_loads"] == [approx(*summary(expected)["critical_loads"])]
    for (time, grid), (wanted_time, wanted) in zip(
        vtk_steps(folder), vtk_steps(expected), strict=True
    ):
        assert time == approx(wanted_time)
        for name in ("displacement", "mode_1"):
            found = array(grid.GetPointData(), name)
            np.testing.assert_allclose(found, array(wanted.GetPointData(), name), atol=1e-5)


def test_another_rank_count_resumes_to_the_same_history(tmp_path, undisturbed):
    for variant, changes in VARIANTS.items():
        stop_after(STOPS[variant][0], tmp_path / variant, *changes)
    job = python(__file__, tmp_path, ranks=2)
    assert job.returncode == 0, job.stderr
    for variant, changes in VARIANTS.items():
        assert len(history(tmp_path / variant)) == sum(STOPS[variant])
        *_, last = steps(tmp_path / variant, *changes, resume=True)
        assert_same_results(tmp_path / variant, undisturbed(variant))
        (again,) = steps(tmp_path / variant, *changes, resume=True)
        assert_same_results(tmp_path / variant, undisturbed(variant))
        assert (again.load, again.stable, again.modes[0].load) == (1, True, last.modes[0].load)
        assert again.reaction("xmin").force[:2] == approx([8, 0], abs=1e-6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("material.young=1300", r"material\S*young was 1200.0 and is now 1300.0"),
        ("mesh.box.cells=[4,2,1]", "cell count was 36 and is now 48"),
        ("mesh.box.size=[10,1,2]", "mesh was"),
        ("method.rotation=euler", 'method.rotation was "geodesic" and is now "euler"'),
        ("solve.control=arc-length", 'control was "load" and is now "arc-length"'),
        ("solve.branch=false", "branch was true and is now false"),
        ("solve.steps=[1,0]", "has been through the load levels"),
    ],
)
def test_another_problem_is_refused_and_nothing_is_touched(undisturbed, change, message):
    before = contents(folder := undisturbed("load"))
    with pytest.raises(cd.InputError, match=message):
        next(steps(folder, change, resume=True))
    after = contents(folder)
    assert {**after, "summary.json": 0} == {**before, "summary.json": 0}
    assert summary(folder)["converged"]


def test_steps_and_probes_may_change_on_resume(tmp_path):
    list(steps(tmp_path, steps=[0.1, 0.2]))
    list(steps(tmp_path, steps=[0.15, 0.3], probes={"middle": (5, 0, 0)}, resume=True))
    list(steps(tmp_path, steps=[0.1, 0.2, 0.3, 0], resume=True))
    rows = history(tmp_path)
    assert [float(row["load"]) for row in rows] == [0.1, 0.2, 0.3, 0]
    assert [bool(row["probes.tip.rotation.z"]) for row in rows] == [True, True, False, True]
    assert [bool(row["probes.middle.rotation.z"]) for row in rows] == [False, False, True, False]


def test_a_folder_is_neither_shared_nor_replaced_unasked(tmp_path):
    running = steps(tmp_path)
    next(running)
    second = cosserat("run", CASE, "--output", tmp_path, "--overwrite")
    assert (second.returncode, "Another run" in second.stderr) == (2, True)
    next(running)
    running.close()
    with pytest.raises(cd.InputError, match="already holds results"):
        next(steps(tmp_path))
    assert len(history(tmp_path)) == 2
    stop_after(1, tmp_path, overwrite=True)
    assert len(history(tmp_path)) == 1


def test_signals_and_the_wall_time_end_with_status_4(tmp_path, undisturbed):
    arguments = ["run", CASE, "--output", tmp_path, "--resume", "--set", *VARIANTS["arc-length"]]
    late = cosserat(*arguments, "--wall-time", 1e-3)
    assert (late.returncode, "wall-time limit" in late.stderr) == (4, True)
    for launcher, number in (([], signal.SIGUSR1), (["mpirun", "-n", "2"], signal.SIGTERM)):
        command = [*launcher, *COMMAND, *arguments]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        with subprocess.Popen(command, text=True, **pipes) as job:
            next(line for line in job.stdout if line.startswith("step"))
            job.send_signal(number)
            _, errors = job.communicate(timeout=120)
        assert (job.returncode, errors.count(number.name)) == (4, 1)
        assert not summary(tmp_path)["converged"]
        assert summary(tmp_path)["load"] == float(history(tmp_path)[-1]["load"])
    list(steps(tmp_path, *VARIANTS["arc-length"], resume=True))
    assert_same_results(tmp_path, undisturbed("arc-length"))


def test_a_full_disk_keeps_the_last_step(tmp_path, undisturbed):
    run = steps(tmp_path)
    next(run)
    full = file_size_limit((tmp_path / "fields.vtkhdf").stat().st_size + 100)
    with full, pytest.raises(cd.StorageError, match="Free some space"):
        next(run)
    assert summary(tmp_path)["load"] == float(*(row["load"] for row in history(tmp_path)))
    list(steps(tmp_path, resume=True))
    assert_same_results(tmp_path, undisturbed("load"))


def test_a_read_only_folder_ends_with_status_5(tmp_path):
    stop_after(1, tmp_path)
    before = contents(tmp_path)
    as_user = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []
    if as_user and not (shutil.which("setpriv") and run_quietly(*as_user, "true").returncode == 0):
        pytest.skip("root can write anywhere")
    tmp_path.chmod(0o555)
    try:
        job = run_quietly(*as_user, *COMMAND, "run", CASE, "--output", tmp_path, "--resume")
    finally:
        tmp_path.chmod(0o755)
    assert (job.returncode, job.stderr.count("Cannot write")) == (5, 1)
    assert contents(tmp_path) == before


@pytest.mark.skipif(sys.platform != "linux", reason="it finds processes in /proc")
def test_kills_lose_nothing():
    options = ["--kills", 3, "--ranks", 1, "--controls", "load"]
    study = python(ROOT / "benchmarks" / "kill_and_resume.py", *options)
    assert study.returncode == 0, study.stderr


if __name__ == "__main__":
    for variant, changes in VARIANTS.items():
        stop_after(STOPS[variant][1], Path(sys.argv[1], variant), *changes, resume=True)
