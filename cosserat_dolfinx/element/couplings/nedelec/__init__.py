"""The paper's couplings through the Nédélec interpolant Z = Π R: Q = polar Z, or Z alone."""

from collections.abc import Iterator

import numpy as np
import ufl
from mpi4py import MPI

from cosserat_dolfinx.element.couplings.coupling import (
    CellProperties,
    Coupling,
    Doubt,
    Given,
    Patch,
    PointTable,
    Site,
)
from cosserat_dolfinx.element.elements import Elements
from cosserat_dolfinx.element.kernel.workspace import Stage
from cosserat_dolfinx.element.rotations.spins import TurnedCells
from cosserat_dolfinx.element.shapes import Array, Shape, in_space
from cosserat_dolfinx.physics import density
from cosserat_dolfinx.physics.energies import Expr
from cosserat_dolfinx.physics.pointwise import MATRIX, compile_polar
from cosserat_dolfinx.physics.polar import polar

from .moments import interpolant, moments_of, nedelec_element
from .spins import polar_spins
from .stage import Workspace, couple_through_nedelec

# Only curvature holds the turns that the Nédélec moments miss, so it fails to as l_b falls below
# the cell's diameter. Each cure is full below its first ratio, and off above its second.
HOLD_RANGE = (0.008, 0.01)  # the holding energy κ ‖R − Q‖², and a body couple that acts on Q
COUPLE_RANGE = (0.1, 0.3)  # the latter alone, if it is needed
HOLD_MODULUS = 0.1  # κ in shear moduli: soft, so that it does not lock
NEDELEC_SOFTENS = 0.05  # below this, those turns shrink Π R almost for free


class _ThroughNedelec(Coupling):
    """The first interpolant is Z − 1."""

    feels_held_rotations = False

    def fits(self, shape: Shape) -> bool:
        return shape.is_simplex

    def objection(self, degree: int, rotation_degree: int, bubble: bool) -> str | None:
        if degree > 3:
            return f'{self.name} has only the degrees 2 and 3. For {degree}, use coupling = "regge"'
        if rotation_degree < degree:
            return (
                f"rotation_degree = {rotation_degree} is below degree = {degree}, too low for the "
                f'Nédélec space of the {self.name} coupling. Raise it, or use coupling = "standard"'
            )
        return None

    def patches(self, elements: Elements) -> list[Patch]:
        closures = elements.rotation.basix_element.entity_closure_dofs
        return [Patch(m.points, closures[m.dimension][m.entity]) for m in moments_of(elements)]

    def seen_spins(self, cells: TurnedCells) -> Array:
        return polar_spins(cells)

    def felt_eigenstrain(self, given: Given, elements: Elements, points: Array) -> Array:
        """Its skew part is interpolated as R is. So R can cancel that, however large μc is."""
        felt = super().felt_eigenstrain(given, elements, points)
        nodal = given.values(elements.rotation.basix_element.points)
        if np.array_equal(nodal, nodal.mT):
            return felt
        skew = interpolant(elements, (nodal - nodal.mT) / 2, given.jacobians, points)
        return np.asarray((felt + felt.mT + skew - skew.mT) / 2)

    def stage(self, site: Site) -> Stage:
        cell, elements, _, points, _ = site
        counts = [0] + [moments.tangents.shape[1] for moments in moments_of(elements)]
        tangents = np.zeros((len(cell.shape), max(counts), 3))
        for start, count, moments in zip(cell.patch_start[1:], counts[1:], moments_of(elements)):
            tangents[start : start + len(moments.points), :count] = in_space(moments.tangents)
        data = Workspace(
            cell.extents | {"k": sum(counts), "k of a patch": max(counts)},
            moment_start=np.cumsum([0, *counts]),
            reference_tangents=tangents,
            reference_basis=_basis(elements, points),
        )
        return Stage("the Nédélec coupling", couple_through_nedelec, data)

    def point_tables(self, data: Workspace, elements: Elements, points: Array) -> list[PointTable]:
        return [PointTable(data.reference_basis[..., :3], _basis(elements, points))]


class Nedelec(_ThroughNedelec):
    """e = ZᵀF − 1."""

    name = "nedelec"

    def strain(self, at: density.Kinematics) -> Expr:
        return density.strain(ufl.Identity(3) + at.interpolants[0], at.distortion)

    def doubts(self, cells: CellProperties) -> Iterator[Doubt]:
        yield Doubt(
            cells.least_length == 0,
            'With no internal length, coupling = "nedelec" leaves some nodal rotations '
            'undetermined. Use coupling = "gamma-spin", which holds them.',
            is_fatal=True,
        )
        yield Doubt(
            cells.least_length / cells.diameter < NEDELEC_SOFTENS,
            f"l_b is below {NEDELEC_SOFTENS:.0%} of some cells' size. There, coupling = "
            '"nedelec" can be far too soft at finite rotations. Use "gamma-spin".',
        )


class GammaSpin(_ThroughNedelec):
    """e = (polar Z)ᵀF − 1. Its constant is the modulus κ of the holding energy."""

    name = "gamma-spin"

    def strain(self, at: density.Kinematics) -> Expr:
        return density.strain(polar(ufl.Identity(3) + at.interpolants[0]), at.distortion)

    def extra_energy(self, at: density.Kinematics) -> Expr:
        Q = polar(ufl.Identity(3) + at.interpolants[0])
        return density.holding_energy(at.R, Q, at.constants[0])

    def extra_densities(
        self, R: Array, interpolant: Array, constants: Array, comm: MPI.Comm
    ) -> Array:
        densities, held = np.zeros(R.shape[:2]), np.flatnonzero(constants[:, 0])
        Z = np.pad(np.eye(3) + interpolant[held].reshape(-1, 3, 3), [(0, 0), (0, 0), (0, 1)])
        Q = compile_polar(comm).for_each(Z.reshape(-1, MATRIX))[..., :3].reshape(R[held].shape)
        densities[held] = constants[held] * np.sum((R[held] - Q) ** 2, axis=(2, 3))
        return densities

    def stage(self, site: Site) -> Stage:
        stage = super().stage(site)
        stage.data.polar_function = compile_polar(site.comm).address
        return stage

    def constants(self, cells: CellProperties, elements: Elements) -> Array:
        return (HOLD_MODULUS * cells.shear_modulus * self.couple_shares(cells)[0])[:, None]

    def couple_shares(self, cells: CellProperties) -> tuple[Array, Array]:
        resolution = cells.least_length / cells.diameter
        always = np.interp(resolution, HOLD_RANGE, (1, 0))
        return always, np.interp(resolution, COUPLE_RANGE, (1, 0))


def _basis(elements: Elements, points: Array) -> Array:
    return in_space(nedelec_element(elements).tabulate(0, np.ascontiguousarray(points))[0])
