"""The residual is the derivative of the UFL action, and the tangent that of the residual."""

from functools import cache

import numpy as np
import pytest
from dolfinx import fem
from scipy.spatial.transform import Rotation

import cosserat_dolfinx as cd
from cosserat_dolfinx.element.couplings import COUPLINGS
from cosserat_dolfinx.element.kernel.sampling import Quantity
from cosserat_dolfinx.element.rotations.interpolations import INTERPOLATIONS
from cosserat_dolfinx.runtime.compilation import compile_form
from cosserat_dolfinx.system.action import InternalEnergy
from cosserat_dolfinx.system.model import Model

from helpers.bodies import shuffled_bar
from helpers.cases import MU, paper_material, triclinic

STEPS = 2e-3 / 2.0 ** np.arange(4)
LOAD = 0.7
PLAIN = paper_material(3.0, 0.5)
CLASSICAL = cd.Material.classical(1200, 0.45)


def varying(x, load):
    return load * MU * (0.3 + np.sin(x @ [[1, 2, 0], [0, 1, -1], [2, 0, 1]]))


def case(material=PLAIN, loads=(), cell="tetrahedron", **method):
    return material, loads, cell, cd.Method(**{"coupling": "gamma-spin"} | method)


BODY_COUPLE = (cd.BodyCouple(value=varying), cd.BodyCouple("left", value=(MU, 0, -MU)))
ENERGIES = {
    **{f"{r}, {c}": case(rotation=r, coupling=c) for r in INTERPOLATIONS for c in COUPLINGS},
    "bubble": case(bubble=True),
    "bubble, euler": case(bubble=True, rotation="euler"),
    "degree 3": case(degree=3),
    "degree 3, rodrigues": case(degree=3, rotation="rodrigues"),
    "rotation degree 1": case(rotation_degree=1, coupling="standard"),
    "rotation degree 3": case(rotation_degree=3),
    "held": case(paper_material(3.0, 0.0)),
    "partly held, bubble": case(paper_material(3.0, 0.03), bubble=True),
    "regge, degree 3": case(paper_material(30.0, 0.0), coupling="regge", degree=3),
    "regge, degree 4, neo-hooke": case(PLAIN.neo_hooke(), coupling="regge", degree=4),
    "regge, neo-hooke": case(PLAIN.neo_hooke(), coupling="regge"),
    "regge, chiral": case(PLAIN.chiral(0.05 * MU), coupling="regge"),
    "hexahedra": case(paper_material(30.0, 0.0), cell="hexahedron", coupling="regge"),
    "hexahedra, degree 3": case(PLAIN.neo_hooke(), cell="hexahedron", coupling="regge", degree=3),
    "hexahedra, standard": case(cell="hexahedron", coupling="standard"),
    "no couple modulus": case(paper_material(0.0, 0.5)),
    "chiral": case(PLAIN.chiral(0.05 * MU)),
    "neo-hooke": case(PLAIN.neo_hooke()),
    "two materials": case({"left": paper_material(0.5, 0.0), "right": PLAIN.chiral(0.05 * MU)}),
    "classical": case({"left": triclinic(is_classical=True), "right": PLAIN}),
    "classical, regge": case(
        {"left": CLASSICAL.neo_hooke(), "right": PLAIN}, cell="hexahedron", coupling="regge"
    ),
    "linear, regge": case(
        {"left": triclinic(is_classical=True), "right": triclinic()}, coupling="regge"
    ),
    "hyperfoam": case(PLAIN.hyperfoam([3, -2], [1, 0.1]), coupling="standard"),
}
LOADS = {
    "dead forces": case(loads=[cd.Traction("xmax", value=varying), cd.BodyForce(value=varying)]),
    "couple traction": case(loads=[cd.CoupleTraction("ymax", value=varying)]),
    "follower": case(loads=[cd.Traction("xmax", value=varying, follower=True)]),
    "pressure": case(loads=[cd.Pressure("ymax", value=lambda x, load: varying(x, load)[:, 0])]),
    "body couple": case(loads=BODY_COUPLE),
    "body couple, held": case(paper_material(3.0, 0.0), BODY_COUPLE),
    "body couple, partly held": case(paper_material(3.0, 0.03), BODY_COUPLE),
    "body couple, long Lc": case(paper_material(3.0, 2.0), BODY_COUPLE),
    "body couple, euler": case(loads=BODY_COUPLE, rotation="euler", coupling="standard"),
    "body couple, regge": case(loads=BODY_COUPLE, coupling="regge"),
    "body couple, degree 3": case(loads=BODY_COUPLE, rotation="projection", degree=3),
}
CASES = ENERGIES | LOADS
POSES = pytest.mark.parametrize("pose", ["rest", "slight", "large"])

bar = cache(shuffled_bar)


@cache
def model_of(name):
    material, loads, cell, method = CASES[name]
    return Model(bar(cell=cell), material, [cd.Clamp("xmin"), *loads], method)


def roughness(model):
    """Quartic nodes are so close that the usual noise would nearly turn the material inside out."""
    return 1 if model.body.method.degree < 4 else 0.25


def posed(model, pose):
    """At rest, hardly moved (where series take over), or turned far about changing axes."""
    unknowns, at = model.body.unknowns, model.body.at_rest
    if pose == "rest":
        return at

    def turn(x):
        X, Y, Z = x.T
        local = np.column_stack([0.5 * X - 0.3 * Y * Z, 0.4 * np.sin(X + Y), 0.5 * Z - 0.2 * X**2])
        return Rotation.from_rotvec([0.3, 0.2, 2.4]) * Rotation.from_rotvec(local)

    correction, x = np.zeros(unknowns.count), unknowns.displacement.x
    moved = turn(np.array([[1, 0.5, 0.5]])).apply(x + 0.1 * np.sin(2 * x[:, [1, 2, 0]]))
    correction[unknowns.displacement.dofs] = moved - x
    correction[unknowns.rotation.dofs] = turn(unknowns.rotation.x).as_rotvec()
    correction += 0.01 * roughness(model) * np.random.default_rng(1).normal(size=unknowns.count)
    return at.moved(correction * (0.01 if pose == "slight" else 1))


def directions(model):
    """Random displacements, then random spins: an error in one must not hide behind the other."""
    unknowns, rng = model.body.unknowns, np.random.default_rng(2)
    for field in (unknowns.displacement, unknowns.rotation):
        direction = np.zeros(unknowns.count)
        direction[field.dofs] = 0.2 * roughness(model) * rng.normal(size=field.dofs.shape)
        yield direction


def assert_derivative(function, at, direction, derivative):
    """Taylor remainders are of second order, and a difference of fourth order agrees closely."""
    value = function(at)
    ahead = [function(at.moved(h * direction)) for h in STEPS]
    remainders = [np.linalg.norm(f - value - h * derivative) for f, h in zip(ahead, STEPS)]
    rounding = 1e-13 * (np.linalg.norm(value) + np.linalg.norm(derivative))
    if remainders[0] > rounding:  # otherwise the function is linear in this direction
        rates = -np.diff(np.log2(remainders))
        assert rates.min() > 1.9, rates
    coarse, fine = (
        (f - function(at.moved(-h * direction))) / (2 * h) for f, h in zip(ahead[:2], STEPS)
    )
    error = np.linalg.norm((4 * fine - coarse) / 3 - derivative)
    assert error < 1e-8 * (np.linalg.norm(derivative) + remainders[0] / STEPS[0])


def forces(model, at):
    residual = model.equations.residual(at, LOAD)
    assert not residual.failure
    return residual.forces


def tangent(model, at, stresses=None):
    matrix = model.equations.create_matrix()
    model.equations.assemble_tangent(matrix, at, LOAD, stresses)
    return matrix.convert("aij").convert("dense").getDenseArray().copy()


def action_of(model, loads):
    energy = InternalEnergy(model.kernel())
    form = compile_form(energy.less_work(loads, LOAD), "the action")

    def action(at):
        energy.update(at)
        return fem.assemble_scalar(form)

    return action


def stresses_at(model, at):
    sampled = model.equations.kernel.sample(at, [Quantity.STRESS, Quantity.COUPLE_STRESS])
    return np.moveaxis(sampled, 0, 2).copy()


@POSES
@pytest.mark.parametrize("name", ENERGIES)
def test_residual_is_the_derivative_of_the_ufl_energy(name, pose):
    model = model_of(name)
    at, energy = posed(model, pose), action_of(model, [])
    assert model.energies(at).sum() == pytest.approx(energy(at), rel=1e-10)
    for direction in directions(model):
        assert_derivative(energy, at, direction, forces(model, at) @ direction)


@POSES
def test_residual_is_the_derivative_of_the_action_under_dead_forces(pose):
    model = model_of("dead forces")
    at, action = posed(model, pose), action_of(model, model.loads)
    for direction in directions(model):
        assert_derivative(action, at, direction, forces(model, at) @ direction)


@POSES
@pytest.mark.parametrize("name", CASES)
def test_tangent_is_the_derivative_of_the_residual(name, pose):
    model = model_of(name)
    at, spins = posed(model, pose), model.body.unknowns.rotation.dofs
    K, r = tangent(model, at), forces(model, at)
    assert (abs(K - K.T).max() < 1e-12 * abs(K).max()) == model.equations.is_symmetric
    for direction in directions(model):
        # Spins do not add, so the derivative has −½ Anti(r) at each node beside the Hessian.
        change = K @ direction
        change[spins] -= 0.5 * np.cross(r[spins], direction[spins])
        assert_derivative(lambda at: forces(model, at), at, direction, change)


@pytest.mark.parametrize("name", [*ENERGIES, "body couple"])
def test_extrapolated_stresses_are_right_to_first_order(name):
    model = model_of(name)
    at, kernel = posed(model, "large"), model.equations.kernel
    for direction in directions(model):
        change = (kernel.extrapolate(at, direction) - kernel.extrapolate(at, -direction)) / 2
        assert_derivative(lambda at: stresses_at(model, at), at, direction, change)

    exact, unmoved = tangent(model, at), kernel.extrapolate(at, 0 * direction)
    assert abs(tangent(model, at, unmoved) - exact).max() < 1e-12 * abs(exact).max()
    assert abs(tangent(model, at, 2 * unmoved) - exact).max() > 1e-3 * abs(exact).max()


def test_the_cases_reach_what_they_are_named_for():
    names = ("bubble", "partly held, bubble", "held")
    none, some, full = (model_of(name).body.coupling_constants.mean() for name in names)
    assert 0 == none < some < full
    names = ("body couple, long Lc", "body couple", "body couple, held")
    on_R, on_both, on_Q = (model_of(name).body.wide_couple_shares.mean() for name in names)
    assert 0 == on_R < on_both < on_Q == 1
