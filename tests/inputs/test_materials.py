"""Materials: their energies against NumPy formulas, their conversions, and what they refuse."""

import json
import math
import pickle

import basix.ufl
import numpy as np
import pytest
import ufl
from scipy.spatial.transform import Rotation

from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs.materials import Material, dislocation_tensor
from cosserat_dolfinx.inputs.materials.evaluation import evaluate

MU, LAM = 1200 / 2.6, 360 / 0.52
PAPER = {"mu": MU, "lam": LAM, "mu_c": MU, "alpha": (0.2888, 1.7112, 0.420072727), "length": 1}
FOAM = {
    "young": 1200,
    "poisson": 0.3,
    "coupling_number": 0.5**0.5,
    "torsion_length": 0.38,
    "bending_length": 0.5,
    "polar_ratio": 1.1,
}
ERINGEN = {"lam": 3.0, "mu": 1.5, "kappa": 0.8, "alpha": -0.1, "beta": 0.3, "gamma": 0.7}
DOMAIN = ufl.Mesh(basix.ufl.element("Lagrange", "tetrahedron", 1, shape=(3,)))
STRAIN, WRYNESS = np.random.default_rng(1).uniform(-0.3, 0.3, (2, 3, 3))


def density(material, strain=STRAIN, wryness=WRYNESS):
    e, K = ufl.Constant(DOMAIN, (3, 3)), ufl.Constant(DOMAIN, (3, 3))
    energy = material.energy(e, K, **material.parameters)
    return float(evaluate(energy, {e: strain, K: wryness}))


def squared(tensor):
    return ufl.inner(tensor, tensor)


def test_the_energy_in_dislocation_form_is_eringens():
    e, K, c = STRAIN, WRYNESS, ERINGEN
    expected = (
        c["lam"] * np.trace(e) ** 2
        + (c["mu"] + c["kappa"]) * np.sum(e * e)
        + c["mu"] * np.sum(e * e.T)
        + c["alpha"] * np.trace(K) ** 2
        + c["beta"] * np.sum(K * K.T)
        + c["gamma"] * np.sum(K * K)
    ) / 2
    assert density(Material.eringen(**c)) == pytest.approx(expected, rel=1e-13)


def test_lakes_constants_follow_their_definitions():
    lam, mu, kappa, alpha, beta, gamma = ERINGEN.values()
    expected = {
        "young": (2 * mu + kappa) * (3 * lam + 2 * mu + kappa) / (2 * lam + 2 * mu + kappa),
        "poisson": lam / (2 * lam + 2 * mu + kappa),
        "coupling_number": math.sqrt(kappa / (2 * (mu + kappa))),
        "torsion_length": math.sqrt((beta + gamma) / (2 * mu + kappa)),
        "bending_length": math.sqrt(gamma / (2 * (2 * mu + kappa))),
        "polar_ratio": (beta + gamma) / (alpha + beta + gamma),
    }
    assert Material.eringen(**ERINGEN).as_lakes() == pytest.approx(expected)
    assert Material.lakes(**expected).as_eringen() == pytest.approx(ERINGEN)


def test_the_papers_third_weight_is_eight_times_that_of_its_polar_ratio():
    lakes = Material.dislocation(**PAPER).as_lakes()
    assert lakes == pytest.approx(FOAM | {"polar_ratio": 0.38372}, rel=1e-5)
    weights = Material.lakes(**FOAM).as_dislocation()["alpha"]
    assert weights == pytest.approx([0.2888, 1.7112, 0.420072727 / 8])


def test_conversions_return_to_their_start_in_any_units_and_on_the_edges():
    random = np.random.default_rng(2)
    for _ in range(200):
        length = 10 ** random.uniform(-9, 3)
        stated = {
            "young": 10 ** random.uniform(-3, 12),
            "poisson": random.uniform(-0.9, 0.49),
            "coupling_number": random.choice([0, random.uniform(0, 0.99)]),
            "torsion_length": length * random.choice([2, random.uniform(0.1, 2)]),
            "bending_length": length,
            "polar_ratio": random.choice([1.5, random.uniform(0.1, 1.5)]),
        }
        eringen = Material.eringen(**Material.lakes(**stated).as_eringen())
        back = Material.dislocation(**eringen.as_dislocation()).as_lakes()
        assert back == pytest.approx(stated, rel=1e-9, abs=0)


def test_all_conventions_share_one_energy_and_its_parameters():
    materials = [Material.lakes(**FOAM), Material.eringen(**ERINGEN), Material.dislocation(**PAPER)]
    assert len({(material.energy, *material.parameters) for material in materials}) == 1


def test_only_the_products_of_weights_and_squared_length_count():
    longer = PAPER | {"length": 4, "alpha": np.array(PAPER["alpha"]) / 16}
    expected = density(Material.dislocation(**PAPER))
    assert density(Material.dislocation(**longer)) == pytest.approx(expected)


def test_the_edges_where_measured_materials_lie():
    assert Material.lakes(**FOAM | {"polar_ratio": 1.5}).parameters["alpha_3"] == 0
    classical = Material.dislocation(**PAPER | {"length": 0})
    assert (classical.bending_length, classical.notices) == (0, ())
    assert Material.lakes(**classical.as_lakes()).bending_length == 0
    lattice = Material.lakes(**FOAM | {"coupling_number": 1})
    assert lattice.parameters["mu_c"] == pytest.approx(1e4 * MU)
    assert "10⁴ μ" in lattice.notices[0]
    assert lattice.neo_hooke().notices == lattice.notices
    assert Material.dislocation(**PAPER | {"mu_c": 1e4 * MU}).notices == ()
    assert "lock" in Material.dislocation(**PAPER | {"mu_c": 1e6 * MU}).notices[0]
    assert "support" in Material.dislocation(**PAPER | {"mu_c": 0}).notices[0]


@pytest.mark.parametrize(
    ("convention", "change", "message"),
    [
        ("lakes", {"torsion_length": 1.01}, "l_t may not exceed 2 l_b"),
        ("lakes", {"poisson": 0.5}, "poisson = 0.5: Poisson's ratio"),
        ("lakes", {"polar_ratio": 1.6}, "polar_ratio = 1.6: .* 1.5"),
        ("lakes", {"polar_ratio": 0}, "polar_ratio = 0"),
        ("lakes", {"coupling_number": 1.1}, "N must lie from 0 to 1"),
        ("lakes", {"coupling_number": 0, "torsion_length": 0}, "torsion_length must be above 0"),
        ("lakes", {"young": math.nan}, "young = nan: use a finite number"),
        ("lakes", {"young": True}, "young = True: use a number"),
        ("lakes", {"poison": 0.3}, 'Did you mean "poisson"'),
        ("dislocation", {"lam": -400}, "lam = -400 gives no positive bulk modulus"),
        ("dislocation", {"alpha": (1, 1)}, "alpha = .* 3 numbers, not 2"),
        ("dislocation", {"alpha": (1, -1, 1)}, "alpha = .* for -1"),
        ("dislocation", {"mu_c": 0, "length": 0}, "with mu_c = 0"),
        ("eringen", {"mu": -0.4}, "shear modulus mu \\+ kappa/2"),
        ("eringen", {"lam": -2}, "bulk modulus"),
        ("eringen", {"beta": -0.8}, "between -gamma and gamma"),
        ("eringen", {"alpha": -0.4}, "alpha = -0.4 may not be below"),
        ("eringen", {"kappa": 0, "beta": -0.7, "alpha": 1}, "with kappa = 0"),
    ],
)
def test_inadmissible_constants_are_explained_in_their_own_terms(convention, change, message):
    good = {"lakes": FOAM, "dislocation": PAPER, "eringen": ERINGEN}[convention]
    with pytest.raises(InputError, match=message):
        getattr(Material, convention)(**good | change)


def test_a_conversion_that_does_not_exist_is_refused():
    with pytest.raises(InputError, match="cannot state"):
        Material.dislocation(**PAPER | {"alpha": (0, 1, 1)}).as_lakes()
    with pytest.raises(InputError, match="isotropic quadratic"):
        Material.lakes(**FOAM).neo_hooke().as_eringen()


@pytest.mark.parametrize(("modulus", "length"), [(1, 1), (1e9, 1e-9)])
def test_moduli_are_read_off_any_energy_in_any_units(modulus, length):
    def energy(strain, wryness, *, g, c, b):
        stiffening = ufl.exp(squared(ufl.sym(strain))) - 1
        return g * stiffening + c * squared(ufl.skew(strain)) + b * squared(wryness)

    own = Material.custom(energy, g=2 * modulus, c=5 * modulus, b=36 * modulus * length**2)
    moduli = (
        own.shear_modulus / modulus,
        own.couple_modulus / modulus,
        own.bending_length / length,
    )
    assert moduli == pytest.approx((2, 5, 3))


def test_moduli_of_the_papers_energy_by_both_ways():
    foam = Material.lakes(**FOAM)
    for material in (foam, Material.custom(foam.energy, **foam.parameters)):
        moduli = (material.shear_modulus, material.couple_modulus, material.bending_length)
        assert moduli == pytest.approx((MU, MU, 0.5))


@pytest.mark.parametrize(
    ("energy", "message"),
    [
        (lambda e, K, mu: mu * e, "returned a tensor"),
        (lambda e, K, mu: None, "returned None"),
        (lambda e, K: squared(e), "raised TypeError.*mu="),
        (lambda e, K, mu: squared(e) if mu > 0 else 0, "raised ValueError"),
        (lambda e, K, mu: squared(e + ufl.Identity(3)) - 3, "not free of stress"),
        (lambda e, K, mu: squared(e) + 1e-9 * ufl.tr(K), "not free of stress"),
        (lambda e, K, mu: squared(e) + mu, "is 2 at rest"),
        (lambda e, K, mu: squared(e) + squared(K) ** 1.5, "not finite"),
        (lambda e, K, mu: squared(e) - ufl.ln(ufl.det(e)), "not finite"),
        (lambda e, K, mu: squared(e) - 1e-20 * squared(K), "not stable"),
        (lambda e, K, mu: squared(e) - mu * ufl.tr(e) ** 2, "not stable"),
        (lambda e, K, mu: squared(ufl.sym(e)), "does not resist rotations"),
        (lambda e, K, mu: squared(e) * ufl.SpatialCoordinate(DOMAIN)[0], "at a point"),
        (3.0, "use a function"),
    ],
)
def test_an_unusable_energy_is_refused(energy, message):
    with pytest.raises(InputError, match=message):
        Material.custom(energy, mu=2)


def test_parameters_must_be_numbers():
    with pytest.raises(InputError, match=r"mu = \[1, 2\]: use a number"):
        Material.custom(lambda e, K, mu: mu * squared(e), mu=[1, 2])


def test_evaluation_agrees_with_numpy():
    A, B = ufl.Constant(DOMAIN, (3, 3)), ufl.Constant(DOMAIN, (3, 3))
    a, b = STRAIN + np.eye(3), WRYNESS
    i, j, k = ufl.indices(3)
    switch = ufl.And(ufl.gt(ufl.det(A), 0), ufl.Not(ufl.eq(A[0, 1], 0)))
    for expression, expected in [
        (ufl.inv(A) * B.T, np.linalg.inv(a) @ b.T),
        (ufl.cross(A[0, :], B[:, 1]), np.cross(a[0], b[:, 1])),
        (ufl.as_tensor(A[i, j] * B[k, 2], (k, i, j)), np.einsum("ij,k->kij", a, b[:, 2])),
        (ufl.conditional(switch, A, B), a),
        (ufl.max_value(abs(B[0, 0]), ufl.tanh(A[0, 0])), max(abs(b[0, 0]), np.tanh(a[0, 0]))),
        (dislocation_tensor(B), np.trace(b) * np.eye(3) - b.T),
    ]:
        assert evaluate(expression, {A: a, B: b}) == pytest.approx(expected)


def test_the_chiral_term_is_isotropic_and_changes_sign_in_a_mirror():
    foam = Material.lakes(**FOAM)
    chiral = foam.chiral(50)
    term = 50 * np.sum(STRAIN * (WRYNESS + WRYNESS.T))
    Q = Rotation.from_rotvec([0.3, -1.0, 2.0]).as_matrix()
    assert density(chiral, Q @ STRAIN @ Q.T, Q @ WRYNESS @ Q.T) == pytest.approx(
        density(foam) + term
    )
    assert density(chiral, STRAIN, -WRYNESS) == pytest.approx(density(foam) - term)


@pytest.mark.parametrize("polar_ratio", [1.1, 1.45])
def test_the_chirality_is_admitted_up_to_the_loss_of_stability(polar_ratio):
    foam = Material.lakes(**FOAM | {"polar_ratio": polar_ratio})
    # Along a mode M, the energy of e = M and K = t M is A + 2 χ t M:M + B t².
    limit = min(
        math.sqrt(density(foam, M, 0 * M) * density(foam, 0 * M, M)) / np.sum(M * M)
        for M in (np.eye(3), np.diag([1.0, -1.0, 0.0]))
    )
    energy = foam.chiral(-0.999 * limit).energy
    with pytest.raises(InputError, match=f"must stay below {limit:g}"):
        foam.chiral(1.001 * limit)
    with pytest.raises(InputError, match="not stable"):
        Material.custom(energy, chirality=1.001 * limit, **foam.parameters)


def test_neo_hooke_is_the_textbook_energy_and_keeps_its_digits_at_tiny_strains():
    foam = Material.lakes(**FOAM)
    rubber = foam.neo_hooke()
    for size in (1, 2e-3):  # on both sides of the switch to a series
        e = size * STRAIN
        U, skew = e + np.eye(3), (e - e.T) / 2
        log = np.log(np.linalg.det(U))
        expected = MU * ((np.sum(U * U) - 3) / 2 - log + np.sum(skew**2)) + LAM / 2 * log**2
        assert density(rubber, e, 0 * e) == pytest.approx(expected, rel=1e-8)
    tiny = 1e-12 * STRAIN, 1e-12 * WRYNESS
    assert density(rubber, *tiny) == pytest.approx(density(foam, *tiny), rel=1e-10, abs=0)
    with pytest.raises(InputError, match="no lower bound"):
        Material.lakes(**FOAM | {"poisson": -0.2}).neo_hooke()


def test_materials_describe_themselves_and_can_be_sent_to_other_processes():
    foam = Material.lakes(**FOAM | {"young": np.int32(1200)})
    assert json.loads(json.dumps(foam.describe())) == {"convention": "lakes", **FOAM}
    assert foam.chiral(5).describe() == foam.describe() | {"model": "chiral", "chirality": 5}
    own = Material.custom(lambda e, K, mu: mu * squared(e), mu=np.float32(2))
    assert json.dumps(own.describe()) == '{"energy": "<lambda>", "parameters": {"mu": 2.0}}'
    assert pickle.loads(pickle.dumps(foam)) == foam
