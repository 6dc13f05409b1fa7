"""How a program ends after Ctrl-C, after sys.exit on one rank, and with the wrong DOLFINx."""

import signal

import pytest

from helpers.cases import python

START = """
import signal, sys, time
import cosserat_dolfinx as cd
from mpi4py import MPI

world = MPI.COMM_WORLD
is_last = world.rank == world.size - 1

def bar(comm=world):
    mesh, foam = cd.box((2, 1, 1), (2, 1, 1), comm=comm), cd.Material.lakes(9, 0, 0.5, 0.1, 0.1, 1)
    return cd.Problem(mesh, foam, [cd.Clamp("xmin"), cd.Force("xmax", total=(1, 0, 0))])

def ctrl_c(*_):
    signal.raise_signal(signal.SIGINT)
"""
IMPATIENT = "cd.runtime.ending.PATIENCE_AFTER_EXIT = 0.2\n"

# What the last rank does, and the job's status.
EXITS = {
    "before any work": ("if is_last: sys.exit()\nbar()", 1),
    "before the program's own barrier": (IMPATIENT + "if is_last: exit(7)\nworld.barrier()", 7),
}


@pytest.mark.parametrize("name", EXITS)
def test_an_exit_on_one_rank_ends_those_that_need_it(name):
    body, status = EXITS[name]
    done = python("-c", START + body, ranks=2, timeout=100)
    assert done.returncode == status, done.stderr
    (line,) = done.stderr.splitlines()
    assert line.startswith("Error: Rank 1 left the program")


def test_ranks_that_finish_early_leave_the_others_in_peace():
    body = """
pair = world.Split(is_last)
if is_last: sys.exit()
time.sleep(0.5)
cd.box((1, 1, 1), (1, 1, 1), comm=pair)
if world.rank == 0: print(bar(MPI.COMM_SELF).solve().reaction("xmin").force[0].round(6))
"""
    done = python("-c", START + IMPATIENT + body, ranks=3)
    assert (done.returncode, done.stderr, done.stdout.splitlines()[-1]) == (0, "", "-1.0")


def test_one_rank_alone_may_import_the_package():
    script = "from petsc4py import PETSc\nif not PETSc.COMM_WORLD.rank: import cosserat_dolfinx"
    done = python("-c", script, ranks=2, timeout=100)
    assert (done.returncode, done.stderr) == (0, "")


WHILE_IMPORTING = """
import signal, sys
sys.addaudithook(lambda event, values: event == "import" and values[0] == "numba"
    and signal.raise_signal(signal.SIGINT))
import cosserat_dolfinx
"""
IN_PETSC = """
problem = bar()
for _ in problem.steps(2): problem.snes.setMonitor(lambda *_: is_last and ctrl_c())
"""
IN_A_CALLBACK_FROM_C = """
import ctypes
ctypes.CFUNCTYPE(None)(ctrl_c)()
for _ in range(1000): time.sleep(0.01)
"""


@pytest.mark.parametrize(
    ("script", "ranks"),
    [(WHILE_IMPORTING, 2), (START + IN_PETSC, 2), (START + IN_A_CALLBACK_FROM_C, 1)],
    ids=["import", "PETSc", "ctypes"],
)
def test_ctrl_c_ends_with_one_line(script, ranks):
    done = python("-c", script, ranks=ranks)
    assert done.stderr == "Interrupted.\n"
    assert done.returncode == (130 if ranks > 1 else -signal.SIGINT)


def test_another_version_of_dolfinx_gets_one_message(tmp_path):
    (tmp_path / "dolfinx").mkdir()
    (tmp_path / "dolfinx" / "__init__.py").write_text('__version__ = "0.110.0"')
    done = python("-m", "cosserat_dolfinx", "--version", cwd=tmp_path)
    (line,) = done.stderr.splitlines()
    assert done.returncode == 1 and "needs DOLFINx 0.11, but found 0.110.0" in line
