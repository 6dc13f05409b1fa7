"""Eigenstrains, against exact solutions."""

from itertools import pairwise

import numpy as np
import pytest
from dolfinx import fem
from pytest import approx

import cosserat_dolfinx as cd
from cosserat_dolfinx.element.kernel.sampling import Quantity
from cosserat_dolfinx.runtime.compilation import compile_form
from cosserat_dolfinx.system.model import Model

from helpers.bodies import shuffled_bar
from helpers.logs import warnings_in

SHEAR = np.array([[0.3, 0.5, 0], [-0.1, 1, 0.2], [0, 0.1, -0.2]])
REGGE, CUBIC = cd.Method(coupling="regge"), cd.Method(degree=3)
ROLLERS = [cd.Symmetry("xmin"), cd.Symmetry("ymin")]


def solid(**changes):
    lengths = {"torsion_length": 0, "bending_length": 0, "polar_ratio": 1.5}
    return cd.Material.lakes(
        **{"young": 1, "poisson": 0.3, "coupling_number": 0.5} | lengths | changes
    )


def free(mesh, material, value, **options):
    conditions = [cd.Eigenstrain(value=value)]
    return cd.Problem(mesh, material, conditions, rigid_motions="remove", **options).solve()


def square(**options):
    return cd.rectangle((1, 1), (2, 2), **options)


@pytest.mark.parametrize("cell", ["tetrahedron", "hexahedron"])
@pytest.mark.parametrize("value", [1.0, SHEAR])
def test_a_free_body_of_curved_cells_takes_the_new_shape_with_no_stress(cell, value, caplog):
    rubber = solid(poisson=0.4999, coupling_number=0.9999).neo_hooke()
    state = free(shuffled_bar(cell=cell), rubber, value)
    ends, G = np.array([[0, 0.1, 0.1], [1.8, 1, 0.8]]), np.eye(3) + np.dot(np.eye(3), value)
    fields = state.at(ends)
    length = np.linalg.norm(np.diff(ends + fields.displacement, axis=0))
    assert length == approx(np.linalg.norm(G @ (ends[1] - ends[0])), rel=1e-9)
    assert fields.strain[1] == approx(G - np.eye(3), abs=1e-9)
    assert abs(state.field("stress").x.array).max() < 1e-9
    assert state.stored_energy < 1e-18
    assert (state.stable, state.estimated_error) == (True, 0)
    assert state.statistics.newton_iterations <= 10
    assert not warnings_in(caplog)


def test_a_held_body_has_the_stress_and_energy_of_its_elastic_part():
    """F = 1 and R = 1, so e = G⁻¹ − 1 and P = s G⁻ᵀ, per original volume."""
    G = np.eye(3) + (SHEAR + SHEAR.T) / 10
    e = np.linalg.inv(G) - np.eye(3)
    s = (e + 0.75 * np.trace(e) * np.eye(3)) / 1.3
    sides = [cd.Clamp(f"{axis}{end}") for axis in "xyz" for end in ("min", "max")]
    mesh = cd.box((2, 1, 1), (1, 1, 1), cell="hexahedron")
    state = cd.Problem(mesh, solid(), [*sides, cd.Eigenstrain(value=G - np.eye(3))]).solve()
    assert state.at([1, 0.3, 0.2]).stress == approx(s @ np.linalg.inv(G))
    assert state.stored_energy == approx(np.vdot(s, e))
    assert fem.assemble_scalar(compile_form(state.action, "the action")) == approx(np.vdot(s, e))


@pytest.mark.parametrize("coupling", ["regge", "gamma-spin"])
def test_plane_strain_holds_the_thickness_and_plane_stress_frees_it(coupling):
    def heated(plane, value):
        conditions = [*ROLLERS, cd.Eigenstrain(value=value)]
        options = {"plane": plane, "method": cd.Method(coupling=coupling)}
        return (
            cd.Problem(square(cell="triangle"), solid(), conditions, **options).solve().at([1, 1])
        )

    held = heated("strain", 0.25)  # e_zz = 1/1.25 − 1, and no stress in the plane
    assert held.displacement == approx([1.25 * (1 + 0.3 * 0.2) - 1] * 2)
    assert held.stress == approx(np.diag([0, 0, -0.2 / 1.25]), abs=1e-9)
    assert held.strain[2, 2] == 0
    sheet = heated("stress", 0.25)
    assert sheet.strain == approx(0.25 * np.eye(3), abs=1e-9)
    assert abs(sheet.stress).max() < 1e-9
    flat = heated("strain", 0.25 * np.eye(2))
    assert [*flat.displacement, flat.stress[2, 2]] == approx([0.25, 0.25, 0], abs=1e-9)


def test_a_linear_temperature_in_plane_strain_stresses_only_the_thickness():
    state = free(square(), solid(), lambda x: 1e-7 * x[:, 0], plane="strain")
    assert state.at([0.1, 0.3]).stress == approx(np.diag([0, 0, -1e-8]), abs=1e-13)


def test_overlapping_values_add_and_follow_their_tables():
    mesh = square().with_volume("right", lambda x: x[:, 0] > 0.5)
    heat = cd.Eigenstrain(value=[[0.2, 0], [0, 0]], table=[[0, 1], [1, 0]])
    growth = cd.Eigenstrain("right", value=lambda x, load: [[0.4 * load**2, 0], [0, 0]])
    problem = cd.Problem(mesh, solid(), [*ROLLERS, heat, growth], plane="stress")
    moved = [state.displacement_at([1, 1])[0] for state in problem.steps([0, 0.5, 1])]
    assert moved == approx([0.2, 0.1 + 0.05, 0.2])


def test_swelling_against_an_obstacle_gives_its_reaction():
    lid = cd.Obstacle("ymax", shape="plane", centre=(0, 1.05), normal=(0, -1))
    conditions = [*ROLLERS, lid, cd.Eigenstrain(value=0.1)]
    state = cd.Problem(square(), solid(), conditions, plane="stress").solve()
    assert state.reaction("ymax").force[1] == approx((1.05 / 1.1 - 1) / 1.1, rel=1e-4)
    assert state.reaction("ymin").force[1] == approx(-(1.05 / 1.1 - 1) / 1.1, rel=1e-4)


def test_a_bilayer_curls_as_timoshenko_says():
    m, n, mismatch = 1 / 3, 5, 1e-4  # the ratios of the layers' thicknesses and moduli
    curvature = (
        6 * mismatch * (1 + m) ** 2 / (3 * (1 + m) ** 2 + (1 + m * n) * (m**2 + 1 / (m * n)))
    )
    mesh = cd.rectangle((28, 1), (14, 4)).with_volume("top", lambda x: x[:, 1] > 0.75)
    stiff = solid(young=lambda x: np.where(x[:, 1] > 0.75, n, 1))
    for heat in (
        cd.Eigenstrain("top", value=mismatch),
        cd.Eigenstrain(value=lambda x: mismatch * (x[:, 1] > 0.75)),
    ):
        state = cd.Problem(mesh, stiff, [heat], plane="stress", rigid_motions="remove").solve()
        turn = state.rotation_at([10, 0.5]) - state.rotation_at([18, 0.5])
        assert turn / 8 == approx(curvature, rel=1e-3)
        assert state.statistics.newton_iterations <= 2
        assert state.estimated_error < 0.15


def test_a_heated_column_buckles_at_eulers_load_and_takes_up_its_length():
    critical, strain = 4 * np.pi**2 / 12 / 100**2, 1e-3
    conditions = [cd.Clamp("xmin"), cd.Clamp("xmax"), cd.Eigenstrain(value=[[strain, 0], [0, 0]])]
    mesh = cd.rectangle((100, 1), (10, 1))
    column = cd.Problem(mesh, solid(poisson=0), conditions, plane="stress", method=CUBIC)
    for steps, is_estimate in ([0.01], True), ([0.5], False):
        (mode,) = column.solve(steps, modes=1).modes
        assert (mode.load * strain, mode.estimated) == (approx(critical, rel=2e-3), is_estimate)
    state = column.solve(4, control="arc-length", branch=True)
    rise = 200 / np.pi * np.sqrt(strain - critical)
    assert abs(state.displacement_at([50, 0.5])[1]) == approx(rise, rel=2e-3)


def test_a_hot_arch_snaps_at_the_limit_load_of_shallow_theory():
    """A gradient κ cos(πx/L) lowers it to a where κ (L/π)² = 0.4 − a + 3a (0.4² − a²)/h²."""

    def arc(x):
        return np.cos(np.pi * x[:, 0] / 20)

    half = cd.rectangle(
        (10, 0.2),
        (6, 2),
        origin=(0, -0.1),
        order=3,
        mapping=lambda x: x + np.outer(arc(x), (0, 0.4)),
    ).with_point("hinge", lambda x: np.hypot(x[:, 0] - 10, x[:, 1]) < 1e-6)
    heat = cd.Eigenstrain(value=lambda x: -0.06 * (x[:, 1] - 0.4 * arc(x)) * arc(x))
    conditions = [cd.Symmetry("xmin"), cd.Displacement("hinge", x=0, y=0), heat]
    problem = cd.Problem(half, solid(poisson=0), conditions, plane="stress", method=CUBIC)
    path = pairwise(problem.steps(4, control="arc-length"))
    peak = next(state.load for state, after in path if after.load < state.load)
    a = np.linspace(0, 0.4, 100)
    limit = (np.pi / 20) ** 2 * np.max(0.4 - a + 75 * a * (0.16 - a**2)) / 0.06
    assert peak == approx(limit, rel=0.04)


def test_a_periodic_laminate_expands_by_the_mean_that_its_moduli_weigh():
    layers = solid(young=np.array([1, 1, 4, 4]), poisson=0)
    conditions = [cd.Periodic("xmin", "xmax"), cd.Periodic("ymin", "ymax")]
    conditions += [cd.MeanStress(xx=0, yy=0), cd.Eigenstrain(value=1e-7 * np.array([1, 1, 3, 3]))]
    state = cd.Problem(square(), layers, conditions, plane="stress").solve()
    assert np.diag(state.mean_strain) == approx([2e-7, 2.6e-7], rel=1e-5)
    assert np.diag(cd.homogenise(square(), layers, plane="stress").stiffness)[:2] == approx(
        [1.6, 2.5]
    )


@pytest.mark.parametrize("value", [0.5, lambda x: 0.1 * x[:, 0] * x[:, 1]])
def test_the_iterative_solver_agrees_at_large_moduli(value):
    rubber = solid(poisson=lambda x: 0.4999 - 0.1 * x[:, 2], coupling_number=1)
    conditions = [*ROLLERS, cd.Symmetry("zmin"), cd.Eigenstrain(value=value)]
    problem = cd.Problem(cd.box((2, 1, 1), (2, 2, 1), cell="hexahedron"), rubber, conditions)
    direct, iterative = (problem.solve(solver=each) for each in ("direct", "iterative"))
    assert iterative.displacement.x.array == approx(direct.displacement.x.array, abs=1e-7)
    assert iterative.statistics.newton_iterations <= 10


@pytest.mark.parametrize("cell", ["triangle", "quadrilateral"])
def test_a_derivative_by_a_uniform_constant_of_a_graded_and_swollen_body(cell):
    def solved(poisson):
        rubber = solid(young=lambda x: 1 + x[:, 0], poisson=poisson)
        swelling = cd.Eigenstrain(value=lambda x: 0.1 * np.sin(2 * x[:, :1, None]) * SHEAR[:2, :2])
        method = cd.Method(coupling="gamma-spin") if cell == "triangle" else REGGE
        conditions, options = [cd.Clamp("xmin"), swelling], {"plane": "strain", "method": method}
        return cd.Problem(square(cell=cell), rubber, conditions, **options).solve(tolerance=1e-12)

    def answers(state):
        return np.r_[
            state.displacement_at([1, 1]), state.at([0.3, 0.4]).stress[0], state.stored_energy
        ]

    expected = (answers(solved(0.49 + 1e-6)) - answers(solved(0.49 - 1e-6))) / 2e-6
    assert answers(solved(0.49).derivative("poisson")) == approx(expected, rel=1e-5, abs=1e-9)


def wave(x):
    return 1e-6 * np.sin(1.5 * x[:, 0])


def slip(x):
    """The gradient of a displacement, so it causes no stress."""
    return 1e-6 * np.sin(2 * x[:, 1, None, None]) * np.outer([1, 0, 0], [0, 1, 0])


@pytest.mark.parametrize("method", [cd.Method(), REGGE])
def test_large_moduli_add_no_false_stresses(method):
    def stress(value, **changes):
        material = solid(torsion_length=0.02, bending_length=0.02, **changes)
        state = free(cd.box((1, 1, 1), (2, 2, 2)), material, value, method=method)
        return np.sqrt(state.integrate(lambda at: np.sum(at.stress**2, axis=(1, 2)))) / 1e-6

    usual = stress(wave)
    assert stress(wave, coupling_number=1) < 1.5 * usual
    assert stress(wave, poisson=0.4999) < 4 * usual
    assert stress(slip, coupling_number=1) < 0.03


def test_an_accuracy_is_reached_where_heat_causes_no_stress():
    """A harmonic temperature is the stretch of a conformal map, here z + ε (eᶻ − 1)."""
    heat = cd.Eigenstrain(value=lambda x: 1e-6 * np.exp(x[:, 0]) * np.cos(x[:, 1]))
    conditions = [cd.Symmetry("ymin"), heat]
    problem = cd.Problem(square(), solid(), conditions, plane="stress", rigid_motions="remove")
    state = problem.solve(accuracy=0.01)
    assert state.displacement_at([1, 1])[1] == approx(1e-6 * np.e * np.sin(1), rel=0.01)
    assert len(state.mesh.cells()) < 100


def test_a_jump_inside_a_cell_is_warned_of_and_estimated(caplog):
    heat = cd.Eigenstrain(value=lambda x: 1e-4 * (x[:, 1] > 0.4))
    mesh = cd.rectangle((4, 1), (4, 1))
    state = cd.Problem(mesh, solid(), [*ROLLERS, heat], plane="stress").solve()
    assert "value jumps inside 4 cells" in caplog.text
    assert state.estimated_error > 0.1


@pytest.mark.parametrize(
    ("cell", "coupling", "plane"),
    [
        ("tetrahedron", "gamma-spin", None),
        ("hexahedron", "regge", None),
        ("triangle", "regge", "strain"),
    ],
)
def test_derivatives_agree_with_differences(cell, coupling, plane):
    def value(x):
        varying = 0.2 * np.sin(x.sum(axis=1))[:, None, None] * SHEAR.T + 0.3 * SHEAR
        return varying * np.equal.outer([0, 0, 1], [0, 0, 1]) if plane else varying

    mesh = square(cell=cell) if plane else shuffled_bar(cell=cell)
    rubber = solid(young=lambda x: 1 + x[:, 0], poisson=0.45).neo_hooke()
    conditions, method = (
        [cd.Clamp("xmin"), cd.Eigenstrain(value=value)],
        cd.Method(coupling=coupling),
    )
    model: Model = cd.Problem(mesh, rubber, conditions, method=method, plane=plane)._model
    equations, unknowns, h = model.equations, model.body.unknowns, 1e-5
    solved, direction = unknowns.numbering.solved, np.zeros((2, unknowns.local_count))
    direction[:, solved] = np.random.default_rng(0).normal(size=(2, unknowns.count))
    at = model.body.at_rest.moved(0.005 * direction[0]).strained(0.7)
    direction, residual = direction[1], equations.residual(at, 0.7).forces

    def rate(function, along_load):
        ahead, behind = (
            function(at.moved(side * direction).strained(0.7 + side * along_load))
            for side in (h, -h)
        )
        return (ahead - behind) / (2 * h)

    assert rate(lambda at: model.energies(at).sum(), 0) == approx(residual @ direction)
    equations.assemble_tangent(matrix := equations.create_matrix(in_blocks=False), at, 0.7)
    change, spins = np.zeros_like(direction), unknowns.rotation.dofs
    change[solved] = matrix.convert("dense").getDenseArray() @ direction[solved]
    change[spins] -= 0.5 * np.cross(residual[spins], direction[spins])
    expected = rate(lambda at: equations.residual(at, 0.7).forces, 0)
    assert change[solved] == approx(expected[solved], abs=1e-6 * abs(expected).max())

    kernel = equations.kernel
    ahead, behind = (kernel.extrapolate(at, x * direction, change=((x, 50.0),)) for x in (1, -1))
    expected = rate(lambda at: kernel.sample(at, [Quantity.STRESS])[0], 50)
    assert (ahead - behind)[:, :, 0] / 2 == approx(expected, abs=1e-4 * abs(expected).max())


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ([-1], r"det\(1 \+ value\) = 0 "),
        ([[[-2, 0], [0, 0]]], r"det\(1 \+ value\) = -1 "),
        ([[[-2, 0], [0, -2]]], r"det\(1 \+ value\) has fallen to 0 "),
        ([-0.6, -0.6], "fallen to -0.008 .* overlap add"),
        ([lambda x: -1.01 * x[:, 0]], r"fallen to .* at the point \(1, "),
        ([[0.1, 0.1]], "rows of a matrix"),
        ([SHEAR], "xz, yz, zx and zy must be 0"),
        ([lambda x: x], r"shape \(2,\). Use a number, or a 2×2 or 3×3 matrix"),
        ([lambda x: np.log(x[:, 0] - 0.5)], "value is nan at the point"),
    ],
)
def test_bad_values_are_refused(values, words):
    with pytest.raises(cd.InputError, match=words):
        conditions = [*ROLLERS, *(cd.Eigenstrain(value=value) for value in values)]
        cd.Problem(square(), solid(), conditions, plane="stress").steps()
