"""Repeating a solve at the next degree or on the next mesh."""

import json

import numpy as np
import pytest

import cosserat_dolfinx as cd

from helpers.cases import paper_material
from helpers.results import history

TIP = (4, 1, 1)
WATCHED = {"probes": {"tip": TIP}, "reactions": ["xmin"]}


def beam(cells=(2, 1, 1), load=None, **method):
    conditions = [cd.Clamp("xmin"), load or cd.RigidMotion("xmax", translation=(0, 0.5, 0))]
    mesh = cd.box((4, 1, 1), cells)
    return cd.Problem(mesh, paper_material(), conditions, method=cd.Method(**method))


@pytest.mark.parametrize(
    ("by", "finer"), [("degree", {"degree": 3}), ("Mesh", {"cells": (4, 2, 2)})]
)
def test_the_changes_are_those_of_two_separate_solves(tmp_path, by, finer):
    comparison = beam().compare_refined(by, 2, output=tmp_path, **WATCHED)
    coarse, fine = (p.solve().reaction("xmin").force for p in (beam(), beam(**finer)))
    expected = np.linalg.norm(fine - coarse) / np.linalg.norm(fine)
    assert expected > 0.005

    assert comparison.changes["reactions.xmin.force"].relative == pytest.approx(expected, rel=1e-4)
    assert comparison.largest_change >= expected * (1 - 1e-4)
    assert comparison.unknowns == (beam().unknowns, beam(**finer).unknowns)
    assert f"{expected:.2%}" in str(comparison)
    np.testing.assert_allclose(comparison.refined.reaction("xmin").force, fine, atol=1e-5)

    saved = json.loads((tmp_path / "comparison.json").read_text())
    assert saved["largest_change"] == comparison.largest_change
    for key, folder, force in [("original", ".", coarse), ("refined", "refined", fine)]:
        np.testing.assert_allclose(saved["changes"]["reactions.xmin.force"][key], force, atol=1e-5)
        last = history(tmp_path / folder)[-1]
        assert float(last["reactions.xmin.force.y"]) == pytest.approx(force[1])

    beam().solve(output=tmp_path, overwrite=True)
    assert not (tmp_path / "comparison.json").exists()


def test_a_path_that_ends_at_rest_is_judged_at_its_peak():
    peak, cycle = (beam().compare_refined("degree", steps, **WATCHED) for steps in (1, [1, 0]))
    assert cycle.largest_change == pytest.approx(peak.largest_change, rel=1e-4)
    assert cycle.changes["reactions.xmin.force"].load == 1


@pytest.mark.parametrize("pull", [0, 1e-6, 50])
def test_answers_that_are_zero_raise_no_alarm(pull):
    conditions = [cd.Symmetry(on) for on in ("xmin", "ymin", "zmin")]
    conditions.append(cd.Force("xmax", total=(pull, 0, 0)))
    problem = cd.Problem(cd.box((4, 1, 1), (2, 1, 1)), paper_material(), conditions)
    comparison = problem.compare_refined("degree", probes={"tip": TIP}, reactions=["ymin"])
    assert comparison.largest_change < 1e-4  # a uniform stretch is exact at any degree
    assert comparison.changes["probes.tip.rotation"].near_zero
    assert comparison.changes["probes.tip.displacement"].near_zero == (pull == 0)


def test_rotations_are_compared_across_their_flip_at_half_a_turn():
    twist = cd.RigidMotion("xmax", axis=(1, 0, 0), angle=np.pi, centre=(0, 0.5, 0.5))
    probes = {str(y): (4, y, 0.3) for y in (0.1, 0.4, 0.7, 0.9)}
    changes = beam((4, 1, 1), twist).compare_refined("degree", probes=probes).changes
    assert max(changes[f"probes.{name}.rotation"].relative for name in probes) < 1e-6


def test_a_finished_run_is_resumed_and_only_the_finer_one_is_solved(tmp_path, caplog):
    first = beam().solve(2, output=tmp_path, **WATCHED)
    comparison = beam().compare_refined("degree", 2, output=tmp_path, resume=True, **WATCHED)
    for state in (comparison.original, first):
        del state.statistics.seconds["estimate"]  # which is made anew
    assert comparison.original.statistics == first.statistics
    assert comparison.changes["stored_energy"].original == pytest.approx(first.stored_energy)
    assert len(history(tmp_path)) == len(history(tmp_path / "refined")) == 2
    assert "only the last 1 of 2 steps" in caplog.text


def test_an_interrupted_comparison_does_not_resume_the_one_that_it_replaced(tmp_path):
    beam((1, 1, 1)).compare_refined("mesh", output=tmp_path)
    with pytest.raises(cd.Interrupted):
        beam().compare_refined("degree", output=tmp_path, overwrite=True, wall_time=1e-9)
    resumed = beam().compare_refined("degree", output=tmp_path, resume=True)
    assert resumed.refined.stored_energy == pytest.approx(beam(degree=3).solve().stored_energy)


@pytest.mark.parametrize(
    ("by", "method", "message"),
    [("degre", {}, 'Did you mean "degree"'), ("degree", {"degree": 3}, 'Refine by "mesh"')],
)
def test_what_cannot_be_refined_is_refused_before_any_solve(tmp_path, by, method, message):
    with pytest.raises(cd.InputError, match=message):
        beam(**method).compare_refined(by, output=tmp_path)
    assert not any(tmp_path.iterdir())


def test_a_foreign_report_is_set_aside_by_a_resumed_comparison(tmp_path):
    mesh, loads = (
        cd.box((2, 1, 1), (1, 1, 1)),
        [cd.Clamp("xmin"), cd.Force("xmax", total=(0, 1, 0))],
    )
    problem = cd.Problem(mesh, paper_material(), loads)
    problem.solve(output=tmp_path)
    (tmp_path / "comparison.json").write_text('{"mine": 1}')
    for _ in range(2):
        problem.compare_refined("degree", output=tmp_path, resume=True)
    assert [path.read_text() for path in tmp_path.glob("*.kept*")] == ['{"mine": 1}']
