"""The tangent as K₁ + Bᵀ M B: a matrix of moderate moduli, and a few stiff strains in each cell.

Arrays of multipliers, the stresses that M gives, and of their strains are [cell, multiplier].
"""

import numpy as np
from dolfinx import la
from petsc4py import PETSc

from cosserat_dolfinx.element.shapes import Array, Integers
from cosserat_dolfinx.inputs.materials.material import moduli_of
from cosserat_dolfinx.solver.statistics import Statistics
from cosserat_dolfinx.solver.tangent import Tangent
from cosserat_dolfinx.system.assembly import Split
from cosserat_dolfinx.system.body import Body
from cosserat_dolfinx.system.configuration import Configuration
from cosserat_dolfinx.system.equations import Equations

STIFF = 30  # shear moduli: up to here, multigrid does better alone
_MODERATE = 8  # shear moduli: what K₁ keeps. More would ease the multipliers, and harm multigrid
_ENERGY_FACTORS = np.array([16, 16, 16, 9])  # ∂²W/∂g² over μc, and ∂²W/∂θ² over the bulk modulus
_RIGID = 1e8  # a spring that relieves nothing


def stiffness_ratios(body: Body) -> Array:
    """The moduli of the stiff strains over the shear modulus, [material, 4]."""
    moduli = map(moduli_of, body.extremes)
    return np.array([[each.couple / each.shear] * 3 + [each.bulk / each.shear] for each in moduli])


def would_split(body: Body) -> bool:
    """Whether the coupling can split large moduli off, and there are any."""
    can = body.coupling.stiff_polynomials(body.unknowns.elements) is not None
    return can and bool(stiffness_ratios(body).max() > STIFF)


class SplitTangent(Tangent):
    """Its `matrix` is K₁. See `element.couplings.regge.relief`.

    Attributes:
        stiffnesses: Roughly what K₁ sets against each stiff strain: its spring, and μ.
        moduli: M.
        turn_limits: Beyond them, μc would stiffen the stretch of K₁ by more than μ.
    """

    def __init__(self, equations: Equations, statistics: Statistics) -> None:
        super().__init__(equations, statistics, in_blocks=True)
        body, unknowns = equations.body, equations.unknowns
        moves, turns, cells = unknowns.displacement, unknowns.rotation, unknowns.cell_count
        nodes = np.hstack([moves.dofs[moves.of_cells], turns.dofs[turns.of_cells]])
        self.dofs = nodes.reshape(cells, 3 * nodes.shape[1])
        self._ghosted = unknowns.vector()
        count = len(np.asarray(body.coupling.stiff_polynomials(unknowns.elements)))
        shear, stiff = body.cells.shear_modulus, [body.cells.couple_modulus] * 3
        ratios = np.column_stack([*stiff, body.cells.bulk_modulus]) / shear[:, None]
        unit = (shear * body.cell_volumes)[:, None] * _ENERGY_FACTORS
        springs = unit * np.where(ratios > 2 * _MODERATE, _MODERATE, _RIGID)
        self.stiffnesses = np.tile(springs + unit, count)
        # Unless μc is large about all axes, a true relative rotation may lie beyond any limit.
        is_limited = (ratios[:, 0] > STIFF) & (body.cells.stiffness is None)
        self.turn_limits = np.where(is_limited, ratios[:, 0].clip(1) ** -0.5, np.inf)
        shape = cells, 4 * count
        rows, compliances = np.zeros((*shape, self.dofs.shape[1])), np.zeros((*shape, 4 * count))
        self.split, self._splits = Split(springs, rows, compliances), True

    def whole(self, at: Configuration, load: float, stresses: Array | None = None) -> PETSc.Mat:
        """K in the place of K₁."""
        self._is_current, self._splits = False, False
        try:
            return super().whole(at, load, stresses)
        finally:
            self._is_current, self._splits = False, True

    def strains(self, motion: Array) -> Array:
        """B y."""
        self._ghosted.array[: self.equations.unknowns.owned_count] = self.transform.motion(motion)
        self._ghosted.scatter_forward()
        return np.asarray(np.matvec(self.split.rows, self._ghosted.array[self.dofs]))

    def forces(self, multipliers: Array) -> Array:
        """Bᵀp, on the free unknowns."""
        basis, owned = self.equations.basis, self.equations.unknowns.owned_count
        total = self.add_up(self.dofs, np.vecmat(multipliers, self.split.rows))
        return np.asarray(self.transform.forces(total.array[:owned]) * ~basis.held)

    def add_up(self, dofs: Integers, shares: Array) -> la.Vector:
        """The sums of the cells' shares, on the owned unknowns. The next call reuses the vector."""
        total = self._ghosted
        total.array[:] = np.bincount(dofs.ravel(), shares.ravel(), len(total.array))
        total.scatter_reverse(la.InsertMode.add)
        return total

    def stresses(self, strains: Array) -> Array:
        """M z."""
        return np.asarray(np.matvec(self.moduli, strains))

    def yielding(self, multipliers: Array) -> Array:
        """M⁻¹p."""
        return np.asarray(np.matvec(self.split.compliances, multipliers))

    def _assemble(self, at: Configuration, load: float, stresses: Array | None) -> None:
        if not self._splits:
            super()._assemble(at, load, stresses)
            return
        with self.equations.kernel.limiting(self.turn_limits):
            self.equations.assemble_tangent(self._assembled, at, load, stresses, self.split)
        self.moduli = np.linalg.inv(self.split.compliances)

    def _forces_of(self, held_motion: Array) -> Array:
        stiff = self.forces(self.stresses(self.strains(held_motion)))
        return np.asarray(super()._forces_of(held_motion) + stiff)
