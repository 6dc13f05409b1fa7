"""Periodic sides in a problem, at finite strain."""

import json

import numpy as np
import pytest

import cosserat_dolfinx as cd

from helpers.cases import MU, paper_material
from helpers.logs import warnings_in

X, Y, Z = (cd.Periodic(f"{axis}min", f"{axis}max") for axis in "xyz")
LAYER = 1.7560144 * MU  # the shear modulus of a layer of height 1 between two clamps
POROUS = np.array([[1, 1, 1, 1], [1, 0, 0, 1], [1, 0, 1, 1], [1, 1, 1, 1]])


def layer(*conditions):
    mesh = cd.rectangle((0.4, 1), (2, 8), mapping=lambda x: x + x**2 * (1, 0) - x * (0.4, 0))
    return cd.Problem(mesh, paper_material(), [X, *conditions], plane="strain", thickness=2)


def porous(*conditions, shift=0):
    mesh = cd.voxels(np.roll(POROUS, shift, axis=(0, 1)), 0.25)
    sides = [cd.Periodic(f"{a}min", f"{a}max", period=e) for a, e in zip("xy", np.eye(2))]
    return cd.Problem(mesh, paper_material(1, 0.1), [*sides, *conditions], plane="strain")


@pytest.mark.parametrize(
    "top",
    [
        [cd.RigidMotion("ymax", translation=(1e-6, 0))],
        [cd.Platen("ymax", free=["x", "y"]), cd.Force("ymax", total=(0.8e-6 * LAYER, 0))],
    ],
)
def test_a_layer_between_two_walls_has_the_exact_shear_modulus(top):
    state = layer(cd.Clamp("ymin"), *top).solve()
    assert state.displacement_at((0.1, 1))[0] == pytest.approx(1e-6, rel=1e-4)
    assert state.reaction("ymin").force[0] == pytest.approx(-0.8e-6 * LAYER, rel=1e-4)
    assert state.mean_stress[0, 1] == pytest.approx(1e-6 * LAYER, rel=1e-4)
    assert np.isnan(state.mean_strain[:, 1]).all()
    assert state.estimated_error < 1e-3


def test_a_skewed_cell_under_a_uniaxial_stress_follows_biots_law():
    skew = np.array([[1, 0.2, 0], [0.5, 1, 0.1], [0, 0.3, 1]])
    mesh = cd.box((1, 1, 1), (2, 1, 1), mapping=lambda x: x @ skew)
    stress = cd.MeanStress(xx=0, yy=240, zz=0, xy=0, xz=0, yz=0)
    state = cd.Problem(mesh, paper_material(), [X, Y, Z, stress]).solve(2)
    assert state.mean_strain == pytest.approx(np.diag([-0.06, 0.2, -0.06]), abs=1e-8)
    assert state.mean_stress == pytest.approx(np.diag([0, 240, 0]), abs=1e-5)
    assert state.displacement_at(skew.sum(axis=0) / 2) == pytest.approx([0, 0, 0], abs=1e-8)
    assert state.stable


def test_a_heated_laminate_of_classical_layers_expands_as_their_weighted_mean():
    layers = {str(n): cd.Material.classical(young=n, poisson=0) for n in (1, 3)}
    conditions = [X, Y, cd.MeanStress(xx=0, yy=0), cd.Eigenstrain("3", value=1e-6)]
    state = cd.Problem(cd.voxels([[1, 3]]), layers, conditions, plane="stress").solve()
    assert state.mean_strain * 1e6 == pytest.approx(np.diag([0.75, 0.5]), abs=1e-5)


def test_a_rod_with_a_mean_strain_needs_no_support():
    mesh = cd.box((1, 2, 0.5), (1, 1, 1))
    state = cd.Problem(mesh, paper_material(), [Z, cd.MeanStrain(zz=0.1)]).solve()
    assert state.mean_stress == pytest.approx(np.diag([0, 0, 120]), abs=1e-5)


def test_mixed_control_is_independent_of_the_cut_and_inverts_strain_control():
    mixed = cd.MeanStrain(xx=-0.1, yx=0.05), cd.MeanStress(yy=10, xy=20)
    first, cut = (porous(*mixed, shift=shift).solve(2) for shift in (0, 2))
    assert first.mean_stress[:, 1] == pytest.approx([20, 10])
    assert cut.mean_strain == pytest.approx(first.mean_strain)
    assert cut.estimated_error == pytest.approx(first.estimated_error, rel=1e-5)
    strain = dict(zip(["xx", "xy", "yx", "yy"], first.mean_strain.ravel()))
    assert porous(cd.MeanStrain(**strain)).solve(2).mean_stress == pytest.approx(first.mean_stress)


def test_a_side_opposite_a_void_is_refused_unless_the_period_is_stated(caplog):
    mesh, pull = cd.voxels(np.roll(POROUS, 1, axis=0), 0.25), cd.MeanStrain(xx=0.01)
    with pytest.raises(cd.InputError, match=r"worst point is \(0, 0\.375\).*period, \(1, 0\)"):
        cd.Problem(mesh, paper_material(1, 0.1), [X, Y, pull], plane="strain")
    stated = [cd.Periodic("xmin", "xmax", period=(1, 0)), Y, pull]
    state = cd.Problem(mesh, paper_material(1, 0.1), stated, plane="strain").solve()
    assert "opposite a void" in warnings_in(caplog)[0]
    assert state.mean_stress == pytest.approx(porous(pull).solve().mean_stress)


def test_a_loose_piece_is_named(tmp_path):
    (script := tmp_path / "cell.geo").write_text(
        'SetFactory("OpenCASCADE");\nRectangle(1) = {0, 0, 0, 4, 1};\nDisk(2) = {2, 3, 0, 0.5};\n'
    )
    mesh = cd.read_mesh(script, periodic="x")
    with pytest.raises(cd.InputError, match=r"falls apart: no face joins the piece at \([12]"):
        cd.Problem(mesh, paper_material(), [X], plane="strain")


def test_a_pin_on_any_corner_holds_the_cell_and_carries_nothing(caplog):
    mesh = cd.voxels(POROUS, 0.25).with_point("pin", lambda x: (x > 0.99).all(axis=1))
    conditions = [X, Y, cd.MeanStress(xx=50), cd.Displacement("pin", value=(0.1, 0))]
    state = cd.Problem(mesh, paper_material(1, 0.1), conditions, plane="strain").solve()
    assert state.mean_strain == pytest.approx(porous(conditions[2]).solve().mean_strain)
    assert state.displacement_at((1, 0)) == pytest.approx([0.1, 0])
    assert state.reaction("pin").force == pytest.approx([0, 0], abs=1e-6)
    assert warnings_in(caplog) == []


def test_an_endless_column_buckles_at_the_load_of_its_period():
    mesh = cd.rectangle((1, 0.01), (8, 1))
    conditions = [X, cd.MeanStrain(xx=-2e-4)]
    options = {"plane": "stress", "method": cd.Method(degree=3)}
    state = cd.Problem(mesh, paper_material(1, 0), conditions, **options).solve(modes=1)
    assert 2e-4 * state.modes[0].load == pytest.approx((2 * np.pi * 0.01) ** 2 / 12, rel=0.005)


def test_arc_length_and_a_resumed_run_reach_the_same_state(tmp_path):
    problem = porous(cd.MeanStrain(xx=0.1), cd.MeanStress(yy=-30))
    by_arc = problem.solve(2, control="arc-length")
    problem.solve([0.5], output=tmp_path)
    problem.solve([0.5, 1], output=tmp_path, resume=True)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["mean_strain"] == pytest.approx(by_arc.mean_strain, abs=1e-8)
    assert summary["mean_stress"] == pytest.approx(by_arc.mean_stress, abs=1e-5)
    with pytest.raises(cd.InputError, match="yy"):
        porous(cd.MeanStrain(xx=0.1), cd.MeanStress(yy=-31)).solve(output=tmp_path, resume=True)


@pytest.mark.parametrize(
    ("conditions", "message"),
    [
        ([cd.Clamp("ymin"), cd.MeanStrain(xx=0.1)], "periodic sides do not allow"),
        ([cd.Clamp("ymin"), cd.MeanStress(xx=1)], "leaves the mean strain xx free"),
        ([cd.MeanStrain(xy=0.1)], "repeats along y"),
        ([cd.MeanStrain(xx=0.1), cd.MeanStress(xx=1)], "xx is given twice"),
        ([cd.MeanStrain(zz=0.1)], "2D"),
        ([Y, cd.MeanStress(xy=1, yx=1)], "free to turn"),
        ([cd.Clamp("ymin"), cd.Platen("ymax", free="rz")], "only about the period"),
        ([cd.Platen("xmax", free="x")], "touches only one"),
        ([cd.Displacement("xmin", x=0), cd.Displacement("xmax", y=0)], "different directions"),
        ([cd.Periodic("xmax", "xmin")], "each pair once"),
        ([cd.Periodic("ymin", "ymin")], "one place"),
        ([cd.Displacement("ymin", y=0)], "free to move along x"),
        ([Y, cd.BodyForce(value=(1, 0))], "not in balance"),
    ],
)
def test_what_cannot_hold_is_refused(conditions, message):
    with pytest.raises(cd.InputError, match=message):
        layer(*conditions).steps()


def test_an_accuracy_is_refused_and_a_comparison_works():
    problem = porous(cd.MeanStrain(xy=0.01))
    with pytest.raises(cd.InputError, match="would not match"):
        problem.solve(accuracy=0.01)
    assert "mean_stress" in str(problem.compare_refined("mesh"))
