"""Contact, against Hertz, beam theory and statics. Run as a script, this resumes a run."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest

import cosserat_dolfinx as cd

from helpers.cases import cosserat, python
from helpers.logs import warnings_in
from helpers.results import array, vtk_steps

YOUNG, POISSON = 1000.0, 0.3
PLATE_MODULUS = YOUNG / (1 - POISSON**2)
MIRRORS = [cd.Symmetry("xmin"), cd.Symmetry("ymin")]


def classical(poisson=POISSON):
    lengths = {"torsion_length": 1e-4, "bending_length": 1e-4, "polar_ratio": 1}
    return cd.Material.lakes(young=YOUNG, poisson=poisson, coupling_number=0.3, **lengths)


def plane(on, centre, normal, **keys):
    return cd.Obstacle(on, shape="plane", centre=centre, normal=normal, **keys)


def ball(on, centre, radius, **keys):
    return cd.Obstacle(on, shape="sphere", centre=centre, radius=radius, **keys)


def sheet(mesh, conditions, poisson=0, **keys):
    return cd.Problem(mesh, classical(poisson), conditions, plane="stress", **keys)


def graded(x):
    """Cells that grow away from Hertz's contact, of radius 1, in a body of 60."""
    return 60 * np.sinh(5.3 * x) / np.sinh(5.3)


def depth_inside(state, points, centre, radius):
    moved = np.array([x + state.displacement_at(x) for x in points])
    return radius - np.linalg.norm(moved - centre, axis=1).min()


def test_a_sphere_takes_the_force_of_hertz():
    radius, depth = 100, 0.01
    mesh = cd.box(
        (1, 1, 1), (5, 5, 5), cell="hexahedron", origin=(0, 0, -1), mapping=graded, order=1
    )
    indenter = ball("zmax", (0, 0, radius), radius, translation=(0, 0, -depth))
    state = cd.Problem(mesh, classical(), [*MIRRORS, cd.Clamp("zmin"), indenter]).solve()

    force = 4 / 3 * PLATE_MODULUS * radius**0.5 * depth**1.5
    assert -4 * state.reaction("zmax").force[2] == pytest.approx(force, rel=0.03)
    assert state.field("contact_pressure").x.array.max() == pytest.approx(1.5 * force / np.pi, 0.1)
    assert state.statistics.newton_iterations <= 10
    assert state.stable
    points = np.random.default_rng(0).random((100, 3)) * [1.1, 1.1, 0]
    assert abs(depth_inside(state, points, (0, 0, radius - depth), radius)) < 1e-3 * depth


def line_contact(cells, cell):
    mesh = cd.rectangle((1, 1), cells, cell=cell, origin=(0, -1), mapping=graded, order=1)
    roller = cd.Obstacle(
        "ymax", shape="cylinder", centre=(0, 100), radius=100, translation=(0, -0.04)
    )
    conditions = [cd.Symmetry("xmin"), cd.Clamp("ymin"), roller]
    return cd.Problem(mesh, classical(), conditions, plane="strain", thickness=2)


def test_a_cylinder_makes_the_elliptic_pressure_of_hertz():
    state = line_contact((24, 12), "quadrilateral").solve()
    per_length = -state.reaction("ymax").force[1]  # half of the body, and twice the thickness
    half_width = (4 * per_length * 100 / (np.pi * PLATE_MODULUS)) ** 0.5
    peak = 2 * per_length / (np.pi * half_width)

    pressure = state.field("contact_pressure")
    (x, y, _), values = pressure.function_space.tabulate_dof_coordinates().T, pressure.x.array
    x, on_top = x / half_width, y > -1e-9
    within = on_top & (x < 0.8)
    np.testing.assert_allclose(values[within], peak * (1 - x[within] ** 2) ** 0.5, atol=0.02 * peak)
    assert within.sum() > 10
    assert values[(x > 1.5) | ~on_top].max() < 1e-12


def test_an_accuracy_is_reached_from_a_mesh_that_does_not_resolve_the_contact():
    state = line_contact((4, 4), "triangle").solve(accuracy=0.01, reactions=["ymax"])
    per_length = -state.reaction("ymax").force[1]
    peak = (per_length * PLATE_MODULUS / (np.pi * 100)) ** 0.5
    assert state.field("contact_pressure").x.array.max() == pytest.approx(peak, rel=0.02)

    coarse = line_contact((4, 4), "triangle")
    first = coarse.solve()
    error = first.reaction("ymax").force[1] / -per_length - 1
    assert 1 / 3 < first.estimated_error / error < 3
    assert "reactions.ymax.force" in str(coarse.compare_refined("mesh", reactions=["ymax"]))


def test_a_block_held_by_two_planes_alone_is_squeezed_and_let_go(caplog):
    above = plane("zmax", (0, 0, 1.02), (0, 0, -2), translation=(0, 0, -0.12))
    conditions = [*MIRRORS, plane("zmin", (0, 0, 0), (0, 0, 1)), above]
    problem = cd.Problem(cd.box((3, 2, 1), (2, 1, 1)), classical(), conditions)
    for state in problem.steps([0.1, 0.5, 1, 1 / 6, -1, 0.5, 0]):
        strain = max(0.12 * state.load - 0.02, 0)
        for group, sign in [("zmin", 1), ("zmax", -1)]:
            expected = [0, 0, sign * 6 * YOUNG * strain]
            np.testing.assert_allclose(state.reaction(group).force, expected, 1e-4, 1e-5)
        pressure = YOUNG * strain / (1 + POISSON * strain) ** 2
        assert state.field("contact_pressure").x.array.max() == pytest.approx(pressure, 0.05, 1e-5)
        assert state.stable
    assert state.estimated_error == 0
    assert not warnings_in(caplog)


def test_rigid_motions_between_slippery_planes_are_removed(caplog):
    above = plane("zmax", (0, 0, 1), (0, 0, -1), translation=(0, 0, -0.01))
    conditions = [plane("zmin", (0, 0, 0), (0, 0, 1)), above]
    mesh = cd.box((3, 2, 1), (2, 1, 1))
    for state in cd.Problem(mesh, classical(), conditions, rigid_motions="remove").steps(
        [1, -1, 0.5]
    ):
        strain = 0.01 * max(state.load, 0)
        assert state.reaction("zmin").force[2] == pytest.approx(6 * YOUNG * strain, 1e-4, 1e-6)
        spread = POISSON * strain * np.array([1.5, 1])
        np.testing.assert_allclose(state.displacement_at((3, 2, 1))[:2], spread, 1e-4, 1e-9)
        assert state.stable
    assert not warnings_in(caplog)


def test_a_ring_between_two_planes_may_turn_and_flattens_as_a_curved_beam(tmp_path):
    radius, wall, travel = 1, 0.02, 1e-3

    (script := tmp_path / "ring.geo").write_text(
        f"""SetFactory("OpenCASCADE");
        Disk(1) = {{0, 0, 0, {radius + wall / 2}}}; Disk(2) = {{0, 0, 0, {radius - wall / 2}}};
        BooleanDifference(3) = {{Surface{{1}}; Delete;}}{{Surface{{2}}; Delete;}};
        Physical Surface("ring") = {{3}}; Physical Curve("rim") = {{Curve{{:}}}};
        """
    )
    mesh = cd.read_mesh(script, size=0.1, order=2)
    reach = radius + wall / 2
    below = plane("rim", (0, -reach), (0, 1))
    conditions = [below, plane("rim", (0, reach), (0, -1), translation=(0, -travel))]
    with pytest.raises(cd.InputError, match="free to turn"):
        sheet(mesh, [*conditions, cd.Foundation("rim", stiffness=1)])
    method = cd.Method(coupling="regge", degree=3)
    state = sheet(mesh, conditions, rigid_motions="remove", method=method).solve()
    force = travel * YOUNG * wall**3 / 12 / radius**3 / (np.pi / 4 - 2 / np.pi)
    assert state.stored_energy == pytest.approx(force * travel / 2, rel=0.01)
    assert state.stable


def test_a_sphere_stays_out_of_coarse_tetrahedra_and_leaves_no_trace(caplog):
    centre, depth = np.array([1.3, 0.9, 3]), 0.05
    conditions = [cd.Clamp("zmin"), ball("zmax", centre, 2, translation=(0, 0, -depth))]
    points = [1.1, 0.7, 1] + np.random.default_rng(0).random((150, 3)) * [0.4, 0.4, 0]
    forces, problem = [], cd.Problem(cd.box((3, 2, 1), (3, 2, 1)), classical(), conditions)
    for state in problem.steps([0.5, 1, 0.5, -0.1]):
        forces.append(state.reaction("zmax").force[2])
        for ours, theirs in zip(state.reaction("zmax")[:2], state.reaction("zmin")):
            np.testing.assert_allclose(ours, -theirs, atol=1e-5)
        if state.load == 1:
            assert -1e-2 < depth_inside(state, points, centre - [0, 0, depth], 2) / depth < 1e-3
    assert forces[2] == pytest.approx(forces[0], rel=1e-3)
    assert forces[3] == 0
    assert not warnings_in(caplog)


@pytest.mark.parametrize("drags_the_body", [False, True])
def test_a_roller_slides_with_no_friction(drags_the_body, caplog):
    """A layer looks the same from each of its cells."""
    slide = {"translation": (-2, 0), "table": [[0, 0], [0.2, 0], [1, 1]]}
    if drags_the_body:
        base, way = cd.RigidMotion("ymin", **slide), {"translation": (0, -0.01)}
        way["table"] = [[0, 0], [0.2, 1]]
    else:
        base = cd.RigidMotion("ymin", translation=(0, 0.01), table=[[0, 0], [0.2, 1]])
        way = slide | {"translation": (2, 0)}
    problem = sheet(cd.rectangle((8, 0.5), (32, 2)), [base, ball("ymax", (3, 3.5), 3, **way)])
    reactions = [state.reaction("ymax") for state in problem.steps(5)]
    for step, (force, moment, _) in enumerate(reactions):
        np.testing.assert_allclose(force, [0, reactions[0].force[1]], atol=-5e-3 * force[1])
        assert moment[0] / force[1] == pytest.approx(
            3 + 0.5 * step * (not drags_the_body), abs=0.02
        )
    assert not warnings_in(caplog)


def test_a_thin_beam_on_rollers_between_its_nodes_bends_as_in_beam_theory():
    height, span, travel = 0.05, 8.3, 0.02
    conditions = [
        cd.Symmetry("xmin"),
        ball("ymin", (span, -1), 1),
        ball("ymax", (0, 1 + height), 1, translation=(0, -travel)),
    ]
    problem = sheet(cd.rectangle((10, height), (7, 1)), conditions, method=cd.Method(degree=3))
    force = YOUNG * height**3 / 4 / span**3 * travel
    for state in problem.steps([1, -0.5, 0.5]):
        expected = max(state.load, 0) * force
        assert state.reaction("ymin").force[1] == pytest.approx(
            expected, rel=2e-3, abs=1e-6 * force
        )
        assert state.stable


@pytest.mark.parametrize("control", ["load", "arc-length"])
def test_a_force_pushes_a_beam_far_down_between_rollers(control):
    """Their forces are normal to the beam, so they lean inward as it turns."""
    conditions = [
        cd.Symmetry("xmin"),
        ball("ymin", (8.3, -0.5), 0.5),
        cd.Force("xmin", total=(0, -0.08)),
    ]
    state = sheet(cd.rectangle((10, 0.5), (7, 1)), conditions, POISSON).solve(3, control=control)
    inward, upward = state.reaction("ymin").force
    assert upward == pytest.approx(0.08)
    assert -inward / upward == pytest.approx(np.tan(state.rotation_at((10, 0))[0]), rel=0.1)


@pytest.mark.parametrize("control", ["load", "arc-length"])
def test_a_heavy_strip_peels_off_a_table(control):
    """It lifts over the length 2 F / w, for its end to carry half of the lifted weight."""
    height, weight, lifted = 0.05, 1e-7, 6
    conditions = [
        cd.Symmetry("xmin"),
        plane("ymin", (0, 0), (0, 1)),
        cd.BodyForce(value=(0, -weight / height)),
        cd.Force("xmax", total=(0, weight * lifted / 2)),
    ]
    problem = sheet(cd.rectangle((10, height), (20, 1)), conditions, method=cd.Method(degree=3))
    state = problem.solve(control=control)
    rise = weight * lifted**4 / (2 * YOUNG * height**3)
    assert state.displacement_at((10, 0))[1] == pytest.approx(rise, rel=0.02)
    assert state.reaction("ymin").force[1] == pytest.approx(weight * (10 - lifted / 2))


def test_a_column_buckles_away_from_a_wall_that_it_only_touches():
    height, euler = 0.1, np.pi**2 * YOUNG * 0.1**3 / 12 / 20**2
    conditions = [
        cd.Clamp("xmin"),
        plane("ymin", (0, 0), (0, 1)),
        cd.Force("xmax", total=(-2 * euler, 0)),
    ]
    problem = sheet(cd.rectangle((10, height), (6, 1)), conditions, method=cd.Method(degree=3))
    states = list(problem.steps([0.4, 0.6], modes=1))
    assert [state.stable for state in states] == [True, False]
    assert states[1].modes[0].load == pytest.approx(0.5, rel=2e-3)


def arch(*others):
    def arched(x):
        return x + np.outer(0.6 * np.cos(x[:, 0] * np.pi / 20), [0, 1])

    conditions = [cd.Symmetry("xmin"), cd.Clamp("xmax"), cd.Force("xmin", total=(0, -0.006))]
    return sheet(cd.rectangle((10, 0.15), (10, 1), mapping=arched), [*conditions, *others])


def test_an_arch_snaps_onto_a_floor_at_the_load_that_it_snaps_at_without_one(caplog):
    floor, limits = plane("ymin", (0, -0.3), (0, 1)), []
    for problem in (arch(), arch(floor)):
        states = list(problem.steps(4, control="arc-length"))
        loads = np.array([state.load for state in states])
        limits.append(loads[np.argmax(np.diff(loads) < 0)])
    assert limits[1] == pytest.approx(limits[0], rel=1e-4)
    caplog.clear()
    for state in (states[-1], arch(floor).solve(3)):
        assert state.displacement_at((0, 0.6))[1] == pytest.approx(-0.9, abs=2e-3)
    assert f"limit load near {limits[0]:.3f}"[:-1] in caplog.text


def test_a_body_that_is_lifted_off_its_only_seat_has_no_equilibrium():
    conditions = [cd.Symmetry("xmin"), plane("ymin", (0, 0), (0, 1)), cd.BodyForce(value=(0, 1e-6))]
    with pytest.raises(cd.ConvergenceError, match=r"comes off the obstacles.*only push"):
        sheet(cd.rectangle((1, 1), (1, 1)), conditions).solve()


@pytest.mark.parametrize(
    ("obstacle", "message"),
    [
        (ball("ymax", (2.05, 1.01), 0.01, translation=(0, -0.005)), "too large for it"),
        (plane("ymax", (3.01, 0), (-1, 0), translation=(-0.03, 0)), "where it does not act"),
    ],
)
def test_what_contact_may_miss_gets_a_warning(obstacle, message, caplog):
    sheet(cd.rectangle((3, 1), (2, 2)), [cd.Clamp("xmin"), obstacle]).solve()
    assert message in caplog.text


@pytest.mark.parametrize(
    ("obstacle", "message"),
    [
        (plane("zmax", (0, 0, 0.9), (0, 0, -1)), r"0.1 deep inside.*centre to \(0, 0, 1\)"),
        (plane("zmax", (0, 0, 1), (0, 0, 1)), "normal points at the body"),
        (ball("zmax", (0.3, 0.3, 1.019), 0.02), r"0\.00(099|1).* deep inside"),
        (ball("zmax", (0.3, 0.3, 0.3), 0.01), "deep inside"),
        (ball("zmax", (0.3, 2), 1), "3D, so use a list of 3"),
        (cd.Obstacle("zmax", shape="cylinder", centre=(0, 0, 3), radius=1), "needs its axis"),
        (plane("top", (0, 0, 1), (0, 0, -1)), 'obstacle on "top"'),
    ],
)
def test_an_obstacle_that_does_not_fit_the_body_is_refused(obstacle, message):
    with pytest.raises(cd.InputError, match=message):
        cd.Problem(cd.box((1, 1, 1), (1, 1, 1)), classical(), [cd.Clamp("zmin"), obstacle])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"shape": "cone", "radius": 1}, "sphere"),
        ({"shape": "plane"}, "normal is missing"),
        ({"shape": "plane", "normal": (0, 0, 0)}, "not zero"),
        ({"shape": "plane", "normal": (0, 0, 1), "radius": 1}, "radius does not apply"),
        ({"shape": "sphere", "radius": -1}, "radius"),
    ],
)
def test_a_shape_takes_its_own_keys(keys, message):
    with pytest.raises(cd.InputError, match=message):
        cd.Obstacle("top", centre=(0, 0, 0), **keys)


def test_runs_that_cannot_work_are_refused_at_once():
    mesh, press = (
        cd.box((1, 1, 1), (1, 1, 1)),
        plane("zmax", (0, 0, 1), (0, 0, -1), translation=(0, 0, -0.1)),
    )
    with pytest.raises(cd.InputError, match='runs into the clamp on "xmin"'):
        cd.Problem(mesh, classical(), [cd.Clamp("xmin"), press]).steps()
    with pytest.raises(cd.InputError, match="Leave out solver"):
        cd.Problem(mesh, classical(), [cd.Clamp("zmin"), press]).steps(solver="iterative")
    with pytest.raises(cd.InputError, match=r"Use accuracy = 0\.001 or more"):
        cd.Problem(mesh, classical(), [cd.Clamp("zmin"), press]).steps(accuracy=1e-5)
    with pytest.raises(cd.InputError, match=r"move its centre to \(0, 0, 0\)"):
        cd.Problem(mesh, classical(), [cd.Clamp("zmin"), plane("xmax", (1, 0, 0), (1, 0, 0))])


@pytest.mark.parametrize(
    ("others", "message"),
    [
        ([ball("ymin", (0.7, -1), 1), ball("ymin", (2.2, -1), 1)], "move along x"),
        ([cd.Symmetry("xmin"), plane("ymin", (0, -0.1), (0, 1))], "move along y.*starts in touch"),
    ],
)
def test_an_obstacle_holds_only_along_its_normal_and_in_touch(others, message):
    with pytest.raises(cd.InputError, match=message):
        sheet(cd.rectangle((3, 1), (2, 1)), others)


CASE = """
[mesh]
box = { size = [2, 2, 1], cells = [1, 1, 1] }

[material]
convention = "lakes"
young = 1000
poisson = 0
coupling_number = 0.3
torsion_length = 0.01
bending_length = 0.01
polar_ratio = 1

[[conditions]]
type = "foundation"
on = "zmin"
stiffness = 1000
tangential_stiffness = 10

[[conditions]]
type = "obstacle"
on = "zmax"
shape = "plane"
centre = [0, 0, 1]
normal = [0, 0, -1]
translation = [0, 0, -0.02]
"""


def test_a_case_file_gives_the_pressure_in_its_results(tmp_path):
    (tmp_path / "press.toml").write_text(CASE)
    done = cosserat("run", "press.toml", "--output", "out", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    (contact,) = json.loads((tmp_path / "out" / "summary.json").read_text())["contacts"]
    assert contact["force"] == pytest.approx([0, 0, -40], rel=1e-4)
    assert contact["peak_pressure"] == pytest.approx(10, rel=0.05)
    assert 0 <= contact["penetration"] < 1e-5
    last = vtk_steps(tmp_path / "out")[-1][1].GetPointData()
    assert array(last, "contact_pressure").max() == pytest.approx(contact["peak_pressure"], 1e-5)


def indented(levels, output, **options):
    """Of its two cells, a third rank gets none."""
    conditions = [
        *MIRRORS,
        plane("zmin", (0, 0, 0), (0, 0, 1)),
        cd.Foundation("xmax", stiffness=300),
        ball("zmax", (0.9, 0.3, 3), 2, translation=(0.2, 0, -0.02)),
    ]
    mesh = cd.box((2, 1, 1), (2, 1, 1), cell="hexahedron")
    cd.Problem(mesh, classical(), conditions).solve(
        levels, output=output, reactions=["xmax"], **options
    )
    return json.loads(Path(output, "summary.json").read_text()) if mesh.comm.rank == 0 else None


def test_a_run_resumes_on_other_ranks(tmp_path):
    whole = indented([0.5, 1], tmp_path / "whole")
    indented([0.5], tmp_path / "parts")
    done = python(__file__, tmp_path / "parts", ranks=3)
    assert done.returncode == 0, done.stderr
    assert "Resuming after step 1" in done.stdout + done.stderr
    parts = indented([0.5, 1], tmp_path / "parts", resume=True)  # with no step left to do
    assert parts["stored_energy"] == pytest.approx(whole["stored_energy"], rel=1e-5)
    bed = whole["reactions"]["xmax"]["force"]
    assert parts["reactions"]["xmax"]["force"] == pytest.approx(bed, rel=1e-3)
    for ours, theirs in zip(parts["contacts"], whole["contacts"], strict=True):
        assert ours["force"][2] == pytest.approx(theirs["force"][2], rel=1e-4)
        assert ours["peak_pressure"] == pytest.approx(theirs["peak_pressure"], rel=1e-2)


if __name__ == "__main__":
    indented([0.5, 1], sys.argv[1], resume=True)
