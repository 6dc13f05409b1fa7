"""Load control tells of each limit load that it passes, and of no other."""

import json

import buckling_column as strip
import numpy as np
import pytest
import snap_through as snap
from pytest import approx

import cosserat_dolfinx as cd

from helpers.cases import paper_material
from helpers.snapping import softening_bar

STRETCH = np.polynomial.Polynomial([0, 11, -150, 600])  # of the bar, by the strain of its left half
PEAK, TROUGH = STRETCH(STRETCH.deriv().roots())


def limits_in(folder):
    return json.loads((folder / "summary.json").read_text())["limit_loads"]


@pytest.mark.parametrize(
    ("stretch", "steps", "options"),
    [
        (0.5, 1, {}),
        (0.5, 2, {}),
        (0.5, 3, {}),
        (1, 3, {}),
        (0.5, 5, {"stability": False}),
        (2, 1, {}),
    ],
)
def test_a_snap_back_is_found_in_any_steps(tmp_path, caplog, stretch, steps, options):
    softening_bar(stretch).solve(steps, output=tmp_path, **options)
    assert limits_in(tmp_path) == approx([PEAK / stretch], rel=1e-3)
    assert caplog.text.count("passed a limit load near") == 1


def test_unloading_snaps_too_and_a_resumed_run_remembers(tmp_path):
    problem = softening_bar(0.5)
    problem.solve([1], output=tmp_path)
    problem.solve([1, 0], output=tmp_path, resume=True)
    assert limits_in(tmp_path) == approx([PEAK / 0.5, TROUGH / 0.5], rel=1e-3)


def test_a_table_cannot_hide_a_snap_inside_a_step(tmp_path):
    softening_bar(0.5, table=[[0, 0], [0.5, 1], [1, 0]]).solve(output=tmp_path)
    assert limits_in(tmp_path) == approx([PEAK], rel=1e-3)


def test_a_step_that_fails_names_the_limit_load(tmp_path):
    peak = snap.forces_at(list(np.linspace(0.4, 1.4, 11)), 6).max() / snap.FORCE
    with pytest.raises(cd.ConvergenceError, match="there is a limit load near"):
        snap.arch(cd.Force("crown", total=(0, -snap.FORCE, 0)), 6).solve(10, output=tmp_path)
    assert limits_in(tmp_path) == approx([peak], rel=0.01)


def test_smooth_paths_raise_no_alarm(caplog):
    ends = [cd.Clamp("xmin"), cd.Clamp("xmax"), cd.Traction("ymax", value=(0, -3, 0))]
    cd.Problem(cd.box((20, 1, 1), (3, 1, 1)), paper_material(length=0.2), ends).solve()
    strip.column(3, force=2 * strip.EULER).solve(2, branch=True)
    leaning = [cd.Clamp("xmin"), cd.Symmetry("zmin"), cd.Force("xmax", total=(-2, 0.02, 0))]
    cd.Problem(cd.box((20, 1, 1), (3, 1, 1)), paper_material(length=0.2), leaning).solve(3)
    assert "limit load" not in caplog.text
