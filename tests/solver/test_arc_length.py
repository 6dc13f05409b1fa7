"""Arc-length control, against displacement control and exact solutions."""

import json

import numpy as np
import pytest
import snap_through as snap
from pytest import approx

import cosserat_dolfinx as cd

from helpers.results import history
from helpers.snapping import softening_bar

BOXES = 12


def follow(problem, steps=1, **options):
    return list(problem.steps(steps, control="arc-length", **options))


def turning_points(states):
    rises = np.diff([state.load for state in states]) > 0
    return [states[index + 1] for index in np.flatnonzero(np.diff(rises))]


def arch(*conditions, rise=2.0, start=0, metre=1.0, pascal=1.0):
    """A clamped arch of span 40, or its half beyond the crown."""

    def lift(x):
        return metre * (x + np.outer(rise * (1 - (x[:, 0] / 20) ** 2), [0, 1, 0]))

    cells = (6 * (20 - start) // 20, 1, 1)
    size, origin = (20 - start, 0.5, 0.5), (start, 0, 0)
    mesh = cd.box(size, cells, origin=origin, mapping=lift, pattern="mirrored")
    material = cd.Material.lakes(1200 * pascal, 0, 0.7, 0.05 * metre, 0.05 * metre, 1.1)
    left = cd.Clamp("xmin") if start else cd.Symmetry("xmin")
    planes = [cd.Symmetry("zmin"), cd.Symmetry("zmax")]
    return cd.Problem(mesh, material, [left, cd.Clamp("xmax"), *planes, *conditions])


@pytest.fixture(scope="module")
def snapping():
    return follow(snap.arch(cd.Force("crown", total=(0, -snap.FORCE, 0)), BOXES), modes=1)


def test_the_whole_curve_is_that_of_displacement_control(snapping):
    sags = [snap.sag(state) for state in snapping]
    assert np.all(np.diff(sags) > 0)
    assert snapping[-1].load == 1
    forces = [snap.FORCE * state.load for state in snapping]
    assert forces == approx(snap.forces_at(sags, BOXES), rel=1e-3)


def test_steps_end_on_both_turning_points_and_stability_changes_there(snapping):
    top, bottom = turning_points(snapping)
    for state, sign in ((top, 1), (bottom, -1)):
        beside = snap.sag(state) + np.array([-0.01, 0, 0.01])
        assert np.argmax(sign * snap.forces_at(list(beside), BOXES)) == 1
    for state in set(snapping) - {top, bottom}:
        assert state.stable != (snap.sag(top) < snap.sag(state) < snap.sag(bottom))
    (mode,) = snapping[-1].modes
    assert (mode.load, mode.estimated) == (approx(top.load, rel=1e-5), False)


def test_a_far_larger_load_does_not_step_over_the_snap(snapping):
    states = follow(snap.arch(cd.Force("crown", total=(0, -200 * snap.FORCE, 0)), BOXES))
    found = [200 * state.load for state in turning_points(states)]
    assert found == approx([state.load for state in turning_points(snapping)], rel=1e-5)


def test_a_follower_pressure_takes_the_same_steps_in_any_units():
    plain = follow(arch(cd.Pressure("ymax", value=0.012)))
    scaled = follow(arch(cd.Pressure("ymax", value=0.012e6), metre=1e-6, pascal=1e6))
    assert [state.load for state in scaled] == approx([state.load for state in plain], rel=1e-5)
    assert len(turning_points(plain)) == 2
    for state in plain:  # whatever the shape, the pressure's resultant is that on the span
        assert state.reaction("xmax").force[1] == approx(0.012 * state.load * 10, rel=1e-5)


def test_a_softening_bar_under_prescribed_motion_snaps_back():
    states = follow(softening_bar(0.5))
    stress = np.polynomial.Polynomial([0, 1, -15, 60])
    load = (np.polynomial.Polynomial([0, 1]) + stress / 0.1) / 0.5
    for state in states:
        e = state.displacement_at((1, 0.5, 0.5))[0]
        assert (state.load, state.reaction("xmax").force[0]) == approx((load(e), stress(e)))
    turns = [state.load for state in turning_points(states)]
    assert turns == approx(load(load.deriv().roots()), rel=1e-5)


def test_a_branch_that_sways_comes_back_to_the_stable_path():
    problem = arch(cd.Traction("ymax", value=(0, -0.06, 0)), rise=3, start=-20)
    states = follow(problem, branch=True)
    sway = [abs(state.rotation_at((0, 3.25, 0.25))[2]) for state in states]
    assert max(sway) > 0.05
    assert (states[-1].stable, sway[-1]) == (True, approx(0, abs=1e-6))
    assert states[-1].displacement_at((0, 3.25, 0))[1] < -5


def test_conditions_may_be_any_function_of_the_load():
    def pull(x, load):
        return [[10 + 30 * load**2, 0, 0]]

    rollers = [cd.Displacement(f"{axis}min", **{axis: 0}) for axis in "xyz"]
    problem = cd.Problem(
        cd.box((1, 1, 1), (1, 1, 1)), snap.MATERIAL, [*rollers, cd.Traction("xmax", value=pull)]
    )
    for state in follow(problem, 4):
        assert state.displacement_at((1, 1, 1))[0] == approx((10 + 30 * state.load**2) / 1200)
    assert state.load == 1


def test_a_path_that_never_gets_there_is_given_up(tmp_path):
    def pull(x, load):
        return [[100 * load / (0.5 - load), 0, 0]]

    rollers = [cd.Displacement(f"{axis}min", **{axis: 0}) for axis in "xyz"]
    conditions = [*rollers, cd.Rotation("xmin", angle=0), cd.Traction("xmax", value=pull)]
    problem = cd.Problem(cd.box((1, 1, 1), (1, 1, 1)), snap.MATERIAL, conditions)
    with pytest.raises(cd.ConvergenceError, match="does not reach load 1") as failure:
        follow(problem, 3, output=tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (failure.value.exit_status, summary["converged"]) == (3, False)
    assert summary["load"] == float(history(tmp_path)[-1]["load"]) == approx(0.5, abs=1e-3)


def test_a_load_table_is_refused():
    with pytest.raises(cd.InputError, match="table of the pressure"):
        follow(arch(cd.Pressure("ymax", value=1, table=[[0, 0], [0.5, 1], [1, 0]])))
