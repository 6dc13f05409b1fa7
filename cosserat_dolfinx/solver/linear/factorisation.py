"""A MUMPS factorisation of the tangent: LDLᵀ where that is symmetric, and LU otherwise."""

import ctypes

from petsc4py import PETSc

from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.runtime.memory import shortage
from cosserat_dolfinx.solver.options import Options
from cosserat_dolfinx.solver.tangent import Tangent

# MUMPS's controls and reports, by their numbers in its manual
_SCALING, _SERIAL_ROOT, _SPARE_ROOM, _OUT_OF_CORE, _MEMORY_LIMIT = 8, 13, 14, 22, 23
_STATUS, _NEGATIVE_PIVOTS, _MEGABYTES_ON_RANK, _ENTRIES, _OPERATIONS = 1, 12, 15, 20, 1
_OUT_OF_ROOM, _OUT_OF_MEMORY = (-8, -9, -17, -20), (-5, -7, -13, -19)
_MOST_RETRIES = 4


class Factorisation:
    """The ordering and the symbolic factorisation are made once and kept.

    Attributes:
        at: The configuration of the tangent that was factorised.
        edition: That tangent's edition.
        cost: What a factorisation costs, in back-substitutions.
    """

    def __init__(self, tangent: Tangent, options: Options) -> None:
        self._tangent, self._equations, self._options = tangent, tangent.equations, options
        self._kind = "Cholesky" if self._equations.is_symmetric else "LU"
        # The unknowns are scaled already. A root that ScaLAPACK factorises hides its pivots' signs.
        options.suggest({f"mat_mumps_icntl_{_SCALING}": 0})
        if self._equations.is_symmetric:
            options.suggest({f"mat_mumps_icntl_{_SERIAL_ROOT}": 1})
        self._mumps: PETSc.Mat = None
        self._upper_triangle: PETSc.Mat = None
        self.edition: int | None = None
        self.at, self.cost = tangent.at, 0.0

    @property
    def is_current(self) -> bool:
        """Whether the tangent as it is now has been factorised, or found to be singular."""
        return self.edition == self._tangent.edition

    @property
    def is_usable(self) -> bool:
        """Whether there is a factorisation, of any tangent."""
        return self.edition is not None and self._status >= 0

    @property
    def negative_pivots(self) -> int:
        """The number of negative eigenvalues of a symmetric tangent, or 1 if it is singular."""
        return int(self._mumps.getMumpsInfog(_NEGATIVE_PIVOTS)) if self.is_usable else 1

    def renew(self) -> None:
        """Factorise the current tangent."""
        matrix = self._tangent.matrix
        if self._equations.is_symmetric and "baij" in matrix.getType():
            matrix = matrix.convert("sbaij", self._upper_triangle or PETSc.Mat())
            self._upper_triangle = matrix
        for _ in range(_MOST_RETRIES):
            if not self._mumps or self._status < 0:  # after a failure, PETSc never tries again
                self._analyse(matrix)
            _call(f"Mat{self._kind}FactorNumeric", self._mumps, matrix, None)
            if self._status not in _OUT_OF_ROOM:
                break
            room = self._mumps.getMumpsIcntl(_SPARE_ROOM)  # pivoting took more than was foreseen
            self._options.suggest({f"mat_mumps_icntl_{_SPARE_ROOM}": 2 * room + 20})
        if self._status in _OUT_OF_MEMORY:
            raise self._too_large("more memory than it could get")
        self.at, self.edition = self._tangent.at, self._tangent.edition

    def apply(self, forces: PETSc.Vec, motion: PETSc.Vec) -> None:
        """One back-substitution. A singular tangent gives an infinite motion."""
        self._mumps.solve(forces, motion)

    def close(self) -> None:
        """Free the factors."""
        for matrix in filter(None, (self._mumps, self._upper_triangle)):
            matrix.destroy()

    @property
    def _status(self) -> int:
        return int(self._mumps.getMumpsInfog(_STATUS))

    def _analyse(self, matrix: PETSc.Mat) -> None:
        """Order the unknowns, which tells what the factors will cost in memory and in time."""
        if self._mumps:
            self._mumps.destroy()
        pc = PETSc.PC().create(self._equations.comm)
        pc.setOperators(matrix)
        pc.setType(self._kind.lower())
        pc.setFactorSolverType("mumps")
        pc.setFactorSetUpSolverType()
        self._mumps = pc.getFactorMatrix()
        pc.destroy()
        self._mumps.setOptionsPrefix(self._options.prefix)
        orderings = [None] if self._equations.is_symmetric else [None, None]
        _call(f"Mat{self._kind}FactorSymbolic", self._mumps, matrix, *orderings, None)

        if not any(self._mumps.getMumpsIcntl(limit) for limit in (_OUT_OF_CORE, _MEMORY_LIMIT)):
            needed = 1e6 * self._mumps.getMumpsInfo(_MEGABYTES_ON_RANK)
            if short := shortage(self._equations.comm, needed):
                wanted, free = short[0] / 1e9, short[1] / 1e9
                raise self._too_large(f"about {wanted:.3g} GB where {free:.3g} GB are free")
        entries = self._mumps.getMumpsInfog(_ENTRIES)
        entries = entries if entries > 0 else -1e6 * entries  # MUMPS's way to say millions
        # Fitted to timings; counts, unlike clocks, keep runs repeatable.
        self.cost = 10 + self._mumps.getMumpsRinfog(_OPERATIONS) / max(40 * entries, 1)

    def _too_large(self, need: str) -> InputError:
        return InputError(
            f"Factorising {self._equations.unknowns.count:,} unknowns needs {need}. Use solver = "
            '"iterative" (for μc up to about 10 μ), more machines, or a coarser mesh.'
        )


def _call(function: str, *matrices: PETSc.Mat | None) -> None:
    """Call PETSc in C: petsc4py cannot stop between the symbolic and the numeric factorisation."""
    handles = [ctypes.c_void_p(matrix.handle if matrix else None) for matrix in matrices]
    if error := getattr(ctypes.CDLL(PETSc.__file__), function)(*handles):
        raise PETSc.Error(error)
