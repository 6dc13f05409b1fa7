"""Turn forces and partners into second derivatives."""

from typing import Any

from .algebra import turn_stiffness
from .records import Matrices
from .tensors import ONES, ZERO, Mat, Vec, add_product, axial, formula, matrix
from .workspace import Cell

BATCH = 16  # points at a time, so that the tables of high degrees stay in the cache


@formula
def combine(table: Matrices, row: int, first: int, x: Vec) -> Mat:
    """Σ_c x_c table[row, first + c]."""
    return x[0] * table[row, first] + x[1] * table[row, first + 1] + x[2] * table[row, first + 2]


@formula
def _add_row(totals: Mat, left: Any, x: Any, y: Any, z: Any) -> Mat:
    return matrix(
        add_product(totals[0], left, x),
        add_product(totals[1], left, y),
        add_product(totals[2], left, z),
    )


@formula
def _block(left: Any, right: Any, points: tuple[int, int], i: int, j: int) -> Mat:
    """The 3×3 block Σ_p left[p, i + row] · right[p, j + column]."""
    first = second = third = ZERO
    for p in range(points[0], points[1]):
        x, y, z = right[p, j], right[p, j + 1], right[p, j + 2]
        first = _add_row(first, left[p, i], x, y, z)
        second = _add_row(second, left[p, i + 1], x, y, z)
        third = _add_row(third, left[p, i + 2], x, y, z)
    return matrix(first @ ONES, second @ ONES, third @ ONES)


@formula
def add_products(cell: Cell, blocks: Matrices, patch: int, changes: Any, partners: Any) -> None:
    """Add Σ_p changes[p, i] · partners[p, j] over a patch to the nodal blocks (i, j)."""
    size, end = cell.patch_size[patch], cell.patch_start[patch + 1]
    for start in range(cell.patch_start[patch], end, BATCH):
        points = (start, min(start + BATCH, end))
        for m in range(size):
            for n in range(size):
                block = _block(changes, partners, points, 3 * m, 3 * n)
                blocks[cell.patch_nodes[patch, m], cell.patch_nodes[patch, n]] += block


@formula
def add_rotation_force(cell: Cell, patch: int, p: int, force: Mat) -> None:
    """Pass a force on the matrix R on to its turn, by δ²R = R ((Anti w)² + Anti δw)."""
    B = cell.rotation[p].T @ force
    cell.torque[p] += axial(B)
    stiffness = turn_stiffness(B)
    for j in range(3 * cell.patch_size[patch]):
        cell.turn_partners[p, j] += cell.turns[p, j] @ stiffness
