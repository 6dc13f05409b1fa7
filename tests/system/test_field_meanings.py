"""What each reported field means, against exact solutions with finite rotations."""

import dataclasses
import functools
import json

import numpy as np
import pytest
import ufl
from scipy.integrate import quad
from scipy.spatial.transform import Rotation

import cosserat_dolfinx as cd

from helpers.cases import LAM, MU, ROOT, paper_material
from helpers.results import array, history, vtk_steps

pytestmark = pytest.mark.usefixtures("smooth_paths")

NAMES = [field.name for field in dataclasses.fields(cd.Fields)]
NU, PLATE_MODULUS = 0.3, 1200 / 0.91
BETA, GAMMA = MU * (0.2888 - 1.7112) / 2, MU * (0.2888 + 1.7112) / 2  # Eringen's
LENGTH, WIDTH, HEIGHT, BEND = 4.0, 0.25, 1.0, 0.4
TURN = np.array([0.5, -0.3, 0.7])


def fields_of(displacement, R, U, K, biot_stress, M, energy):
    """All fields, from the stretch, the wryness and the energy's derivatives in these two."""
    F = R @ U
    push = F.T / np.linalg.det(F)
    vector = Rotation.from_matrix(R).as_rotvec()
    stresses = R @ biot_stress, R @ M, R @ biot_stress @ push, R @ M @ push
    return dict(zip(NAMES, (displacement, vector, U - np.eye(3), K, *stresses, energy)))


def rolled(point, k=BEND, turn=(0, 0, 0)):
    """A plate rolled about y to the curvature k, in plane strain, and then turned rigidly."""
    X, Y, Z = point
    m, cosh = NU / (1 - NU), np.cosh(k * HEIGHT / 2)
    radius = (1 + m + (np.sinh(k * Z) - m * np.cosh(k * Z)) / cosh) / k
    stretch = np.diag([k * radius, 1, (np.cosh(k * Z) - m * np.sinh(k * Z)) / cosh])
    position = [radius * np.sin(k * X), Y, radius * np.cos(k * X) - 1 / k]
    G = Rotation.from_rotvec(turn).as_matrix()
    R = G @ Rotation.from_rotvec([0, k * X, 0]).as_matrix()
    e, K = stretch - np.eye(3), k * np.outer([0, 1, 0], [1, 0, 0])
    s, M = 2 * MU * e + LAM * np.trace(e) * np.eye(3), GAMMA * K + BETA * K.T
    energy = (np.sum(s * e) + np.sum(M * K)) / 2
    return fields_of(G @ position - point, R, stretch, K, s, M, energy)


def held(surfaces, exact):
    """Prescribe the fields exact(point, load)."""

    known = functools.cache(lambda point, load: exact(np.array(point), max(load, 1e-9)))

    def values(name):
        return lambda x, load: np.array([known(tuple(p), load)[name] for p in x])

    moves = [cd.Displacement(on, value=values("displacement")) for on in surfaces]
    return moves + [cd.Rotation(on, vector=values("rotation")) for on in surfaces]


def assert_fields(found, expected, tolerance):
    """Compare lists of fields, each relative to its largest value, or absolutely if that is 0."""
    for name in NAMES:
        ours, exact = (np.array([np.ravel(f[name]) for f in each]) for each in (found, expected))
        assert np.abs(ours - exact).max() < tolerance * (np.abs(exact).max() or 1), name


@pytest.fixture(scope="module")
def plate():
    shape = {"length": LENGTH, "width": WIDTH, "core": HEIGHT / 2, "skin": HEIGHT / 4}
    return cd.read_mesh(ROOT / "geometry" / "sandwich.geo", parameters=shape, size=0.25)


# A vertex, an edge, a face, the interface of two regions, and the inside of a cell.
POINTS = [(2, 0, 0.5), (1.1, 0, -0.5), (3.2, 0.1, 0.5), (0.7, 0.1, 0.25), (2.9, 0.13, -0.07)]

# Cells are a quarter of the height, so strains are good to (k h)² = 1%. A transposed or unturned
# tensor, or a missing push forward, is off by 20% or more.
TOLERANCE = 0.01


@pytest.fixture(scope="module")
def turned_plate(plate, tmp_path_factory):
    """Rolled and turned, so that the rotations in it have no common axis."""
    conditions = held(
        ["root", "tip", "front", "back"], lambda x, load: rolled(x, load * BEND, load * TURN)
    )
    problem = cd.Problem(plate, {"core": paper_material(), "skins": paper_material()}, conditions)
    folder, probes = tmp_path_factory.mktemp("plate"), {str(x): x for x in POINTS}
    return problem.solve(2, output=folder, probes=probes), folder


def test_fields_at_probes_and_in_the_summary(turned_plate):
    state, folder = turned_plate
    expected = [rolled(x, turn=TURN) for x in POINTS]
    assert_fields([dataclasses.asdict(state.at(x)) for x in POINTS], expected, TOLERANCE)
    summary = json.loads((folder / "summary.json").read_text())
    assert_fields([summary["probes"][str(x)] for x in POINTS], expected, TOLERANCE)


def test_the_history_follows_the_load(turned_plate):
    for row, load in zip(history(turned_plate[1]), (0.5, 1), strict=True):
        exact = rolled(POINTS[0], load * BEND, load * TURN)
        for name in ("displacement", "rotation"):
            found = [float(row[f"probes.{POINTS[0]}.{name}.{axis}"]) for axis in "xyz"]
            np.testing.assert_allclose(found, exact[name], atol=1e-9)


def test_fields_as_dolfinx_functions(turned_plate, plate):
    state, cells = turned_plate[0], plate.cells()[::7]
    geometry = plate.domain.geometry
    points = np.array([0.1, 0.2, 0.3, 0.4]) @ geometry.x[geometry.dofmaps[0][cells]]
    values = {name: state.field(name).eval(points, cells) for name in NAMES}
    expected = [rolled(x, turn=TURN) for x in points]
    assert_fields([dict(zip(NAMES, row)) for row in zip(*values.values())], expected, TOLERANCE)
    for name in ("displacement", "rotation"):
        np.testing.assert_allclose(
            getattr(state, name).eval(points, cells), values[name], atol=1e-9
        )


def test_fields_in_the_file_as_vtk_reads_them(turned_plate):
    for load, grid in vtk_steps(turned_plate[1]):
        values = [array(grid.GetPointData(), name) for name in NAMES]
        expected = [rolled(x, load * BEND, load * TURN) for x in array(grid.GetPoints(), None)]
        assert_fields([dict(zip(NAMES, row)) for row in zip(*values)], expected, 2 * TOLERANCE)


def test_energy_by_region(turned_plate):
    state, folder = turned_plate

    def energy(low, high):
        return LENGTH * WIDTH * quad(lambda z: rolled((0, 0, z))["energy_density"], low, high)[0]

    exact = {"core": energy(-0.25, 0.25), "skins": energy(-0.5, -0.25) + energy(0.25, 0.5)}
    assert {name: state.energy_in(name) for name in exact} == pytest.approx(exact, rel=1e-3)
    summary = json.loads((folder / "summary.json").read_text())
    assert summary["energies"] == pytest.approx(exact, rel=1e-3)


@pytest.mark.parametrize(
    ("edge", "gamma"),
    [
        ({}, GAMMA),
        ({"coupling_number": 1}, GAMMA),
        ({"polar_ratio": 1.5}, GAMMA),
        ({"torsion_length": 0, "bending_length": 0}, 0),
    ],
)
def test_the_bending_moment_and_its_couple_also_at_the_edges_of_the_constants(edge, gamma):
    material = cd.Material.lakes(**paper_material().as_lakes() | edge)
    mesh = cd.box((LENGTH, WIDTH, HEIGHT), (8, 1, 2), origin=(0, 0, -HEIGHT / 2))
    conditions = held(["xmin", "xmax"], lambda x, load: rolled(x, load * BEND))
    conditions += [cd.Symmetry("ymin"), cd.Symmetry("ymax")]
    # At N = 1, degree 2 needs 32×1×8 boxes to come as close.
    state = cd.Problem(mesh, material, conditions, method=cd.Method(degree=3)).solve()
    t = BEND * HEIGHT / 2
    couple = gamma * HEIGHT * BEND * WIDTH
    moment = couple + PLATE_MODULUS * (t * np.tanh(t) ** 2 - t + np.tanh(t)) / BEND**2 * WIDTH
    for end, sign in [("xmin", -1), ("xmax", 1)]:
        reaction = state.reaction(end)
        assert reaction.moment[1] == pytest.approx(sign * moment, rel=1e-3)
        assert reaction.couple[1] == pytest.approx(sign * couple, abs=TOLERANCE * moment)


def uniform(point, load, strain, law):
    """A uniform stretch and turn. The law gives the energy and its derivative."""
    R, U = Rotation.from_rotvec(load * TURN).as_matrix(), np.eye(3) + load * strain
    energy, stress = law(load * strain)
    return fields_of(R @ U @ point - point, R, U, 0 * U, stress, 0 * U, energy)


def isotropic_law(e):
    stress = MU * (e + e.T) + LAM * np.trace(e) * np.eye(3) + 3 * MU * (e - e.T)
    return np.sum(stress * e) / 2, stress


@pytest.fixture(scope="module")
def cylinder():
    return cd.read_mesh(ROOT / "geometry" / "cylinder.geo", parameters={"length": 1}, size=0.5)


STRAIN = np.array([[0.05, 0.08, -0.03], [0.01, -0.04, 0.02], [0.04, -0.05, 0.03]])
SKIN = ["bottom", "top", "side"]
ON_THE_TRUE_SURFACE = [
    (np.cos(a) / 2, np.sin(a) / 2, a % 1.01 / 1.01) for a in np.arange(0, 7, 0.3)
]


def test_an_unsymmetric_stress_held_by_a_body_couple(cylinder):
    def exact(x, load):
        return uniform(x, load, STRAIN, isotropic_law)

    def couple(_, load):
        fields = exact(np.zeros(3), load)
        F = Rotation.from_rotvec(fields["rotation"]).as_matrix() @ (np.eye(3) + fields["strain"])
        return -np.cross(F.T, fields["stress"].T).sum(axis=0)

    conditions = [*held(SKIN, exact), cd.BodyCouple(value=couple)]
    method = cd.Method(coupling="standard")  # for which a uniform couple is balanced exactly
    state = cd.Problem(cylinder, paper_material(3), conditions, method=method).solve()
    points = np.array([(0.1, 0.05, 0.4), *ON_THE_TRUE_SURFACE])
    found = [dataclasses.asdict(state.at(x)) for x in points]
    assert_fields(found, [exact(x, 1) for x in points], 1e-6)


def test_a_users_own_energy(cylinder):
    base = paper_material(3)

    def stiffening(strain, wryness, *, quartic, **others):
        return base.energy(strain, wryness, **others) + quartic * ufl.inner(strain, strain) ** 2

    def law(e):
        energy, stress = isotropic_law(e)
        return energy + 2e4 * np.sum(e * e) ** 2, stress + 8e4 * np.sum(e * e) * e

    def exact(x, load):
        return uniform(x, load, (STRAIN + STRAIN.T) / 2, law)

    material = cd.Material.custom(stiffening, quartic=2e4, **base.parameters)
    state = cd.Problem(cylinder, material, held(SKIN, exact)).solve()
    points = np.array([(0.1, 0.05, 0.4), *ON_THE_TRUE_SURFACE])
    found = [dataclasses.asdict(state.at(x)) for x in points]
    assert_fields(found, [exact(x, 1) for x in points], 1e-6)
    assert state.statistics.newton_iterations <= 8  # so its tangent is right too


def test_a_probe_on_an_interface_takes_one_side_and_never_a_blend(plate):
    constants = paper_material().as_lakes()
    materials = {"skins": paper_material(), "core": cd.Material.lakes(**constants | {"young": 12})}
    conditions = [cd.Symmetry(on) for on in ("root", "front", "bottom")]
    conditions.append(cd.Displacement("tip", x=0.01 * LENGTH))
    state = cd.Problem(plate, materials, conditions).solve(stability=False)
    for z, young in [(0.25 - 1e-6, 12), (0.25, 12), (0.25 + 1e-6, 1200)]:
        for x, y in [(2, 0), (2.1, 0.07)]:
            assert state.at((x, y, z)).stress[0, 0] == pytest.approx(0.01 * young)


def test_a_probe_just_off_a_curved_surface_is_refused(cylinder):
    problem = cd.Problem(cylinder, paper_material(), [cd.Clamp("bottom")])
    with pytest.raises(cd.InputError, match=r'"off" .* outside the body'):
        problem.solve(probes={"off": (0.37, 0.37, 0.5)})


def test_a_body_turned_inside_out_gets_a_warning(caplog):
    conditions = [cd.Symmetry(on) for on in ("xmin", "ymin", "zmin", "ymax", "zmax")]
    conditions.append(cd.Displacement("xmax", x=-1.2))
    problem = cd.Problem(cd.box((1, 1, 1), (1, 1, 1)), paper_material(), conditions)
    for state in problem.steps(2):
        assert ("det F" in caplog.text) == (state.load == 1)
