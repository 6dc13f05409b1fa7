"""Spread the whole suite over the cores. Tests that are asked for by name stay in one process."""

import gc
import os
from pathlib import Path

import pytest

# Some test files run themselves as programs under mpirun, and need the helpers and demos there too.
_ROOT = Path(__file__).parents[1]
_FOLDERS = [str(_ROOT / folder) for folder in ("tests", "demos", "demos/verification")]
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [*_FOLDERS, os.environ.get("PYTHONPATH")]))
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # hundreds of processes would compile the package
# Ranks share their cores with other tests, so those that wait must yield, in MPICH's quicker way.
os.environ |= {
    "MPIR_CVAR_CH4_PROGRESS_THROTTLE": "1",
    "MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT": "1",
    "MPIR_CVAR_ENABLE_HEAVY_YIELD": "0",
}


@pytest.fixture(scope="module")
def smooth_paths():
    """For studies of accuracy on paths with no limit load: searching for one triples their time."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("cosserat_dolfinx.solver.path.stepping.suspect", lambda *_: None)
        yield


@pytest.hookimpl(wrapper=True)
def pytest_cmdline_main(config):
    is_worker = "PYTEST_XDIST_WORKER" in os.environ
    unset = getattr(config.option, "numprocesses", 0) is None
    if unset and not (config.option.file_or_dir or config.option.usepdb or is_worker):
        config.option.numprocesses, config.option.maxprocesses = "auto", 4
        config.option.dist = "loadfile"
        config.option.loadscopereorder = False  # by name, the long files of acceptance/ go first
    return (yield)


def pytest_collection_finish():
    gc.freeze()  # or each full collection of garbage walks through all the libraries and tests
