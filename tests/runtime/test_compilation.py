"""The compile cache: right values, no needless compilation, and no harm from crashes or races."""

import ctypes
import errno
import logging
import math
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numba
import numpy as np
import pytest
import ufl
from dolfinx import fem, mesh
from mpi4py import MPI

import cosserat_dolfinx
from cosserat_dolfinx.errors import CosseratError, StorageError
from cosserat_dolfinx.runtime.compilation import (
    cache,
    compile_form,
    compile_kernel,
    compile_pointwise,
    pointwise_input,
    store,
)

SELF = MPI.COMM_SELF
REAL_FUNCTION = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)

JOB = """
import ctypes, logging, os, sys, time
from mpi4py import MPI
comm = MPI.COMM_WORLD
if comm.size > 1:  # Each rank is a node with its own disk, and the last has another CPU.
    os.environ["COSSERAT_CACHE"] += f"/node{comm.rank}"
    if comm.rank == comm.size - 1:
        os.environ["NUMBA_CPU_NAME"] = "generic"
import ufl
from cosserat_dolfinx.runtime.compilation import compile_kernel, compile_pointwise, pointwise_input
logging.basicConfig(stream=sys.stdout)
logging.getLogger("cosserat_dolfinx").setLevel(logging.INFO)

def triple(x):
    return 3 * x

for _ in range(os.getpid() % 20):  # UFL's serial numbers differ between the jobs.
    ufl.variable(pointwise_input(1)[0])
x = ufl.variable(pointwise_input(1)[0])
(slope,) = compile_pointwise([ufl.diff(x**3, x)], "the slope", comm)
assert slope([2.0]) == 12
address = compile_kernel(triple, "float64(float64)", "the kernel", comm)
assert ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)(address)(2) == 6

if comm.size > 1:
    try:
        compile_kernel(lambda x: x.missing, "float64(float64)", "a mistake", comm)
    except RuntimeError as error:
        assert comm.allreduce("missing" in str(error)) == comm.size
        sys.stdout.write("refused\\n")
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, caplog):
    """Start each test with an empty cache, on disk and in memory."""
    monkeypatch.setenv("COSSERAT_CACHE", str(tmp_path / "the cache"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "user"))
    monkeypatch.setattr(cache, "_loaded", {})
    caplog.set_level(logging.INFO, "cosserat_dolfinx")
    return tmp_path / "the cache"


@pytest.fixture
def start_job(tmp_path):
    (tmp_path / "job.py").write_text(JOB)

    def start(*launcher, **variables):
        return subprocess.Popen(
            [*launcher, sys.executable, tmp_path / "job.py"],
            env={k: v for k, v in (os.environ | variables).items() if v is not None},
            stdout=subprocess.PIPE,
            text=True,
            start_new_session=True,
        )

    return start


def output_of(job):
    try:
        output, _ = job.communicate(timeout=120)
    except subprocess.TimeoutExpired:
        os.killpg(job.pid, signal.SIGKILL)
        raise
    assert job.returncode == 0
    return output


def entries(folder):
    return sorted(folder.rglob("*.bin"))


def note(text):
    """Pass a text through the cache, as if it were code."""
    recipe = cache.Recipe(text, "any", text, lambda _: text.encode(), store.read)
    cache._loaded.clear()
    return cache.obtain(recipe, SELF).decode()


def fake_compiler(tmp_path, commands):
    path = tmp_path / "fake-cc"
    path.write_text(f"#!/bin/sh\n{commands}\n")
    path.chmod(0o755)
    return str(path)


def material(factor=2.0):
    x = pointwise_input(6)
    strain = ufl.variable(ufl.as_matrix([[x[1], x[2]], [x[3], x[4]]]))
    i, j = ufl.indices(2)
    energy = factor * x[5] * strain[i, j] * strain[i, j]
    constant_slope = ufl.diff(ufl.tr(strain), strain)
    return [energy, ufl.diff(energy, strain), energy, constant_slope]


def test_pointwise_values_keep_the_place_of_unused_inputs():
    energy, stress, again, constant_slope = compile_pointwise(material(), "the material", SELF)
    inputs = np.array([np.nan, 1, 2, 3, 4, 10])
    assert energy(inputs) == again(inputs) == 600
    assert stress(inputs).tolist() == [[40, 80], [120, 160]]
    assert constant_slope(inputs).tolist() == [[1, 0], [0, 1]]
    with pytest.raises(ValueError, match="Expected 6 inputs"):
        energy(inputs[:5])


def test_only_a_new_expression_is_compiled(caplog):
    first = compile_pointwise(material(), "the material", SELF)
    assert compile_pointwise(material(), "the material", SELF) == first
    assert caplog.messages == ["Compiling the material (first use only) ..."]
    nearby = 2.00000000000001  # FFCx writes 16 digits.
    assert compile_pointwise(material(nearby), "another", SELF)[0]([0, 1, 0, 0, 0, 1]) == nearby


def test_variables_of_equal_value_are_told_apart():
    x = pointwise_input(1)
    a, b = ufl.variable(x[0]), ufl.variable(x[0])
    slopes = [compile_pointwise([ufl.diff(a * b**2, v)], "a slope", SELF)[0] for v in (a, b)]
    assert [slope([3.0]) for slope in slopes] == [9, 18]


def test_two_input_vectors_are_refused():
    with pytest.raises(ValueError, match="one pointwise_input"):
        compile_pointwise([pointwise_input(1)[0] * pointwise_input(1)[0]], "a product", SELF)


def test_form_keeps_its_data_and_serves_another_mesh(caplog):
    for cells, load in [(1, 5.0), (2, 7.0)]:
        cube = mesh.create_unit_cube(SELF, cells, 1, 1)
        space = fem.functionspace(cube, ("Lagrange", 1))
        dropped, weight = fem.Function(space), fem.Function(space)
        weight.interpolate(lambda x: 3 * x[0])
        end = mesh.locate_entities_boundary(cube, 2, lambda x: x[0] > 0.99)
        ds = ufl.Measure("ds", domain=cube, subdomain_data=mesh.meshtags(cube, 2, end, 8))
        work = dropped * ufl.dx + fem.Constant(cube, load) * weight * dropped * ds(8)
        form = compile_form(ufl.derivative(work, dropped, ufl.TestFunction(space)), "the load")
        assert fem.assemble_vector(form).array.sum() == pytest.approx(1 + 3 * load)
    assert len(caplog.messages) == 1


def test_closures_are_told_apart_and_reloaded(caplog):
    def scaled_sine(factor):
        helper = numba.njit(lambda x: factor * math.sin(x))
        return lambda x: helper(x)

    for factor in (2.0, 3.0, 2.0, 3.0):
        cache._loaded.clear()
        address = compile_kernel(scaled_sine(factor), "float64(float64)", "the kernel", SELF)
        assert REAL_FUNCTION(address)(math.pi / 6) == pytest.approx(factor / 2)
    assert len(caplog.messages) == 2


def test_no_kernel_can_allocate():
    with pytest.raises(Exception, match="NRT"):
        compile_kernel(lambda x: np.full(3, x)[1], "float64(float64)", "the kernel", SELF)


def test_jobs_at_once_compile_once_and_a_copy_of_the_package_reuses_it(start_job, tmp_path):
    log = "".join(map(output_of, [start_job() for _ in range(3)]))
    assert log.count("Compiling the slope") == log.count("Compiling the kernel") == 1

    copy = tmp_path / "clone" / "cosserat_dolfinx"
    shutil.copytree(Path(cosserat_dolfinx.__file__).parent, copy, copy_function=shutil.copy)
    assert output_of(start_job(PYTHONPATH=str(copy.parent))) == ""

    (copy / "element" / "another_stage.py").write_text("FACTOR = 2\n")
    log = output_of(start_job(PYTHONPATH=str(copy.parent)))
    assert "Compiling the kernel" in log and "the slope" not in log


def test_a_killed_compilation_does_not_block_the_next(start_job, tmp_path, folder):
    started = tmp_path / "started"
    victim = start_job(CC=fake_compiler(tmp_path, f"touch '{started}'; sleep 100"))
    while not started.exists() and victim.poll() is None:
        time.sleep(0.02)
    waiting = start_job()
    assert "Waiting for the slope" in waiting.stdout.readline()
    victim.kill()  # Its compiler lives on, and must not hold the lock.
    output_of(waiting)
    os.killpg(victim.pid, signal.SIGKILL)
    victim.communicate()
    assert len(entries(folder)) == 2


def test_nodes_with_their_own_disks_and_cpus(start_job, folder):
    log = output_of(start_job("mpirun", "-n", "3", NUMBA_CPU_NAME=None))
    assert log.count("Compiling the slope") == 1
    assert log.count("Compiling the kernel") == 2
    assert log.count("refused") == 3
    held = [{path.relative_to(node) for path in entries(node)} for node in sorted(folder.iterdir())]
    assert held[0] == held[1]
    assert len(held[2]) == 2 and len(held[0] & held[2]) == 1


def test_a_damaged_entry_is_made_again(folder, caplog):
    note("a kernel")
    (entry,) = entries(folder)
    entry.write_bytes(entry.read_bytes()[:-1])
    assert note("a kernel") == "a kernel"
    assert len(caplog.messages) == 2


def test_a_read_only_cache_is_used_and_added_to_elsewhere(folder, tmp_path, monkeypatch, caplog):
    note("old")
    # Permissions would not stop root, who runs the tests in many containers.
    monkeypatch.setattr(os, "access", lambda path, _: path != folder)
    assert [note(text) for text in ("old", "new", "new")] == ["old", "new", "new"]
    assert len(caplog.messages) == 2
    assert len(entries(folder)) == len(entries(tmp_path / "user")) == 1


def test_a_full_disk_is_a_storage_error(folder, tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(StorageError, match=r"No space left.*COSSERAT_CACHE"):
        note("a kernel")
    monkeypatch.setenv("CC", fake_compiler(tmp_path, "echo ld: Disk quota exceeded >&2; exit 1"))
    with pytest.raises(StorageError, match="quota"):
        compile_pointwise([pointwise_input(1)[0]], "the input", SELF)
    assert not [path for path in folder.rglob("*") if path.is_file()]


def test_a_missing_compiler_is_named(monkeypatch):
    monkeypatch.setenv("CC", "no-such-cc")
    with pytest.raises(CosseratError, match=r"no-such-cc.*c-compiler"):
        compile_pointwise([pointwise_input(1)[0]], "the input", SELF)


def test_the_least_recently_used_entries_go(folder, monkeypatch):
    monkeypatch.setattr(store, "MAX_ENTRIES", 2)
    note("used again")
    note("forgotten")
    scratch, foreign = (entries(folder)[0].with_name(n) for n in ("cosserat-1.scratch", "my.bin"))
    scratch.mkdir()
    foreign.touch()
    for path in [scratch, *entries(folder)]:
        os.utime(path, (0, 0))
    note("used again")
    note("new")
    assert {store.read(path) for path in entries(folder)} == {b"used again", b"new", b""}
    assert foreign.exists() and not scratch.exists()
