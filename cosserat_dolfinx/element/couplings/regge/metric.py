"""Green's strain E, interpolated by Regge's moments: Ẽ = I E + mean(E − I E)."""

from cosserat_dolfinx.element.kernel.algebra import inner, sym
from cosserat_dolfinx.element.kernel.dense import folded, multiply, rows, transposed, whole
from cosserat_dolfinx.element.kernel.tensors import NULL, ONE, ZERO, formula
from cosserat_dolfinx.element.kernel.workspace import Cell

from .workspace import METRIC, Workspace


@formula
def sample(cell: Cell, data: Workspace) -> None:
    """a · Ê b = (Ja · Db + Da · Jb + Da · Db)/2, with D = (F − 1) J."""
    both, count = 2 * len(data.sample_changes), len(data.sample_changes) // 6
    geometry_slopes, slopes = folded(data.geometry_slopes, both), folded(data.slopes, both)
    multiply(data.dgemm, folded(data.sides, both), geometry_slopes, whole(cell.positions))
    multiply(data.dgemm, folded(data.side_changes, both), slopes, whole(cell.nodal_displacement))
    for m in range(6):
        for s in range(count):
            r = m * count + s
            Da, Db = data.side_changes[0, r], data.side_changes[1, r]
            data.samples[m, s] = 0.5 * (data.sides[0, r] @ Db + Da @ (data.sides[1, r] + Db))


@formula
def interpolate(cell: Cell, data: Workspace) -> None:
    """Ẽ. Restoring the mean is what lets distorted cells pass the patch test."""
    sample(cell, data)
    missing = ZERO
    for q in range(len(cell.weights)):
        J_inverse, H, E = cell.inverse_jacobian[q], cell.distortion[q], ZERO
        for m in range(6):
            component = 0.0
            for s in range(len(data.sample_changes) // 6):
                component += data.interpolation[m, q, s] * data.samples[m, s]
            data.duals[q, m] = J_inverse.T @ data.reference_duals[m] @ J_inverse
            E += component * data.duals[q, m]
        data.E[q] = E
        missing += data.volume_shares[q] * (H + 0.5 * H.T @ H - E)
    for q in range(len(cell.weights)):
        data.E[q] = sym(data.E[q] + missing)


@formula
def vary_components(cell: Cell, data: Workspace) -> None:
    """δ(a · Ê b) = (FJa · δDb + δDa · FJb)/2, at the samples and then at the points."""
    points, samples = len(cell.weights), len(data.sample_changes)
    for r in range(samples):
        along_a = 0.5 * (data.sides[0, r] + data.side_changes[0, r])
        along_b = 0.5 * (data.sides[1, r] + data.side_changes[1, r])
        for a in range(len(cell.nodal_forces)):
            change = data.slopes[1, r, a] * along_a + data.slopes[0, r, a] * along_b
            data.sample_changes[r, a] = change
    for m in range(6):
        multiply(
            data.dgemm,
            rows(folded(data.component_changes, 6 * points), m * points, points),
            rows(folded(data.interpolation, 6 * points), m * points, points),
            rows(whole(data.sample_changes), m * samples // 6, samples // 6),
        )


@formula
def vary(cell: Cell, data: Workspace) -> None:
    """The rows of δẼ."""
    vary_components(cell, data)
    points, nodes = len(cell.weights), len(cell.nodal_forces)
    for entry in range(6):
        i, j = data.entries[entry, 0], data.entries[entry, 1]
        for a in range(nodes):
            data.mean_changes[entry, a] = NULL
        for q in range(points):
            F = (ONE + cell.distortion[q]).T
            for a in range(nodes):
                change, slope = NULL, cell.displacement_gradients[q, a]
                for m in range(6):
                    change += data.duals[q, m][i][j] * data.component_changes[m, q, a]
                data.rows[q, METRIC + entry, a] = change
                true = 0.5 * (slope[j] * F[i] + slope[i] * F[j])
                data.mean_changes[entry, a] += data.volume_shares[q] * (true - change)
        for q in range(points):
            for a in range(nodes):
                data.rows[q, METRIC + entry, a] += data.mean_changes[entry, a]


@formula
def contract(cell: Cell, data: Workspace) -> None:
    """The second variation of S : Ẽ, which is δu_a · geometric[a, b] δu_b.

    The mean of S works on the true δ²E = δFᵀδF, and the rest on its interpolant.
    """
    points, nodes, samples = len(cell.weights), len(cell.nodal_forces), len(data.sample_changes)
    mean, count = ZERO, samples // 6
    for q in range(points):
        mean += data.volume_shares[q] * data.metric_force[q]
    for m in range(6):
        for s in range(count):
            data.samples[m, s] = 0.0
        for q in range(points):
            force = cell.volume[q] * inner(data.metric_force[q] - mean, data.duals[q, m])
            for s in range(count):
                data.samples[m, s] += force * data.interpolation[m, q, s]
        for s in range(count):
            r = m * count + s
            for a in range(nodes):
                data.weighted_slopes[r, a] = data.samples[m, s] * data.slopes[1, r, a]
    along_a = transposed(rows(folded(data.slopes, 2 * samples), 0, samples))
    multiply(data.dgemm, whole(data.geometric), along_a, whole(data.weighted_slopes))
    for q in range(points):
        for a in range(nodes):
            pull = cell.volume[q] * cell.displacement_gradients[q, a] @ mean
            for b in range(nodes):
                data.geometric[a, b] += pull @ cell.displacement_gradients[q, b]
