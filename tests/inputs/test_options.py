"""The method and the options of a run: their defaults, and what they refuse."""

import json

import numpy as np
import pytest

from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs.method import Method
from cosserat_dolfinx.inputs.plan import Plan


def test_the_default_method_is_quadratic_geodesic_gamma_spin():
    assert Method().describe() == {
        "rotation": "geodesic",
        "coupling": "gamma-spin",
        "degree": 2,
        "rotation_degree": 2,
        "bubble": False,
    }
    assert Method(degree=np.int64(3)).rotation_degree == 3
    assert Method(rotation="GEODESIC", coupling="Gamma_SPIN", degree=2.0) == Method()
    assert Method(coupling="standard", rotation_degree=1).rotation_degree == 1


def test_levels_come_from_a_count_or_a_list():
    assert Plan().levels == (1.0,)
    assert Plan(4).levels == (0.25, 0.5, 0.75, 1.0)
    assert Plan(49).levels[-1] == 1.0
    assert Plan(np.array([0.5, 1, 0, -1])).levels == (0.5, 1.0, 0.0, -1.0)


def test_a_plan_is_plain_json(tmp_path):
    plan = Plan(output=tmp_path, probes={"tip": np.arange(3)}, reactions=["root", 2, "root"])
    described = json.loads(json.dumps(plan.describe()))
    assert described["output"] == str(tmp_path)
    assert described["probes"] == {"tip": [0, 1, 2]}
    assert described["reactions"] == ["root", 2]
    assert Plan(reactions="root").reactions == ("root",)


@pytest.mark.parametrize(
    ("kind", "keys", "message"),
    [
        (Method, {"rotation": "geodesik"}, 'Did you mean "geodesic"'),
        (Method, {"degree": 1}, "degree = 1: use a whole number from 2 to 4"),
        (Method, {"rotation_degree": 13}, "from 1 to 12"),
        (Method, {"degree": 3, "rotation_degree": 2}, "below degree = 3"),
        (Method, {"rotation_degree": 4, "bubble": True}, "degree 2 or 3 only"),
        (Method, {"bubble": 1}, "true or false"),
        (Plan, {"steps": 0}, "steps = 0: use a count"),
        (Plan, {"steps": 0.5}, "list of load levels"),
        (Plan, {"steps": True}, "steps = True"),
        (Plan, {"steps": 10**9}, "100,000"),
        (Plan, {"steps": range(10**9)}, "100,000"),
        (Plan, {"steps": []}, "list of 1 to"),
        (Plan, {"steps": [0.5, 0.5]}, "twice in a row"),
        (Plan, {"step": 2}, 'Did you mean "steps"'),
        (Plan, {"tolerance": 0}, "tolerance = 0"),
        (Plan, {"wall_time": "1h"}, "without quotes or a unit"),
        (Plan, {"output": ""}, "use a path"),
        (Plan, {"probes": {"tip": (1,)}}, 'for "tip", use a list of 3 numbers, or of 2'),
        (Plan, {"probes": [(1, 2, 3)]}, "table of names"),
        (Plan, {"resume": True}, "resume needs output"),
        (Plan, {"resume": True, "overwrite": True, "output": "a"}, "Choose one"),
        (Plan, {"control": "arc-length", "steps": [1]}, "as a count"),
        (Plan, {"branch": True, "stability": False}, "Leave stability on"),
        (Plan, {"solver": "iterative", "branch": True}, "branch needs"),
        (Plan, {"solver": "iterative", "control": "Arc Length"}, "arc-length control needs"),
    ],
)
def test_what_cannot_work_is_refused_with_the_reason(kind, keys, message):
    with pytest.raises(InputError, match=message):
        kind(**keys)
