"""What the computed fields lack, beside the exact ones. The work of that is the error.

The exact fields are smooth, they balance the tractions, and they balance the couples. So there are
three defects. The first is that of Zienkiewicz and Zhu, and the others are residuals. Constants
and eigenstrains that vary too much within a cell add a fourth.
"""

import numpy as np

from cosserat_dolfinx.element.kernel.sampling import Quantity
from cosserat_dolfinx.element.shapes import Array, in_space, tabulate
from cosserat_dolfinx.system.configuration import Configuration
from cosserat_dolfinx.system.equations import Equations
from cosserat_dolfinx.system.places import Place
from cosserat_dolfinx.system.terms.region import polynomials
from cosserat_dolfinx.system.terms.term import body_couples_of

from .faces import Faces
from .grading import doubted_shares, missed_work

STRAIN, WRYNESS, TRACTION, COUPLE = range(4)
_SAMPLED = (
    *(Quantity.STRESS, Quantity.STRAIN, Quantity.COUPLE_STRESS, Quantity.WRYNESS),
    *(Quantity.PIOLA_STRESS, Quantity.DEFORMATION_GRADIENT, Quantity.ROTATION),
)
# The jump between two independent errors has twice the square of each, and averaging gives each
# cell a quarter of that. This restores the other half.
_UNSEEN = np.sqrt(2)

type Defects = list[tuple[Array, Array]]
"""For each part, two fields [cell, point, component] whose product is a density of work."""


def rates(first: Defects, second: Defects, step: float) -> Defects:
    """The defects of a motion, from those before and after a small step along it."""
    return [((c - a) / step, (d - b) / step) for (a, b), (c, d) in zip(first, second)]


class Recovery:
    """Finds the defects of any configuration. Collective.

    Attributes:
        volumes: What each point [cell, point] of the cells' rule stands for.
    """

    def __init__(self, equations: Equations, cuts: Place | None = None) -> None:
        self._equations, self._body, unknowns = equations, equations.body, equations.unknowns
        self._points, self._weights = unknowns.elements.quadrature
        self._element = element = unknowns.displacement.element.basix_element
        self._shapes, self._slopes = tabulate(element, self._points)
        jacobians = unknowns.jacobians(self._points)
        self._inverses = in_space(np.linalg.inv(jacobians))
        self.volumes = unknowns.thickness * self._weights * np.abs(np.linalg.det(jacobians))
        self.faces = Faces(equations, cuts)
        sizes = np.repeat(self.volumes.sum(axis=1)[:, None, None], element.dim, axis=1)
        self._node_shares = sizes / self.faces.summed(sizes)
        self._fit, self._lower_fit = (
            polynomials(element.cell_type, degree, element.points) @ self._modes(degree)
            for degree in (element.degree, element.degree - 1)
        )

    def __call__(self, at: Configuration, load: float) -> Defects:
        """The defects at a load."""
        s, e, M, K, P, F, R = self._equations.kernel.sample(at, _SAMPLED)
        stresses, turns = (self._fit @ _flat(A[self.faces.cells]) for A in (P, R))
        tractions = self._shapes @ self.faces.defect(stresses, turns, at, load)
        couples = self._couples(R @ M, P @ F.mT, load)
        smoothness = [(self._roughness(a), self._roughness(b)) for a, b in ((s, e), (M, K))]
        defects = [*smoothness, (tractions, tractions), (couples, couples)]
        if self._body.gradings:
            roots = np.sqrt(doubted_shares(self._body))[:, None, None]
            defects += [(roots * _flat(a), roots * _flat(b)) for a, b in ((s, e), (M, K))]
        if self._body.eigenstrains:
            root = np.sqrt(missed_work(self._body, at))[:, None, None] * np.ones((s.shape[1], 1))
            defects.append((root, root))
        return defects

    def work(self, defects: Defects) -> Array:
        """Their work in each cell."""
        return np.abs(
            np.vecdot(self.volumes, sum((np.vecdot(*pair) for pair in defects), 0 * self.volumes))
        )

    def of_couples(self, unbalanced: Array) -> Array:
        """Their defect: themselves, over the root of the stiffness against a turn within the cell.

        That is small, and so this counts, where a boundary layer is thinner than the cell.
        """
        cells, k, inverses = self._body.cells, self._element.degree, self._inverses
        mu, mu_c = cells.shear_modulus, cells.couple_modulus
        against_turn = mu * mu_c / (mu + mu_c) if self._body.coupling.feels_held_rotations else mu_c
        wavenumber_squared = 4 * (4 * k**2 - 1) * np.sum(inverses**2, axis=(2, 3)).mean(axis=1)
        stiffness = 4 * (against_turn + mu * cells.bending_length**2 * wavenumber_squared)
        stiffness[cells.is_classical] = np.inf  # its stress is symmetric, and it has no layers
        return np.asarray(unbalanced / np.sqrt(stiffness)[:, None, None])

    def fields(self, at: Configuration) -> Defects:
        """The stresses and strains themselves, paired like their defects."""
        s, e, M, K = map(_flat, self._equations.kernel.sample(at, _SAMPLED[:4]))
        return [(s, e), (M, K)]

    def shares_by_axis(self, defects: Defects, fields: Defects) -> Array:
        """Unless on simplices, [cell, axis]: along which both the defects and the fields oscillate.

        The defects alone would blame a shell's thickness for the tractions on its faces.
        """
        degree, dim = self._element.degree, self._body.mesh.dimension
        modes, orders = self._modes(degree), np.indices((degree + 1,) * dim).reshape(dim, -1).T
        of_defects, of_fields = (
            np.abs(sum(np.vecdot(modes @ a, modes @ b) for a, b in each))
            for each in (defects, fields)
        )
        # A jump across one axis also has the fields' own low orders along the others.
        return _shares(
            _shares(of_defects @ orders**4) * _shares(of_fields @ (orders >= degree - 1))
        )

    def _roughness(self, field: Array) -> Array:
        """A continuous field less this one. It lacks the last order, where locking lives."""
        values = _flat(field)
        own = self._lower_fit @ values
        jumps = (self.faces.summed(self._node_shares * own) - own) * ~self.faces.on_seams[..., None]
        return np.asarray(self._shapes @ (own + _UNSEEN * jumps) - values)

    def _couples(self, couple_stress: Array, lever: Array, load: float) -> Array:
        """The defect of the couples Div M + 2 axl(P Fᵀ) + m."""
        inverses = self._inverses
        slopes = self._slopes.swapaxes(1, 2).reshape(-1, self._element.dim) @ self._fit
        gradient = (slopes @ _flat(couple_stress)).reshape(*inverses.shape, 3)
        unbalanced = np.einsum("cqaij,cqaj->cqi", gradient, inverses)
        unbalanced += (lever - lever.mT)[..., [2, 0, 1], [1, 2, 0]]
        if len(applied := body_couples_of(self._equations.terms, self._body.unknowns, load)):
            unbalanced += applied
        return self.of_couples(unbalanced)

    def _modes(self, degree: int) -> Array:
        """From values at the points to the coefficients of orthonormal polynomials."""
        basis = polynomials(self._element.cell_type, degree, self._points)
        return np.asarray(basis.T * self._weights / self._weights.sum())


def _flat(tensors: Array) -> Array:
    return tensors.reshape(*tensors.shape[:2], 9)


def _shares(weights: Array) -> Array:
    weights = weights + 1e-9 * weights.max(initial=np.finfo(float).smallest_normal)
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))
