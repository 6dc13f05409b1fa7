"""What the commands print and draw."""

import json
import os
import warnings

import numpy as np
import pytest
from matplotlib.figure import Figure

import cosserat_dolfinx as cd

from helpers.cases import cosserat, paper_material
from helpers.results import history

NAMES = ["=SUM(A1,B1)", 'a "b", c', "$\\bad{$", "\x1b[2Jnew\nline", "_端"]
CASE = f"""
[mesh]
file = "bar.geo"
size = 3
[materials."=1+1"]
convention = "eringen"
lam = 600
mu = 100
kappa = 700
alpha = 100
beta = 100
gamma = 400
[[conditions]]
type = "clamp"
on = "=root, é"
[[conditions]]
type = "force"
on = "tip"
total = [0, 3, 0]
[output]
reactions = ["=root, é"]
probes = {{ {", ".join(f"{json.dumps(name)} = [3, 1, 1]" for name in NAMES)} }}
"""
SCRIPT = """
SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 3, 1, 1};
MeshSize{:} = 3;
Physical Surface("=root, é") = {1};
Physical Surface("tip") = {2};
Physical Surface("\x1b[31mred") = {3};
Physical Volume("=1+1") = {1};
"""


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "bar.toml").write_text(CASE)
    (tmp_path / "bar.geo").write_text(SCRIPT)
    return tmp_path


def test_names_stay_plain_text_in_a_refined_run_on_two_ranks(folder):
    run = cosserat("run", "bar.toml", "--refine", "degree", cwd=folder, ranks=2)
    assert run.returncode == 0, run.stderr
    assert run.stdout.count("the largest change") == 1
    assert "\x1b" not in run.stdout
    assert "probes.\\x1b[2Jnew\\nline.rotation" in run.stdout

    results = folder / "results" / "bar"
    assert list(json.loads((results / "summary.json").read_text())["probes"]) == NAMES
    changes, (row,) = json.loads((results / "comparison.json").read_text()), history(results)
    assert all(column[0].isalpha() for column in row)
    assert float(row["reactions.=root, é.force.y"]) == pytest.approx(-3)
    for name in NAMES:
        moved = changes["changes"][f"probes.{name}.displacement"]["original"]
        assert float(row[f"probes.{name}.displacement.y"]) == moved[1]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert all(picture.stat().st_size for picture in cd.plot(results))


def test_check_describes_the_case_on_any_terminal_and_writes_nothing(folder):
    changes = "--set", "method.coupling=standard", "solve.steps=7"
    narrow = os.environ | {"PYTHONIOENCODING": "ascii"}
    check = cosserat("check", *changes, "bar.toml", cwd=folder, env=narrow)
    assert check.returncode == 0, check.stderr
    for text in [
        "from (0, 0, 0) to (3, 1, 1)",
        "\\x1b[31mred (",
        "=1+1: quadratic, with \\u03bc = 450, \\u03bcc = 350",
        'force on "tip": total = [0, 3, 0]',
        "coupling = standard",
        "steps = 7",
    ]:
        assert text in check.stdout
    assert not (folder / "results").exists()


def test_the_list_of_groups_in_an_error_cannot_steer_the_terminal(folder):
    with pytest.raises(cd.InputError, match=r"has: .*\\x1b\[31mred") as refusal:
        cd.read_mesh(folder / "bar.geo", size=1).facets("red\n")
    assert str(refusal.value).isprintable()


def test_without_a_command_the_help_is_shown():
    bare = cosserat()
    assert bare.returncode == 2
    assert all(word in bare.stderr for word in ("check", "run", "plot", "exit status"))


def test_pictures_of_a_pull_and_release_show_the_peak_and_no_rounding(tmp_path, monkeypatch):
    conditions = [cd.Symmetry(on) for on in ("xmin", "ymin", "zmin")]
    conditions.append(cd.Force("xmax", total=(120, 0, 0)))
    problem = cd.Problem(cd.box((1, 1, 1), (1, 1, 1)), paper_material(), conditions)
    problem.solve([0.5, 1, 0], output=tmp_path, probes={"end": (1, 1, 1)}, reactions=["xmin"])
    figures = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: figures.append(figure))
    cd.plot(tmp_path)

    curves, (body, colour_bar) = (figure.axes for figure in figures)
    assert (curves[0].get_xlabel(), curves[0].get_ylabel()) == (
        "displacement, end x",
        "−force, xmin x",
    )
    hookes_law = [[0, 0], [0.05, 60], [0.1, 120], [0, 0]]
    np.testing.assert_allclose(curves[0].lines[0].get_xydata(), hookes_law, atol=1e-6)
    assert not any("rotation" in axes.get_xlabel() for axes in curves)
    assert body.get_title() == "load factor 1"
    assert colour_bar.get_ylim() == (0, 1)
