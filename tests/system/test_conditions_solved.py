"""Supports and loads in solved problems, against statics and exact solutions."""

import itertools

import basix
import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq
from scipy.spatial.transform import Rotation

import cosserat_dolfinx as cd

from helpers.bodies import SIDES, assert_close, shuffled_bar, warp
from helpers.cases import LAM, MU, paper_material
from helpers.meshes import write_msh

OBLIQUE = Rotation.from_rotvec([0.9, -1.7, 0.6])
MIRRORS = [cd.Symmetry(side) for side in ("xmin", "ymin", "zmin")]
YOUNG, POISSON = 1200, 0.3


def straight_bar(turn=None):
    return shuffled_bar(mapping=turn.apply if turn else np.array)


def solve(mesh, conditions, steps=1, material=None, **method):
    material = material or paper_material()
    problem = cd.Problem(mesh, material, conditions, method=cd.Method(**method))
    return problem.solve(steps, tolerance=1e-11)


def mean_position(state, turn, corner, spans):
    """The mean deformed position over a unit square or cube, simplex by simplex of the mesh."""
    simplex = {2: basix.CellType.triangle, 3: basix.CellType.tetrahedron}[len(spans)]
    points, weights = basix.make_quadrature(simplex, 2)
    edges = [np.cumsum(np.eye(3)[list(order)], axis=0) for order in itertools.permutations(spans)]
    x = turn.apply(np.concatenate(corner + points @ edges))
    moved = [point + state.displacement_at(point) for point in x]
    return np.average(moved, axis=0, weights=np.tile(weights, len(edges)))


SUPPORTS = {
    "a clamp": [cd.Clamp("xmin")],
    "clamps that meet": [cd.Clamp("xmin"), cd.Clamp("zmin")],
    "a clamp and two mirrors": [cd.Symmetry("ymin"), cd.Symmetry("zmin"), cd.Clamp("xmin")],
    "mirrors alone": MIRRORS,
    "parts": [
        cd.Displacement("xmin", x=0, y=0),
        cd.Displacement("ymin", y=0, z=0),
        cd.Rotation("zmin", angle=0.1, axis=(1, 1, 0)),
        cd.Displacement("zmin", z=0),
    ],
}


@pytest.mark.parametrize("length", [1.0, 0.0])
@pytest.mark.parametrize("turn", [Rotation.identity(), OBLIQUE], ids=["plain", "oblique"])
@pytest.mark.parametrize("name", SUPPORTS)
def test_reactions_balance_the_loads(name, turn, length):
    force, weight, moment, couple = np.array([[5, 20, -9], [-8, 3, 6], [9, -4, 6], [2, 7, -5.0]])
    loads = [
        cd.Force("xmax", total=force),
        cd.BodyForce("left", value=weight),
        cd.Moment("ymax", total=moment),
        cd.BodyCouple(value=couple),
    ]
    state = solve(straight_bar(turn), SUPPORTS[name] + loads, material=paper_material(2, length))
    reactions = [state.reaction(side) for side in SIDES]
    assert sum(r.force for r in reactions) == approx(-force - weight, abs=1e-8)
    applied = np.cross(mean_position(state, turn, (2, 0, 0), spans=(1, 2)), force)
    applied += np.cross(mean_position(state, turn, (0, 0, 0), spans=(0, 1, 2)), weight)
    assert sum(r.moment for r in reactions) == approx(-applied - moment - 2 * couple, abs=1e-8)
    assert not state.reaction("zmax").force.any()


@pytest.mark.parametrize("method", [{}, {"bubble": True}, {"degree": 3}], ids=str)
def test_totals_are_met_on_curved_faces(method):
    mesh = shuffled_bar()
    state = solve(mesh, [cd.Clamp("xmin"), cd.Force("ymax", total=(3, 20, -7))], **method)
    assert state.reaction("xmin").force == approx([-3, -20, 7], abs=1e-8)
    state = solve(mesh, [cd.Clamp("xmin"), cd.Moment("ymax", total=(30, 20, -7))], **method)
    assert state.reaction("xmin").moment == approx([-30, -20, 7], abs=1e-8)
    assert state.reaction("xmin").force == approx(0, abs=1e-8)
    assert state.stable is None


@pytest.mark.parametrize("turn", [Rotation.identity(), OBLIQUE], ids=["plain", "oblique"])
@pytest.mark.parametrize("pressure", [900, -200])
def test_pressure_follows_the_shrinking_surface(pressure, turn):
    """Under a uniform stretch s, the first Piola stress (3λ + 2μ)(s − 1) equals −p s²."""
    loads = [cd.Pressure(side, value=pressure) for side in ("xmax", "ymax", "zmax")]
    state = solve(straight_bar(turn), MIRRORS + loads)
    stretch = brentq(lambda s: (3 * LAM + 2 * MU) * (s - 1) + pressure * s**2, 0.5, 1.5)
    point = turn.apply([1.3, 0.4, 0.8])
    assert state.displacement_at(point) == approx((stretch - 1) * point, abs=1e-10)
    assert state.at(point).cauchy_stress == approx(-pressure * np.eye(3), abs=1e-7)
    pushed = turn.apply([pressure * stretch**2, 0, 0])
    assert state.reaction("xmin").force == approx(pushed, abs=1e-7)


def test_a_follower_traction_grows_with_the_stretch():
    """Uniaxial stress: E (s − 1) = s t."""
    state = solve(straight_bar(), [*MIRRORS, cd.Traction("xmax", value=(200, 0, 0), follower=True)])
    strain = YOUNG / (YOUNG - 200) - 1
    expected = strain * np.array([2, -POISSON, -POISSON])
    assert state.displacement_at((2, 1, 1)) == approx(expected, abs=1e-10)


def test_a_half_with_a_mirror_is_the_whole():
    def bent(origin, size, cells, mirror):
        def mapping(x):
            return OBLIQUE.apply(x + 0.1 * x[:, [1]] ** 2 * [1, 0, 1])

        mesh = cd.box(size, cells, origin=origin, pattern="mirrored", mapping=mapping)
        load = cd.Traction("xmax", value=OBLIQUE.apply([10, 0, 40]))
        state = solve(mesh, [cd.Clamp("xmin"), load, *mirror])
        fields = state.at(mapping(np.array([[1.9, 0.6, 0.3]]))[0])
        return vars(fields) | {"energy": state.stored_energy / size[1]}

    half = bent((0, 0, 0), (2, 2, 1), (2, 2, 1), [cd.Symmetry("ymin")])
    assert_close(half, bent((0, -2, 0), (2, 4, 1), (2, 4, 1), []), 1e-9)


def test_a_wedge_between_mirrors_that_are_not_square_expands_uniformly():
    def wedge(x):
        return OBLIQUE.apply(x + x[:, [1]] * [0.6, 0, 0] + x[:, [2]] * [0.2, -0.5, 0])

    loads = [cd.Pressure(side, value=300) for side in ("xmax", "ymax", "zmax")]
    state = solve(shuffled_bar(mapping=wedge), MIRRORS + loads)
    point = wedge(np.array([[0.1, 0.1, 0.8]]))[0]
    assert state.at(point).cauchy_stress == approx(-300 * np.eye(3), abs=1e-7)
    normal = np.cross(*wedge(np.eye(3)[1:]))
    assert np.cross(state.reaction("xmin").force, normal) == approx(0, abs=1e-7)


def test_mirrors_survive_coordinates_with_six_digits():
    def answer(digits):
        mesh = shuffled_bar(mapping=lambda x: OBLIQUE.apply(x).round(digits))
        grip = cd.RigidMotion("xmax", axis=OBLIQUE.apply([0, 0, 1]), angle=0.3)
        state = solve(mesh, [cd.Clamp("xmin"), cd.Symmetry("zmin"), grip])
        with pytest.raises(cd.InputError, match="free to move along"):
            solve(mesh, [cd.Symmetry(side) for side in ("xmin", "xmax", "ymin", "ymax")])
        return state.stored_energy

    assert answer(6) == approx(answer(16), rel=1e-5)


def twisted(grip, steps):
    mesh = cd.box((8, 1, 1), (6, 1, 1), origin=(0, -0.5, -0.5), order=2)
    return solve(mesh, [cd.Clamp("xmin"), grip], steps, paper_material(1, 0.1))


@pytest.fixture(scope="module")
def twisted_slowly():
    return twisted(cd.RigidMotion("xmax", axis=(1, 0, 0), angle=7), 8)


@pytest.mark.parametrize("table", [None, [[0, 0], [0.5, 0], [0.7, 1]]], ids=str)
def test_a_turn_past_two_pi_in_one_step_is_not_cut_short(twisted_slowly, table):
    state = twisted(cd.RigidMotion("xmax", axis=(1, 0, 0), angle=7, table=table), 1)
    assert state.stored_energy == approx(twisted_slowly.stored_energy, rel=1e-9)
    assert state.rotation_at((8, 0, 0)) == approx([7 - 2 * np.pi, 0, 0])
    assert state.rotation_at((2, 0, 0))[0] == approx(7 / 4, rel=0.1)


@pytest.mark.parametrize(
    "turn",
    [
        {"angle": 2 * np.pi, "axis": (1, 0, 0)},
        {"angle": 2 * np.pi, "axis": (1, 0, 0), "table": [[0, 0], [0.2, 1]]},
        {"vector": lambda x, load: [2 * np.pi * load**3, 0, 0]},
    ],
    ids=["angle", "table", "function"],
)
def test_a_whole_turn_of_the_microstructure_is_not_taken_for_none(turn):
    """With so long an Lc, the turn spreads evenly along the bar, but for the effect of its ends."""
    mesh = cd.box((4, 1, 1), (4, 1, 1), order=2)
    conditions = [cd.Clamp("xmin"), cd.Rotation("xmax", **turn)]
    state = solve(mesh, conditions, material=paper_material(0, 100), coupling="standard")
    assert state.rotation_at((1, 0.5, 0.5)) == approx([np.pi / 2, 0, 0], abs=0.2)


def test_a_grip_follows_the_arc():
    centre, shift, corner = np.array([[2, 0.5, 0.5], [0.2, 0.1, 0], [2, 1, 1]])
    grip = cd.RigidMotion("xmax", axis=(3, 0, 0), angle=1.2, centre=centre, translation=shift)
    for state in cd.Problem(straight_bar(), paper_material(), [cd.Clamp("xmin"), grip]).steps(3):
        turn = Rotation.from_rotvec([1.2 * state.load, 0, 0])
        expected = centre + turn.apply(corner - centre) + state.load * shift - corner
        assert state.displacement_at(corner) == approx(expected, abs=1e-12)
        assert state.rotation_at(corner) == approx(turn.as_rotvec(), abs=1e-12)


def test_tables_unload_to_rest():
    there_and_back = [[0, 0], [0.5, 1], [1, 0]]

    def conditions(**table):
        return [
            cd.RigidMotion("xmin", axis=(1, 2, 0), angle=0.5, translation=(0, 0, 1), **table),
            cd.Force("xmax", total=(0, 60, 0), **table),
            cd.Pressure("zmax", value=20, **table),
            cd.BodyCouple(value=(10, 0, 0), **table),
        ]

    mesh, point = shuffled_bar(), warp(np.array([[2.0, 1, 1]]))[0]
    problem = cd.Problem(mesh, paper_material(), conditions(table=there_and_back))
    rising, peak, falling, end = (vars(s.at(point)) for s in problem.steps(4, tolerance=1e-11))
    assert_close(peak, vars(solve(mesh, conditions()).at(point)), 1e-9)
    assert_close(falling, rising, 1e-9)
    assert all(np.abs(end[key]).max() < 1e-11 * np.abs(peak[key]).max() for key in end)


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (cd.Displacement("ymax", z=0.1), 'clamp on "xmin" and displacement on "ymax" .* displ'),
        (cd.Displacement("ymax", z=1e-9), "different displacements at the node \\(0, 1, "),
        (cd.Rotation("ymax", angle=0.1, axis=(1, 0, 0)), 'and rotation on "ymax" .* rotations'),
        (cd.Rotation("ymax", angle=2 * np.pi, axis=(1, 0, 0)), "different rotations"),
        (cd.RigidMotion("xmin", translation=(0, 1, 0)), 'clamp on "xmin" and rigid_motion on'),
    ],
)
def test_conflicts_on_shared_nodes_are_named_before_the_run(other, message):
    problem = cd.Problem(straight_bar(), paper_material(), [cd.Clamp("xmin"), other])
    with pytest.raises(cd.InputError, match=message):
        problem.steps()


@pytest.mark.parametrize(
    "other",
    [
        cd.Displacement("xmax", value=OBLIQUE.apply([0.1, 0, 0.01])),
        cd.Rotation("xmax", angle=0.1, axis=OBLIQUE.apply([0, 0.1, 1])),
    ],
    ids=str,
)
def test_a_support_may_not_cross_a_mirror(other):
    conditions = [cd.Clamp("xmin"), cd.Symmetry("zmin"), other]
    with pytest.raises(cd.InputError, match=r'on "xmax" and symmetry on "zmin" prescribe differ'):
        solve(straight_bar(OBLIQUE), conditions)


def test_supports_that_agree_where_they_meet_are_accepted():
    def bulge(x, load):
        return 0.05 * load * np.sin(np.pi * x[:, 0] / 2)

    conditions = [cd.Clamp("xmin"), cd.Clamp("xmax"), cd.Displacement("ymax", y=bulge)]
    assert solve(straight_bar(), conditions).displacement_at((1, 1, 0))[1] == approx(0.05)


def test_a_mirror_must_be_plane():
    with pytest.raises(cd.InputError, match='symmetry on "ymax": the group is not one plane'):
        solve(shuffled_bar(), [cd.Clamp("xmin"), cd.Symmetry("ymax")])


@pytest.mark.parametrize(
    ("supports", "motion"),
    [
        ([], "move along x"),
        (MIRRORS[:2], "move along z"),
        ([cd.Rotation("xmin", angle=0), cd.Displacement("xmax", x=0, z=0)], "move along y"),
        (
            [
                cd.Displacement("xmin", x=0),
                cd.Displacement("ymin", z=0),
                cd.Displacement("zmin", y=0),
            ],
            r"turn about the direction \(-?1, 0, 0\)",
        ),
    ],
)
def test_a_free_motion_is_named(supports, motion):
    with pytest.raises(cd.InputError, match=f"leave the body free to {motion}"):
        cd.Problem(straight_bar(), paper_material(), supports)


def test_with_no_couple_modulus_a_support_must_hold_the_rotations():
    material = paper_material(0)
    state = solve(straight_bar(), [*MIRRORS, cd.Displacement("xmax", x=-0.1)], material=material)
    assert state.reaction("xmax").force == approx([-0.05 * YOUNG, 0, 0], abs=1e-8)
    pinned = [cd.Displacement("xmin", value=(0, 0, 0))]
    with pytest.raises(cd.InputError, match="free to turn its microstructure"):
        cd.Problem(straight_bar(), material, pinned)
    cd.Problem(straight_bar(), {"left": material, "right": paper_material()}, pinned)


def test_a_piece_is_not_held_by_the_couple_modulus_of_another(tmp_path):
    corner = np.vstack([np.zeros(3), np.eye(3)])
    elements = [(2, 1, (0, 1, 2)), (2, 1, (4, 5, 6)), (4, 2, (0, 1, 2, 3)), (4, 3, (4, 5, 6, 7))]
    mesh = cd.read_mesh(write_msh(tmp_path / "apart.msh", [*corner, *corner + 5], elements))
    materials = {2: paper_material(), 3: paper_material(0)}
    with pytest.raises(cd.InputError, match=r"piece at \([56].* free to turn its microstructure"):
        cd.Problem(mesh, materials, [cd.Displacement(1, value=(0, 0, 0))])


def test_the_reaction_of_a_face_with_no_support_gets_one_warning(caplog):
    conditions = [cd.Clamp("xmin"), cd.Force("xmax", total=(0, 1, 0))]
    problem = cd.Problem(straight_bar(), paper_material(), conditions)
    steps = problem.steps(2, reactions=["xmin", "xmax"])
    assert caplog.text.count("no support acts") == 1 and '"xmax"' in caplog.text
    for state in steps:
        state.reaction("xmin"), state.reaction("xmax"), state.reaction("ymax")
    assert caplog.text.count("no support acts") == 2 and '"ymax"' in caplog.text
