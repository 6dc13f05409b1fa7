"""Turn forces and partners into first and second derivatives."""

from typing import Any

from .algebra import turn_stiffness
from .dense import columns, multiply, rows, transposed, whole
from .records import Matrices, PackedVectors
from .tensors import Mat, Vec, axial, formula, matrix, parts, routine
from .workspace import BATCH, Cell, Task


@formula
def directions(cell: Cell, patch: int) -> int:
    """In how many directions a patch is varied. Only a Cosserat cell's tangent needs any."""
    is_varied = cell.task == Task.TANGENT and not cell.is_classical[0]
    return 3 * cell.patch_size[patch] if is_varied else 0


@formula
def combine(table: Matrices, row: int, first: int, x: Vec) -> Mat:
    """Σ_c x_c table[row, first + c]."""
    return x[0] * table[row, first] + x[1] * table[row, first + 1] + x[2] * table[row, first + 2]


@formula
def block_of(table: PackedVectors, first: int, node: int) -> Mat:
    """Three rows of a dense matrix, in the columns of a node."""
    return matrix(table[first, node], table[first + 1, node], table[first + 2, node])


@formula
def _pack(factor: PackedVectors, row: int, table: Any, p: int, nodes: int) -> None:
    """Write a point's vectors or matrices as rows, with a column for each direction."""
    for n in range(nodes):
        x, y, z = parts(table[p, 3 * n]), parts(table[p, 3 * n + 1]), parts(table[p, 3 * n + 2])
        for i in range(len(x)):
            block, first = matrix(x[i], y[i], z[i]).T, row + 3 * i
            factor[first, n], factor[first + 1, n], factor[first + 2, n] = parts(block)


@routine
def add_products(cell: Cell, blocks: Matrices, patch: int, changes: Any, partners: Any) -> None:
    """Add Σ_p changes[p, i] · partners[p, j] over a patch to the nodal blocks (i, j)."""
    nodes, first, end = cell.patch_size[patch], cell.patch_start[patch], cell.patch_start[patch + 1]
    size, height = 3 * nodes, 3 * len(parts(changes[first, 0]))
    products = columns(rows(whole(cell.products), 0, size), 0, size)
    for start in range(first, end, BATCH):
        count = min(BATCH, end - start)
        for p in range(count):
            _pack(cell.left_factor, height * p, changes, start + p, nodes)
            _pack(cell.right_factor, height * p, partners, start + p, nodes)
        left, right = whole(cell.left_factor), rows(whole(cell.right_factor), 0, height * count)
        multiply(products, transposed(left), right, 1.0, 0.0 if start == first else 1.0)
    for m in range(nodes):
        for n in range(nodes):
            block = block_of(cell.products, 3 * m, n)
            blocks[cell.patch_nodes[patch, m], cell.patch_nodes[patch, n]] += block


@formula
def add_gradient_force(cell: Cell, q: int, force: Mat) -> None:
    """Pass a force on F on to the nodes."""
    for a in range(len(cell.nodal_forces)):
        cell.nodal_forces[a] += force @ cell.displacement_gradients[q, a]


@formula
def add_force_changes(cell: Cell, q: int, direction: int, first_node: int, piola: Mat) -> None:
    """Add the nodal forces of a change of the first Piola stress."""
    for a in range(first_node, len(cell.nodal_forces)):
        cell.force_changes[direction, a] += piola @ cell.displacement_gradients[q, a]


@formula
def add_rotation_force(cell: Cell, patch: int, p: int, force: Mat) -> None:
    """Pass a force on the matrix R on to its turn, by δ²R = R ((Anti w)² + Anti δw)."""
    B = cell.rotation[p].T @ force
    cell.torque[p] += axial(B)
    stiffness = turn_stiffness(B)
    for j in range(directions(cell, patch)):
        cell.turn_partners[p, j] += cell.turns[p, j] @ stiffness
