"""The public SO(3) module, against SciPy."""

import itertools

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import cosserat_dolfinx as cd
from cosserat_dolfinx import so3

RULES = ("geodesic", "projection", "rodrigues", "euler")
AXES = np.vstack([np.eye(3), -np.eye(3), [[1, 1, 0], [1, -1, 1], [1e-9, 1, -1], [3, -2, 1e-12]]])
AXES /= np.linalg.norm(AXES, axis=1, keepdims=True)
ANGLES = np.array([0, 1e-150, 1e-16, 1e-8, 1e-3, 1, np.pi / 2, 2 * np.pi / 3, 3])
ANGLES = np.append(ANGLES, np.pi - np.array([1e-4, 1e-8, 1e-13]))
AWKWARD = (ANGLES[:, None, None] * AXES).reshape(-1, 3)


def matrices(vectors):
    return Rotation.from_rotvec(vectors).as_matrix()


def close(found, expected, tolerance=1e-14):
    assert_allclose(found, expected, rtol=0, atol=tolerance)


def patches(spread=0.3):
    """Six nodes round each awkward rotation, and quadratic weights, of which some are negative."""
    random = np.random.default_rng(3)
    nodes = matrices(AWKWARD)[:, None] @ so3.exp(
        random.uniform(-spread, spread, (len(AWKWARD), 6, 3))
    )
    b = random.dirichlet(np.ones(3), len(AWKWARD))
    return nodes, np.hstack([b * (2 * b - 1), 4 * b * np.roll(b, 1, axis=1)])


def test_exp_matches_scipy_also_past_a_turn():
    vectors = np.vstack([AWKWARD, np.pi * AXES, 2 * np.pi * AXES, 7 * AWKWARD])
    close(so3.exp(vectors), matrices(vectors))


def test_log_keeps_all_digits_at_zero_and_near_pi():
    misses = np.linalg.norm(so3.log(matrices(AWKWARD)) - AWKWARD, axis=1)
    assert np.all(misses <= 1e-15 * np.linalg.norm(AWKWARD, axis=1))


def test_log_of_an_exact_half_turn_takes_its_sign_from_the_previous_step():
    half_turns = 2 * AXES[:, :, None] * AXES[:, None] - np.eye(3)
    close(abs(np.sum(so3.log(half_turns) * AXES, axis=1)), np.pi)
    close(so3.log(half_turns, previous=-3 * AXES), -np.pi * AXES)


def test_log_follows_an_axis_from_rest_past_pi_through_whole_turns_and_back():
    found = np.zeros_like(AXES)
    for angle in np.pi / 4 * np.r_[0:19, 18:-10:-1]:
        found = so3.log(matrices(angle * AXES), previous=found)
        close(found, angle * AXES, 1e-13)


def test_log_follows_an_axis_that_wanders():
    found = np.zeros(3)
    for t in np.linspace(0, 5.8, 60):
        vector = t * np.array([np.cos(t), np.sin(t), 0.5]) / np.hypot(1, 0.5)
        found = so3.log(matrices(vector), previous=found)
        close(found, vector, 1e-13)


def test_log_is_the_papers_projection_formula_where_that_holds():
    random = np.random.default_rng(0)
    vectors = random.uniform(0.3, 3, (50, 1)) * Rotation.random(50, rng=random).apply([1, 0, 0])
    R, previous = matrices(vectors), vectors + random.uniform(-0.1, 0.1, (50, 3))
    cosine = (np.trace(R, axis1=1, axis2=2)[:, None] - 1) / 2
    along = np.einsum("nij,nj->ni", (R + R.mT) / 2, previous) - cosine * previous
    formula = np.arccos(cosine) * along / np.linalg.norm(along, axis=1, keepdims=True)
    close(so3.log(R, previous=previous), formula, 1e-12)


def test_anti_is_the_cross_product_and_axl_undoes_it():
    v, w = np.random.default_rng(0).normal(size=(2, 4, 5, 3))
    close((so3.anti(v) @ w[..., None])[..., 0], np.cross(v, w))
    close(so3.axl(so3.anti(v) + w[..., None] * w[..., None, :]), v)


@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_polar_at_repeated_and_at_distant_stretches(scale):
    stretches = [
        (1, 1, 1),
        (1, 1, 2),
        (2, 2, 1),
        (1, 1 + 1e-8, 1 - 1e-12),
        (0.1, 1, 10),
        (1, 1, 99),
    ]
    R, V = matrices(AWKWARD), Rotation.random(len(AWKWARD), rng=1).as_matrix()
    for stretch in stretches:
        close(so3.polar(scale * R @ (V * stretch) @ V.mT), R, 1e-13 * max(stretch))


def test_polar_of_any_matrix_matches_scipy():
    Z = np.random.default_rng(2).normal(size=(500, 3, 3))
    Z *= np.sign(np.linalg.det(Z))[:, None, None]
    close(so3.polar(Z), [scipy.linalg.polar(z)[0] for z in Z], 1e-11)


def test_polar_of_a_nearly_singular_matrix_is_as_good_as_its_condition():
    R, V = Rotation.random(2, rng=5).as_matrix()
    for small, middle in itertools.combinations_with_replacement(np.logspace(-8, 0, 9), 2):
        close(so3.polar(R @ (V * [1, middle, small]) @ V.T), R, 1e-14 / middle)


def test_the_dislocation_tensor_is_the_curl_and_gives_the_wryness_back():
    def field(x):
        return matrices([x[0] * x[1], np.sin(x[2]), x[0] - x[2] ** 2])

    x = np.array([0.7, -0.4, 0.9])
    slopes = [(field(x + step) - field(x - step)) / 2e-5 for step in 1e-5 * np.eye(3)]
    K = np.column_stack([so3.axl(field(x).T @ slope) for slope in slopes])
    curl = sum(np.cross(axis, slope) for axis, slope in zip(np.eye(3), slopes))
    close(so3.dislocation_from_wryness(K), field(x).T @ curl, 1e-9)
    close(so3.wryness_from_dislocation(field(x).T @ curl), K, 1e-9)


def test_the_geodesic_mean_balances_the_logarithms():
    nodes, weights = patches()
    mean = so3.interpolate(nodes, weights)
    logs = Rotation.from_matrix((mean.mT[:, None] @ nodes).reshape(-1, 3, 3)).as_rotvec()
    close(weights[:, None] @ logs.reshape(-1, 6, 3), 0)


def test_projection_is_the_polar_of_the_weighted_sum():
    nodes, weights = patches()
    expected = [scipy.linalg.polar(Z)[0] for Z in np.einsum("kn,knij->kij", weights, nodes)]
    close(so3.interpolate(nodes, weights, rule="projection"), expected)


def test_the_charts_interpolate_their_coordinates_also_across_pi():
    weights = np.array([-0.125, 0.375, 0.75])
    angles = np.array([[3, 0.2, -0.1], [3.3, 0.4, 0.1], [3.2, -0.1, 0.3]])
    close(so3.interpolate(matrices(angles), weights, rule="rodrigues"), matrices(weights @ angles))
    nodes, expected = (
        Rotation.from_euler("xyz", a).as_matrix() for a in (angles, weights @ angles)
    )
    close(so3.interpolate(nodes, weights, rule="euler"), expected)


@pytest.mark.parametrize("rule", RULES)
def test_every_rule_returns_the_nodal_rotation_at_a_node(rule):
    for nodes, _ in patches(), patches(0):
        close(so3.interpolate(nodes[:, None], np.eye(6), rule=rule), nodes)


def test_stacks_broadcast_and_may_be_empty():
    assert so3.log(np.eye(3), previous=np.zeros((4, 2, 3))).shape == (4, 2, 3)
    assert so3.log(so3.polar(so3.exp(np.zeros((0, 3))))).shape == (0, 3)
    for rule in RULES:
        assert so3.interpolate([np.eye(3)] * 2, np.zeros((0, 2)), rule=rule).shape == (0, 3, 3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: so3.exp([1, 2]), r"shape \(2,\)"),
        (lambda: so3.log([np.eye(3), 1.01 * np.eye(3)]), r"rotation\[1\] is not a rotation"),
        (lambda: so3.log(-np.eye(3)), "not a rotation"),
        (lambda: so3.log([np.eye(3)] * 2, previous=np.ones((3, 3))), "do not broadcast"),
        (lambda: so3.polar(np.zeros((3, 3))), "determinant"),
        (lambda: so3.polar(-np.eye(3)), "determinant"),
        (lambda: so3.polar(np.diag([1, 1e-100, 1e-100])), "singular"),
        (lambda: so3.interpolate(np.eye(3), [1]), "for each node"),
        (lambda: so3.interpolate([np.eye(3)] * 2, [1, 1]), "sum to 1"),
        (lambda: so3.interpolate([np.eye(3)] * 2, [1, 0], rule="slerp"), "geodesic"),
        (
            lambda: so3.interpolate(
                [np.eye(3), np.diag([1, -1, -1])], [0.5] * 2, rule="projection"
            ),
            "too far apart",
        ),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(cd.InputError, match=message):
        call()


def test_no_function_takes_what_is_not_a_stack_of_real_numbers():
    junk = [None, "abc", 1.0, [[1, 2, 3], [1]], 1j * np.eye(3), np.full((3, 3), np.nan), {}]
    for name, value in itertools.product(so3.__all__, junk):
        with pytest.raises(cd.InputError, match="so3: "):
            getattr(so3, name)(value, *[[1.0]] * (name == "interpolate"))
