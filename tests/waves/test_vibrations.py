"""Natural frequencies, against those of beams, rods and standing plane waves."""

import json
import signal
from itertools import product

import h5py
import numpy as np
import pytest
from micropolar_waves import branches, uniform
from pytest import approx
from scipy.optimize import brentq

import cosserat_dolfinx as cd
from cosserat_dolfinx.cli.commands import main
from cosserat_dolfinx.solver.waves import vibration

from helpers.logs import warnings_in

SOLID = cd.Material.lakes(1200, 0, 0.9, 0.2, 0.2, 1.1)
HEAVY = SOLID.with_inertia(density=3)
CUBIC = cd.Method(degree=3)
LENGTH, RIGIDITY = 200, 1200 / 12 + 4 * 600 * 0.2**2  # E I + 4 μ l_b² A
BEAM = (RIGIDITY / 3) ** 0.5 / LENGTH**2 / (2 * np.pi)  # the frequency, over (β L)²
SOUND = (1200 / 3) ** 0.5
CLAMP, WALLS = cd.Clamp("xmin"), [cd.Symmetry("ymin"), cd.Symmetry("ymax")]


def frequencies(modes):
    return np.array([mode.frequency for mode in modes])


def beam(*conditions, material=HEAVY, cells=20, **options):
    mesh = cd.rectangle((LENGTH, 1), (cells, 1))
    return cd.Problem(mesh, material, conditions, plane="stress", **{"method": CUBIC} | options)


def rod(*conditions, material=HEAVY, **options):
    """Between two mirrors, so that it only stretches."""
    mesh = cd.rectangle((10, 0.5), (6, 1)).with_volume("near", lambda x: x[:, 0] < 5.01)
    mesh = mesh.with_volume("far", lambda x: x[:, 0] > 4.99)
    options = {"plane": "stress", "method": CUBIC} | options
    return cd.Problem(mesh, material, [*WALLS, *conditions], **options)


def test_inertia_survives_other_modifiers_and_shows_only_where_it_is_given():
    first = SOLID.with_inertia(3, 0.1).neo_hooke().chiral(1)
    assert first == SOLID.chiral(1).neo_hooke().with_inertia(density=3, microinertia=0.1)
    assert (first.describe()["density"], first.describe()["microinertia"]) == (3, 0.1)
    assert HEAVY.parameters == SOLID.parameters and HEAVY.as_lakes() == SOLID.as_lakes()
    assert "density" not in SOLID.describe()


@pytest.mark.parametrize("microinertia", [0, 0.05])
def test_a_cantilever_has_eulers_frequencies_and_shape(microinertia):
    modes = beam(CLAMP, material=SOLID.with_inertia(3, microinertia)).vibrations(3)
    assert frequencies(modes) == approx(BEAM * np.square([1.875104, 4.694091, 7.854757]), rel=1e-3)
    tip, turn = (abs(f.x.array).max() for f in (modes[0].displacement, modes[0].rotation))
    assert (turn, LENGTH * turn / tip) == approx((1, 1.376505), rel=1e-3)


def test_a_free_beam_lists_only_its_elastic_modes():
    with pytest.raises(cd.InputError, match=r'"remove".*vibrations of a free body'):
        beam()
    modes = beam(rigid_motions="remove").vibrations(2)
    assert frequencies(modes) == approx(BEAM * np.square([4.730041, 7.853205]), rel=1e-3)


def test_the_lowest_frequency_falls_to_zero_at_the_buckling_load(caplog):
    """Between two mirrors the modes are cosines, with ω² in proportion to 1 − P/P_n."""
    push = cd.Force("xmax", total=(-(np.pi**2) * RIGIDITY / LENGTH**2, 0))
    guided = cd.Symmetry("xmin"), cd.Platen("xmax", free=["x", "y"]), push
    for state in beam(*guided, rigid_motions="remove").steps([0.5, 0.99, 1.2], stability=False):
        first, second = state.vibrations(2)
        signed = first.frequency**2 - (first.growth_rate / (2 * np.pi)) ** 2
        assert signed / (BEAM * np.pi**2) ** 2 == approx(1 - state.load, abs=1e-3)
        assert second.frequency == approx(BEAM * np.pi**2 * (16 - 4 * state.load) ** 0.5, rel=1e-3)
        assert any("mode 1 buckles" in each for each in warnings_in(caplog)) == (state.load > 1)
    assert first.frequency == 0


def test_heat_lowers_the_frequency_of_a_beam_between_walls():
    buckling = 4 * np.pi**2 * RIGIDITY / LENGTH**2 / 1200
    problem = beam(CLAMP, cd.Clamp("xmax"), cd.Eigenstrain(value=buckling))
    (cold,), (hot,) = problem.vibrations(1), problem.solve().vibrations(1)
    assert cold.frequency == approx(BEAM * 4.730041**2, rel=1e-3)
    assert np.hypot(hot.frequency, hot.growth_rate / (2 * np.pi)) < 0.03 * cold.frequency


@pytest.mark.parametrize("pull", [0.05, -0.02])
def test_a_loaded_free_beam_vibrates_as_one_on_faint_springs(pull):
    """That one also lists two translations, and its swing or tumble under the loads."""
    ends = cd.Force("xmax", total=(pull, 0)), cd.Force("xmin", total=(-pull, 0))
    springs = cd.Foundation("ymin", stiffness=1e-10, tangential_stiffness=1e-10)
    free = beam(*ends, rigid_motions="remove").solve().vibrations(2)
    sprung = beam(*ends, springs).solve(stability=False).vibrations(5)
    assert frequencies(free) == approx(frequencies(sprung[3:]), rel=1e-5)


def test_a_turn_that_is_unstable_needs_inertia_to_have_a_rate():
    def pulled(microinertia):
        foam = cd.Material.lakes(1200, 0.3, 0.05, 0.01, 0.01, 1.1).with_inertia(1, microinertia)
        grips = [cd.Displacement("xmin", x=0, y=0), cd.Displacement("xmax", x=0.05, y=0)]
        return cd.Problem(cd.rectangle((1, 1), (3, 3)), foam, grips, plane="strain").solve()

    assert pulled(0.01).vibrations(1)[0].growth_rate > 0
    with pytest.raises(cd.InputError, match="unstable in a turn that has no inertia"):
        pulled(0).vibrations(1)


def test_becks_column_flutters_at_its_known_load(caplog):
    push = cd.Traction("xmax", value=(-20.05 * RIGIDITY / LENGTH**2, 0), follower=True)
    before, after = (state.vibrations(3) for state in beam(CLAMP, push).steps([0.99, 1.01]))
    assert not any(mode.growth_rate for mode in before)
    assert after[0].growth_rate == after[1].growth_rate > 0 == after[2].growth_rate
    assert frequencies(after[:2]) == approx(11.016 * BEAM, rel=0.01)
    assert sum("mode 1 flutters" in each for each in warnings_in(caplog)) == 1


def test_rods_with_a_platen_a_foundation_or_two_materials():
    platen = rod(CLAMP, cd.Platen("xmax", free=["x"]), thickness=7).vibrations(2)
    assert frequencies(platen) == approx(np.array([1, 3]) * SOUND / 40, rel=1e-5)
    (bedded,) = rod(cd.Foundation("xmin", stiffness=50), thickness=7).vibrations(1)
    omega = brentq(lambda w: 3 * SOUND * w * np.tan(10 * w / SOUND) - 50, 0, 3)
    assert bedded.frequency == approx(omega / (2 * np.pi), rel=1e-6)
    stiffer = cd.Material.lakes(4800, 0, 0.9, 0.2, 0.2, 1.1).with_inertia(12)
    (joined,) = rod(CLAMP, material={"near": stiffer, "far": HEAVY}).vibrations(1)
    assert joined.frequency == approx(np.arctan(2) * SOUND / 5 / (2 * np.pi), rel=1e-6)


def test_an_obstacle_holds_only_while_it_presses(caplog):
    wall = cd.Obstacle(
        "xmax", shape="plane", centre=(10, 0), normal=(-1, 0), translation=(-1e-3, 0)
    )
    problem = rod(CLAMP, wall)
    assert problem.solve().vibrations(1)[0].frequency == approx(SOUND / 20, rel=1e-3)
    assert not warnings_in(caplog)
    assert problem.vibrations(1)[0].frequency == approx(SOUND / 40, rel=1e-5)
    assert "does not press" in warnings_in(caplog)[0]
    with pytest.raises(cd.InputError, match="would rattle"):
        rod(wall).vibrations(1)


def standing_waves(material, count):
    """Those of a unit square between four mirrors."""
    m, n = np.array(list(product(range(6), repeat=2))[1:]).T
    pressure, *shear, _ = branches(material, np.pi * np.hypot(m, n))
    return np.sort(np.r_[pressure, np.ravel([each[m * n > 0] for each in shear])])[:count]


def mirrored_square(material, cells, cell="quadrilateral", **method):
    mirrors = [cd.Symmetry("xmin"), cd.Symmetry("xmax"), *WALLS]
    mesh = cd.rectangle((1, 1), cells, cell=cell)
    return cd.Problem(mesh, material, mirrors, plane="strain", method=cd.Method(**method))


@pytest.mark.parametrize(
    ("cell", "coupling"),
    [("quadrilateral", "regge"), ("triangle", "regge"), ("triangle", "gamma-spin")],
)
def test_the_turns_that_an_element_holds_weakly_do_not_vibrate(cell, coupling):
    material = uniform(mu_c=1e3, length=1e-3, microinertia=0.02)
    modes = mirrored_square(material, (5, 15), cell, coupling=coupling, degree=3).vibrations(6)
    assert frequencies(modes) == approx(standing_waves(material, 6), rel=1e-3)


def test_a_dense_cluster_is_entered_at_its_lower_end():
    """Hundreds of rotational modes lie within 1% of ω² = 4 μc/(ρ j)."""
    material = uniform(mu_c=0.01, length=1e-4, microinertia=0.1)
    modes = mirrored_square(material, (6, 6), degree=3).vibrations(3)
    assert frequencies(modes) == approx(standing_waves(material, 3), rel=1e-3)


@pytest.mark.parametrize("follower", [False, True])
def test_a_twin_that_slepc_misses_is_found(monkeypatch, follower):
    def forgetful(pencil, count, known, restarts):
        found = by_slepc(pencil, count + 1, known, restarts)
        return found if len(known) else found[1:]

    problem = block(CLAMP, cd.Traction("xmax", value=(-1e-6, 0, 0), follower=follower))
    whole, by_slepc = frequencies(problem.solve().vibrations(3)), vibration._by_slepc
    monkeypatch.setattr(vibration, "_by_slepc", forgetful)
    assert whole[0] == approx(whole[1], rel=1e-9)
    assert frequencies(problem.solve().vibrations(3)) == approx(whole, rel=1e-5)


def block(*conditions, cell="hexahedron", **options):
    mesh = cd.box((3, 1, 1), (2, 1, 1), cell=cell)
    return cd.Problem(mesh, SOLID.with_inertia(3, 0.5), conditions, **options)


@pytest.mark.parametrize("cell", ["hexahedron", "tetrahedron"])
def test_a_rigid_turn_changes_no_frequency(cell):
    grip = cd.RigidMotion("xmin", axis=(1, 2, 3), angle=2, centre=(0, 0, 0))
    problem = block(grip, cell=cell)
    at_rest = frequencies(problem.vibrations(6))
    assert frequencies(problem.solve(2).vibrations(6)) == approx(at_rest, rel=1e-6)


def test_the_estimate_tells_when_the_mesh_is_too_coarse(caplog):
    modes = beam(CLAMP, cells=6, method=cd.Method()).vibrations(3)
    errors = frequencies(modes) / BEAM / np.square([1.875104, 4.694091, 7.854757]) - 1
    assert errors[0] < 0.005 < 0.03 < errors[2]
    assert [mode.estimated_error for mode in modes] == approx(errors, rel=0.7)
    assert any("too coarse for mode" in each for each in warnings_in(caplog))


def test_accuracy_and_comparisons_cover_the_frequencies():
    problem, exact = beam(CLAMP, cells=3, method=cd.Method()), BEAM * 7.854757**2
    assert problem.vibrations(3, accuracy=0.005)[2].frequency == approx(exact, rel=0.005)
    changes = problem.compare_refined("degree", 2, vibrations=3).changes
    assert changes["vibrations.3.frequency"].relative > 0.05


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: SOLID.with_inertia(0), "density = 0: use a number above 0"),
        (lambda: SOLID.with_inertia(1, -1), "microinertia = -1"),
        (lambda: rod(CLAMP, material=SOLID).vibrations(), "no inertia.*with_inertia"),
        (lambda: rod(CLAMP, material={"near": HEAVY, "far": SOLID}).solve().vibrations(), "no in"),
        (lambda: rod(CLAMP).vibrations(0), "count = 0: use a whole number from 1 to 100"),
        (lambda: beam(CLAMP, cells=1).vibrations(25), "can show 24 at most"),
        (lambda: block(CLAMP).steps(vibrations=1, solver="iterative"), "vibrations needs a factor"),
    ],
)
def test_what_cannot_work_is_refused(ask, message):
    with pytest.raises(cd.InputError, match=message):
        ask()


def test_all_the_modes_that_a_mesh_can_show_are_found():
    found = frequencies(beam(CLAMP, cells=1).vibrations(24))
    assert len(found) == 24 and (np.diff(found) > 0).all() and found[0] > 0


CASE = """
mesh = { rectangle = { size = [10, 0.1], cells = [8, 1] }, plane = "stress" }
solve = { rigid_motions = "remove" }
method = { degree = 3 }
[material]
convention = "lakes"
young = 1200
poisson = 0
coupling_number = 0.9
torsion_length = 0
bending_length = 0
polar_ratio = 1
density = 3
"""


def test_a_finished_run_gains_vibrations_in_its_summary_and_its_fields(tmp_path, capsys):
    (case := tmp_path / "free.toml").write_text(CASE)
    assert main(["run", str(case)]) == main(["run", str(case), "--resume", "--vibrations=2"]) == 0
    assert main(["run", str(case), "--resume", "--set", "material.density=4"]) == 2
    signal.signal(signal.SIGPIPE, signal.SIG_IGN)
    assert "frequency 2" in capsys.readouterr().out
    summary = json.loads((tmp_path / "results/free/summary.json").read_text())
    exact = 4.730041**2 * SOUND * 0.1 / 12**0.5 / 100 / (2 * np.pi)
    assert summary["converged"] and len(summary["vibrations"]) == 2
    assert summary["vibrations"][0]["frequency"] == approx(exact, rel=1e-3)
    with h5py.File(tmp_path / "results/free/fields.vtkhdf") as file:
        x, mode = file["VTKHDF/Points"][:, 0], file["VTKHDF/PointData/vibration_1"][:, 1]
        assert "vibration_2_rotation" in file["VTKHDF/PointData"]
    assert mode[np.isclose(x, 5)] / mode[x == 0] == approx(-0.6078, rel=1e-3)
