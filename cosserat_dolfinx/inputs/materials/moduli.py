"""What is known of a material at rest."""

from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np

from cosserat_dolfinx.element.shapes import Array

STRAIN, WRYNESS = slice(0, 9), slice(9, 18)
_ROUNDING = 1e-10
_SHEARS = np.array([(1, 3), (2, 6), (5, 7)])  # the entries ij and ji of a 3×3 tensor, row by row


@dataclass(frozen=True)
class Moduli:
    """The isotropic constants of an energy, averaged over the axes.

    Attributes:
        is_stiff_in_determinant: It resists a change of det(1 + e), rather than one of tr e.
        hessian: The second derivatives (18, 18) in the entries of e and then of K, row by row.
            None for a material that is isotropic by its statement.
    """

    NUMBERS: ClassVar = ("shear", "bulk", "couple", "bending_length")

    shear: float
    bulk: float
    couple: float
    bending_length: float
    is_stiff_in_determinant: bool = False
    hessian: Array | None = field(default=None, compare=False, repr=False)

    @staticmethod
    def of(hessian: Array) -> "Moduli":
        """Those of second derivatives. Of many [..., 18, 18], each modulus is an array."""
        (i, j), diagonal = _SHEARS.T, np.diagonal(hessian, axis1=-2, axis2=-1)
        own, mixed = diagonal[..., i] + diagonal[..., j], 2 * hessian[..., i, j]
        shear, couple = np.mean(own + mixed, axis=-1) / 4, np.mean(own - mixed, axis=-1) / 4
        bending = diagonal[..., WRYNESS][..., _SHEARS.ravel()].mean(axis=-1)
        with np.errstate(all="ignore"):
            length = np.sqrt(np.maximum(bending, 0.0) / (4 * shear))
        bulk = hessian[..., :9:4, :9:4].mean(axis=(-2, -1))
        numbers: Any = shear, bulk, np.where(couple > _ROUNDING * shear, couple, 0.0), length
        plain: Any = (x if x.ndim else float(x) for x in numbers)
        return replace(Moduli(*plain), hessian=hessian)

    @property
    def normal(self) -> float:
        """λ + 2μ, against a strain along one axis alone."""
        return self.bulk + 4 / 3 * self.shear

    def in_plane_stress(self) -> "Moduli":
        """Those of the material that acts so in plane strain. Its λ is 2μλ/(λ + 2μ)."""
        bulk = 2 * self.shear * (self.bulk - 2 / 3 * self.shear) / self.normal + 2 / 3 * self.shear
        return replace(self, bulk=bulk, is_stiff_in_determinant=False)

    def turned(self, axes: Array) -> "Moduli":
        """Those of the material whose axes are the columns of a rotation."""
        if self.hessian is None:
            return self
        turn = np.kron(np.eye(2), np.kron(axes, axes))
        return replace(self, hessian=turn @ self.hessian @ turn.T)
