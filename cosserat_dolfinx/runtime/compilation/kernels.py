"""Numba kernels, kept as object code for the CPU they were compiled for.

Numba's own cache is not used: it watches one file's date, misses changes to the functions that a
kernel calls, and can be moved only for the whole process.
"""

import gc
import inspect
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import llvmlite
import llvmlite.binding as llvm
import numba
import numpy as np
from mpi4py import MPI

from . import numba_internals, store
from .cache import Recipe, digest, obtain

_KERNEL_FILES = sorted(Path(__file__).parents[2].glob("element/**/[!.]*.py"))
assert _KERNEL_FILES, "without its sources, a stale kernel could not be told from a fresh one"
# Read at import, so that a file edited during a run is not mistaken for the code that is running.
_SOURCES = digest(
    [file.read_bytes() for file in (*_KERNEL_FILES, Path(__file__), Path(numba_internals.__file__))]
)
_engines: list[llvm.ExecutionEngine] = []  # Machine code lives as long as its engine.


def compile_kernel(function: Callable[..., Any], signature: Any, what: str, comm: MPI.Comm) -> int:
    """Return the address of `function` as a `numba.cfunc`, with no allocation and no exceptions.

    It is compiled again when its own file or any file of the package `element` changes. It may be
    a closure over numbers, strings, arrays, other (jitted) functions and tuples of these. It may
    index pointers, but call `numba.carray` only through a helper jitted with `_nrt=True`.
    """
    target = numba_internals.processor()
    _, cpu_name, _ = target
    settings = (repr(numba.config.OPT), numba.config.BOUNDSCHECK, numba.config.DEBUGINFO_DEFAULT)
    versions = (numba.__version__, llvmlite.__version__, np.__version__)
    inputs = (_identity(function), str(signature), _SOURCES, settings, versions)
    cpu = f"{cpu_name}-{digest(target)[:8]}"
    return obtain(Recipe(what, cpu, inputs, partial(_build, function, signature), _load), comm)


def _identity(value: Any) -> object:
    """Describe a function, or a value that it captures, alike in every process and folder."""
    value = getattr(value, "py_func", value)
    if inspect.isfunction(value):
        file = Path(inspect.getfile(value))
        code = value.__code__
        source = file.read_bytes() if file.is_file() else (code.co_code, code.co_consts)
        captured = tuple(cell.cell_contents for cell in value.__closure__ or ())
        given = _identity((captured, value.__defaults__))
        return value.__qualname__, code.co_firstlineno, digest(source), given
    if isinstance(value, tuple):
        return [_identity(item) for item in value]
    if isinstance(value, np.ndarray):
        return value.dtype.str, value.shape, value.strides, digest(value.tobytes())
    if value is None or isinstance(value, int | float | str | np.generic | numba.types.Type):
        return repr(value)
    raise TypeError(f"A cached kernel cannot capture {value!r}. Pass it as an argument.")


def _build(function: Callable[..., Any], signature: Any, _scratch: Path) -> bytes:
    options = {"error_model": "numpy", "fastmath": {"contract"}, "_nrt": False}
    was_collecting = gc.isenabled()
    gc.disable()  # Numba makes millions of objects that live on
    try:
        kernel = numba.cfunc(signature, **options)(function)
    finally:
        if was_collecting:
            gc.enable()
    return b"\0".join([kernel.native_name.encode(), numba_internals.object_code(kernel)])


def _load(path: Path) -> int:
    """Link object code in an engine of its own, since Numba's symbols repeat between processes."""
    symbol, object_code = store.read(path).split(b"\0", 1)
    numba_internals.load_runtime()  # Jitted helpers may refer to it.
    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(jit=True)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
    engine.add_object_file(llvm.ObjectFileRef.from_data(object_code))
    engine.finalize_object()
    _engines.append(engine)
    return int(engine.get_function_address(symbol.decode()))
