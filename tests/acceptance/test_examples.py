"""The demos of docs/examples.md, against their known answers."""

import json
import runpy
import sys

import hole
import numpy as np
import pytest

import cosserat_dolfinx as cd
from cosserat_dolfinx.runtime.compilation import store

from helpers.cases import ROOT, cosserat
from helpers.results import array, vtk_steps

pytestmark = pytest.mark.usefixtures("smooth_paths")


@pytest.fixture
def demo(tmp_path, monkeypatch):
    """Run a demo in this process, and return its table."""

    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, "--output", str(tmp_path), *map(str, arguments)])
        runpy.run_path(ROOT / "demos" / "examples" / f"{name}.py", run_name="__main__")
        assert any(tmp_path.rglob("*.png"))
        return np.genfromtxt(tmp_path / "table.csv", delimiter=",", names=True)

    return run


def test_the_size_effect_of_cylinders(demo):
    table = demo("size_effect", "--radii", 0.5, 4)
    for kind in ("torsion", "bending"):  # between grips, the thin rod's torsion is 5% off
        np.testing.assert_allclose(table[kind], table[f"exact_{kind}"], rtol=2e-4)


def test_a_bilayer_curls_into_a_ring(demo):
    table = demo("bilayer")
    assert table["curvature"][0] == pytest.approx(table["timoshenko"][0], rel=1e-3)
    np.testing.assert_allclose(table["curvature"], table["finite"], rtol=1e-3)


def test_a_sweep_of_sizes_and_constants_compiles_nothing(monkeypatch):
    study = runpy.run_path(ROOT / "demos" / "examples" / "size_effect.py")["compliance"]
    material = study.__globals__["MATERIAL"]

    def solve(radius, layers):
        shape = {"radius": radius, "length": 1, "layers": layers}
        mesh = cd.read_mesh(ROOT / "geometry" / "cylinder.geo", parameters=shape, size=radius)
        return study(mesh, 1, (0, 0, 1))

    first = solve(0.5, 1)

    # A recipe is either compiled or fetched from an earlier compilation: neither may be needed.
    monkeypatch.setattr(store, "find", lambda name: pytest.fail(f"{name} was needed"))
    other = cd.Material.lakes(**material.as_lakes() | {"young": 77, "coupling_number": 0.2})
    monkeypatch.setitem(study.__globals__, "MATERIAL", other)
    assert solve(0.31, 2) > 10 * first


def test_a_tiny_ball_finds_a_foam_as_stiff_as_if_its_microstructure_could_not_turn(demo):
    table = demo("indentation", "--contacts", 0.01)
    assert table["ratio"] == pytest.approx(1 + 2 * (1 - 0.3) * 0.5**2, rel=0.03)


def test_the_stress_concentration_at_a_hole(demo):
    assert hole.exact_concentration(0.5**0.5) == pytest.approx(2.4887140, rel=1e-4)
    table = demo("hole", "--coupling-numbers", 1)
    tabulated = 2.3356178  # for μc = 10⁴ μ, at which N = 1 runs
    np.testing.assert_allclose(table["exact"], tabulated, rtol=1e-4)
    np.testing.assert_allclose(table["concentration"], tabulated, rtol=0.01)


def test_the_twist_of_a_chiral_rod(demo):
    table, exact = demo("chiral_rod"), [-0.517127, -0.295273]
    np.testing.assert_allclose(table["twist_per_strain"], exact, rtol=0.001)
    np.testing.assert_allclose(table["at_platen"], exact, rtol=0.05)  # its ends twist less


def test_the_foam_block_comes_back_along_its_loading_curve(demo, monkeypatch):
    box = cd.box
    monkeypatch.setattr(cd, "box", lambda size, _, **options: box(size, (2, 2, 3), **options))
    table = demo("foam_block")
    np.testing.assert_allclose(table["slippery"], table["exact_slippery"], atol=1e-5)
    assert np.all(table["glued"][:-1] > table["slippery"][:-1])
    assert table["glued"][-1] == pytest.approx(0, abs=1e-5)
    unloading = np.polynomial.Polynomial.fit(table["travel"][3:], table["glued"][3:], 5)
    np.testing.assert_allclose(unloading(table["travel"][:3]), table["glued"][:3], rtol=1e-3)


def test_the_sandwich_beam_against_beam_theory(tmp_path):
    """Beam theory leaves out that the clamp stops the skins from narrowing. That stiffens about
    one width of the beam by ν², so the bending part by 3 ν² b / L = 0.7%: hence 1%."""
    run = cosserat("run", ROOT / "demos" / "sandwich.toml", "--output", tmp_path)
    assert run.returncode == 0, run.stderr
    summary = json.loads((tmp_path / "summary.json").read_text())

    P, L, b, c, t, skin, core, N, l_b = 5, 200, 5, 10, 0.5, 70000, 52, 0.3, 1
    faces = skin * b * t**3 / 6
    rigidity = faces + skin * b * t * (c + t) ** 2 / 2 + core * b * c**3 / 12
    f = N * c / (2 * l_b)  # the core is a sheared Cosserat layer, whose rotation the skins hold
    shear_rigidity = core / 2.6 / (1 - N**2 * np.tanh(f) / f) * b * (c + t) ** 2 / c
    bending = P * L**3 / (3 * rigidity)
    shear = P * (L - np.sqrt(faces / shear_rigidity)) / shear_rigidity  # none at the clamp itself

    probes = summary["probes"]
    assert -probes["tip"]["displacement"][2] == pytest.approx(bending + shear, rel=0.01)
    assert summary["energies"]["skins"] == pytest.approx(P * bending / 2, rel=0.01)
    assert summary["energies"]["core"] == pytest.approx(P * shear / 2, rel=0.01)

    strain = P * (L / 2) * (c / 2) / rigidity
    assert probes["skin"]["stress"][0][0] == pytest.approx(skin * strain, rel=0.01)
    assert abs(probes["core"]["stress"][0][0]) < 2 * core * strain
    ((_, grid),) = vtk_steps(tmp_path)
    on_interface = np.isclose(array(grid.GetPoints(), None), (L / 2, b / 2, c / 2)).all(axis=1)
    in_core, in_skin = sorted(array(grid.GetPointData(), "stress")[on_interface, 0])
    assert in_skin == pytest.approx(skin * strain, rel=0.01)
    assert abs(in_core) < 2 * core * strain
