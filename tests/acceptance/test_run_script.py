"""./run and the Slurm script, against stand-ins for conda and Slurm."""

import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

PROJECT = Path(__file__).parents[2]
SYSTEM_TOOLS = (
    "bash cat chmod cksum cp cut date dirname env flock getconf mkdir nproc perl printenv "
    "grep readlink rm sleep touch"
)

CONDA = """
while [[ $1 != --prefix ]]; do shift; done
[[ ! -e $2 ]] || exit 9
mkdir -p "$2/bin" "$2/lib/python3.12/site-packages"
echo "build" >> "$HOME/log"
echo "chatter"
sleep "${BUILD_SECONDS:-0}"
[[ -z $BUILD_FAILS ]] || exit 1
cp "$HOME"/environment/* "$2/bin"
"""


def write_program(path, commands):
    path.parent.mkdir(exist_ok=True)
    path.write_text(f"#!{shutil.which('bash')}\n{commands}\n")
    path.chmod(0o755)


@pytest.fixture
def home(tmp_path):
    """A machine with a few system tools, a stand-in for micromamba, and a clone."""
    write_program(tmp_path / "bin/micromamba", CONDA)
    write_program(tmp_path / "environment/python", 'echo install >> "$HOME/log"')
    write_program(tmp_path / "environment/mpirun", 'echo "yield=$MPIR_CVAR_CH4_PROGRESS_THROTTLE"')
    for tool in filter(None, map(shutil.which, SYSTEM_TOOLS.split())):
        (tmp_path / "bin" / Path(tool).name).symlink_to(tool)
    (tmp_path / "clone").mkdir()
    for name in ("run", "environment.yml", "pyproject.toml"):
        shutil.copy(PROJECT / name, tmp_path / "clone")
    (tmp_path / "log").touch()
    return tmp_path


def start(home, *command, script="clone/run", **variables):
    return subprocess.Popen(
        [home / script, *command],
        cwd=home,
        env={"HOME": str(home), "PATH": str(home / "bin"), **variables},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )


def run(home, *command, **options):
    process = start(home, *command, **options)
    output, errors = process.communicate(timeout=60)
    return subprocess.CompletedProcess(command, process.returncode, output, errors)


def steps(home):
    return (home / "log").read_text().split()


def test_builds_once_and_passes_the_command_through(home):
    for _ in range(2):
        result = run(home, "bash", "-c", 'echo "$1|$PWD|$OPENBLAS_NUM_THREADS"; exit 3', "", "a  *")
        assert (result.returncode, result.stdout) == (3, f"a  *|{home}|1\n")
    assert result.stderr == ""
    assert steps(home) == ["build", "install"]


@pytest.mark.parametrize(
    ("file", "redone"), [("environment.yml", ["build", "install"]), ("pyproject.toml", ["install"])]
)
def test_a_change_redoes_what_depends_on_it(home, file, redone):
    run(home, "env")
    with (home / "clone" / file).open("a") as changed:
        changed.write("# changed\n")
    assert run(home, "env").returncode == 0
    assert steps(home)[2:] == redone


def test_a_moved_clone_is_built_again(home):
    run(home, "env")
    (home / "clone").rename(home / "moved")
    assert run(home, "mpirun", script="moved/run").returncode == 0
    assert steps(home) == ["build", "install"] * 2


def test_recovers_from_a_failed_and_from_a_killed_build(home):
    failed = run(home, "env", BUILD_FAILS="1")
    assert failed.returncode == 1 and "could not build" in failed.stderr
    victim = start(home, "env", BUILD_SECONDS="100")
    while len(steps(home)) < 2 and victim.poll() is None:
        time.sleep(0.01)
    os.killpg(victim.pid, signal.SIGKILL)
    victim.communicate()
    assert run(home, "mpirun").returncode == 0
    assert steps(home) == ["build", "build", "build", "install"]


@pytest.mark.parametrize("without", ["perl", "flock"])
def test_runs_at_once_share_one_build(home, without):
    (home / "bin" / without).unlink(missing_ok=True)
    if not any((home / "bin" / tool).exists() for tool in ("perl", "flock")):
        pytest.skip(f"This machine can lock only with {without}.")
    runs = [start(home, "mpirun", BUILD_SECONDS="0.3") for _ in range(3)]
    assert [process.communicate(timeout=60)[0] for process in runs] == ["yield=\n"] * 3
    assert steps(home) == ["build", "install"]


def test_a_clone_with_spaces_keeps_its_environment_elsewhere(home):
    (home / "clone").rename(home / "my clone")
    nested = "XDG_CACHE_HOME=$HOME/other mpirun && printenv CONDA_PREFIX"
    result = run(home, "bash", "-c", nested, script="my clone/run")
    assert steps(home) == ["build", "install"]
    assert result.stdout.splitlines()[1].startswith(f"{home}/.cache/cosserat-dolfinx/")


def test_says_what_to_install(home):
    (home / "bin/micromamba").unlink()
    result = run(home, "env")
    assert result.returncode == 1
    assert result.stderr.count("Error") == 1 and "micromamba, mamba or conda" in result.stderr


def test_ranks_yield_only_when_they_share_cores(home):
    many = str(os.cpu_count() + 1)
    assert run(home, "mpirun", "-n", many, "python").stdout == "yield=1\n"
    assert run(home, "bash", "-c", f"mpirun -np {many} python").stdout == "yield=1\n"
    assert run(home, "mpirun", "-n", "1", "pytest", "-n", many).stdout == "yield=\n"
    assert run(home, "mpirun", "-n", many, "python", SLURM_JOB_NUM_NODES="2").stdout == "yield=\n"


def test_the_callers_modules_come_after_the_environments(home):
    site = home / "clone/.conda/env/lib/python3.12/site-packages"
    script = f"import site, sys; site.addsitedir('{site}'); print(*sys.path[-2:], sep='|')"
    host = {"PYTHONPATH": "/host", "PYTHONHOME": "/nowhere"}
    result = run(home, home / "clone/run", sys.executable, "-S", "-c", script, **host)
    assert result.stdout == f"{site}|/host\n"


def test_a_path_set_inside_the_environment_reaches_the_ranks(home):
    write_program(home / "environment/mpirun", 'echo "$PYTHONPATH"')
    result = run(home, "bash", "-c", "mpirun; PYTHONPATH=/inside mpirun", PYTHONPATH="/host")
    assert result.stdout == "\n/inside\n"


def test_the_image_starts_its_ranks_without_srun(home):
    shutil.copytree(PROJECT / "docker", home / "clone/docker")
    host = {"HYDRA_BOOTSTRAP": "slurm", "HYDRA_LAUNCHER_EXTRA_ARGS": "--external-launcher"}
    result = run(home, "env", script="clone/docker/entrypoint.sh", **host)
    assert [line for line in result.stdout.split() if "HYDRA" in line] == ["HYDRA_LAUNCHER=fork"]


JOB = {"script": PROJECT / "docker/job.slurm", "SLURM_JOB_ID": "7", "SLURM_NTASKS": "8"}


def test_slurm_job_without_an_end_in_an_array(home):
    squeue = "[[ $3 == 7_2 && $SLURM_TIME_FORMAT == standard ]] && echo NONE"
    write_program(home / "bin/squeue", squeue)
    write_program(home / "bin/scontrol", 'echo "$@" >> "$HOME/log"')
    write_program(home / "run", 'echo "$@"; exit 4')
    array = {"SLURM_ARRAY_JOB_ID": "7", "SLURM_ARRAY_TASK_ID": "2"}
    result = run(home, "%a.toml", "out%a", SLURM_TIME_FORMAT="relative", **array, **JOB)
    assert result.stdout == "mpirun -n 8 cosserat run 2.toml --output out2 --resume\n"
    assert steps(home) == ["requeue", "7_2"]


@pytest.mark.parametrize(
    ("name", "status", "log"), [("USR1", 0, ["requeue", "7"]), ("TERM", 4, [])]
)
def test_slurm_job_passes_on_a_signal_to_its_shell(home, name, status, log):
    write_program(home / "bin/squeue", "echo NONE")
    write_program(home / "bin/scontrol", 'echo "$@" >> "$HOME/log"')
    solver = f"trap 'exit 4' USR1 TERM; kill -{name} $PPID; for _ in {{1..300}}; do sleep 0.1; done"
    write_program(home / "run", solver)
    assert (run(home, "case.toml", "out", **JOB).returncode, steps(home)) == (status, log)


@pytest.mark.parametrize(
    ("status", "restarts", "requeued"), [(0, 0, False), (3, 0, False), (4, 0, True), (4, 20, False)]
)
def test_slurm_job_is_requeued_only_after_a_clean_stop(home, status, restarts, requeued):
    write_program(home / "bin/squeue", "date --date '+1000 seconds' +%FT%T")
    write_program(home / "bin/scontrol", 'echo "$@" >> "$HOME/log"')
    write_program(home / "run", f'printf "%s\\n" "$@"; exit {status}')
    result = run(home, "my case.toml", "out", SLURM_RESTART_COUNT=str(restarts), **JOB)
    *command, seconds = result.stdout.splitlines()
    assert "|".join(command) == (
        "mpirun|-n|8|cosserat|run|my case.toml|--output|out|--resume|--wall-time"
    )
    assert 800 < int(seconds) <= 900
    assert steps(home) == (["requeue", "7"] if requeued else [])
    assert result.returncode == (0 if requeued else status)
