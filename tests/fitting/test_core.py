"""The search and its uncertainties, on models whose best fits are known by hand."""

import json

import numpy as np
import pytest
from scipy import stats

import cosserat_dolfinx as cd
from cosserat_dolfinx.fitting.core import fit_constants
from cosserat_dolfinx.fitting.data import Series
from cosserat_dolfinx.inputs.materials.numbers import numbers_of

LAKES = cd.Material.lakes(1000, 0.2, 0.5, 0.4, 0.5, 1.0)
ERINGEN = cd.Material.eringen(lam=1, mu=1, kappa=1, alpha=1, beta=0, gamma=1)


def linear_fit(material, free, matrix, values, errors=None, fails=lambda x: False):
    """Fit to the predictions matrix @ constants."""
    matrix, values = np.array(matrix, float), np.array(values, float)

    def model(trial):
        x = np.array([numbers_of(trial)[name] for name in free])
        if fails(x):
            raise cd.ConvergenceError("It buckled.")
        return matrix @ x, matrix

    errors = errors and np.full(len(values), errors)
    series = Series("", np.arange(len(values)), values, errors)
    return fit_constants(material, free, model, [series])


def test_known_errors_give_the_textbook_line():
    x = np.arange(6.0)
    y = 2 + 3 * x + [0.1, -0.1, 0.05, 0, -0.08, 0.1]
    fit = linear_fit(ERINGEN, ["lam", "alpha"], np.vander(x, 2), y, errors=0.1)
    line, covariance = np.polyfit(x, y, 1, w=np.full(6, 10), cov="unscaled")
    deviations = np.sqrt(np.diag(covariance))
    assert list(fit.values.values()) == pytest.approx(line, abs=0.02 * deviations.min())
    assert list(fit.uncertainty.values()) == pytest.approx(deviations)
    assert fit.correlations["lam"]["alpha"] == pytest.approx(covariance[0, 1] / deviations.prod())
    assert fit.is_adequate and fit.has_converged and not fit.undetermined


def test_unknown_errors_give_students_interval():
    y = np.array([1010, 985, 1002, 1021])
    fit = linear_fit(LAKES, ["young"], np.ones((4, 1)), y)
    expected = stats.t.interval(0.95, 3, np.log(y).mean(), stats.sem(np.log(y)))
    assert fit.intervals["young"] == pytest.approx(np.exp(expected), rel=2e-4)


@pytest.mark.parametrize(
    ("material", "wanted", "nearest"),
    [
        (LAKES, {"coupling_number": 1.2, "polar_ratio": 2}, (1, 1.5)),
        (LAKES, {"torsion_length": 3, "bending_length": 1}, (2.8, 1.4)),
        (LAKES, {"torsion_length": 3}, (1,)),
        (LAKES, {"bending_length": 0.1}, (0.2,)),
        (ERINGEN, {"beta": 3, "gamma": 1}, (2, 2)),
        (ERINGEN, {"alpha": -9, "beta": 5, "gamma": 1}, (-36 / 11, 54 / 11, 54 / 11)),  # 2 edges
        (cd.Material.dislocation(1, 1, 1, (1, 1, 1), 1), {"alpha[1]": -1, "mu": 2}, (0, 2)),
    ],
)
def test_a_fit_beyond_an_edge_ends_at_the_nearest_admissible_point(material, wanted, nearest):
    fit = linear_fit(material, list(wanted), np.eye(len(wanted)), list(wanted.values()), 0.1)
    assert list(fit.values.values()) == pytest.approx(nearest, rel=5e-3, abs=1e-3)
    assert fit.has_converged and "On an edge" in str(fit)


def test_a_fit_slides_along_a_curved_edge():
    """With these constants, chirality must stay below μ l_t."""
    start = cd.Material.lakes(2, 0, 0.5, 0.5, 5, 0.2).chiral(0)
    fit = linear_fit(start, ["young", "torsion_length", "chirality"], np.eye(3), [2, 1, 4], 0.1)
    young, length = np.meshgrid(*[np.linspace(1, 4, 1500)] * 2)
    least = np.min((young - 2) ** 2 + (length - 1) ** 2 + (young / 2 * length - 4) ** 2)
    assert np.sum((list(fit.values.values()) - np.array([2, 1, 4])) ** 2) == pytest.approx(
        least, 1e-3
    )
    assert not fit.is_adequate and "does not fit" in str(fit)


def test_constants_that_only_act_together_are_not_determined():
    fit = linear_fit(ERINGEN, ["lam", "mu", "gamma"], [[1, 2, 0]] * 2 + [[0, 0, 1]], [5, 5.1, 2])
    assert fit.undetermined == ("lam", "mu")
    assert fit.uncertainty["lam"] == np.inf > fit.uncertainty["gamma"]
    assert "do not determine lam, mu" in str(fit)
    stored = json.loads(json.dumps(fit.describe(), allow_nan=False))
    assert stored["constants"]["mu"]["uncertainty"] is None


@pytest.mark.parametrize("start", [0, 4e-3])
def test_a_length_in_metres_is_found_from_0_and_from_far_above(start):
    def model(trial):
        length = numbers_of(trial)["bending_length"] / 1e-4
        return np.array([1 + length**2]), np.array([[2 * length / 1e-4]])

    guess = cd.Material.lakes(3e8, 0.3, 0.5, 0, start, 1)
    series = [Series("", np.ones(1), np.array([1.25]))]
    fit = fit_constants(guess, ["bending_length"], model, series, is_costly=True)
    assert fit.values["bending_length"] == pytest.approx(5e-5, rel=1e-4)


def test_data_of_the_wrong_sign_are_said_not_to_fit():
    def model(trial):
        young = numbers_of(trial)["young"]
        return np.array([1 / young]), np.array([[-1 / young**2]])

    series = [Series("", np.ones(1), np.array([-1e-3]))]
    fit = fit_constants(LAKES, ["young"], model, series, is_costly=True)
    assert "does not fit" in str(fit) and fit.undetermined == ("young",)


def test_a_failing_model_shortens_the_step_and_a_wall_of_failures_is_reported():
    def fit(fails):
        return linear_fit(ERINGEN, ["mu"], [[1], [1]], [6, 6], 0.1, fails)

    tries = iter([False, True, True])
    assert fit(lambda _: next(tries, False)).values["mu"] == pytest.approx(6)
    stopped = fit(lambda x: x[0] > 3)
    assert 2.9 < stopped.values["mu"] <= 3 and not stopped.has_converged
    assert "It buckled." in str(stopped)


@pytest.mark.parametrize(
    ("free", "message"),
    [
        (["mu"], 'no constant "mu".*it has: young'),
        (["yung"], 'Did you mean "young"'),
        (["young", "young"], "twice"),
        ([], "1 to 100 names"),
    ],
)
def test_bad_names_are_refused(free, message):
    with pytest.raises(cd.InputError, match=message):
        linear_fit(LAKES, free, [[1]], [1])
