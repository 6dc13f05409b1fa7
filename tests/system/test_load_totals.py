"""Every kind of load gives the reactions of statics, on every cell and with every coupling."""

import numpy as np
import pytest
from pytest import approx

import cosserat_dolfinx as cd

from helpers.cases import paper_material

SMALL = 1e-6
V = SMALL * np.array([1.0, -2.0, 3.0])
NONE = np.zeros(3)


def growing(x, load):
    return load * np.outer(x[:, 0], V)


# On [0, 2] × [0, 1]²: the load, its total force, where that acts, and its total couple.
LOADS = [
    (cd.Traction("zmax", value=V), 2 * V, (1, 0.5, 1), NONE),
    (cd.Traction("ymax", value=growing, follower=True), 2 * V, (4 / 3, 1, 0.5), NONE),
    (cd.Force("xmax", total=V), V, (2, 0.5, 0.5), NONE),
    (cd.Pressure("ymin", value=SMALL), (0, 2 * SMALL, 0), (1, 0, 0.5), NONE),
    (cd.CoupleTraction("zmin", value=growing), NONE, NONE, 2 * V),
    (cd.Moment("xmax", total=V), NONE, NONE, V),
    (cd.BodyForce(value=growing), 2 * V, (4 / 3, 0.5, 0.5), NONE),
    (cd.BodyCouple(value=V), NONE, NONE, 2 * V),
    (cd.BodyCouple(value=lambda x, t: t * np.outer(x[:, 0] < 0.75, V)), NONE, NONE, 0.75 * V),
]


@pytest.mark.parametrize(
    ("cell", "coupling", "degree"),
    [("hexahedron", "standard", 2), ("hexahedron", "regge", 3), ("tetrahedron", "regge", 3)],
)
def test_the_clamp_carries_each_load(cell, coupling, degree):
    mesh, method = (
        cd.box((2, 1, 1), (1, 1, 1), cell=cell),
        cd.Method(coupling=coupling, degree=degree),
    )
    for load, force, point, couple in LOADS:
        problem = cd.Problem(mesh, paper_material(), [cd.Clamp("xmin"), load], method=method)
        reaction, slack = problem.solve(stability=False).reaction("xmin"), 1e-5 * SMALL
        if isinstance(load, cd.BodyCouple) and load.has_function:
            slack = 0.01 * SMALL  # it jumps inside the cells
        assert -reaction.force == approx(force, abs=slack), load
        assert -reaction.moment == approx(np.cross(point, force) + couple, abs=slack), load
