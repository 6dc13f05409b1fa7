"""What is known of a material at rest."""

from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.physics.anisotropy import SKEW, isotropic_stiffness, relaxed

STRAIN, WRYNESS = slice(0, 9), slice(9, 18)
_ROUNDING, _NONE = 1e-10, 1e-12
_SLIGHT = 1e-3  # axes and planes may have been typed with few digits
_SHEARS = np.array([(1, 3), (2, 6), (5, 7)])  # the entries ij and ji of a 3×3 tensor, row by row


@dataclass(frozen=True)
class Moduli:
    """The isotropic constants of an energy; if it is anisotropic, typical ones.

    Attributes:
        is_stiff_in_determinant: It resists a change of det(1 + e), rather than one of tr e.
        hessian: The second derivatives (18, 18) in the entries of e and then of K, row by row.
            None for a material that is isotropic by its statement.
        is_classical: It sees the stretch alone, and has no microstructure.
    """

    NUMBERS: ClassVar = ("shear", "bulk", "couple", "bending_length")

    shear: float
    bulk: float
    couple: float
    bending_length: float
    is_stiff_in_determinant: bool = False
    hessian: Array | None = field(default=None, compare=False, repr=False)
    is_classical: bool = False

    @property
    def stiffness(self) -> Array:
        """∂²W/∂e∂e, [..., 9, 9]."""
        if self.hessian is None:
            return isotropic_stiffness(self.shear, self.bulk, self.couple)
        return self.hessian[..., STRAIN, STRAIN]

    @property
    def is_anisotropic(self) -> bool:
        """Whether its `stiffness` is."""
        if self.hessian is None:
            return False
        isotropic = isotropic_stiffness(self.shear, self.bulk, self.couple)
        return bool(np.abs(self.stiffness - isotropic).max() > _NONE * isotropic.max())

    @property
    def greatest(self) -> float:
        """About the largest of its moduli."""
        along_an_axis = 0.0 if self.hessian is None else float(self.stiffness.max()) / 3
        return max(self.shear, self.couple, self.bulk, along_an_axis)

    @property
    def contrast(self) -> float:
        """Its greatest shear modulus over its least."""
        if self.hessian is None:
            return 1.0
        shears = relaxed(self.stiffness).shears
        return float(shears[-1] / shears[0])

    def follows_turns(self, axes: slice) -> Any:
        """Whether its microstructure turns with its points, about all of these axes."""
        if self.hessian is None:
            return self.couple > 0
        least = np.linalg.eigvalsh((SKEW @ self.stiffness @ SKEW.T)[..., axes, axes])[..., 0]
        return (self.couple > 0) & (least > _NONE * self.stiffness.max(axis=(-2, -1)))

    def least_length(self, axes: slice) -> Any:
        """The bending length, for turns about the softest of these axes."""
        if self.hessian is None:
            return self.bending_length
        D = self.hessian[..., WRYNESS, WRYNESS]
        about = np.einsum("...ikjk->...ij", D.reshape(*D.shape[:-2], 3, 3, 3, 3))
        least, mean = np.linalg.eigvalsh(about[..., axes, axes])[..., 0], np.linalg.trace(about) / 3
        share = np.divide(least, mean, where=least > _NONE * mean, out=np.zeros_like(least))
        return self.bending_length * np.sqrt(share)

    @staticmethod
    def of(hessian: Array) -> "Moduli":
        """Those of second derivatives. Of many [..., 18, 18], each modulus is an array."""
        (i, j), diagonal = _SHEARS.T, np.diagonal(hessian, axis1=-2, axis2=-1)
        own, mixed = diagonal[..., i] + diagonal[..., j], 2 * hessian[..., i, j]
        shear, couple = np.mean(own + mixed, axis=-1) / 4, np.mean(own - mixed, axis=-1) / 4
        bulk = hessian[..., :9:4, :9:4].mean(axis=(-2, -1))
        return Moduli._with(hessian, shear, bulk, couple)

    @staticmethod
    def typical_of(hessian: Array) -> "Moduli":
        """Likewise, if they are stable. Stiff fibres would decide those means, but not these."""
        parts = relaxed(hessian[..., STRAIN, STRAIN])
        return Moduli._with(hessian, parts.shear, parts.bulk, np.linalg.trace(parts.couple) / 3)

    @staticmethod
    def _with(hessian: Array, shear: Array, bulk: Array, couple: Array) -> "Moduli":
        diagonal = np.diagonal(hessian, axis1=-2, axis2=-1)
        bending = diagonal[..., WRYNESS][..., _SHEARS.ravel()].mean(axis=-1)
        with np.errstate(all="ignore"):
            length = np.sqrt(np.maximum(bending, 0.0) / (4 * shear))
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

    def has_mirror(self, normal: Array) -> bool:
        """Whether its `hessian` is the same in the mirror image, where the wryness changes sign."""
        if self.hessian is None:
            return True
        Q = np.eye(3) - 2 * np.outer(normal, normal)
        mirror = np.kron(np.diag([1, -1]), np.kron(Q, Q))
        sizes = np.sqrt([self.hessian[part, part].max() for part in (STRAIN, WRYNESS)]).repeat(9)
        change = np.abs(mirror @ self.hessian @ mirror - self.hessian)
        return bool((change <= _SLIGHT * np.outer(sizes, sizes)).all())

    def turned(self, axes: Array) -> "Moduli":
        """Those of the material whose axes are the columns of a rotation."""
        if self.hessian is None:
            return self
        turn = np.kron(np.eye(2), np.kron(axes, axes))
        return replace(self, hessian=turn @ self.hessian @ turn.T)
