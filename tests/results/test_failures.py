"""Kills, full disks, signals and changing rank counts. Run as a script, this is the job itself."""

import errno
import io
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path
from unittest import mock

import h5py
import numpy as np
import pytest
from mpi4py import MPI

from cosserat_dolfinx.errors import InputError, StorageError
from cosserat_dolfinx.results.files import folder
from cosserat_dolfinx.runtime.stop import StopRequest

from helpers.results import Body, assert_complete, file_size_limit, history, vtk_steps


def command(job, directory, ranks=None):
    launcher = ["mpirun", "-n", str(ranks)] if ranks else []
    return [*launcher, sys.executable, __file__, job.__name__, str(directory)]


def start(job, directory, ranks=None):
    subprocess.run(command(job, directory, ranks), check=True, timeout=120)


def datasets(directory):
    found = {}
    with h5py.File(directory / "fields.vtkhdf") as file:
        file["VTKHDF"].visititems(
            lambda name, item: found.update({name: item[:]} if hasattr(item, "shape") else {})
        )
    return found


def test_every_state_that_a_kill_can_leave_is_readable_and_resumes(tmp_path):
    body, run, states = Body(), tmp_path / "run", []
    run.mkdir()

    def keep_state(frame, *_):
        if not frame.f_code.co_filename.endswith(("folder.py", "field_file.py", "recorder.py")):
            return None
        state = {path.name: path.read_bytes() for path in run.iterdir()}
        if state not in states[-1:]:
            states.append(state)
        return keep_state

    tracer = sys.gettrace()
    sys.settrace(keep_state)
    try:
        body.run(run, 2)
    finally:
        sys.settrace(tracer)

    assert len(states) > 30
    for state in states:
        shutil.rmtree(run)
        run.mkdir()
        for name, data in state.items():
            (run / name).write_bytes(data)
        rows = len(history(run)) if "history.csv" in state else 0
        if "fields.vtkhdf" in state:
            with h5py.File(run / "fields.vtkhdf") as file:
                # VTK overruns a buffer if these differ, and they change together within a page.
                assert len(file["VTKHDF/Steps/Values"]) == file["VTKHDF/Steps"].attrs["NSteps"]
                assert file["run"].id.get_offset() <= 4096
            steps = vtk_steps(run)
            assert len(steps) >= max(rows, 1)
            assert all(grid.GetPointData().GetNumberOfArrays() == 4 for _, grid in steps)
        done = body.run(run, 2)
        assert done >= rows
        if "fields.vtkhdf" in state:
            assert len(steps) <= max(done, 1)
        assert_complete(run, 2)


def be_killed_again_and_again(directory):
    body, random = Body(), np.random.default_rng(3)
    body.run(directory, 1)
    for delay in random.uniform(0, 0.04, 60):
        if (child := os.fork()) == 0:
            try:
                body.run(directory, 10_000)
            finally:
                os._exit(1)
        time.sleep(delay)
        os.kill(child, signal.SIGKILL)
        assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == -signal.SIGKILL


def test_random_kills_lose_no_step_and_leave_no_lock(tmp_path):
    start(be_killed_again_and_again, tmp_path)
    last = len(history(tmp_path)) + 2
    assert Body().run(tmp_path, last) >= last - 2
    assert_complete(tmp_path, last)


def test_a_full_disk_keeps_the_last_step(tmp_path):
    body = Body()
    with file_size_limit(1000), pytest.raises(StorageError):
        body.run(tmp_path, 1)
    assert [path.name for path in tmp_path.iterdir()] == [".cosserat.lock"]
    body.run(tmp_path, 2)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    size = (tmp_path / "fields.vtkhdf").stat().st_size
    for room, file in ((100, "fields.vtkhdf"), (50_000, "checkpoint.h5")):
        step = body.step(3)
        step.restart["large"] = np.zeros((12, 10_000))
        with body.results(tmp_path, "resume") as results:
            with file_size_limit(size + room), pytest.raises(StorageError, match=f"{file}.*space"):
                results.record(step)
            assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
    assert body.run(tmp_path, 3) == 2
    assert_complete(tmp_path, 3)


def work_on_three_ranks(directory):
    comm = MPI.COMM_WORLD
    body = Body(comm, boxes=(2, 2, 2), degree=3)
    body.run(directory / "parallel", 3)
    assert body.run(directory / "resumed", 2) == 1
    with pytest.raises(InputError, match="already holds"):
        body.run(directory / "resumed", 2, "new")
    disk_full = OSError(errno.ENOSPC, "No space left")
    with body.results(directory / "resumed", "resume") as results:
        with file_size_limit(1000), pytest.raises(StorageError):
            results.record(body.step(3))
        # A sparse file grows for free, so the disk may fill while other ranks are still sending.
        failing = mock.patch.object(folder, "write_blocks", side_effect=disk_full)
        with failing, pytest.raises(StorageError, match="Free some space"):
            results.record(body.step(3))

    sparse = Body(comm, cells=2)
    sparse.run(directory / "sparse", 1)
    assert sparse.run(directory / "sparse", 2) == 1

    with StopRequest(comm) as stop:
        assert stop.reason() is None
        if comm.rank == 1:
            signal.raise_signal(signal.SIGUSR1)
        assert "SIGUSR1" in stop.reason()


def test_the_rank_count_changes_nothing(tmp_path):
    body = Body(boxes=(2, 2, 2), degree=3)
    body.run(tmp_path / "serial", 3)
    body.run(tmp_path / "resumed", 1)
    start(work_on_three_ranks, tmp_path, ranks=3)
    assert body.run(tmp_path / "resumed", 3) == 2
    expected = datasets(tmp_path / "serial")
    for name in ("parallel", "resumed"):
        assert_complete(tmp_path / name, 3)
        assert history(tmp_path / name) == history(tmp_path / "serial")
        found = datasets(tmp_path / name)
        assert found.keys() == expected.keys()
        for key, values in expected.items():
            np.testing.assert_allclose(found[key], values, 2 * np.finfo("f4").eps, err_msg=key)
    assert Body(cells=2).run(tmp_path / "sparse", 3) == 2
    assert_complete(tmp_path / "sparse", 3)


class CachedFile:
    """A file as an NFS client sees it: pages are fetched early, and written back whole and late."""

    PAGE = 4096

    def __init__(self, file):
        self._file, self._cache, self._dirty = file, io.BytesIO(file.read()), set()
        self.seek, self.fileno = self._cache.seek, file.fileno

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.flush()
        self._file.close()

    def write(self, data):
        first = self._cache.tell() // self.PAGE
        if self._cache.write(data):
            self._dirty.update(range(first, (self._cache.tell() - 1) // self.PAGE + 1))

    def flush(self):
        time.sleep(0.05)
        while self._dirty:
            start = self._dirty.pop() * self.PAGE
            os.pwrite(self.fileno(), self._cache.getbuffer()[start : start + self.PAGE], start)


def write_through_page_caches(directory):
    comm, plain_open = MPI.COMM_WORLD, Path.open

    def cached_open(path, mode="r", *arguments, **options):
        file = plain_open(path, mode, *arguments, **options)
        return CachedFile(file) if mode == "r+b" else file

    with mock.patch.object(Path, "open", cached_open):
        with (directory / "control").open("r+b") as file:
            comm.barrier()
            file.seek(comm.rank)
            file.write(b"x")
        with mock.patch.object(folder, "_MESSAGE_SIZE", 1000):
            Body(comm, boxes=(2, 2, 2)).run(directory, 2)


def test_ranks_with_page_caches_of_their_own_lose_no_bytes(tmp_path):
    (tmp_path / "control").write_bytes(b"...")
    start(write_through_page_caches, tmp_path, ranks=3)
    assert (tmp_path / "control").read_bytes().count(b"x") == 1  # neighbours do undo each other
    assert Body(boxes=(2, 2, 2)).run(tmp_path, 2) == 2
    assert_complete(tmp_path, 2)


def wait_for_both_signals(_):
    for name in ("SIGUSR1", "SIGTERM"):
        with StopRequest(MPI.COMM_WORLD, wall_time=60) as stop:
            MPI.COMM_WORLD.barrier()
            if MPI.COMM_WORLD.rank == 0:
                print("ready", flush=True)
            while not (reason := stop.reason()):
                time.sleep(0.01)
            time.sleep(0.2)  # The launcher may still be signalling the other rank.
        assert name in reason


def test_signals_to_the_launcher_reach_the_run(tmp_path):
    with subprocess.Popen(
        command(wait_for_both_signals, tmp_path, 2), stdout=subprocess.PIPE
    ) as job:
        for number in (signal.SIGUSR1, signal.SIGTERM):
            assert job.stdout.readline() == b"ready\n"
            job.send_signal(number)
        assert job.wait(timeout=120) == 0


def test_the_wall_time_stops_a_run_and_handlers_come_back():
    caught = []
    before = signal.signal(signal.SIGTERM, lambda number, _: caught.append(number))
    try:
        with StopRequest(MPI.COMM_SELF, wall_time=0) as stop:
            assert "wall-time" in stop.reason()
        with StopRequest(MPI.COMM_SELF, wall_time=1e6) as stop:
            assert stop.reason() is None
            signal.raise_signal(signal.SIGTERM)
            assert "SIGTERM" in stop.reason()
        assert not caught
        signal.raise_signal(signal.SIGTERM)
        assert caught == [signal.SIGTERM]
    finally:
        signal.signal(signal.SIGTERM, before)


if __name__ == "__main__":
    try:
        globals()[sys.argv[1]](Path(sys.argv[2]))
    except BaseException:
        sys.__excepthook__(*sys.exc_info())
        MPI.COMM_WORLD.Abort(1)
