"""The coarse matrix PᵀK P. PETSc can form it from a matrix in blocks only through a larger copy."""

import ctypes
from collections.abc import Iterator
from typing import Any

import numpy as np
from petsc4py import PETSc

from cosserat_dolfinx.element.shapes import Array, Integers

_SLAB = 4096  # block rows at a time
_BLOCK = (6, 6)


def galerkin(fine: PETSc.Mat, prolongation: PETSc.Mat, coarse: PETSc.Mat) -> None:
    """Put the product's symmetric part in `coarse`, which has room for it."""
    coarse.zeroEntries()
    if "baij" in fine.getType():
        _add_by_slabs(fine, prolongation, coarse)
    else:
        product = fine.ptap(prolongation)
        coarse.setValuesCSR(*product.getValuesCSR(), addv=True)
        product.destroy()
    coarse.assemble()
    if not fine.isSymmetricKnown()[1]:
        transpose = coarse.transpose(PETSc.Mat())
        coarse.axpy(1.0, transpose, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
        coarse.scale(0.5)
        transpose.destroy()


def _add_by_slabs(fine: PETSc.Mat, prolongation: PETSc.Mat, coarse: PETSc.Mat) -> None:
    from scipy.sparse import bsr_array

    parts = [(*part, _rows(prolongation, nodes)) for *part, nodes in _parts(fine)]
    own = parts[0][-1]
    for starts, columns, blocks, right in parts:
        for first in range(0, len(starts) - 1, _SLAB):
            last = min(first + _SLAB, len(starts) - 1)
            slab = _slab(starts, columns, blocks.mT, first, last, right.shape[0])
            left = _slab(own.indptr, own.indices, own.data, first, last, own.shape[1])
            product = bsr_array(left.T @ (slab @ right))
            if product.nnz:
                rows = np.flatnonzero(np.diff(product.indptr))
                ends = np.r_[0, product.indptr[rows + 1]]
                csr = (each.astype(PETSc.IntType) for each in (ends, product.indices))
                rows = rows.astype(PETSc.IntType)
                coarse.setValuesBlockedIJV(*csr, product.data, addv=True, rowmap=rows)


def _slab(starts: Any, columns: Any, blocks: Array, first: int, last: int, width: int) -> Any:
    from scipy.sparse import bsr_array

    span = slice(starts[first], starts[last])
    arrays = (
        np.ascontiguousarray(blocks[span]),
        columns[span],
        starts[first : last + 1] - span.start,
    )
    return bsr_array(arrays, shape=(6 * (last - first), width))


def _rows(prolongation: PETSc.Mat, nodes: Integers) -> Any:
    """The rows of some nodes, wherever they are owned, in SciPy's blocks. Collective."""
    from scipy.sparse import csr_array

    rows = PETSc.IS().createBlock(6, nodes.astype(PETSc.IntType), comm=PETSc.COMM_SELF)
    columns = PETSc.IS().createStride(prolongation.size[1], 0, 1, comm=PETSc.COMM_SELF)
    (part,) = prolongation.createSubMatrices(rows, columns)
    blocks = csr_array(part.getValuesCSR()[::-1], shape=part.size).tobsr(_BLOCK)
    part.destroy()
    return blocks


def _parts(matrix: PETSc.Mat) -> Iterator[tuple[Integers, Integers, Array, Integers]]:
    """A rank's block rows in CSR, with the global node of each column: its own, then the others.

    petsc4py gives the values only as a copy. These are PETSc's own, with each block transposed.
    """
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
        yield (
            view(starts, rows.value + 1),
            view(columns, count),
            view(reals, 36 * count).reshape(-1, *_BLOCK),
            view(others, width.value // 6) if number else nodes,
        )
        petsc.MatSeqBAIJRestoreArray(handle, byref(values))
        petsc.MatRestoreRowIJ(*pattern)
