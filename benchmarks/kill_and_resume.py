"""Kill `cosserat run` at random moments, resume it, and compare with a run that was left alone.

./run python benchmarks/kill_and_resume.py --kills 40 --cold

Linux only: the ranks of a job are found in /proc.
"""

import argparse
import csv
import json
import os
import random
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import h5py
import numpy as np

CASE = Path(__file__).parents[1] / "tests" / "data" / "column.toml"
PATIENCE = 1800  # seconds for one job


class Job:
    """One `cosserat run --resume`, with its log beside its folder."""

    def __init__(self, folder: Path, control: str, ranks: int = 1, cache: Path | None = None):
        self.folder, self._log = folder, folder.with_suffix(".log")
        command = ["mpirun", "-n", str(ranks)] if ranks > 1 else []
        command += [sys.executable, "-m", "cosserat_dolfinx", "run", str(CASE), "--resume"]
        command += ["--output", str(folder), "--set", f"solve.control={control}"]
        environment = os.environ | ({"COSSERAT_CACHE": str(cache)} if cache else {})
        with self._log.open("w") as log:
            self._process = subprocess.Popen(command, stdout=log, stderr=log, env=environment)

    def has_said(self, words: str) -> bool:
        return words in self._log.read_text()

    def wait_until(self, condition: Callable[[], bool]) -> None:
        deadline = time.monotonic() + PATIENCE
        while self._process.poll() is None and not condition() and time.monotonic() < deadline:
            time.sleep(0.0005)

    def kill(self) -> bool:
        """Send SIGKILL to all of its processes, unless it has finished."""
        if self._process.poll() is not None:
            self.finish()
            return False
        family = descendants(self._process.pid)
        for pid in reversed(family):
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
        self._process.wait()
        while any(map(is_alive, family)):
            time.sleep(0.01)
        return True

    def finish(self) -> None:
        assert self._process.wait(PATIENCE) == 0, self._log.read_text()


def descendants(pid: int) -> list[int]:
    children = []
    with suppress(OSError):
        for thread in Path(f"/proc/{pid}/task").iterdir():
            children += (thread / "children").read_text().split()
    return [pid, *(each for child in children for each in descendants(int(child)))]


def is_alive(pid: int) -> bool:
    with suppress(OSError):
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    return False


def read(folder: Path) -> dict[str, np.ndarray]:
    """The numbers in those result files that exist. It fails if one cannot be read."""
    found = {}
    if (folder / "summary.json").exists():
        summary = json.loads((folder / "summary.json").read_text())
        found["critical loads"] = np.array([mode["load"] for mode in summary["critical_loads"]])
    if (folder / "history.csv").exists():
        _, *rows = csv.reader((folder / "history.csv").read_text().splitlines())
        found["history"] = np.array([[json.loads(cell) for cell in row] for row in rows], float)
    if (folder / "fields.vtkhdf").exists():
        with h5py.File(folder / "fields.vtkhdf", locking=False) as file:
            points, data = len(file["VTKHDF/Points"]), file["VTKHDF/PointData"]
            steps = file["VTKHDF/Steps"].attrs["NSteps"]
            for name in {"displacement", "stress", "mode_1"} & set(data):
                starts = file["VTKHDF/Steps/PointDataOffsets"][name][:steps]
                found[name] = np.array([data[name][start : start + points] for start in starts])
    return found


def check(folder: Path, expected: dict[str, np.ndarray]) -> None:
    found = read(folder)
    assert found.keys() == expected.keys()
    for name, values in expected.items():
        slack = 1e-6 * np.abs(values).max() if name != "history" else 1e-6
        np.testing.assert_allclose(found[name], values, rtol=1e-6, atol=slack, err_msg=name)


def strike(job: Job, moment: str, dice: random.Random) -> bool:
    """Kill a job at a random time of some kind."""
    if moment == "starting":
        time.sleep(dice.uniform(0, 2))
    else:
        job.wait_until(lambda: job.has_said("iterations"))
    if moment == "solving":
        time.sleep(dice.uniform(0, 0.3))
    if moment == "writing":
        field_file = job.folder / "fields.vtkhdf"
        size = field_file.stat().st_size
        job.wait_until(lambda: field_file.stat().st_size != size)
        time.sleep(dice.uniform(0, 0.01))
    return job.kill()


def kill_runs(root: Path, control: str, options: argparse.Namespace, dice: random.Random) -> None:
    Job(root / control, control).finish()
    expected, folder, kills, runs = read(root / control), root / "killed", Counter[str](), 1
    while kills.total() < options.kills:
        moment = dice.choice(["starting", "solving", "solving", "writing", "writing"])
        if strike(Job(folder, control, dice.choice(options.ranks)), moment, dice):
            kills[moment] += 1
            read(folder)
        else:
            check(folder, expected)
            shutil.rmtree(folder)
            runs += 1
    Job(folder, control).finish()
    check(folder, expected)
    shutil.rmtree(folder)
    print(f"{control} control: {runs} runs gave the same results after kills while {dict(kills)}")


def kill_compilations(root: Path, control: str, dice: random.Random) -> None:
    expected = read(root / control)
    for _ in range(5):
        job = Job(root / "cold0", control, cache=root / "cache")
        job.wait_until(lambda job=job: job.has_said("Compiling"))
        time.sleep(dice.uniform(0, 4))
        job.kill()
    for cache in ("cache", "empty cache"):
        jobs = [Job(root / f"cold{number}", control, cache=root / cache) for number in range(3)]
        for job in jobs:
            job.finish()
            check(job.folder, expected)
            shutil.rmtree(job.folder)
    print("Three jobs at once succeeded after five kills while compiling, and on an empty cache")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=20, help="for each control (20)")
    parser.add_argument("--controls", nargs="+", default=["load", "arc-length"])
    parser.add_argument("--ranks", type=int, nargs="+", default=[1, 2, 3], help="to draw from")
    parser.add_argument("--cold", action="store_true", help="also kill while compiling")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    dice = random.Random(options.seed)
    with tempfile.TemporaryDirectory() as root:
        for control in options.controls:
            kill_runs(Path(root), control, options, dice)
        if options.cold:
            kill_compilations(Path(root), options.controls[0], dice)


if __name__ == "__main__":
    main()
