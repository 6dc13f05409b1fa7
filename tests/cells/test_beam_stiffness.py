"""A rod's stiffness from one slice, against exact ones."""

import numpy as np
import pytest

import cosserat_dolfinx as cd

from helpers.cases import LAM, MU, paper_material

POLAR = np.pi * 0.5**4 / 2
SOLID = cd.Material.classical(young=1200, poisson=0.3)
SLICE = """
SetFactory("OpenCASCADE");
Disk(1) = {3, -2, 1, 0.5};
Extrude {0, 0, 0.2} { Surface{1}; Layers{1}; }
MeshSize{:} = 0.3;
"""


@pytest.fixture(scope="module")
def disc(tmp_path_factory):
    (script := tmp_path_factory.mktemp("rod") / "slice.geo").write_text(SLICE)
    return cd.read_mesh(script)


def test_a_round_rod_has_the_exact_size_effects(disc):
    rod = cd.beam_stiffness(disc, paper_material(), axis="z")
    exact = [1200 * np.pi / 4, *[4.1116699 * 600 * POLAR] * 2, 4.2360979 * MU * POLAR]
    assert rod.matrix == pytest.approx(np.diag(exact), rel=1e-3, abs=0.01)
    assert (rod.axial, *rod.bending.diagonal(), rod.torsion) == tuple(rod.matrix.diagonal())
    assert rod.centroid == pytest.approx([3, -2, 1.1], abs=1e-4)


def test_a_chiral_rod_twists_when_it_is_pulled(disc):
    alpha = 0.2888, 1.7112, 0.38**2 * 0.8 / 2.2
    material = cd.Material.dislocation(mu=MU, lam=LAM, mu_c=MU, alpha=alpha, length=1)
    stretch, *_, twist = np.linalg.inv(cd.beam_stiffness(disc, material.chiral(50)).matrix)[0]
    assert abs(twist / stretch) == pytest.approx(0.517127, rel=1e-3)


@pytest.mark.parametrize("axis", range(3))
def test_an_angle_section_of_two_materials_bends_about_its_elastic_centroid(axis):
    stiff = cd.Material.classical(young=3600, poisson=0.3)
    mesh = cd.voxels(np.expand_dims([[2, 1], [1, 0]], axis))
    rod = cd.beam_stiffness(mesh, {"1": SOLID, "2": stiff}, "xyz"[axis], estimate=False)
    assert rod.axial == pytest.approx(5 * 1200)
    assert rod.centroid == pytest.approx(np.insert([0.7, 0.7], axis, 0.5))
    own, product = 5 / 12 + 0.8, -0.2  # ∫ y² and ∫ x y, weighted; a curvature stretches by κ × r
    assert rod.bending / 1200 == pytest.approx(np.array([[own, -product], [-product, own]]))
    assert rod.matrix[0, 1:] == pytest.approx([0, 0, 0], abs=1e-8)


def test_a_strip_bends_with_its_couple_stresses():
    rod = cd.beam_stiffness(
        cd.rectangle((1, 2), (1, 1)), paper_material(), plane="stress", thickness=3
    )
    assert rod.matrix == pytest.approx(
        3 * np.diag([2400, 1200 * 8 / 12 + 4 * MU * 0.25 * 2]), abs=1e-7
    )
    assert rod.torsion is None


def test_a_lattice_rod_is_as_stiff_wherever_it_is_cut():
    labels = np.ones((2, 2, 4), int)
    labels[[0, 1, 1, 0], [0, 0, 1, 1], range(4)] = 0
    labels = labels.repeat(2, axis=2)
    labels[..., ::2] = 1
    options = {"material": paper_material(1, 0.3), "method": cd.Method(), "estimate": False}
    first, cut = (cd.beam_stiffness(cd.voxels(np.roll(labels, n, 2)), **options) for n in (0, 3))
    assert cut.matrix == pytest.approx(first.matrix, abs=1e-6)
    assert abs(first.matrix[0, 3]) > 1


def test_an_axis_that_the_slice_does_not_repeat_along_is_refused(disc):
    with pytest.raises(cd.InputError, match="no flat side xmin"):
        cd.beam_stiffness(disc, SOLID, axis="x")
    with pytest.raises(cd.InputError, match="along its axis x alone"):
        cd.beam_stiffness(disc, SOLID, axis="x", periods=[("zmin", "zmax")])
