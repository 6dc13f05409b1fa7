"""Constants and axes that vary over the body, against exact solutions."""

import json
import re

import dolfinx
import numpy as np
import pytest
import ufl
from mpi4py import MPI
from pytest import approx
from scipy.integrate import solve_bvp
from scipy.optimize import brentq

import cosserat_dolfinx as cd
from cosserat_dolfinx.runtime.compilation import c_library

from helpers.bodies import shuffled_bar
from helpers.cases import cosserat, python
from helpers.logs import warnings_in

LENGTHS = {"torsion_length": 0.1, "bending_length": 0.1, "polar_ratio": 1.1}
PULL = 20.0
SAME = np.eye(9).reshape(3, 3, 3, 3)
SWAPPED = SAME.swapaxes(2, 3)


def foam(**changes):
    return cd.Material.lakes(
        **{"young": 100, "poisson": 0, "coupling_number": 0.5} | LENGTHS | changes
    )


def pulled(mesh, material, **options):
    """With ν = 0 the strain is PULL/E, at any size."""
    traction = cd.Traction("xmax", value=PULL * np.eye(mesh.dimension)[0])
    plane = "stress" if mesh.dimension == 2 else None
    return cd.Problem(mesh, material, [cd.Clamp("xmin"), traction], plane=plane, **options)


def tip(state, length=2):
    return state.displacement_at([length, 0.5, 0.5][: state.mesh.dimension])[0]


def strip(count=4, **options):
    return cd.rectangle((2, 1), (count, 1), **options)


def falling(x):
    """The strain is linear, so quadratic elements are exact: the tip moves by 0.8."""
    return 100 / (1 + x[:, 0])


def stepped(x):
    return np.where(x[:, 0] < 1, 100.0, 400.0)


def test_a_graded_bar_is_exact_at_probes_and_in_fields():
    state = pulled(shuffled_bar(mapping=lambda x: x), foam(young=falling)).solve()
    x = np.array([[0, 0, 0], [0.3, 0.2, 0.9], [1, 1, 0.5], [2, 0.6, 1]])
    fields = state.at(x)
    assert fields.displacement[:, 0] == approx(0.2 * (x[:, 0] + x[:, 0] ** 2 / 2), abs=1e-8)
    assert fields.stress[:, 0, 0] == approx(PULL, rel=1e-7)
    assert state.field("stress").x.array[::9] == approx(PULL, rel=1e-7)
    assert state.stored_energy == approx(PULL * 0.8 / 2)
    assert state.estimated_error < 1e-3


def test_the_estimate_of_a_graded_bar_is_near_its_error():
    exact = PULL / 100 * (1 - np.exp(-3)) / 1.5
    for count in (2, 4):
        state = pulled(strip(count), foam(young=lambda x: 100 * np.exp(1.5 * x[:, 0]))).solve()
        assert 0.5 < state.estimated_error / (1 - tip(state) / exact) < 4


def test_a_graded_sheared_layer_follows_its_differential_equation():
    def constants(y):
        return 1 + 3 * y**2, 2 - y, 0.1 + 0.2 * y  # μ, μc and l_b

    def slopes(y, unknowns):
        (_, turn, couple, shear), (mu, mu_c, length) = unknowns, constants(y)
        du = (shear - 2 * mu_c * turn) / (mu + mu_c)
        return np.array([du, couple / (4 * mu * length**2), 2 * mu_c * (du + 2 * turn), 0 * y])

    y = np.linspace(0, 1, 50)
    exact = solve_bvp(
        slopes, lambda a, b: np.r_[a[:2], b[:2] - (1, 0)], y, np.zeros((4, 50)), tol=1e-9
    ).sol
    mu, mu_c, length = (lambda x, n=n: constants(x[:, 1])[n] for n in range(3))
    layer = cd.Material.dislocation(mu=mu, lam=1, mu_c=mu_c, alpha=(4, 4, 1), length=length)
    sides = [cd.Displacement(side, y=0) for side in ("xmin", "xmax")]
    grips = [cd.Clamp("ymin"), cd.RigidMotion("ymax", translation=(1e-7, 0))]
    mesh, method = cd.rectangle((1, 1), (1, 8)), cd.Method(degree=3)
    state = cd.Problem(mesh, layer, sides + grips, plane="strain", method=method).solve()
    fields = state.at([0.5, 0.3])
    assert [fields.displacement[0], fields.rotation[0]] == approx(1e-7 * exact(0.3)[:2], rel=1e-4)
    assert state.reaction("ymax").force[0] == approx(1e-7 * exact(1)[3], rel=1e-5)


def wound(strain, wryness, *, fibres, **matrix):
    return foam().energy(strain, wryness, **matrix) + fibres / 2 * strain[1, 1] ** 2


def hoops(x):
    c, s = x.T / np.hypot(*x.T)
    return np.moveaxis([[c, -s], [s, c]], 2, 0)


def test_a_wound_tube_follows_lekhnitskii():
    """With E_θ = 9 E_r and ν = 0, u = A r³ + B/r³."""
    fibres = cd.Material.custom(wound, fibres=800, **foam().parameters)
    ring = cd.rectangle(
        (1, np.pi / 2),
        (6, 4),
        origin=(1, 0),
        order=3,
        mapping=lambda p: p[:, :1] * np.column_stack([np.cos(p[:, 1]), np.sin(p[:, 1])]),
    )
    conditions = [cd.Symmetry("ymin"), cd.Symmetry("ymax"), cd.Pressure("xmin", value=1e-5)]
    A, B = np.linalg.solve([[300, -300], [300 * 2**2, -300 / 2**4]], [-1e-5, 0])
    quarter_turn, options = [[0, -1], [1, 0]], {"plane": "stress", "method": cd.Method(degree=3)}
    for material in (
        fibres.oriented(hoops),
        fibres.oriented(quarter_turn).oriented(lambda x: (hoops(x) @ quarter_turn).round(12)),
    ):
        fields = cd.Problem(ring, material, conditions, **options).solve().at([0.72, 0.96])
        u, hoop = A * 1.2**3 + B / 1.2**3, np.array([-0.8, 0.6, 0])
        assert fields.displacement == approx(u * np.array([0.6, 0.8]), rel=1e-3)
        assert hoop @ fields.stress @ hoop == approx(900 * u / 1.2, rel=3e-3)

    def tilted(x):
        return cd.so3.exp(np.outer(x[:, 0], [0.3, 0, 0]))

    for axes, words in [
        (tilted, "cannot stay in the plane"),
        (lambda x: hoops(x) * (1 + 0.1 * (x[:, 0] > 1.9))[:, None, None], "rotation matrix.*point"),
        (lambda x: hoops(x)[..., ::-1], "left-handed"),
    ]:
        with pytest.raises(cd.InputError, match=words):
            cd.Problem(ring, fibres.oriented(axes), conditions, **options)
    with pytest.raises(cd.InputError, match=r"not stable.*point \(2, 0\), where fibres = -1"):
        weak = cd.Material.custom(wound, fibres=lambda x: -55 * x[:, 0], **foam().parameters)
        cd.Problem(ring, weak, conditions, **options)


VOIGT = np.diag([100, 80, 60, 30, 20, 10.0]) + 20 * np.outer(*[np.arange(6) < 3] * 2)
CRYSTAL = {"poisson": 0.2, "shear": 20, "coupling_number": 0.5} | LENGTHS
WOOD = {f"{name}_{ij}": x for name, x in [("poisson", 0.1), ("shear", 30)] for ij in (12, 13, 23)}
KINDS = {  # of a number from 0 to 1
    "eringen": lambda t: cd.Material.eringen(50, 30 + 20 * t, 40 * t + 5, 1, t / 2, 1),
    "dislocation": lambda t: cd.Material.dislocation(50, 30, 20, (1, 1 + t, 1), 0.1 + t),
    "classical": lambda t: cd.Material.classical(100 + 50 * t, 0.49 * t).neo_hooke(),
    "chiral": lambda t: foam(torsion_length=0.5, bending_length=0.5).chiral(10 * t),
    "hyperfoam": lambda t: foam(young=100 + 50 * t).hyperfoam([4 + 4 * t, -2], [1, t]),
    "linear": lambda t: cd.Material.linear(np.multiply.outer(1 + t, VOIGT)),
    "cubic": lambda t: cd.Material.cubic(100 + 200 * t, **CRYSTAL).chiral(t / 10),
    "orthotropic": lambda t: cd.Material.orthotropic(
        young_1=300, young_2=100 + 50 * t, young_3=80, **WOOD
    ).oriented(cd.so3.exp(np.multiply.outer(t, [0.3, 0.5, 0.4]))),
}


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_by_cell_is_the_same_as_by_region(kind):
    bar, make = cd.voxels(np.array([[[1]], [[2]]])), KINDS[kind]
    regions = {"1": make(np.float64(0)), "2": make(np.float64(1))}
    expected, found = (
        pulled(bar, each).solve() for each in (regions, make(np.array([[[0.0]], [[1]]])))
    )
    assert found.displacement.x.array == approx(expected.displacement.x.array, abs=1e-9)
    assert found.at([1.5, 0.2, 1]).stress == approx(expected.at([1.5, 0.2, 1]).stress, abs=1e-6)
    assert found.statistics.newton_iterations == expected.statistics.newton_iterations


def test_a_bar_of_graded_modulus_and_density_has_the_frequency_of_its_equation():
    """If E and ρ go as e^(2x), u = e^(−x) sin kx with ω² = (1 + k²) E/ρ and tan 2k = k."""
    k = brentq(lambda k: np.tan(2 * k) - k, 1.6, 2.3)
    bar = foam(young=lambda x: 100 * np.exp(2 * x[:, 0]))
    bar = bar.with_inertia(density=lambda x: 4 * np.exp(2 * x[:, 0]))
    conditions = [cd.Clamp("xmin"), cd.Symmetry("ymin"), cd.Symmetry("ymax")]
    mesh, method = cd.rectangle((2, 0.1), (6, 1)), cd.Method(degree=3)
    modes = cd.Problem(mesh, bar, conditions, plane="stress", method=method).vibrations(2)
    assert 2 * np.pi * modes[1].frequency == approx(5 * np.hypot(1, k), rel=1e-4)


def function_on(domain, element, values):
    function = dolfinx.fem.Function(dolfinx.fem.functionspace(domain, element))
    function.interpolate(lambda x: values(x.T))
    return function


def foreign(counts, kind="triangle", width=2):
    cell = dolfinx.mesh.CellType[kind]
    return dolfinx.mesh.create_rectangle(MPI.COMM_WORLD, [[0, 0], [width, 1]], counts, cell)


def steps_in_every_form():
    mesh, other, grey = strip(2), foreign([2, 1]), np.array([[100, np.nan], [400, np.nan]])
    yield mesh, stepped
    yield mesh, grey[:, 0]
    yield strip(2, cell="triangle"), grey[:, :1]
    yield cd.voxels(np.isfinite(grey)), grey
    yield mesh, function_on(mesh.domain, ("DG", 0), stepped)
    yield cd.Mesh.from_dolfinx(other), function_on(other, ("DG", 0), stepped)
    yield mesh, function_on(foreign([6, 5]), ("DG", 0), stepped)


def test_a_step_at_faces_is_exact_in_every_form_and_after_refining(caplog):
    for mesh, young in steps_in_every_form():
        comparison = pulled(mesh, foam(young=young)).compare_refined("mesh")
        for state in (comparison.original, comparison.refined):
            assert tip(state) == approx(0.25)
            assert state.field("stress").x.array[::9] == approx(PULL)
            assert state.estimated_error < 1e-9
    assert not warnings_in(caplog)


def test_a_function_of_another_mesh_is_taken_by_position():
    def softness(x):
        return 100 + 30 * x[:, 0] * x[:, 1]

    expected = tip(pulled(strip(), foam(young=softness)).solve())
    for domain in (foreign([3, 5]), foreign([1, 1], "quadrilateral")):
        young = function_on(domain, ("Lagrange", 2), softness)
        assert tip(pulled(strip(), foam(young=young)).solve()) == approx(expected, rel=1e-9)
    with pytest.raises(cd.InputError, match=r"young: the point .* outside the mesh"):
        pulled(strip(), foam(young=function_on(foreign([2, 2], width=1), ("DG", 0), softness)))


def test_values_follow_the_order_of_a_file_whose_groups_alternate(tmp_path):
    nodes = [f"{2 * i + j + 1} {i} {j} 0" for i in range(4) for j in range(2)]
    rings = [f"{2 * i + 1} {2 * i + 3} {2 * i + 4} {2 * i + 2}" for i in (2, 0, 1)]
    rows = [f"{n} 3 2 {group} 1 {ring}" for n, group, ring in zip("123", "212", rings)]
    msh = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat", "$Nodes", "8", *nodes, "$EndNodes"]
    (tmp_path / "a.msh").write_text("\n".join([*msh, "$Elements", "3", *rows, "$EndElements\n"]))
    cards = ["*Node", *(node.replace(" ", ",") for node in nodes)]
    for n, kind, ring in zip("123", ["CPS4", "CPS4R", "CPS4"], rings):
        cards += [f"*Element, type={kind}", f"{n} {ring}".replace(" ", ",")]
    (tmp_path / "a.inp").write_text("\n".join(cards))
    for name in ("a.msh", "a.inp"):
        state = pulled(cd.read_mesh(tmp_path / name), foam(young=np.array([400, 100, 200]))).solve()
        assert [tip(state, x) for x in (1, 2, 3)] == approx([0.2, 0.3, 0.35])


def test_an_accuracy_keeps_the_values_of_each_voxel():
    young = np.array([[100.0, 300], [500, 50]])
    labels = {str(n + 1): foam(young=value) for n, value in enumerate(young.ravel())}
    mesh = cd.voxels(np.array([[1, 2], [3, 4]]), spacing=(1, 0.5))
    found = pulled(mesh, foam(young=young)).solve(accuracy=0.01)
    assert len(found.mesh.cells()) > 4
    expected = pulled(found.mesh, labels, method=found.method).solve()
    assert found.stored_energy == approx(expected.stored_energy, rel=1e-6)


def test_a_jump_inside_a_cell_is_warned_of_and_estimated(caplog):
    problem = pulled(strip(3), foam(young=stepped))
    assert re.search(r"young jumps inside 1 cell, as near the point \((1|0.99)", caplog.text)
    state = problem.solve()
    assert 0.7 < state.estimated_error / (1 - tip(state) / 0.25) < 2
    assert tip(problem.solve(accuracy=0.01)) == approx(0.25, rel=0.01)
    caplog.clear()
    pulled(strip(3), foam(young=lambda x: 10 + 100 * np.sqrt(x[:, 0])))
    assert not warnings_in(caplog)


def test_each_cell_gets_the_filters_of_its_own_moduli():
    """One set for both would lock the rubbery half."""
    mesh, poisson = cd.rectangle((8, 1), (4, 1)), np.array([0.0, 0.4999, 0.4999, 0])
    mesh = mesh.with_volume("in", lambda x: abs(x[:, 0] - 4) < 2)
    mesh = mesh.with_volume("out", lambda x: abs(x[:, 0] - 4) > 2)
    conditions = [cd.Clamp("xmin"), cd.Force("xmax", total=(0, 0.05))]
    found, expected = (
        cd.Problem(mesh, material, conditions, plane="strain").solve().stored_energy
        for material in (foam(poisson=poisson), {"in": foam(poisson=0.4999), "out": foam()})
    )
    assert found == approx(expected, rel=1e-9)


@pytest.mark.parametrize(("C", "D"), [((SAME + SWAPPED) / 2, 0 * SAME), (SAME, None)])
def test_the_values_of_a_tensor_tell_whether_it_is_classical(C, D):
    problem = pulled(strip(), cd.Material.linear(lambda x: np.multiply.outer(falling(x), C), D))
    assert problem.unknowns == pulled(strip(), cd.Material.linear(C, D)).unknowns
    assert tip(problem.solve()) == approx(0.8)


def test_new_values_compile_nothing_and_an_old_state_keeps_its_own(monkeypatch, caplog):
    slope = 1

    def young(x):
        return 100 / (1 + slope * x[:, 0])

    first = pulled(strip(), foam(young=young)).solve()
    assert first.stored_energy
    monkeypatch.setattr(c_library, "_build", lambda *_: pytest.fail("it compiles"))
    slope = 2
    assert pulled(strip(), foam(young=young)).solve().stored_energy == approx(12, rel=1e-3)
    assert first.at([1.25, 0.5]).stress[0, 0] == approx(PULL, rel=1e-3)
    assert "has changed since the problem was made" in caplog.text


@pytest.mark.parametrize(
    ("material", "words"),
    [
        (
            lambda: foam(young=lambda x: 1.99 - x[:, 0]),
            r"above 0. That is at the point \(2, .*young = -0.00999",
        ),
        (
            lambda: foam(poisson=np.array([0, 0, 0.5, 0])),
            r"Poisson's ratio .* point \(1\.\d+, .* where poisson = 0.5",
        ),
        (lambda: foam(young=np.array([1, np.nan, 1, 1])), r"young is nan at the point \(0\.\d"),
        (  # at neither constant's own extreme
            lambda: foam(
                torsion_length=np.array([0.1, 0.5, 0.9, 0.6]),
                bending_length=np.array([0.1, 0.2, 0.9, 0.7]),
            ),
            "l_t may not exceed 2 l_b, but torsion_length = 0.5",
        ),
        (
            lambda: cd.Material.dislocation(
                np.array([1, 2, 9, 5]), np.array([0, -2, -3, 1]), 1, (1, falling, 1), 1
            ),
            "lam = -2 gives no positive bulk",
        ),
        (lambda: foam(poisson=lambda x: 0.3 - x[:, 0] / 5).neo_hooke(), "no lower bound.*point"),
        (
            lambda: cd.Material.linear(VOIGT + np.multiply.outer([0, 1, 0, 0], np.eye(6, k=1))),
            r"C is not symmetric.* point \(0\.[5-9]",
        ),
        (
            lambda: cd.Material.cubic(np.array([1, 2, 3, 4]), np.array([0, 0.6, 0.7, 0.1]), 1),
            "not stable.* poisson = 0.7",
        ),
        (lambda: foam(young=np.ones(5)), r"shape \(5,\).* \(4,\) or \(4, 1\)"),
        (lambda: foam(young=lambda x: 1 + x[0]), r"returned the shape \(2,\).*one point a row"),
        (lambda: foam(young=lambda x: 1 + np.linalg.norm(x)), "depends on the other points"),
        (lambda: foam(young=lambda x: 1 + x[:, 0] / x.max()), "depends on the other points"),
        (
            lambda: cd.Material.linear(np.multiply.outer([1, 1, 2, 2], SAME) + SWAPPED),
            "classical in some",
        ),
        (lambda: foam(young=lambda x: x), "young = .*use a number"),
        (lambda: foam(young=lambda x: x[:, 2]), "young: the function <lambda> raised IndexError"),
        (lambda: foam(young=lambda x, load: 1), "function of one argument"),
        (lambda: foam(young=ufl.as_ufl(1.0)), "interpolate the UFL expression"),
        (lambda: foam(young=falling, poisson=1), "poisson = 1"),
        (lambda: foam(young=falling).shear_modulus, "young varies"),
    ],
)
def test_bad_values_are_refused(material, words):
    with pytest.raises(cd.InputError, match=words):
        pulled(strip(), material())


def test_a_resume_refuses_other_values(tmp_path):
    def run(young, value=lambda x: 0.1 * x[:, 0], **options):
        conditions = [cd.Clamp("xmin"), cd.Eigenstrain(value=value)]
        problem = cd.Problem(strip(), foam(young=young), conditions, plane="stress")
        return problem.solve(output=tmp_path, **options)

    run(falling, steps=[0.5])
    with pytest.raises(cd.InputError, match=r"material\.young has other values"):
        run(lambda x: falling(x) + 1e-4 * (x[:, 0] > 1.5), resume=True)
    with pytest.raises(cd.InputError, match=r"eigenstrain .* other values"):
        run(falling, lambda x: 0.1 * x[:, 1], resume=True)
    resumed = run(lambda x: 100 / (x[:, 0] + 1), steps=[0.5, 1], resume=True)
    assert tip(resumed) == approx(tip(run(np.arange(1, 5), overwrite=True)), rel=0.01)
    with pytest.raises(cd.InputError, match=r"material\.young has other values"):
        run(np.array([1, 2, 4, 3]), resume=True)


def test_a_case_file_takes_a_scan_for_its_modulus(tmp_path):
    np.save(tmp_path / "scan.npy", np.array([[11, 0], [21, 0]], np.uint8))
    np.save(tmp_path / "heat.npy", np.array([[0, 9], [1, 9]]))
    keys = "\n".join(f"{key} = {value}" for key, value in LENGTHS.items())
    (tmp_path / "bone.toml").write_text(f"""
        mesh = {{ voxels = {{ file = "scan.npy", spacing = 1, threshold = 5 }}, plane = "stress" }}
        conditions = [
            {{ type = "clamp", on = "xmin" }},
            {{ type = "traction", on = "xmax", value = [20, 0] }},
            {{ type = "eigenstrain", value = {{ file = "heat.npy", scale = 1e-9 }} }},
        ]
        output.probes.tip = [2, 0.5]
        [material]
        convention = "lakes"
        young = {{ file = "scan.npy", offset = -1, power = 2 }}
        poisson = 0
        coupling_number = 0.5
        {keys}""")
    done = cosserat("run", tmp_path / "bone.toml")
    assert done.returncode == 0, done.stderr
    summary = json.loads((tmp_path / "results/bone/summary.json").read_text())
    assert summary["probes"]["tip"]["displacement"][0] == approx(0.25)
    assert summary["inputs"]["material"]["young"]["file"] == "scan.npy"


def test_two_ranks_agree_even_if_one_has_no_cell():
    done = python(__file__, ranks=2, timeout=120)
    assert done.returncode == 0, done.stdout + done.stderr


if __name__ == "__main__":
    mesh = cd.rectangle((2, 1), (20, 3))
    young = np.repeat(stepped(np.linspace(0.05, 1.95, 20)[:, None]), 3)
    for each in (young, function_on(foreign([6, 5]), ("DG", 0), stepped)):
        assert tip(pulled(mesh, foam(young=each)).solve()) == approx(0.25)
    young[-1] = -1
    with pytest.raises(cd.InputError, match=r"young = -1.* point \(1\.9\d+, 0\.[7-9]"):
        pulled(mesh, foam(young=young))
    swelling = cd.Eigenstrain(value=lambda x, load: load * (x[:, :1, None] * [[1, 0], [0, 0]]))
    conditions = [cd.Clamp("xmin"), swelling]
    assert tip(
        cd.Problem(strip(1), foam(young=falling), conditions, plane="stress").solve()
    ) == approx(2)
