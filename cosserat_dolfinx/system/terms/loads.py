"""Each kind of load on the mesh: its nodal forces, and their derivative."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from petsc4py import PETSc

from cosserat_dolfinx.element.shapes import Array, Integers
from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs import conditions
from cosserat_dolfinx.system.body import Body
from cosserat_dolfinx.system.configuration import Configuration
from cosserat_dolfinx.system.places import Place

from .density import Density
from .region import Region
from .term import Term, add_blocks, term_of

_THIN_LAYER = 0.05  # l_b over a cell's size: below this, a couple traction's layer is not resolved


class Applied(Term):
    """A load, with its density on its region."""

    def __init__(self, condition: conditions.Load, body: Body) -> None:
        super().__init__(condition, body)
        self.region = self._region(Place.of(condition, body.mesh))
        self.is_concentrated = self.region.dimension < 2
        self.is_on_faces = self.region.dimension == 2
        modulus = min(material.shear_modulus for material in body.extremes)
        self.density = Density(condition, self.region, modulus)

    def prepare(self, levels: Sequence[float], samples: Sequence[float]) -> None:
        self.density.prepare(levels, samples)

    def _region(self, place: Place) -> Region:
        return Region(self.body.unknowns, self.body.unknowns.displacement, place)


@term_of.register(conditions.Load)
class Fixed(Applied):
    """A force that is fixed in space."""

    is_dead, is_symmetric, tangent_follows_load = True, True, False
    _last: tuple[float, Array] | None = None

    def add_forces(self, forces: Array, at: Configuration, load: float) -> None:
        np.add.at(forces, self._dofs, self._nodal(load))

    @property
    def _dofs(self) -> Integers:
        return self.region.field.dofs[self.region.nodes.ravel()]

    def _nodal(self, load: float) -> Array:
        if self._last is None or self._last[0] != load:
            weighted = self.region.measures[..., None] * self.density(load)
            self._last = load, self.region.nodal(weighted)
        return self._last[1].reshape(-1, 3)


@term_of.register(conditions.CoupleTraction)
@term_of.register(conditions.Moment)
class FixedCouple(Fixed):
    """A couple traction."""

    is_dead, is_symmetric, tangent_follows_load = False, False, True

    def __init__(self, condition: conditions.Load, body: Body) -> None:
        super().__init__(condition, body)
        if body.unknowns.total(body.unknowns.is_idle[self.region.nodes].sum()):
            free = '"x", "y", "rz"' if body.section else '"x", "y", "z", "rx", "ry", "rz"'
            raise InputError(
                f"{condition}: the material there is classical, so it carries no couples. Apply "
                f"the moment through a rigid plate: add a platen on the same group, with free = "
                f"[{free}]. Or use tractions."
            )
        is_thin = (body.resolution < _THIN_LAYER) & ~body.cells.is_classical
        if body.unknowns.total(is_thin[self.region.cells].sum()):
            self.warnings = [
                f"{condition} acts through a layer about l_b thick, and l_b is below "
                f"{_THIN_LAYER:.0%} of the cells' size there. Rotations and stresses at that "
                "face depend on the mesh (with l_b = 0 they have no limit); those further "
                "away are sound. Refine there, or apply the moment by force tractions."
            ]

    def add_tangent(self, matrix: PETSc.Mat, at: Configuration, load: float) -> None:
        """Add −½ Anti m for each nodal couple m."""
        blocks = -0.5 * np.cross(np.eye(3), self._nodal(load)[:, None, :])
        add_blocks(matrix, self._dofs, self._dofs, blocks)

    def _region(self, place: Place) -> Region:
        return Region(self.body.unknowns, self.body.unknowns.rotation, place)


@term_of.register(conditions.BodyCouple)
class CoupleInCells(Applied):
    """A body couple. It does work on the interpolated rotation, so the kernel applies it."""

    has_body_couples = True

    def __init__(self, condition: conditions.Load, body: Body) -> None:
        super().__init__(condition, body)
        if body.unknowns.total(body.cells.is_classical[self.region.cells].sum()):
            raise InputError(
                f"{condition}: some material there is classical, so it carries no couples. Put it "
                "on a volume group of Cosserat material, or use body forces."
            )

    def add_body_couples(self, couples: Array, load: float) -> None:
        couples[self.region.cells] += self.density(load)

    def _region(self, place: Place) -> Region:
        unknowns = self.body.unknowns
        return Region(unknowns, unknowns.rotation, place, unknowns.elements.quadrature)


@term_of.register(conditions.Traction)
def _traction(condition: conditions.Traction, body: Body) -> Term:
    return Follower(condition, body) if condition.follower else Fixed(condition, body)


class Follower(Applied):
    """The traction F t = t + Σ_b u_b (∇N_b · t)."""

    def add_forces(self, forces: Array, at: Configuration, load: float) -> None:
        region, traction = self.region, self.density(load)
        carried = traction + self._rates(traction) @ at.displacement[self._movers]
        nodal = region.nodal(region.measures[..., None] * carried)
        np.add.at(forces, region.field.dofs[region.nodes], nodal)

    def add_tangent(self, matrix: PETSc.Mat, at: Configuration, load: float) -> None:
        region, dofs = self.region, self.region.field.dofs
        shares = region.nodal(region.measures[..., None] * self._rates(self.density(load)))
        blocks = np.einsum("fab,ij->faibj", shares, np.eye(3))
        add_blocks(matrix, dofs[region.nodes], dofs[self._movers], -blocks)

    @property
    def _movers(self) -> Integers:
        """The nodes [face, mover] whose motion changes the forces."""
        return self.region.field.of_cells[self.region.cells]

    def _rates(self, traction: Array) -> Array:
        return np.asarray((self._gradients @ traction[..., None])[..., 0])

    @cached_property
    def _gradients(self) -> Array:
        return self.region.gradients()


@term_of.register(conditions.Pressure)
class Pressing(Applied):
    """The pressure −p ∂x/∂s × ∂x/∂t, per unit of a face's own coordinates s and t."""

    def add_forces(self, forces: Array, at: Configuration, load: float) -> None:
        region, (along_s, along_t) = self.region, np.moveaxis(self._tangents(at), 2, 0)
        nodal = region.nodal(self._push(load) * np.cross(along_s, along_t))
        np.add.at(forces, region.field.dofs[region.nodes], nodal)

    def add_tangent(self, matrix: PETSc.Mat, at: Configuration, load: float) -> None:
        region, dofs = self.region, self.region.field.dofs[self.region.nodes]
        crosses = np.cross(np.eye(3), self._tangents(at)[..., None, :])  # Anti(∂x/∂s)
        slopes = region.slopes()[:, :, ::-1] * (self._push(load) * [1, -1])[..., None]
        blocks = region.nodal(np.einsum("fqsij,fqsb->fqibj", crosses, slopes))
        add_blocks(matrix, dofs, dofs, -blocks)

    def _push(self, load: float) -> Array:
        return -np.outer(self.region.outward(), self.region.weights)[..., None] * self.density(load)

    def _tangents(self, at: Configuration) -> Array:
        moved = self.region.slopes() @ at.displacement[self.region.nodes][:, None]
        return np.asarray(self._tangents_at_rest + moved)

    @cached_property
    def _tangents_at_rest(self) -> Array:
        return self.region.tangents()

    def _region(self, place: Place) -> Region:
        if place.has_inner_faces(self.body.mesh):
            raise InputError(
                f"{self.condition}: the group has faces inside the body, where no side is the "
                "outer one. Put the pressure on outer faces only, or use a traction."
            )
        return super()._region(place)
