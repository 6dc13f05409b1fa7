"""PETSc options for one solver, under a prefix of its own."""

import itertools
from collections.abc import Mapping
from typing import Any

from mpi4py import MPI
from petsc4py import PETSc

from cosserat_dolfinx.runtime.parallel import warn

_SOLVER_PREFIXES = ("snes_", "ksp_", "pc_", "mat_", "mg_", "sub_", "eps_", "st_")
_EIGEN_PREFIXES = ("eps_", "st_", "bv_", "ds_", "rg_")
_serial_numbers = itertools.count()


class Options:
    """The user's options win over ours: those given in Python, then PETSc's own global ones.

    Args:
        finds_modes: Whether the run may yet read the options of an eigensolver.
    """

    def __init__(self, given: Mapping[str, Any], finds_modes: bool = False) -> None:
        self.prefix = f"cosserat{next(_serial_numbers)}_"
        self._database = PETSc.Options(self.prefix)
        shared = PETSc.Options().getAll()
        self.users = {key: shared[key] for key in shared if key.startswith(_SOLVER_PREFIXES)}
        self.users |= {key.lstrip("-"): value for key, value in given.items()}
        self._values = dict(self.users)
        self._unchecked = [key.lstrip("-") for key in given]
        self._finds_modes = finds_modes

    def suggest(self, defaults: Mapping[str, Any]) -> None:
        """Set those options that the user has not."""
        for key in defaults:
            if key not in self._values:
                self.impose(key, defaults[key])

    def impose(self, key: str, value: Any) -> None:
        """Set an option, whoever has set it before."""
        self._database[key] = self._values[key] = value

    def warn_of_unused(self, comm: MPI.Comm, after_modes: bool = False) -> None:
        """Once for each, name the given options that a whole solve has not read."""
        waits = self._finds_modes and not after_modes
        later = [key for key in self._unchecked if waits and key.startswith(_EIGEN_PREFIXES)]
        due = [key for key in self._unchecked if key not in later]
        unused = [key for key in due if not PETSc.Options().used(self.prefix + key)]
        self._unchecked = later
        if unused:
            warn(
                comm,
                f"these PETSc options were not used: {', '.join(unused)}. Check their spelling, "
                "and that they belong to the solver that runs.",
            )

    def insert(self) -> None:
        """Put the options into PETSc's database."""
        for key, value in self._values.items():
            self._database[key] = value

    def clear(self) -> None:
        """Take them out again."""
        for key in self._values:
            del self._database[key]
