"""Coupling through the Nédélec interpolant Z = Π R: Q = polar Z for Γ-SPIN, or Q = Z alone.

Each row of R is interpolated, so moment k is the vector z_k = Σ_p R_p t_kp, with weighted tangents
t_kp on its edge or face, and Z = Σ z_k ⊗ N_k. The polar's value comes from UFL. Its derivatives
follow from U = PᵀZ being symmetric; they use G = tr(U) 1 − U.
"""

import numpy as np

from .algebra import det, inverse, trace, turn_stiffness
from .products import add_products, add_rotation_force
from .records import Indices, Matrices, PackedVectors, Record, Vectors, address_of, call
from .tensors import NULL, ONE, ZERO, anti, axial, cross, formula, outer
from .workspace import FORWARD, Cell, Failure, Stage, Task


class Nedelec(Record):
    """The element's tables, and what the adjoint phase needs from the forward one."""

    polar_function: int  # 0: no projection
    moment_start: Indices  # [patch]: its first moment; one more entry closes the last patch
    reference_tangents: Vectors  # [p, moment of its patch]
    reference_basis: Vectors  # [q, k]
    sampled_moments: PackedVectors  # [row, k]: those of R − 1; may be empty
    tangents: Vectors  # [p, moment of its patch]
    basis: Vectors  # [q, k]
    moments: Vectors  # [k]
    moment_changes: Vectors  # [k, direction of its patch]
    moment_forces: Vectors  # [k]
    Z: Matrices  # [q]
    G_inverse: Matrices  # [q]
    V: Matrices  # [q, j]: PᵀδZ
    polar_turns: Vectors  # [q, j]: w, with δP = P Anti w
    polar_partners: Vectors  # [q, j]


@formula
def take_moments(cell: Cell, data: Nedelec, patch: int) -> None:
    """The moments of R − 1 on one edge or face. Leaving out the identity keeps tiny turns exact."""
    first, start, end = (
        data.moment_start[patch],
        cell.patch_start[patch],
        cell.patch_start[patch + 1],
    )
    directions = 0 if cell.task == Task.SAMPLE else 3 * cell.patch_size[patch]
    for k in range(first, data.moment_start[patch + 1]):
        moment = NULL
        for j in range(directions):
            data.moment_changes[k, j] = NULL
        for p in range(start, end):
            R, t = cell.rotation[p], cell.jacobian[p] @ data.reference_tangents[p, k - first]
            data.tangents[p, k - first] = t
            moment += (R - ONE) @ t
            for j in range(directions):
                data.moment_changes[k, j] += R @ cross(cell.turns[p, j], t)
        data.moments[k] = moment


@formula
def interpolate(cell: Cell, data: Nedelec, q: int) -> None:
    """Z = 1 + Σ z_k ⊗ N_k, with the basis mapped covariantly."""
    Z = ZERO
    for k in range(len(data.moments)):
        data.basis[q, k] = data.reference_basis[q, k] @ cell.inverse_jacobian[q]
        Z += outer(data.moments[k], data.basis[q, k])
    data.Z[q] = cell.frame[q] = ONE + Z


@formula
def vary_interpolant(cell: Cell, data: Nedelec, q: int) -> None:
    """δZ = Σ δz_k ⊗ N_k."""
    for j in range(3 * cell.patch_size[0]):
        cell.frame_changes[q, j] = ZERO
    for patch in range(1, len(cell.patch_size)):
        for n in range(cell.patch_size[patch]):
            j = 3 * cell.patch_nodes[patch, n]
            for k in range(data.moment_start[patch], data.moment_start[patch + 1]):
                N = data.basis[q, k]
                for c in range(3):
                    cell.frame_changes[q, j + c] += outer(data.moment_changes[k, 3 * n + c], N)


@formula
def project(cell: Cell, data: Nedelec, q: int) -> None:
    """P = polar Z."""
    if not det(data.Z[q]) > 0:
        cell.failure[0] = Failure.NO_POLAR
    cell.frame[q] = ZERO  # FFCx adds to its output
    call(data.polar_function, (address_of(cell.frame, q), 0, address_of(data.Z, q), 0, 0, 0, 0))


@formula
def vary_polar(cell: Cell, data: Nedelec, q: int) -> None:
    """δP = P Anti w, with w = G⁻¹ axial(PᵀδZ)."""
    P = cell.frame[q]
    U = P.T @ data.Z[q]
    G_inverse = data.G_inverse[q] = inverse(trace(U) * ONE - U)
    for j in range(3 * cell.patch_size[0]):
        V = data.V[q, j] = P.T @ cell.frame_changes[q, j]
        w = data.polar_turns[q, j] = axial(V) @ G_inverse
        cell.frame_changes[q, j] = P @ anti(w)


@formula
def contract_polar(cell: Cell, data: Nedelec, q: int) -> None:
    """Pass the force on P on to Z, by δ²P = P (W² + Anti w₂) with W = Anti w.

    Here w₂ = G⁻¹ axial(−2 W PᵀδZ + W² U + Pᵀδ²Z).
    """
    P = cell.frame[q]
    B = P.T @ cell.frame_force[q]
    M = anti(axial(B) @ data.G_inverse[q])
    stiffness = turn_stiffness(B + M @ P.T @ data.Z[q])
    for j in range(3 * cell.patch_size[0]):
        # −2 M : (W V) = w · axial(−2 M Vᵀ), and axial(−M Vᵀ) = axial(−V M)
        partner = axial(P.T @ cell.frame_partners[q, j] - data.V[q, j] @ (2 * M))
        data.polar_partners[q, j] = partner + data.polar_turns[q, j] @ stiffness
    cell.frame_force[q] = P @ M


@formula
def contract_moments(cell: Cell, data: Nedelec) -> None:
    """Pass the force on Z on to the moments, and from them to R on the edges and faces."""
    for k in range(len(data.moments)):
        data.moment_forces[k] = NULL
    for q in range(len(cell.weights)):
        force = cell.frame_force[q]
        for k in range(len(data.moments)):
            data.moment_forces[k] += force @ data.basis[q, k]
    for patch in range(1, len(cell.patch_size)):
        first = data.moment_start[patch]
        for p in range(cell.patch_start[patch], cell.patch_start[patch + 1]):
            force = ZERO
            for k in range(first, data.moment_start[patch + 1]):
                force += outer(data.moment_forces[k], data.tangents[p, k - first])
            add_rotation_force(cell, patch, p, force)


def couple_through_nedelec(cell: Cell, data: Nedelec, phase: int, row: int) -> None:
    """The stage's entry point."""
    projects, varies = data.polar_function != 0, cell.task != Task.SAMPLE
    if phase == FORWARD:
        for patch in range(1, len(cell.patch_size)):
            take_moments(cell, data, patch)
        for k in range(len(data.moments) if len(data.sampled_moments) else 0):
            data.sampled_moments[row, k] = data.moments[k]
        for q in range(len(cell.weights)):
            interpolate(cell, data, q)
            if varies:
                vary_interpolant(cell, data, q)
            if projects:
                project(cell, data, q)
            if projects and varies:
                vary_polar(cell, data, q)
        return
    if projects:
        for q in range(len(cell.weights)):
            contract_polar(cell, data, q)
        add_products(cell, cell.turn_hessian, 0, data.polar_turns, data.polar_partners)
    else:
        add_products(cell, cell.turn_hessian, 0, cell.frame_changes, cell.frame_partners)
    contract_moments(cell, data)


def nedelec_stage(
    cell: Cell, moment_start: np.ndarray, tangents: np.ndarray, basis: np.ndarray, polar: int
) -> Stage:
    """The coupling through these moments; `polar` is the compiled polar's address, or 0."""
    points, moments = basis.shape[:2]
    by_direction = cell.frame_changes.shape[:2]
    data = Nedelec(
        polar_function=polar,
        moment_start=moment_start,
        reference_tangents=tangents,
        reference_basis=basis,
        tangents=tangents.shape[:2],
        basis=(points, moments),
        moments=(moments,),
        moment_changes=(moments, by_direction[1]),
        moment_forces=(moments,),
        Z=(points,),
        G_inverse=(points,),
        **dict.fromkeys(["V", "polar_turns", "polar_partners"], by_direction),
    )
    return Stage("the Nédélec coupling", couple_through_nedelec, data)
