"""A loop over the steps that is left early: by `break`, or by one rank alone."""

import csv
import signal

import pytest

import cosserat_dolfinx as cd

from helpers.cases import python

BAR = """
import cosserat_dolfinx as cd
mesh, foam = cd.box((2, 1, 1), (2, 1, 1)), cd.Material.lakes(9, 0, 0.5, 0.1, 0.1, 1)
problem = cd.Problem(mesh, foam, [cd.Clamp("xmin"), cd.Force("xmax", total=(1, 0, 0))])
"""


@pytest.fixture
def problem():
    names = {}
    exec(BAR, names)
    return names["problem"]


@pytest.fixture
def caught():
    """The signals that reach the program's own handler."""
    numbers = []
    before = signal.signal(signal.SIGTERM, lambda number, _: numbers.append(number))
    yield numbers
    signal.signal(signal.SIGTERM, before)


def test_a_later_run_takes_the_folder_of_an_abandoned_one(problem, tmp_path):
    old = problem.steps(4, output=tmp_path / "out")
    for _ in old:
        break
    (tmp_path / "link").symlink_to("out")
    problem.solve([0.25, 0.3], output=tmp_path / "link", resume=True)
    with pytest.raises(cd.InputError, match="a later one has taken"):
        next(old)
    with (tmp_path / "out" / "history.csv").open() as file:
        assert [float(row["load"]) for row in csv.DictReader(file)] == [0.25, 0.3]


def test_signals_belong_to_a_run_only_inside_a_loop(problem, caught):
    steps = problem.steps(4)
    for _ in steps:
        break
    signal.raise_signal(signal.SIGTERM)
    assert len(caught) == 1
    with pytest.raises(cd.Interrupted, match="after step 2"):
        for _ in steps:
            signal.raise_signal(signal.SIGTERM)
    assert len(caught) == 1


def test_runs_may_end_in_any_order(problem, caught):
    first, second = problem.steps(2), problem.steps(2)
    next(first), next(second)
    first.close()
    signal.raise_signal(signal.SIGTERM)
    assert not caught
    del second
    signal.raise_signal(signal.SIGTERM)
    assert len(caught) == 1


@pytest.mark.parametrize(("code", "then", "status"), [("", "", 1), (7, "state.stored_energy", 7)])
def test_an_exit_inside_the_loop_ends_all_ranks(code, then, status):
    loop = f"for state in problem.steps(2):\n  if mesh.comm.rank: exit({code})\n  {then}"
    done = python("-c", BAR + loop, ranks=2, timeout=100)
    assert done.returncode == status and "Rank 1 left the program" in done.stderr
