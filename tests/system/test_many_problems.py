"""Problems and meshes do not use up MPI's communicators. The test runs this file."""

import gc

from mpi4py import MPI

import cosserat_dolfinx as cd
from cosserat_dolfinx.system.model import Model

from helpers.cases import paper_material, python

CONDITIONS = [
    cd.Clamp("xmin"),
    cd.Force("xmax", total=(0, 1, 0)),
    cd.Pressure("ymax", value=lambda x, load: load * x[:, 0]),
]


def spare_communicators():
    """Take all that are left, or as many as MPICH has."""
    taken = []
    try:
        while len(taken) < 2048:
            taken.append(MPI.COMM_WORLD.Dup())
    except MPI.Exception:
        pass
    for comm in taken:
        comm.Free()
    return len(taken)


def solved(mesh):
    problem = cd.Problem(mesh, paper_material(), CONDITIONS)
    state = problem.solve()
    queries = state.at((1, 1, 1)), state.reaction("xmin"), state.stored_energy
    return problem, state, queries, state.displacement, state.rotation, state.action


def test_problems_and_dropped_meshes_hold_no_communicators():
    done = python(__file__, ranks=2)
    assert done.returncode == 0, done.stderr


if __name__ == "__main__":
    mesh = cd.box((1, 1, 1), (1, 1, 1))
    kept = [solved(mesh) for _ in range(2)]
    before = spare_communicators()
    kept += [solved(mesh) for _ in range(3)]
    assert spare_communicators() >= before - 2

    gc.disable()  # as if Python were in no hurry
    for number in range(20):
        cycle = [Model(cd.box((1, 1, 1), (1, 1, 1)), paper_material(), CONDITIONS[:2], cd.Method())]
        cycle.append(cycle)
        if number == 0:
            each = before - spare_communicators()
    assert before - spare_communicators() <= 10 * each
