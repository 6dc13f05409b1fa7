"""An estimate of the inverse of S = M⁻¹ + B K₁⁻¹Bᵀ: the stresses that force given stiff strains.

Most strains meet about the shear modulus, and the springs that K₁ keeps. But a skew stress that is
a gradient ∇ψ moves no point. It only bends the microstructure, which resists like μ l_b² grad div.
So each node's ψ adds a term, as in Hiptmair's smoother for the curl.
"""

from functools import cached_property

import numpy as np

from cosserat_dolfinx.element.shapes import Array, tabulate
from cosserat_dolfinx.system.body import Body

from .ripples import Ripples
from .split_tangent import SplitTangent

_DAMPING = 0.25  # the nodes' terms overlap
_PROBES = 24


class SchurEstimate:
    """It is symmetric and positive definite, and serves for all tangents of a run."""

    def __init__(self, tangent: SplitTangent) -> None:
        self._tangent, body = tangent, tangent.equations.body
        nodes = body.unknowns.rotation
        self._dofs = nodes.dofs[nodes.of_cells, 0]  # a place for each node's ψ
        self._gradients = _gradients(body)

    def __call__(self, strains: Array) -> Array:
        if self._tangent.equations.unknowns.all_classical:  # it has no skew stresses
            return np.asarray(self._tangent.stiffnesses * strains)
        psi = self._stiffnesses * self._on_nodes(strains)
        stresses = self._tangent.stiffnesses * strains + np.matvec(self._gradients, psi)
        return np.asarray(stresses + self._ripples(strains) if self._ripples else stresses)

    def close(self) -> None:
        """Free its factors."""
        if ripples := vars(self).get("_ripples"):
            ripples.close()

    @cached_property
    def _ripples(self) -> Ripples | None:
        is_simplex = self._tangent.equations.unknowns.elements.shape.is_simplex
        return None if is_simplex else Ripples(self._tangent, self._gradients)

    def _on_nodes(self, strains: Array) -> Array:
        """The work of each node's gradient on the strains, [cell, node]."""
        return self._summed(np.vecmat(strains, self._gradients))

    def _summed(self, shares: Array) -> Array:
        total = self._tangent.add_up(self._dofs, shares)
        total.scatter_forward()
        return np.asarray(total.array[self._dofs])

    @cached_property
    def _stiffnesses(self) -> Array:
        """One over each gradient's energy in S, with K₁ cut to its diagonal. Random probes do."""
        tangent, Z = self._tangent, self._gradients
        scale = ~tangent.equations.basis.held / abs(tangent.matrix.getDiagonal().array_r) ** 0.5
        random = np.random.default_rng(tangent.equations.comm.rank)
        energies = self._summed(np.sum(Z * (tangent.split.compliances @ Z), axis=1))
        for _ in range(_PROBES):
            motion = scale * random.choice([-1.0, 1.0], len(scale))
            energies += self._on_nodes(tangent.strains(motion)) ** 2 / _PROBES
        # A node's gradient may have no part among the polynomials: then its energy is rounding.
        least = 1e-12 * tangent.equations.unknowns.largest(energies)
        return np.asarray(_DAMPING / np.maximum(energies, least))


def _gradients(body: Body) -> Array:
    """The skew stress ∇ψ of each of a cell's nodes, as multipliers: [cell, multiplier, node]."""
    unknowns, elements = body.unknowns, body.unknowns.elements
    points, weights = body.coupling.quadrature(elements)
    polynomials = np.asarray(body.coupling.stiff_polynomials(elements))
    J = unknowns.jacobians(points)
    volumes = (weights * abs(np.linalg.det(J)))[:, None]
    gram = (volumes / volumes.sum(axis=2, keepdims=True) * polynomials) @ polynomials.T
    tests = np.linalg.solve(np.linalg.cholesky(gram), polynomials) * volumes
    slopes, inverses = tabulate(elements.rotation.basix_element, points)[1], np.linalg.inv(J)
    gradients = np.zeros((len(J), len(polynomials), 4, slopes.shape[1]))
    for k in range(len(polynomials)):
        weighted = tests[:, k, :, None, None] * inverses
        gradients[:, k, :3] = np.tensordot(weighted, slopes, ([1, 2], [0, 2]))
    return gradients.reshape(len(J), 4 * len(polynomials), slopes.shape[1])
