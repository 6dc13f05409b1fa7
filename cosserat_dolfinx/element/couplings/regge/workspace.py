"""What the parts of the Regge stage share.

At a point, the strain is a function of ten *variables*: six entries of the interpolated strain Ẽ,
the filtered Gibbs vector g̃, and the correction c of the dilation. Each depends on all nodes of the
cell, so their variations are dense `rows`, with a column for each direction i. Three more rows hold
the spin of polar F. The tangent is then one product of the rows with their partners.

Indices: m a component of Ê, s one of its samples, r = (m, s), and k a function that Π projects on.
"""

import math

from cosserat_dolfinx.element.kernel.dense import (
    View,
    columns,
    folded,
    multiply,
    rows,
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
from cosserat_dolfinx.element.kernel.tensors import formula
from cosserat_dolfinx.element.kernel.workspace import Cell

METRIC, TURN, DILATION, POLAR = 0, 6, 9, 10  # the first row of each part
VARIABLES, ROWS = 10, 13
STIFF = 4  # the variables from TURN on, which large moduli act on
ALPHA, BETA, IS_LOGARITHMIC = 0, 1, 2  # the cell's constants


class Workspace(Record):
    """The tables of the reference cell, and the values within the cell at hand."""

    dgemm: int
    polar_function: int
    stretch_function: int
    projects_true_volume: bool

    entries: Indices  # [6, 2]: of Ẽ
    reference_duals: Matrices  # [m]
    interpolation: Reals  # [m, q, s]
    slopes: Reals  # [a or b, r, a]: of the displacement's shape functions, along a and along b
    geometry_slopes: Reals  # [a or b, r, x]
    polynomials: Reals  # [k, q]

    # The projection Π
    basis: Reals = room("k", "q")  # orthonormal
    weighted_basis: Reals = room("k", "q")
    coefficients: Reals = room("k", "3i")
    volume_shares: Reals = room("q")

    # The stretch
    sides: Vectors = room(2, "r")  # J a and J b
    side_changes: Vectors = room(2, "r")  # (F − 1) J a and (F − 1) J b
    samples: Reals = room(6, "s")
    duals: Matrices = room("q", 6)  # pushed forward
    sample_changes: PackedVectors = room("r", "a")
    component_changes: PackedVectors = room(6, "q", "a")
    mean_changes: Vectors = room(6, "a")
    weighted_slopes: Reals = room("r", "a")
    geometric: Reals = room("a", "a")
    E: Matrices = room("q")
    stretch: Matrices = room("q")  # Ũ − 1

    # The relative rotation
    F: Matrices = room("q")
    P: Matrices = room("q")  # polar F
    g: Vectors = room("q")
    projected_g: Vectors = room("q")
    filtered_g: Vectors = room("q")
    kept: Reals = room(1)  # the share of Πg in g̃

    # The strain
    unfiltered: Matrices = room("q")  # ē = Q̃ Ũ − 1
    projected_theta: Reals = room("q")
    correction: Reals = room("q")
    spins: Vectors = room("q", VARIABLES)  # ξ, with δQ̃ = Q̃ Anti ξ
    stretch_changes: Matrices = room("q", VARIABLES)
    unfiltered_changes: Matrices = room("q", VARIABLES)
    strain_changes: Matrices = room("q", VARIABLES)

    # Forces, per volume
    theta_force: Reals = room("q")
    volume_force: Reals = room("q")  # on the true ln det F / 3
    unfiltered_force: Matrices = room("q")
    metric_force: Matrices = room("q")
    g_force: Vectors = room("q")

    rows: PackedVectors = room("q", ROWS, "a+n")
    partners: PackedVectors = room("q", ROWS, "a+n")
    amounts: Reals = room("q", ROWS)  # a number for each row
    hessian: Reals = room(VARIABLES, VARIABLES)
    forces: PackedVectors = room("a+n")
    stiffness: PackedVectors = room("i", "a+n")
    stiff_hessians: Reals = room("q", STIFF, VARIABLES)
    stiff_partners: PackedVectors = room("k", STIFF, "a+n")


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


@formula
def blend(data: Workspace, values: View, kept: float, projected: float) -> None:
    """x ← kept x + projected Π x, for each column of values at the points."""
    coefficients = columns(whole(data.coefficients), 0, values[2])
    multiply(data.dgemm, coefficients, whole(data.weighted_basis), values)
    multiply(data.dgemm, values, transposed(whole(data.basis)), coefficients, projected, kept)


@formula
def over_points(data: Workspace, first: int, count: int) -> View:
    """Some of the `rows`, side by side, at every point."""
    return columns(whole(data.rows), first * len(data.stiffness), count * len(data.stiffness))


@formula
def stacked(table: PackedVectors) -> View:
    """The `rows` or `partners` of all points."""
    return folded(table, ROWS * len(table))


@formula
def at_point(table: PackedVectors, q: int, first: int, count: int) -> View:
    """Some `rows` or `partners` of one point."""
    return rows(stacked(table), ROWS * q + first, count)
