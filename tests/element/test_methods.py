"""The combinations that Method admits, their quadrature, and the hold at small Lc."""

import numpy as np
import pytest
from limits import body_couple_errors, thin_plate
from spring import wavy_strip

import cosserat_dolfinx as cd
from cosserat_dolfinx.element.couplings import nedelec
from cosserat_dolfinx.element.couplings.nedelec import moments
from cosserat_dolfinx.element.elements import Elements
from cosserat_dolfinx.system import body

from helpers.cases import paper_material

DIAMETER = np.sqrt(3)  # of the cantilever's cells


def cantilever(length, *loads, **method):
    conditions = [cd.Clamp("xmin"), cd.Force("xmax", total=(0, 2, 1)), *loads]
    mesh = cd.box((4, 1, 1), (4, 1, 1))
    return cd.Problem(mesh, paper_material(1, length), conditions, method=cd.Method(**method))


@pytest.mark.parametrize(
    "method",
    [
        {},
        {"bubble": True},
        {"degree": 3},
        {"degree": 3, "bubble": True},
        {"rotation_degree": 4},
        {"rotation_degree": 1, "coupling": "standard"},
    ],
    ids=str,
)
def test_the_tangent_is_regular_without_an_internal_length(method):
    state = cantilever(0, **method).solve()
    assert state.stable
    assert state.statistics.newton_iterations <= 5
    # Timoshenko's beam has the deflection 0.447, and the rotation 0.16 at its tip.
    assert state.displacement_at((4, 0.5, 0.5))[1] == pytest.approx(0.447, rel=0.1)
    assert abs(state.rotation.x.array).max() == pytest.approx(0.16, rel=0.1)


def test_the_hold_is_exactly_inactive_above_one_percent(monkeypatch):
    def rotations():
        lengths = 2 * DIAMETER * np.array([0.0099, 0.0101])
        return [cantilever(length).solve().rotation.x.array for length in lengths]

    held = rotations()
    monkeypatch.setattr(nedelec, "HOLD_MODULUS", 0.0)
    below, above = map(np.array_equal, held, rotations())
    assert above
    assert not below


@pytest.mark.parametrize(("degree", "least"), [(2, 0.95), (3, 0.98)])
def test_the_hold_does_not_lock_a_thin_plate(degree, least):
    for thickness in 0.1, 0.01, 0.001:
        assert least < thin_plate(thickness, degree=degree) < 1.01


@pytest.mark.parametrize("resolution", [0, 0.009, 0.0101, 0.03, 0.2])
def test_a_body_couple_drives_no_spurious_rotations(resolution):
    assert max(body_couple_errors((10, 1, 1), (8, 1, 1), resolution)) < 0.1


@pytest.mark.parametrize("bending_length", [0, 1e-4, 0.008, 0.01, 0.03, 0.08])
def test_a_held_cube_under_a_body_couple_turns_its_microstructure_alone(bending_length):
    """Exactly, u = 0 and the angle is m/(4 μc) everywhere."""
    mesh = cd.box(
        (1, 1, 1), (2, 2, 2), names={a + b: "walls" for a in "xyz" for b in ("min", "max")}
    )
    material, couple = paper_material(1, 2 * bending_length), np.array([1e-4, 2e-4, -3e-4])
    conditions = [cd.Displacement("walls", value=(0, 0, 0)), cd.BodyCouple(value=couple)]
    found = cd.Problem(mesh, material, conditions).solve().rotation.x.array.reshape(-1, 3)
    assert abs(4 * material.couple_modulus * found / couple - 1).max() < 1e-4


def test_a_harmless_body_couple_acts_as_in_the_paper(monkeypatch):
    def energy():
        conditions = [cd.Clamp("xmin"), cd.BodyCouple(value=(1, 2, 0))]
        mesh = cd.box((8, 1, 1), (2, 1, 1))  # l_b is 12% of the cells' diameter
        return cd.Problem(mesh, paper_material(), conditions).solve().stored_energy

    chosen = energy()
    monkeypatch.setattr("cosserat_dolfinx.solver.body_couples.SPURIOUS", 0)
    assert energy() != pytest.approx(chosen, rel=1e-5)
    monkeypatch.setattr(nedelec, "COUPLE_RANGE", (0, 1e-9))
    assert energy() == pytest.approx(chosen, rel=1e-12)


def test_cells_too_coarse_for_the_internal_length_are_named(caplog):
    moment = cd.Moment("xmax", total=(0, 0, 1))
    cantilever(1, moment, coupling="nedelec"), cantilever(0)
    assert not caplog.text
    cantilever(0, moment)
    assert 'moment on "xmax" acts through a layer' in caplog.text
    cantilever(0.02, coupling="nedelec")
    assert "too soft" in caplog.text


@pytest.mark.parametrize(
    ("length", "method", "reason"),
    [
        (0, {"coupling": "nedelec"}, "undetermined"),
        (1, {"rotation_degree": 1}, "too low for the Nédélec space"),
        (1, {"degree": 3, "rotation_degree": 2, "coupling": "nedelec"}, "too low"),
        (1, {"rotation_degree": 4, "bubble": True}, "degree 2 or 3 only"),
    ],
)
def test_what_cannot_work_is_refused_with_the_reason(length, method, reason):
    with pytest.raises(cd.InputError, match=reason):
        cantilever(length, **method)


def test_finer_rules_change_nothing_that_matters_on_curved_cubic_cells(monkeypatch):
    def deflection(cells):
        mesh = cd.box((0.25, 1, 1), (cells, 1, 1), mapping=wavy_strip)
        loads = [cd.Clamp("xmin"), cd.Symmetry("zmin"), cd.Traction("xmax", value=(0, 1, 0))]
        problem = cd.Problem(mesh, paper_material(500), loads, method=cd.Method(degree=3))
        return problem.solve(stability=False).displacement_at((50, 4, 0))[1]

    coarse, fine = deflection(3), deflection(6)
    monkeypatch.setattr(Elements, "cell_degree", 12)
    monkeypatch.setattr(moments, "moment_degree", lambda elements: 13)
    monkeypatch.setattr(nedelec, "moments_of", moments.moments_of.__wrapped__)
    monkeypatch.setattr(body, "elements_of", body.elements_of.__wrapped__)
    assert 0 < abs(deflection(3) - coarse) < 1e-3 * abs(fine - coarse)
