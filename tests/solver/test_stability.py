"""Critical loads, buckling modes and branches, against Euler, the elastica and an exact bound."""

import gc
import json
import logging
import weakref
from itertools import pairwise

import buckling_column as strip
import numpy as np
import pytest
import spring
import unstable_tension as tension
from pytest import approx

import cosserat_dolfinx as cd

from helpers.cases import paper_material
from helpers.results import array, history, vtk_steps


def bar(cells, *loads, pattern="mirrored", **options):
    mesh = cd.box((20, 1, 1), cells, pattern=pattern)
    loads = loads or [cd.Force("xmax", total=(-2, 0, 0))]
    return cd.Problem(mesh, paper_material(length=0.2), [cd.Clamp("xmin"), *loads], **options)


def test_a_column_buckles_at_eulers_loads_in_eulers_shapes(tmp_path, caplog):
    caplog.set_level(logging.INFO)
    problem = strip.column(12, force=strip.EULER)
    first, second, last = problem.steps([0.5, 2, 3], modes=2, output=tmp_path)
    assert [row["stable"] for row in history(tmp_path)] == ["true", "false", "false"]
    assert caplog.text.count("is unstable") == 1
    for state, estimated in ((first, [True, True]), (second, [False, True]), (last, [False, True])):
        assert [mode.estimated for mode in state.modes] == estimated
        assert state.modes[0].load == approx(1, rel=0.01)
        assert state.modes[1].load == approx(9, rel=0.02)
    assert f"critical loads: {last.modes[0].load:.6g}, " in caplog.text
    written = json.loads((tmp_path / "summary.json").read_text())["critical_loads"]
    assert written == [{"load": m.load, "estimated": m.estimated} for m in last.modes]

    for _, grid in vtk_steps(tmp_path):
        x = array(grid.GetPoints(), None)[:, 0]
        for number, mode in enumerate(last.modes, 1):
            wave = (2 * number - 1) * np.pi / 2 / strip.LENGTH
            sway = array(grid.GetPointData(), f"mode_{number}")[:, 1]
            turn = array(grid.GetPointData(), f"mode_{number}_rotation")[:, 2]
            assert sway / sway[x.argmax()] == approx(1 - np.cos(wave * x), abs=0.02)
            assert turn / sway[x.argmax()] / wave == approx(np.sin(wave * x), abs=0.03)
            assert np.abs(mode.displacement.x.array).max() == approx(np.abs(sway).max(), rel=1e-6)


def test_a_crossed_critical_load_is_where_stability_ends():
    problem = strip.column(4, force=strip.EULER)
    critical = problem.solve([5], modes=1).modes[0].load
    close = problem.steps([critical * (1 - 1e-5), critical * (1 + 1e-5)])
    assert [state.stable for state in close] == [True, False]


def test_the_buckled_column_follows_the_elastica():
    for state in strip.column().steps([0.4, 0.6, 0.8, 1], branch=True):
        assert state.stable
        exact = strip.elastica(strip.FULL_LOAD * state.load)
        assert strip.tip_motion(state) == approx(exact, abs=0.01)


def test_both_controls_branch_to_the_same_state():
    problem = strip.column(3, force=3 * strip.EULER)
    by_load, by_length = (problem.solve(control=c, branch=True) for c in ("load", "arc-length"))
    assert by_length.displacement_at(strip.TIP) == approx(by_load.displacement_at(strip.TIP))
    assert strip.tip_motion(by_load)[1] > 0.3


def test_a_square_column_has_twin_modes_and_finds_a_stable_way_out():
    first, last = bar((2, 2, 2)).steps([0.2, 0.6], modes=2, branch=True)
    for state in (first, last):
        one, other = (mode.displacement.x.array for mode in state.modes)
        assert state.modes[0].load == approx(state.modes[1].load, rel=1e-6)
        assert abs(one @ other) < 0.99 * np.linalg.norm(one) * np.linalg.norm(other)
    assert last.stable
    assert not any(mode.estimated for mode in last.modes)
    assert np.linalg.norm(last.displacement_at((20, 0.5, 0.5))[1:]) > 2


def test_an_imperfect_column_crosses_nothing_and_bends_the_way_that_it_leans():
    problem = bar((3, 1, 1), cd.Symmetry("zmin"), cd.Force("xmax", total=(-2, 2e-3, 0)))
    jumped = problem.solve(modes=1)
    assert (jumped.stable, jumped.modes[0].estimated) == (False, True)
    assert jumped.displacement_at((20, 0, 0))[1] < 0
    followed = problem.solve(branch=True)
    assert followed.stable
    assert followed.displacement_at((20, 0, 0))[1] > 10


@pytest.mark.parametrize("coupling_number", [0.1, 0.3])
def test_uniform_tension_turns_unstable_by_the_bound(coupling_number):
    states = list(tension.stretched_cube(coupling_number).steps(2, modes=1))
    assert [state.stable for state in states] == [True, False]
    assert not states[-1].modes[0].estimated
    assert 0.9 < states[-1].modes[0].load * tension.OVERSHOOT < 1 + 1e-5


def test_stability_is_unknown_where_the_tangent_does_not_decide_it():
    cells = (2, 1, 1)
    assert bar(cells).solve([0.01], stability=False).stable is None
    for load in (cd.Pressure("xmax", value=0.1), cd.Moment("xmax", total=(0.1, 0, 0))):
        assert bar(cells, load).solve().stable is None
        for option in ({"modes": 1}, {"branch": True}):
            with pytest.raises(cd.InputError, match="potential"):
                bar(cells, load).steps(**option)
    with pytest.raises(cd.InputError, match="pc_type"):
        bar(cells, petsc_options={"pc_type": "lu"}).steps(modes=1)


def test_a_body_free_of_stress_has_no_critical_load():
    problem = bar((2, 1, 1), cd.Force("xmax", total=(0, 0, 0)))
    assert problem.solve(modes=2).modes == ()
    assert problem.solve(control="arc-length").load == 1
    turn = cd.RigidMotion("xmin", axis=(0, 0, 1), angle=0.5)
    assert cd.Problem(problem.mesh, paper_material(), [turn]).solve(modes=1).modes == ()


def test_leaving_the_loop_frees_the_solver():
    problem = bar((2, 1, 1))
    for _ in problem.steps([0.1, 0.2]):
        solver = weakref.ref(problem._run.newton)
        break
    gc.collect()
    assert solver() is None
    assert problem.snes is None


def test_the_refined_spring_has_a_limit_load_near_60_percent():
    states = []
    problem = spring.spring(spring.structured_mesh((32, 1, 1)), cd.Method())
    for state in problem.steps(control="arc-length"):
        states.append(state)
        if len(states) > 1 and state.load < states[-2].load:
            break
    assert all(a.load < b.load and a.stable for a, b in pairwise(states[:-1]))
    assert 0.6 < states[-2].load < 0.7
    assert not states[-1].stable
