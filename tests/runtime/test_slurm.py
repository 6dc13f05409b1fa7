"""Tasks that plain srun starts as separate runs."""

import pytest

from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.results.files.locking import lock


def test_separate_tasks_cannot_share_a_folder(tmp_path, monkeypatch):
    def claim(folder, task, step=0, restarts=0):
        place = {"JOB_ID": 7, "STEP_NUM_TASKS": 2, "STEP_ID": step, "RESTART_COUNT": restarts}
        for name, value in (place | {"PROCID": task}).items():
            monkeypatch.setenv(f"SLURM_{name}", str(value))
        return lock(tmp_path / folder)

    with claim("shared", 0), pytest.raises(InputError, match="--mpi=pmi2"), claim("shared", 1):
        pass
    with pytest.raises(InputError, match="--mpi=pmi2"), claim("shared", 1):
        pass
    for place in [("own", 1), ("shared", 0), ("shared", 1, 1), ("shared", 0, 1, 1)]:
        with claim(*place):
            pass
