"""The iterative solver, the reuse of factorisations, and the estimate of their memory."""

import json
from pathlib import Path

import numpy as np
import pytest

import cosserat_dolfinx as cd
from cosserat_dolfinx.runtime import memory
from cosserat_dolfinx.solver.linear import direct, multigrid

from helpers.cases import REFERENCE, paper_material, python, reference_problem

EXPECTED = {
    (row["case"], row["mu_c_over_mu"]): row
    for row in json.loads((REFERENCE / "expected.json").read_text())
    if row["rotation"] == "geodesic"
}


def assert_reference(case, ratio, tolerance, **options):
    problem, plan = reference_problem(case, f"material.mu_c={ratio * 1200 / 2.6}")
    state, row = problem.solve(**plan | options), EXPECTED[case, ratio]
    error = state.displacement_at(plan["probes"]["corner"]) - row["corner_displacement"]
    assert np.linalg.norm(error) < tolerance * np.linalg.norm(row["corner_displacement"])
    assert state.stored_energy == pytest.approx(row["stored_energy"], rel=tolerance)
    return state


def block(cells, ratio=10, **options):
    conditions = [cd.Clamp("xmin"), cd.Traction("xmax", value=(0, 1e-6, 0))]
    mesh = cd.box((20, 10, 10), (2 * cells, cells, cells))
    return cd.Problem(mesh, paper_material(ratio), conditions, **options)


@pytest.fixture
def always_reuse(monkeypatch):
    monkeypatch.setattr(direct, "_REUSE_ABOVE", 0)


@pytest.mark.parametrize(("case", "tolerance"), [("bending_large", 1e-6), ("torsion_small", 1e-4)])
def test_the_iterative_solver_gives_the_reference_answer(case, tolerance):
    state = assert_reference(case, 1, tolerance, solver="iterative")
    assert state.stable is (True if case == "bending_large" else None)
    assert state.statistics.factorisations == 0


def test_iteration_counts_stay_level_under_refinement(monkeypatch):
    monkeypatch.setattr(multigrid, "_FACTORISE_BELOW", 1000)  # the finer mesh goes through GAMG
    coarse, fine = (block(n).solve(solver="iterative").statistics for n in (2, 4))
    assert 0 < fine.krylov_iterations <= 1.2 * coarse.krylov_iterations


@pytest.mark.parametrize("method", [cd.Method(bubble=True), cd.Method(degree=3)], ids=str)
def test_the_iterative_solver_takes_other_elements(method):
    states = [block(2, method=method).solve(solver=s) for s in ("direct", "iterative")]
    assert states[1].stored_energy == pytest.approx(states[0].stored_energy, rel=1e-6, abs=0)


def test_a_stall_names_the_direct_solver():
    with pytest.raises(cd.ConvergenceError, match=r'stalled after 500 .* solver = "direct"'):
        block(2, ratio=1e7).solve(solver="iterative")


def test_a_weak_preconditioner_does_not_pass_for_convergence():
    states = [block(2, ratio=1e4).solve(solver=s) for s in ("direct", "iterative")]
    assert states[1].stored_energy == pytest.approx(states[0].stored_energy, rel=1e-7, abs=0)


@pytest.mark.parametrize(
    ("case", "ratio", "tolerance"),
    [("bending_large", 1, 1e-6), ("bending_large", 10000, 1e-6), ("spring", 500, 1e-6),
     ("torsion_small", 1, 1e-4)],
)  # fmt: skip
def test_reusing_factorisations_moves_no_result(always_reuse, case, ratio, tolerance):
    cost = assert_reference(case, ratio, tolerance, stability=False).statistics
    assert cost.krylov_iterations > 0
    assert cost.factorisations < cost.newton_iterations


def test_reuse_under_a_couple_costs_no_more_newton_iterations(monkeypatch):
    mesh = cd.box((1, 1, 8), (2, 2, 4), pattern="crossed")
    conditions = [cd.Clamp("zmin"), cd.CoupleTraction("zmax", value=(0, 0, 20))]
    problem = cd.Problem(mesh, paper_material(1000), conditions)
    exact = problem.solve(1).statistics
    monkeypatch.setattr(direct, "_REUSE_ABOVE", 0)
    reusing = problem.solve(1).statistics
    assert reusing.krylov_iterations > exact.krylov_iterations == 0
    assert reusing.newton_iterations <= exact.newton_iterations


def test_a_turned_factorisation_serves_after_a_rigid_turn(always_reuse):
    grip = cd.RigidMotion("xmin", axis=(1, 2, 3), angle=1, table=[[0, 0], [1, 1], [2, 1]])
    pull = cd.Force("xmax", total=(0, 1e-4, 0), table=[[0, 0], [1, 0], [2, 1]])
    problem = cd.Problem(cd.box((4, 1, 1), (4, 1, 1)), paper_material(), [grip, pull])
    turned, pulled = (state.statistics for state in problem.steps([1, 2], stability=False))
    assert pulled.factorisations == turned.factorisations


def test_a_factorisation_that_cannot_fit_is_refused(monkeypatch):
    monkeypatch.setattr(memory, "_free_on_machine", lambda: 5e6)
    with pytest.raises(cd.InputError, match=r'needs about 0.0\d+ GB where 0.005 GB .* "iterative"'):
        block(4).solve()


def test_free_memory_heeds_a_control_group(tmp_path, monkeypatch):
    (tmp_path / "memory.max").write_text("3000\n")
    (tmp_path / "memory.stat").write_text("anon 1000\nfile 1500\nanon_thp 7\n")
    monkeypatch.setattr(memory, "_control_groups", lambda: [(tmp_path, "memory.max", "anon")])
    assert memory._free_on_machine() == 2000


ON_RANKS = """
import numpy as np
from test_linear_solvers import *

direct._REUSE_ABOVE = 0
assert assert_reference("bending_large", 1, 1e-6).statistics.krylov_iterations > 0

# An oblique mirror plane and a moving grip, with GAMG under the vertices.
multigrid._FACTORISE_BELOW = 100
Q = cd.so3.exp([0.3, -0.5, 0.4])
mesh = cd.box((4, 2, 2), (4, 2, 2), mapping=lambda x: x @ Q.T, order=1)
grip = cd.RigidMotion("xmax", translation=Q @ [0.1, 0.2, 0])
problem = cd.Problem(mesh, paper_material(), [cd.Clamp("xmin"), cd.Symmetry("zmin"), grip])
forces = [problem.solve(solver=s).reaction("xmin").force for s in ("direct", "iterative")]
np.testing.assert_allclose(*forces, rtol=1e-6)

# A large μc, and then a buckling mode, with a rank that has no cell.
pillar = cd.box((4, 1, 1.5), (2, 1, 1), cell="hexahedron")
squeeze = [cd.Clamp("xmin"), cd.Force("xmax", total=(-1e-3, 0, 0))]
for ratio, modes in [(1e4, 0), (1, 1)]:
    column = cd.Problem(pillar, paper_material(ratio, 0.2), squeeze)
    options = {"modes": modes, "tolerance": 1e-3, "estimate": False}
    exact, state = (column.solve(solver=s, **options) for s in ("direct", "iterative"))
    assert state.stable and state.stored_energy == pytest.approx(exact.stored_energy, rel=1e-3)
assert state.modes[0].load == pytest.approx(exact.modes[0].load, rel=1e-3)

memory._free_in_process = lambda: 1 if mesh.comm.rank == 1 else 1e12
with pytest.raises(cd.InputError, match="GB are free"):
    problem.solve()
"""


def test_all_of_it_on_three_ranks():
    done = python("-c", ON_RANKS, ranks=3, cwd=Path(__file__).parent)
    assert done.returncode == 0, done.stderr
