"""The coarse matrix PᵀK P. PETSc can form it from a matrix in blocks only through a larger copy."""

from typing import Any

import numpy as np
from petsc4py import PETSc

from cosserat_dolfinx.element.shapes import Array, Integers

from .blocks import is_in_blocks, parts

_SLAB = 4096  # block rows at a time
_BLOCK = (6, 6)


def galerkin(fine: PETSc.Mat, prolongation: PETSc.Mat, coarse: PETSc.Mat) -> None:
    """Put the product's symmetric part in `coarse`, which has room for each cell's vertices."""
    coarse.zeroEntries()
    if is_in_blocks(fine):
        _add_by_slabs(fine, prolongation, coarse)
    else:
        by_entries = fine.convert("aij", PETSc.Mat()) if "baij" in fine.getType() else fine
        product = by_entries.ptap(prolongation)
        if by_entries is not fine:
            by_entries.destroy()
        coarse.assemble()
        coarse.axpy(1.0, product)  # it makes room for the vertices that a platen joins
        product.destroy()
    coarse.assemble()
    if not fine.isSymmetricKnown()[1]:
        transpose = coarse.transpose(PETSc.Mat())
        coarse.axpy(1.0, transpose, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
        coarse.scale(0.5)
        transpose.destroy()


def _add_by_slabs(fine: PETSc.Mat, prolongation: PETSc.Mat, coarse: PETSc.Mat) -> None:
    from scipy.sparse import bsr_array

    pairs = [(part, _rows(prolongation, part.nodes)) for part in parts(fine)]
    own = pairs[0][1]
    for (starts, columns, blocks, _), right in pairs:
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
