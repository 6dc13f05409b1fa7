"""Compile UFL through FFCx into a shared library that runs on any CPU of this architecture.

DOLFINx's own JIT is not used: a killed compilation blocks its cache for good, and it takes
flags from the environment and options from the working folder.
"""

import errno
import functools
import os
import shlex
import shutil
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import basix
import cffi
import ffcx
import ffcx.codegeneration.jit
import ffcx.options
import numpy as np
import ufl
from mpi4py import MPI

from cosserat_dolfinx.errors import CosseratError, StorageError

from .cache import Recipe, obtain

_FLAGS = ("-std=c17", "-O2", "-fno-math-errno", "-fPIC", "-shared", "-pipe")
_OPTIONS = {name: spec[1] for name, spec in ffcx.options.FFCX_DEFAULT_OPTIONS.items()}
_VERSIONS = (ffcx.__version__, ufl.__version__, basix.__version__)


def compile_ufl(
    kind: str, objects: Sequence[Any], signature: object, what: str, comm: MPI.Comm
) -> list[Any]:
    """Return a `ufcx_form` or `ufcx_expression` for each object of that `kind`."""
    symbols = [f"{kind}_cosserat{index}_0" for index in range(len(objects))]

    def load(path: Path) -> list[Any]:
        ffi().cdef("".join(f"extern ufcx_{kind}* {name};" for name in symbols), override=True)
        try:
            library = ffi().dlopen(str(path))
        except OSError as error:
            raise StorageError(
                f"Cannot load {what} from {path.parent}. Set COSSERAT_CACHE to a folder on a disk "
                f"that allows programs to run. ({error})"
            ) from error
        return [getattr(library, name)[0] for name in symbols]

    inputs = (kind, signature, _FLAGS, _OPTIONS, _VERSIONS)
    return obtain(Recipe(what, "any", inputs, functools.partial(_build, objects), load), comm)


@functools.cache
def ffi() -> cffi.FFI:
    """Return the declarations of FFCx's C interface. It keeps our libraries open, too."""
    ufcx = ffcx.codegeneration.jit
    declarations = cffi.FFI()
    declarations.cdef(
        ufcx.UFC_HEADER_DECL.format("float64")
        + ufcx.UFC_INTEGRAL_DECL
        + ufcx.UFC_FORM_DECL
        + ufcx.UFC_EXPRESSION_DECL
    )
    return declarations


def _build(objects: Sequence[Any], scratch: Path) -> bytes:
    from ffcx.compiler import compile_ufl_objects

    compiler = _compiler()
    sources = [scratch / f"{index}.c" for index in range(len(objects))]
    for index, (item, source) in enumerate(zip(objects, sources)):
        prepared = item if isinstance(item, ufl.Form) else _at_one_point(item)
        (_, code), _ = compile_ufl_objects([prepared], _OPTIONS, namespace=f"cosserat{index}")
        source.write_text(code, encoding="utf-8")
    library = scratch / "library.so"
    include = ffcx.codegeneration.get_include_path()
    result = subprocess.run(
        [*compiler, *_FLAGS, "-I", include, *sources, "-o", library, "-lm"],
        env=os.environ | {"TMPDIR": str(scratch), "LC_ALL": "C"},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        errors="replace",
    )
    if result.returncode != 0:
        for number in (errno.ENOSPC, errno.EDQUOT):
            if os.strerror(number) in result.stderr:
                raise OSError(number, os.strerror(number))
        raise CosseratError(
            f"The C compiler {compiler[0]} failed with status {result.returncode}. "
            f"Set CC to one that works.\n{result.stderr[-1000:]}".rstrip()
        )
    return library.read_bytes()


def _at_one_point(expression: ufl.core.expr.Expr) -> tuple[ufl.core.expr.Expr, np.ndarray]:
    """Differentiate first: FFCx fails if its own differentiation removes the last constant."""
    return ufl.algorithms.expand_derivatives(expression), np.zeros((1, 3))


def _compiler() -> list[str]:
    """Find $CC or cc, looking in Python's environment too, in case that is not activated."""
    name, *options = shlex.split(os.environ.get("CC", "")) or ["cc"]
    program = shutil.which(name, path=Path(sys.prefix, "bin")) or shutil.which(name)
    if program is None:
        raise CosseratError(
            f'No C compiler "{name}" was found. Install the conda package c-compiler, or set CC.'
        )
    return [program, *options]
