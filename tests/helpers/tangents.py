"""The tangent in the solver's own unknowns, against differences."""

import numpy as np
from pytest import approx

from cosserat_dolfinx.solver.linearisation import Drive

AROUND_ONE = [0.999, 1, 1.001]


def assert_exact_tangent(before, state, after, tolerance):
    """Of the states at the loads `AROUND_ONE`."""
    here, workspace = state._equilibrium, state._equilibrium.workspace
    equations, basis, motions = workspace.equations, workspace.equations.basis, workspace.motions
    y = np.random.default_rng(0).normal(size=len(basis.held)) * ~basis.held
    y *= 1e-5 / motions.peak(here.transform.motion(y))

    def forces(step):
        at = basis.settled(here.at.moved(here.transform.motion(step)), 1.0)
        return basis.at(at).forces(equations.residual(at, 1.0).forces)

    assert here.solve(Drive((forces(y) - forces(-y)) / 2)) == approx(
        y, abs=tolerance * abs(y).max()
    )
    rate = motions.between(before._at, after._at) / 0.002
    assert motions.peak(here.rate() - rate) < 1e-5 * motions.peak(rate)
    workspace.close()
