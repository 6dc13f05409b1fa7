"""Runs that start from an earlier state end where runs from rest do, and sooner."""

import numpy as np
import pytest

import cosserat_dolfinx as cd

TIP = (10, 1)
pytestmark = pytest.mark.usefixtures("smooth_paths")


def strip(young=1200, cells=(10, 1), length=10, cell="quadrilateral", ends=None, **method):
    foam = cd.Material.lakes(young, 0.3, 0.9, 0.1, 0.1, 1.1)
    conditions = [cd.Clamp("xmin"), ends or cd.Force("xmax", total=(0, 3))]
    mesh = cd.rectangle((length, 1), cells, cell=cell)
    return cd.Problem(mesh, foam, conditions, plane="strain", method=cd.Method(**method))


@pytest.fixture(scope="module")
def bent():
    return strip().solve()


@pytest.mark.parametrize(
    ("changes", "most"),
    [
        ({"young": 1300}, 3),
        ({"cells": (14, 2), "degree": 3}, 3),
        ({"cells": (20, 2), "cell": "triangle", "coupling": "gamma-spin", "rotation_degree": 3}, 4),
        ({"length": 10.3}, 4),
    ],
)
def test_a_step_of_a_sweep_takes_few_iterations(bent, changes, most):
    problem = strip(**changes)
    (warm,), cold = problem.steps(5, initial=bent), problem.solve()
    assert np.allclose(warm.displacement_at(TIP), cold.displacement_at(TIP), rtol=1e-7)
    assert warm.statistics.newton_iterations <= most < cold.statistics.newton_iterations


def test_a_path_goes_on_from_the_initial_load(bent, tmp_path):
    problem = strip()
    half, options = problem.solve([0.5]), {"output": tmp_path, "resume": True}
    assert [state.load for state in problem.steps(2, initial=half)] == [0.75, 1]
    problem.solve([0.75], initial=half, **options)
    (resumed,) = problem.steps(2, initial=half, **options)
    for state in (resumed, problem.solve(4, initial=half, control="arc-length")):
        assert np.allclose(state.displacement_at(TIP), bent.displacement_at(TIP), rtol=1e-7)


def test_an_accuracy_starts_from_it_too(bent):
    state = strip().solve(initial=bent, accuracy=0.02)
    assert np.allclose(state.displacement_at(TIP), bent.displacement_at(TIP), rtol=0.02)
    assert state.statistics.newton_iterations <= 4


def test_a_whole_turn_more_is_not_skipped(caplog):
    turned = strip(ends=cd.Rotation("xmax", vector=0.1)).solve()
    ring = strip(ends=cd.Rotation("xmax", vector=0.1 + 2 * np.pi)).solve(initial=turned)
    assert "initial is of no use here" in caplog.text
    assert ring.stored_energy > 100 * turned.stored_energy


def test_a_platen_keeps_the_free_turn_that_it_has_made():
    def rolled(young, **options):
        foam = cd.Material.lakes(young, 0, 0.9, 0.1, 0.1, 1.1)
        ends = [cd.Clamp("xmin"), cd.Platen("xmax", free=["x", "y", "rz"])]
        mesh, moment = cd.rectangle((10, 1), (10, 1)), cd.Moment("xmax", total=50)
        return cd.Problem(mesh, foam, [*ends, moment], plane="strain").solve(**options)

    state = rolled(1250, initial=rolled(1200, steps=4))
    rigidity = 1250 / 12 + 4 * 625 * 0.1**2
    assert state.platen("xmax").rotation == pytest.approx([50 * 10 / rigidity], rel=0.02)
    assert state.statistics.newton_iterations <= 3


def test_a_comparison_starts_from_it_too(bent):
    comparison = strip(1250).compare_refined("mesh", initial=bent)
    assert comparison.refined.statistics.newton_iterations <= 3


def test_what_cannot_be_a_start_is_refused(bent):
    with pytest.raises(cd.InputError, match="Use a state"):
        strip().solve(initial=bent.displacement)
    with pytest.raises(cd.InputError, match="Arc-length control ends at load 1"):
        strip().solve(initial=bent, control="arc-length")
    solid = cd.Problem(cd.box((1, 1, 1), (1, 1, 1)), strip()._material, [cd.Clamp("xmin")])
    with pytest.raises(cd.InputError, match="state in 2D"):
        solid.solve(initial=bent)
