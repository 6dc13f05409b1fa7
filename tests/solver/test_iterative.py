"""The iterative solver at large moduli, its eigenvalues, and the choice between the solvers."""

import logging

import numpy as np
import pytest
from pytest import approx

import cosserat_dolfinx as cd
from cosserat_dolfinx.runtime import memory
from cosserat_dolfinx.solver.linear import choice, iterative

from helpers.cases import MU, reference_problem

REGGE = cd.Method(coupling="regge", degree=2)
QUICKLY = {"stability": False, "estimate": False}


def solid(ratio, poisson=0.3):
    lam = 2 * poisson / (1 - 2 * poisson) * MU
    return cd.Material.dislocation(mu=MU, lam=lam, mu_c=ratio * MU, alpha=(1, 1, 1), length=0.2)


def cantilever(material, cell="hexahedron", cells=(3, 1, 1), size=(3, 1, 1), force=(0, 15, 3)):
    conditions = [cd.Clamp("xmin"), cd.Force("xmax", total=force)]
    return cd.Problem(cd.box(size, cells, cell=cell), material, conditions, method=REGGE)


@pytest.mark.parametrize("cell", ["hexahedron", "tetrahedron"])
def test_it_agrees_with_the_direct_solver_at_counts_that_level_off(cell):
    counts = []
    for moduli in [(1e4, 0.3), (1e6, 0.3), (1, 0.4999)]:
        problem = cantilever(solid(*moduli), cell)
        exact, state = (problem.solve(solver=s, **QUICKLY) for s in ("direct", "iterative"))
        assert np.linalg.norm(exact.rotation_at((3, 0.5, 0.5))) > 0.4
        assert state.displacement_at((3, 1, 1)) == approx(exact.displacement_at((3, 1, 1)), 1e-6)
        assert state.statistics.factorisations == 0
        counts.append(state.statistics.krylov_iterations / state.statistics.newton_iterations)
    assert max(counts) < 100
    assert counts[1] < 1.5 * counts[0]


@pytest.mark.parametrize("ratio", [1, 1e4])
def test_it_finds_the_direct_solvers_critical_loads(ratio):
    """The column passes the first one, and the second is an estimate."""
    column = cantilever(solid(ratio), size=(6, 1, 1.5), force=(-20, 0, 0))
    exact, found = (
        list(column.steps([0.5, 1], solver=solver, modes=2, estimate=False))
        for solver in ("direct", "iterative")
    )
    assert [state.stable for state in found] == [True, False]
    assert [mode.estimated for mode in found[1].modes] == [False, True]
    for ours, theirs in zip(found, exact):
        assert [mode.load for mode in ours.modes] == approx([m.load for m in theirs.modes], 1e-4)


def test_the_error_estimate_is_the_direct_solvers():
    problem = cantilever(solid(1e4))
    exact, state = (problem.solve(solver=s, stability=False) for s in ("direct", "iterative"))
    assert state.estimated_error == approx(exact.estimated_error, rel=0.02)


def test_a_stall_ends_at_once_and_blames_thin_cells(monkeypatch, caplog):
    caplog.set_level(logging.INFO)
    monkeypatch.setattr(iterative, "MOST_ITERATIONS", 10)
    with pytest.raises(cd.ConvergenceError, match=r"stalled .* up to 50 times as long as thick"):
        cantilever(solid(1e4), size=(3, 0.02, 1), force=(0, 1e-4, 0)).solve(solver="iterative")
    assert caplog.text.count("halving") <= 1


def test_auto_goes_by_size_thinness_and_memory(monkeypatch):
    def prefers_iterative(cells, size):
        problem = cantilever(solid(1e4), cells=cells, size=size)
        return choice.prefers_iterative(problem._model.equations)

    assert prefers_iterative((12, 12, 12), (12, 12, 12))
    assert not prefers_iterative((3, 3, 3), (3, 3, 3))
    plate = cantilever(solid(1e4), cells=(12, 1, 12), size=(12, 0.1, 12))._model.equations
    assert not choice.prefers_iterative(plate)
    monkeypatch.setattr(memory, "_free_in_process", lambda: 1e6)
    assert choice.prefers_iterative(plate)


def test_auto_in_a_case_file_goes_on_with_the_direct_solver_after_a_stall(monkeypatch, caplog):
    caplog.set_level(logging.INFO)
    monkeypatch.setattr(choice, "_SMALL", 0)
    monkeypatch.setattr(choice, "foresee_iterations", lambda _: 0)
    monkeypatch.setattr(iterative, "MOST_ITERATIONS", 2)
    problem, plan = reference_problem("bending_small", 'solve.solver="auto"')
    state, exact = (problem.solve(**plan | QUICKLY | other) for other in ({}, {"solver": "direct"}))
    assert "going on with the direct one" in caplog.text
    assert state.stored_energy == approx(exact.stored_energy, rel=1e-8)
