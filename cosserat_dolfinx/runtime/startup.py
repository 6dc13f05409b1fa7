"""Guard the import of the package, which loads MPI, PETSc and DOLFINx."""

import gc
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from cosserat_dolfinx.errors import CosseratError

DOLFINX = "0.11"


class WrongDolfinxError(CosseratError, ImportError):
    """The installed DOLFINx is not the one that the package is written for."""


@contextmanager
def importing() -> Iterator[None]:
    """Install the hooks and check DOLFINx's version, ahead of the imports in the block."""
    with _ctrl_c_deferred(), _collector_paused():
        from .departures import open_channel
        from .ending import install_hooks, watch_exit
        from .parallel import show_log

        is_collective = "petsc4py.PETSc" not in sys.modules  # PETSc starts on all ranks at once
        install_hooks()
        show_log()
        _require_dolfinx()
        yield
        from petsc4py import PETSc

        if is_collective and PETSc.COMM_WORLD.size > 1:
            open_channel(PETSc.COMM_WORLD.tompi4py())
        watch_exit()


@contextmanager
def _ctrl_c_deferred() -> Iterator[None]:
    """Compiled modules crash if they are interrupted while they load. A second Ctrl-C kills."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    signal.signal(signal.SIGINT, lambda *_: signal.signal(signal.SIGINT, signal.SIG_DFL))
    try:
        yield
    finally:
        if signal.signal(signal.SIGINT, signal.default_int_handler) is signal.SIG_DFL:
            raise KeyboardInterrupt


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Imports make many objects and little garbage, so searching for it only slows them."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _require_dolfinx() -> None:
    try:
        import dolfinx
    except ModuleNotFoundError as error:
        if error.name != "dolfinx":
            raise
        found = "none is installed"
    else:
        if dolfinx.__version__.split(".")[:2] == DOLFINX.split("."):
            return
        found = f"found {dolfinx.__version__} in {dolfinx.__path__[0]}"
    raise WrongDolfinxError(
        f"cosserat-dolfinx needs DOLFINx {DOLFINX}, but {found}. Start the program with ./run, "
        f"or install fenics-dolfinx={DOLFINX} from conda-forge."
    )
