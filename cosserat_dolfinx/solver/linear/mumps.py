"""MUMPS through PETSc: its controls, its reports, and what its errors mean."""

import ctypes

from petsc4py import PETSc

from cosserat_dolfinx.errors import InputError, OutOfMemory
from cosserat_dolfinx.solver.options import Options

# By their numbers in its manual
SCALING, SERIAL_ROOT, SPARE_ROOM, OUT_OF_CORE, MEMORY_LIMIT, DETERMINANT = 8, 13, 14, 22, 23, 33
NULL_PIVOTS = 24
STATUS, DETAIL, NEGATIVE_PIVOTS, ENTRIES = 1, 2, 12, 20  # INFOG
MEGABYTES_ON_RANK, OPERATIONS, MANTISSA = 15, 1, 12  # INFO, RINFOG, RINFOG

_OF_THE_MATRIX = (-6, -10, -40)  # singular, or not definite where the multigrid needs that
_OUT_OF_ROOM = (-8, -9, -11, -12, -14, -15, -17, -20)
_MOST_ROOM = 2000  # per cent of what the analysis foresaw
SMALLER = 'Use more machines, a coarser mesh or, in 3D, solver = "iterative".'
_MEANINGS = {
    (-5, -7, -13): f"needs more memory than it could get. {SMALLER}",
    _OUT_OF_ROOM: "ran out of working space. Raise mat_mumps_icntl_14, and any mat_mumps_icntl_23.",
    (-19,): "needs more memory than mat_mumps_icntl_23 allows. Raise that, or leave it out.",
    (-38, -39): "cannot order the unknowns in parallel here. Leave out mat_mumps_icntl_28.",
    (-51,): f"has more entries than its ordering can count. {SMALLER}",
    (-79, -90): "could not write or read its out-of-core factors. Let mat_mumps_ooc_tmpdir or "
    "MUMPS_OOC_TMPDIR name a folder that exists, may be written, and has room on every node.",
}


def check(factors: PETSc.Mat) -> None:
    """Raise what has gone wrong in the last phase, unless the matrix is to blame."""
    if (status := factors.getMumpsInfog(STATUS)) >= 0 or status in _OF_THE_MATRIX:
        return
    unknown = "failed. Leave out your mat_mumps_ options, or look the error up in its manual."
    meaning = next((text for codes, text in _MEANINGS.items() if status in codes), unknown)
    raise (OutOfMemory if SMALLER in meaning else InputError)(
        f"Factorising {factors.size[0]:,} unknowns, MUMPS (error {status}, detail "
        f"{factors.getMumpsInfog(DETAIL)}) {meaning}"
    )


def make_room(factors: PETSc.Mat | None, options: Options) -> bool:
    """Tell whether to factorise afresh, because pivoting took more room than was foreseen."""
    if not factors:
        return False
    room = max(factors.getMumpsIcntl(SPARE_ROOM), 0)
    if factors.getMumpsInfog(STATUS) in _OUT_OF_ROOM and room < _MOST_ROOM:
        level = factors.getOptionsPrefix().removeprefix(options.prefix)
        options.impose(f"{level}mat_mumps_icntl_{SPARE_ROOM}", 2 * room + 20)
        return True
    check(factors)
    return False


def set_up(pc: PETSc.PC) -> PETSc.Mat | None:
    """Set up a preconditioner, and return the factors of its coarsest level if MUMPS made them."""
    pc.setUp()
    if pc.getType() in ("mg", "gamg"):
        return set_up(pc.getMGCoarseSolve().pc)
    uses_mumps = pc.getType() in ("lu", "cholesky") and pc.getFactorSolverType() == "mumps"
    return pc.getFactorMatrix() if uses_mumps else None


def call(function: str, *matrices: PETSc.Mat | None) -> None:
    """Call PETSc in C: petsc4py cannot stop between the symbolic and the numeric factorisation."""
    handles = [ctypes.c_void_p(matrix.handle if matrix else None) for matrix in matrices]
    if error := getattr(ctypes.CDLL(PETSc.__file__), function)(*handles):
        raise PETSc.Error(error)
