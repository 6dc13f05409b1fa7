"""Mesh a .geo script or a CAD file, in a process of its own.

A script sets global options, and can end or crash the process that runs it. Kept apart, it leaves
the user's gmsh session and signal handlers alone, and Ctrl-C stops it.
"""

import hashlib
import pickle
import re
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path
from typing import Any, cast

from cosserat_dolfinx.errors import InputError, did_you_mean
from cosserat_dolfinx.inputs.decoding import decode
from cosserat_dolfinx.inputs.mesh.raw import MAX_CELLS
from cosserat_dolfinx.inputs.periods import Periods

_COMMENT_OR_STRING = re.compile(r'"[^"]*"|\'[^\']*\'|//[^\n]*|/\*.*?\*/', re.DOTALL)
_RUNS_A_PROGRAM = re.compile(r"\b(System|SystemCall|NonBlockingSystemCall|OnelabRun)\b")
_INCLUDED = re.compile(r'\b(?:Include|Merge)\s*"([^"]+\.geo)"')
_IGNORES_SIZE = re.compile(r"\b(Layers|Transfinite|RefineMesh)\b")
_WORKER = [sys.executable, "-P", str(Path(__file__).with_name("geo_worker.py"))]

CAD_FORMATS = {".step": "step", ".stp": "step", ".iges": "iges", ".igs": "iges", ".brep": "brep"}
PATCH_PREFIX = "cosserat_dolfinx patch"
"""Begins the names of the groups that tell which curve or surface an edge or a face lies on."""

type Ask = Callable[..., Any]  # takes a function's name, as in "model.getValue", and its arguments


@dataclass(frozen=True)
class Script:
    """A .geo file, or a CAD file, with the choices that decide its mesh."""

    path: Path
    parameters: Mapping[str, float]
    size: float | None
    order: int | None
    periodic: str | Periods = ""  # from `read_periodic`
    refinements: int = 0
    optimise: bool = True
    cells_per_turn: int = 0  # at least, on the curved faces of a CAD file

    def __post_init__(self) -> None:
        if not isinstance(self.parameters, Mapping):
            raise InputError(f"The parameters must map names to numbers, not {self.parameters!r}.")
        object.__setattr__(self, "parameters", dict(self.parameters))
        for name, value in self.parameters.items():
            if not _is_finite(value):
                raise InputError(f'The parameter "{name}" must be a finite number, not {value!r}.')
        if self.size is not None and "size" in self.parameters:
            raise InputError("The mesh size is given twice. Keep either size or parameters.size.")
        size = self.parameters.get("size", self.size)
        if size is not None and not (_is_finite(size) and size > 0):
            raise InputError(f"The mesh size must be a positive number, not {size!r}.")

    @property
    def cad_format(self) -> str | None:
        """The format's name, unless the file is a script."""
        return CAD_FORMATS.get(self.path.suffix.lower())

    def finer(self) -> "Script":
        """Return the script with cells of half the size."""
        return replace(self, refinements=self.refinements + 1)

    def ignores_size(self) -> bool:
        """Tell whether the script sets the number of cells itself."""
        return any(map(_IGNORES_SIZE.search, self.sources().values()))

    def sources(self) -> dict[Path, str]:
        """Return the code of the script and of those that it includes, as it is now.

        A CAD file has no code, and gives its digest instead.
        """
        if self.cad_format and self.path.is_file():
            return {self.path: hashlib.sha256(self.path.read_bytes()).hexdigest()}
        return _sources(self.path)

    def mesh(self) -> bytes:
        """Run gmsh, and return the content of the .msh file that it writes."""
        with self._job() as job:
            run = subprocess.run(_WORKER, input=pickle.dumps(job), capture_output=True)
            output = Path(job["output"])
            if run.returncode or Path(job["error"]).exists() or not output.exists():
                raise _stopped_early(run)
            return output.read_bytes()

    @contextmanager
    def opened(self) -> Iterator[Ask]:
        """Run the script without meshing, and give a way to call gmsh's functions on it."""
        pipe, nowhere = subprocess.PIPE, subprocess.DEVNULL
        with (
            self._job() as job,
            subprocess.Popen(_WORKER, stdin=pipe, stdout=pipe, stderr=nowhere) as worker,
        ):

            def send(message: object) -> Any:
                assert worker.stdin and worker.stdout
                try:
                    pickle.dump(message, worker.stdin)
                    worker.stdin.flush()
                    return pickle.load(worker.stdout)
                except (EOFError, BrokenPipeError):
                    raise InputError(
                        f"gmsh stopped while it placed new nodes on the geometry of {self.path}. "
                        "Mesh it in gmsh itself, and give the .msh file."
                    ) from None

            try:
                send(job | {"output": None})
                yield lambda *call: send(call)
            finally:
                worker.kill()
                worker.communicate()  # Unlike closing the pipes, this takes no offence at a crash.

    @contextmanager
    def _job(self) -> Iterator[dict[str, Any]]:
        """Give what the worker needs to know, and raise the error that it leaves behind."""
        sources = self.sources()
        code = "\n".join(sources.values())
        if call := _RUNS_A_PROGRAM.search(code):
            raise InputError(
                f"The script runs another program with {call[0]}. Remove that command, or run "
                "gmsh yourself and give the .msh file."
            )
        parameters, size = self._settings(_declared_parameters(code))
        splits = self.refinements if self.ignores_size() else 0
        with tempfile.TemporaryDirectory() as folder:
            error, tree = Path(folder, "error.txt"), Path(folder, "tree")
            script = self.path if self.cad_format else _with_final_newlines(list(sources), tree)
            try:
                yield {
                    "script": str(script),
                    "cad_format": self.cad_format,
                    "parameters": parameters,
                    "size": size,
                    "order": self.order and int(self.order),
                    "periodic": self.periodic,
                    "halvings": self.refinements - splits,
                    "splits": splits,
                    "cells_per_turn": self.cells_per_turn,
                    "optimise": self.optimise,
                    "most_cells": MAX_CELLS,
                    "patch_prefix": PATCH_PREFIX,
                    "output": str(Path(folder, "mesh.msh")),
                    "error": str(error),
                }
            except InputError:
                if error.exists():
                    raise InputError(error.read_text("utf-8").replace(str(tree), "")) from None
                raise

    def _settings(self, declared: list[str]) -> tuple[dict[str, float], float | None]:
        """Return the parameters to set, and the size if it is not one of them."""
        for name in self.parameters:
            if name not in declared:
                advice = (
                    f"This script has: {', '.join(declared)}."
                    if declared
                    else f"This script has none: declare it with DefineConstant[ {name} = ... ];"
                )
                raise InputError(
                    f'No parameter "{name}".{did_you_mean(str(name), declared)} {advice}'
                )
        parameters = {name: float(value) for name, value in self.parameters.items()}
        if self.size is None:
            return parameters, None
        if "size" in declared:
            return parameters | {"size": float(self.size)}, None
        return parameters, float(self.size)


@dataclass(frozen=True)
class Geometry:
    """The script that a mesh was made from, and its code at that time."""

    script: Script
    sources: dict[Path, str]

    def opened(self) -> AbstractContextManager[Ask]:
        """Open the script, unless it would now give another body."""
        if self.script.sources() != self.sources:
            raise InputError(
                f"{self.script.path} was changed or removed after it was meshed, but new nodes "
                "must be placed on its geometry. Put it back, or read the mesh again."
            )
        return self.script.opened()


def _stopped_early(run: subprocess.CompletedProcess[bytes]) -> InputError:
    if run.returncode == 0:
        return InputError("The script ends gmsh before it has a mesh. Remove any Exit command.")
    last_line = run.stderr.decode(errors="replace").strip().rpartition("\n")[2]
    return InputError(
        f"gmsh crashed on the file ({last_line or f'status {run.returncode}'}). "
        "Try it in gmsh itself, or with another size."
    )


def _is_finite(value: object) -> bool:
    return isinstance(value, Real) and bool(abs(cast(float, value)) < 1e300)


def _sources(script: Path) -> dict[Path, str]:
    """Return the text of a script and of those that it includes, less comments and strings."""
    sources, waiting = {}, [script]
    while waiting:
        path = waiting.pop(0)
        path = path.parent.resolve() / path.name  # gmsh looks beside a link, not beside its target
        if path.is_file() and path not in sources:
            text = decode(path.read_bytes())
            text = _COMMENT_OR_STRING.sub(
                lambda found: " " if found[0][0] == "/" else found[0], text
            )
            sources[path] = _COMMENT_OR_STRING.sub('""', text)
            waiting[:0] = [path.parent / name for name in _INCLUDED.findall(text)]
    return sources


def _with_final_newlines(scripts: list[Path], tree: Path) -> Path:
    """Return the file to run for the first script, such that all of them end in a newline.

    gmsh drops all but the first statement of a last line that has none. It also looks for files
    beside the script, so the mended copies lie in a tree of links that mirrors their surroundings.
    """
    if all(script.read_bytes().endswith(b"\n") for script in scripts):
        return scripts[0]

    def mirrored(path: Path) -> Path:
        return tree / path.relative_to(path.anchor)

    for script in scripts:
        mirrored(script).parent.mkdir(parents=True, exist_ok=True)
        mirrored(script).write_bytes(script.read_bytes().removesuffix(b"\n") + b"\n")
    for folder in {folder for script in scripts for folder in script.parents}:
        for entry in folder.glob("*"):
            if not mirrored(entry).exists():
                mirrored(entry).symlink_to(entry)
    return mirrored(scripts[0])


def _declared_parameters(code: str) -> list[str]:
    """List the names that a script defines only if they have no value yet."""
    names = []
    for block in re.findall(r"\bDefineConstant\s*\[([^;]*)\]\s*;", code):
        names += re.findall(r"(?:^|,)\s*([A-Za-z_]\w*)\s*=(?!=)", block)
    return list(dict.fromkeys(names + re.findall(r"\bExists\s*\(\s*(\w+)\s*\)", code)))
