"""PETSc options for one solver, under a prefix of its own."""

import itertools
from collections.abc import Mapping
from typing import Any

from petsc4py import PETSc

_SOLVER_PREFIXES = ("snes_", "ksp_", "pc_", "mat_", "mg_", "sub_", "eps_", "st_")
_serial_numbers = itertools.count()


class Options:
    """The user's options win over ours: those given in Python, then PETSc's own global ones."""

    def __init__(self, given: Mapping[str, Any]) -> None:
        self.prefix = f"cosserat{next(_serial_numbers)}_"
        self._database = PETSc.Options(self.prefix)
        shared = PETSc.Options().getAll()
        self.users = {key: shared[key] for key in shared if key.startswith(_SOLVER_PREFIXES)}
        self.users |= {key.lstrip("-"): value for key, value in given.items()}
        self._values = dict(self.users)

    def suggest(self, defaults: Mapping[str, Any]) -> None:
        """Set those options that the user has not."""
        for key in defaults.keys() - self.users.keys():
            self._database[key] = self._values[key] = defaults[key]

    def insert(self) -> None:
        """Put the options into PETSc's database."""
        for key, value in self._values.items():
            self._database[key] = value

    def clear(self) -> None:
        """Take them out again."""
        for key in self._values:
            del self._database[key]
