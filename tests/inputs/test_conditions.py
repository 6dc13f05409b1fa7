"""Conditions: the values that they prescribe, and what they refuse."""

import dataclasses
import json
import math

import numpy as np
import pytest
from scipy.spatial import transform

from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs.conditions import (
    BodyCouple,
    BodyForce,
    Clamp,
    CoupleTraction,
    Displacement,
    Force,
    Moment,
    Pressure,
    RigidMotion,
    Rotation,
    Symmetry,
    Traction,
)

X = np.random.default_rng(0).normal(size=(5, 3))
V = (2.0, -4.0, 6.0)


def rows(*row):
    return pytest.approx(np.tile(row, (len(X), 1)))


@pytest.mark.parametrize(
    ("load", "density"),
    [
        (Traction("a", value=V), (1, -2, 3)),
        (Traction("a", value=V, follower=True), (1, -2, 3)),
        (CoupleTraction("a", value=V), (1, -2, 3)),
        (Pressure("a", value=3), (1.5,)),
        (Force("a", total=V), (0.25, -0.5, 0.75)),
        (Moment("a", total=V), (0.25, -0.5, 0.75)),
        (BodyForce(value=V), (1, -2, 3)),
        (BodyCouple(7, value=V), (1, -2, 3)),
    ],
    ids=str,
)
def test_numbers_ramp_and_totals_are_spread(load, density):
    assert load.density(X, 0.5, 4.0) == rows(*density)
    assert load.density(X[:0], 0.5, 4.0).shape == (0, len(density))


def test_a_table_loads_unloads_and_then_holds():
    table = [[0, 0], [1, 1], [3, -1]]
    by_number = Pressure("a", value=10, table=table)
    by_function = Pressure("a", value=lambda x, load: 10 * load, table=np.array(table))
    for load, expected in [(0.5, 5), (1, 10), (2, 0), (3, -10), (9, -10)]:
        assert by_number.density(X, load, 1) == rows(expected)
        assert by_function.density(X, load, 1) == rows(expected)


def test_a_function_is_used_as_given_on_a_copy_of_the_points():
    def doubled(x, load):
        x *= 2
        return x

    points = X.copy()
    assert Traction("a", value=doubled).density(points, 0.1, 4) == pytest.approx(2 * X)
    assert np.array_equal(points, X)
    assert Traction("a", value=lambda x, load: [0, load, 1]).density(X, 3, 4) == rows(0, 3, 1)
    assert Pressure("a", value=lambda x, _: x.max()).density(X[:0], 1, 1).shape == (0, 1)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda x, load: x.T, r"shape \(3, 5\) for 5 points"),
        (lambda x, load: x[:, 0], r"shape \(5,\)"),
        (lambda x, load: np.where(x > 1, np.nan, x), "not finite at the point"),
        (lambda x, load: None, "returned None"),
        (lambda x, load: 1j * x, "real numbers"),
        (lambda x, load: x[:, 3], "raised IndexError"),
    ],
)
def test_a_faulty_function_is_named(function, message):
    with pytest.raises(InputError, match=f'traction on "tip": value = <lambda>.*{message}'):
        Traction("tip", value=function).density(X, 1, 1)


def test_what_each_support_holds():
    directions, values = Clamp("a").held_displacement(X, 1)
    assert np.array_equal(directions, np.eye(3))
    assert values == rows(0, 0, 0)
    assert Clamp("a").held_rotation(X, 1) == rows(0, 0, 0)
    assert Symmetry("a").held_displacement(X, 1) is Symmetry("a").held_rotation(X, 1) is None

    roller = Displacement("a", z=lambda x, load: x[:, 1], x=4)
    directions, values = roller.held_displacement(X, 0.5)
    assert directions.tolist() == [[1, 0, 0], [0, 0, 1]]
    assert values == pytest.approx(np.column_stack([np.full(5, 2), X[:, 1]]))
    assert roller.held_rotation(X, 1) is None
    assert Displacement("a", value=V).held_displacement(X, 0.5)[1] == rows(1, -2, 3)


def test_rotations_are_not_wrapped():
    assert Rotation("a", angle=20, axis=(0, 3, 4)).held_rotation(X, 0.5) == rows(0, 6, 8)
    assert Rotation("a", angle=0).held_rotation(X, 1) == rows(0, 0, 0)
    assert Rotation("a", vector=lambda x, load: 9 * x).held_rotation(X, 0) == pytest.approx(9 * X)
    assert Rotation("a", angle=0).held_displacement(X, 1) is None


def test_a_rigid_motion_follows_the_arc():
    centre = np.array([1.0, 2.0, 3.0])
    grip = RigidMotion("a", axis=(0, 3, 4), angle=10, centre=centre, translation=V)
    for load in (0.1, 0.5, 1.0):
        vector = load * np.array([0, 6, 8])
        moved = transform.Rotation.from_rotvec(vector).apply(X - centre) + centre
        assert grip.held_displacement(X, load)[1] == pytest.approx(moved - X + load * np.array(V))
        assert grip.held_rotation(X, load) == rows(*vector)


@pytest.mark.parametrize(
    ("state", "message"),
    [
        (
            lambda: Traction("a", valeu=V),
            'traction on "a": unknown key "valeu". Did you mean "value"',
        ),
        (lambda: Traction("a", V), "with its key"),
        (lambda: Traction("a"), "value is missing"),
        (lambda: Traction("a", value=(1,)), r"value = \(1,\): use a list of 3 numbers, or of 2"),
        (lambda: Traction("a", value={1, 2, 3}), "use a list of 3"),
        (lambda: Traction("a", value=np.array([0, np.inf, 0])), "for inf, use a finite number"),
        (lambda: Traction("a", value=V, follower="yes"), "true or false"),
        (lambda: Traction("a", value=lambda x: x), r"f\(x, load\)"),
        (lambda: Pressure("a", value=True), "value = True: use a number"),
        (lambda: Pressure("a", value=1, table=[[0, 0], [1, 1], [0.5, 0]]), "loads must rise"),
        (lambda: Pressure("a", value=1, table=[[0.5, 1], [1, 0]]), "starts at load 0"),
        (lambda: Clamp("a", table=[[0, 0], [1, 1]]), 'unknown key "table"'),
        (lambda: Clamp(None), "name or the number"),
        (lambda: Clamp(["a", "b"]), "one group"),
        (lambda: Clamp("a", on="b"), "on is given twice"),
        (lambda: Displacement("a"), "some of x, y and z"),
        (lambda: Displacement("a", x=0, value=V), "some of x, y and z"),
        (lambda: Rotation("a"), "either angle"),
        (lambda: Rotation("a", vector=V, axis=V), "either angle"),
        (lambda: RigidMotion("a", angle=1, axis=(0, 0, 0)), "not zero"),
        (lambda: RigidMotion("a", axis=V, center=V), 'Did you mean "centre"'),
    ],
)
def test_bad_conditions_are_refused_by_key(state, message):
    with pytest.raises(InputError, match=message):
        state()


def test_conditions_are_frozen_plain_and_printable():
    def wind(x, load):
        return x

    force = Force(np.int64(3), total=np.array([1, 2, 3], dtype=np.float32))
    assert json.dumps(force.describe()) == '{"type": "force", "on": 3, "total": [1.0, 2.0, 3.0]}'
    assert BodyForce(value=wind).describe() == {"type": "body_force", "value": {"function": "wind"}}
    assert str(Clamp("root")) == 'clamp on "root"'
    assert str(Clamp("é\n\x1b[2J")).isprintable()
    assert dataclasses.replace(force, on="tip") == Force("tip", total=(1, 2, 3))
    with pytest.raises(InputError):
        dataclasses.replace(force, total=(0, 0, math.nan))
    with pytest.raises(dataclasses.FrozenInstanceError):
        force.on = "tip"
