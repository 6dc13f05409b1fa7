"""The Regge element against published and exact answers, on the meshes of the demos."""

import json

import numpy as np
import pytest
import spring
import stresses
import thin_bodies
from rates import converge, rate
from stiff_slab import Stiff, hexahedra, tetrahedra

import cosserat_dolfinx as cd

from helpers.cases import ROOT, python

pytestmark = pytest.mark.usefixtures("smooth_paths")

CONVERGED = 48.45  # by an independent solver, on quartic hexahedra


def test_the_demo_finds_the_converged_spring_on_two_ranks(tmp_path):
    done = python(ROOT / "demos" / "spring.py", "--converged", "--output", tmp_path, ranks=2)
    assert done.returncode == 0, done.stderr
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["unknowns"], summary["stable"]) == (2976, True)
    assert -summary["probes"]["corner"]["displacement"][0] == pytest.approx(CONVERGED, rel=0.01)


def test_ten_hexahedra_give_the_spring_at_any_couple_modulus(monkeypatch):
    def shortening():
        problem = spring.spring(
            spring.structured_mesh((10, 1, 1), 3, "hexahedron"), cd.Method(degree=3), 1
        )
        assert problem.unknowns < 3000
        return spring.shortening(problem.solve(stability=False))

    usual = shortening()
    assert usual == pytest.approx(CONVERGED, rel=0.01)
    constants = spring.MATERIAL.as_dislocation() | {"mu_c": 1e6 * spring.MU}
    monkeypatch.setattr(spring, "MATERIAL", cd.Material.dislocation(**constants))
    assert shortening() == pytest.approx(usual, rel=0.005)


@pytest.mark.parametrize(
    ("name", "setup"),
    [
        ("pinched_cylinder", {}),
        ("twisted_beam", {}),
        ("twisted_beam", {"cell": "tetrahedron"}),
        ("clamped_plate", {}),
        ("clamped_plate", {"cell": "tetrahedron", "fineness": 2}),
        ("ring", {"fineness": 0.6}),
    ],
    ids=str,
)
def test_a_published_benchmark(name, setup):
    unknowns, shares = thin_bodies.BENCHMARKS[name](thin_bodies.Setup(ratio=1e4, **setup))
    assert unknowns <= 15_000
    assert shares == pytest.approx(dict.fromkeys(shares, 1), rel=0.015)


def test_quadratic_hexahedra_do_not_lock_in_the_hemisphere():
    """An independent solver has them 9% too stiff; cubic ones take too long for a test."""
    _, shares = thin_bodies.hemisphere(thin_bodies.Setup(degree=2))
    assert all(0.91 < share < 1 for share in shares.values())


def test_no_part_of_the_manufactured_stress_hides_another():
    parts = Stiff().stress_parts(
        np.random.default_rng(0).uniform(-0.5, 0.5, (200, 3)) * [1, 1, 0.5]
    )
    assert 0.3 < min(parts) < max(parts) < 3


@pytest.mark.parametrize("length", [0, 0.5])
def test_a_stiff_slab_of_cubic_hexahedra_converges_at_full_order(length):
    errors = converge("", hexahedra(Stiff(length=length), 3), (2, 4))
    assert rate((2, 4), errors["displacement"]) > 3.8
    assert rate((2, 4), errors["stress"]) > 2.8
    assert max(column[-1] for column in errors.values()) < 0.01


def test_a_stiff_slab_of_unstructured_tetrahedra():
    errors = tetrahedra(Stiff())(3)
    assert errors.pop("stress") < 0.1
    assert max(errors.values()) < 0.01


def test_the_stress_at_a_hole_in_a_nearly_incompressible_plate():
    found = stresses.hole()
    assert found["exact"] == pytest.approx(2.605, abs=5e-4)
    assert found == pytest.approx(dict.fromkeys(found, 2.605), rel=0.03)


def test_a_rubber_pad_does_not_lock():
    """A locking element stiffens in proportion to the bulk modulus, which here grows tenfold."""
    soft, stiff = (stresses.pad_force(poisson, 1, stresses.regge(3)) for poisson in (0.499, 0.4999))
    assert stiff == pytest.approx(soft, rel=0.01)
    tetrahedral = stresses.pad_force(0.4999, 1, stresses.regge(3), "tetrahedron")
    assert tetrahedral == pytest.approx(stiff, rel=0.03)


def test_the_couple_stress_all_over_a_twisted_foam_rod():
    assert stresses.twisted_rod()["anywhere"] < 0.02


def test_the_rotations_of_a_foam_block_do_not_zigzag():
    errors = stresses.foam_block()
    zigzag = errors.pop("tetrahedron gamma-spin")
    assert max(errors.values()) < zigzag / 3
