"""Rigid plates with prescribed, held and free motions, against exact rods and their own tangent."""

import csv
import json

import numpy as np
import pytest
from mpi4py import MPI
from pytest import approx
from scipy.spatial.transform import Rotation

import cosserat_dolfinx as cd
from cosserat_dolfinx.cli import commands as cli

from helpers.bodies import shuffled_bar, warp
from helpers.cases import paper_material, python
from helpers.tangents import AROUND_ONE, assert_exact_tangent

ALL = ["x", "y", "z", "rx", "ry", "rz"]
ROOT, YOUNG = cd.Clamp("xmin"), 1200
LENGTH, THICKNESS, WIDTH = 10, 0.1, 0.2
RIGIDITY = YOUNG * WIDTH * THICKNESS**3 / 12 * (1 + 24 / 200**2)  # with the couple stresses
EULER = np.pi**2 * RIGIDITY / LENGTH**2
SLENDER = cd.Material.lakes(YOUNG, 0, 0.7, THICKNESS / 200, THICKNESS / 200, 1.1)
PULL = cd.Force("xmax", total=(10, 30, 20))


def strip(*conditions, cells=6):
    """Slender and all but classical, so that beam theory holds."""
    mesh = cd.box((LENGTH, THICKNESS, WIDTH), (cells, 1, 1), cell="hexahedron")
    return cd.Problem(mesh, SLENDER, conditions, method=cd.Method(degree=3))


def bar(*conditions, mu_c=1.0, comm=MPI.COMM_WORLD, **options):
    return cd.Problem(shuffled_bar(comm=comm), paper_material(mu_c), [ROOT, *conditions], **options)


LOADED = {
    "three free axes": [cd.Platen("xmax", free=ALL), PULL],
    "no potential": [cd.Platen("xmax", free=ALL), PULL, cd.Moment("xmax", total=(50, 30, 20))],
    "two, and twisted": [cd.Platen("xmax", rx=1.2, y=0.9, free=["x", "z", "ry", "rz"])],
    "two": [cd.Platen("xmax", y=0.9, z=0.5, free=["x", "ry", "rz"])],
    "one, and twisted": [
        cd.Platen("xmax", rx=0.9, y=0.7, free=["x", "z", "rz"]),
        cd.Moment("xmax", total=(0, 0, 40)),
    ],
    "none": [cd.Platen("xmax", rz=0.8, free=["x", "y"])],
}


@pytest.mark.parametrize("name", LOADED)
def test_the_tangent_is_exact_at_finite_rotations(name):
    before, state, after = bar(*LOADED[name]).steps(AROUND_ONE, tolerance=1e-11)
    assert state.stable is (None if name == "no potential" else True)
    assert_exact_tangent(before, state, after, 1e-7)


def test_the_face_stays_rigid_and_the_free_motions_carry_only_their_loads():
    problem = bar(*LOADED["one, and twisted"], mu_c=1e4)
    state = problem.solve(tolerance=1e-11)
    translation, rotation = state.platen("xmax")
    turn = Rotation.from_rotvec(rotation)
    assert (turn * Rotation.from_rotvec([-0.9, 0, 0])).as_rotvec()[:2] == approx(0, abs=1e-12)
    assert translation[1] == 0.7

    points = warp(np.array([[2.0, 0, 0], [2, 1, 0.5], [2, 0.5, 1], [2, 1, 1]]))
    moved = points + [state.displacement_at(x) for x in points]
    assert moved - moved[0] == approx(turn.apply(points - points[0]), abs=1e-10)
    assert state.rotation_at(points[1]) == approx(rotation)
    centroid = problem._model.supports.plate_on("xmax").centre
    assert turn.apply(centroid - points[0]) + moved[0] == approx(centroid + translation)

    force, moment, _ = state.reaction("xmax")
    assert [*force[::2], (moment - np.cross(centroid + translation, force))[2]] == approx(
        [0, 0, 0], abs=1e-5
    )
    assert state.reaction("xmin").moment == approx(-moment - [0, 0, 40])


def test_a_moment_rolls_a_strip_into_an_arc(caplog):
    angle = 1.2
    moment = cd.Moment("xmax", total=(0, 0, angle * RIGIDITY / LENGTH))
    state = strip(ROOT, cd.Platen("xmax", free=["x", "y", "rz"]), moment, cells=4).solve()
    end = LENGTH / angle * np.array([np.sin(angle) - angle, 1 - np.cos(angle), 0])
    assert state.platen("xmax").translation == approx(end, rel=1e-3)
    assert state.platen("xmax").rotation == approx([0, 0, angle], rel=1e-3)
    assert state.stable  # about one axis, a moment has a potential
    assert "layer" not in caplog.text


def test_a_free_axis_counts_its_turns_through_a_resume_and_a_refinement(tmp_path):
    mesh, angle = cd.rectangle((LENGTH, THICKNESS), (16, 1)), 8.0
    moment = cd.Moment("xmax", total=angle * RIGIDITY / LENGTH)
    conditions = [ROOT, cd.Platen("xmax", free=["x", "y", "rz"]), moment]
    options = {"plane": "stress", "thickness": WIDTH, "method": cd.Method(degree=3)}
    problem = cd.Problem(mesh, SLENDER, conditions, **options)
    first = problem.solve([0.9], output=tmp_path)
    resumed = problem.solve([0.9, 1], output=tmp_path, resume=True)
    turns = [state.platen("xmax").rotation[0] for state in (first, resumed)]
    linear = np.array([0.9, 1]) * angle  # the exact ring softens by 0.8 (k h / 2)²
    exact = linear * (1 + 0.2 * (linear * THICKNESS / LENGTH) ** 2)
    assert turns == approx(exact, rel=1e-4)
    assert problem.solve(accuracy=0.01).platen("xmax").rotation == approx(exact[1:], rel=1e-3)


@pytest.mark.parametrize("cell", ["quadrilateral", "triangle"])
def test_in_the_plane(cell):
    mesh = cd.rectangle((LENGTH, THICKNESS), (12, 1), cell=cell)
    options = {"plane": "stress", "thickness": WIDTH, "method": cd.Method(degree=3)}
    angle, platen = 2.5, cd.Platen("xmax", free=["x", "y", "rz"])
    conditions = [ROOT, platen, cd.Moment("xmax", total=angle * RIGIDITY / LENGTH)]
    state = cd.Problem(mesh, SLENDER, conditions, **options).solve()
    end = LENGTH / angle * np.array([np.sin(angle) - angle, 1 - np.cos(angle)])
    assert state.platen("xmax").translation == approx(end, rel=1e-3)
    assert state.platen("xmax").rotation == approx([angle], rel=1e-3)
    with pytest.raises(cd.InputError, match="2D, so it has no rx"):
        cd.Problem(mesh, SLENDER, [ROOT, cd.Platen("xmax", free="rx")], **options)


def test_a_prescribed_turn_reads_back_beyond_half_a_turn():
    state = strip(ROOT, cd.Platen("xmax", rz=4, free=["x", "y", "z", "rx"])).solve(estimate=False)
    assert state.platen("xmax").rotation == approx([0, 0, 4], abs=1e-6)
    assert state.reaction("xmax").moment[2] == approx(4 * RIGIDITY / LENGTH, rel=2e-3)


@pytest.mark.parametrize(
    ("base", "top", "factor"),
    [
        ([], [], 4),
        ([], ["rz"], 2.04575),
        ([], ["y"], 1),
        ([], ["y", "ry", "rz"], 0.25),
        (["rz"], ["rx", "ry", "rz"], 1),
    ],
)
def test_eulers_loads(base, top, factor):
    platens = cd.Platen("xmin", free=base), cd.Platen("xmax", free=["x", *top])
    problem = strip(*platens, cd.Force("xmax", total=(-factor * EULER, 0, 0)))
    states = list(problem.steps([0.5, 1.1], modes=1, estimate=False))
    assert [state.stable for state in states] == [True, False]
    assert [state.modes[0].load for state in states] == approx([1, 1], rel=2e-3)


def test_arc_length_follows_the_elastica_of_a_swaying_platen():
    """At 1.1517 times Euler's load, the end has turned by 60° and swayed by 0.593 lengths."""
    push = cd.Force("xmax", total=(-1.1517 * EULER / 4, 0, 0))
    problem = strip(ROOT, cd.Platen("xmax", free=["x", "y", "rz"]), push, cells=4)
    state = problem.solve(2, control="arc-length", branch=True, estimate=False)
    translation, rotation = state.platen("xmax")
    assert abs(rotation[2]) == approx(np.pi / 3, rel=3e-3)
    assert abs(translation[1]) == approx(0.593 * LENGTH, rel=3e-3)
    assert state.stable


def test_a_quarter_between_mirrors_is_the_whole():
    def squeezed(size, origin, *mirrors):
        mesh = cd.box(size, size, cell="hexahedron", origin=origin)
        push = cd.Force("xmax", total=(-50 * size[1] * size[2], 0, 0))
        conditions = [ROOT, cd.Platen("xmax", free="x"), push, *mirrors]
        problem = cd.Problem(mesh, paper_material(), conditions, method=cd.Method(degree=3))
        return problem.solve(estimate=False).platen("xmax").translation

    quarter = squeezed((1, 1, 1), (0, 0, 0), cd.Symmetry("ymin"), cd.Symmetry("zmin"))
    assert quarter == approx(squeezed((1, 2, 2), (0, -1, -1)))


def test_a_pressure_whose_rim_slides_and_twists_with_a_platen_has_a_potential():
    cell = [cd.Pressure(side, value=20) for side in ("ymin", "ymax", "zmin", "zmax")]
    box = cd.box((2, 1, 1), (1, 1, 1))
    verdicts = [
        cd.Problem(box, paper_material(), [ROOT, cd.Platen("xmax", free=free), *cell])
        .solve()
        .stable
        for free in (["x", "rx"], ["x", "y", "rz"])
    ]
    assert verdicts == [True, None]


@pytest.mark.parametrize(("cell", "mu_c"), [("tetrahedron", 1), ("hexahedron", 1e4)])
def test_the_iterative_solver_agrees(cell, mu_c):
    mesh = cd.box((4, 1, 1.5), (4, 1, 2), cell=cell)
    conditions = [ROOT, cd.Platen("xmax", x=-0.05, y=0.1, free=["z", "ry", "rz"])]
    problem = cd.Problem(mesh, paper_material(mu_c, 0.3), conditions)
    direct, iterative = (problem.solve(solver=s, modes=1) for s in ("direct", "iterative"))
    assert np.array(iterative.platen("xmax")) == approx(np.array(direct.platen("xmax")), abs=1e-7)
    assert iterative.modes[0].load == approx(direct.modes[0].load, rel=1e-3)
    assert iterative.stable


def test_accuracy_and_its_estimate_cover_the_platen():
    force = 3 * RIGIDITY / LENGTH**2 * 1e-3
    loads = cd.Platen("xmax", free=ALL), cd.Force("xmax", total=(0, force, 0))
    state = strip(ROOT, *loads, cells=1).solve(accuracy=0.005)
    assert state.platen("xmax").translation[1] == approx(1e-3 * LENGTH, rel=0.005)
    assert state.estimated_errors["platens.xmax.rotation"] < 0.005


CASE = """
mesh = {box = {size = [2, 1, 1], cells = [1, 1, 1]}}
solve = {steps = [0.5, 1]}
conditions = [
    {type = "clamp", on = "xmin"},
    {type = "platen", on = "xmax", y = 0.5, free = ["x", "rz"]},
]
[material]
convention = "dislocation"
mu = 1e3
lam = 1e3
mu_c = 1e3
alpha = [1, 1, 1]
length = 1
"""


def test_a_case_file_records_and_resumes_it(tmp_path, capsys):
    (case := tmp_path / "case.toml").write_text(CASE)
    folder = tmp_path / "results" / "case"

    def run(*flags):
        assert cli.main(["run", str(case), *flags]) == 0
        return json.loads((folder / "summary.json").read_text())["platens"]["xmax"]

    whole = run("--refine", "mesh")
    assert "platens.xmax.rotation" in capsys.readouterr().out
    run("--overwrite", "--set", "solve.steps=[0.5]")
    assert run("--resume")["rotation"] == approx(whole["rotation"])
    with (folder / "history.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [float(row["platens.xmax.translation.y"]) for row in rows] == [0.25, 0.5]
    assert float(rows[-1]["platens.xmax.rotation.z"]) == approx(whole["rotation"][2])


@pytest.mark.parametrize(
    ("conditions", "message"),
    [
        (lambda: [cd.Platen("xmax", z=1, free=["z"])], "z is both prescribed and free"),
        (lambda: [cd.Platen("xmax", free=["twist"])], "use one of x, y, z, rx"),
        (
            lambda: [cd.Platen("xmax", free=ALL), cd.Symmetry("zmin")],
            'leaves z, rx, ry free, and symmetry on "zmin" stops that .* Take z, rx, ry out of',
        ),
        (lambda: [cd.Platen("ymax", free="y")], 'y free, and clamp on "xmin" stops that'),
        (lambda: [cd.Platen("xmax", free="x"), cd.Platen("xmax", free="x")], "stops that"),
        (lambda: [cd.Platen("xmax", z=0.1, free="x"), cd.Symmetry("zmin")], "prescribe different"),
    ],
)
def test_conflicts_are_refused(conditions, message):
    with pytest.raises(cd.InputError, match=message):
        bar(*conditions()).steps()


def test_platens_must_hold_the_body():
    with pytest.raises(cd.InputError, match=r"free to turn about the direction \(-?1, 0, 0\)"):
        strip(cd.Platen("xmin", free="rx"), cd.Platen("xmax", x=-0.1, free="rx"))


def test_a_load_on_a_held_motion_and_a_missing_platen_are_named(caplog):
    state = bar(cd.Platen("xmax", free="x"), PULL).solve(estimate=False)
    assert "the platen there holds y, z" in caplog.text
    with pytest.raises(cd.InputError, match=r'No platen is on "xmin". .*are on "xmax"'):
        state.platen("xmin")


def test_ranks_agree():
    done = python(__file__, ranks=3)
    assert done.returncode == 0, done.stderr


if __name__ == "__main__":
    conditions = [cd.Platen("xmax", rx=0.05, y=0.1, free=["x", "z", "ry", "rz"])]
    alone = np.array(bar(*conditions, comm=MPI.COMM_SELF).solve().platen("xmax"))
    for solver in ("direct", "iterative"):
        state = bar(*conditions).solve(solver=solver, stability=solver == "direct")
        assert np.array(state.platen("xmax")) == approx(alone, abs=1e-8)
