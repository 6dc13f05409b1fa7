"""What must not change an answer: the observer, the units, the origin and the load steps."""

from dataclasses import dataclass, field
from functools import cache

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import cosserat_dolfinx as cd

from helpers.bodies import assert_close, shuffled_bar, warp
from helpers.cases import MU, paper_material

POINT = warp(np.array([[1.7, 0.6, 0.7]]))[0]
OBLIQUE = Rotation.from_rotvec([0.9, -1.7, 0.6])


@dataclass(frozen=True)
class Frame:
    """Another description of the same problem: x → length · Q x + origin, with other moduli."""

    turn: Rotation = field(default_factory=Rotation.identity)
    length: float = 1.0
    modulus: float = 1.0
    origin: tuple = (0.0, 0.0, 0.0)

    def point(self, x):
        return self.length * self.turn.apply(x) + self.origin

    def unit(self, lengths):
        return self.modulus * self.length**lengths

    def vector(self, value, lengths):
        return self.unit(lengths) * self.turn.apply(value)

    def material(self, mu_c, length):
        constants = paper_material(mu_c, length * self.length).as_dislocation()
        moduli = {key: self.modulus * constants[key] for key in ("mu", "lam", "mu_c")}
        return cd.Material.dislocation(**constants | moduli)


def every_load(frame, size=1.0):
    def vector(value, lengths):
        return frame.vector(size * np.array(value), lengths)

    return [
        cd.Clamp("xmin"),
        cd.Force("xmax", total=vector([10, 40, -25], 2)),
        cd.Moment("xmax", total=vector([30, -10, 5], 3)),
        cd.Traction("zmax", value=vector([5, 0, 3], 0), follower=True),
        cd.Pressure("ymin", value=size * 8 * frame.modulus),
        cd.BodyForce("right", value=vector([0, 5, -5], -1)),
        cd.BodyCouple("left", value=vector([-4, 6, 8], 0)),
    ]


def mirrored(frame, size=1.0):
    """A grip that turns in the mirror plane, which shares nodes with it and with a second plane."""
    grip = cd.RigidMotion(
        "xmax",
        axis=frame.turn.apply([0, 0, 1]),
        angle=0.6 * size,
        centre=frame.point([2, 0.5, 0]),
        translation=size * frame.length * frame.turn.apply([0.1, 0.3, 0]),
    )
    load = cd.Traction("zmax", value=frame.vector(size * np.array([5, 10, -20]), 0))
    return [cd.Symmetry("xmin"), cd.Symmetry("zmin"), grip, load]


def answers(
    conditions, frame, size=1.0, steps=1, lengths=(0.0, 0.5), cell="tetrahedron", seed=0, **method
):
    """The solution, described in the plain frame again."""
    mesh = shuffled_bar(mapping=lambda x: frame.point(warp(x)), cell=cell, seed=seed)
    materials = {"left": frame.material(1, lengths[0]), "right": frame.material(100, lengths[1])}
    problem = cd.Problem(mesh, materials, conditions(frame, size), method=cd.Method(**method))
    state = problem.solve(steps, tolerance=1e-11)
    back, fields = frame.turn.inv().as_matrix(), state.at(frame.point(POINT))
    force, moment, couple = state.reaction("xmin")
    return {
        "displacement": back @ fields.displacement / frame.length,
        "rotation": back @ fields.rotation,
        "stress": back @ fields.stress @ back.T / frame.unit(0),
        "couple stress": back @ fields.couple_stress @ back.T / frame.unit(1),
        "energy": state.stored_energy / frame.unit(3),
        "force": back @ force / frame.unit(2),
        "moment": back @ (moment - np.cross(frame.origin, force)) / frame.unit(3),
        "couple": back @ couple / frame.unit(3),
        "stable": state.stable,
        "iterations": state.statistics.newton_iterations,
    }


@cache
def plain(conditions, **options):
    return answers(conditions, Frame(), **options)


def without_iterations(found):
    return {key: value for key, value in found.items() if key != "iterations"}


PROBLEMS = pytest.mark.parametrize("conditions", [every_load, mirrored])
FRAMES = {
    "turned": Frame(OBLIQUE),
    "half a turn": Frame(Rotation.from_rotvec([0, np.pi, 0])),
    "barely turned": Frame(Rotation.from_rotvec([1e-7, 2e-7, 0])),
    "micrometres in metres, pascals": Frame(length=1e-6, modulus=1e6),
    "large and soft": Frame(OBLIQUE, length=1e6, modulus=1e-12),
}


@PROBLEMS
@pytest.mark.parametrize("name", FRAMES)
def test_neither_observer_nor_units_matter(conditions, name):
    assert np.linalg.norm(plain(conditions)["rotation"]) > 0.3
    assert_close(answers(conditions, FRAMES[name]), plain(conditions), 1e-9)


@pytest.mark.parametrize("method", [{"rotation": "projection"}, {"coupling": "standard"}], ids=str)
def test_other_objective_methods_turn_with_the_problem(method):
    assert_close(answers(mirrored, Frame(OBLIQUE), **method), plain(mirrored, **method), 1e-9)


@pytest.mark.parametrize(
    ("conditions", "cell", "degree"),
    [
        (every_load, "tetrahedron", 2),
        (mirrored, "tetrahedron", 3),
        (mirrored, "tetrahedron", 4),
        (every_load, "hexahedron", 2),
        (mirrored, "hexahedron", 3),
    ],
)
def test_regge_minds_neither_observer_nor_units_nor_the_numbering_of_vertices(
    conditions, cell, degree
):
    options = {"cell": cell, "coupling": "regge", "degree": degree, "size": 0.5}
    found = answers(conditions, Frame(OBLIQUE, length=1e-3, modulus=1e6), seed=1, **options)
    assert np.linalg.norm(found["rotation"]) > 0.15
    assert_close(found, plain(conditions, **options), 1e-9)


@pytest.mark.parametrize("cell", ["tetrahedron", "hexahedron"])
def test_regge_keeps_its_digits_under_tiny_loads(cell):
    small, tiny = (
        answers(mirrored, Frame(), x, cell=cell, coupling="regge") for x in (1e-8, 1e-11)
    )
    for key in ("displacement", "stress", "couple stress", "force"):
        assert_close({key: 1e3 * tiny[key]}, {key: small[key]}, 1e-6)
    assert 1e6 * tiny["energy"] == pytest.approx(small["energy"], 1e-6, abs=0)


@PROBLEMS
def test_a_body_far_from_the_origin_loses_only_the_digits_of_its_coordinates(conditions):
    found = answers(conditions, Frame(OBLIQUE, origin=(1e6, -2e6, 5e5)))
    expected = without_iterations(plain(conditions))
    del expected["moment"]  # about that origin, the force's lever drowns it
    # Coordinates round by 2e-10, and the stiffest modulus is 1000 times the stress.
    assert_close({key: found[key] for key in expected}, expected, 1e-6)


@PROBLEMS
@pytest.mark.parametrize("steps", [5, (1.3, -0.2, 1.0)], ids=str)
def test_the_load_path_does_not_matter(conditions, steps):
    found = answers(conditions, Frame(), steps=steps)
    assert_close(without_iterations(found), without_iterations(plain(conditions)), 1e-9)


@PROBLEMS
def test_tiny_loads_give_the_linear_answer(conditions):
    """The linear answer is the slope at zero, from loads that rounding cannot trouble."""
    ahead, back = (answers(conditions, Frame(), size) for size in (1e-4, -1e-4))
    tiny = answers(conditions, Frame(), 1e-8)
    vectors = ("displacement", "rotation", "stress", "couple stress", "force", "moment", "couple")
    slopes = {key: (ahead[key] - back[key]) / 2e-4 for key in vectors}
    scaled = {key: tiny[key] / 1e-8 for key in vectors}
    assert scaled["displacement"] == pytest.approx(slopes["displacement"], 1e-6)
    assert scaled["rotation"] == pytest.approx(slopes["rotation"], 1e-6)
    assert_close(scaled, slopes, 1e-6)
    assert tiny["energy"] / 1e-16 == pytest.approx((ahead["energy"] + back["energy"]) / 2e-8, 1e-6)
    assert tiny["iterations"] <= 2


@PROBLEMS
def test_no_load_leaves_the_body_at_rest(conditions):
    found = answers(conditions, Frame(OBLIQUE), size=0.0)
    assert abs(found["displacement"]).max() < 1e-14
    assert abs(found["force"]).max() < 1e-14 * MU


@pytest.mark.parametrize(
    ("angle", "shift", "mu_c"),
    [(0, 1e3, 1e4), (1e-9, 0, 1e4), (1, 0, 1e4), (np.pi, 0, 1), (7, 2, 1)],
)
def test_a_rigid_motion_converges_with_no_stress(angle, shift, mu_c):
    axis, translation = np.array([2, -1, 2]) / 3, shift * np.array([1.0, 2.0, -1.0])
    grip = cd.RigidMotion("xmin", axis=axis, angle=angle, translation=translation)
    state = cd.Problem(shuffled_bar(), paper_material(mu_c), [grip]).solve()
    turn, fields = Rotation.from_rotvec(angle * axis), state.at(POINT)
    assert abs(fields.displacement - (turn.apply(POINT) - POINT + translation)).max() < 1e-10
    assert (Rotation.from_rotvec(fields.rotation) * turn.inv()).magnitude() < 1e-10
    assert abs(fields.strain).max() < 1e-10
    assert state.stable


def test_a_turning_grip_is_no_harder_with_a_stiff_coupling():
    grip = cd.RigidMotion("xmax", axis=(1, 0, 0), centre=(4, 0.5, 0.5), angle=3)
    mesh = cd.box((4, 1, 1), (4, 1, 1))
    soft, stiff = (
        cd.Problem(mesh, paper_material(mu_c), [cd.Clamp("xmin"), grip]).solve().statistics
        for mu_c in (1, 1e4)
    )
    assert stiff.newton_iterations <= 1.5 * soft.newton_iterations
