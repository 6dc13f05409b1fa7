"""The Ogden–Hill foam against its closed form in principal stretches."""

import numpy as np
import pytest
from mpi4py import MPI
from pytest import approx
from scipy.optimize import brentq
from scipy.spatial.transform import Rotation

import cosserat_dolfinx as cd
from cosserat_dolfinx.physics.pointwise import compile_law

EXPONENTS, MODULI, POISSON = np.array([12.0, -3.0]), np.array([0.97, 0.03]), 0.1
BETA = POISSON / (1 - 2 * POISSON)
SOLID = cd.Material.classical(2 * (1 + POISSON), POISSON)
FOAM = SOLID.hyperfoam(EXPONENTS, 5 * MODULI)
Q = Rotation.from_rotvec([0.3, -1.0, 2.0]).as_matrix()


def energy(stretches):
    powers = np.sum(stretches[:, None] ** EXPONENTS, axis=0)
    volume = (np.prod(stretches) ** (-EXPONENTS * BETA) - 1) / BETA
    return np.sum(2 * MODULI / EXPONENTS**2 * (powers - 3 + volume))


def nominal_stresses(stretches):
    powers = stretches[:, None] ** EXPONENTS - np.prod(stretches) ** (-EXPONENTS * BETA)
    return powers @ (2 * MODULI / EXPONENTS) / stretches


@pytest.fixture(scope="module")
def response():
    law = compile_law(FOAM.energy, FOAM.parameters, MPI.COMM_SELF)

    def at(strain):
        given = [*np.pad(strain, ((0, 3), (0, 1))).ravel(), *law.parameters]
        first, second = law.stress(given), law.moduli(given).reshape(6, 4, 6, 4)
        return first[-1], first[:12].reshape(3, 4)[:, :3], second[:3, :3, :3, :3]

    return at


@pytest.mark.parametrize("gap", [0, 1e-9, 1e-5, 4e-3, 6e-3, 0.011, 0.2])
@pytest.mark.parametrize("base", [(1, 1, 1), (0.7, 0.7, 0.7), (0.5, 1.1, 1.1), (1.3, 0.9, 0.9)])
def test_the_energy_and_both_derivatives_at_and_near_equal_stretches(response, base, gap):
    stretches = np.array(base) * [1, 1 + gap, 1 - gap]
    W, stress, moduli = response(Q * stretches @ Q.T - np.eye(3))
    assert approx(energy(stretches), rel=1e-11, abs=1e-15) == W
    assert Q.T @ stress @ Q == approx(np.diag(nominal_stresses(stretches)), rel=1e-11, abs=1e-12)

    moduli = np.einsum("ijkl,ip,jq,kr,ls->pqrs", moduli, Q, Q, Q, Q)
    slopes = np.array([nominal_stresses(stretches + 1e-30j * d).imag * 1e30 for d in np.eye(3)])
    assert np.einsum("iijj->ij", moduli) == approx(slopes, rel=1e-9, abs=1e-9)
    # Against a shear, the modulus is a divided difference of the stresses, or its limit.
    spread, rise = (x[1] - x[2] for x in (stretches, nominal_stresses(stretches)))
    expected = rise / spread if gap > 1e-6 else slopes[1, 1] - slopes[1, 2]
    assert moduli[1, 2, 1, 2] + moduli[1, 2, 2, 1] == approx(expected, rel=1e-7)


def test_tiny_strains_keep_their_digits(response):
    e = 1e-12 * np.array([[1, 2, 0], [2, -3, 1], [0, 1, 4]])
    W, stress, _ = response(e)
    assert stress == approx(2 * e + 2 * BETA * np.trace(e) * np.eye(3), rel=1e-9, abs=1e-21)
    assert approx(np.sum(stress * e) / 2, rel=1e-9, abs=0) == W


@pytest.mark.parametrize("cell", ["tetrahedron", "hexahedron"])
@pytest.mark.parametrize("solid", [SOLID, cd.Material.lakes(2.2, POISSON, 0.8, 0.3, 0.3, 1.1)])
def test_a_block_is_compressed_to_half_its_height(solid, cell):
    held = [*(cd.Symmetry(f"{axis}min") for axis in "xyz"), cd.Displacement("zmax", z=-0.5)]
    mesh = cd.box((1, 1, 1), (1, 1, 1), cell=cell)
    for state in cd.Problem(mesh, solid.hyperfoam(EXPONENTS, MODULI), held).steps(5):
        height = 1 - state.load / 2
        width = brentq(lambda w, h=height: nominal_stresses(np.array([w, w, h]))[0], 0.5, 2)
        expected = nominal_stresses(np.array([width, width, height]))[2]
        assert state.reaction("zmax").force[2] == approx(expected, rel=1e-7)


@pytest.mark.parametrize(("cell", "is_stable"), [("triangle", True), ("quadrilateral", False)])
def test_an_instability_that_may_be_the_elements_own_says_so(cell, is_stable, caplog):
    """With a positive exponent and ν = 0 the energy is polyconvex, so this state is stable."""
    walls = [cd.Symmetry("xmin"), cd.Symmetry("ymin")]
    walls += [cd.Displacement("xmax", x=-0.5), cd.Displacement("ymax", y=-0.5)]
    foam, mesh = (
        cd.Material.classical(1, 0).hyperfoam([8, 8], [1, 1]),
        cd.rectangle((1, 1), (2, 2), cell=cell),
    )
    state = cd.Problem(mesh, foam, walls, plane="strain").solve()
    assert state.stable or (not is_stable and "can buckle falsely" in caplog.text)


def test_chirality_and_the_law_combine_in_either_order():
    solid = cd.Material.lakes(2.2, POISSON, 0.8, 0.3, 0.3, 1.1)
    assert solid.chiral(0.1).hyperfoam(8) == solid.neo_hooke().hyperfoam([8]).chiral(0.1)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        (([0],), "other than 0"),
        (([2, 4],), "give 2 weights"),
        (([2, 4], [1, -1]), "sum must be above 0"),
        ((range(1, 9), range(1, 9)), "1 to 6 numbers"),
    ],
)
def test_bad_terms_are_refused(terms, message):
    with pytest.raises(cd.InputError, match=message):
        SOLID.hyperfoam(*terms)
