"""A material's constants by name, and modifiers that keep each other."""

import pickle
from itertools import permutations

import basix.ufl
import numpy as np
import pytest
import ufl
from pytest import approx
from scipy.spatial.transform import Rotation

from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs.materials import (
    Material,
    constants_of,
    parameters_from,
    with_constants,
)
from cosserat_dolfinx.inputs.materials.evaluation import evaluate

DOMAIN = ufl.Mesh(basix.ufl.element("Lagrange", "tetrahedron", 1, shape=(3,)))
STRAIN, WRYNESS = np.random.default_rng(1).uniform(-0.3, 0.3, (2, 3, 3))
Q = Rotation.from_rotvec([0.3, -1.0, 2.0]).as_matrix()
FOAM = Material.lakes(1200, 0.3, 0.7, 0.38, 0.5, 1.1)


def density(material, strain=STRAIN, wryness=WRYNESS):
    e, K = ufl.Constant(DOMAIN, (3, 3)), ufl.Constant(DOMAIN, (3, 3))
    return float(evaluate(material.energy(e, K, **material.parameters), {e: strain, K: wryness}))


def fibred(strain, wryness, *, fibres, **matrix):
    return FOAM.energy(strain, wryness, **matrix) + fibres / 2 * strain[0, 0] ** 2


COMPOSITE = Material.custom(fibred, fibres=5000, **FOAM.parameters)
CHANGES = [
    (FOAM.chiral(5), "coupling_number", [0.3, 1.0]),
    (FOAM.neo_hooke(), "poisson", [0.1, 0.4]),
    (Material.eringen(**FOAM.as_eringen()), "kappa", [100.0, 200.0]),
    (Material.dislocation(**FOAM.as_dislocation()).chiral(5), "chirality", [-3.0, 2.0]),
    (COMPOSITE.oriented(Q), "fibres", [10.0, 20.0]),
]


@pytest.mark.parametrize(("material", "name", "values"), CHANGES)
def test_parameters_follow_alike_from_floats_arrays_and_symbols(material, name, values):
    symbol = ufl.Constant(DOMAIN)
    arrays, symbols = (parameters_from(material, {name: x}) for x in (np.array(values), symbol))
    assert list(arrays) == list(material.parameters)
    for index, value in enumerate(values):
        changed = with_constants(material, **{name: value})
        assert constants_of(changed) == constants_of(material) | {name: value}
        for key, expected in changed.parameters.items():
            assert np.broadcast_to(arrays[key], 2)[index] == approx(expected)
            assert evaluate(ufl.as_ufl(symbols[key]), {symbol: value}) == approx(expected)


def test_changed_constants_are_checked():
    with pytest.raises(InputError, match='Did you mean "young"'):
        with_constants(FOAM, yong=1)
    with pytest.raises(InputError, match="must stay below"):
        with_constants(FOAM.chiral(50), torsion_length=0.01)


def test_modifiers_combine_in_any_order():
    steps = [Material.neo_hooke, lambda m: m.chiral(50), lambda m: m.oriented(Q)]
    made = {first(second(third(FOAM))) for first, second, third in permutations(steps)}
    (material,) = made
    coupling = 50 * np.sum(STRAIN * (WRYNESS + WRYNESS.T))
    assert density(material) == approx(density(FOAM.neo_hooke()) + coupling)
    assert density(COMPOSITE.chiral(50)) == approx(density(COMPOSITE) + coupling)
    assert pickle.loads(pickle.dumps(material)) == material


def test_an_oriented_material_has_its_fibres_along_the_first_column():
    along = Q[:, 0] @ STRAIN @ Q[:, 0]
    assert density(COMPOSITE.oriented(Q)) == approx(density(FOAM) + 2500 * along**2)
    assert density(COMPOSITE.oriented(Q).oriented(Q.T)) == approx(density(COMPOSITE))
    assert density(COMPOSITE.oriented(Q.round(4))) == approx(density(COMPOSITE.oriented(Q)), 1e-3)


@pytest.mark.parametrize(
    ("axes", "message"),
    [(1.1 * Q, "unit vectors"), (-Q, "left-handed"), ([1, 0, 0], "list of 3 numbers")],
)
def test_axes_that_are_no_rotation_are_refused(axes, message):
    with pytest.raises(InputError, match=message):
        COMPOSITE.oriented(axes)
