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
        self._set: set[str] = set()
        self._insert(self.users)

    def suggest(self, defaults: Mapping[str, Any]) -> None:
        """Set those options that the user has not."""
        self._insert({key: value for key, value in defaults.items() if key not in self.users})

    def clear(self) -> None:
        """Take the options out of PETSc's database again."""
        for key in self._set:
            del self._database[key]

    def _insert(self, options: Mapping[str, Any]) -> None:
        for key, value in options.items():
            self._database[key] = value
            self._set.add(key)
