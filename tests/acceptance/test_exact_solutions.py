"""Errors against exact solutions, and their rates, on the coarsest meshes of the demos."""

from functools import partial

import basix
import exact_solutions as exact
import numpy as np
import pytest
from limits import BIOT, gap_to_polar
from manufactured import Solution, slab
from rates import LAM, MU, converge, rate

pytestmark = pytest.mark.usefixtures("smooth_paths")

# Céa's lemma: in linear elasticity, the error is at most so many times the best approximation's.
# That is proved in the energy norm. Here it serves as the yardstick for every field.
CEA = np.sqrt((3 * LAM + 2 * MU) / (2 * MU))


def assert_rates(measure, sizes, **least):
    errors = converge("", measure, sizes)
    for name, order in least.items():
        assert rate(sizes, errors[name]) > order, name
    return {name: column[-1] for name, column in errors.items()}


def interpolate(solution, name, n, order):
    """The norms of an exact field and of its Lagrange interpolant's error, which has that order."""
    geometry, shape = slab(n).domain.geometry, basix.CellType.tetrahedron
    corners = geometry.x[geometry.dofmaps[0]]
    element = basix.create_element(
        basix.ElementFamily.P,
        shape,
        order - 1,
        basix.LagrangeVariant.equispaced,
        discontinuous=True,
    )

    def exact_at(points):
        x = corners[:, :1] + points @ (corners[:, 1:] - corners[:, :1])
        values = solution.value(name, x.reshape(-1, 3), solution.load)
        return (values - np.eye(3) if name == "rotation" else values).reshape(*x.shape[:2], -1)

    points = basix.create_lattice(shape, 3, basix.LatticeType.equispaced, exterior=True)
    interpolant = element.tabulate(0, points)[0, :, :, 0] @ exact_at(element.points)
    return np.linalg.norm(exact_at(points)), np.linalg.norm(interpolant - exact_at(points))


def assert_as_good_as_interpolation(solution, errors, n, **orders):
    """Bound each error by that of interpolating the exact fields to the same order, on n boxes.

    The displacement and the rotation are coupled, so the one that is harder to interpolate sets
    the bound. The stress errs by the largest modulus times the error of F.
    """
    assert orders.keys() == errors.keys()
    for name, order in orders.items():
        if name == "stress":
            size, _ = interpolate(solution, "stress", n, order)
            _, miss = interpolate(solution, "F", n, order)
            best = max(3 * LAM + 2 * MU, 2 * solution.ratio * MU) * miss / size
        else:
            norms = [interpolate(solution, each, n, order) for each in ("displacement", "rotation")]
            best = max(miss / size for size, miss in norms)
        print(f"{name}: {errors[name] / best:.2f} times the error of interpolation")
        assert errors[name] < CEA * best, name


def test_the_exact_solutions_match_values_that_were_found_independently():
    assert exact.layer_modulus(1) == pytest.approx(1.7560144, rel=1e-7)
    assert exact.layer_modulus(1e4) == pytest.approx(4.1934890, rel=1e-7)
    assert exact.ring_moment(np.pi / 10) == pytest.approx(178.848197822, rel=1e-11)
    assert exact.ring_energy(np.pi / 10) == pytest.approx(28.1458774716, rel=1e-11)
    for ratio, expected in (1, (151.830527, -2.720728)), (1000, (158.445952, -18.172160)):
        assert exact.cylinder_profile(ratio, exact.TWIST)[1:] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("ratio", [1, 1e4])
@pytest.mark.parametrize("degree", [2, 3])
def test_manufactured_solution(degree, ratio):
    """The rates tend to 2, 2, 2 and 1; these meshes are coarse, and the demo goes on."""
    least = {"displacement": 1.4, "rotation": 1.2, "stress": 1.4, "couple_stress": 0.5}
    solution = Solution(ratio)
    errors = assert_rates(partial(solution.errors, degree=degree), (2, 4), **least)
    orders = {"displacement": 2, "rotation": 2, "stress": 2, "couple_stress": 1}
    boxes = 2 * degree  # a quadratic mesh with as many nodes, so that degree 3 has to do better
    assert_as_good_as_interpolation(solution, errors, boxes, **orders)


@pytest.mark.parametrize(("lag", "coupling"), [(0.2, "standard"), (0, "gamma-spin")])
def test_rates_are_optimal_where_the_coupling_commits_no_error(lag, coupling):
    least = {"displacement": 2.6, "rotation": 2.6, "stress": 1.6, "couple_stress": 1.7}
    solution = Solution(1, lag=lag)
    errors = assert_rates(partial(solution.errors, coupling=coupling), (2, 4), **least)
    orders = {"displacement": 3, "rotation": 3, "stress": 2, "couple_stress": 2}
    assert_as_good_as_interpolation(solution, errors, 4, **orders)


@pytest.mark.parametrize("ratio", [1, 1e4])
def test_sheared_layer(ratio):
    errors = assert_rates(partial(exact.sheared_layer, ratio), (4, 8), rotation=1.8)
    assert errors["energy"] < 1e-3  # its error changes sign, so it has no steady rate here


@pytest.mark.parametrize("ratio", [1, 1e4])
def test_plate_rolled_into_a_ring(ratio):
    assert_rates(partial(exact.ring, ratio), (1, 2), energy=2, moment=2, displacement=2)


@pytest.mark.parametrize("ratio", [1, 1000])
def test_twisted_cylinder(ratio):
    least = {"torque": 2, "axial force": 2}
    assert_rates(partial(exact.twisted_cylinder, ratio), (1, 2), **least)


def test_no_internal_length_gives_biots_elasticity_and_the_polar_of_F():
    errors = assert_rates(BIOT.errors, (2, 4), displacement=2.5, rotation=1.5, stress=1.6)
    assert errors["rotation"] < 0.01
    assert_as_good_as_interpolation(BIOT, errors, 4, displacement=3, rotation=2, stress=2)


def test_a_growing_couple_modulus_drives_the_rotation_to_the_polar_of_F():
    assert_rates(partial(gap_to_polar, n=1), (1, 100), **{"from Q": 0.5})
    assert_rates(partial(gap_to_polar, 1e4), (1, 2), **{"from R": 1, "from Q": 1})
