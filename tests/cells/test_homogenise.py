"""A cell's effective stiffness, against exact ones."""

import json

import numpy as np
import pytest

import cosserat_dolfinx as cd

from helpers.cases import LAM, MU, cosserat, paper_material

SOLID = cd.Material.classical(young=1200, poisson=0.3)
PATTERN = np.array([[1, 1, 2, 1], [1, 0, 0, 1], [2, 0, 1, 1], [1, 2, 1, 1]])
PHASES = {"1": SOLID, "2": paper_material(20, 0.5)}


def isotropic(lam, mu):
    return np.diag([2 * mu] * 3 + [mu] * 3) + lam * np.outer(*[[1, 1, 1, 0, 0, 0]] * 2)


def classical(lam, mu):
    poisson = lam / (lam + mu) / 2
    return cd.Material.classical(young=2 * mu * (1 + poisson), poisson=poisson)


@pytest.mark.parametrize("cell", ["tetrahedron", "hexahedron"])
def test_a_laminate_has_the_moduli_of_backus(cell):
    lam, mu, shares = np.array([1.0, 300.0]), np.array([2.0, 50.0]), np.array([1, 2]) / 3
    mesh = cd.voxels([[[1, 2, 2]]], (0.7, 0.4, 0.2), cell=cell)
    found = cd.homogenise(mesh, {"1": classical(lam[0], mu[0]), "2": classical(lam[1], mu[1])})
    normal = lam + 2 * mu
    across = 1 / (shares @ (1 / normal))
    exact = np.zeros((6, 6))
    ratios = np.array([shares @ (lam / normal)] * 2 + [1])
    exact[:3, :3] = across * np.outer(ratios, ratios)
    exact[:2, :2] += shares @ (2 * lam * mu / normal) + 2 * shares @ mu * np.eye(2)
    exact[3:, 3:] = np.diag([1 / (shares @ (1 / mu))] * 2 + [shares @ mu])
    assert found.stiffness == pytest.approx(exact, rel=1e-9, abs=1e-9)
    assert found.estimated_error < 1e-9


def test_a_nearly_rigid_layer_is_not_taken_for_a_coarse_mesh():
    layers = {"1": classical(1, 1), "2": classical(1e7, 1e7)}
    found = cd.homogenise(cd.voxels([[1, 2]]), layers, plane="strain")
    assert found.stiffness[2, 2] == pytest.approx(2)
    assert found.estimated_error < 1e-6


@pytest.mark.filterwarnings("error")
def test_the_picture_shows_youngs_modulus_by_direction():
    layers = {"1": classical(0, 1), "2": classical(0, 3)}
    (axes,) = cd.homogenise(cd.voxels([[1, 2]]), layers, plane="stress").plot().axes
    assert np.interp([0, np.pi / 2], *axes.lines[0].get_data()) == pytest.approx([4, 3])


def test_a_skewed_cell_of_a_chiral_material_has_its_classical_moduli():
    skew = np.array([[1, 0.2, 0], [0.5, 1, 0.1], [0, 0.3, 1]])
    mesh = cd.box((1, 1, 1), (1, 1, 1), mapping=lambda x: x @ skew)
    found = cd.homogenise(mesh, paper_material(100).chiral(50))
    assert found.stiffness == pytest.approx(isotropic(LAM, MU), abs=1e-7)
    assert found.young([1, 2, 3]) == pytest.approx(1200)
    assert found.solid_fraction == pytest.approx(1)


def test_a_microstructure_that_turns_freely_is_no_obstacle():
    found = cd.homogenise(cd.box((1, 1, 1), (1, 1, 1)), paper_material(0))
    assert found.stiffness == pytest.approx(isotropic(LAM, MU), abs=1e-7)


@pytest.mark.parametrize("plane", ["strain", "stress"])
def test_the_material_has_the_stiffness_of_the_cell(plane):
    cell = cd.homogenise(cd.voxels(PATTERN), PHASES, plane="stress", estimate=False)
    again = cd.homogenise(cd.rectangle((1, 1), (1, 1)), cell.material, plane=plane)
    assert again.stiffness == pytest.approx(cell.stiffness)


def test_values_per_cell_give_a_laminate_with_no_error():
    graded = cd.Material.classical(young=np.array([[1.0, 3.0]]), poisson=0)
    found = cd.homogenise(cd.voxels([[1, 1]]), graded, plane="stress")
    assert found.stiffness == pytest.approx(np.diag([2, 1.5, 0.75]), abs=1e-9)
    assert found.estimated_error < 1e-9


def test_plane_stress_leaves_youngs_modulus():
    found = cd.homogenise(cd.rectangle((1, 2), (1, 1)), paper_material(), plane="stress")
    assert np.linalg.inv(found.stiffness) * 1200 == pytest.approx(
        np.array([[1, -0.3, 0], [-0.3, 1, 0], [0, 0, 2.6]])
    )


def test_neither_the_cut_nor_the_choice_of_the_cell_matters():
    def stiffness(labels, **options):
        return cd.homogenise(cd.voxels(labels), PHASES, plane="strain", **options).stiffness

    first = stiffness(PATTERN)
    assert abs(first[0, 2]) > 1
    assert stiffness(np.roll(PATTERN, (3, 2), axis=(0, 1))) == pytest.approx(first)
    assert stiffness(np.roll(PATTERN, 2, axis=0)) == pytest.approx(first)
    assert stiffness(np.tile(PATTERN, (2, 1))) == pytest.approx(first)
    assert stiffness(PATTERN, periods=[(4, 0), (4, 4)]) == pytest.approx(first)


def test_a_coarse_mesh_is_reported_with_about_its_error(caplog):
    mesh = cd.voxels([[1, 1, 1], [1, 0, 0], [1, 0, 0]])
    coarse = cd.homogenise(mesh, SOLID, plane="stress", method=cd.Method())
    assert "too coarse" in caplog.text
    fine = cd.homogenise(mesh.refined().refined().refined(), SOLID, plane="stress")
    error = coarse.stiffness[2, 2] / fine.stiffness[2, 2] - 1
    assert error / 2 < coarse.estimated_error < 2 * error


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"plane": None}, "2D"),
        ({"periods": [(1, 0)]}, "2 independent periods"),
        ({"periods": [(1, 0), (2, 0)]}, "not independent"),
        ({"periods": [(1, 0), (0, 3)]}, "falls apart"),
        ({"periods": [(1, 0, 0), (0, 1, 0)]}, "2D"),
        ({"periods": [("xmin", "left")]}, 'No group "left"'),
        ({"periods": "xy"}, "list of pairs"),
        ({"method": "regge"}, "cd.Method"),
    ],
)
def test_bad_arguments_are_refused(options, message):
    with pytest.raises(cd.InputError, match=message):
        cd.homogenise(cd.rectangle((1, 1), (1, 1)), SOLID, **{"plane": "strain"} | options)


CASE = """
[mesh]
voxels = { file = "cell.npy", spacing = 0.25 }
plane = "strain"
[material]
convention = "dislocation"
mu = 400
lam = 600
mu_c = 400
alpha = [1, 1, 1]
length = 0.1
[[conditions]]
type = "periodic"
on = "xmin"
opposite = "xmax"
[[conditions]]
type = "periodic"
on = "ymax"
opposite = "ymin"
[[conditions]]
type = "mean_stress"
xx = 1e-5
yy = 0
xy = 2e-5
[method]
degree = 2
"""


def test_the_commands_agree_on_three_ranks_with_python_on_one(tmp_path):
    labels = np.kron(PATTERN > 0, np.ones((2, 2), int))
    np.save(tmp_path / "cell.npy", labels)
    (tmp_path / "cell.toml").write_text(CASE)
    summaries = {}
    for command in "homogenise", "run":
        run = cosserat(command, "cell.toml", "--output", command, cwd=tmp_path, ranks=3)
        assert run.returncode == 0, run.stderr
        summaries[command] = json.loads((tmp_path / command / "summary.json").read_text())
    material = cd.Material.dislocation(mu=400, lam=600, mu_c=400, alpha=(1, 1, 1), length=0.1)
    alone = cd.homogenise(cd.voxels(labels, 0.25), material, plane="strain", method=cd.Method())
    assert summaries["homogenise"]["stiffness"] == pytest.approx(alone.stiffness)
    assert summaries["homogenise"]["estimated_error"] == pytest.approx(alone.estimated_error, 1e-4)
    assert (tmp_path / "homogenise" / "young.png").exists()
    (xx, xy), (_, yy) = summaries["run"]["mean_strain"]
    assert alone.stiffness @ [xx, yy, xy] == pytest.approx([1e-5, 0, 2e-5], abs=1e-10)
