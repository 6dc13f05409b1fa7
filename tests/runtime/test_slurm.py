"""Tasks that plain srun starts as separate runs."""

import os

import pytest

from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.results.files.locking import lock


def test_separate_tasks_cannot_share_a_folder(tmp_path, monkeypatch):
    def claim(folder, task, step=0, restarts=0):
        place = {"JOB_ID": 7, "STEP_NUM_TASKS": 2, "STEP_ID": step, "RESTART_COUNT": restarts}
        for name, value in (place | {"PROCID": task}).items():
            monkeypatch.setenv(f"SLURM_{name}", str(value))
        return lock(tmp_path / folder)

    first = claim("shared", 0)
    with pytest.raises(InputError, match="--mpi=pmi2"):
        claim("shared", 1)
    os.close(first)
    with pytest.raises(InputError, match="--mpi=pmi2"):
        claim("shared", 1)
    os.close(claim("own", 1))
    os.close(claim("shared", 0))
    os.close(claim("shared", 1, step=1))
    os.close(claim("shared", 0, step=1, restarts=1))
