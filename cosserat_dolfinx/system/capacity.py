"""Refuse a problem that cannot fit in memory or in PETSc's indices, before much is built for it.

The figures lie below the least that was measured, so that nothing that would fit is refused.
"""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import basix
import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from cosserat_dolfinx.element.shapes import shape_of
from cosserat_dolfinx.errors import OutOfMemory
from cosserat_dolfinx.inputs.mesh import Mesh, cell_count
from cosserat_dolfinx.inputs.method import Method, elements_of
from cosserat_dolfinx.runtime.memory import shortage

_BYTES_PER_CELL = 1500  # node tables, and what the kernel keeps between passes
# For each entry of the tangent: the matrix, and the solver's copies. Factors come on top of the
# direct solver's figure, and are checked once MUMPS has counted them.
_BYTES_PER_ENTRY = {"direct": 16, "iterative": 10, "auto": 10}
_BYTES_PER_ENTRY_ALONE = 12  # all that is known under a user's own preconditioner
_ALREADY_HELD = 1e8  # so little may come from freed memory that still counts as used
_LARGEST_INDEX = np.iinfo(PETSc.IntType).max
_PETSC_OUT_OF_MEMORY = 55
_ADVICE = "Use a coarser mesh, a lower degree, or more memory or machines."


def require_memory(
    mesh: Mesh,
    method: Method,
    petsc_options: Mapping[str, Any],
    solver: str = "direct",
    is_classical: bool = False,
) -> None:
    """Raise on all ranks unless the tangent and its solver may fit. Collective."""
    unknowns, entries = tangent_size(mesh, method, is_classical)
    own_solver = any(str(key).lstrip("-") == "pc_type" for key in petsc_options)
    per_entry = _BYTES_PER_ENTRY_ALONE if own_solver else _BYTES_PER_ENTRY[solver]
    cells = mesh.domain.topology.index_map(mesh.dimension)
    _require_indices(
        unknowns, entries * mesh.comm.allreduce(cells.size_local, MPI.MAX) / cells.size_global
    )
    per_cell = _BYTES_PER_CELL + per_entry * entries / cells.size_global
    if per_cell * cells.size_global < _ALREADY_HELD:
        return
    if short := shortage(mesh.comm, per_cell * cells.size_local):
        raise OutOfMemory(
            f"Solving for {unknowns:,} unknowns on {cells.size_global:,} cells needs at least "
            f"{short[0] / 1e9:.3g} GB of memory where {short[1] / 1e9:.3g} GB are free. {_ADVICE}"
        )


def _require_indices(unknowns: int, entries_on_a_rank: float) -> None:
    """PETSc would let its integers overflow without a word."""
    bits = np.iinfo(PETSc.IntType).bits
    if unknowns > _LARGEST_INDEX:
        raise OutOfMemory(
            f"{unknowns:,} unknowns are more than this PETSc's {bits}-bit indices can number. Use "
            "a coarser mesh, a lower degree, or a PETSc built with 64-bit indices."
        )
    if entries_on_a_rank > _LARGEST_INDEX:
        raise OutOfMemory(
            f"One rank would hold {entries_on_a_rank:.3g} entries of the tangent, more than this "
            f"PETSc's {bits}-bit indices can number. Use at least "
            f"{math.ceil(entries_on_a_rank / _LARGEST_INDEX)} times as many ranks."
        )


def tangent_size(mesh: Mesh, method: Method, is_classical: bool = False) -> tuple[int, int]:
    """The tangent's rows and entries, from the counts of vertices, edges, faces and cells.

    Two unknowns give an entry if they share a cell. Each such pair is counted on the smallest
    entity whose closure holds both. The faces follow from Euler's formula for bodies with no hole.
    """
    topology, shape = mesh.domain.topology, shape_of(mesh.domain)
    topology.create_entities(1)
    vertices, edges, cells = (topology.index_map(dim).size_global for dim in (0, 1, shape.dim))
    faces = [] if shape.is_planar else [mesh.bodies()[0] - vertices + edges + cells]
    counts, elements = np.array([vertices, edges, *faces, cells]), elements_of(method, shape)
    fields = (elements.displacement, shape.moves), (elements.rotation, shape.turns)
    held = sum(
        len(range(3)[axes]) * np.array([row[0] for row in element.num_entity_closure_dofs])
        for element, axes in fields[: 1 if is_classical else 2]
    )
    touching = basix.cell.sub_entity_connectivity(shape.kind)
    parts = np.tril([[len(others) for others in entities[0]] for entities in touching])
    rows, entries = counts @ np.linalg.solve(parts, np.column_stack([held, held**2]))
    return round(rows), round(entries)


@contextmanager
def naming_exhaustion(mesh: Mesh) -> Iterator[None]:
    """Explain a failed allocation. On several ranks the others cannot be told, and the job ends."""
    try:
        yield
    except (MemoryError, PETSc.Error) as error:
        if mesh.comm.size > 1 or not _is_exhaustion(error):
            raise
        cells = cell_count(mesh)
        raise OutOfMemory(f"The memory ran out for a mesh of {cells:,} cells. {_ADVICE}") from error


def _is_exhaustion(error: BaseException | None) -> bool:
    """PETSc wraps an error that arises in a callback in one of its own."""
    if isinstance(error, PETSc.Error):
        return error.ierr == _PETSC_OUT_OF_MEMORY or _is_exhaustion(error.__cause__)
    return isinstance(error, MemoryError)
