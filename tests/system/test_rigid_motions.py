"""Bodies that are not fully held, against uniform states, exact rods and their own tangent."""

import json

import basix.ufl
import dolfinx
import numpy as np
import pytest
import ufl
from mpi4py import MPI
from pytest import approx

import cosserat_dolfinx as cd
from cosserat_dolfinx.cli import commands as cli

from helpers.bodies import assert_close, shuffled_bar
from helpers.cases import paper_material, python
from helpers.tangents import AROUND_ONE, assert_exact_tangent

YOUNG, POISSON = 1200, 0.3
LENGTH, THICKNESS, WIDTH = 10, 0.1, 0.2
SLENDER = cd.Material.lakes(YOUNG, 0, 0.7, THICKNESS / 2000, THICKNESS / 2000, 1.1)
RIGIDITY = YOUNG * WIDTH * THICKNESS**3 / 12
SLIPPERY = [cd.Displacement("zmin", z=0), cd.Displacement("zmax", z=-0.02)]
CUBIC = cd.Method(degree=3)


def loose(mesh, conditions, material=None, **options):
    material = material or paper_material()
    return cd.Problem(mesh, material, conditions, rigid_motions="remove", **options)


def pair(kind, total):
    return [kind("xmin", total=-np.array(total)), kind("xmax", total=total)]


def squeezed(solver="direct", **options):
    """A curved bar between slippery plates, which twist it."""
    plates = [cd.Displacement("xmin", x=0), cd.Displacement("xmax", x=lambda x, t: t * x[:, 1] / 5)]
    state = loose(shuffled_bar(**options), plates).solve(solver=solver)
    fields = state.at((1, 0.5, 0.5))
    return {"u": fields.displacement, "stress": fields.stress, "stable": state.stable}


def pulled(solver="direct", **options):
    """The same with nothing to hold it, and forces that lose a little of their balance."""
    mesh = shuffled_bar(
        mapping=lambda x: x + 0.2 * x[:, :1] * (2 - x[:, :1]) * [0, 1, 2], **options
    )
    loads = pair(cd.Force, (40, 0, 0))
    stiff = cd.Material.lakes(5000, 0.3, 0.7, 0.4, 0.5, 1.1)
    state = loose(mesh, loads, {"left": paper_material(), "right": stiff}).solve(solver=solver)
    fields = state.at((0.1, 0.5, 0.5))
    return {"u": fields.displacement, "turn": fields.rotation, "stable": state.stable}


def bowed(**options):
    """In 2D, a platen on rollers bends a strip whose other end slides along a mirror."""
    conditions = [cd.Symmetry("xmin"), cd.Platen("xmax", x=0.1, rz=0.5, free="y")]
    mesh = cd.rectangle((4, 1), (4, 2), cell="triangle", **options)
    state = loose(mesh, conditions, plane="strain").solve()
    return {"u": state.platen("xmax").translation, "moment": state.reaction("xmax").moment}


@pytest.mark.parametrize("cell", ["tetrahedron", "hexahedron"])
def test_a_block_between_slippery_plates_strains_uniformly_about_its_centroid(cell, caplog):
    state = loose(cd.box((2, 3, 1), (2, 1, 1), cell=cell), SLIPPERY).solve()
    assert state.displacement_at((2, 0, 1)) == approx(
        0.02 * np.array([POISSON, -1.5 * POISSON, -1])
    )
    assert state.reaction("zmax").force == approx([0, 0, -0.02 * YOUNG * 6])
    assert state.stable
    assert state.estimated_error < 1e-9
    assert "Warning" not in caplog.text


@pytest.mark.parametrize("case", [squeezed, pulled])
def test_neither_the_numbering_nor_the_solver_matters(case):
    expected = case()
    assert expected["stable"]
    assert_close(case(seed=1), expected, 1e-6)
    assert_close(case("iterative", seed=2), expected, 1e-6)


LOADED = {
    "dead forces": [*pair(cd.Force, (60, 0, 0))],
    "couples": pair(cd.Moment, (100, 60, 40)),
    "platen": [
        cd.Platen("xmin", free=["y", "z", "rx"]),
        cd.Platen("xmax", x=0.1, free=["y", "z", "rx", "ry", "rz"]),
    ],
}


@pytest.mark.parametrize("name", LOADED)
def test_the_tangent_is_exact(name):
    mesh = shuffled_bar(mapping=lambda x: x + 0.2 * x[:, :1] * (2 - x[:, :1]) * [0, 1, 2])
    before, state, after = loose(mesh, LOADED[name]).steps(AROUND_ONE, tolerance=1e-11)
    assert_exact_tangent(before, state, after, 1e-6)


def test_a_free_strip_rolls_into_a_ring_about_its_centroid():
    moments = pair(cd.Moment, [2 * np.pi * RIGIDITY / LENGTH])
    platens = [cd.Platen(end, free=["x", "y", "rz"]) for end in ("xmin", "xmax")]
    mesh, options = cd.rectangle((LENGTH, THICKNESS), (16, 1)), {"thickness": WIDTH}
    problem = loose(mesh, platens + moments, SLENDER, plane="stress", method=CUBIC, **options)
    state, radius = problem.solve(), LENGTH / (2 * np.pi)
    assert state.displacement_at((5, 0.05)) == approx([0, -radius], rel=2e-3, abs=1e-6)
    assert state.platen("xmin").rotation == approx([-np.pi], rel=2e-3)
    assert state.platen("xmax").translation == approx([-5, radius], rel=2e-3)
    assert state.stable


def test_a_free_column_buckles_at_eulers_load():
    """Its first mode is even, so it has no mean rotation, and is that of a pinned column."""
    mesh = cd.box((LENGTH, THICKNESS, WIDTH), (6, 1, 1), cell="hexahedron")
    push = pair(cd.Force, (-(np.pi**2) * RIGIDITY / LENGTH**2, 0, 0))
    states = list(loose(mesh, push, SLENDER, method=CUBIC).steps([0.5, 0.98, 1.02], modes=1))
    assert [state.stable for state in states] == [True, True, False]
    assert [state.modes[0].load for state in states] == approx([1, 1, 1], rel=2e-3)


def test_both_solvers_find_the_same_instability():
    problem = loose(
        cd.box((6, 1, 1.5), (4, 1, 1)), pair(cd.Force, (-1, 0, 0)), paper_material(1, 0.1)
    )
    found = [problem.solve(modes=1, solver=s).modes[0].load for s in ("direct", "iterative")]
    assert found[1] == approx(found[0], rel=1e-3)
    for solver in ("direct", "iterative"):
        states = problem.steps([0.85 * found[0], 1.2 * found[0]], solver=solver, estimate=False)
        assert [state.stable for state in states] == [True, False]


def blocks(*corners):
    """Unit cubes on the plane z = 0, which share the nodes where they meet."""
    vertices = (
        basix.geometry(basix.CellType.hexahedron) + np.c_[corners, [0] * len(corners)][:, None]
    )
    points, cells = np.unique(vertices.reshape(-1, 3), axis=0, return_inverse=True)
    element = ufl.Mesh(basix.ufl.element("Lagrange", "hexahedron", 1, shape=(3,)))
    domain = dolfinx.mesh.create_mesh(MPI.COMM_WORLD, cells.reshape(-1, 8), element, points)
    return cd.Mesh.from_dolfinx(domain)


def test_each_separate_piece_keeps_its_own_centroid():
    state = loose(blocks((0, 0), (2, 0), (3, 0)), SLIPPERY).solve()
    widening = [state.displacement_at((x, 0.5, 0))[0] for x in (0, 1, 2, 4)]
    assert widening == approx(0.02 * POISSON * np.array([-0.5, 0.5, -1, 1]))


def test_the_accuracy_is_reached_about_the_centroid():
    """Pure bending in plane stress, by tractions on a free beam: v = k (x² + ν y²)/2 + c."""
    k, material = 1e-5, cd.Material.lakes(YOUNG, POISSON, 0.7, 1e-4, 1e-4, 1.1)
    ends = [
        cd.Traction(end, value=lambda x, t, s=sign: np.outer(x[:, 1], [s * t * YOUNG * k, 0]))
        for end, sign in [("xmin", 1), ("xmax", -1)]
    ]
    mesh = cd.rectangle((4, 1), (2, 1), origin=(-2, -0.5), cell="triangle")
    state = loose(mesh, ends, material, plane="stress").solve(accuracy=0.01, probes={"a": (2, 0)})
    assert state.displacement_at((2, 0))[1] == approx(k / 2 * (4 - 4 / 3 - POISSON / 12), rel=0.01)


@pytest.mark.parametrize(
    ("conditions", "message"),
    [
        (
            [*SLIPPERY, cd.Force("xmax", total=(3, 0, 5))],
            r"force \(3, 0, 5\) and the moment \(0, -5, 0\) about .* free to move along x",
        ),
        (pair(cd.Force, (0, 2, 0)), r"force \(0, 0, 0\) and the moment \(0, 0, 4\) .* to turn"),
        ([cd.BodyCouple(value=(0, 3, 0))], r"the moment \(0, 6, 0\)"),
        (
            [
                cd.Force("xmin", total=(-1, 0, 0)),
                cd.Force("xmax", total=(1, 0, 0), table=[[0, 0], [0.5, 1], [1, 1]]),
            ],
            r"at load 0.5: .* force \(0.5, 0, 0\)",
        ),
    ],
)
def test_unbalanced_loads_are_refused_with_their_resultant(conditions, message):
    with pytest.raises(cd.InputError, match=message):
        loose(cd.box((2, 1, 1), (1, 1, 1)), conditions).steps()


def test_loads_that_lose_their_balance_are_reported(caplog):
    """A couple on one end balances forces whose lever grows as the bar is stretched."""
    loads = [*pair(cd.Force, (200, 20, 0)), cd.Moment("xmax", total=(0, 0, -40))]
    loose(cd.box((2, 1, 1), (2, 1, 1)), loads).solve(estimate=False)
    assert "would turn about the direction (0, 0, 1)" in caplog.text


def test_a_turn_that_the_supports_come_to_resist_is_reported(caplog):
    """Rollers on a line stop no turn about it, until the line is bent."""
    mesh = cd.box((4, 1, 1), (4, 1, 1)).with_curve("edge", lambda x: x[:, 1] + x[:, 2] < 1e-6)
    bow = cd.Displacement("edge", y=lambda x, t: t * x[:, 0] * (4 - x[:, 0]) / 8, z=0)
    loose(mesh, [bow, *pair(cd.Moment, (0, 30, 0))]).solve(estimate=False)
    assert "would turn about the direction (1, 0, 0)" in caplog.text


def test_what_cannot_be_removed_is_refused():
    box = cd.box((1, 1, 1), (1, 1, 1))
    with pytest.raises(cd.InputError, match=r'move along x.* use rigid_motions = "remove"'):
        cd.Problem(box, paper_material(), SLIPPERY)
    with pytest.raises(cd.InputError, match=r"rigid_motions .*refuse, remove"):
        cd.Problem(box, paper_material(), SLIPPERY, rigid_motions=True)
    with pytest.raises(cd.InputError, match="turn apart from its microstructure"):
        loose(box, SLIPPERY, paper_material(0))
    with pytest.raises(cd.InputError, match="up to 10 separate pieces"):
        loose(blocks(*((2 * n, 0) for n in range(11))), SLIPPERY)
    with pytest.raises(cd.InputError, match="hangs on another by an edge"):
        loose(blocks((0, 0), (1, 1)), SLIPPERY)


CASE = """
mesh = {box = {size = [2, 1, 1], cells = [1, 1, 1]}}
solve = {steps = [0.5, 1], rigid_motions = "remove"}
output = {probes = {corner = [2, 1, 1]}}
conditions = [
    {type = "force", on = "xmin", total = [-10, 0, 0]},
    {type = "force", on = "xmax", total = [10, 0, 0]},
]
[material]
convention = "dislocation"
mu = 500
lam = 0
mu_c = 1e3
alpha = [1, 1, 1]
length = 1
"""


def test_a_case_file_resumes_it(tmp_path):
    (case := tmp_path / "case.toml").write_text(CASE)
    assert cli.main(["run", str(case), "--set", "solve.steps=[0.5]"]) == 0
    assert cli.main(["run", str(case), "--resume"]) == 0
    summary = json.loads((tmp_path / "results" / "case" / "summary.json").read_text())
    assert summary["probes"]["corner"]["displacement"] == approx([0.01, 0, 0], abs=1e-9)
    assert summary["inputs"]["rigid_motions"] == "remove"


def test_ranks_agree():
    done = python(__file__, ranks=3)
    assert done.returncode == 0, done.stderr


if __name__ == "__main__":
    assert_close(pulled(), pulled(comm=MPI.COMM_SELF), 1e-6)
    assert_close(squeezed("iterative"), squeezed(comm=MPI.COMM_SELF), 1e-6)
    assert_close(bowed(), bowed(comm=MPI.COMM_SELF), 1e-6)
    cube = loose(cd.box((1, 1, 1), (1, 1, 1), cell="hexahedron"), SLIPPERY)  # ranks without cells
    assert cube.solve().displacement_at((1, 1, 0)) == approx([0.003, 0.003, 0])
