"""The solver names the true cause of its trouble, and says what it does not check."""

import logging

import numpy as np
import pytest
from pytest import approx

import cosserat_dolfinx as cd
from cosserat_dolfinx.solver.linearisation import Drive

from helpers.cases import python

FOAM = cd.Material.lakes(1200, 0.3, 0.7, 0.2, 0.2, 1.1)
BENDING = 1200 / 12 + 4 * 1200 / 2.6 * 0.2**2  # of a unit square
EULER = np.pi**2 * BENDING / (4 * 20**2)
PUSH = cd.Force("xmax", total=(0, 1e-3, 0))
MUMPS_USERS = [
    ("", {}, "direct"),
    ("", {"pc_type": "lu"}, "direct"),
    ("mg_coarse_", {}, "iterative"),
]


def bar(*loads, cells=(2, 2, 2), **options):
    mesh = cd.box((20, 1, 1), cells, pattern="mirrored")
    return cd.Problem(mesh, FOAM, [cd.Clamp("xmin"), *loads], petsc_options=options)


@pytest.mark.parametrize(
    "other", [cd.Pressure("ymax", value=1e-6), cd.Moment("xmax", total=(0.1, 0, 0))], ids=str
)
def test_a_square_column_buckles_twice_at_once_under_loads_with_no_potential(caplog, other):
    column = bar(cd.Force("xmax", total=(-EULER, 0, 0)), other)
    assert [state.stable for state in column.steps([0.5, 3])] == [None, False]
    assert "is unstable" in caplog.text


def test_loads_that_can_only_flutter_raise_no_alarm(caplog):
    caplog.set_level(logging.INFO)
    becks = cd.Traction("xmax", value=(-7 * EULER, 0, 0), follower=True)  # flutters at 8.1
    assert {state.stable for state in bar(becks).steps(2)} == {None}
    assert caplog.text.count("flutter is not checked") == 1
    curl = cd.Moment("xmax", total=(0, 0, np.pi * BENDING / 20))
    assert bar(curl, cells=(6, 1, 1)).solve().stable is None
    assert "unstable" not in caplog.text


def test_a_solver_that_cannot_check_stability_says_so(caplog):
    caplog.set_level(logging.INFO)
    bar(PUSH, pc_type="lu").solve(2)
    assert caplog.text.count("Stability is not checked") == 1


def test_only_unused_options_are_named(caplog):
    used = {"snes_max_it": 9, "mat_mumps_icntl_14": 50, "eps_tol": 1e-9}
    bar(cd.Force("xmax", total=(-0.1, 0, 0)), **used).solve(modes=1)
    bar(PUSH, cells=(2, 1, 1), mg_levels_ksp_max_it=3).solve(solver="iterative")
    assert "not used" not in caplog.text
    bar(PUSH, snes_maxit=9, **used).solve(2)
    assert caplog.text.count("not used") == 1
    assert "not used: snes_maxit, eps_tol." in caplog.text


@pytest.mark.parametrize(("level", "options", "solver"), MUMPS_USERS)
def test_a_missing_folder_for_the_factors_is_named(tmp_path, level, options, solver):
    out_of_core = {"icntl_22": 1, "ooc_tmpdir": str(tmp_path / "missing")}
    options = options | {f"{level}mat_mumps_{key}": value for key, value in out_of_core.items()}
    with pytest.raises(cd.InputError, match="out-of-core factors"):
        bar(PUSH, **options).solve(solver=solver)


@pytest.mark.parametrize(("level", "options", "solver"), MUMPS_USERS[:2])
def test_too_little_room_is_made_good(level, options, solver):
    state = bar(PUSH, mat_mumps_icntl_14=-90, **options).solve()
    assert state.stored_energy == approx(bar(PUSH).solve().stored_energy, rel=1e-8)


def strip(t):
    material = cd.Material.lakes(1000, 0, 0.7, t / 1000, t / 1000, 1.1)
    loads = [cd.Clamp("xmin"), cd.Force("xmax", total=(0, 0, 0.3 * t**3 / 12))]
    return cd.Problem(
        cd.box((1, 0.1, t), (4, 1, 1)), material, loads, petsc_options={"snes_max_it": 5}
    )


def test_round_off_is_named_where_it_is_the_cause(caplog):
    assert strip(1e-2).solve().stable
    assert "round-off" not in caplog.text
    with pytest.raises(cd.ConvergenceError, match="round-off") as failure:
        strip(1e-6).solve()
    assert "round-off" in caplog.text
    assert "arc-length" not in str(failure.value) + caplog.text


def test_a_linearisation_outlives_its_run():
    state = bar(PUSH).solve([1e-3])
    linear = state._equilibrium
    basis = linear.workspace.equations.basis
    forces = linear.drive_per_load().forces * ~basis.held
    assert forces @ linear.solve(Drive(forces)) * 1e-6 == approx(2 * state.stored_energy, rel=1e-6)
    linear.workspace.close()


ABANDONED = """
import gc
import cosserat_dolfinx as cd
from mpi4py import MPI

def spare_communicators():
    taken = []
    try:
        while True:
            taken.append(MPI.COMM_SELF.Dup())
    except MPI.Exception:
        return len([comm.Free() for comm in taken])

def problem():
    loads = [cd.Clamp("xmin"), cd.Force("xmax", total=(0, 1e-9, 0))]
    material = cd.Material.lakes(1200, 0.3, 0.7, 1, 1, 1.1)
    return cd.Problem(cd.box((1, 1, 1), (1, 1, 1)), material, loads)

def abandon(count):
    for _ in range(count):
        for _ in problem().steps(2):
            break
        kept.append(shared.steps(2))
        next(kept[-1])
    while gc.collect():
        pass
    return spare_communicators()

shared, kept = problem(), []
spare = abandon(10)
later = abandon(6)
assert later > spare - 6, (spare, later)  # less than one a run: the collector's timing varies
assert next(kept[0]).load == 1  # its factors had been freed
if MPI.COMM_WORLD.rank == 0:
    kept[-1].close()
assert shared.solve().load == 1
"""


def test_abandoned_runs_hold_no_communicators():
    done = python("-c", ABANDONED, ranks=2, timeout=60)
    assert done.returncode == 0, done.stderr
