"""The results of an independent solver, on the coarsest meshes of the paper's benchmarks."""

import json

import numpy as np
import pytest

import cosserat_dolfinx as cd

from helpers.cases import MU, REFERENCE, paper_material, reference_problem

ROWS = json.loads((REFERENCE / "expected.json").read_text())


def name(row):
    return "-".join(str(row[key]) for key in ("case", "mu_c_over_mu", "rotation", "coupling"))


def solve_large_torsion(row):
    def twist(x, load):
        return 2400 * load * np.cross([0, 0, 1], x)

    problem = cd.Problem(
        cd.read_mesh(REFERENCE / "meshes" / "bar.msh"),
        paper_material(row["mu_c_over_mu"]),
        [cd.Clamp("root"), cd.Traction("tip", value=twist, follower=True)],
        method=cd.Method(rotation=row["rotation"], coupling=row["coupling"]),
    )
    return problem.solve(4), (0.5, 0.5, 8)


def solve_case(row):
    problem, options = reference_problem(
        row["case"],
        f"material.mu_c={row['mu_c_over_mu'] * MU}",
        f"method.rotation={row['rotation']}",
        f"method.coupling={row['coupling']}",
    )
    return problem.solve(**options), options["probes"]["corner"]


@pytest.mark.parametrize("row", ROWS, ids=name)
def test_displacement_and_energy(row):
    state, corner = (solve_large_torsion if row["case"] == "torsion_large" else solve_case)(row)
    tolerance = 1e-4 if row["case"] == "torsion_small" else 1e-6
    expected = np.array(row["corner_displacement"])
    error = np.linalg.norm(state.displacement_at(corner) - expected) / np.linalg.norm(expected)
    assert error < tolerance
    assert state.stored_energy == pytest.approx(row["stored_energy"], rel=tolerance)


def test_the_spring_takes_at_most_20_iterations():
    problem, options = reference_problem("spring")
    assert problem.solve(**options).statistics.newton_iterations <= 20
