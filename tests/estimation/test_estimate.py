"""Every run's estimate of its own error, against problems whose answers are known."""

import json
import logging

import known_answers as known
import numpy as np
import pytest
from known_answers import Setup

import cosserat_dolfinx as cd

from helpers.cases import paper_material
from helpers.results import array, vtk_steps

pytestmark = pytest.mark.usefixtures("smooth_paths")
HEXAHEDRA, TETRAHEDRA = "hexahedron", "tetrahedron"


def errors(problem, cell, coupling, fineness=0.5):
    """The true and the estimated error."""
    setup = Setup(cell, 2, fineness=fineness, coupling=coupling)
    return abs(problem(setup) - 1), setup.states[-1].estimated_error


@pytest.mark.parametrize(
    ("problem", "cell", "coupling", "fineness", "cause", "cure"),
    [
        (known.spring, TETRAHEDRA, "gamma-spin", 1, "large μc", 'coupling = "regge"'),
        (known.clamped_plate, TETRAHEDRA, "gamma-spin", 0.5, "thin cells", 'coupling = "regge"'),
        (known.rubber_tube, TETRAHEDRA, "gamma-spin", 0.5, "incompressib", 'coupling = "regge"'),
        (known.boundary_layer, HEXAHEDRA, "regge", 1, "boundary layer", "accuracy = 0.01"),
    ],
)
def test_a_wrong_answer_ends_with_its_cause(caplog, problem, cell, coupling, fineness, cause, cure):
    true, _ = errors(problem, cell, coupling, fineness)
    assert true > 0.1
    last = caplog.records[-1]
    assert last.levelno == logging.WARNING
    assert all(words in last.getMessage() for words in ("estimated error", cause, cure))


@pytest.mark.parametrize("problem", [known.sheared_layer, known.square_bar, known.navier_plate])
def test_a_right_answer_does_not_warn(caplog, problem):
    caplog.set_level(logging.INFO)
    true, estimate = errors(problem, HEXAHEDRA, "regge", fineness=2)
    assert true < 0.01 and estimate < 0.05
    last = caplog.records[-1]
    assert (last.levelno, last.getMessage()[:15]) == (logging.INFO, "estimated error")


@pytest.mark.parametrize("cell", [HEXAHEDRA, TETRAHEDRA])
@pytest.mark.parametrize("problem", [known.wavy_pressure, known.square_bar, known.elastica])
def test_regge_is_estimated_within_a_factor_of_three(problem, cell):
    true, estimate = errors(problem, cell, "regge", fineness=1)
    assert true / 3 < estimate < 3 * true


def bar(*conditions):
    return cd.Problem(cd.box((4, 1, 1), (4, 1, 1)), paper_material(), conditions)


def test_exact_fields_have_no_error():
    planes = [cd.Symmetry(plane) for plane in ("xmin", "ymin", "zmin")]
    assert bar(*planes, cd.Traction("xmax", value=(100, 0, 0))).solve().estimated_error < 1e-12
    assert bar(cd.Clamp("xmin")).solve().estimated_error == 0


def test_the_files_hold_the_error_and_each_cells_part(tmp_path):
    problem = bar(cd.Clamp("xmin"), cd.Force("xmax", total=(0, 1, 0)))
    state = problem.solve(2, output=tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["estimated_error"] == state.estimated_error
    grid = vtk_steps(tmp_path)[-1][1]
    parts = array(grid.GetCellData(), "error_indicator")
    assert parts.sum() == pytest.approx(state.estimated_error, rel=1e-5)
    assert grid.GetCell(int(np.argmax(parts))).GetBounds()[0] == 0  # at the clamp


def test_the_estimate_can_be_turned_off(tmp_path, caplog):
    caplog.set_level(logging.INFO)
    problem = bar(cd.Clamp("xmin"), cd.Force("xmax", total=(0, 1, 0)))
    assert problem.solve(estimate=False, output=tmp_path).estimated_error is None
    assert json.loads((tmp_path / "summary.json").read_text())["estimated_error"] is None
    assert "estimated error" not in caplog.text
