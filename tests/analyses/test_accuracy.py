"""The search for an accuracy. A test runs this file on several ranks."""

import itertools
import json
import math
import sys

import known_answers as known
import numpy as np
import pytest
from known_answers import Setup
from pytest import approx

import cosserat_dolfinx as cd
from cosserat_dolfinx.analyses.accuracy import search
from cosserat_dolfinx.cli import commands as cli
from cosserat_dolfinx.errors import OutOfMemory
from cosserat_dolfinx.runtime.stop import StopRequest

from helpers.cases import REFERENCE, paper_material, python
from helpers.meshes import cell_count, cell_nodes
from helpers.results import history, vtk_steps

HEXAHEDRA, TETRAHEDRA = "hexahedron", "tetrahedron"
MIDDLE = (2.3, 0.7, 0.5)


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


@pytest.mark.parametrize(
    ("problem", "cell"),
    [
        (known.boundary_layer, HEXAHEDRA),
        (known.navier_plate, HEXAHEDRA),
        (known.navier_plate, TETRAHEDRA),
        (known.elastica, HEXAHEDRA),
        (known.rubber_tube, HEXAHEDRA),
        (known.wavy_pressure, TETRAHEDRA),
    ],
)
def test_poor_meshes_end_within_the_accuracy(problem, cell):
    setup = Setup(cell, 2, fineness=0.5, coupling="standard", options={"accuracy": 0.01})
    assert problem(setup) == approx(1, abs=0.01)
    (state,) = setup.states
    assert state.method.coupling == "regge"
    assert state.estimated_error < 0.01
    if (problem, cell) == (known.navier_plate, HEXAHEDRA):  # it is still one layer
        assert np.ptp(cell_nodes(state.mesh)[..., 2], axis=1).std() < 1e-12
        assert cell_count(state.mesh) > 1


def cantilever(*loads):
    mesh = cd.box((4, 1, 1), (2, 1, 1), cell=HEXAHEDRA).with_point(
        "corner", lambda x: np.abs(x - (4, 1, 1)).max(axis=1) < 1e-9
    )
    loads = loads or [cd.Force("xmax", total=(0, 10, 0))]
    return cd.Problem(mesh, paper_material(10, 0.3), [cd.Clamp("xmin"), *loads])


def solve(folder, **options):
    asked = {
        "accuracy": 0.05,
        "probes": {"middle": MIDDLE},
        "reactions": ["xmin"],
        "output": folder,
    }
    return cantilever().solve(2, **asked | options)


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    return solve(folder), folder


def test_the_files_are_of_the_last_mesh_and_give_each_answers_error(undisturbed):
    state, folder = undisturbed
    found = summary(folder)
    report = found["accuracy"]
    assert found["converged"] and report["met"] and report["reached"] < report["requested"]
    assert report["errors"] == state.estimated_errors
    assert {"probes.middle.cauchy_stress", "reactions.xmin.moment"} < set(report["errors"])
    last = report["rounds"][-1]
    assert last["unknowns"] == found["unknowns"]
    assert last["answers"]["stored_energy"] == approx(state.stored_energy, rel=1e-4)
    assert [float(row["load"]) for row in history(folder)] == [0.5, 1]
    assert vtk_steps(folder)[-1][1].GetNumberOfCells() == cell_count(state.mesh) > 2


def assert_same_answers(folder, whole):
    ours, theirs = summary(folder), summary(whole)
    assert ours["converged"]
    assert ours["unknowns"] == theirs["unknowns"]
    for key in ("stored_energy", "estimated_error"):
        assert ours[key] == approx(theirs[key], rel=1e-3)
    assert [row["load"] for row in history(folder)] == ["0.5", "1.0"]


def stop_after_rounds(monkeypatch, count):
    """As the wall time would."""
    done, conclude = itertools.count(1), search.Search._conclude

    def conclude_and_stop(*arguments):
        conclude(*arguments)
        if next(done) == count:
            monkeypatch.setattr(StopRequest, "reason", lambda _: "the wall time is over")

    monkeypatch.setattr(search.Search, "_conclude", conclude_and_stop)


def test_a_stopped_search_keeps_its_best_and_resumes_on_other_ranks(tmp_path, undisturbed):
    with pytest.MonkeyPatch.context() as patch:
        stop_after_rounds(patch, 2)
        with pytest.raises(cd.Interrupted, match=r"wall time.*may be off by .*5% was") as stop:
            solve(tmp_path)
    found = summary(tmp_path)
    assert not found["converged"] and found["accuracy"]["reached"] > 0.05
    assert (found["load"], found["stored_energy"]) == (1, stop.value.state.stored_energy)
    done = python(__file__, tmp_path, ranks=3)
    assert done.returncode == 0, done.stderr
    assert "Resuming after round 2" in done.stdout
    assert_same_answers(tmp_path, undisturbed[1])


def test_a_stop_before_the_last_path_keeps_the_answer_at_the_full_load(tmp_path, undisturbed):
    with pytest.MonkeyPatch.context() as patch:
        stop_after_rounds(patch, len(summary(undisturbed[1])["accuracy"]["rounds"]))
        with pytest.raises(cd.Interrupted) as stop:
            solve(tmp_path)
    assert stop.value.state.load == summary(tmp_path)["load"] == 1
    solve(tmp_path, resume=True)
    assert_same_answers(tmp_path, undisturbed[1])


def test_when_memory_runs_out_the_best_mesh_is_solved_and_resumes(tmp_path, undisturbed):
    def require_memory(mesh, *_):
        if cell_count(mesh) > 2:
            raise OutOfMemory("It needs 99 GB.")

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("cosserat_dolfinx.problem.require_memory", require_memory)
        with pytest.raises(cd.ConvergenceError, match=r"99 GB. The best answer so far") as stop:
            solve(tmp_path)
    assert (stop.value.state.load, stop.value.state.method.degree) == (1, 3)
    assert not summary(tmp_path)["converged"] and len(history(tmp_path)) == 2
    solve(tmp_path, resume=True)
    assert_same_answers(tmp_path, undisturbed[1])


def test_what_has_no_limit_is_named_and_not_chased(caplog):
    probes = {"force": (4, 1, 1), "clamp": (0, 1, 0.5), "inside": (2, 0.8, 0.5)}
    problem = cantilever(cd.Force("corner", total=(0, 0.01, 0)))
    state = problem.solve(accuracy=0.1, probes=probes)
    unbounded = {name for name, error in state.estimated_errors.items() if math.isinf(error)}
    assert {"stored_energy", "probes.force.displacement", "probes.clamp.cauchy_stress"} < unbounded
    assert not any("inside" in name or "clamp.displacement" in name for name in unbounded)
    assert "no limit" in caplog.text
    assert cell_count(state.mesh) < 200


def sheet(size, cells, conditions, cell="quadrilateral", rigid_motions="refuse", **points):
    """Classical, with E = 1000 and ν = 0."""
    mesh = cd.rectangle(size, cells, cell=cell)
    for name, point in points.items():
        mesh = mesh.with_point(name, lambda x, point=point: np.isclose(x, point).all(axis=1))
    material = cd.Material.lakes(1000, 0, 0.3, 1e-4, 1e-4, 1)
    return cd.Problem(mesh, material, conditions, plane="stress", rigid_motions=rigid_motions)


LOAD = cd.Force("middle", total=(0, -1e-4))


def three_point_bending(span, cell, load=LOAD):
    conditions = [cd.Displacement("left", x=0, y=0), cd.Displacement("right", y=0), load]
    points = {"left": (0, 0), "right": (span, 0), "middle": (span / 2, 1)}
    return sheet((span, 1), (4, 1), conditions, cell, **points).solve(
        accuracy=0.01, probes={"below": (span / 2, 0)}, reactions=["right"], wall_time=60
    )


def test_the_sinking_of_loaded_pins_is_not_chased():
    state = three_point_bending(4, "triangle")
    assert math.isinf(state.estimated_errors["probes.below.displacement"])
    assert state.estimated_errors["reactions.right.force"] < 0.01
    # Beam theory, less Seewald's correction opposite a point force.
    assert state.at((2, 0)).cauchy_stress[0, 0] == approx(1e-4 * (6 - 0.266), rel=0.01)


def test_a_driven_pin_leaves_no_answer_a_limit():
    errors = three_point_bending(4, "triangle", cd.Displacement("middle", y=-1e-4)).estimated_errors
    assert math.isinf(errors["reactions.right.force"])
    assert math.isinf(errors["probes.below.cauchy_stress"])


def test_a_slender_beam_on_pins_has_a_deflection():
    state = three_point_bending(40, "quadrilateral")
    assert state.estimated_errors["probes.below.displacement"] < 0.01
    assert state.displacement_at((20, 0))[1] == approx(-1e-4 * 40**3 / 4000, rel=0.01)


def test_a_stocky_body_is_refined_away_from_its_point_forces():
    pinch = [cd.Force("top", total=(0, -1e-3)), cd.Force("bottom", total=(0, 1e-3))]
    problem = sheet((2, 2), (2, 2), pinch, rigid_motions="remove", top=(1, 2), bottom=(1, 0))
    state = problem.solve(accuracy=0.01, wall_time=60)
    x, weights = np.polynomial.legendre.leggauss(20)
    across = weights @ [state.at((1 + each, 1)).cauchy_stress[1, 1] for each in x]
    assert across == approx(-1e-3, rel=0.005)
    assert state.estimated_error > 1e-6


def test_a_moment_on_a_platen_is_not_concentrated():
    conditions = [cd.Clamp("xmin"), cd.Platen("xmax", free=["x", "y", "rz"])]
    moment, rigidity = 0.01, 1000 * 0.1**3 / 12
    problem = sheet((10, 0.1), (2, 1), [*conditions, cd.Moment("xmax", total=moment)])
    state = problem.solve(accuracy=0.01, wall_time=60)
    assert state.estimated_errors["stored_energy"] < 0.01
    assert state.stored_energy == approx(moment**2 * 10 / (2 * rigidity), rel=0.01)


def test_a_soft_bed_does_not_hide_the_error_of_the_bodys_energy():
    """Per length, a pressure p stores p²h/2E, and a short wave of height q stores q²/2Ek."""
    p, q, k = 1e-3, 4e-3, 2 * np.pi

    def wavy(x, load):
        return -load * np.outer(p + q * np.cos(k * x[:, 0]), (0, 1))

    conditions = [cd.Symmetry("xmin"), cd.Symmetry("xmax"), cd.Foundation("ymin", stiffness=1)]
    problem = sheet((2, 2), (1, 1), [*conditions, cd.Traction("ymax", value=wavy)])
    state = problem.solve(accuracy=0.03, wall_time=60)
    assert state.stored_energy == approx((2 * p**2 + q**2 / k) / 1000, rel=0.03)


def test_a_rigid_turn_is_exact_at_once():
    grip = cd.RigidMotion("xmin", axis=(0, 0, 1), angle=1)
    problem = cd.Problem(cd.box((4, 1, 1), (1, 1, 1)), paper_material(), [grip])
    state = problem.solve(
        accuracy=0.01, probes={"middle": MIDDLE}, reactions=["xmin"], wall_time=60
    )
    assert cell_count(state.mesh) == 6


def test_a_body_that_round_off_blurs_is_refused():
    mesh = cd.box((1, 1e-6, 0.1), (1, 1, 1), cell=HEXAHEDRA)
    loads = [cd.Clamp("xmin"), cd.Force("xmax", total=(0, 1e-18, 0))]
    with pytest.raises(cd.InputError, match="No accuracy can be promised here: round-off"):
        cd.Problem(mesh, paper_material(1e6, 0), loads).solve(accuracy=0.01, wall_time=60)


def test_critical_loads_are_as_accurate():
    euler = np.pi**2 * 1200 * 0.2**3 / 12 / 1600
    loads = [cd.Clamp("xmin"), cd.Force("xmax", total=(-1e-3 * euler, 0, 0))]
    mesh = cd.box((20, 0.2, 1), (1, 1, 1), cell=HEXAHEDRA)
    column = cd.Problem(mesh, cd.Material.lakes(1200, 0, 0.7, 0, 0, 1.5), loads)
    modes = column.solve(modes=2, accuracy=0.01).modes
    assert [mode.load for mode in modes] == approx([1000, 9000], rel=0.01)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"accuracy": 0}, "0.01 for 1%"),
        ({"accuracy": 1}, "0.01 for 1%"),
        ({"accuracy": "1%"}, "accuracy"),
        ({"accuracy": 1e-9}, "round-off"),
        ({"accuracy": 0.01, "estimate": False}, "Leave estimate on"),
        ({"accuracy": 0.01, "tolerance": 0.01}, "Leave out tolerance"),
    ],
)
def test_an_accuracy_that_cannot_work_is_refused(options, words):
    with pytest.raises(cd.InputError, match=words):
        cantilever().steps(**options)


def test_the_flag_does_not_go_with_refine(tmp_path, capsys):
    case = str(REFERENCE / "bending_small.toml")
    flags = ["--output", str(tmp_path), "--accuracy", "0.01", "--refine", "degree"]
    assert cli.main(["run", case, *flags]) == 2
    assert "refines and compares by itself" in capsys.readouterr().err


if __name__ == "__main__":
    solve(sys.argv[1], resume=True)
