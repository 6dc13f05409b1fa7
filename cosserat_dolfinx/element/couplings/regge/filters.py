"""The cells' constants: how much of what Π misses reaches the material.

That fine part is to feel only moderate moduli, μ₀ in the place of μc and μ in the place of the bulk
modulus. In an isotropic material two numbers see to it, α² = min(1, μ₀/μc) and β² = min(1, μ/K).

In any other, the stiff strains are g − g* and the pressure's own strain, where g* = X Ẽ/2 is the
turn that costs no stress (see `physics.anisotropy`). So the fine part of g becomes g* + A (g − g*),
with a matrix A that shrinks it only about the stiff axes. The rest of the energy stays as it is.
"""

import numpy as np

from cosserat_dolfinx.element.couplings.coupling import CellProperties
from cosserat_dolfinx.element.elements import Elements
from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.physics.anisotropy import Relaxed, composed, relaxed

from . import tables

# μ₀/μ in thin cells. Far below it, a coarse shell is too soft under a point force.
LEAST_FINE_MODULUS = 0.05
# In shear moduli. A cell's mean misses the pressure of bending, which μ alone would leave too soft.
BULK_BEYOND_MEANS = 10


def filters_of(cells: CellProperties, elements: Elements) -> Array:
    """The numbers [cell, k], in the order that `workspace` names."""
    fine = fine_modulus(cells)
    alpha = np.sqrt(fine / np.maximum(cells.couple_modulus, fine))
    shear, bulk, tensors = cells.shear_modulus, cells.bulk_modulus, []
    if cells.stiffness is not None:
        parts = relaxed(cells.stiffness)
        shear, bulk = parts.shear, np.minimum(bulk, parts.bulk)
        alpha, turn_filter = _turn_filter(parts, fine / cells.shear_modulus)
        tensors = [turn_filter, parts.swelling.reshape(-1, 9)]
    keeps_only_means = tables.projection_degree(elements.shape, elements.degree) == 0
    moderate = shear * (BULK_BEYOND_MEANS if keeps_only_means else 1)
    beta = np.sqrt(moderate / np.maximum(bulk, moderate))
    return np.column_stack([alpha, beta, cells.is_stiff_in_determinant, *tensors])


def fine_modulus(cells: CellProperties) -> Array:
    """μ₀. A thin cell locks unless it is small, and a stocky one's rotations need it large."""
    return np.asarray(cells.shear_modulus * np.maximum(cells.stockiness**2, LEAST_FINE_MODULUS))


def _turn_filter(parts: Relaxed, shares: Array) -> tuple[Array, Array]:
    """A's least eigenvalue, and what each entry of Ẽ and of g adds to g* + A (g − g*).

    AᵀM A is min(M, μ₀), where μ₀ about each axis goes with the shears that a turn about it makes.
    """
    moduli, axes = np.linalg.eigh(shares[:, None, None] * parts.shears_about)
    root, inverse_root = (composed(moduli**power, axes) for power in (0.5, -0.5))
    ratios, axes = np.linalg.eigh(inverse_root @ parts.couple @ inverse_root)
    alphas = np.maximum(ratios, 1) ** -0.5
    A = inverse_root @ composed(alphas, axes) @ root
    i, j = tables.ENTRIES.T
    on_entries = parts.following[..., 3 * i + j] * np.where(i == j, 0.5, 1.0)
    columns = np.concatenate([(np.eye(3) - A) @ on_entries, A], axis=2)
    return alphas[:, -1], columns.mT.reshape(-1, 27)
