"""Which loads keep the tangent symmetric, and so the test of stability."""

import numpy as np
import pytest

import cosserat_dolfinx as cd
from cosserat_dolfinx.inputs.plan import Plan
from cosserat_dolfinx.system.model import Model

from helpers.bodies import SIDES, shuffled_bar
from helpers.cases import paper_material

ROOT = cd.Clamp("xmin")
WALLS = [ROOT, cd.Clamp("xmax"), cd.Symmetry("zmin"), cd.Displacement("zmax", z=0)]
LATE = [[0, 0], [1, 0], [2, 1]]


def pressed(*sides, value=9, **table):
    return [cd.Pressure(side, value=value, **table) for side in sides]


def tilt(x, load):
    return 0.1 * (load - 1) * x[:, 0] * (2 - x[:, 0]) * (load > 1)


CASES = {  # conditions, and whether there is a potential up to load 1, and up to load 2
    "all round": ([ROOT, *pressed(*SIDES[1:])], True, True),
    "held and sliding rim": ([*WALLS, *pressed("ymax")], True, True),
    "uniform function": ([*WALLS, *pressed("ymax", value=lambda x, load: load**2)], True, True),
    "zero": ([ROOT, *pressed("ymax", value=0), cd.Moment("xmax", total=(0, 0, 0))], True, True),
    "free rim": ([*WALLS[:3], *pressed("ymax")], False, False),
    "hydrostatic": ([*WALLS, *pressed("ymax", value=lambda x, load: load * x[:, 0])], False, False),
    "follower": ([*WALLS, cd.Traction("ymax", value=(0, 1, 0), follower=True)], False, False),
    "two courses": ([ROOT, *pressed(*SIDES[2:]), *pressed("xmax", table=LATE)], False, False),
    "late couple": ([ROOT, cd.BodyCouple(value=(1, 0, 0), table=LATE)], True, False),
    "warped rim": ([*WALLS[:3], cd.Displacement("zmax", z=tilt), *pressed("ymax")], True, False),
}


@pytest.mark.parametrize("name", CASES)
def test_the_tangent_is_called_symmetric_where_it_is(name):
    conditions, *expected = CASES[name]
    model = Model(shuffled_bar(mapping=np.array), paper_material(), conditions, cd.Method())
    rest, free = model.body.at_rest, ~model.equations.basis.held
    for load, has_potential in zip((1.0, 2.0), expected):
        equations = model.equations_for(Plan([load]))
        assert equations.is_symmetric == has_potential
        motion = 0.01 * np.random.default_rng(5).normal(size=len(free)) * free
        matrix = equations.create_matrix(in_blocks=False)
        equations.assemble_tangent(
            matrix, rest.moved(motion + model.supports.corrections(rest, load)), load
        )
        K = matrix.convert("dense").getDenseArray()[free][:, free]
        assert (abs(K - K.T).max() < 1e-12 * abs(K).max()) == has_potential


def test_a_ring_under_pressure_buckles_at_three_ei_over_r_cubed():
    """A load that kept its direction would give 4 in place of 3."""
    thickness, young = 0.02, 1200

    def quarter(x):
        radius, angle = 1 + thickness * (x[:, 0] - 0.5), np.pi / 2 * x[:, 1]
        return np.column_stack([radius * np.cos(angle), radius * np.sin(angle), 0.1 * x[:, 2]])

    mirrors = [cd.Symmetry(side) for side in SIDES[2:]]
    problem = cd.Problem(
        cd.box((1, 1, 1), (1, 24, 1), mapping=quarter),
        cd.Material.lakes(young, 0, 0.1, thickness / 50, thickness / 50, 1.1),
        [*mirrors, *pressed("xmax", value=young * thickness**3 / 12)],
    )
    states = list(problem.steps([1, 2.7, 3.4], modes=1))
    assert [state.stable for state in states] == [True, True, False]
    assert [state.modes[0].load for state in states] == pytest.approx([3, 3, 3], rel=0.03)
