"""The number of ranks does not change an answer. Run as a script, this saves its answers."""

import pickle
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest
from dolfinx import fem
from mpi4py import MPI
from scipy.spatial.transform import Rotation

import cosserat_dolfinx as cd
from cosserat_dolfinx.runtime.compilation import compile_form

from helpers.bodies import assert_close, shuffled_bar, warp
from helpers.cases import paper_material, python
from helpers.meshes import write_msh

WORLD = MPI.COMM_WORLD
TURN = Rotation.from_rotvec([0.9, -1.7, 0.6])
TWO_MATERIALS = {"left": paper_material(1, 0), "right": paper_material(100, 0.5)}
DEAD = [cd.Clamp("xmin"), cd.Force("xmax", total=(5, 40, -20)), cd.BodyForce(value=(0, 3, 1))]
LIVE = [
    cd.Clamp("xmin"),
    cd.Traction("xmax", value=lambda x, load: 20 * load * np.cos(x), follower=True),
    cd.Pressure("ymin", value=10),
    cd.Moment("zmax", total=(30, -10, 5)),
    cd.BodyCouple("right", value=(-4, 6, 8)),
]
GRIPPED = [
    cd.Symmetry("xmin"),
    cd.Symmetry("zmin"),
    cd.RigidMotion("xmax", axis=TURN.apply([0, 0, 1]), angle=0.3, centre=TURN.apply([2, 0.5, 0])),
]


def oblique(x):
    return TURN.apply(warp(x))


def answers(mesh, conditions, material=None, point=(1.7, 0.9, 0.7), held="xmin", **method):
    problem = cd.Problem(mesh, material or paper_material(), conditions, method=cd.Method(**method))
    state = problem.solve(tolerance=1e-11)
    found = vars(state.at(point)) | state.reaction(held)._asdict()
    found |= {"stored": state.stored_energy, "stable": state.stable, "unknowns": problem.unknowns}
    if conditions is DEAD and not method:
        action = fem.assemble_scalar(compile_form(state.action, "the action"))
        found["action"] = mesh.comm.allreduce(action)
    return found


def box(cells, mapping=warp, comm=WORLD):
    return cd.box((2, 1, 1), cells, mapping=mapping, comm=comm)


def two_cells(conditions):
    points = [(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1), (1, 1, 1)]
    faces = [(2, 1, (0, 1, 2)), (2, 2, (2, 3, 4)), (2, 3, (0, 1, 3))]
    with tempfile.TemporaryDirectory() as folder:
        cells = [(4, 9, (0, 1, 2, 3)), (4, 9, (1, 2, 3, 4))]
        mesh = cd.read_mesh(write_msh(Path(folder, "two.msh"), TURN.apply(points), faces + cells))
    return answers(mesh, conditions, point=TURN.apply([0.6, 0.6, 0.7]), held=1)


def on_split_ranks():
    """Rank 0 solves with the last rank, and the middle one on its own."""
    comm = WORLD.Split(int(0 < WORLD.rank < WORLD.size - 1))
    return answers(box((2, 1, 1), comm=comm), LIVE[:-1])


INSIDE = oblique(np.array([[1.7, 0.6, 0.7]]))[0]
PROBLEMS = {
    "dead loads, partitioned": lambda: answers(box((3, 2, 2)), DEAD),
    "own mesh, two materials, followers": lambda: answers(shuffled_bar(), LIVE, TWO_MATERIALS),
    "bubble": lambda: answers(shuffled_bar(), LIVE, TWO_MATERIALS, bubble=True),
    "degree 3": lambda: answers(shuffled_bar(), DEAD[:2], TWO_MATERIALS, degree=3),
    "euler": lambda: answers(shuffled_bar(), DEAD, rotation="euler"),
    "oblique": lambda: answers(box((3, 2, 2), oblique), GRIPPED, point=INSIDE),
    "oblique, bubble": lambda: answers(box((2, 1, 1), oblique), GRIPPED, point=INSIDE, bubble=True),
    "two cells": lambda: two_cells([cd.Clamp(1), cd.Force(2, total=(15, 27, 6))]),
    "two cells, a mirror and couples": lambda: two_cells(
        [cd.Clamp(1), cd.Symmetry(3), cd.Moment(2, total=(9, 5, 2)), cd.BodyCouple(value=(9, 0, 9))]
    ),
    "a smaller communicator": on_split_ranks,
}


def all_answers():
    return {name: solve() for name, solve in PROBLEMS.items()}


@pytest.fixture(scope="module")
def serial():
    return all_answers()


@pytest.fixture(scope="module")
def by_rank(tmp_path_factory):
    file = tmp_path_factory.mktemp("ranks") / "answers.pickle"
    done = python(__file__, file, ranks=3)
    assert done.returncode == 0, done.stderr
    return pickle.loads(file.read_bytes())


@pytest.mark.parametrize("name", PROBLEMS)
def test_every_rank_gets_the_serial_answer(serial, by_rank, name):
    assert np.linalg.norm(serial[name]["rotation"]) > 0.01
    for found in by_rank:
        assert_close(found[name], serial[name], 1e-9)


if __name__ == "__main__":
    cd.Problem(box((2, 1, 1)), paper_material(), DEAD + 1500 * DEAD[1:2])  # MPI must not run out
    gathered = WORLD.gather(all_answers())
    if WORLD.rank == 0:
        Path(sys.argv[1]).write_bytes(pickle.dumps(gathered))
