"""Interpolation by a weighted mean: R minimises Σ φ_n dist²(R, R_n).

The geodesic distance gives geodesic elements, and the chordal distance projection-based ones. The
mean satisfies Σ φ_n v_n = 0; `distances` defines v, S, σ and β. Throughout, H = Σ φ_n S_n and
A_n = S_n − ½ Anti v_n. A node's spin d is b = Rᵀd in the frame of the mean, and c = b − w relative
to it, so that δv = A c.
"""

from cosserat_dolfinx.element.kernel.algebra import (
    Quaternion,
    compose,
    det,
    inverse,
    normalised,
    rotation_matrix,
    sym,
    trace,
)
from cosserat_dolfinx.element.kernel.products import combine
from cosserat_dolfinx.element.kernel.records import Matrices, Record, Vectors, room
from cosserat_dolfinx.element.kernel.tensors import (
    NULL,
    ONE,
    ZERO,
    Mat,
    Vec,
    anti,
    cross,
    formula,
    outer,
    vector,
)
from cosserat_dolfinx.element.kernel.workspace import FORWARD, Cell, Failure, Stage, Task

from .distances import chordal, geodesic

MAX_ITERATIONS = 20


class Mean(Record):
    """What the adjoint phase needs from the forward one."""

    is_chordal: bool
    v: Vectors = room("p", "n")
    sigma: Vectors = room("p", "n")
    beta: Vectors = room("p", "n")
    A: Matrices = room("p", "n")
    H_inverse: Matrices = room("p")
    H_changes: Matrices = room("q", "j")
    totals: Matrices = room(2, 3)  # [δK or δH, c]: summed over the nodes
    y: Vectors = room("n")


@formula
def first_guess(cell: Cell, patch: int, p: int) -> Quaternion:
    """The normalised average of the quaternions, with the signs of the heaviest node's."""
    heaviest = 0
    for n in range(cell.patch_size[patch]):
        heaviest = n if cell.shape[p, n] > cell.shape[p, heaviest] else heaviest
    node = cell.patch_nodes[patch, heaviest]
    c0, s0 = cell.nodal_cosine[node], cell.nodal_rotation[node]
    c, s = 0.0, NULL
    for n in range(cell.patch_size[patch]):
        node = cell.patch_nodes[patch, n]
        cn, sn = cell.nodal_cosine[node], cell.nodal_rotation[node]
        phi = cell.shape[p, n] if c0 * cn + s0 @ sn >= 0 else -cell.shape[p, n]
        c, s = c + phi * cn, s + phi * sn
    return normalised(c, s)


@formula
def measure(cell: Cell, mean: Mean, patch: int, p: int, R: Quaternion) -> tuple[Vec, Mat]:
    """Measure each node from R, and return Σ φ v and H."""
    imbalance, H = NULL, ZERO
    for n in range(cell.patch_size[patch]):
        node = cell.patch_nodes[patch, n]
        Q = compose((R[0], -R[1]), (cell.nodal_cosine[node], cell.nodal_rotation[node]))
        v, sigma, beta = chordal(Q) if mean.is_chordal else geodesic(Q)
        S = sigma[0] * ONE + outer(beta[0] * v, v)
        mean.v[p, n], mean.sigma[p, n], mean.beta[p, n] = v, sigma, beta
        mean.A[p, n] = S - anti(0.5 * v)
        imbalance += cell.shape[p, n] * v
        H += cell.shape[p, n] * S
    return imbalance, H


@formula
def find_mean(cell: Cell, mean: Mean, patch: int, p: int, R: Quaternion) -> Quaternion:
    """Newton's method: R ← R exp(H⁻¹ Σ φ v). Weights can be negative, so it can fail."""
    last_step_squared = 1.0
    for _ in range(MAX_ITERATIONS):
        imbalance, H = measure(cell, mean, patch, p, R)
        mean.H_inverse[p] = inverse(H)
        step = imbalance @ mean.H_inverse[p]
        if last_step_squared < 1e-16 or step @ step < 1e-31:
            if det(H) > 0:
                return R
            break
        last_step_squared = step @ step
        R = compose(R, normalised(1.0, 0.5 * step))
    cell.failure[0] = Failure.NO_MEAN
    return R


@formula
def rotation(cell: Cell, mean: Mean, patch: int, p: int, row: int) -> Mat:
    """The mean. A Newton iteration passes over each state three times, so it is remembered."""
    known = cell.means
    if cell.is_revisit:
        guess = known[row, p, 0], vector(known[row, p, 1], known[row, p, 2], known[row, p, 3])
    else:
        guess = first_guess(cell, patch, p)
    c, s = find_mean(cell, mean, patch, p, guess)
    if len(known):
        known[row, p, 0], known[row, p, 1], known[row, p, 2], known[row, p, 3] = c, s[0], s[1], s[2]
    return rotation_matrix((c, s))


@formula
def wryness(cell: Cell, mean: Mean, q: int) -> Mat:
    """K = H⁻¹ Σ v_n ⊗ g_n."""
    total = ZERO
    for n in range(cell.patch_size[0]):
        total += outer(mean.v[q, n], cell.gradients[q, n])
    return mean.H_inverse[q] @ total


@formula
def vary_rotation(cell: Cell, mean: Mean, patch: int, p: int) -> None:
    """w = H⁻¹ Σ φ_n A_n b_n."""
    R, H_inverse = cell.rotation[p], mean.H_inverse[p]
    for n in range(cell.patch_size[patch]):
        turns = cell.shape[p, n] * (R @ mean.A[p, n].T @ H_inverse)
        for c in range(3):
            cell.turns[p, 3 * n + c] = turns[c]


@formula
def change_of_S(v: Vec, sigma: Vec, beta: Vec, dv: Vec) -> Mat:
    """δS = σ′ δt 1 + β′ δt v ⊗ v + β (δv ⊗ v + v ⊗ δv)."""
    dt = 2 * (v @ dv)
    half = 0.5 * beta[1] * dt * v + beta[0] * dv
    return sigma[1] * dt * ONE + outer(half, v) + outer(v, half)


@formula
def vary_wryness(cell: Cell, mean: Mean, q: int) -> None:
    """δK = H⁻¹ (Σ δv_n ⊗ g_n − δH K): first with the mean held still, then less its own turn."""
    R, K, H_inverse = cell.rotation[q], cell.wryness[q], mean.H_inverse[q]
    for c in range(3):
        dK_total = dH_total = ZERO
        for n in range(cell.patch_size[0]):
            dv = mean.A[q, n] @ R[c]
            dH = change_of_S(mean.v[q, n], mean.sigma[q, n], mean.beta[q, n], cell.shape[q, n] * dv)
            dK = H_inverse @ (outer(dv, cell.gradients[q, n]) - dH @ K)
            cell.wryness_changes[q, 3 * n + c] = dK
            mean.H_changes[q, 3 * n + c] = dH
            dK_total, dH_total = dK_total + dK, dH_total + dH
        mean.totals[0, c], mean.totals[1, c] = dK_total, dH_total
    for j in range(3 * cell.patch_size[0]):
        spin = R @ cell.turns[q, j]
        cell.wryness_changes[q, j] -= combine(mean.totals, 0, 0, spin)
        mean.H_changes[q, j] -= combine(mean.totals, 1, 0, spin)


@formula
def follow(cell: Cell, mean: Mean, patch: int, p: int) -> None:
    """w and δK along the nodal spins."""
    R, H_inverse, total = cell.rotation[p], mean.H_inverse[p], NULL
    for n in range(cell.patch_size[patch]):
        b = cell.nodal_spins[cell.patch_nodes[patch, n]] @ R
        total += cell.shape[p, n] * (mean.A[p, n] @ b)
    w = cell.turn[p] = total @ H_inverse
    if patch == 0:
        dK = dH = ZERO
        for n in range(cell.patch_size[0]):
            dv = mean.A[p, n] @ (cell.nodal_spins[n] @ R - w)
            dK += outer(dv, cell.gradients[p, n])
            v, sigma, beta = mean.v[p, n], mean.sigma[p, n], mean.beta[p, n]
            dH += change_of_S(v, sigma, beta, cell.shape[p, n] * dv)
        cell.wryness_change[p] = H_inverse @ (dK - dH @ cell.wryness[p])


@formula
def derivatives_of_S(v: Vec, sigma: Vec, beta: Vec, N: Mat) -> tuple[Vec, Mat]:
    """The gradient and the Hessian in v of S(v) : N = σ tr N + β v · N v."""
    Nv = v @ N
    profile = trace(N) * sigma + (v @ Nv) * beta
    half = 2 * profile[2] * v + 4 * beta[1] * Nv
    gradient = 2 * (profile[1] * v + beta[0] * Nv)
    return gradient, 2 * (profile[1] * ONE + beta[0] * N) + outer(half, v) + outer(v, half)


@formula
def change_of_A(v: Vec, sigma: Vec, beta: Vec, y: Vec) -> Mat:
    """The matrix J with δv · J c = y · (δA c)."""
    along = outer(2 * v, sigma[1] * y + beta[1] * (y @ v) * v)
    return along + outer(beta[0] * y, v) + beta[0] * (y @ v) * ONE + anti(0.5 * y)


@formula
def pull_back(cell: Cell, mean: Mean, patch: int, p: int) -> tuple[Mat, Mat]:
    """Find the y_n with M : δK + m · w = Σ y_n · A_n b_n, for the couple stress M and the torque m.

    With Λ = H⁻¹M, N = sym(ΛKᵀ) and ℓ_n(v) = v · (Λ g_n − φ_n λ) − φ_n S(v) : N, they are ∇ℓ_n. The
    multiplier λ makes Σ A_nᵀ y_n = m. On an edge or a face, M = 0. Return Λ and N.
    """
    Lambda, N, imbalance = ZERO, ZERO, -cell.torque[p]
    for n in range(cell.patch_size[patch]):
        mean.y[n] = NULL
    if patch == 0:
        Lambda = mean.H_inverse[p] @ cell.wryness_force[p]
        N = sym(Lambda @ cell.wryness[p].T)
        for n in range(cell.patch_size[0]):
            gradient, _ = derivatives_of_S(mean.v[p, n], mean.sigma[p, n], mean.beta[p, n], N)
            mean.y[n] = Lambda @ cell.gradients[p, n] - cell.shape[p, n] * gradient
            imbalance += mean.y[n] @ mean.A[p, n]
    multiplier = imbalance @ mean.H_inverse[p]
    for n in range(cell.patch_size[patch]):
        mean.y[n] -= cell.shape[p, n] * multiplier
    return Lambda, N


@formula
def add_torques(cell: Cell, mean: Mean, patch: int, p: int) -> None:
    """The nodal torques R A_nᵀ y_n."""
    R = cell.rotation[p]
    for n in range(cell.patch_size[patch]):
        cell.nodal_torques[cell.patch_nodes[patch, n]] += R @ (mean.y[n] @ mean.A[p, n])


@formula
def contract(cell: Cell, mean: Mean, patch: int, p: int, Lambda: Mat, N: Mat) -> None:
    """The second variation of M : K + m · w.

    It is Σ [δv · ∇²ℓ δv + y · (δA c) − (Aᵀy) · (w × b)] − 2 Λ : (δH δK).
    """
    size, R, E_total = cell.patch_size[patch], cell.rotation[p], ZERO
    for j in range(3 * size if patch == 0 else 0):
        cell.wryness_partners[p, j] -= mean.H_changes[p, j] @ (2 * Lambda)
    for n in range(size):
        v, sigma, beta = mean.v[p, n], mean.sigma[p, n], mean.beta[p, n]
        A, y = mean.A[p, n], mean.y[n]
        J = change_of_A(v, sigma, beta, y)
        if patch == 0:
            J -= cell.shape[p, n] * derivatives_of_S(v, sigma, beta, N)[1] @ A
        E = sym(A.T @ J)  # the node's first two terms are c · E c
        E_total += E
        RE, node = R @ E, cell.patch_nodes[patch, n]
        cell.turn_hessian[node, node] += RE @ R.T
        for c in range(3):
            cell.turn_partners[p, 3 * n + c] -= 2 * RE[c] + cross(R[c], y @ A)
    for j in range(3 * size):
        cell.turn_partners[p, j] += cell.turns[p, j] @ E_total


@formula
def forward(cell: Cell, mean: Mean, patch: int, p: int, row: int) -> None:
    """R and K, with the variations that the task needs."""
    cell.rotation[p] = rotation(cell, mean, patch, p, row)
    if patch == 0:
        cell.wryness[p] = wryness(cell, mean, p)
    if cell.task == Task.EXTRAPOLATE:
        follow(cell, mean, patch, p)
    elif cell.task == Task.TANGENT:
        vary_rotation(cell, mean, patch, p)
        if patch == 0:
            vary_wryness(cell, mean, p)


def interpolate_by_mean(cell: Cell, mean: Mean, phase: int, row: int) -> None:
    """The stage's entry point."""
    for patch in range(len(cell.patch_size)):
        for p in range(cell.patch_start[patch], cell.patch_start[patch + 1]):
            if phase == FORWARD:
                forward(cell, mean, patch, p, row)
                continue
            Lambda, N = pull_back(cell, mean, patch, p)
            if cell.task == Task.TANGENT:
                contract(cell, mean, patch, p, Lambda, N)
            else:
                add_torques(cell, mean, patch, p)


def mean_stage(cell: Cell, *, is_chordal: bool) -> Stage:
    """The geodesic or the projection-based interpolation."""
    return Stage(
        "the mean of rotations", interpolate_by_mean, Mean(cell.extents, is_chordal=is_chordal)
    )
