"""The demos of the paper's benchmarks, on their coarsest meshes, against the paper's figures."""

import csv
import json
import logging
import runpy
import sys

import numpy as np
import pytest
import spring_convergence

from helpers.cases import REFERENCE, ROOT, python

pytestmark = pytest.mark.usefixtures("smooth_paths")

DEMOS = ROOT / "demos"
PLOTTED = DEMOS / "paper" / "paper_errors.csv"
EXPECTED = json.loads((REFERENCE / "expected.json").read_text())


@pytest.fixture
def demo(monkeypatch, tmp_path):
    """Run a demo in this process, and return the folder of its results."""
    monkeypatch.setattr(logging.getLogger("cosserat_dolfinx"), "filters", [])

    def run(command):
        name, *options = command.split()
        script = DEMOS / f"{name}.py"
        monkeypatch.syspath_prepend(script.parent)
        monkeypatch.setattr(sys, "argv", [name, *options, "--output", str(tmp_path)])
        runpy.run_path(str(script), run_name="__main__")
        return tmp_path

    return run


def table(path, **wanted):
    lines = [line for line in path.read_text("utf-8").splitlines() if not line.startswith("#")]
    return [row for row in csv.DictReader(lines) if wanted.items() <= row.items()]


def value(path, column, **wanted):
    (row,) = table(path, **wanted)
    return float(row[column])


def expected(**wanted):
    (row,) = [row for row in EXPECTED if wanted.items() <= row.items()]
    return row


def shortening(folder):
    return -json.loads((folder / "summary.json").read_text())["probes"]["corner"]["displacement"][0]


def test_the_spring_under_mpi(tmp_path):
    result = python(DEMOS / "spring.py", "--output", tmp_path, ranks=2)
    assert result.returncode == 0, result.stderr
    assert result.stdout.count("shortening is 73.98") == 1
    assert "far from converged" in result.stdout
    reference = expected(case="spring", rotation="geodesic")["corner_displacement"][0]
    assert shortening(tmp_path) == pytest.approx(-reference, rel=1e-6)


def test_finer_springs_overwrite_each_other(demo):
    independent = 29.94064  # the solver of the reference data, on this mesh
    structured = shortening(demo("spring --cells 32 1 2 --traction 1 --steps 1"))
    assert structured == pytest.approx(independent, rel=1e-6)
    unstructured = shortening(demo("spring --size 12 --traction 1 --steps 1"))
    assert 15.97 < unstructured < independent  # between the paper's mesh and that one


@pytest.mark.parametrize(
    ("case", "stiffest", "tolerance"),
    [
        ("bending_small", "10000", 1e-6),
        ("bending_large", "10000", 1e-6),
        ("torsion_small", "1000", 1e-4),
    ],
)
def test_the_coarsest_of_the_papers_points(demo, case, stiffest, tolerance):
    folder = demo(f"paper/{case} --meshes 1 --elements euler bubble --ratios 1 {stiffest}")
    points = [row for row in table(PLOTTED, case=case) if row["mu_c_over_mu"] in ("1", stiffest)]
    coarsest = min((row["unknowns"] for row in points), key=int)
    for point in [row for row in points if row["unknowns"] == coarsest]:
        elements = "bubble" if point["bubble"] == "True" else "euler"
        series = {"ratio": point["mu_c_over_mu"], "coupling": point["coupling"]}
        (row,) = table(folder / "errors.csv", elements=elements, **series)
        assert float(row["error"]) == pytest.approx(float(point["relative_error"]), abs=tolerance)
        assert float(row["paper"]) == float(point["relative_error"])
        assert (row["unknowns"] == coarsest) == (elements == "euler")
    assert len(list(folder.glob(f"{case}*.png"))) == 2


def test_a_rotated_cube_has_no_strain(demo):
    rows = table(demo("paper/rotated_cube --boxes 2") / "strains.csv")
    assert len(rows) == 6
    assert max(float(row[key]) for row in rows for key in ("strain", "rotation error")) < 1e-10


def test_the_twists_of_large_torsion(demo):
    path = demo("paper/torsion_large --meshes 1") / "twists.csv"
    for coupling, twist in {"standard": 0.82, "nedelec": 1.01, "gamma-spin": 1.18}.items():
        method = {"rotation": "euler", "coupling": coupling}
        energy = expected(case="torsion_large", **method)["stored_energy"]
        assert value(path, "energy", **method) == pytest.approx(energy, rel=1e-6)
        assert value(path, "twist/π", **method) == pytest.approx(twist, abs=0.005)


def test_gamma_spin_narrows_the_gap_in_biaxial_bending(demo):
    path = demo("paper/biaxial_bending --cells 4 1 1") / "motions.csv"
    for rotation in ("euler", "geodesic"):
        standard, gamma_spin = (
            value(path, "gap", rotation=rotation, coupling=coupling, degree="2")
            for coupling in ("standard", "gamma-spin")
        )
        assert 0 < gamma_spin < standard  # the paper's order; the sizes depend on the mesh


def test_the_springs_gap_closes_with_the_rotation_degree(demo):
    path = demo("spring_locking --degrees 3 --rotations euler") / "gaps.csv"
    quadratic, cubic = (value(path, "gap", coupling="standard", degree=p) for p in "23")
    assert quadratic == pytest.approx(0.4549, abs=1e-4)
    assert 0 < cubic < quadratic


def test_degree_3_gamma_spin_and_regge_each_bring_the_spring_closer(monkeypatch, tmp_path):
    chosen = [(name, "tetrahedron", k) for k in (2, 3) for name in ("standard", "gamma-spin")]
    monkeypatch.setattr(spring_convergence, "SERIES", [*chosen, ("regge", "tetrahedron", 3)])
    monkeypatch.setattr(logging.getLogger("cosserat_dolfinx"), "filters", [])
    monkeypatch.setattr(sys, "argv", ["demo", "--meshes", "1", "--output", str(tmp_path)])
    spring_convergence.main()
    path = tmp_path / "errors.csv"
    independent = 15.96905
    ours = value(path, "shortening", coupling="gamma-spin", degree="2")
    assert ours == pytest.approx(independent, rel=1e-6)
    methods = [(coupling, degree) for degree in "23" for coupling in ("standard", "gamma-spin")]
    errors = [value(path, "error", coupling=c, degree=degree) for c, degree in methods]
    errors.append(value(path, "error", coupling="regge", cell="tetrahedron", degree="3"))
    assert np.all(np.diff(errors) < 0)
