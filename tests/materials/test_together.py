"""Classical and anisotropic materials in periodic cells, in vibration, graded and prestrained."""

import numpy as np
import pytest
from pytest import approx
from scipy.spatial.transform import Rotation

import cosserat_dolfinx as cd

from helpers.cases import MU, paper_material

STEEL = cd.Material.classical(2600, 0.3)
LAKES = {"torsion_length": 0.3, "bending_length": 0.3, "polar_ratio": 1.1}


def everywhere(value):
    return lambda x: np.multiply.outer(np.ones(len(x)), value)


@pytest.mark.parametrize("soft", [cd.Material.classical(2.6 * MU, 0.3), paper_material(5.0)])
def test_a_laminate_that_is_cut_at_its_interface_has_its_exact_shear_moduli(soft):
    mesh = cd.box((1, 1, 1), (1, 1, 2), cell="hexahedron")
    mesh = mesh.with_volume("a", lambda x: x[:, 2] < 0.5).with_volume("b", lambda x: x[:, 2] > 0.5)
    moduli = cd.homogenise(mesh, {"a": STEEL, "b": soft}, method=cd.Method()).stiffness.diagonal()
    assert moduli[3:] == approx([2 / (1 / 1000 + 1 / MU)] * 2 + [(1000 + MU) / 2], rel=1e-9)


def test_a_classical_rod_has_the_stiffnesses_of_the_textbook():
    mesh = cd.box((1, 1, 0.3), (3, 3, 1), cell="hexahedron")
    rod = cd.beam_stiffness(mesh, STEEL, axis="z")
    found = [rod.axial, rod.bending[0, 0], rod.torsion]
    assert found == approx([2600, 2600 / 12, 0.140577 * 1000], rel=1e-3)


def test_a_classical_body_has_only_the_waves_of_pressure_and_shear():
    mesh, steel = cd.rectangle((1, 1), (2, 2)), STEEL.with_inertia(density=10)
    found = cd.dispersion(mesh, steel, [[0.3, 0.4]], bands=2, plane="strain").frequencies[0]
    assert 2 * np.pi * found / 0.5 == approx(np.sqrt([100, 350]), rel=1e-4)
    with pytest.raises(cd.InputError, match="no microinertia"):
        STEEL.with_inertia(10, microinertia=1)


def test_a_classical_cantilever_vibrates_as_euler_and_bernoulli_say():
    mesh, beam = cd.rectangle((100, 1), (10, 1)), cd.Material.classical(12, 0).with_inertia(1)
    (mode,) = cd.Problem(mesh, beam, [cd.Clamp("xmin")], plane="stress").vibrations(1)
    assert 2 * np.pi * mode.frequency == approx(1.875104**2 / 100**2, rel=1e-3)
    assert abs(mode.rotation.x.array).max() == approx(1)


@pytest.mark.parametrize("cell", ["tetrahedron", "hexahedron"])
def test_a_finite_unsymmetric_eigenstrain_leaves_no_stress(cell):
    value = np.array([[0.2, 0.3, 0], [0, -0.1, 0.1], [0, 0, 0.1]])
    mesh, grown = cd.box((1, 1, 1), (1, 1, 1), cell=cell), [cd.Eigenstrain(value=value)]
    state = cd.Problem(mesh, STEEL, grown, rigid_motions="remove").solve(2)
    edge = state.displacement_at([0, 1, 0]) - state.displacement_at([0, 0, 0]) + [0, 1, 0]
    assert np.linalg.norm(edge) == approx(np.hypot(0.3, 0.9))
    assert state.stored_energy == approx(0, abs=1e-12)


def test_a_graded_classical_bar_stretches_as_springs_in_series():
    material = cd.Material.classical(lambda x: 1 / (1 + x[:, 0]), 0)
    conditions = [cd.Clamp("xmin"), cd.Force("xmax", total=(0.1, 0, 0))]
    state = cd.Problem(cd.box((1, 1, 1), (2, 1, 1)), material, conditions).solve()
    assert state.displacement_at([1, 0, 0])[0] == approx(0.15, rel=1e-6)


@pytest.mark.parametrize("cell", ["tetrahedron", "hexahedron"])
def test_functions_that_are_constant_give_what_numbers_give(cell):
    Q = Rotation.from_rotvec([0.3, -1.0, 2.0]).as_matrix()

    def deflection(young, coupling_number, axes):
        material = cd.Material.transversely_isotropic(
            young_transverse=10,
            young_axial=young,
            shear_axial=3,
            poisson_transverse=0.3,
            poisson_axial=0.2,
            **{"coupling_number": (0.2, coupling_number), **LAKES},
        )
        conditions = [cd.Clamp("xmin"), cd.Force("xmax", total=(0, 0, 0.01))]
        mesh = cd.box((2, 1, 1), (2, 1, 1), cell=cell)
        state = cd.Problem(mesh, material.oriented(axes), conditions).solve()
        return state.displacement_at([2, 0, 0])

    fields = (everywhere(each) for each in (90, 0.99, Q))
    assert deflection(*fields) == approx(deflection(90, 0.99, Q), rel=1e-8)
