"""The Regge tangent splits into one of moderate moduli and a few stiff strains in each cell."""

import numpy as np
import pytest

import cosserat_dolfinx as cd
from cosserat_dolfinx.system.assembly import Split
from cosserat_dolfinx.system.model import Model

from helpers.bodies import shuffled_bar
from helpers.cases import MU

STIFF, SPRING = 1e6 * MU, 2 * MU
CASES = [("tetrahedron", 2, False), ("tetrahedron", 3, True), ("hexahedron", 2, True)]


def dense(equations, *arguments):
    matrix = equations.create_matrix(in_blocks=False)
    equations.assemble_tangent(matrix, *arguments)
    return matrix.convert("dense").getDenseArray().copy()


@pytest.mark.parametrize(("cell", "degree", "neo_hooke"), CASES)
def test_the_split_is_exact_and_leaves_moderate_moduli(cell, degree, neo_hooke):
    material = cd.Material.dislocation(mu=MU, lam=STIFF, mu_c=STIFF, alpha=(1, 1, 1), length=0.3)
    material = material.neo_hooke() if neo_hooke else material
    method = cd.Method(coupling="regge", degree=degree)
    model = Model(shuffled_bar(cell=cell), material, [cd.Clamp("xmin")], method)
    equations, unknowns, rest = model.equations, model.body.unknowns, model.body.at_rest
    moves, turns, kernel = unknowns.displacement, unknowns.rotation, equations.kernel
    dofs = np.hstack([moves.dofs[moves.of_cells], turns.dofs[turns.of_cells]])
    cells, count = len(dofs), len(model.body.coupling.stiff_polynomials(unknowns.elements))
    dofs, size, rng = dofs.reshape(cells, -1), 4 * count, np.random.default_rng(0)
    springs = np.full((cells, 4), SPRING * model.body.cell_size**3)
    split = Split(springs, np.zeros((cells, size, dofs.shape[1])), np.zeros((cells, size, size)))

    # At rest the multipliers 0 to 3 are the means of g, which is half the angle, and of tr(e)/3.
    at_rest = dense(equations, rest, 0.0, None, split)
    motion = np.zeros(unknowns.count)
    motion[moves.dofs], motion[turns.dofs] = 0.4 * moves.x, (0.2, 0.4, 0.6)
    expected = np.tile([-0.1, -0.2, -0.3, 0.4] + [0] * (size - 4), (cells, 1))
    np.testing.assert_allclose(np.matvec(split.rows, motion[dofs]), expected, atol=1e-5)

    # A slack z makes the stiff forces (M − D) z, which the true stresses lack.
    slack = 1e-10 * rng.normal(size=(cells, count, 4))
    excess, _ = kernel.excess(rest, kernel.extrapolate(rest, 0 * motion, slack))
    found = np.matvec(split.compliances, (springs[:, None] * slack - excess).reshape(cells, -1))
    np.testing.assert_allclose(found, slack.reshape(cells, -1), atol=1e-17)

    stresses, limits = MU / 10 * rng.normal(size=(cells, 64, 2, 3, 3)), np.full(cells, 1e-3)
    motion[moves.dofs], motion[turns.dofs] = 0.0, (0, 0, 0.2)
    with kernel.limiting(limits):
        _, taken = kernel.excess(rest.moved(motion), stresses)
    expected = np.tile([0, 0, 1e-3 - np.tan(0.1)] + [0] * (size - 3), (cells, 1))
    np.testing.assert_allclose(taken.reshape(cells, -1), expected, atol=1e-12)

    motion[moves.dofs], motion[turns.dofs] = 0.1 * np.sin(moves.x[:, ::-1]), 0.1 * turns.x
    with kernel.limiting(limits):
        at = rest.moved(motion)
        whole, moderate = (dense(equations, at, 0.0, stresses, each) for each in (None, split))
    assert abs(moderate).max() < 3 * abs(at_rest).max() < 1e-3 * abs(whole).max()
    for own, B, compliance in zip(dofs, split.rows, split.compliances):
        moderate[np.ix_(own, own)] += B.T @ np.linalg.solve(compliance, B)
    assert abs(moderate - whole).max() < 1e-13 * abs(whole).max()
