"""The spin of P = polar Π R, which lacks the turns that the Nédélec moments miss."""

import numpy as np

from cosserat_dolfinx.element.rotations.spins import TurnedCells, anti
from cosserat_dolfinx.element.shapes import Array, in_space

from .moments import moments_of, nedelec_element


def polar_spins(cells: TurnedCells) -> Array:
    """P (tr(U) 1 − U)⁻¹ Σ N_k × Pᵀδz_k, with Z = P U and the moments z_k, as in the stage."""
    moments, changes = [], []
    for patch in moments_of(cells.elements):
        R, spins = cells.spins(patch.points)
        tangents = in_space(patch.tangents @ cells.jacobians(patch.points).mT)
        moments.append(np.sum(tangents @ R.mT - tangents, axis=1))
        changes.append(-np.einsum("cpkij,cpjn->ckin", anti(tangents @ R.mT), spins, optimize=True))
    z, dz = np.concatenate(moments, axis=1), np.concatenate(changes, axis=1)

    points = np.ascontiguousarray(cells.elements.quadrature[0])
    reference = nedelec_element(cells.elements).tabulate(0, points)[0]
    N = in_space(reference @ np.linalg.inv(cells.jacobians(points)))
    Z = np.eye(3) + z.mT[:, None] @ N
    left, _, right = np.linalg.svd(Z)
    U = (P := left @ right).mT @ Z
    compliance = np.linalg.inv(np.linalg.trace(U)[..., None, None] * np.eye(3) - U)
    rates = (P @ compliance)[:, :, None] @ anti(N) @ P.mT[:, :, None]
    return np.asarray(np.einsum("cqkij,ckjn->cqin", rates, dz, optimize=True))
