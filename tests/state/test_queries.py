"""Many points at once, integrals and pictures of a state."""

import subprocess
import sys

import numpy as np
import pytest
import ufl
from mpi4py import MPI

import cosserat_dolfinx as cd
from cosserat_dolfinx.system.fields import Sampler, lattice_element

from helpers.bodies import SIDES, assert_close, shuffled_bar, warp

FOAM = cd.Material.lakes(1200, 0.3, 0.9, 0.38, 0.5, 1.1)
PULL = np.array([5.0, 8.0, -3.0])


def bent(cell, coupling=None, comm=MPI.COMM_WORLD):
    conditions = [cd.Clamp("xmin"), cd.Force("xmax", total=PULL)]
    mesh, method = shuffled_bar(cell=cell, comm=comm), cd.Method(coupling=coupling or "regge")
    return cd.Problem(mesh, FOAM, conditions, method=method).solve(estimate=False)


@pytest.fixture(scope="module")
def state():
    return bent("hexahedron")


@pytest.fixture(scope="module")
def sheet():
    """A uniform stress of 6 along x."""
    conditions = [cd.Symmetry("xmin"), cd.Symmetry("ymin"), cd.Force("xmax", total=(3, 0))]
    mesh = cd.rectangle((2, 1), (4, 2)).with_surface("cut", lambda x: np.isclose(x[:, 0], 1))
    mesh = mesh.with_point("corner", lambda x: np.isclose(x, (2, 1)).all(axis=1))
    return cd.Problem(mesh, FOAM, conditions, plane="stress", thickness=0.5).solve()


@pytest.mark.parametrize(
    ("cell", "coupling"),
    [("tetrahedron", "gamma-spin"), ("tetrahedron", "regge"), ("hexahedron", "regge")],
)
def test_scattered_points_agree_with_the_same_points_in_every_cell(cell, coupling):
    state, rng = bent(cell, coupling), np.random.default_rng(1)
    body, xi = state._model.body, rng.uniform(0.02, 0.3, (7, 3))
    expected = Sampler(body, xi, body.mesh.cells())(state._at)
    x = body.unknowns.positions(xi).reshape(-1, 3)
    some = rng.permutation(len(x))[: 2 * len(x) // 3]  # unevenly many in each cell
    for name, found in vars(state.at(x[some])).items():
        values = expected[name].reshape(len(x), *found.shape[1:])[some]
        assert np.abs(found - values).max() < 1e-9 * np.abs(values).max(), name


def test_points_on_shared_nodes_give_what_each_gives_alone(state):
    body = state._model.body
    x = body.unknowns.positions(lattice_element(body).points).reshape(-1, 3)[::5]
    alone = [state.at(point).cauchy_stress for point in x]
    assert np.allclose(state.at(x).cauchy_stress, alone, rtol=0, atol=1e-9)


def test_rows_of_a_planar_problem(sheet, monkeypatch):
    monkeypatch.setattr("cosserat_dolfinx.system.probing.probes.BATCH", 16)
    x = np.random.default_rng(0).random((40, 2)) * (2, 1)
    assert np.allclose(sheet.displacement_at(x), x * (6 / 1200, -0.3 * 6 / 1200), atol=1e-12)
    assert sheet.rotation_at(x).shape == (40, 1)
    assert sheet.at([(1, 1)]).stress.shape == (1, 3, 3)
    with pytest.raises(cd.InputError, match=r"number 40 \(3, 0\) lies outside"):
        sheet.at([*x, (3, 0)])


@pytest.mark.parametrize(
    "points", [[(0, 0, 0)], [(0, 0), (0, 0, 0)], [(0, np.nan)], [("a", "b")], np.zeros((2, 5)), []]
)
def test_rows_that_are_no_points_are_refused(sheet, points):
    with pytest.raises(cd.InputError, match=r"point"):
        sheet.at(points)


def test_integrals_obey_the_divergence_theorem(state):
    volume = state.integrate(1)
    x = ufl.SpatialCoordinate(state.mesh.domain)
    for dyad in (
        lambda f: f.x[:, :, None] * f.normal[:, None],
        ufl.outer(x, ufl.FacetNormal(state.mesh.domain)),
    ):
        found = sum(state.integrate(dyad, on=side) for side in SIDES)
        assert np.allclose(found, volume * np.eye(3), atol=1e-6)


def test_integrals_of_fields(state):
    assert state.integrate(lambda f: f.energy_density) == pytest.approx(state.stored_energy)
    assert state.integrate(lambda f: f.energy_density, "left") == pytest.approx(
        state.energy_in("left")
    )
    mean = state.integrate(state.displacement, on="xmax")
    assert np.allclose(state.integrate(lambda f: f.displacement, on="xmax"), mean)


def test_integrals_in_a_plane_count_the_thickness(sheet):
    assert sheet.integrate(1) == pytest.approx(1)
    assert sheet.integrate(lambda f: f.stress[:, 0, 0], on="cut") == pytest.approx(3)
    assert sheet.integrate(lambda f: f.stress[:, 0, 0] * f.normal[:, 0], "xmin") == pytest.approx(
        -3
    )
    assert sheet.integrate(sheet.displacement[0], on="xmax") == pytest.approx(0.5 * 0.01)
    assert sheet.integrate(lambda f: f.x, on="corner") == pytest.approx([2, 1])


@pytest.mark.parametrize(
    ("expression", "on", "message"),
    [
        (lambda f: f.normal, "cut", "only a group of outer faces has a normal"),
        (lambda f: f.stres, None, "raised AttributeError"),
        (lambda f: f.x[0], None, r"shape \(2,\) for \d+ points"),
        ("stress", None, "Use a function such as"),
        (1, "top", "top"),
        (lambda f: np.linalg.norm(f.displacement), None, r"shape \(\) for"),
    ],
)
def test_integrals_that_mean_nothing_are_refused(sheet, expression, on, message):
    with pytest.raises(cd.InputError, match=message):
        sheet.integrate(expression, on)


def test_a_ufl_integrand_is_no_form_but_may_vanish(sheet):
    u = sheet.displacement
    assert sheet.integrate(0 * u) == pytest.approx([0, 0])
    with pytest.raises(cd.InputError, match="its own measure"):
        sheet.integrate(u[0] * ufl.dx)
    with pytest.raises(cd.InputError, match="test or trial function"):
        sheet.integrate(ufl.TrialFunction(u.function_space))


def test_a_plot_shows_the_field_and_needs_no_folder(sheet, tmp_path):
    figure = sheet.plot("displacement", "y", path=tmp_path / "sheet.png")
    scale = figure.axes[1]
    assert scale.get_ylim() == pytest.approx((-0.3 * 6 / 1200, 0), abs=1e-8)
    assert scale.get_ylabel() == "displacement y"
    assert (tmp_path / "sheet.png").read_bytes()[:4] == figure._repr_png_()[:4] == b"\x89PNG"
    with pytest.raises(cd.InputError, match='Did you mean "stress"'):
        sheet.plot("stres")
    with pytest.raises(cd.InputError, match="component"):
        sheet.plot("stress", "x")


def answers(comm):
    state = bent("hexahedron", comm=comm)
    finer = shuffled_bar((2, 1, 2), cell="hexahedron", comm=comm)
    warm = cd.Problem(finer, FOAM, state._model.conditions).solve(initial=state, estimate=False)
    return {
        "points": state.at(warp(np.array([(1, 0.5, 0.5), (0.2, 0, 0), (2, 1, 1)]))).stress,
        "function": state.integrate(lambda f: f.stress[:, 0] * f.normal, "xmax"),
        "ufl": state.integrate(state.displacement, "left"),
        "colours": state.plot("stress", "yx").axes[1].get_ylim(),
        "warm": warm.stored_energy,
        "iterations": warm.statistics.newton_iterations,
    }


def test_three_ranks_agree_with_one():
    subprocess.run(["mpirun", "-n", "3", sys.executable, __file__], check=True, timeout=120)


if __name__ == "__main__":
    assert_close(answers(MPI.COMM_WORLD), answers(MPI.COMM_SELF), 1e-7)
