"""The cells' constants: how much of what Π misses reaches the material.

That fine part is to feel only moderate moduli, μ₀ in the place of μc and μ in the place of the bulk
modulus. In an isotropic material two numbers see to it, α² = min(1, μ₀/μc) and β² = min(1, μ/K).

In any other, the stiff strains are g − g* and the pressure's own strain, where g* = X Ẽ/2 is the
turn that costs no stress (see `physics.anisotropy`). So the fine part of g becomes g* + A (g − g*),
where A has an α for each principal axis of the skew stiffness. The rest of the energy is unchanged.
"""

import numpy as np

from cosserat_dolfinx.element.couplings.coupling import CellProperties
from cosserat_dolfinx.element.elements import Elements
from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.physics.anisotropy import composed, relaxed

from . import tables

# μ₀/μ in thin cells. Far below it, a coarse shell is too soft under a point force.
LEAST_FINE_MODULUS = 0.05
# In shear moduli. A cell's mean misses the pressure of bending, which μ alone would leave too soft.
BULK_BEYOND_MEANS = 10


def filters_of(cells: CellProperties, elements: Elements) -> Array:
    """The numbers [cell, k], in the order that `workspace` names."""
    shear, couple, bulk = cells.shear_modulus, cells.couple_modulus, cells.bulk_modulus
    # A thin cell locks unless μ₀ is small, and a stocky one's rotations need it large.
    fine_share, tensors = np.maximum(cells.stockiness**2, LEAST_FINE_MODULUS), []
    if cells.stiffness is None:
        alpha = _shrinking(couple, shear * fine_share)
    else:
        parts = relaxed(cells.stiffness)
        shear, bulk = parts.shear, np.minimum(bulk, parts.bulk)
        couples, axes = np.linalg.eigh(parts.couple)
        alphas = _shrinking(couples, (shear * fine_share)[:, None])
        alpha, A = alphas[:, -1], composed(alphas, axes)
        tensors = [_turn_filter(A, parts.following), parts.swelling.reshape(-1, 9)]
    keeps_only_means = tables.projection_degree(elements.shape, elements.degree) == 0
    beta = _shrinking(bulk, shear * (BULK_BEYOND_MEANS if keeps_only_means else 1))
    return np.column_stack([alpha, beta, cells.is_stiff_in_determinant, *tensors])


def _shrinking(modulus: Array, moderate: Array) -> Array:
    """The factor on a strain that makes its modulus act as a moderate one, at most."""
    return np.asarray(np.sqrt(moderate / np.maximum(modulus, moderate)))


def _turn_filter(A: Array, X: Array) -> Array:
    """What each entry of Ẽ and then of g adds to g* + A (g − g*)."""
    i, j = tables.ENTRIES.T
    on_entries = X[..., 3 * i + j] * np.where(i == j, 0.5, 1.0)
    return np.concatenate([(np.eye(3) - A) @ on_entries, A], axis=2).mT.reshape(-1, 27)
