"""The Regge element: its interpolation against Basix, the patch test, and its spectrum."""

import itertools
import math

import basix
import numpy as np
import pytest

import cosserat_dolfinx as cd
from cosserat_dolfinx.element.couplings.regge import tables
from cosserat_dolfinx.element.shapes import HEXAHEDRON, TETRAHEDRON
from cosserat_dolfinx.system.model import Model

from helpers.bodies import SIDES
from helpers.cases import LAM, MU, paper_material

CELLS = ("tetrahedron", "hexahedron")
WALLS = dict.fromkeys(SIDES, "walls")


def regge(degree):
    return cd.Method(coupling="regge", degree=degree)


def interpolant(shape, degree, field, points):
    parts = tables.components(shape, degree)
    values = [part.interpolation(points) @ (field(part.points) @ part.a @ part.b) for part in parts]
    return np.einsum("mp,mij->pij", values, tables.duals(parts))


def symmetric_field(degree):
    rng = np.random.default_rng(degree)
    A, b = rng.normal(size=(3, 3, 3)), rng.normal(size=(3, 3))
    return lambda x: (np.tensordot(x, A + A.mT, 1) / 4 + b + b.T) ** degree


@pytest.mark.parametrize("degree", [2, 3, 4])
def test_on_tetrahedra_it_projects_on_the_space_of_basix_with_tangential_continuity(degree):
    element = basix.create_element(basix.ElementFamily.Regge, TETRAHEDRON.kind, degree - 1)
    points = basix.make_quadrature(TETRAHEDRON.kind, 6)[0]
    own = symmetric_field(degree - 1)
    assert abs(interpolant(TETRAHEDRON, degree, own, points) - own(points)).max() < 1e-11

    # Tangential continuity: the basis functions of a face's closure alone have a trace on it.
    field = symmetric_field(2 * degree - 2)
    basis = element.tabulate(0, points)[0].swapaxes(1, 2).reshape(-1, element.dim)

    def on_the_bottom(field):
        weights = np.linalg.lstsq(basis, interpolant(TETRAHEDRON, degree, field, points).ravel())[0]
        return weights[element.entity_closure_dofs[2][3]]

    def same_trace(x):
        return field(x) + x[:, 2, None, None] * own(x) + np.diag([0, 0, 1.0])

    expected = on_the_bottom(field)
    assert abs(on_the_bottom(same_trace) - expected).max() < 1e-11 * abs(expected).max()


@pytest.mark.parametrize("degree", [2, 3, 4])
def test_on_hexahedra_each_component_loses_a_degree_along_its_own_axes(degree):
    points = np.random.default_rng(0).random((20, 3))
    highest = np.polynomial.Legendre.basis(degree, domain=(0, 1))

    def field(x):
        return highest(x[:, 0, None, None]) * np.ones((3, 3))

    kept = np.outer([0, 1, 1], [0, 1, 1])
    assert abs(interpolant(HEXAHEDRON, degree, field, points) - kept * field(points)).max() < 1e-12


@pytest.mark.parametrize("degree", [2, 3, 4])
def test_the_rules_on_tetrahedra_are_exact_and_symmetric(degree):
    points, weights = tables.cell_rule(TETRAHEDRON, degree)
    assert weights.min() > 0
    barycentric = np.column_stack([1 - points.sum(axis=1), points])
    for powers in itertools.product(range(2 * degree + 1), repeat=3):
        if sum(powers) <= 2 * degree:
            exact = math.prod(map(math.factorial, powers)) / math.factorial(sum(powers) + 3)
            assert weights @ np.prod(points**powers, axis=1) == pytest.approx(exact, 1e-12, abs=0)
    sums = [weights @ np.exp(9 * barycentric @ order) for order in itertools.permutations(range(4))]
    assert np.ptp(sums) < 1e-12 * sums[0]


def distorted_cube(cell):
    """Straight edges, and no two faces parallel."""

    def shaken(x):
        return x + 0.12 * np.sin(x @ [[5, 9, 2], [7, 1, 6], [3, 8, 11]] + 1)

    return cd.box(
        (1, 1, 1),
        (2, 2, 1 + (cell == "hexahedron")),
        cell=cell,
        mapping=shaken,
        order=1,
        names=WALLS,
    )


@pytest.mark.parametrize(("cell", "degree"), [*itertools.product(CELLS, (2, 3)), (CELLS[0], 4)])
def test_the_patch_test_is_exact_at_finite_strain_with_a_skew_stress(cell, degree):
    R = cd.so3.exp([0.1, -0.2, 0.15])
    e = np.array([[0.08, 0.02, -0.03], [0.01, -0.05, 0.04], [-0.02, 0.05, 0.03]])
    F, P = (
        R @ (np.eye(3) + e),
        R @ (MU * (e + e.T) + LAM * np.trace(e) * np.eye(3) + 3 * MU * (e - e.T)),
    )
    conditions = [
        cd.Displacement("walls", value=lambda x, load: load * x @ (F - np.eye(3)).T),
        cd.BodyCouple(value=-2 * cd.so3.axl(P @ F.T)),
    ]
    problem = cd.Problem(
        distorted_cube(cell), paper_material(3, 0), conditions, method=regge(degree)
    )
    state = problem.solve(tolerance=1e-13, stability=False)
    assert abs(state.field("stress").x.array.reshape(-1, 3, 3) - P).max() < 1e-10 * abs(P).max()
    assert abs(state.field("strain").x.array.reshape(-1, 3, 3) - e).max() < 1e-11
    assert abs(state.rotation.x.array.reshape(-1, 3) - cd.so3.log(R)).max() < 1e-10


@pytest.mark.parametrize("length", [0, 0.5])
@pytest.mark.parametrize(("cell", "degree"), list(itertools.product(CELLS, (2, 3, 4))))
def test_only_rigid_motions_cost_no_energy(cell, degree, length):
    mesh = cd.box((1, 0.8, 0.6), (1, 1, 1), cell=cell)
    equations = Model(
        mesh, paper_material(500, length), [cd.Clamp("xmin")], regge(degree)
    ).equations
    matrix = equations.create_matrix()
    equations.assemble_tangent(matrix, equations.body.at_rest, 0.0)
    values = np.linalg.eigvalsh(matrix.convert("aij").convert("dense").getDenseArray()) / MU
    assert abs(values[:6]).max() < 1e-11
    assert values[6] > 1e-6


@pytest.mark.parametrize(("cell", "degree"), list(itertools.product(CELLS, (2, 3))))
@pytest.mark.parametrize("strains", [(-0.15, -0.3, -0.45), (0.25, 0.5, 1.0)], ids=str)
def test_a_held_block_in_uniform_strain_is_stable(cell, degree, strains):
    mesh = cd.box((1, 1, 1), (2, 2, 2), cell=cell, names=WALLS)
    stretch = cd.Displacement("walls", value=lambda x, load: load * x * [1, -0.3, -0.3])
    problem = cd.Problem(mesh, paper_material(500, 0), [stretch], method=regge(degree))
    for state in problem.steps(strains):
        assert state.stable, state.load
        assert state.stored_energy == pytest.approx(1200 * state.load**2 / 2, 1e-10)


@pytest.mark.parametrize(("cell", "degree"), [("tetrahedron", 3), ("hexahedron", 2)])
def test_rubber_under_a_high_pressure_is_stable(cell, degree):
    """The neo-Hooke energy is polyconvex, so no pressure can make a held block unstable."""
    mesh = cd.box((1, 1, 1), (2, 2, 2), cell=cell, names=WALLS)
    rubber = cd.Material.dislocation(mu=1, lam=5000, mu_c=1, alpha=(1, 1, 1), length=0).neo_hooke()
    squeeze = cd.Displacement("walls", value=lambda x, load: -0.004 * load * x)
    state = cd.Problem(mesh, rubber, [squeeze], method=regge(degree)).solve()
    assert state.stable
    exact = 0.996 - 1 / 0.996 + 15000 * math.log(0.996) / 0.996
    assert abs(state.at((0.3, 0.4, 0.8)).stress - exact * np.eye(3)).max() < 1e-9


@pytest.mark.parametrize("cell", CELLS)
def test_one_layer_of_quadratic_cells_has_the_bending_stiffness_of_a_plate(cell):
    mesh = cd.box((40, 1, 1), (20, 1, 1), cell=cell)
    plane = [cd.Symmetry("ymin"), cd.Symmetry("ymax"), cd.Clamp("xmin")]
    loads = [*plane, cd.Force("xmax", total=(0, 0, 1e-6))]
    state = cd.Problem(mesh, paper_material(1, 0), loads, method=regge(2)).solve()
    exact = 1e-6 * 40**3 * 4 * (1 - 0.3**2) / 1200
    assert state.displacement_at((40, 0.5, 0.5))[2] == pytest.approx(exact, rel=0.015)


def test_only_other_couplings_are_said_to_lock(caplog):
    mesh, stiff = cd.box((1, 1, 1), (1, 1, 1)), paper_material(1e6)
    cd.Problem(mesh, stiff, [cd.Clamp("xmin")], method=regge(2))
    assert not caplog.text
    cd.Problem(mesh, stiff, [cd.Clamp("xmin")])
    assert 'coupling = "regge" does not' in caplog.text


def test_the_coupling_follows_the_cells_unless_it_is_stated():
    def coupling(cell, **method):
        mesh, method = cd.box((1, 1, 1), (1, 1, 1), cell=cell), cd.Method(**method)
        return cd.Problem(mesh, paper_material(), [cd.Clamp("xmin")], method=method).method.coupling

    assert cd.Method().coupling == coupling("tetrahedron", degree=3) == "gamma-spin"
    assert coupling("hexahedron") == coupling("hexahedron", degree=4) == "regge"
    assert coupling("hexahedron", coupling="standard") == "standard"
    for cell, method, reason in [
        ("hexahedron", {"coupling": "gamma-spin"}, 'not work on hexahedra.*"regge" or "standard"'),
        ("hexahedron", {"coupling": "standard", "bubble": True}, "no quartic bubble"),
        ("hexahedron", {"rotation_degree": 3}, "both fields one degree"),
        ("hexahedron", {"degree": 5}, "from 2 to 4"),
        ("tetrahedron", {"degree": 4}, 'use coupling = "regge"'),
        ("tetrahedron", {"coupling": "regge", "bubble": True}, "both fields one degree"),
    ]:
        with pytest.raises(cd.InputError, match=reason):
            coupling(cell, **method)
