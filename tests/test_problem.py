"""Problems on users' meshes, their states, and what an expert can reach."""

import gc

import numpy as np
import pytest
from petsc4py import PETSc
from pytest import approx

import cosserat_dolfinx as cd

from helpers.bodies import assert_close, shuffled_bar
from helpers.cases import paper_material
from helpers.meshes import MESHES

BENT = [cd.Clamp("xmin"), cd.Force("xmax", total=(0, 40, 0))]
POINT = (1.7, 0.9, 0.7)


def solid(young):
    """With ν = 0, a bar of several materials in a row is stretched uniformly in each."""
    return cd.Material.lakes(young, 0, 0.5, 0.1, 0.1, 1)


def read(name):
    return cd.read_mesh(MESHES / f"{name}.msh")


@pytest.mark.parametrize(
    "name",
    [
        *("good_22", "good_41", "good_binary", "tet10", "node_tags_from_101"),
        *("face_in_two_groups", "volume_in_two_groups"),
    ],
)
def test_two_cubes_in_a_row_carry_the_force(name):
    materials = {"soft": solid(100), "stiff": solid(400)}
    conditions = [cd.Clamp("left"), cd.Force("right", total=(2, 0, 0))]
    state = cd.Problem(read(name), materials, conditions).solve()
    assert state.displacement_at((2, 0.3, 0.4)) == approx([2 / 100 + 2 / 400, 0, 0], abs=1e-10)
    assert state.reaction("left").force == approx([-2, 0, 0], abs=1e-9)
    assert state.reaction("left").moment == approx([0, -1, 1], abs=1e-9)
    assert [state.energy_in(region) for region in materials] == approx([2 / 100, 2 / 400])


def test_groups_that_overlap_each_get_their_load():
    loads = [cd.Traction("right", value=(1, 0, 0)), cd.Force("ends", total=(6, 0, 0))]
    state = cd.Problem(read("face_in_two_groups"), solid(100), [cd.Clamp("left"), *loads]).solve()
    assert state.displacement_at((2, 1, 1))[0] == approx((1 + 6 / 2) * 2 / 100)
    assert state.reaction("left").force == approx([-7, 0, 0], abs=1e-9)
    assert state.reaction("ends").force == approx([-7, 0, 0], abs=1e-9)

    loads = [cd.BodyForce("all", value=(1, 0, 0)), cd.BodyForce("stiff", value=(5, 0, 0))]
    state = cd.Problem(read("volume_in_two_groups"), solid(100), [cd.Clamp("left"), *loads]).solve()
    assert state.reaction("left").force == approx([-7, 0, 0], abs=1e-9)


@pytest.mark.parametrize(
    ("mesh", "regions", "message"),
    [
        ("good_41", ["soft"], 'have no material. Give one to "stiff"'),
        ("good_41", [], "have no material"),
        ("good_41", ["soft", "stif"], 'Did you mean "stiff"'),
        ("volume_in_two_groups", ["soft", "all"], '"all" and "soft" overlap'),
    ],
)
def test_each_cell_needs_one_material(mesh, regions, message):
    with pytest.raises(cd.InputError, match=message):
        cd.Problem(read(mesh), dict.fromkeys(regions, solid(1)), [cd.Clamp("left")])


def test_turning_inside_out_is_warned_of_once(caplog):
    mirrors = [cd.Symmetry(side) for side in ("xmin", "ymin", "zmin")]
    crush = [*mirrors, cd.Displacement("xmax", x=-2), cd.Rotation("xmax", angle=0)]
    problem = cd.Problem(shuffled_bar(mapping=np.array), solid(100), crush)
    problem.solve([0.9], stability=False)
    assert "det F" not in caplog.text
    problem.solve([1.1, 1.2], stability=False)
    assert caplog.text.count("det F") == 1
    assert "-0.1 at load 1.1" in caplog.text


def test_a_mirror_in_a_chiral_body_is_warned_of(caplog):
    conditions = [*BENT, cd.Symmetry("zmin")]
    cd.Problem(shuffled_bar(), paper_material().chiral(0), conditions)
    assert not caplog.text
    cd.Problem(shuffled_bar(), paper_material().chiral(20), conditions)
    assert 'symmetry on "zmin": a chiral material has no mirror planes' in caplog.text


def everything(state):
    fields = {"u": state.displacement, "R": state.rotation, "stress": state.field("stress")}
    found = {name: function.x.array.copy() for name, function in fields.items()}
    found |= {"energy": state.stored_energy, "iterations": state.statistics.newton_iterations}
    return found | vars(state.at(POINT)) | state.reaction("xmin")._asdict()


def test_a_state_is_a_snapshot():
    problem = cd.Problem(shuffled_bar(), paper_material(), BENT)
    at_once = [everything(state) for state in problem.steps(2)]
    states = list(problem.steps(2))
    problem.solve([-1])
    del problem
    gc.collect()
    for state, expected in zip(states, at_once, strict=True):
        assert_close(everything(state), expected, 1e-12)
    assert states[1].stored_energy > 3 * states[0].stored_energy


def test_two_runs_of_one_problem_do_not_disturb_each_other():
    problem = cd.Problem(shuffled_bar(), paper_material(), [*BENT, cd.Pressure("ymax", value=9)])
    alone = [state.displacement_at(POINT) for state in problem.steps([0.5, 1])]
    for state, _, expected in zip(problem.steps([0.5, 1]), problem.steps([-1, -0.5]), alone):
        assert state.displacement_at(POINT) == approx(expected, rel=1e-12)


def test_snes_is_reachable_while_stepping():
    problem, norms = cd.Problem(shuffled_bar(), paper_material(), BENT), []
    for state in problem.steps(2):
        assert isinstance(problem.snes, PETSc.SNES)
        if state.load < 1:
            problem.snes.setMonitor(lambda _, iteration, norm: norms.append(norm))
    assert norms[-1] < 1e-6 * norms[0]


@pytest.mark.parametrize(
    ("options", "chosen"),
    [
        ({"snes_max_it": 7}, lambda snes: snes.max_it == 7),
        ({"-snes_max_it": "7"}, lambda snes: snes.max_it == 7),
        ({"ksp_type": "gmres"}, lambda snes: snes.ksp.getType() == "gmres"),
        ({"pc_type": "lu"}, lambda snes: snes.ksp.pc.getType() == "lu"),
        ({"snes_linesearch_type": "none"}, lambda snes: snes.linesearch.getType() == "none"),
    ],
    ids=lambda value: str(value) if isinstance(value, dict) else "",
)
def test_petsc_options_win_over_ours(options, chosen):
    mesh, before = shuffled_bar(), PETSc.Options().getAll()
    ours = cd.Problem(mesh, paper_material(), BENT)
    for expected in ours.steps():  # noqa: B007
        assert not chosen(ours.snes)
    theirs = cd.Problem(mesh, paper_material(), BENT, petsc_options=options)
    for state in theirs.steps():
        assert chosen(theirs.snes)
        assert state.displacement_at(POINT) == approx(expected.displacement_at(POINT), rel=1e-7)
    assert PETSc.Options().getAll() == before
