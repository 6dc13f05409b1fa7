"""Winkler's bed, against Hetényi's beam and plain statics."""

import numpy as np
import pytest

import cosserat_dolfinx as cd

YOUNG = 1000.0
CLASSICAL = cd.Material.lakes(
    young=YOUNG, poisson=0, coupling_number=0.5, torsion_length=0, bending_length=0, polar_ratio=1
)


@pytest.mark.parametrize("is_planar", [False, True])
def test_a_long_beam_under_a_force_sinks_in_a_damped_wave(is_planar):
    width, height, stiffness, force = 2.0, 0.2, 0.005, 1e-6
    wavenumber = (stiffness * width / (4 * YOUNG * width * height**3 / 12)) ** 0.25
    size, axes = np.array([8 / wavenumber, height, width]), 2 if is_planar else 3
    if is_planar:
        mesh, section = cd.rectangle(size[:2], (16, 1)), {"plane": "stress", "thickness": width}
    else:
        mesh, section = cd.box(size, (16, 1, 1), cell="hexahedron"), {}
    conditions = [
        cd.Symmetry("xmin"),
        *[cd.Symmetry("zmin")] * (not is_planar),
        cd.Foundation("ymin", stiffness=stiffness),
        cd.Force("xmin", total=(0, -force / 2, 0)[:axes]),
    ]
    state = cd.Problem(mesh, CLASSICAL, conditions, method=cd.Method(degree=3), **section).solve()

    x, deepest = np.linspace(0, 4, 9), force * wavenumber / (2 * stiffness * width)
    found = [state.displacement_at((each / wavenumber, 0, 0)[:axes])[1] for each in x]
    exact = -deepest * np.exp(-x) * (np.cos(x) + np.sin(x))
    np.testing.assert_allclose(found, exact, atol=1e-3 * deepest)
    assert state.reaction("ymin").force[1] == pytest.approx(force / 2)
    assert abs(state.reaction("xmin").moment[-1]) == pytest.approx(force / 4 / wavenumber, rel=5e-3)
    assert state.stable
    assert state.estimated_error < 0.01


def test_a_beam_on_a_bed_buckles_at_twice_the_root_of_both_stiffnesses():
    height, stiffness = 0.1, 0.01
    bending = YOUNG * height**3 / 12
    mesh = cd.rectangle((3 * np.pi * (bending / stiffness) ** 0.25, height), (12, 1))
    conditions = [
        cd.Symmetry("xmin"),
        cd.Displacement("xmax", x=-1e-2),
        cd.Foundation("ymin", stiffness=stiffness),
    ]
    problem = cd.Problem(mesh, CLASSICAL, conditions, plane="stress", method=cd.Method(degree=3))
    state = problem.solve([0.1], modes=1)
    critical = state.reaction("xmin").force[0] * state.modes[0].load / 0.1
    assert critical == pytest.approx(2 * (stiffness * bending) ** 0.5, rel=0.01)


@pytest.mark.parametrize("solver", ["direct", "iterative"])
def test_tangential_springs_hold_a_block_all_alone(solver):
    force, mesh = np.array([2e-6, -1e-6, 3e-6]), cd.box((2, 1, 0.5), (2, 2, 1))
    bed = cd.Foundation("zmin", stiffness=4, tangential_stiffness=1)
    state = cd.Problem(mesh, CLASSICAL, [bed, cd.Force("zmin", total=force)]).solve(solver=solver)
    moved = force / (2 * np.array([1, 1, 4]))
    np.testing.assert_allclose(state.displacement_at((1, 1, 0.5)), moved, rtol=1e-6)
    np.testing.assert_allclose(state.reaction("zmin").force, -force, rtol=1e-6)
    moment = np.cross(moved + [1, 0.5, 0], -force)
    np.testing.assert_allclose(state.reaction("zmin").moment, moment, rtol=1e-6)


def test_normal_springs_alone_let_the_body_slide():
    with pytest.raises(cd.InputError, match=r"free to move along x.*along its normal"):
        cd.Problem(cd.box((1, 1, 1), (1, 1, 1)), CLASSICAL, [cd.Foundation("zmin", stiffness=1)])


@pytest.mark.parametrize("stiffness", [0, -1, np.inf, "firm"])
def test_a_stiffness_must_be_positive(stiffness):
    with pytest.raises(cd.InputError, match="stiffness"):
        cd.Foundation("base", stiffness=stiffness)
