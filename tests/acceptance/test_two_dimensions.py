"""Plane strain and plane stress, against 3D slabs and exact solutions, and through whole runs."""

import json
import sys
from pathlib import Path

import numpy as np
import planar
import pytest
import ufl
from scipy.optimize import brentq

import cosserat_dolfinx as cd
from cosserat_dolfinx.cli import main
from cosserat_dolfinx.inputs.method import method_on
from cosserat_dolfinx.inputs.section import Section
from cosserat_dolfinx.system.capacity import tangent_size
from cosserat_dolfinx.system.model import Model

from helpers.cases import LAM, MU, paper_material, python

SIDES = ("xmin", "xmax", "ymin", "ymax")
TILT = np.array([[0.8, 0.6], [-0.6, 0.8]])


def tilted(x):
    return np.column_stack([x[:, :2] @ TILT, x[:, 2:]])


def loaded_block(dim):
    """Two materials under every load and support. The mirror is oblique."""
    shape = {"mapping": tilted, "order": 1}
    if dim == 2:
        mesh, options = cd.rectangle((2, 1), (4, 2), **shape), {"plane": "strain", "thickness": 0.5}
    else:
        mesh, options = cd.box((2, 1, 0.5), (4, 2, 1), cell="hexahedron", **shape), {}
    mesh = mesh.with_volume("near", lambda x: x[:, :2] @ TILT[0] < 1)
    mesh = mesh.with_volume("far", lambda x: x[:, :2] @ TILT[0] > 1)
    pin = mesh.with_point if dim == 2 else mesh.with_curve
    mesh = pin("corner", lambda x: np.isclose(x[:, :2], (2, 1) @ TILT).all(axis=1))

    def couple(value):
        return value if dim == 2 else (0, 0, value)

    def wind(x, load):
        return load * np.column_stack([x[:, 1], -(x[:, 0] ** 2), 0 * x[:, 0]])[:, :dim]

    conditions = [
        cd.Symmetry("ymin"),
        cd.RigidMotion("xmin", translation=(*0.1 * TILT[0], 0)[:dim]),
        cd.Force("corner", total=(2, 3, 0)[:dim]),
        cd.Force("xmax", total=(30, 10, 0)[:dim]),
        cd.Traction("ymax", value=(20, -5, 0)[:dim], follower=True),
        cd.Traction("ymax", value=wind),
        cd.Pressure("ymax", value=40),
        cd.Moment("xmax", total=couple(9)),
        cd.CoupleTraction("ymax", value=couple(-4)),
        cd.BodyForce("far", value=wind),
        cd.BodyCouple(value=couple(15)),
        *(cd.Symmetry(face) for face in ("zmin", "zmax") if dim == 3),
    ]
    materials = {"near": paper_material(1e4), "far": paper_material(0.5, 0.3)}
    return cd.Problem(mesh, materials, conditions, **options)


def test_plane_strain_is_the_slab_between_mirrors():
    problem = loaded_block(2)
    flat, solid = problem.solve(), loaded_block(3).solve()
    assert problem.unknowns == 3 * 9 * 5
    assert flat.statistics.newton_iterations == solid.statistics.newton_iterations
    assert flat.energy_in("far") == pytest.approx(solid.energy_in("far"), rel=1e-7)
    assert flat.estimated_error == pytest.approx(solid.estimated_error, rel=0.2)

    point = (1.7, 0.3) @ TILT
    found, expected = flat.at(point), solid.at((*point, 0.1))
    assert found.displacement == pytest.approx(expected.displacement[:2], rel=1e-7)
    assert found.rotation == pytest.approx(expected.rotation[2:], rel=1e-7)
    assert found.cauchy_stress == pytest.approx(expected.cauchy_stress, abs=1e-5)
    assert found.couple_stress == pytest.approx(expected.couple_stress, abs=1e-5)
    for group in ("xmin", "ymin"):
        force, moment, _ = solid.reaction(group)
        assert flat.reaction(group).force == pytest.approx(force[:2], rel=1e-7)
        assert flat.reaction(group).moment == pytest.approx(moment[2:], rel=1e-7)
    for name, shape in {"displacement": (2,), "rotation": (1,)}.items():
        assert getattr(flat, name).ufl_shape == flat.field(name).ufl_shape == shape


@pytest.fixture(scope="module")
def plate():
    return planar.plate(2)


@pytest.mark.parametrize(("ratio", "plane"), [(1, "strain"), (1e4, "strain"), (1, "stress")])
def test_the_hole(plate, ratio, plane):
    assert abs(planar.hole(plate, ratio, plane)[1]) < 0.005


@pytest.mark.parametrize("ratio", [1, 1e4])
def test_the_layer_and_the_ring(ratio):
    assert abs(planar.layer(planar.strip(2, 1, (1, 2)), ratio)[1]) < 1e-4
    assert abs(planar.ring(planar.strip(2, 20, (10, 1)), ratio)[1]) < 1e-3


def test_triangles_default_to_regge_and_take_gamma_spin():
    mesh = cd.rectangle((1, 1), (4, 4), cell="triangle", origin=(0, -0.5))
    assert (
        cd.Problem(mesh, paper_material(), [cd.Clamp(1)], plane="strain").method.coupling == "regge"
    )
    assert abs(planar.layer(mesh, method=cd.Method(coupling="gamma-spin"))[1]) < 0.005


@pytest.mark.parametrize(("lam", "stretches"), [(LAM, (0.7, 0.9)), (5e3 * MU, (2.5, 2.0))])
def test_a_neo_hooke_sheet_takes_the_thickness_that_frees_its_faces(lam, stretches):
    a, b = stretches
    rubber = cd.Material.dislocation(mu=MU, lam=lam, mu_c=10 * MU, alpha=(1, 1, 1), length=1)
    conditions = [cd.Symmetry("xmin"), cd.Symmetry("ymin")]
    conditions += [cd.Displacement("xmax", x=a - 1), cd.Displacement("ymax", y=b - 1)]
    mesh = cd.rectangle((1, 1), (2, 2))
    state = cd.Problem(mesh, rubber.neo_hooke(), conditions, plane="stress", thickness=0.1).solve()

    c = brentq(lambda c: MU * (c**2 - 1) + lam * np.log(a * b * c), 1e-3, 10, xtol=1e-15)
    J, fields = a * b * c, state.at((0.3, 0.6))
    energy = MU / 2 * (a**2 + b**2 + c**2 - 3) - MU * np.log(J) + lam / 2 * np.log(J) ** 2
    stresses = MU * (np.array([a, b, c]) ** 2 - c**2) / J
    assert fields.strain[2, 2] == pytest.approx(c - 1, rel=1e-8)
    assert fields.cauchy_stress == pytest.approx(np.diag(stresses), abs=1e-7 * MU)
    assert state.stored_energy == pytest.approx(0.1 * energy, rel=1e-8)
    assert state.reaction("xmax").force[0] == pytest.approx(0.1 * b * c * stresses[0], rel=1e-7)


def entangled(e, K):
    """Its thickness depends on the curvature too, and on the strain in no simple way."""
    swelling = ufl.exp(ufl.tr(e)) - 1 + 0.5 * K[2, 0] + e[0, 1]
    return ufl.inner(e, e) + 2 * swelling**2 + e[2, 2] ** 4 + ufl.inner(K, K)


@pytest.mark.parametrize(
    ("cell", "method"),
    [
        ("triangle", cd.Method(degree=3)),
        ("triangle", cd.Method(coupling="gamma-spin", degree=3)),
        ("quadrilateral", cd.Method(coupling="standard", degree=3, rotation_degree=2)),
    ],
)
def test_the_tangent_in_plane_stress_is_the_derivative_of_the_forces(cell, method):
    mesh = cd.rectangle((2, 1), (2, 1), cell=cell, mapping=lambda x: x + 0.1 * np.sin(x[:, ::-1]))
    conditions = [cd.Clamp("xmin"), cd.Pressure("ymax", value=0.3), cd.BodyCouple(value=0.2)]
    method = method_on(method, cd.element.shapes.SHAPES[cell])
    model = Model(mesh, cd.Material.custom(entangled), conditions, method, Section("stress", 0.3))
    equations, basis = model.equations, model.equations.basis
    pose, step = np.random.default_rng(0).normal(size=(2, len(basis.held)))
    at = model.body.at_rest.moved(basis.by_node.motion(0.01 * pose))

    matrix = equations.create_matrix()
    equations.assemble_tangent(matrix, at, 1.0)
    assert (matrix.size[0], matrix.getInfo()["nz_used"]) == tangent_size(mesh, method)
    predicted = (basis.by_node.matrix(matrix, None) @ basis.vector(step)).array
    ahead, behind = (
        basis.by_node.forces(
            equations.residual(at.moved(basis.by_node.motion(h * step)), 1.0).forces
        )
        for h in (1e-6, -1e-6)
    )
    assert np.abs((ahead - behind) / 2e-6 - predicted).max() < 1e-7 * np.abs(predicted).max()


def test_a_states_energy_ignores_later_changes_to_what_the_users_function_refers_to():
    factors = [1]
    material = cd.Material.custom(lambda e, K: factors[-1] * entangled(e, K))
    state = square(cd.Force("xmax", total=(1e-4, 0)), material=material).solve(estimate=False)
    factors.append(2)
    moved = state.displacement_at((1, 0.5))[0]
    assert state.stored_energy == pytest.approx(1e-4 * moved / 2, rel=0.1)


def test_a_sheet_that_would_lose_all_thickness_does_not_converge():
    conditions = [cd.Displacement(side, value=lambda x, load: 2 * load * x) for side in SIDES]
    problem = cd.Problem(cd.rectangle((1, 1), (1, 1)), paper_material(), conditions, plane="stress")
    with pytest.raises(cd.ConvergenceError, match=r"0\.58.* inside out"):  # at 7/12
        problem.solve(stability=False)


@pytest.mark.parametrize(("plane", "modulus"), [("stress", 1200), ("strain", 1200 / 0.91)])
def test_a_column_buckles_at_eulers_load(plane, modulus):
    euler = np.pi**2 * modulus * 2 / 12 / (4 * 100**2)
    conditions = [cd.Clamp("xmin"), cd.Force("xmax", total=(-euler, 0))]
    mesh, method = cd.rectangle((100, 1), (10, 1)), cd.Method(degree=3)
    options = {"plane": plane, "thickness": 2, "method": method}
    states = cd.Problem(mesh, paper_material(1, 0), conditions, **options).steps(
        [0.9, 1.1], modes=1
    )
    before, after = states
    assert (before.stable, after.stable, after.modes[0].estimated) == (True, False, False)
    assert after.modes[0].load == pytest.approx(1, rel=0.005)


def test_a_moment_has_a_potential_and_arc_length_follows_it():
    stiffness = 1200 / 12 + MU  # E I + 4 μ l_b² A
    conditions = [cd.Clamp("xmin"), cd.Moment("xmax", total=stiffness / 200)]
    mesh = cd.rectangle((200, 1), (8, 1))
    problem = cd.Problem(mesh, paper_material(1e4), conditions, plane="stress")
    state = problem.solve(2, control="arc-length")
    assert state.stable is True
    tip = 200 * np.array([np.sin(1) - 1, 1 - np.cos(1)])
    assert state.displacement_at((200, 0.5)) == pytest.approx(tip, rel=0.005)


def test_accuracy_refines_at_the_hole():
    mesh, probes = planar.plate(2, size=1.5), {"edge": (0, 1)}
    conditions = [cd.Symmetry("xmin"), cd.Symmetry("ymin"), cd.Traction("xmax", value=(1e-3, 0))]
    problem = cd.Problem(mesh, paper_material(1, 0), conditions, plane="stress")
    errors = [
        abs(problem.solve(probes=probes, **options).at((0, 1)).cauchy_stress[0, 0] / 3e-3 - 1)
        for options in ({}, {"accuracy": 0.01})
    ]
    assert errors[1] < 0.01 < 0.05 < errors[0]


def test_accuracy_resolves_a_boundary_layer_on_quadrilaterals():
    conditions = [cd.Displacement(end, y=0) for end in ("xmin", "xmax")]
    conditions += [cd.Clamp("ymin"), cd.RigidMotion("ymax", translation=(1e-6, 0))]
    mesh = cd.rectangle((1, 1), (1, 1))
    problem = cd.Problem(mesh, paper_material(10, 0.04), conditions, plane="strain")
    N = np.sqrt(10 / 11)
    exact = 1e-6 * MU / (1 - 0.04 * N * np.tanh(N / 0.04))
    coarse, fine = (problem.solve(reactions="ymax", accuracy=each) for each in (None, 0.002))
    error = coarse.reaction("ymax").force[0] / exact - 1
    assert error / 3 < coarse.estimated_error < 3 * error
    assert fine.reaction("ymax").force[0] == pytest.approx(exact, rel=0.002)


CASE = """
[mesh]
rectangle = { size = [4, 1], cells = [4, 1], cell = "triangle" }
plane = "stress"
thickness = 0.2
points = { pin = [4, 1] }
surfaces = { half = { y = 1, x = [2, 4] } }

[material]
convention = "dislocation"
mu = 400
lam = 600
mu_c = 400
alpha = [1, 1, 1]
length = 0.5

[[conditions]]
type = "rigid_motion"
on = "xmin"
angle = 1
centre = [0, 0.5]

[[conditions]]
type = "force"
on = "half"
total = [1, -2]

[[conditions]]
type = "moment"
on = "xmax"
total = 0.5

[output]
probes = { tip = [4, 1] }
reactions = ["xmin"]
"""


@pytest.fixture
def case(tmp_path):
    (path := tmp_path / "sheet.toml").write_text(CASE)
    return str(path)


def test_a_case_file_is_checked_refined_and_drawn(case, tmp_path, capsys):
    assert main(["check", case]) == 0
    assert "from (0, 0) to (4, 1)" in (shown := capsys.readouterr().out)
    assert "plane stress, thickness 0.2" in shown
    assert main(["run", case, "--refine", "mesh"]) == 0
    results = tmp_path / "results" / "sheet"
    summary = json.loads((results / "summary.json").read_text())
    assert summary["reactions"]["xmin"]["force"] == pytest.approx([-1, 2])
    assert len(summary["probes"]["tip"]["rotation"]) == 1
    assert summary["inputs"]["conditions"][1]["total"] == [1, -2]
    header = (results / "history.csv").read_text().splitlines()[0]
    assert "tip.displacement.x,probes.tip.displacement.y,probes.tip.rotation.z," in header
    assert 0 < json.loads((results / "comparison.json").read_text())["largest_change"] < 0.05
    assert all(picture.stat().st_size > 10_000 for picture in cd.plot(results))
    assert main(["run", case, "--resume", "--set", "mesh.plane=strain"]) == 2
    assert 'plane was "stress" and is now "strain"' in capsys.readouterr().err


def run_block(folder, steps):
    options = {"probes": {"inside": (1.7, 0.3) @ TILT}, "reactions": ["xmin", "ymin"]}
    loaded_block(2).solve(steps, output=folder, resume=True, **options)


def test_a_run_resumes_on_other_ranks(tmp_path):
    parts, whole = folders = tmp_path / "parts", tmp_path / "whole"
    run_block(parts, [0.5])
    run_block(whole, [0.5, 1])
    done = python(__file__, parts, ranks=3)
    assert done.returncode == 0, done.stderr
    resumed, undisturbed = (
        np.genfromtxt(folder / "history.csv", delimiter=",", skip_header=1) for folder in folders
    )
    assert resumed[:, 4:] == pytest.approx(undisturbed[:, 4:], rel=1e-7)


def square(*conditions, material=None, **options):
    mesh, options = cd.rectangle((1, 1), (1, 1)), {"plane": "strain"} | options
    return cd.Problem(
        mesh, material or paper_material(), [cd.Clamp("xmin"), *conditions], **options
    )


def cube(*conditions, **options):
    mesh = cd.box((1, 1, 1), (1, 1, 1))
    return cd.Problem(mesh, paper_material(), [cd.Clamp("xmin"), *conditions], **options)


def slanted_fibres(e, K):
    fibre = ufl.as_vector([0.6, 0, 0.8])
    return ufl.inner(e, e) + ufl.dot(fibre, e * fibre) ** 2 + ufl.inner(K, K)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: square(plane=None), 'The mesh is 2D, so say .* plane = "strain"'),
        (lambda: square(plane="stres"), 'Did you mean "stress"'),
        (lambda: square(thickness=0), "thickness = 0: use a number above"),
        (lambda: cube(plane="strain"), "for 2D meshes, and this mesh is 3D"),
        (lambda: cube(thickness=2), "for 2D meshes"),
        (
            lambda: square(cd.Force("xmax", total=(0, 1, 0))),
            'force on "xmax": total.* 2D, so use 2',
        ),
        (lambda: square(cd.Moment("xmax", total=(0, 0, 1))), "2D, so use one number"),
        (lambda: square(cd.Displacement("xmax", z=0)), "has no z"),
        (lambda: square(cd.Rotation("xmax", angle=1, axis=(0, 1, 0))), "Leave out axis"),
        (lambda: square().solve(probes={"a": (0, 0, 0)}), '"a" at .* 3 coordinates.* x and y'),
        (lambda: square(cd.BodyForce(value=lambda x, _: [0, 1, 0])).solve(), r"Return \(\d+, 2\)"),
        (lambda: cube(cd.Force("xmax", total=(0, 1))), "3D, so use a list of 3"),
        (lambda: cube(cd.Moment("xmax", total=1)), "3D, so use a list of 3"),
        (lambda: cube(cd.Rotation("xmax", angle=1)), "needs an axis"),
        (lambda: cube().solve(probes={"a": (0, 0)}), "Give x, y and z"),
        (lambda: square(material=paper_material().chiral(9)), "chiral material cannot stay in"),
        (
            lambda: square(material=cd.Material.custom(slanted_fibres)),
            "slanted_fibres.* cannot stay",
        ),
        (lambda: square().solve(solver="iterative"), "iterative solver is for 3D"),
        (lambda: square(method=cd.Method(coupling="gamma-spin")), "not work on quadrilaterals"),
    ],
)
def test_bad_input_is_refused(make, message):
    with pytest.raises(cd.InputError, match=message):
        make()


def test_a_free_motion_in_the_plane_is_refused():
    mesh, rollers = cd.rectangle((1, 1), (1, 1)), [cd.Displacement("ymin", y=0)]
    with pytest.raises(cd.InputError, match="free to move along x"):
        cd.Problem(mesh, paper_material(), rollers, plane="stress")


if __name__ == "__main__":
    run_block(Path(sys.argv[1]), [0.5, 1])
