"""Green's strain E, interpolated by Regge's moments: Ẽ = I E + mean(E − I E).

Under an eigenstrain, the elastic metric GᵀE G = (FᵀF − GᵀG)/2 is what is interpolated. So the two
metrics cancel before the interpolation can miss a part of either.
"""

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
from cosserat_dolfinx.element.kernel.records import Matrices, Vectors
from cosserat_dolfinx.element.kernel.tensors import (
    NULL,
    ONE,
    ZERO,
    Mat,
    Vec,
    formula,
    inner,
    outer,
    routine,
)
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
def _ends(data: Workspace, sides: Vectors, r: int) -> tuple[Vec, Vec]:
    """A field's slopes along a and along b, at a sample."""
    return sides[data.side_of[r, 0]], sides[data.side_of[r, 1]]


@formula
def _half_sides(data: Workspace, r: int) -> tuple[Vec, Vec]:
    """FJa/2 and FJb/2, so that δ(a · Ê b) = FJa/2 · δDb + δDa · FJb/2."""
    (Ja, Jb), (Da, Db) = _ends(data, data.sides, r), _ends(data, data.side_changes, r)
    return 0.5 * (Ja + Da), 0.5 * (Jb + Db)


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
def _take_off_eigenstrain(cell: Cell, data: Workspace) -> None:
    """From the samples, and from the duals. The eigenstrain's D is (G − 1) J."""
    for r in range(len(data.samples)):
        Ja, Jb = _ends(data, data.sides, r)
        value = cell.eigenstrains[cell.row[0], len(data.E) + data.point_of[r]]
        Da, Db = value @ Ja, value @ Jb
        data.samples[r] -= 0.5 * (Ja @ Db + Da @ (Jb + Db))
    for q in range(len(data.E)):
        for m in range(6):
            data.duals[q, m] = cell.to_elastic[q].T @ data.duals[q, m] @ cell.to_elastic[q]


@formula
def _keep_thickness(cell: Cell, E: Matrices, q: int, true: float) -> None:
    """No node moves across a planar cell, so there the true entry cannot lock."""
    if cell.extrusion[0][2][2] != 0:
        E[q] += outer((true - E[q][2][2]) * ONE[2], ONE[2])


@formula
def interpolate(cell: Cell, data: Workspace) -> None:
    """Ẽ, from a · Ê b = (Ja · Db + Da · Jb + Da · Db)/2 with D = (F − 1) J."""
    multiply(whole(data.sides), whole(data.geometry_slopes), whole(cell.positions))
    multiply(whole(data.side_changes), whole(data.slopes), whole(cell.nodal_displacement))
    for r in range(len(data.samples)):
        (Ja, Jb), (Da, Db) = _ends(data, data.sides, r), _ends(data, data.side_changes, r)
        data.samples[r] = 0.5 * (Ja @ Db + Da @ (Jb + Db))
    for q in range(len(data.E)):
        J_inverse, H = cell.inverse_jacobian[q], cell.distortion[q]
        data.E[q] = H + 0.5 * H.T @ H
        for m in range(6):
            data.duals[q, m] = J_inverse.T @ data.reference_duals[m] @ J_inverse
    if len(cell.eigenstrains):
        _take_off_eigenstrain(cell, data)
    replace_by_interpolant(data, data.E)
    for q in range(len(data.E) if len(cell.eigenstrains) else 0):
        across = cell.distortion[q][2][2]
        _keep_thickness(cell, data.E, q, across + 0.5 * across**2)


@formula
def _follow_eigenstrain(cell: Cell, data: Workspace, dE: Matrices) -> None:
    """As `replace_by_interpolant`, when the eigenstrain changes too, and with it the duals."""
    row, mean = cell.row[0], ZERO
    for r in range(len(data.samples)):
        (Ja, Jb), point = _ends(data, data.sides, r), len(data.E) + data.point_of[r]
        G, dG = ONE + cell.eigenstrains[row, point], cell.eigenstrain_steps[row, point]
        data.samples[r] -= Ja @ sym(G.T @ dG) @ Jb
    replace_by_interpolant(data, dE)
    for q in range(len(data.E)):
        change = -2 * sym(data.E[q] @ cell.eigenstrain_steps[row, q] @ cell.to_elastic[q])
        dE[q] += change
        mean += data.volume_shares[q] * change
    for q in range(len(data.E)):
        dE[q] -= mean
        _keep_thickness(cell, dE, q, data.F[q][2][2] * cell.distortion_change[q][2][2])


@formula
def follow(cell: Cell, data: Workspace) -> None:
    """The entries of δẼ along the nodal steps."""
    multiply(whole(data.side_steps), whole(data.slopes), whole(cell.nodal_steps))
    for r in range(len(data.samples)):
        (along_a, along_b), (dDa, dDb) = _half_sides(data, r), _ends(data, data.side_steps, r)
        data.samples[r] = along_a @ dDb + dDa @ along_b
    dE = cell.strain_change  # until that is known
    for q in range(len(data.E)):
        dE[q] = data.F[q].T @ cell.distortion_change[q]
    if len(cell.eigenstrain_steps):
        _follow_eigenstrain(cell, data, dE)
    else:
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
            side_a, side_b = data.side_of[r, 0], data.side_of[r, 1]
            for a in range(len(data.geometric)):
                change = data.slopes[side_b, a] * along_a + data.slopes[side_a, a] * along_b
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
        # As rows, which fill the registers
        multiply(
            transposed(_samples(data, m)), transposed(_component(data, m)), _interpolation(data, m)
        )
    return mean


@formula
def add_forces(cell: Cell, data: Workspace, mean: Mat) -> None:
    """The nodal forces of S : Ẽ."""
    for side in range(len(data.sides)):
        data.side_steps[side] = NULL
    for r in range(len(data.samples)):
        along_a, along_b = _half_sides(data, r)
        data.side_steps[data.side_of[r, 0]] += data.samples[r] * along_b
        data.side_steps[data.side_of[r, 1]] += data.samples[r] * along_a
    slopes = transposed(whole(data.slopes))
    multiply(whole(cell.nodal_forces), slopes, whole(data.side_steps), 1.0, 1.0)
    for q in range(len(data.E)):
        add_gradient_force(cell, q, cell.volume[q] * data.F[q] @ mean)


@formula
def contract(cell: Cell, data: Workspace, mean: Mat) -> None:
    """The second variation of S : Ẽ, which is δu_a · geometric[a, b] δu_b."""
    points, nodes = len(data.E), len(data.geometric)
    for side in range(len(data.sides)):
        for a in range(nodes):
            data.weighted_slopes[side, a] = 0.0
    for r in range(len(data.samples)):
        force, side_a, side_b = data.samples[r], data.side_of[r, 0], data.side_of[r, 1]
        for a in range(nodes):
            data.weighted_slopes[side_a, a] += force * data.slopes[side_b, a]
    multiply(whole(data.geometric), transposed(whole(data.slopes)), whole(data.weighted_slopes))
    for q in range(points):
        for a in range(nodes):
            slope = cell.displacement_gradients[q, a]
            pull = cell.volume[q] * slope @ mean
            for i in range(3):
                data.gradient_rows[q, i, a], data.gradient_partners[q, i, a] = slope[i], pull[i]
    slopes = transposed(folded(data.gradient_rows, 3 * points))
    multiply(whole(data.geometric), slopes, folded(data.gradient_partners, 3 * points), 1.0, 1.0)
