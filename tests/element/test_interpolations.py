"""The four interpolations and the hold: objectivity, path independence, and warnings."""

from contextlib import suppress

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import cosserat_dolfinx as cd

from helpers.cases import paper_material

RULES = ("geodesic", "projection", "rodrigues", "euler")
TIP = (4, 1, 1)
TURN = Rotation.from_rotvec([0.9, 0.6, -1.3])


def bar(conditions, length=1.0, **method):
    mesh = cd.box(TIP, (2, 1, 1))
    return cd.Problem(mesh, paper_material(10, length), conditions, method=cd.Method(**method))


def lack_of_objectivity(force, couple=None, **options):
    """How far the tip misses its place when the grip and the loads turn, per displacement."""
    tips = []
    for turn in Rotation.identity(), TURN:
        grip = cd.RigidMotion("xmin", axis=TURN.as_rotvec(), angle=turn.magnitude())
        late = [[0, 0], [0.5, 0], [1, 1]]
        loads = [cd.Force("xmax", total=turn.apply(force), table=late)]
        loads += [cd.BodyCouple(value=turn.apply(couple), table=late)] if couple else []
        state = bar([grip, *loads], **options).solve(2, tolerance=1e-13, stability=False)
        tips.append(turn.inv().apply(TIP + state.displacement_at(TIP)) - TIP)
    return np.linalg.norm(tips[1] - tips[0]) / np.linalg.norm(tips[0])


@pytest.mark.parametrize("rule", RULES[:2])
def test_the_means_are_objective_to_rounding(rule):
    assert lack_of_objectivity((0, 40, 25), rotation=rule) < 1e-11


@pytest.mark.parametrize("rule", RULES[2:])
def test_the_charts_are_not_objective(rule):
    assert 1e-3 < lack_of_objectivity((0, 40, 25), rotation=rule) < 3e-3


@pytest.mark.parametrize("length", [0, 0.044, 1])  # a full hold, half of it, half a couple's share
def test_the_hold_and_body_couples_are_objective(length):
    assert lack_of_objectivity((0, 4, 2), couple=(3, 1, -2), length=length) < 1e-11


@pytest.mark.parametrize("rule", RULES)
def test_the_order_of_the_loads_leaves_no_trace(rule):
    early, late = [[0, 0], [0.5, 1], [1, 1]], [[0, 0], [0.5, 0], [1, 1]]
    tips = []
    for first, second, steps in (early, late, 4), (late, early, 6), (None, None, 1):
        conditions = [cd.Clamp("xmin"), cd.Force("xmax", total=(0, 40, 0), table=first)]
        conditions.append(cd.Force("ymax", total=(0, 0, 70), table=second))
        tip = bar(conditions, rotation=rule).solve(steps, tolerance=1e-13).at(TIP)
        tips.append(np.r_[tip.displacement, tip.rotation])
    assert np.linalg.norm(tips[0][3:]) > 0.5
    assert np.ptp(tips, axis=0).max() < 1e-10


def turn_a_bar(rule, axis, angle):
    grip = cd.RigidMotion("xmin", axis=axis, angle=angle)
    bar([grip, cd.Force("xmax", total=(1, 5, 3))], rotation=rule).solve(stability=False)


def test_euler_angles_warn_at_their_gimbal_lock(caplog):
    turn_a_bar("euler", (0, 1, 0), 1)
    turn_a_bar("geodesic", (0, 1, 0), 2)
    assert "Warning" not in caplog.text
    turn_a_bar("euler", (0, 1, 0), 2)
    assert "gimbal lock" in caplog.text


def test_the_axial_vector_warns_at_a_full_turn_whether_or_not_the_solve_gets_past_it(caplog):
    turn_a_bar("rodrigues", (1, 2, 2), 5)
    turn_a_bar("geodesic", (1, 2, 2), 7)
    assert "Warning" not in caplog.text
    with suppress(cd.ConvergenceError):
        turn_a_bar("rodrigues", (1, 2, 2), 7)
    assert "a full turn" in caplog.text
