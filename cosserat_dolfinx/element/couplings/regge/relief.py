"""Take the large moduli out of a cell's tangent: K = K₁ + Bᵀ M B, exactly and for any energy.

Let polynomials Φ z, of those that Π projects on, be added to the stiff variables g̃ and c, against
soft springs D. With the points' Hessians H and rows R, put C = ΦᵀH R and M = ΦᵀH Φ + D.
Condensing z leaves K₁ = K − CᵀM⁻¹C, whose stiff moduli are in series with D, and B = M⁻¹C.

After an overshoot of Newton's method, μc |Πg|² would still act on the stretch. So `turn_limits`
move the point of linearisation to a smaller Πg, and the solver accounts for the z that leads back.

Φ is the orthonormal `basis`. The index 4k + v stands for its function k in the stiff variable v.
"""

from cosserat_dolfinx.element.kernel.dense import (
    folded,
    multiply,
    rows,
    spaced_rows,
    transposed,
    whole,
)
from cosserat_dolfinx.element.kernel.records import Reals
from cosserat_dolfinx.element.kernel.tensors import formula, inner
from cosserat_dolfinx.element.kernel.workspace import Cell

from .workspace import (
    STIFF,
    TURN,
    Workspace,
    at_all_points,
    square,
    stacked,
)


@formula
def keep_hessian(data: Workspace, q: int) -> None:
    """The stiff variables' block of H, the point's `hessian`."""
    for v in range(STIFF):
        for j in range(STIFF):
            data.stiff_hessians[q, v, j] = data.hessian[TURN + v, TURN + j]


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
    """Write M⁻¹ and B, and take CᵀB off `stiffness`."""
    points, size = len(cell.weights), STIFF * len(data.basis)
    for i in range(size):
        for j in range(size):
            entry = cell.springs[index, i % STIFF] if i == j else 0.0
            for q in range(points):
                weight = data.basis[i // STIFF, q] * data.basis[j // STIFF, q]
                entry += weight * data.stiff_hessians[q, i % STIFF, j % STIFF]
            cell.compliances[index, i, j] = entry
    _invert(cell.compliances, index, size)
    C, count = folded(data.stiff_partners, size), size * len(cell.springs)
    for v in range(STIFF):
        partners = at_all_points(data, stacked(data, data.partners), TURN + v, 1)
        multiply(spaced_rows(C, v, len(data.basis), STIFF), whole(data.basis), partners)
    B = rows(folded(cell.stiff_rows, count), size * index, size)
    multiply(B, rows(folded(cell.compliances, count), size * index, size), C)
    multiply(square(data), transposed(C), B, -1.0, 1.0)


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
    """Add Φ z to the changes of the variables, in `steps`."""
    for q in range(len(cell.weights)):
        for v in range(STIFF):
            for k in range(len(data.basis)):
                data.steps[TURN + v, q] += data.basis[k, q] * cell.slack[index, k, v]
