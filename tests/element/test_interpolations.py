"""The four interpolations and the hold: objectivity, path independence, and warnings."""

from contextlib import suppress

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import cosserat_dolfinx as cd

from helpers.cases import paper_material

RULES = ("geodesic", "projection", "rodrigues", "euler")
ROUNDING = 1e-11  # a hundred times the tolerance of the solves
TIP = (4, 1, 1)
TURN = Rotation.from_rotvec([0.9, 0.6, -1.3])


def bar(conditions, length=1.0, cells=(2, 1, 1), **method):
    mesh = cd.box(TIP, cells)
    return cd.Problem(mesh, paper_material(10, length), conditions, method=cd.Method(**method))


def lack_of_objectivity(force, couple=None, by=TURN, **options):
    """How far the tip misses its place when the grip and the loads turn, per displacement."""
    tips = []
    for turn in Rotation.identity(), by:
        grip = cd.RigidMotion("xmin", axis=by.as_rotvec(), angle=turn.magnitude())
        late = [[0, 0], [0.5, 0], [1, 1]]
        loads = [cd.Force("xmax", total=turn.apply(force), table=late)]
        loads += [cd.BodyCouple(value=turn.apply(couple), table=late)] if couple else []
        state = bar([grip, *loads], **options).solve(2, tolerance=1e-13, stability=False)
        tips.append(turn.inv().apply(TIP + state.displacement_at(TIP)) - TIP)
    return np.linalg.norm(tips[1] - tips[0]) / np.linalg.norm(tips[0])


@pytest.mark.parametrize("rule", RULES[:2])
def test_the_means_are_objective_to_rounding(rule):
    assert lack_of_objectivity((0, 40, 25), rotation=rule) < ROUNDING


@pytest.mark.parametrize("rule", RULES[2:])
def test_the_charts_are_objective_only_as_the_cells_shrink(rule):
    """Both bars converge to the one objective solution, so their gap is an error of the mesh. It
    falls at least at Γ-SPIN's lowest order, the first, which is that of the curvature."""
    coarse, fine = (
        lack_of_objectivity((0, 40, 25), rotation=rule, cells=cells)
        for cells in [(2, 1, 1), (4, 2, 2)]
    )
    print(f"{rule}: {coarse:.2%}, and {fine:.3%} on cells of half the size")
    assert ROUNDING < fine < coarse / 2


def test_euler_angles_are_objective_under_turns_about_z():
    """Such a turn adds one constant to the last angle of Rz Ry Rx at all nodes."""
    about_z = Rotation.from_rotvec([0, 0, 1.7])
    assert lack_of_objectivity((0, 40, 25), by=about_z, rotation="euler") < ROUNDING


@pytest.mark.parametrize("length", [0, 0.044, 1])  # a full hold, half of it, half a couple's share
def test_the_hold_and_body_couples_are_objective(length):
    assert lack_of_objectivity((0, 4, 2), couple=(3, 1, -2), length=length) < ROUNDING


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
    problem = bar([grip, cd.Force("xmax", total=(1, 5, 3))], rotation=rule)
    problem.solve(stability=False, estimate=False)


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
