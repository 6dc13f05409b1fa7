"""Loads given as functions are integrated, or the run says that they may not be."""

import logging
from collections import Counter

import numpy as np
import pytest
from mpi4py import MPI
from pytest import approx

import cosserat_dolfinx as cd
from cosserat_dolfinx.inputs.plan import Plan
from cosserat_dolfinx.system.model import Model
from cosserat_dolfinx.system.terms.term import forces_of

from helpers.bodies import shuffled_bar
from helpers.cases import MU, paper_material, python
from helpers.logs import warnings_in

SMALL = 1e-6
DOWN = np.array([0, 0, -SMALL])


def vectors(size):
    return lambda x, load: np.outer(load * size(*x.T), DOWN)


# On the top of a bar with a unit section, or in it: the load, and whether it is a couple.
KINDS = {
    "traction": (lambda f: cd.Traction("zmax", value=vectors(f)), False),
    "follower": (lambda f: cd.Traction("zmax", value=vectors(f), follower=True), False),
    "pressure": (lambda f: cd.Pressure("zmax", value=lambda x, t: SMALL * t * f(*x.T)), False),
    "force": (lambda f: cd.Force("zmax", total=vectors(lambda *x: 2 * f(*x))), False),
    "body force": (lambda f: cd.BodyForce(value=vectors(f)), False),
    "couple traction": (lambda f: cd.CoupleTraction("zmax", value=vectors(f)), True),
    "moment": (lambda f: cd.Moment("zmax", total=vectors(lambda *x: 2 * f(*x))), True),
    "body couple": (lambda f: cd.BodyCouple(value=vectors(f)), True),
}


@pytest.fixture(scope="module")
def bar():
    return shuffled_bar(mapping=np.array)


def applied(mesh, load):
    """The upward nodal forces, negated, and their positions. Nothing is solved."""
    model = Model(mesh, paper_material(), [cd.Clamp("xmin"), load], cd.Method())
    forces = forces_of(model.equations_for(Plan()).terms, model.body.at_rest, 1.0)
    nodes = model.body.unknowns.displacement
    return forces[nodes.dofs[:, 2]] / -SMALL, nodes.x


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("patch", "length", "tolerance"),
    [
        (lambda x, y, z: x < 1, 1, 1e-7),
        (lambda x, y, z: x <= 1, 1, 1e-7),
        (lambda x, y, z: x < 1.37, 1.37, 0.01),
    ],
    ids=["below", "up to", "inside cells"],
)
def test_the_support_carries_the_total_of_a_patch(bar, caplog, kind, patch, length, tolerance):
    make, is_couple = KINDS[kind]
    state = cd.Problem(bar, paper_material(1, 3), [cd.Clamp("xmin"), make(patch)]).solve()
    force, moment, _ = state.reaction("xmin")
    assert (moment if is_couple else force)[2] == approx(SMALL * length, rel=tolerance, abs=0)
    if not is_couple:
        assert moment[1] == approx(-SMALL * length**2 / 2, rel=tolerance, abs=0)
    assert not warnings_in(caplog)


def test_the_ends_of_a_small_disc_are_found(bar, caplog):
    forces, x = applied(
        bar, KINDS["traction"][0](lambda x, y, z: np.hypot(x - 1.3, y - 0.6) < 0.03)
    )
    assert forces.sum() == approx(np.pi * 0.03**2, rel=0.01)
    assert forces @ x / forces.sum() == approx([1.3, 0.6, 1], abs=1e-3)
    assert not warnings_in(caplog)


@pytest.mark.parametrize("kind", ["traction", "body force"])
@pytest.mark.parametrize("width", [0.1, 0.01, 0.001])
@pytest.mark.parametrize(("tilt", "floor"), [(0, 0), (0.37, 0), (0, 2)])
def test_a_narrow_strip_is_right_or_named(bar, caplog, kind, width, tilt, floor):
    def strip(x, y, z):
        return floor + (abs(x - 0.7321 - tilt * y) < width / 2) / width

    total = applied(bar, KINDS[kind][0](strip))[0].sum()
    named = [message for message in warnings_in(caplog) if kind.replace(" ", "_") in message]
    assert len(named) == 1 or total == approx(1 + 2 * floor, rel=0.01)


@pytest.mark.parametrize(
    "spot",
    [
        lambda x, y, z: np.hypot(x - 1, y - 0.5) < 1e-12,
        lambda x, y, z: np.hypot(x - 1.31, y - 0.62) < 1e-3,
    ],
    ids=["node", "speck"],
)
def test_a_load_on_a_point_is_named(bar, caplog, spot):
    applied(bar, KINDS["traction"][0](spot))
    assert len(warnings_in(caplog)) == 1


@pytest.mark.parametrize("kind", ["pressure", "body force"])
@pytest.mark.parametrize(
    ("size", "total"),
    [
        (lambda x, y, z: 1 + np.sin(9 * x), 2 + (1 - np.cos(18)) / 9),
        (lambda x, y, z: np.exp(-(((x - 0.9) / 0.1) ** 2)), 0.1 * np.pi**0.5),
        (lambda x, y, z: np.sqrt(x * (2 - x)), np.pi / 2),
        (lambda x, y, z: (x + 0.1) ** 2 - x**2 - 0.2 * x - 0.01, 0),
        (lambda x, y, z: 0 * x, 0),
        (lambda x, y, z: z <= 1, 2),
    ],
    ids=["wave", "bell", "hertz", "rounding", "zero", "on the face"],
)
def test_a_smooth_load_gets_no_warning(bar, caplog, kind, size, total):
    assert applied(bar, KINDS[kind][0](size))[0].sum() == approx(total, rel=1e-3, abs=1e-12)
    assert not warnings_in(caplog)


def test_a_smooth_load_is_sampled_sparsely_and_once_at_each_level(bar):
    points = Counter()

    def smooth(x, load):
        points[load] += len(x)
        return SMALL * load * np.exp(x[:, 0] + x[:, 1])

    conditions = [cd.Clamp("xmin"), cd.Pressure("zmax", value=smooth)]
    cd.Problem(bar, paper_material(), conditions).solve([0.5, 1, 0.5, 1])
    assert 0 < max(points.values()) < 8500


@pytest.mark.parametrize("kind", ["traction", "body force"])
@pytest.mark.parametrize("place", [0.3137, 0.9021, 1.7777])
def test_a_strip_on_a_smooth_load_is_right_or_named(bar, caplog, kind, place):
    load = KINDS[kind][0](lambda x, y, z: x + (abs(x - place) < 0.002) / 0.004)
    total = applied(bar, load)[0].sum()
    assert warnings_in(caplog) or total == approx(3, rel=0.01)


def test_a_patch_is_followed_as_it_grows_and_moves(bar, caplog):
    def wheel(x, load):
        return np.outer((load < x[:, 0]) & (x[:, 0] < 1.8 * load), DOWN)

    problem = cd.Problem(
        bar, paper_material(), [cd.Clamp("xmin"), cd.Traction("zmax", value=wheel)]
    )
    for state in problem.steps(3):
        assert state.reaction("xmin").force[2] == approx(0.8 * SMALL * state.load, rel=0.01)
    assert not warnings_in(caplog)
    problem.solve([1, 0.002, 1])
    assert "at load 0.002" in "".join(warnings_in(caplog))


def test_a_function_that_is_constant_is_the_constant_on_curved_cells():
    mesh = shuffled_bar()
    for by_number, by_function in [
        (cd.Force("ymax", total=DOWN), cd.Force("ymax", total=lambda x, load: load * DOWN)),
        (cd.BodyForce(value=DOWN), cd.BodyForce(value=lambda x, load: load * DOWN)),
    ]:
        assert applied(mesh, by_function)[0] == approx(applied(mesh, by_number)[0], abs=1e-14)


COUPLE = np.array([1e-4, 2e-4, -3e-4])
BRIEF = [[0, 0], [0.1, 1], [0.2, 0]]


def couple(**keys):
    return cd.BodyCouple(**{"value": COUPLE} | keys)


@pytest.mark.parametrize(
    ("couples", "levels"),
    [
        ([couple(table=[[0, 0], [1, 0], [2, 1]])], [2]),
        ([couple(table=BRIEF)], [0.1]),
        ([couple(table=[[-1, 1], [0, 0]])], [-1]),
        ([couple(value=lambda x, load: COUPLE * (abs(load - 1.63) < 0.01))], [1.63]),
        ([couple(value=lambda x, load: COUPLE * max(-load, 0))], [0.5, -1]),
        ([couple(), couple(value=-COUPLE, table=[[0, 0], [1, 1]])], [2]),
    ],
    ids=["late", "brief", "negative", "brief function", "negative function", "cancelling"],
)
def test_a_body_couple_turns_a_held_cube_alike_whenever_it_acts(couples, levels):
    """Exactly, u = 0 and the angle is m/(4 μc) everywhere."""
    walls = {axis + end: "walls" for axis in "xyz" for end in ("min", "max")}
    mesh, held = (
        cd.box((1, 1, 1), (2, 2, 2), names=walls),
        cd.Displacement("walls", value=(0, 0, 0)),
    )
    state = cd.Problem(mesh, paper_material(1, 0.02), [held, *couples]).solve(levels)
    assert abs(4 * MU * state.rotation.x.array.reshape(-1, 3) / COUPLE - 1).max() < 1e-4


def test_a_harmless_body_couple_does_not_excuse_another(caplog):
    def acts_on_Q(*couples):
        caplog.clear()
        mesh = cd.box((8, 1, 1), (2, 1, 1))
        cd.Problem(mesh, paper_material(), [cd.Clamp("xmin"), *couples]).solve([0.05, 1])
        return "acts on polar" in caplog.text

    def rippled(x, load):
        return load * np.outer(np.cos(2 * np.pi * x[:, 1]), (1, 0, 0))

    caplog.set_level(logging.INFO, "cosserat_dolfinx")
    assert not acts_on_Q(couple(value=(1, 2, 0)))
    assert acts_on_Q(
        couple(value=(0.1, 0.2, 0), table=[[0, 0], [0.5, 0], [1, 1]]),
        couple(value=rippled, table=BRIEF),
    )


def test_the_samples_do_not_depend_on_the_ranks():
    done = python(__file__, ranks=2)
    assert done.returncode == 0, done.stderr


if __name__ == "__main__":
    disc = KINDS["traction"][0](lambda x, y, z: np.hypot(x - 1.03, y - 0.6) < 0.1)
    on_one_rank = cd.Traction("xmax", value=vectors(lambda x, y, z: y < 0.3))
    for load in (disc, on_one_rank):
        alone, shared = (
            comm.allreduce(applied(cd.box((2, 1, 1), (2, 1, 1), comm=comm), load)[0].sum())
            for comm in (MPI.COMM_SELF, MPI.COMM_WORLD)
        )
        assert shared == approx(alone, rel=1e-12)
