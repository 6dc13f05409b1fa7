"""Specimens from scans and CAD files, from the case file to the answer."""

import json

import gmsh
import numpy as np
import pytest
import tifffile
from matplotlib.figure import Figure
from pytest import approx

import cosserat_dolfinx as cd
from cosserat_dolfinx.inputs.case import read_case
from cosserat_dolfinx.results.pictures.groups import draw_groups

from helpers.cases import cosserat
from helpers.meshes import area, gmsh_session

MATERIAL = """
convention = "lakes"
poisson = 0
coupling_number = 0.5
torsion_length = 0.3
bending_length = 0.3
polar_ratio = 1
"""
PULL = """
[[conditions]]
type = "clamp"
on = "xmin"
[[conditions]]
type = "traction"
on = "xmax"
value = [1, 0, 0]
"""
LAMINATE = f"""
[mesh]
voxels = {{ file = "scan.tif", spacing = [0.5, 1, 1] }}
[materials.1]
young = 100
{MATERIAL}
[materials.2]
young = 400
{MATERIAL}
{PULL}
[output]
probes = {{ end = [2.5, 0, 0] }}
reactions = ["xmin"]
"""


def save_case(folder, mesh):
    (folder / "case.toml").write_text(f"[mesh]\n{mesh}\n[material]\nyoung = 100\n{MATERIAL}{PULL}")
    return read_case(folder / "case.toml")


def test_a_scanned_laminate_stretches_as_springs_in_series_on_three_ranks(tmp_path):
    labels = np.zeros((5, 4, 2), np.uint8)
    labels[:2, 0, 0], labels[2:, 0, 0], labels[0, 3, 1] = 1, 2, 1
    tifffile.imwrite(tmp_path / "scan.tif", labels.T, photometric="minisblack")
    (tmp_path / "scan.toml").write_text(LAMINATE)
    run = cosserat("run", "scan.toml", cwd=tmp_path, ranks=3)
    assert run.returncode == 0, run.stderr
    assert run.stderr.count("Dropped 1 loose island") == 1
    summary = json.loads((tmp_path / "results" / "scan" / "summary.json").read_text())
    assert summary["probes"]["end"]["displacement"] == approx([1 / 100 + 1.5 / 400, 0, 0], abs=1e-9)

    def resume():
        case = read_case(tmp_path / "scan.toml")
        problem = cd.Problem(case.read_mesh(), case.material, case.conditions)
        return problem.solve(**case.plan_options, resume=True)

    assert resume().reaction("xmin").force == approx([-1, 0, 0], abs=1e-7)
    labels[2, 0, 0] = 1
    tifffile.imwrite(tmp_path / "scan.tif", labels.T, photometric="minisblack")
    with pytest.raises(cd.InputError, match="mesh"):
        resume()


def test_a_step_file_is_solved_to_an_accuracy(tmp_path):
    with gmsh_session() as model:
        model.occ.addCylinder(0, 0, 0, 2, 0, 0, 1)
        model.occ.synchronize()
        gmsh.write(str(tmp_path / "rod.step"))
    case = save_case(tmp_path, 'file = "rod.step"\nsize = 2')
    problem = cd.Problem(case.read_mesh(), case.material, case.conditions)
    state = problem.solve(accuracy=0.01)
    assert state.stored_energy == approx(2 * np.pi / (2 * 100), rel=0.01)
    assert area(state.mesh, "xmax") == approx(np.pi, rel=1e-3)


CUBE = "box = { size = [2, 2, 2], cells = [2, 2, 2] }\n"


def test_a_case_picks_faces_in_a_slanting_plane(tmp_path):
    plane = "centre = [1, 1, 0], normal = [3, -3, 0]"
    picks = f"surfaces = {{ cut = {{ {plane} }}, half = {{ {plane}, z = [0, 1] }} }}"
    mesh = save_case(tmp_path, CUBE + picks).read_mesh()
    assert (area(mesh, "cut"), area(mesh, "half")) == approx((4 * 2**0.5, 2 * 2**0.5))


@pytest.mark.parametrize(
    ("region", "message"),
    [
        ("centre = [0, 0, 0], normal = [1, 2, 4]", "there is no face .* The nearest is at"),
        ("x = 0.5", "there is no face .* The nearest is at"),
        ("normal = [1, 0, 0]", "give a plane a centre and a normal"),
        ("centre = [0, 0, 0], normal = [0, 0, 0]", "not all 0"),
    ],
)
def test_an_empty_or_unclear_selection_is_refused(tmp_path, region, message):
    with pytest.raises(cd.InputError, match=f'"cut".*{message}'):
        save_case(tmp_path, CUBE + f"surfaces = {{ cut = {{ {region} }} }}").read_mesh()


def test_check_draws_the_groups_even_if_a_condition_is_wrong(tmp_path):
    save_case(tmp_path, CUBE)
    check = cosserat(
        "check", "case.toml", "--draw", "groups.png", "--set", "conditions.0.on=rot", cwd=tmp_path
    )
    assert (check.returncode, 'No group "rot"' in check.stderr) == (2, True)
    assert (tmp_path / "groups.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("dim", [2, 3])
def test_the_picture_colours_what_was_picked(tmp_path, monkeypatch, dim):
    mesh = cd.voxels(np.ones([4] * dim, int)).with_point("$pin", lambda x: ~x.any(axis=1))
    mesh = mesh.with_volume("corner", lambda x: (x < 1).all(axis=1))
    figures = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: figures.append(figure))
    draw_groups(mesh, tmp_path / "groups.png", ["corner", "$pin", "ymax"])
    corner, pin, side, *others = figures[0].axes
    titles = "corner\nvolume, 1 cell", "$pin\npoint, 1 vertex"
    assert (corner.get_title(), pin.get_title(), len(others)) == (*titles, 2 * dim)

    def coloured(axes):
        red, _, blue, _ = axes.collections[0].get_facecolors().T
        return np.sum(red > 2 * blue)

    assert (coloured(corner), coloured(side)) == {2: (1, 0), 3: (3, 16)}[dim]
    assert pin.lines[0].get_xydata().tolist() == [[0, 0]]
