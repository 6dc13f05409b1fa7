"""What the parts of the Regge stage share.

At a point, the strain is a function of ten *variables*: six entries of the interpolated strain Ẽ,
the filtered Gibbs vector g̃, and the correction c of the dilation. Each depends on all nodes of the
cell, so their variations are dense `rows`, with a column for each direction i. Six more rows hold
the spin ω of polar F and what it pulls on. The partners are symmetric matrices times these rows,
and the tangent is a product of the two. Only the rows from TURN to PULL change as nodes turn.

Indices: m a component of Ê, s one of its samples, r = (m, s), and k a function that Π projects on.
A *side* is a point with a direction, a or b. Samples share them.
"""

import math

from cosserat_dolfinx.element.kernel.dense import (
    View,
    columns,
    folded,
    multiply,
    rows,
    spaced_rows,
    transposed,
    whole,
)
from cosserat_dolfinx.element.kernel.records import (
    Indices,
    Matrices,
    PackedVectors,
    Reals,
    Record,
    Vectors,
    room,
)
from cosserat_dolfinx.element.kernel.tensors import ONE, Vec, formula, matrix, routine, vector
from cosserat_dolfinx.element.kernel.workspace import Cell

METRIC, TURN, DILATION, PULL, POLAR = 0, 6, 9, 10, 13  # the first row of each part
VARIABLES, ROWS = 10, 16
STIFF = 4  # the variables from TURN on, which large moduli act on
ALPHA, BETA, IS_LOGARITHMIC = 0, 1, 2  # the cell's constants, from `filters`
FILTER, SWELLING = 3, 30  # only in an anisotropic body: nine vectors, and a matrix


class Workspace(Record):
    """The tables of the reference cell, and the values within the cell at hand."""

    polar_function: int
    stretch_function: int
    projects_true_volume: bool
    is_anisotropic: bool

    entries: Indices  # [6, 2]: of Ẽ
    reference_duals: Matrices  # [m]
    identity: Reals  # [6, 6]
    sample_start: Indices  # [m]: its first r; one more entry closes the last
    interpolation: Reals  # [q, r]
    side_of: Indices  # [r, a or b]
    point_of: Indices  # [r]: which of the coupling's `eigenstrain_points` it lies at
    slopes: Reals  # [side, a]: of the displacement's shape functions
    geometry_slopes: Reals  # [side, x]
    polynomials: Reals  # [k, q]

    # The projection Π
    basis: Reals = room("k", "q")  # orthonormal
    weighted_basis: Reals = room("k", "q")
    coefficients: PackedVectors = room("k", "wide a+n")
    volume_shares: Reals = room("q")

    # The stretch
    sides: Vectors = room("side")  # J a
    side_changes: Vectors = room("side")  # D a = (F − 1) J a
    side_steps: Vectors = room("side")  # δD a, or the force on it
    samples: Reals = room("r")  # of Ê or δÊ, or the forces on them
    components: Reals = room(6, "q")  # likewise, at the points
    duals: Matrices = room("q", 6)  # pushed forward
    dual_entries: Reals = room("q", 6, 6)  # [q, entry, m]
    mean_duals: Reals = room(6, 6, "q")  # [entry, m, q]: each point's share in the mean
    sample_changes: PackedVectors = room("s", "wide a")
    component_changes: PackedVectors = room(6, "q", "wide a")
    mean_changes: PackedVectors = room(6, "a")
    weighted_slopes: Reals = room("side", "a")
    gradient_rows: Reals = room("q", 3, "a")
    gradient_partners: Reals = room("q", 3, "a")
    geometric: Reals = room("a", "a")
    E: Matrices = room("q")
    stretch: Matrices = room("q")  # Ũ − 1

    # The relative rotation
    F: Matrices = room("q")
    P: Matrices = room("q")  # polar F
    compliance: Matrices = room("q")  # of the true stretch PᵀF
    g: Vectors = room("q")
    projected_g: Vectors = room("q")
    filtered_g: Vectors = room("q")
    kept: Reals = room(1)  # the share of Πg in g̃
    turn_filter: Vectors = room(DILATION)  # what each variable adds to `turn.share`
    shares: PackedVectors = room(3, "q", "wide a+n")  # the changes of that
    fine_force: Vectors = room("q")  # on that

    # The strain
    unfiltered: Matrices = room("q")  # ē = Q̃ Ũ − 1
    projected_theta: Reals = room("q")
    swelling: Matrices = room(1)  # the strain that filters the trace
    correction: Reals = room("q")
    spins: Vectors = room("q", VARIABLES)  # ξ, with δQ̃ = Q̃ Anti ξ
    stretch_changes: Matrices = room("q", VARIABLES)
    unfiltered_changes: Matrices = room("q", VARIABLES)
    strain_changes: Matrices = room("q", VARIABLES)
    theta_rates: Reals = room("q", DILATION)

    # Forces, per volume
    theta_force: Reals = room("q")
    volume_force: Reals = room("q")  # on the true ln det F / 3
    unfiltered_force: Matrices = room("q")
    stretch_force: Matrices = room("q")  # on Ẽ, through Ũ alone
    metric_force: Matrices = room("q")
    g_force: Vectors = room("q")

    steps: Reals = room(VARIABLES, "q")  # the changes of the variables along the nodal steps
    rows: PackedVectors = room(ROWS, "q", "wide a+n")
    partners: PackedVectors = room(ROWS, "q", "wide a+n")
    hessian: Reals = room(VARIABLES, VARIABLES)
    polar_hessian: PackedVectors = room(6, 2)  # of the rows PULL and POLAR
    stiffness: PackedVectors = room("i", "wide a+n")  # see `stiffness.multiply_rows`
    stiff_hessians: Reals = room("q", STIFF, STIFF)
    stiff_partners: PackedVectors = room("k", STIFF, "a+n")


@formula
def _three(cell: Cell, index: int, first: int) -> Vec:
    numbers = cell.coupling_constants
    return vector(numbers[index, first], numbers[index, first + 1], numbers[index, first + 2])


@formula
def gather_filters(cell: Cell, data: Workspace, index: int) -> None:
    """Fetch the constants that only an anisotropic body has."""
    data.swelling[0] = ONE
    if data.is_anisotropic:
        x, y = _three(cell, index, SWELLING), _three(cell, index, SWELLING + 3)
        data.swelling[0] = matrix(x, y, _three(cell, index, SWELLING + 6))
        for k in range(DILATION):
            data.turn_filter[k] = _three(cell, index, FILTER + 3 * k)


@formula
def find_projection(cell: Cell, data: Workspace) -> None:
    """Make the polynomials orthonormal over this cell, by Gram and Schmidt."""
    points, total = len(cell.weights), 0.0
    for q in range(points):
        total += cell.volume[q]
    for q in range(points):
        data.volume_shares[q] = cell.volume[q] / total
    for k in range(len(data.basis)):
        for q in range(points):
            data.basis[k, q] = data.polynomials[k, q]
        for earlier in range(k):
            overlap = 0.0
            for q in range(points):
                overlap += data.weighted_basis[earlier, q] * data.basis[k, q]
            for q in range(points):
                data.basis[k, q] -= overlap * data.basis[earlier, q]
        square = 0.0
        for q in range(points):
            square += data.volume_shares[q] * data.basis[k, q] ** 2
        for q in range(points):
            data.basis[k, q] /= math.sqrt(square)
            data.weighted_basis[k, q] = data.volume_shares[q] * data.basis[k, q]


@routine
def blend(data: Workspace, values: View, kept: float, projected: float) -> None:
    """x ← kept x + projected Π x, for each column of values at the points."""
    coefficients = columns(whole(data.coefficients), 0, values[2])
    multiply(coefficients, whole(data.weighted_basis), values)
    multiply(values, transposed(whole(data.basis)), coefficients, projected, kept)


@formula
def stacked(data: Workspace, table: PackedVectors) -> View:
    """The `rows` or `partners` as one matrix."""
    return columns(folded(table, ROWS * len(data.E)), 0, len(data.stiffness))


@formula
def square(data: Workspace) -> View:
    """The `stiffness` as a matrix."""
    return columns(whole(data.stiffness), 0, len(data.stiffness))


@formula
def at_all_points(data: Workspace, stack: View, first: int, count: int) -> View:
    """Some rows of a stack."""
    return rows(stack, first * len(data.E), count * len(data.E))


@formula
def at_point(data: Workspace, stack: View, q: int, first: int, count: int) -> View:
    """Some rows of a stack at one point."""
    return spaced_rows(stack, first * len(data.E) + q, count, len(data.E))


@formula
def moving(view: View) -> View:
    """The columns of the displacements."""
    return columns(view, 0, view[2] // 2)


@formula
def turning(view: View) -> View:
    """The columns of the spins. Both fields have the same nodes."""
    return columns(view, view[2] // 2, view[2] // 2)
