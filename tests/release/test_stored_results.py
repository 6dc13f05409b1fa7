"""Folders that the release wrote open and resume. Run as a script, this is a job on many ranks."""

import shutil
import sys
from pathlib import Path

import pytest
from matplotlib.figure import Figure

import cosserat_dolfinx as cd

from helpers import release
from helpers.cases import python
from helpers.results import history, vtk_steps

ON_TWO_RANKS = [name for name in release.STORED if name != "before_buckling"]  # which is slow


@pytest.fixture
def stored(tmp_path):
    shutil.unpack_archive(release.ARCHIVE, tmp_path, filter="data")
    return tmp_path


def resume(folder):
    steps, _ = release.STORED[folder.name]
    return list(steps(output=folder, resume=True))


def assert_finished(folder):
    release.assert_keeps(release.last_results(folder), release.expected(folder.name)["finished"])
    rows = history(folder)
    assert [int(row["step"]) for row in rows] == list(range(1, len(rows) + 1))


@pytest.mark.parametrize("name", release.STORED)
def test_a_stored_run_opens_and_resumes(stored, name):
    folder, done = stored / name, release.STORED[name][1]
    release.assert_keeps(release.last_results(folder), release.expected(name)["stopped"])
    rows, colours = history(folder), cd.draw_body(Figure().subplots(), folder).get_clim()
    assert len(resume(folder)) == len(history(folder)) - done
    assert_finished(folder)
    assert history(folder)[:done] == rows
    assert cd.draw_body(Figure().subplots(), folder, step=done - 1).get_clim() == colours
    assert len(vtk_steps(folder)) == len(history(folder))


def test_a_stored_run_is_plotted(stored):
    assert [path.read_bytes()[1:4] for path in cd.plot(stored / "euler")] == [b"PNG", b"PNG"]


def test_a_checkpoint_alone_resumes(stored):
    for path in (folder := stored / "arc_length").iterdir():
        if path.name != "checkpoint.h5":
            path.unlink()
    released = release.expected("arc_length")["finished"]["summary"]
    release.assert_keeps(resume(folder)[-1].stored_energy, released["stored_energy"])


def test_stored_runs_resume_on_two_ranks(stored):
    job = python(__file__, stored, ranks=2)
    assert job.returncode == 0, job.stderr
    for name in ON_TWO_RANKS:
        assert_finished(stored / name)


if __name__ == "__main__":
    for name in ON_TWO_RANKS:
        resume(Path(sys.argv[1], name))
