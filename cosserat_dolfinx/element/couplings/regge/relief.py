"""Take the large moduli out of a cell's tangent: K = K₁ + Bᵀ M B, exactly and for any energy.

Let polynomials Φ z, of those that Π projects on, be added to the stiff variables g̃ and c, against
soft springs D. With the points' Hessians H and rows R, put C = ΦᵀH R and M = ΦᵀH Φ + D.
Condensing z leaves K₁ = K − CᵀM⁻¹C, whose stiff moduli are in series with D, and B = M⁻¹C.

After an overshoot of Newton's method, μc |Πg|² would still act on the stretch. So `turn_limits`
move the point of linearisation to a smaller Πg, and the solver accounts for the z that leads back.

Φ is the orthonormal `basis`. The index 4k + v stands for its function k in the stiff variable v.
"""

from cosserat_dolfinx.element.kernel.algebra import inner
from cosserat_dolfinx.element.kernel.dense import (
    columns,
    folded,
    multiply,
    rows,
    transposed,
    whole,
)
from cosserat_dolfinx.element.kernel.records import Reals
from cosserat_dolfinx.element.kernel.tensors import formula
from cosserat_dolfinx.element.kernel.workspace import Cell

from .workspace import STIFF, TURN, VARIABLES, Workspace, at_point


@formula
def keep_hessian(cell: Cell, data: Workspace, q: int) -> None:
    """The stiff variables' rows of H, the symmetric part of the point's `hessian`."""
    for v in range(STIFF):
        for j in range(VARIABLES):
            twice = data.hessian[TURN + v, j] + data.hessian[j, TURN + v]
            data.stiff_hessians[q, v, j] = cell.volume[q] * twice / 2


@formula
def _invert(table: Reals, index: int, size: int) -> None:
    """By Gauss and Jordan, in place."""
    for p in range(size):
        scale, table[index, p, p] = 1 / table[index, p, p], 1.0
        for j in range(size):
            table[index, p, j] *= scale
        for i in range(size):
            if i != p:
                factor, table[index, i, p] = table[index, i, p], 0.0
                for j in range(size):
                    table[index, i, j] -= factor * table[index, p, j]


@formula
def relieve(cell: Cell, data: Workspace, index: int) -> None:
    """Write M⁻¹ and B, and take CᵀB off `stiffness`. It overwrites the partners."""
    points, size = len(cell.weights), STIFF * len(data.basis)
    for i in range(size):
        for j in range(size):
            entry = cell.springs[index, i % STIFF] if i == j else 0.0
            for q in range(points):
                weight = data.basis[i // STIFF, q] * data.basis[j // STIFF, q]
                entry += weight * data.stiff_hessians[q, i % STIFF, TURN + j % STIFF]
            cell.compliances[index, i, j] = entry
    _invert(cell.compliances, index, size)
    for q in range(points):
        H = rows(folded(data.stiff_hessians, STIFF * points), STIFF * q, STIFF)
        given = at_point(data.rows, q, 0, VARIABLES)
        multiply(data.dgemm, at_point(data.partners, q, 0, STIFF), H, given)
    partners = columns(whole(data.partners), 0, STIFF * len(data.stiffness))
    multiply(data.dgemm, whole(data.stiff_partners), whole(data.basis), partners)
    C, count = folded(data.stiff_partners, size), size * len(cell.springs)
    B = rows(folded(cell.stiff_rows, count), size * index, size)
    multiply(data.dgemm, B, rows(folded(cell.compliances, count), size * index, size), C)
    multiply(data.dgemm, whole(data.stiffness), transposed(C), B, -1.0, 1.0)


@formula
def find_forces(cell: Cell, data: Workspace, index: int) -> None:
    """The forces of the stress on z, and the `slack` that the limit has taken off Πg."""
    for q in range(len(cell.weights)):
        missing = (1 - data.kept[0]) * data.projected_g[q]
        for k in range(len(data.basis)):
            for v in range(3):
                cell.slack[index, k, v] += data.weighted_basis[k, q] * missing[v]
        for v in range(STIFF):
            force = cell.volume[q] * inner(cell.stress[q], data.strain_changes[q, TURN + v])
            for k in range(len(data.basis)):
                cell.stiff_forces[index, k, v] += data.basis[k, q] * force


@formula
def add_slack(cell: Cell, data: Workspace, index: int) -> None:
    """Add Φ z to the changes of the variables, in `amounts`."""
    for q in range(len(cell.weights)):
        for v in range(STIFF):
            for k in range(len(data.basis)):
                data.amounts[q, TURN + v] += data.basis[k, q] * cell.slack[index, k, v]
