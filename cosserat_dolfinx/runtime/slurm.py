"""Where Slurm has placed this process."""

import os

from mpi4py import MPI


def job_step() -> str:
    """Name the `srun` call that started this process. A requeued job counts its steps anew."""
    parts = "SLURM_JOB_ID", "SLURM_RESTART_COUNT", "SLURM_STEP_ID"
    return ".".join(os.environ.get(part, "0") for part in parts)


def lone_task() -> str | None:
    """Return this task's number if `srun` started several that MPI has not joined."""
    several = os.environ.get("SLURM_STEP_NUM_TASKS", "1") != "1"
    return os.environ.get("SLURM_PROCID") if several and MPI.COMM_WORLD.size == 1 else None
