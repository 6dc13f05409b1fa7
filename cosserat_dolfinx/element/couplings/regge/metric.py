"""Green's strain E, interpolated by Regge's moments: Ẽ = I E + mean(E − I E)."""

from cosserat_dolfinx.element.kernel.algebra import sym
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
from cosserat_dolfinx.element.kernel.products import add_gradient_force
from cosserat_dolfinx.element.kernel.records import Matrices, Reals, Vectors
from cosserat_dolfinx.element.kernel.tensors import ZERO, Mat, Vec, formula, inner, routine
from cosserat_dolfinx.element.kernel.workspace import Cell

from .workspace import METRIC, Workspace, at_point, moving, stacked


@formula
def _interpolation(data: Workspace, m: int) -> View:
    """The matrix from a component's samples to the points."""
    first = data.sample_start[m]
    return columns(whole(data.interpolation), first, data.sample_start[m + 1] - first)


@formula
def _samples(data: Workspace, m: int) -> View:
    first = data.sample_start[m]
    return rows(whole(data.samples), first, data.sample_start[m + 1] - first)


@formula
def _component(data: Workspace, m: int) -> View:
    return rows(folded(data.components, 6 * len(data.E)), m * len(data.E), len(data.E))


@formula
def _differentiate(data: Workspace, sides: Vectors, slopes: Reals, nodal: Vectors) -> None:
    """A field's slopes along a and along b at all samples."""
    both = 2 * len(data.samples)
    multiply(folded(sides, both), folded(slopes, both), whole(nodal))


@formula
def _half_sides(data: Workspace, r: int) -> tuple[Vec, Vec]:
    """FJa/2 and FJb/2, so that δ(a · Ê b) = FJa/2 · δDb + δDa · FJb/2."""
    along_a = data.sides[0, r] + data.side_changes[0, r]
    return 0.5 * along_a, 0.5 * (data.sides[1, r] + data.side_changes[1, r])


@routine
def replace_by_interpolant(data: Workspace, E: Matrices) -> None:
    """Interpolate the `samples`. The mean of E is kept, or distorted cells fail the patch test."""
    for m in range(6):
        multiply(_component(data, m), _interpolation(data, m), _samples(data, m))
    missing = ZERO
    for q in range(len(data.E)):
        interpolant = ZERO
        for m in range(6):
            interpolant += data.components[m, q] * data.duals[q, m]
        missing += data.volume_shares[q] * (E[q] - interpolant)
        E[q] = interpolant
    for q in range(len(data.E)):
        E[q] = sym(E[q] + missing)


@formula
def interpolate(cell: Cell, data: Workspace) -> None:
    """Ẽ, from a · Ê b = (Ja · Db + Da · Jb + Da · Db)/2 with D = (F − 1) J."""
    _differentiate(data, data.sides, data.geometry_slopes, cell.positions)
    _differentiate(data, data.side_changes, data.slopes, cell.nodal_displacement)
    for r in range(len(data.samples)):
        Da, Db = data.side_changes[0, r], data.side_changes[1, r]
        data.samples[r] = 0.5 * (data.sides[0, r] @ Db + Da @ (data.sides[1, r] + Db))
    for q in range(len(data.E)):
        J_inverse, H = cell.inverse_jacobian[q], cell.distortion[q]
        data.E[q] = H + 0.5 * H.T @ H
        for m in range(6):
            data.duals[q, m] = J_inverse.T @ data.reference_duals[m] @ J_inverse
    replace_by_interpolant(data, data.E)


@formula
def follow(cell: Cell, data: Workspace) -> None:
    """The entries of δẼ along the nodal steps."""
    _differentiate(data, data.side_steps, data.slopes, cell.nodal_steps)
    for r in range(len(data.samples)):
        along_a, along_b = _half_sides(data, r)
        data.samples[r] = along_a @ data.side_steps[1, r] + data.side_steps[0, r] @ along_b
    dE = cell.strain_change  # until that is known
    for q in range(len(data.E)):
        dE[q] = data.F[q].T @ cell.distortion_change[q]
    replace_by_interpolant(data, dE)
    for q in range(len(data.E)):
        for entry in range(6):
            data.steps[METRIC + entry, q] = dE[q][data.entries[entry, 0]][data.entries[entry, 1]]


@formula
def _component_changes(data: Workspace) -> View:
    return columns(folded(data.component_changes, 6 * len(data.E)), 0, 3 * len(data.geometric))


@formula
def vary_components(data: Workspace) -> None:
    """δ(a · Ê b), at the samples and then at the points."""
    points = len(data.E)
    for m in range(6):
        first, count = data.sample_start[m], data.sample_start[m + 1] - data.sample_start[m]
        for r in range(first, first + count):
            along_a, along_b = _half_sides(data, r)
            for a in range(len(data.geometric)):
                change = data.slopes[1, r, a] * along_a + data.slopes[0, r, a] * along_b
                data.sample_changes[r - first, a] = change
        changes = rows(_component_changes(data), m * points, points)
        multiply(changes, _interpolation(data, m), rows(whole(data.sample_changes), 0, count))


@formula
def vary_true_mean(cell: Cell, data: Workspace) -> None:
    """The mean of δE = sym(FᵀδF)."""
    for a in range(len(cell.nodal_forces)):
        X = Y = Z = ZERO
        for q in range(len(data.E)):
            F, slope = data.F[q], data.volume_shares[q] * cell.displacement_gradients[q, a]
            X, Y, Z = X + slope[0] * F, Y + slope[1] * F, Z + slope[2] * F
        by_axis = X.T, Y.T, Z.T
        for entry in range(6):
            i, j = data.entries[entry, 0], data.entries[entry, 1]
            data.mean_changes[entry, a] = 0.5 * (by_axis[i][j] + by_axis[j][i])


@formula
def vary(cell: Cell, data: Workspace) -> None:
    """The rows of δẼ."""
    vary_components(data)
    vary_true_mean(cell, data)
    points, components, mean = len(data.E), _component_changes(data), whole(data.mean_changes)
    for q in range(points):
        for entry in range(6):
            i, j = data.entries[entry, 0], data.entries[entry, 1]
            for m in range(6):
                dual = data.dual_entries[q, entry, m] = data.duals[q, m][i][j]
                data.mean_duals[entry, m, q] = data.volume_shares[q] * dual
    multiply(mean, whole(data.mean_duals), components, -1.0, 1.0)
    for q in range(points):
        dE = moving(at_point(data, stacked(data, data.rows), q, METRIC, 6))
        duals = rows(folded(data.dual_entries, 6 * points), 6 * q, 6)
        multiply(dE, duals, spaced_rows(components, q, 6, points))
        multiply(dE, whole(data.identity), mean, 1.0, 1.0)


@formula
def pull_back(cell: Cell, data: Workspace) -> Mat:
    """The mean of the force S on Ẽ, which works on the true E. The rest goes to `samples`."""
    mean = ZERO
    for q in range(len(data.E)):
        mean += data.volume_shares[q] * data.metric_force[q]
    for m in range(6):
        for q in range(len(data.E)):
            rest = data.metric_force[q] - mean
            data.components[m, q] = cell.volume[q] * inner(rest, data.duals[q, m])
        multiply(_samples(data, m), transposed(_interpolation(data, m)), _component(data, m))
    return mean


@formula
def add_forces(cell: Cell, data: Workspace, mean: Mat) -> None:
    """The nodal forces of S : Ẽ."""
    for r in range(len(data.samples)):
        along_a, along_b = _half_sides(data, r)
        data.side_steps[0, r] = data.samples[r] * along_b
        data.side_steps[1, r] = data.samples[r] * along_a
    both = 2 * len(data.samples)
    slopes, forces = folded(data.slopes, both), folded(data.side_steps, both)
    multiply(whole(cell.nodal_forces), transposed(slopes), forces, 1.0, 1.0)
    for q in range(len(data.E)):
        add_gradient_force(cell, q, cell.volume[q] * data.F[q] @ mean)


@formula
def contract(cell: Cell, data: Workspace, mean: Mat) -> None:
    """The second variation of S : Ẽ, which is δu_a · geometric[a, b] δu_b."""
    points, nodes, samples = len(data.E), len(data.geometric), len(data.samples)
    for r in range(samples):
        for a in range(nodes):
            data.weighted_slopes[r, a] = data.samples[r] * data.slopes[1, r, a]
    along_a = transposed(folded(data.slopes, 2 * samples))
    multiply(whole(data.geometric), along_a, whole(data.weighted_slopes))
    for q in range(points):
        for a in range(nodes):
            slope = cell.displacement_gradients[q, a]
            pull = cell.volume[q] * slope @ mean
            for i in range(3):
                data.gradient_rows[q, i, a], data.gradient_partners[q, i, a] = slope[i], pull[i]
    slopes = transposed(folded(data.gradient_rows, 3 * points))
    multiply(whole(data.geometric), slopes, folded(data.gradient_partners, 3 * points), 1.0, 1.0)
