"""Classical materials give the answers of classical elasticity, alone and bonded to others."""

import json

import numpy as np
import pytest
from pytest import approx

import cosserat_dolfinx as cd

from helpers.cases import paper_material, python
from helpers.logs import warnings_in

STEEL = cd.Material.classical(young=2600, poisson=0.3)
SIDES = ("xmin", "xmax", "ymin", "ymax", "zmin", "zmax")


def layered(cells=(1, 1, 2), size=(1, 1, 1), **options):
    mesh = cd.box(size, cells, **options).with_volume("low", lambda x: x[:, 2] < size[2] / 2)
    return mesh.with_volume("high", lambda x: x[:, 2] > size[2] / 2)


@pytest.mark.parametrize("coupling", ["gamma-spin", "standard", "regge"])
@pytest.mark.parametrize("soft", [cd.Material.classical(26, 0.3), paper_material(5.0)])
def test_a_laminate_in_shear_is_exact_although_its_rotation_jumps(coupling, soft, caplog):
    stress = 1e-6
    low, high = stress / 1000, stress / soft.shear_modulus

    def sheared(x, load):
        return load * np.outer(np.interp(x[:, 2], [0, 0.5, 1], [0, low, low + high]) / 2, [1, 0, 0])

    held = [cd.Displacement(side, value=sheared) for side in SIDES]
    method = cd.Method(coupling=coupling)
    state = cd.Problem(layered(), {"low": STEEL, "high": soft}, held, method=method).solve()
    assert state.stored_energy == approx(stress * (low + high) / 4, rel=1e-6, abs=0)
    for z, shear in (0.4, low), (0.6, high):
        found = state.at([0.3, 0.6, z])
        assert found.rotation / shear == approx([0, 0.5, 0], abs=1e-5)
        assert found.stress[[0, 2], [2, 0]] / stress == approx([1, 1], rel=1e-5)
    assert state.estimated_error < 1e-6
    assert warnings_in(caplog) == []


@pytest.mark.parametrize("coupling", ["regge", "standard"])
def test_a_moment_on_a_platen_rolls_a_strip_past_a_half_turn(coupling):
    """With ν = 0, a strip of height 1 stores E/2 [1 − tanh(k)/k] at a curvature 2k."""
    angle, material = 1.5 * np.pi, cd.Material.classical(1200, 0)
    moment = 1200 / 4 * (np.tanh(k := angle / 20) / k**2 - 1 / (k * np.cosh(k) ** 2))
    tip = [cd.Platen("xmax", free=["x", "y", "rz"]), cd.Moment("xmax", total=moment)]
    mesh, method = cd.rectangle((10, 1), (16, 1)), cd.Method(coupling=coupling, degree=3)
    state = cd.Problem(
        mesh, material, [cd.Clamp("xmin"), *tip], plane="strain", method=method
    ).solve(4)
    assert state.platen("xmax").rotation == approx(angle, rel=2e-3)
    assert state.rotation_at([5, 0.5]) == approx(angle / 2, rel=2e-3)
    assert state.rotation.x.array.min() < -3 < 3 < state.rotation.x.array.max()
    assert state.stable


def test_plane_stress_in_finite_tension():
    mesh = cd.rectangle((2, 1), (2, 1), cell="triangle")
    held = [cd.Symmetry("xmin"), cd.Symmetry("ymin"), cd.Displacement("xmax", x=0.6)]
    state = cd.Problem(mesh, STEEL, held, plane="stress").solve()
    assert state.reaction("xmax").force[0] == approx(2600 * 0.3)
    assert np.diag(state.at([1, 0.5]).strain) == approx([0.3, -0.09, -0.09])


def test_a_column_buckles_at_eulers_load():
    mesh, euler = cd.box((50, 1, 2), (8, 1, 1), cell="hexahedron"), np.pi**2 * 1200 / 6 / 100**2
    conditions = [cd.Clamp("xmin"), cd.Force("xmax", total=(-euler, 0, 0))]
    problem = cd.Problem(mesh, cd.Material.classical(1200, 0), conditions)
    assert problem.unknowns == 3 * 17 * 3 * 3
    state = problem.solve([0.5, 1.2], modes=1)
    assert state.stable is False
    assert state.modes[0].load == approx(1, rel=1e-3)
    assert abs(state.modes[0].rotation.x.array).max() == approx(1)


def twisted_pillar(material, cell="tetrahedron", solver="direct"):
    top = [cd.Platen("zmax", z=-0.05, free=["rz"]), cd.Moment("zmax", total=(0, 0, 10))]
    mesh = layered((2, 2, 4), (1, 1, 2), cell=cell)
    state = cd.Problem(mesh, material, [cd.Clamp("zmin"), *top]).solve(solver=solver)
    found = state.platen("zmax").rotation[2], state.reaction("zmax").force[2]
    return [*found, state.rotation_at([0, 0, 0.5])[2], state.rotation.x.petsc_vec.norm()]


PILLARS = {
    "classical": (STEEL, "tetrahedron"),
    "rubber": (cd.Material.classical(1200, 0.4999), "hexahedron"),
    "bonded": ({"low": paper_material(100.0), "high": STEEL}, "hexahedron"),
}


@pytest.mark.parametrize("name", PILLARS)
def test_the_iterative_solver_agrees(name):
    expected = twisted_pillar(*PILLARS[name])
    assert twisted_pillar(*PILLARS[name], "iterative") == approx(expected, rel=1e-5)


def test_three_ranks_agree():
    done = python(__file__, ranks=3, timeout=100)
    assert done.returncode == 0, done.stderr
    expected = np.array([twisted_pillar(*each) for each in PILLARS.values()])
    assert np.array(json.loads(done.stdout.splitlines()[-1])) == approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("condition", "message"),
    [
        (cd.Moment("zmin", total=(0, 0, 1)), "carries no couples.* platen"),
        (cd.CoupleTraction("xmax", value=(0, 0, 1)), "carries no couples"),
        (cd.BodyCouple(value=(0, 0, 1)), "volume group of Cosserat"),
        (cd.Rotation("zmin", angle=0), "no rotation of its own"),
    ],
)
def test_what_needs_a_microstructure_is_refused(condition, message):
    materials = {"low": STEEL, "high": paper_material()}
    with pytest.raises(cd.InputError, match=message):
        cd.Problem(layered(), materials, [cd.Clamp("zmax"), condition])


def test_a_rotation_that_acts_only_in_part_says_so(caplog):
    materials = {"low": STEEL, "high": paper_material()}
    cd.Problem(layered(), materials, [cd.Clamp("zmax"), cd.Rotation("xmax", angle=0)])
    assert "only where the material is not classical" in warnings_in(caplog)[0]


@pytest.mark.parametrize("support", [cd.Clamp, cd.RigidMotion])
def test_a_clamped_edge_is_a_hinge(support):
    mesh = layered().with_curve("edge", lambda x: x[:, 0] + x[:, 2] < 1e-9)
    with pytest.raises(cd.InputError, match="free to turn about"):
        cd.Problem(mesh, STEEL, [support("edge")])


def test_a_free_body_in_balance():
    pull = [cd.Force("xmin", total=(-26, 0, 0)), cd.Force("xmax", total=(26, 0, 0))]
    state = cd.Problem(layered(), STEEL, pull, rigid_motions="remove").solve()
    assert state.displacement_at([1, 1, 1]) == approx([0.005, -0.0015, -0.0015])


if __name__ == "__main__":
    from mpi4py import MPI

    solvers = ("direct", "iterative", "iterative")
    found = [twisted_pillar(*each, solver) for each, solver in zip(PILLARS.values(), solvers)]
    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps(found))
