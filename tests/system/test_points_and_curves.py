"""Pins, rollers, and forces on points and edges, against statics and exact solutions."""

import numpy as np
import pytest
from mpi4py import MPI
from pytest import approx
from scipy.spatial.transform import Rotation

import cosserat_dolfinx as cd
from cosserat_dolfinx.inputs.case import read_case

from helpers.cases import paper_material, python

V = 1e-6 * np.array([1.0, -2.0, 3.0])
CELLS = pytest.mark.parametrize("cell", ["tetrahedron", "hexahedron"])
OBLIQUE = Rotation.from_rotvec([0.9, -1.7, 0.6])
STRAIGHT = Rotation.identity()
POINTS = {"origin": [0, 0, 0], "along": [2, 0, 0], "across": [0, 1, 0], "corner": [2, 1, 1]}
CURVES = {"left": (0, 0), "right": (2, 0), "middle": (1, 1), "tip": (2, 1)}  # x and z
PIN = cd.Displacement("left", value=(0, 0, 0))


def bar(cell="tetrahedron", turn=STRAIGHT, comm=MPI.COMM_WORLD):
    """[0, 2] × [0, 1]², whose cells differ in width."""

    def at(axes, where):
        return lambda x: np.isclose(turn.inv().apply(x)[:, axes], where).all(axis=1)

    def mapping(x):
        return turn.apply(np.column_stack([x[:, 0], np.interp(x[:, 1], *WIDTHS), x[:, 2]]))

    mesh = cd.box((2, 1, 1), (2, 2, 1), cell=cell, order=1, mapping=mapping, comm=comm)
    for name, point in POINTS.items():
        mesh = mesh.with_point(name, at([0, 1, 2], point))
    for name, line in CURVES.items():
        mesh = mesh.with_curve(name, at([0, 2], line))
    return mesh.with_point("three", at([0, 2], (2, 1)))


WIDTHS = [0, 0.5, 1], [0, 0.2, 1]


def solve(mesh, conditions, *steps, **options):
    return cd.Problem(mesh, paper_material(), conditions).solve(*steps, **options)


def ramp(x, load):
    return load * np.outer(2 * x[:, 1], V)


@CELLS
def test_a_clamp_carries_forces_on_points_and_edges(cell):
    for force, share, y in [
        (cd.Force("corner", total=V), 1, 1),
        (cd.Force("three", total=V), 1, 0.4),
        (cd.Force("three", total=ramp), 0.8, 1.04 / 1.2),
        (cd.Force("tip", total=V), 1, 0.5),
        (cd.Force("tip", total=ramp), 1, 2 / 3),
        (cd.Force("tip", total=lambda x, load: ramp(x, load) * (x[:, [1]] < 0.5)), 0.25, 1 / 3),
    ]:
        reaction = solve(bar(cell), [cd.Clamp("xmin"), force]).reaction("xmin")
        assert -reaction.force == approx(share * V, rel=2e-3 if share == 0.25 else 1e-6)
        assert -reaction.moment == approx(np.cross([2, y, 1], share * V), abs=2e-9)


@CELLS
def test_a_pin_and_a_roller_share_a_force_by_the_lever_rule(cell, caplog):
    forces = [cd.Force("middle", total=total) for total in np.diag(V)[::2]]
    state = solve(bar(cell), [PIN, cd.Displacement("right", z=0), *forces], 2)
    assert caplog.text.count("at a concentrated force") == 1
    assert caplog.text.count("carries load") == 1
    assert -state.reaction("right").force == approx([0, 0, (V[2] - V[0]) / 2], abs=1e-12)
    assert -state.reaction("left").force == approx([V[0], 0, (V[2] + V[0]) / 2], abs=1e-12)
    assert state.displacement_at((0, 0.6, 0)) == approx(np.zeros(3), abs=1e-20)


@CELLS
def test_pins_that_only_stop_rigid_motions_leave_tension_uniform(cell, caplog):
    pins = [cd.Displacement("origin", value=(0, 0, 0)), cd.Displacement("across", z=0)]
    state = solve(
        bar(cell), [*pins, cd.Displacement("xmin", x=0), cd.Force("xmax", total=(12, 0, 0))]
    )
    assert state.displacement_at((2, 1, 1)) == approx([0.02, -0.003, -0.003])
    assert state.reaction("xmin").force == approx([-12, 0, 0])
    assert state.reaction("origin").force == approx(np.zeros(3), abs=1e-8)
    assert "Warning" not in caplog.text


def test_a_grip_on_an_edge_turns_the_body_rigidly(caplog):
    grip = cd.RigidMotion("left", axis=(0, 1, 0), angle=2, translation=(1, 0, 0))
    state, corner = solve(bar(), [grip], 2), np.array([2, 1, 1])
    expected = Rotation.from_rotvec([0, 2, 0]).apply(corner) + np.array([1, 0, 0])
    assert corner + state.displacement_at(corner) == approx(expected)
    assert "Warning" not in caplog.text


def held_by_mirrors(turn, comm=MPI.COMM_WORLD):
    """All reactions, turned back."""
    supports = [cd.Symmetry("ymin"), cd.Symmetry("xmax"), PIN, cd.Clamp("along")]
    state = solve(bar(turn=turn, comm=comm), [*supports, cd.Force("middle", total=turn.apply(V))])
    return np.array([turn.inv().apply(state.reaction(each.on)[:2]) for each in supports])


def test_oblique_mirrors_meet_pins_and_line_forces():
    reactions = held_by_mirrors(OBLIQUE)
    assert reactions == approx(held_by_mirrors(STRAIGHT), abs=1e-12)
    assert -reactions.sum(axis=0) == approx(np.array([V, np.cross([1, 0.5, 1], V)]), abs=1e-11)


def test_a_pressure_whose_rim_is_pinned_has_a_potential():
    def rim(x):
        return np.isclose(x[:, 2], 1) & np.isclose(abs(x[:, :2] - 0.5).max(axis=1), 0.5)

    mesh = cd.box((1, 1, 1), (1, 1, 1)).with_curve("rim", rim)
    assert solve(
        mesh, [cd.Displacement("rim", value=(0, 0, 0)), cd.Pressure("zmax", value=1)]
    ).stable


@pytest.mark.parametrize(
    ("conditions", "message"),
    [
        ([PIN], r"free to turn about the direction \(0, -?1, 0\)"),
        ([cd.Displacement(on, z=0) for on in ("left", "right")], "free to move along x"),
        ([PIN, cd.Displacement("origin", z=1)], "different displacements at the node"),
        ([cd.Symmetry("left")], 'symmetry on "left".* is a curve, but a surface is needed'),
        ([cd.Traction("corner", value=V)], "is a point, but a surface is needed"),
        ([cd.Pressure("tip", value=1)], "is a curve, but a surface is needed"),
        ([cd.Moment("tip", total=V)], 'moment on "tip".* a surface is needed'),
        ([cd.BodyForce("tip", value=V)], "is a curve, but a volume is needed"),
    ],
)
def test_what_cannot_work_is_refused(conditions, message):
    held = [cd.Clamp("xmax")] * ("different" in message)
    with pytest.raises(cd.InputError, match=message):
        solve(bar(), [*held, *conditions])


@CELLS
def test_a_checkpoint_knows_functions_on_any_group(cell, tmp_path):
    def run(changed=None, **options):
        def value(name):
            return lambda x, load: ramp(x, load) * (1 + 0.01 * (name == changed))

        conditions = [cd.Displacement(on, value=value(on)) for on in ("left", "along")]
        conditions += [cd.Force(on, total=value(on)) for on in ("corner", "middle", "zmax")]
        conditions.append(cd.BodyForce(value=value("body")))
        return solve(bar(cell), conditions, output=tmp_path, **options)

    energy = run().stored_energy
    for name in ("left", "corner", "middle", "zmax", "body"):
        with pytest.raises(cd.InputError, match="other values"):
            run(name, resume=True)
    assert run(resume=True).stored_energy == approx(energy)


def test_a_case_file_holds_and_loads_groups_of_a_script(tmp_path):
    (tmp_path / "cube.geo").write_text(
        'SetFactory("OpenCASCADE"); Box(1) = {0, 0, 0, 1, 1, 1}; Physical Volume("all") = {1};'
        'Physical Curve("hinge") = Curve In BoundingBox{-0.1, -0.1, -0.1, 0.1, 1.1, 0.1};'
        'Physical Point("prop") = Point In BoundingBox{0.9, -0.1, -0.1, 1.1, 0.1, 0.1};'
        'Physical Point("top") = Point In BoundingBox{0.9, 0.9, 0.9, 1.1, 1.1, 1.1};'
        "MeshSize{:} = 2;\n"
    )
    (tmp_path / "case.toml").write_text("""
        mesh = {file = "cube.geo"}
        output = {reactions = ["prop"]}
        conditions = [
            {type = "displacement", on = "hinge", value = [0, 0, 0]},
            {type = "displacement", on = "prop", z = 0},
            {type = "force", on = "top", total = [0, 0, -1e-6]},
        ]
        [material]
        convention = "dislocation"
        mu = 1e3
        lam = 1e3
        mu_c = 1e3
        alpha = [1, 1, 1]
        length = 1
    """)
    case = read_case(tmp_path / "case.toml", ())
    problem = cd.Problem(case.read_mesh(MPI.COMM_WORLD), case.material, case.conditions)
    problem.solve(**case.plan_options)
    header, *rows = (tmp_path / "results/case/history.csv").read_text().splitlines()
    last = dict(zip(header.split(","), rows[-1].split(",")))
    assert float(last["reactions.prop.force.z"]) == approx(1e-6)


def test_points_and_edges_between_ranks_count_once():
    done = python(__file__, ranks=2)
    assert done.returncode == 0, done.stderr


if __name__ == "__main__":
    assert held_by_mirrors(OBLIQUE) == approx(held_by_mirrors(OBLIQUE, MPI.COMM_SELF), abs=1e-12)
    loads = [cd.Force(on, total=ramp) for on in ("three", "middle")]
    reaction = solve(bar(), [cd.Clamp("xmin"), *loads]).reaction("xmin")
    assert -reaction.force == approx(1.8 * V)
