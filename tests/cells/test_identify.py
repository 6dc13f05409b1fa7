"""From a cell to its Cosserat material: uniform cells give their own, and lattices are judged."""

import json

import numpy as np
import pytest
from pytest import approx

import cosserat_dolfinx as cd
from cosserat_dolfinx.fitting.identification.continuum import Specimen, strain_products
from cosserat_dolfinx.fitting.identification.families import by_entries, hessian_of
from cosserat_dolfinx.fitting.identification.symmetry import operations
from cosserat_dolfinx.inputs.materials.material import constants_of

from helpers.cases import MU, cosserat, paper_material
from helpers.logs import warnings_in

SOLID = cd.Material.classical(young=1200, poisson=0.3)
LAKES = {"coupling_number": 0.5, "torsion_length": 0.3, "bending_length": 0.4, "polar_ratio": 1.1}
FOAM = cd.Material.lakes(1200, 0.3, **LAKES)
QUADRATIC = cd.Method(degree=2)
CROSS = np.array([[0, 1, 0], [1, 1, 1], [0, 1, 0]])


def continuum(material, *specimen):
    T = hessian_of(material)
    return np.tensordot(strain_products(Specimen(*specimen), T), T)


@pytest.mark.parametrize(("couple", "exact"), [(1, 1.7560144), (1e4, 4.1934890)])
def test_the_continuum_layer_has_the_exact_shear_stiffness(couple, exact):
    material = cd.Material.cubic(shear=MU, **paper_material(couple).as_lakes())
    found = continuum(material, np.ones(3), 0, "strain", True)
    assert found[0, 0] / MU == approx(exact, rel=1e-6)


def test_the_continuum_rod_has_saint_venants_stiffnesses():
    found = continuum(cd.Material.cubic(1200, 0.3, MU), np.array([1.0, 2.0, 5.0]), 2)
    exact = [1200 * 2, 1200 * 8 / 12, 1200 * 2 / 12, MU * 0.228682 * 2]
    assert found == approx(np.diag(exact), rel=1e-4, abs=1e-6)


@pytest.mark.parametrize(("has_mirrors", "count"), [(True, 5), (False, 9)])
def test_a_cubic_cell_has_as_many_constants_as_its_group_allows(has_mirrors, count):
    """Beside the three classical ones: μc and four in D, and without mirrors four in B."""
    group = operations(3)
    group = group if has_mirrors else group[np.linalg.det(group) > 0]
    start = cd.Material.cubic(1200, 0.3, 100, **LAKES)
    general = by_entries(start, group, is_planar=False)
    assert len(constants_of(general)) == count
    assert hessian_of(general) == approx(hessian_of(start), abs=1e-9)


@pytest.mark.parametrize(("plane", "unit"), [("strain", 1), ("stress", 1e-4)])
def test_a_uniform_planar_cell_gives_its_own_constants(plane, unit, caplog):
    foam = cd.Material.lakes(1200, 0.3, 0.5, 0.3 * unit, 0.4 * unit, 1.1)
    fit = cd.identify(cd.rectangle((unit, unit), (2, 2)), foam, plane=plane)
    found, given = fit.material.as_lakes(), foam.as_lakes()
    for name in ("young", "poisson", "coupling_number", "bending_length"):
        assert found[name] == approx(given[name], rel=1e-3)
    assert fit.undetermined == ("torsion_length", "polar_ratio")
    assert fit.is_adequate
    assert not warnings_in(caplog)


def test_a_uniform_chiral_cell_gives_its_own_constants():
    cube = cd.box((1, 1, 1), (1, 1, 1), cell="hexahedron")
    fit = cd.identify(cube, FOAM.chiral(-40), counts=(1, 2, 3), method=cd.Method(degree=4))
    assert fit.values == approx(LAKES | {"chirality": -40}, rel=0.01)
    assert fit.material.shear_modulus == approx(MU)
    assert fit.undetermined == ()


def test_a_cell_with_a_large_couple_modulus_gives_its_lengths():
    cube = cd.box((1, 1, 1), (1, 1, 1), cell="hexahedron")
    fit = cd.identify(cube, cd.Material.lakes(300, 0.3, 1, 0.3, 0.25, 1.2))
    lengths = fit.values["torsion_length"], fit.values["bending_length"]
    assert lengths == approx((0.3, 0.25), rel=0.01)
    assert fit.intervals["coupling_number"][1] == approx(1, abs=1e-3)
    assert "polar_ratio" in fit.undetermined  # it has no effect at N = 1


def test_a_classical_cell_stays_classical():
    fit = cd.identify(cd.rectangle((1, 1), (1, 1)), SOLID, counts=(1, 2), plane="strain")
    assert (fit.material.bending_length, fit.material.shear_modulus) == approx((0, MU))
    assert fit.is_adequate
    assert "coupling_number" in fit.undetermined
    assert "classical one" in str(fit)


def test_a_lattice_that_softens_has_no_continuum(caplog):
    """One cell wide, the strip is a bar of a third of the width, and bends 9 times as easily."""
    fit = cd.identify(cd.voxels(CROSS), SOLID, counts=(1, 2), plane="stress", method=QUADRATIC)
    assert not fit.is_adequate
    no_fit, softer, *_ = warnings_in(caplog)
    assert "No Cosserat continuum fits" in no_fit
    assert "softer than large ones, down to 0.1" in softer


def test_a_graded_cell_repeats_like_one_of_two_materials():
    cell = cd.voxels(1 + CROSS)
    graded = cd.Material.classical(lambda x: np.where((abs(x - 1.5) < 0.5).any(1), 600, 1200), 0.3)
    fits = [
        cd.identify(cell, each, counts=(1, 2), plane="strain", method=QUADRATIC)
        for each in (graded, {"1": SOLID, "2": cd.Material.classical(600, 0.3)})
    ]
    one, other = ([each["measured"] for each in fit.describe()["data"]] for fit in fits)
    assert np.array(one) == approx(np.array(other), rel=1e-3)


@pytest.mark.parametrize(
    ("counts", "words"),
    [([2], "two widths"), ([3, 3], "two widths"), ([0, 1], "counts"), ([1, 10**9], "counts")],
)
def test_bad_counts_are_refused(counts, words):
    with pytest.raises(cd.InputError, match=words):
        cd.identify(cd.rectangle((1, 1), (1, 1)), SOLID, counts, plane="strain")


def test_tiles_are_fused_and_keep_their_groups():
    """Two layers in series, and across them in parallel."""
    mesh = cd.tile(cd.voxels([[1], [2]]), (3, 2))
    materials = {"1": cd.Material.classical(1, 0), "2": cd.Material.classical(3, 0)}
    pull = [cd.Clamp("xmin"), cd.Displacement("xmax", x=6e-6)]
    state = cd.Problem(mesh, materials, pull, plane="stress").solve()
    assert state.reaction("xmax").force[0] == approx(1.5 * 2e-6, rel=1e-5)


def test_tiles_take_the_values_of_their_cell():
    mesh = cd.tile(cd.voxels([[1], [1]]), (3, 2))
    pull = [cd.Clamp("xmin"), cd.Displacement("xmax", x=6e-6)]
    state = cd.Problem(mesh, cd.Material.classical(np.array([[1], [3]]), 0), pull, plane="stress")
    assert state.solve().reaction("xmax").force[0] == approx(1.5 * 2e-6, rel=1e-5)


def test_tiles_that_do_not_hold_together_are_refused():
    bar = cd.voxels([[0, 1, 0], [1, 1, 1], [0, 1, 0]])
    with pytest.raises(cd.InputError, match="counts"):
        cd.tile(bar, (2, 2, 2))
    with pytest.raises(cd.InputError, match="cells"):
        cd.tile(bar, (10**5, 10**5))


CASE = """
[mesh]
rectangle = { size = [1, 1], cells = [3, 3] }
plane = "strain"
[method]
degree = 3
[material]
convention = "lakes"
young = 1200
poisson = 0.3
coupling_number = 0.5
torsion_length = 0.3
bending_length = 0.4
polar_ratio = 1.1
[identify]
counts = [1, 2]
"""


def test_a_case_file_gives_the_constants_on_three_ranks(tmp_path):
    (case := tmp_path / "cell.toml").write_text(CASE)
    run = cosserat("identify", case, "--output", tmp_path / "out", ranks=3)
    assert run.returncode == 0, run.stderr
    constants = json.loads((tmp_path / "out/summary.json").read_text())["constants"]
    for name in ("coupling_number", "bending_length"):
        assert constants[name]["value"] == approx(LAKES[name], rel=0.01)
    assert (tmp_path / "out/fit.png").read_bytes().startswith(b"\x89PNG")
