"""Frequencies do not depend on the ranks, even if one has no cell."""

from micropolar_waves import uniform
from mpi4py import MPI
from pytest import approx

import cosserat_dolfinx as cd

from helpers.cases import python

MATERIAL = uniform(mu_c=2, length=0.3, microinertia=0.1)


def answers(comm, cells):
    mesh = cd.rectangle((2, 1), cells, comm=comm)
    follower = cd.Traction("xmax", value=(-0.1, 0.02), follower=True)
    found = []
    for conditions in [], [cd.Clamp("xmin"), follower]:
        problem = cd.Problem(mesh, MATERIAL, conditions, plane="strain", rigid_motions="remove")
        found += [mode.frequency for mode in problem.solve().vibrations(3)]
    waves = cd.dispersion(mesh, MATERIAL, "GM", 3, samples=2, plane="strain")
    return [*found, *waves.frequencies.ravel()]


def test_ranks_agree():
    done = python(__file__, ranks=2)
    assert done.returncode == 0, done.stderr


if __name__ == "__main__":
    for cells in (1, 1), (3, 2):
        shared, alone = answers(MPI.COMM_WORLD, cells), answers(MPI.COMM_SELF, cells)
        assert shared == approx(alone, rel=1e-6)
