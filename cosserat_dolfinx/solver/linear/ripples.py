"""The skew stresses that a row of hexahedra hardly feels, and an estimate of S⁻¹ among them.

A ripple is the gradient of the highest Legendre polynomial along one axis of a cell. It does work
only at the two faces that end the axis, where the next cell's ripple can cancel that. So along a
row S is like a Laplacian, and with only its diagonal the iterations would grow with the row.
"""

import numpy as np
from numpy.polynomial import Legendre
from petsc4py import PETSc

from cosserat_dolfinx.element.shapes import Array

from .split_tangent import SplitTangent

_WHOLE_FACE = 2.0  # its compliance, over that of the nodes inside it


class Ripples:
    """Z (ZᵀS Z)⁻¹Zᵀ, with a ripple in Z for each cell and axis. Each row is solved by itself.

    Args:
        gradients: The skew stress ∇ψ of each of a cell's nodes, [cell, multiplier, node].
    """

    def __init__(self, tangent: SplitTangent, gradients: Array) -> None:
        element = tangent.equations.unknowns.elements.rotation.basix_element
        self._Z = gradients @ Legendre.basis(element.degree, (0, 1))(element.points)
        matrix = _compliance(tangent, self._Z)
        self._amplitudes, self._works = matrix.createVecs()
        self._pc = PETSc.PC().create(matrix.comm)
        self._pc.setOperators(matrix)
        self._pc.setType("cholesky")
        self._pc.setFactorSolverType("mumps")

    def __call__(self, strains: Array) -> Array:
        self._works.array[:] = np.vecmat(strains, self._Z).ravel()
        self._pc.apply(self._works, self._amplitudes)
        return np.asarray(
            np.matvec(self._Z, self._amplitudes.array_r.reshape(-1, self._Z.shape[2]))
        )

    def close(self) -> None:
        """Free the factors."""
        self._pc.destroy()


def _compliance(tangent: SplitTangent, Z: Array) -> PETSc.Mat:
    """Zᵀ(M⁻¹ + B D⁻¹Bᵀ)Z within each row. The diagonal D resists skew strains as K₁ does."""
    unknowns, basis = tangent.equations.unknowns, tangent.equations.basis
    fields = unknowns.displacement, unknowns.rotation
    points = np.vstack([field.element.basix_element.points for field in fields]).repeat(3, axis=0)
    at_ends = np.isclose(abs(points.T - 0.5), 0.5)  # [axis, unknown of a cell]
    in_faces = at_ends & (at_ends.sum(axis=0) == 1)

    yields = _yields(tangent)
    forces = Z.mT @ tangent.split.rows * np.sqrt(yields)[:, None]
    cells, axes, _ = forces.shape
    index_map, size = unknowns.space.dofmap.index_map, unknowns.block_size
    nodes, parts = np.divmod(tangent.dofs[:, np.nonzero(in_faces)[1]].ravel(), size)
    starts = in_faces[0].sum() * np.arange(cells * axes + 1)
    indices = (
        each.astype(PETSc.IntType)
        for each in (starts, size * index_map.local_to_global(nodes) + parts)
    )
    sizes = (cells * axes, None), (unknowns.owned_count, unknowns.count)
    on_faces = PETSc.Mat().createAIJ(
        sizes, csr=(*indices, forces[:, in_faces].ravel()), comm=unknowns.comm
    )
    on_faces = basis.by_node.rows(on_faces.transpose(PETSc.Mat()))
    on_faces.diagonalScale(basis.vector(_WHOLE_FACE**0.5 * ~basis.held))

    matrix = on_faces.transposeMatMult(on_faces)
    own = matrix.createVecLeft()
    elsewhere = np.sum(forces**2 * ~at_ends, axis=2)
    own.array[:] = (np.sum(Z * (tangent.split.compliances @ Z), axis=1) + elsewhere).ravel()
    matrix.setDiagonal(own, PETSc.InsertMode.ADD_VALUES)
    return matrix


def _yields(tangent: SplitTangent) -> Array:
    """D⁻¹ [cell, unknown of the cell]. It is the same along a node's three axes, in any frame."""
    B = tangent.split.rows
    against_turns = tangent.stiffnesses * (np.arange(B.shape[1]) % 4 < 3)
    total = tangent.add_up(tangent.dofs, np.einsum("cm,cmd,cmd->cd", against_turns, B, B))
    total.scatter_forward()
    D = total.array.reshape(-1, 3).mean(axis=1).repeat(3)[tangent.dofs]
    return np.divide(1, D, where=D > 0, out=0 * D)
