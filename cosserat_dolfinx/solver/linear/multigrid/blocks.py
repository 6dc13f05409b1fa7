"""Work on the 6 × 6 blocks of a PETSc matrix where they lie. petsc4py gives them only as a copy."""

import ctypes
from collections.abc import Iterator
from typing import Any, NamedTuple

import numba
import numpy as np
from petsc4py import PETSc

from cosserat_dolfinx.element.shapes import Array, Integers
from cosserat_dolfinx.runtime.compilation import compile_kernel

_INDICES, _REALS = (
    numba.types.CPointer(numba.from_dtype(np.dtype(kind))) for kind in (PETSc.IntType, float)
)
_SIGNATURE = numba.void(numba.int64, numba.int64, _INDICES, _INDICES, _REALS, _REALS, _REALS)
_PROTOTYPE = ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * 2, *[ctypes.c_void_p] * 5)


class Part(NamedTuple):
    """Block rows in CSR, with each block transposed, and the global node of each column."""

    starts: Integers
    columns: Integers
    blocks: Array
    nodes: Integers


def is_in_blocks(matrix: PETSc.Mat) -> bool:
    """Whether it has `parts`."""
    return matrix.getType() in ("seqbaij", "mpibaij") and matrix.block_size == 6


def parts(matrix: PETSc.Mat) -> Iterator[Part]:
    """A rank's rows: in its own columns, and then in those of the other ranks."""
    petsc, byref = ctypes.CDLL(PETSc.__file__), ctypes.byref
    integer = np.ctypeslib.as_ctypes_type(PETSc.IntType)
    handles, others = [ctypes.c_void_p(matrix.handle)], ctypes.POINTER(integer)()
    if matrix.getType() == "mpibaij":
        whole, handles = handles[0], [ctypes.c_void_p(), ctypes.c_void_p()]
        petsc.MatMPIBAIJGetSeqBAIJ(whole, *map(byref, handles), byref(others))

    def view(pointer: Any, count: int) -> Any:
        return np.ctypeslib.as_array(pointer, (count,)) if count else np.zeros(0, pointer._type_)

    for number, handle in enumerate(handles):
        rows, width, done, values = integer(), integer(), ctypes.c_int(), ctypes.c_void_p()
        starts, columns = ctypes.POINTER(integer)(), ctypes.POINTER(integer)()
        pattern = handle, integer(0), 0, 1, *map(byref, (rows, starts, columns, done))
        petsc.MatGetSize(handle, None, byref(width))
        petsc.MatGetRowIJ(*pattern)
        petsc.MatSeqBAIJGetArray(handle, byref(values))
        count, reals = starts[rows.value], ctypes.cast(values, ctypes.POINTER(ctypes.c_double))
        nodes = matrix.getOwnershipRange()[0] // 6 + np.arange(rows.value)
        yield Part(
            view(starts, rows.value + 1),
            view(columns, count),
            view(reals, 36 * count).reshape(-1, 6, 6),
            view(others, width.value // 6) if number else nodes,
        )
        petsc.MatSeqBAIJRestoreArray(handle, byref(values))
        petsc.MatRestoreRowIJ(*pattern)


class Product:
    """PETSc's context for an operator that multiplies as a matrix does, but sooner.

    Memory sets the pace, so it reads only half of a symmetric matrix in blocks.
    """

    def follow(self, matrix: PETSc.Mat) -> None:
        """Multiply by this matrix, until it is assembled again. Collective."""
        self._matrix, self._parts = matrix, list(parts(matrix)) if is_in_blocks(matrix) else []
        if self._parts:
            comm = matrix.comm.tompi4py()
            address = compile_kernel(_add_product, _SIGNATURE, "the matrix product", comm)
            self._add = _PROTOTYPE(address)
        if len(self._parts) > 1:
            nodes = PETSc.IS().createBlock(6, self._parts[1].nodes, comm=PETSc.COMM_SELF)
            self._ghosts, owned = PETSc.Vec().createSeq(nodes.size), matrix.createVecRight()
            self._scatter = PETSc.Scatter().create(owned, nodes, self._ghosts, None)

    def mult(self, _: PETSc.Mat, motion: PETSc.Vec, forces: PETSc.Vec) -> None:
        """PETSc's call."""
        if not self._parts:
            self._matrix.mult(motion, forces)
            return
        forces.zeroEntries()
        if len(self._parts) > 1:
            self._scatter.scatter(motion, self._ghosts)
            self._add_part(self._parts[1], False, self._ghosts.array_r, forces.array)
        is_symmetric = self._matrix.isSymmetricKnown()[1]
        self._add_part(self._parts[0], is_symmetric, motion.array_r, forces.array)

    def _add_part(self, part: Part, is_symmetric: bool, x: Array, y: Array) -> None:
        arrays = part.starts, part.columns, part.blocks, x, y
        self._add(len(part.starts) - 1, is_symmetric, *(each.ctypes.data for each in arrays))


@numba.njit(inline="always")
def _six(numbers: Any, first: int) -> Any:
    n, i = numbers, 6 * first
    return n[i], n[i + 1], n[i + 2], n[i + 3], n[i + 4], n[i + 5]


@numba.njit(inline="always")
def _plus(y: Any, a: float, x: Any) -> Any:
    """y + a x."""
    first = y[0] + a * x[0], y[1] + a * x[1], y[2] + a * x[2]
    return first + (y[3] + a * x[3], y[4] + a * x[4], y[5] + a * x[5])


@numba.njit(inline="always")
def _dot(x: Any, y: Any) -> Any:
    return (x[0] * y[0] + x[1] * y[1] + x[2] * y[2]) + (x[3] * y[3] + x[4] * y[4] + x[5] * y[5])


def _add_product(
    rows: int, is_symmetric: int, starts: Any, columns: Any, blocks: Any, x: Any, y: Any
) -> None:
    """y += A x. If A is symmetric, the blocks left of its diagonal stand for those above it too."""
    for row in range(rows):
        total = _six(y, row)
        own = _six(x, row) if is_symmetric else total  # else unused, and x may be shorter
        for entry in range(starts[row], starts[row + 1]):
            node = columns[entry]
            if is_symmetric and node > row:
                break
            for j in range(6):
                column = _six(blocks, 6 * entry + j)
                total = _plus(total, x[6 * node + j], column)
                if is_symmetric and node < row:
                    y[6 * node + j] += _dot(column, own)
        for i in range(6):
            y[6 * row + i] = total[i]
