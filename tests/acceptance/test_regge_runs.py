"""What a run can do, with the Regge element on both shapes of cell. A test runs this file."""

import sys
from pathlib import Path

import numpy as np
import pytest
from dolfinx import fem

import cosserat_dolfinx as cd
from cosserat_dolfinx.runtime.compilation import compile_form

from helpers.cases import paper_material, python

SHAPES = ["tetrahedron", "hexahedron"]
CELLS = pytest.mark.parametrize("cell", SHAPES)
QUADRATIC = cd.Method(coupling="regge")


@CELLS
@pytest.mark.parametrize(
    "model", [lambda material: material, cd.Material.neo_hooke], ids=["", "neo"]
)
def test_a_column_buckles_at_eulers_load_and_follows_the_elastica(cell, model):
    material = model(cd.Material.lakes(1200, 0, 0.99, 0, 0, 1.5))
    mesh, euler = cd.box((20, 0.2, 1), (8, 1, 1), cell=cell), np.pi**2 * 1200 * 0.2**3 / 12 / 1600
    loads = [cd.Clamp("xmin"), cd.Force("xmax", total=(-1.152 * euler, 0, 0))]
    method = cd.Method(coupling="regge", degree=3 if cell == "tetrahedron" else 2)
    states = list(cd.Problem(mesh, material, loads, method=method).steps(2, modes=1, branch=True))
    assert [state.modes[0].estimated for state in states] == [True, False]
    assert [1.152 * state.modes[0].load for state in states] == pytest.approx([1, 1], rel=0.01)
    # At 1.152 times Euler's load, the elastica's tip has turned by 60°.
    assert abs(states[-1].rotation_at((20, 0.1, 0.5))[2]) == pytest.approx(np.pi / 3, rel=0.02)
    assert states[-1].stable


def two_materials(cell):
    mesh = cd.box((4, 1, 1), (4, 1, 1), cell=cell).with_volume("root", lambda x: x[:, 0] < 2)
    mesh = mesh.with_volume("tip", lambda x: x[:, 0] > 2)
    materials = {"root": paper_material(3).chiral(20), "tip": paper_material(1, 0).neo_hooke()}
    loads = [cd.Clamp("xmin"), cd.Force("xmax", total=(0, 15, 5))]
    return cd.Problem(mesh, materials, loads, method=QUADRATIC)


@CELLS
def test_every_way_to_solve_gives_the_same_state(cell):
    problem = two_materials(cell)
    direct = problem.solve()
    assert direct.reaction("xmin").force == pytest.approx([0, -15, -5], abs=1e-6)
    for options in ({"control": "arc-length"}, {"solver": "iterative"}):
        assert problem.solve(**options).stored_energy == pytest.approx(direct.stored_energy, 1e-6)


def test_the_action_is_less_than_zero_by_the_energy_at_small_loads():
    """Clapeyron's theorem: the work of the loads is twice the energy."""
    state = two_materials("hexahedron").solve([1e-6])
    action = fem.assemble_scalar(compile_form(state.action, "the action"))
    assert action == pytest.approx(-state.stored_energy, rel=1e-5, abs=0)


@CELLS
def test_refining_by_degree_ends_at_four(cell):
    loads = [cd.Clamp("xmin"), cd.Force("xmax", total=(0, 1e-3, 0))]

    def compare(degree):
        mesh, method = (
            cd.box((20, 1, 1), (2, 1, 1), cell=cell),
            cd.Method(coupling="regge", degree=degree),
        )
        material = cd.Material.lakes(1200, 0, 0.7, 0, 0, 1.5)
        return cd.Problem(mesh, material, loads, method=method).compare_refined("degree")

    beam = 1e-3 * (20**3 / 300 + 20 / 500)  # Timoshenko's deflection
    assert compare(3).refined.displacement_at((20, 0.5, 0.5))[1] == pytest.approx(beam, rel=1e-3)
    with pytest.raises(cd.InputError, match="Degree 4 is the highest"):
        compare(4)


def cubic_bar(cell, folder, steps):
    mesh, method = cd.box((4, 1, 1), (2, 1, 1), cell=cell), cd.Method(coupling="regge", degree=3)
    material = cd.Material.dislocation(mu=400, lam=600, mu_c=4e5, alpha=(1, 1, 1), length=0.1)
    loads = [cd.Clamp("xmin"), cd.Force("xmax", total=(0, 15, 5))]
    problem = cd.Problem(mesh, material, loads, method=method)
    problem.solve(steps, output=folder / cell, resume=True, probes={"tip": (4, 1, 1)})


def test_a_run_resumes_on_other_ranks(tmp_path):
    parts, whole = folders = tmp_path / "parts", tmp_path / "whole"
    for cell in SHAPES:
        cubic_bar(cell, parts, [0.5])
        cubic_bar(cell, whole, [0.5, 1])
    done = python(__file__, parts, ranks=3)
    assert done.returncode == 0, done.stderr
    for cell in SHAPES:
        resumed, undisturbed = (
            np.genfromtxt(folder / cell / "history.csv", delimiter=",", skip_header=1)
            for folder in folders
        )
        assert resumed[:, 4:] == pytest.approx(undisturbed[:, 4:], rel=1e-7)


if __name__ == "__main__":
    for cell in SHAPES:
        cubic_bar(cell, Path(sys.argv[1]), [0.5, 1])
