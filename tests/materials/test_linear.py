"""Linear anisotropy: the tensors, the engineers' constants, and what is refused."""

import basix.ufl
import layered
import numpy as np
import pytest
import ufl
from pytest import approx
from scipy.spatial.transform import Rotation

import cosserat_dolfinx as cd
from cosserat_dolfinx.inputs.materials import constants_of, parameters_from, with_constants
from cosserat_dolfinx.inputs.materials.evaluation import evaluate
from cosserat_dolfinx.inputs.materials.material import moduli_of
from cosserat_dolfinx.runtime.compilation import store

from helpers.cases import triclinic
from helpers.logs import warnings_in

ONE = np.eye(3)
TRACES, SAME, SWAPPED = (
    np.einsum(f"{indices}->ijkl", ONE, ONE) for indices in ("ij,kl", "ik,jl", "il,jk")
)
Q = Rotation.from_rotvec([0.3, -1.0, 2.0]).as_matrix()
LAKES = {"coupling_number": 0.6, "torsion_length": 0.38, "bending_length": 0.5, "polar_ratio": 1.1}
FOAM = cd.Material.lakes(young=1300, poisson=0.3, **LAKES)
lam, mu, kappa, alpha, beta, gamma = FOAM.as_eringen().values()
C, D = (
    lam * TRACES + (mu + kappa) * SAME + mu * SWAPPED,
    alpha * TRACES + gamma * SAME + beta * SWAPPED,
)
WOOD = {
    "young_1": 12000,
    "young_2": 900,
    "young_3": 500,
    "poisson_12": 0.35,
    "poisson_13": 0.45,
    "poisson_23": 0.5,
    "shear_12": 700,
    "shear_13": 650,
    "shear_23": 40,
}
BONE = {
    "young_transverse": 11.5,
    "young_axial": 17,
    "shear_axial": 3.3,
    "poisson_transverse": 0.58,
    "poisson_axial": 0.46,
}
DOMAIN = ufl.Mesh(basix.ufl.element("Lagrange", "tetrahedron", 1, shape=(3,)))
STRAIN, WRYNESS = np.random.default_rng(1).uniform(-0.3, 0.3, (2, 3, 3))


def density(material, strain=STRAIN, wryness=WRYNESS):
    e, K = ufl.Constant(DOMAIN, (3, 3)), ufl.Constant(DOMAIN, (3, 3))
    return float(evaluate(material.energy(e, K, **material.parameters), {e: strain, K: wryness}))


def test_the_energy_is_that_of_the_tensors_in_the_materials_axes():
    material = triclinic()
    C, D, B = constants_of(material).values()
    e, K = Q.T @ STRAIN @ Q, Q.T @ WRYNESS @ Q
    triples = (e, C, e / 2), (K, D, K / 2), (e, B, K)
    expected = sum(np.einsum("ij,ijkl,kl", *each) for each in triples)
    assert density(material.oriented(Q)) == approx(expected)
    assert material.oriented(Q).chiral(3).energy is cd.Material.cubic(1, 0.3, 1).energy


def test_every_way_to_state_the_isotropic_material_agrees():
    chiral = FOAM.chiral(50)
    orthotropic = {name: {"y": 1300, "p": 0.3, "s": 500}[name[0]] for name in WOOD}
    transverse = {name: {"y": 1300, "p": 0.3, "s": 500}[name[0]] for name in BONE}
    for material in (
        cd.Material.linear(C, D, 50 * (SAME + SWAPPED)),
        cd.Material.cubic(1300, 0.3, 500, **LAKES).chiral(50).oriented(Q),
        cd.Material.transversely_isotropic(**transverse, **LAKES).chiral(50),
        cd.Material.orthotropic(**orthotropic, **LAKES).chiral(50),
    ):
        assert density(material) == approx(density(chiral))
        for name in ("shear_modulus", "couple_modulus", "bending_length"):
            assert getattr(material, name) == approx(getattr(chiral, name))


def test_a_transversely_isotropic_material_has_one_axis():
    pairs = {"coupling_number": (0.9, 0.2), "torsion_length": (1, 3), "bending_length": (2, 4)}
    bone = cd.Material.transversely_isotropic(**BONE, **pairs, polar_ratio=1.2)
    assert density(bone.oriented(Rotation.from_euler("z", 0.4).as_matrix())) == approx(
        density(bone)
    )
    assert density(bone.oriented(Q)) != approx(density(bone))
    compliance = np.linalg.inv(moduli_of(bone).stiffness[::4, ::4])
    assert 17 * compliance[:, 2] == approx([-0.46, -0.46, 1])
    about_z = np.outer(ONE[2], ONE[0])
    assert density(bone, 0 * ONE, about_z) == approx(4 * 11.5 / 3.16 * 4**2 / 2)


@pytest.mark.parametrize("lakes", [{}, LAKES])
@pytest.mark.parametrize("cell", ["tetrahedron", "hexahedron"])
def test_a_bar_pulled_off_its_axes_strains_as_its_compliance_says(lakes, cell):
    wood, stress = cd.Material.orthotropic(**WOOD, **lakes).oriented(Q), 1e-5
    pull = [cd.Force("xmin", total=(-stress, 0, 0)), cd.Force("xmax", total=(stress, 0, 0))]
    mesh = cd.box((1, 1, 1), (1, 1, 1), cell=cell)
    state = cd.Problem(mesh, wood, pull, rigid_motions="remove").solve()
    s = np.outer(Q[0], Q[0])
    e = np.diag(np.diag(s) / [12000, 900, 500])
    for i, j in (0, 1), (0, 2), (1, 2):
        e[i, j] = e[j, i] = s[i, j] / (2 * WOOD[f"shear_{i + 1}{j + 1}"])
        across = WOOD[f"poisson_{i + 1}{j + 1}"] / WOOD[f"young_{i + 1}"]
        e[[i, j], [i, j]] -= across * s[[j, i], [j, i]]
    assert state.at([0.3, 0.4, 0.8]).strain / stress == approx(Q @ e @ Q.T, abs=1e-8)


def test_a_stiffness_that_sees_only_the_stretch_is_classical():
    voigt = np.diag([1000.0] * 3 + [500] * 3)
    voigt[:3, :3] += 750
    symmetric = (STRAIN + STRAIN.T) / 2
    expected = density(cd.Material.classical(1300, 0.3), symmetric)
    for given in (voigt,), (750 * TRACES + 500 * (SAME + SWAPPED), 0 * D):
        material = cd.Material.linear(*given)
        assert moduli_of(material).is_classical
        assert density(material, symmetric) == approx(expected)
    with pytest.raises(cd.InputError, match="no curvature energy"):
        material.chiral(1)


def test_values_of_another_symmetry_compile_nothing(monkeypatch):
    def energy(material):
        pull = [cd.Symmetry("xmin"), cd.Symmetry("ymin"), cd.Traction("xmax", value=(2, 0))]
        mesh = cd.rectangle((1, 1), (1, 1))
        return cd.Problem(mesh, material, pull, plane="stress").solve().stored_energy

    assert energy(cd.Material.linear(100 * SAME, SAME)) == approx(2 / 100)
    monkeypatch.setattr(store, "find", lambda name: pytest.fail(f"{name} was needed"))
    assert energy(cd.Material.cubic(50, 0.4, 12)) == approx(2 / 50)


def test_constants_may_be_arrays_or_symbols():
    wood, symbol = cd.Material.orthotropic(**WOOD, **LAKES), ufl.Constant(DOMAIN)
    for material, name in (
        (wood.oriented(Q), "shear_23"),
        (cd.Material.cubic(1, 0.3, 1, **LAKES).oriented(Q), "shear"),
    ):
        expected = with_constants(material, **{name: 50}).parameters
        arrays, symbols = (parameters_from(material, {name: x}) for x in (np.full(2, 50.0), symbol))
        for key in "C_1223", "D_1212":
            assert np.ravel(arrays[key])[0] == approx(expected[key])
            assert evaluate(ufl.as_ufl(symbols[key]), {symbol: 50}) == approx(expected[key])


def entry(*index):
    tensor = np.zeros((3, 3, 3, 3))
    tensor[index] = 1
    return tensor


@pytest.mark.parametrize(
    ("tensors", "message"),
    [
        ((C + entry(0, 0, 1, 1), D), r"not symmetric: C\[0, 0, 1, 1\] = 751, but C\[1, 1, 0, 0\]"),
        ((C, D + entry(0, 1, 2, 2)), "D is not symmetric"),
        ((C - 1200 * TRACES, D), "falls under a change of volume"),
        ((C - 300 * (SAME - SWAPPED), D), "a turn of the microstructure about 1"),
        ((C, D - 1e3 * entry(2, 0, 2, 0)), "bending about 3 along 1"),
        ((C, D, 1e3 * entry(0, 0, 0, 0)), "along 1 with a twist about 1"),
        ((C, None, SAME), "not stable"),
        ((np.diag([1, 1, 1, 1, 1, 0]),), "nothing resists a shear in the 1-2 plane"),
        ((SAME + SWAPPED, entry(0, 0, 0, 0)), "nothing holds the microstructure's turn about"),
        ((ONE, D), "3×3×3×3 array"),
        ((np.where(entry(0, 1, 2, 0), np.nan, C), D), r"entry \[0, 1, 2, 0\], use a finite"),
    ],
)
def test_bad_tensors_are_refused_with_the_offending_mode(tensors, message):
    with pytest.raises(cd.InputError, match=message):
        cd.Material.linear(*tensors)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"poisson_23": 1.5}, "not stable.*Poisson"),
        ({"bending_length": 1}, "coupling_number, torsion_length, polar_ratio must be given"),
        (LAKES | {"torsion_length": (0, 0, 2)}, "may not exceed 2 l_b"),
        (LAKES | {"coupling_number": (0.1, 0.2)}, "3 numbers, or one number"),
    ],
)
def test_bad_constants_are_refused(changes, message):
    with pytest.raises(cd.InputError, match=message):
        cd.Material.orthotropic(**WOOD | changes)


def test_a_planar_body_needs_its_plane_as_a_mirror():
    wood, mesh = cd.Material.orthotropic(**WOOD, **LAKES), cd.rectangle((1, 1), (1, 1))
    cd.Problem(mesh, wood.oriented([[0.6, -0.8], [0.8, 0.6]]), [cd.Clamp("xmin")], plane="stress")
    for material in wood.oriented(Q), wood.chiral(0.1):
        with pytest.raises(cd.InputError, match="cannot stay in the plane"):
            cd.Problem(mesh, material, [cd.Clamp("xmin")], plane="stress")


@pytest.mark.parametrize("graded", [{}, {"polar_ratio": lambda x: 1 + x[:, 1] / 10}])
def test_a_symmetry_plane_that_is_no_mirror_of_the_material_gets_a_warning(graded, caplog):
    wood = cd.Material.orthotropic(**WOOD, **LAKES | graded).oriented([[0.6, -0.8], [0.8, 0.6]])
    planes = [cd.Clamp("ymin"), cd.Symmetry("xmin"), cd.Symmetry("zmin")]
    cd.Problem(cd.box((1, 1, 1), (1, 1, 1)), wood, planes)
    (warning,) = warnings_in(caplog)
    assert '"xmin": this plane is no mirror' in warning


@pytest.mark.parametrize("name", ["large μc about one axis", "layers rigid in shear"])
def test_the_regge_element_neither_locks_nor_goes_soft(name):
    """Its errors against an exact wave stay close to those in the isotropic material."""
    stiffnesses = layered.stiffnesses(1e6)
    usual, found = (np.array(layered.errors(stiffnesses[each])) for each in ("isotropic", name))
    assert (found < 1.3 * usual).all()
    assert found[0] < 0.01
