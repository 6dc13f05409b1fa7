"""Derivatives by constants, and fits of experiments. As a program, it does both under MPI."""

import numpy as np
import pytest
from derivatives import CASES, FLAT_FOLLOWER, LAKES, errors, halves, strip

import cosserat_dolfinx as cd

from helpers.cases import python

MATERIAL = cd.Material.lakes(**LAKES)
PULL = [cd.Symmetry("xmin"), cd.Symmetry("ymin"), cd.Traction("xmax", value=(60, 0))]
TIP = (3, 1)


def lakes(**changes):
    return cd.Material.lakes(**LAKES | changes)


@pytest.mark.parametrize("case", ["hold", "regge", "plane-stress", "loose", "regions", "graded"])
def test_derivatives_match_central_differences(case):
    """demos/verification/derivatives.py has more cases and constants."""
    (error,) = errors(CASES[case]._replace(varied=CASES[case].varied[-2:-1])).values()
    assert error < 1e-7


def test_a_pulled_strip_has_the_derivatives_of_hookes_law():
    state = strip(PULL)(**LAKES | {"polar_ratio": 1.5, "poisson": 0.0}).solve()
    by_young, strain = state.derivative("young"), 60 / 1200
    assert by_young.displacement_at(TIP) == pytest.approx([-3 * strain / 1200, 0], abs=1e-13)
    assert by_young.stored_energy == pytest.approx(-3 * strain**2 / 2)
    assert by_young.of(lambda s: 1 / s.displacement_at(TIP)[0]) == pytest.approx(1 / 180)
    assert by_young.displacement.x.array[::2] == pytest.approx(
        -state.displacement.x.array[::2] / 1200
    )
    assert by_young.integrate(lambda f: f.strain[:, 0, 0]) == pytest.approx(-3 * strain / 1200)
    assert state.derivative("poisson").displacement_at(TIP) == pytest.approx([0, -strain])
    for idle in ("polar_ratio", "bending_length", "coupling_number"):
        assert state.derivative(idle).displacement_at(TIP) == pytest.approx([0, 0], abs=1e-10)


def test_an_entry_of_a_list_has_the_derivative_that_the_chain_rule_gives():
    """Only the products α Lc² count, so Σ α ∂/∂α = Lc/2 ∂/∂Lc."""
    alpha, length = (0.3, 1.7, 0.4), 0.2
    state = bent(cd.Material.dislocation(460, 690, 800, alpha, length)).solve()
    by = [state.derivative(name).stored_energy for name in ("alpha[0]", "alpha[1]", "alpha[2]")]
    assert np.dot(alpha, by) == pytest.approx(length / 2 * state.derivative("length").stored_energy)


def test_near_incompressibility_keeps_the_digits():
    def solved(poisson):
        return bent(lakes(poisson=poisson)).solve(tolerance=1e-12)

    low, high = (solved(0.499 + side * 5e-7).displacement_at(TIP) for side in (-1, 1))
    exact = solved(0.499).derivative("poisson").displacement_at(TIP)
    assert exact == pytest.approx((high - low) / 1e-6, rel=1e-6)


def test_all_derivatives_of_a_state_share_one_factorisation(monkeypatch):
    state, made = strip(FLAT_FOLLOWER)(**LAKES).solve(), []
    renew = cd.solver.linear.factorisation.Factorisation.renew
    monkeypatch.setattr(
        cd.solver.linear.factorisation.Factorisation, "renew", lambda f: made.append(renew(f))
    )
    for name in ("young", "poisson", "bending_length"):
        state.derivative(name)
    assert len(made) == 1


def test_a_rotation_of_half_a_turn_has_a_smooth_derivative():
    """Under a pure moment the angle is nearly proportional to 1/E."""
    mesh, moment = cd.rectangle((20, 1), (6, 1)), np.pi / 20 * 1200 / 0.91 / 12
    thin = {"torsion_length": 0.05, "bending_length": 0.05}
    conditions = [cd.Clamp("xmin"), cd.Platen("xmax", free=["x", "y", "rz"])]
    conditions.append(cd.Moment("xmax", total=1.5 * moment))
    state = cd.Problem(mesh, lakes(**thin), conditions, plane="strain").solve(4)
    x, angle = 13.0, np.pi
    for _ in range(4):
        x *= np.pi / (angle := state.rotation_at((x, 0.5))[0] % (2 * np.pi))
    assert angle == pytest.approx(np.pi, abs=1e-4)
    assert state.derivative("young").rotation_at((x, 0.5)) == pytest.approx(-np.pi / 1200, 0.03)


def test_a_derivative_that_cannot_be_had_is_refused():
    state = strip(PULL, make=halves)(**LAKES).solve()
    for given, message in [
        (("young",), '"left", "right" each have'),
        (("young", "rite"), 'Did you mean "right"'),
        (("mu", "left"), 'no constant "mu"'),
    ]:
        with pytest.raises(cd.InputError, match=message):
            state.derivative(*given)
    with pytest.raises(cd.InputError, match="no exact derivative"):
        pressed(MATERIAL).solve().derivative("young")


def pressed(material):
    ball = {"shape": "cylinder", "centre": (0, 4), "radius": 3, "translation": (0, -0.05)}
    conditions = [cd.Symmetry("xmin"), cd.Clamp("ymin"), cd.Obstacle("ymax", **ball)]
    return cd.Problem(cd.rectangle((1, 1), (4, 2)), material, conditions, plane="strain")


def bent(material, depth=1.0):
    mesh = cd.rectangle((3 * depth, depth), (3, 1))
    return cd.Problem(mesh, material, FLAT_FOLLOWER, plane="strain")


def bending_tests(start, loads=(0.5, 1)):
    """Two strips of the true material, measured at their tips."""
    for depth in (0.5, 2):

        def tip(state, depth=depth):
            return state.displacement_at((3 * depth, 0))

        values = [tip(state) for state in bent(MATERIAL, depth).steps(loads)]
        yield cd.Experiment(bent(start, depth), tip, values, loads=loads)


def recover():
    start = lakes(young=1400, bending_length=0.2)
    fit = cd.fit(start, ["young", "bending_length", "polar_ratio"], [*bending_tests(start)])
    assert [*fit.values.values()] == pytest.approx([1200, 0.15, 1.1], rel=1e-5)
    return fit


def test_a_fit_recovers_the_constants_and_says_what_it_cannot_know(tmp_path):
    fit = recover()
    assert fit.undetermined == ("polar_ratio",) and fit.has_converged
    assert "The mesh's estimated error" in fit.warnings[0]
    assert len(fit.plot(tmp_path / "fit.png").axes) == 4


def test_only_the_regions_of_the_fitted_material_change():
    def stretch(state):
        return state.displacement_at(TIP)[0]

    start = lakes(young=100, poisson=0)
    problem = strip(PULL, make=lambda: {"left": lakes(poisson=0), "right": start})()
    fit = cd.fit(
        start, ["young"], cd.Experiment(problem, stretch, 90 / 1200 + 90 / 400, errors=1e-3)
    )
    assert fit.values["young"] == pytest.approx(400)
    assert fit.uncertainty["young"] == pytest.approx(1e-3 * 400**2 / 90, rel=0.02)
    assert not fit.warnings


def test_a_fit_with_contact_takes_differences():
    def force(state):
        return state.reaction("ymax").force[1]

    test = cd.Experiment(
        pressed(start := lakes(young=900)), force, force(pressed(MATERIAL).solve())
    )
    assert cd.fit(start, ["young"], [test]).values["young"] == pytest.approx(1200, rel=1e-3)


def test_a_trial_that_fails_does_not_end_the_fit():
    calls = []

    def stretch(state):
        calls.append(value := state.displacement_at(TIP)[0])
        if len(calls) == 3:  # the second trial
            raise cd.ConvergenceError("No equilibrium was found.")
        return value

    test = cd.Experiment(strip(PULL)(**LAKES), stretch, 0.3)
    assert cd.fit(MATERIAL, ["young"], [test]).values["young"] == pytest.approx(600)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"values": [1, 2], "loads": [1]}, "1 loads, and values for 2"),
        ({"values": [1, 2, 3]}, "experiment 1: measure gave .* 3 numbers"),
        ({"values": [1, "x"]}, "values.*use a number"),
        ({"values": [1, 2], "errors": [1, 0]}, "above 0"),
        ({"values": [0, 0]}, "Give their errors"),
        ({"values": [1, 2], "steps": 2}, 'unknown key "steps"'),
        ({"values": [1, 2], "loads": [1, 1]}, "Experiment: loads .* twice in a row"),
        ({"values": 1}, "Too few points: 2 free constants"),
    ],
)
def test_a_bad_experiment_is_refused(keys, message):
    with pytest.raises(cd.InputError, match=message):
        test = cd.Experiment(bent(MATERIAL), lambda state: state.displacement_at(TIP), **keys)
        cd.fit(MATERIAL, ["young", "poisson"], [test])


def test_a_problem_of_another_material_does_not_lose_its_law():
    test = cd.Experiment(bent(lakes(young=5).neo_hooke()), lambda state: state.stored_energy, 1)
    with pytest.raises(cd.InputError, match="does not have the material that is fitted"):
        cd.fit(MATERIAL, ["young"], [test])


def test_both_work_on_two_ranks():
    done = python(__file__, ranks=2)
    assert done.returncode == 0 and "WARNING" not in done.stdout, done.stdout + done.stderr


if __name__ == "__main__":
    test_a_pulled_strip_has_the_derivatives_of_hookes_law()
    recover()
