"""The kernel's stage for the Nédélec interpolant Z = Π R, and for P = polar Z.

Each row of R is interpolated, so moment k is the vector z_k = Σ_p R_p t_kp, with weighted tangents
t_kp on its edge or face, and Z = Σ z_k ⊗ N_k. The polar's value comes from UFL. Its derivatives
follow from U = PᵀZ being symmetric; they use G = tr(U) 1 − U.
"""

from cosserat_dolfinx.element.couplings.frame import Frame, apply_stress, find_strain
from cosserat_dolfinx.element.kernel.algebra import det, inverse, trace, turn_stiffness
from cosserat_dolfinx.element.kernel.products import add_products, add_rotation_force, directions
from cosserat_dolfinx.element.kernel.records import Indices, Matrices, Vectors, apply, room
from cosserat_dolfinx.element.kernel.tensors import (
    NULL,
    ONE,
    ZERO,
    Mat,
    anti,
    axial,
    cross,
    formula,
    outer,
)
from cosserat_dolfinx.element.kernel.workspace import FORWARD, Cell, Failure, Task


class Workspace(Frame):
    """The element's tables, and what the adjoint phase needs from the forward one."""

    polar_function: int  # 0: no projection
    moment_start: Indices  # [patch]: its first moment; one more entry closes the last patch
    reference_tangents: Vectors  # [p, k of a patch]
    reference_basis: Vectors  # [q, k]

    tangents: Vectors = room("p", "k of a patch")
    basis: Vectors = room("q", "k")
    moments: Vectors = room("k")
    moment_change: Vectors = room("k")  # along the nodal spins
    moment_changes: Vectors = room("k", "j")  # in the directions of its patch
    moment_forces: Vectors = room("k")
    Z: Matrices = room("q")
    G_inverse: Matrices = room("q")
    V: Matrices = room("q", "j")  # PᵀδZ
    polar_turns: Vectors = room("q", "j")  # w, with δP = P Anti w
    polar_partners: Vectors = room("q", "j")


@formula
def take_moments(cell: Cell, data: Workspace, patch: int) -> None:
    """The moments of R − 1 on one edge or face. Leaving out the identity keeps tiny turns exact."""
    first, start, end = (
        data.moment_start[patch],
        cell.patch_start[patch],
        cell.patch_start[patch + 1],
    )
    for k in range(first, data.moment_start[patch + 1]):
        moment = change = NULL
        for j in range(directions(cell, patch)):
            data.moment_changes[k, j] = NULL
        for p in range(start, end):
            R, t = cell.rotation[p], cell.jacobian[p] @ data.reference_tangents[p, k - first]
            data.tangents[p, k - first] = t
            moment += (R - ONE) @ t
            if cell.task == Task.EXTRAPOLATE:
                change += R @ cross(cell.turn[p], t)
            for j in range(directions(cell, patch)):
                data.moment_changes[k, j] += R @ cross(cell.turns[p, j], t)
        data.moments[k], data.moment_change[k] = moment, change


@formula
def interpolate(cell: Cell, data: Workspace, q: int) -> None:
    """Z = 1 + Σ z_k ⊗ N_k, with the basis mapped covariantly."""
    Z = ZERO
    for k in range(len(data.moments)):
        data.basis[q, k] = data.reference_basis[q, k] @ cell.inverse_jacobian[q]
        Z += outer(data.moments[k], data.basis[q, k])
    data.Z[q] = data.Q[q] = ONE + Z
    cell.interpolants[q, 0] = Z


@formula
def vary_interpolant(cell: Cell, data: Workspace, q: int) -> None:
    """δZ = Σ δz_k ⊗ N_k."""
    for j in range(directions(cell, 0)):
        data.changes[q, j] = ZERO
    for patch in range(1, len(cell.patch_size)):
        for n in range(cell.patch_size[patch]):
            j = 3 * cell.patch_nodes[patch, n]
            for k in range(data.moment_start[patch], data.moment_start[patch + 1]):
                N = data.basis[q, k]
                for c in range(3):
                    data.changes[q, j + c] += outer(data.moment_changes[k, 3 * n + c], N)


@formula
def project(cell: Cell, data: Workspace, q: int) -> None:
    """P = polar Z."""
    if not det(data.Z[q]) > 0:
        cell.failure[0] = Failure.NO_POLAR
    apply(data.polar_function, data.Z, data.Q, q)
    U = data.Q[q].T @ data.Z[q]
    data.G_inverse[q] = inverse(trace(U) * ONE - U)


@formula
def vary_polar(cell: Cell, data: Workspace, q: int) -> None:
    """δP = P Anti w, with w = G⁻¹ axial(PᵀδZ)."""
    P, G_inverse = data.Q[q], data.G_inverse[q]
    for j in range(directions(cell, 0)):
        V = data.V[q, j] = P.T @ data.changes[q, j]
        w = data.polar_turns[q, j] = axial(V) @ G_inverse
        data.changes[q, j] = P @ anti(w)


@formula
def follow(data: Workspace, q: int) -> None:
    """δZ, or δP, along the nodal spins."""
    P, dZ = data.Q[q], ZERO
    for k in range(len(data.moments)):
        dZ += outer(data.moment_change[k], data.basis[q, k])
    data.change[q] = P @ anti(axial(P.T @ dZ) @ data.G_inverse[q]) if data.polar_function else dZ


@formula
def contract_polar(cell: Cell, data: Workspace, q: int) -> None:
    """Pass the force on P on to Z, by δ²P = P (W² + Anti w₂) with W = Anti w.

    Here w₂ = G⁻¹ axial(−2 W PᵀδZ + W² U + Pᵀδ²Z).
    """
    P = data.Q[q]
    B = P.T @ data.force[q]
    M = anti(axial(B) @ data.G_inverse[q])
    stiffness = turn_stiffness(B + M @ P.T @ data.Z[q])
    for j in range(directions(cell, 0)):
        # −2 M : (W V) = w · axial(−2 M Vᵀ), and axial(−M Vᵀ) = axial(−V M)
        partner = axial(P.T @ data.partners[q, j] - data.V[q, j] @ (2 * M))
        data.polar_partners[q, j] = partner + data.polar_turns[q, j] @ stiffness
    data.force[q] = P @ M


@formula
def contract_moments(cell: Cell, data: Workspace) -> None:
    """Pass the force on Z on to the moments, and from them to R on the edges and faces."""
    for k in range(len(data.moments)):
        data.moment_forces[k] = NULL
    for q in range(len(cell.weights)):
        force = data.force[q]
        for k in range(len(data.moments)):
            data.moment_forces[k] += force @ data.basis[q, k]
    for patch in range(1, len(cell.patch_size)):
        first = data.moment_start[patch]
        for p in range(cell.patch_start[patch], cell.patch_start[patch + 1]):
            force = ZERO
            for k in range(first, data.moment_start[patch + 1]):
                force += outer(data.moment_forces[k], data.tangents[p, k - first])
            add_rotation_force(cell, patch, p, force)


@formula
def extra_force(cell: Cell, data: Workspace, index: int, q: int) -> Mat:
    """The force on Q from the holding energy κ ‖R − Q‖², and from its share of a body couple m.

    That does the virtual work ½ Anti(m) Q : δQ, and so cannot drive the turns that Q does not see.
    """
    force = 2 * cell.coupling_constants[index, 0] * (data.Q[q] - cell.rotation[q])
    if len(cell.body_couples):
        force -= anti(0.5 * cell.couple_shares[index] * cell.body_couples[index, q]) @ data.Q[q]
    return cell.volume[q] * force


@formula
def hold(cell: Cell, data: Workspace, index: int, q: int) -> None:
    """The rest of the holding energy: its force on R, and its stiffness."""
    R, stiffness = cell.rotation[q], 2 * cell.volume[q] * cell.coupling_constants[index, 0]
    add_rotation_force(cell, 0, q, stiffness * (R - data.Q[q]))
    for j in range(directions(cell, 0)):
        change = stiffness * (R @ anti(cell.turns[q, j]) - data.changes[q, j])
        cell.turn_partners[q, j] += axial(R.T @ change)
        data.partners[q, j] -= change


@formula
def add_circulatory(cell: Cell, data: Workspace, index: int) -> None:
    """The skew part of the body couple on Q, −½ Anti(m) ΔQ : δQ. It reuses the partners' table."""
    for q in range(len(cell.weights)):
        m = cell.couple_shares[index] * cell.volume[q] * cell.body_couples[index, q]
        for j in range(directions(cell, 0)):
            data.partners[q, j] = anti(-0.5 * m) @ data.changes[q, j]
    add_products(cell, cell.circulatory, 0, data.changes, data.partners)


@formula
def forward(cell: Cell, data: Workspace) -> None:
    """Q with its variations, and the strain."""
    projects, varies = data.polar_function != 0, cell.task == Task.TANGENT
    for patch in range(1, len(cell.patch_size)):
        take_moments(cell, data, patch)
    for q in range(len(cell.weights)):
        interpolate(cell, data, q)
        if varies:
            vary_interpolant(cell, data, q)
        if projects:
            project(cell, data, q)
            vary_polar(cell, data, q)
        if cell.task == Task.EXTRAPOLATE:
            follow(data, q)
        find_strain(cell, q, data.Q[q], projects)


@formula
def add_stiffness(cell: Cell, data: Workspace, index: int) -> None:
    """Multiply the variations of Q with their partners."""
    if data.polar_function:
        add_products(cell, cell.turn_hessian, 0, data.polar_turns, data.polar_partners)
    else:
        add_products(cell, cell.turn_hessian, 0, data.changes, data.partners)
    if len(cell.body_couples) and cell.couple_shares[index] > 0:
        add_circulatory(cell, data, index)


def couple_through_nedelec(cell: Cell, data: Workspace, phase: int, index: int) -> None:
    """The stage's entry point."""
    if phase == FORWARD:
        forward(cell, data)
        return
    for q in range(len(cell.weights)):
        apply_stress(cell, data, index, q, extra_force(cell, data, index, q))
        if cell.coupling_constants[index, 0] > 0:
            hold(cell, data, index, q)
        if data.polar_function:
            contract_polar(cell, data, q)
    if cell.task == Task.RESIDUAL or cell.task == Task.TANGENT:
        contract_moments(cell, data)
    if cell.task == Task.TANGENT:
        add_stiffness(cell, data, index)
