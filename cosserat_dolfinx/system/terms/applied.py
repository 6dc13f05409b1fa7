"""Each kind of load on the mesh: its density, its nodal forces, and their derivative."""

from functools import cached_property, lru_cache, partial
from itertools import chain

import numpy as np
from dolfinx.mesh import exterior_facet_indices
from petsc4py import PETSc

from cosserat_dolfinx.element.shapes import Array, Integers
from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs.conditions import Load
from cosserat_dolfinx.runtime.parallel import inform, shared_errors, warn
from cosserat_dolfinx.system.places import Place
from cosserat_dolfinx.system.unknowns import Unknowns

from .integration import Integral, dense_samples, integrate
from .region import Region

_ACCURACY = 0.01  # of a load's total
_ROUNDING = 1e-15  # of the shear modulus
_FEWEST_KEPT, _POINTS_KEPT = 4, 2**20  # load levels, and points at all of them
_FAINT = 1e-3  # of its largest total: a patch that grows from nothing starts too narrow to see


class AppliedLoad:
    """A load on its region.

    Attributes:
        values: The density [entity, point, component] at the load that was last set.
    """

    values: Array

    def __init__(self, condition: Load, unknowns: Unknowns, modulus: float) -> None:
        self.condition, self._unknowns, self._modulus = condition, unknowns, modulus
        self.region = self._region(Place.of(condition, unknowns.mesh))
        self._peak, self._has_warned, self._unloads = 0.0, False, True
        kept = max(_FEWEST_KEPT, _POINTS_KEPT // unknowns.total(self.region.measures.size))
        self._integral = lru_cache(kept)(self._integrate)

    def check(self, loads: list[float], unloads: bool) -> None:
        """Try the user's function at some loads of a new run."""
        if self.region.dimension < 2:
            warn(
                self._unknowns.comm,
                f"{self.condition} is concentrated, so the stress, displacement and energy at it "
                "grow without limit as the mesh is refined. Those further away converge.",
            )
        if not self.condition.has_function:
            return
        self._peak, self._has_warned, self._unloads = 0.0, False, unloads
        self._integral.cache_clear()  # the function may have changed since the last run
        region = self.region
        at_points = region.positions(region.points)
        for load in loads:
            self._density(at_points, load)
            if not self._peak:
                self.set_load(load)
        if self._peak or not region.dimension:
            return
        at_nodes = (self._density(region.field.x[region.nodes], load) for load in loads)
        fullest = max(loads, key=lambda load: abs(self.condition.factor(load)))
        elsewhere = (self._density(x, fullest) for x in dense_samples(region))
        if any(map(self._unknowns.largest, chain(at_nodes, elsewhere))):
            self._warn("acts only on spots too small to be integrated, so it applies nothing")
        else:
            inform(self._unknowns.comm, f"The {self.condition} is zero wherever it was sampled")

    def set_load(self, load: float) -> None:
        """Evaluate the density."""
        region = self.region
        if not self.condition.has_function:
            value = self.condition.density(np.zeros((1, 3)), load, region.size)
            self.values = np.broadcast_to(value, (*region.measures.shape, value.size))
            return
        found = self._integral(float(load))
        self.values, self._peak = found.values, max(self._peak, found.magnitude)
        if found.doubt > _ACCURACY * max(found.magnitude, _FAINT * self._peak):
            self._warn(
                f"changes too abruptly inside cells to be integrated: at load {load:g}, its total "
                f"may be off by more than {_ACCURACY:.0%}"
            )

    def _integrate(self, load: float) -> Integral:
        region, density = self.region, partial(self._density, load=load)
        if not region.dimension:
            return Integral(density(region.positions(region.points)), 0.0, 0.0)
        # A function may be zero but for the rounding of stresses that cancel.
        powers = 3 if region.field is self._unknowns.rotation else 2
        noise = _ROUNDING * self._modulus * region.size ** (powers / region.dimension)
        if load == 0 and not self._unloads:  # the start, where no equilibrium is sought
            values = density(region.positions(region.points))
            if self._unknowns.largest(values) * region.size <= noise:
                return Integral(values, 0.0, 0.0)
        return integrate(density, region, self._degree, noise)

    def _region(self, place: Place) -> Region:
        return Region(self._unknowns, self._unknowns.displacement, place, self._rule)

    @cached_property
    def _degree(self) -> int:
        """Of the polynomials that the density does work on. A follower's exceeds the field's."""
        region = self.region
        degree = region.field.element.embedded_superdegree + (region.dimension < 3)
        return int(min(degree, region.resolved_degree))

    @property
    def _rule(self) -> int:
        return self._unknowns.elements.cell_degree + 2

    def _density(self, x: Array, load: float) -> Array:
        size = self.region.size
        with shared_errors(self._unknowns.comm):
            values = self.condition.density(x.reshape(-1, 3), load, size)
        return values.reshape(*x.shape[:-1], values.shape[1])

    def _warn(self, fault: str) -> None:
        if not self._has_warned:
            self._has_warned = True
            advice = "Let the cells' boundaries follow the edges of the load, or refine there."
            warn(self._unknowns.comm, f"the function of the {self.condition} {fault}. {advice}")


class Fixed(AppliedLoad):
    """A force that is fixed in space."""

    def add_forces(self, forces: Array) -> None:
        """Add to this rank's owned and ghost unknowns."""
        region = self.region
        nodal = region.nodal(region.measures[..., None] * self.values)
        np.add.at(forces, region.field.dofs[region.nodes], nodal)


class FixedCouple(Fixed):
    """A couple traction."""

    def _region(self, place: Place) -> Region:
        return Region(self._unknowns, self._unknowns.rotation, place, self._rule)


class CoupleInCells(AppliedLoad):
    """A body couple. It does work on the interpolated rotation, so the kernel applies it."""

    def _region(self, place: Place) -> Region:
        unknowns = self._unknowns
        return Region(unknowns, unknowns.rotation, place, unknowns.elements.quadrature)


class Follower(AppliedLoad):
    """The traction F t = t + Σ_b u_b (∇N_b · t)."""

    def forces(self, displacement: Array) -> Array:
        """The forces [face, node, 3]."""
        region = self.region
        carried = self.values + self._rates @ displacement[self._movers]
        return region.nodal(region.measures[..., None] * carried)

    def add_tangent(self, matrix: PETSc.Mat, displacement: Array) -> None:
        """Subtract the derivative of the forces."""
        if count := len(self.region.nodes):
            rows, columns = (
                self.region.field.dofs[nodes].reshape(count, -1).astype(PETSc.IntType)
                for nodes in (self.region.nodes, self._movers)
            )
            blocks = -self._derivative(displacement).reshape(count, -1)
            matrix.setValuesLocalRCV(rows, columns, blocks, addv=True)

    def _derivative(self, displacement: Array) -> Array:
        """[face, node, 3, mover, 3]."""
        shares = self.region.nodal(self.region.measures[..., None] * self._rates)
        return np.asarray(np.einsum("fab,ij->faibj", shares, np.eye(3)))

    @property
    def _movers(self) -> Integers:
        """The nodes [face, mover] whose motion changes the forces."""
        return self.region.field.of_cells[self.region.cells]

    @property
    def _rates(self) -> Array:
        return np.asarray((self._gradients @ self.values[..., None])[..., 0])

    @cached_property
    def _gradients(self) -> Array:
        return self.region.gradients()


class Pressing(Follower):
    """The pressure −p ∂x/∂s × ∂x/∂t, per unit of a face's own coordinates s and t."""

    def forces(self, displacement: Array) -> Array:
        along_s, along_t = np.moveaxis(self._tangents(displacement), 2, 0)
        return self.region.nodal(self._push * np.cross(along_s, along_t))

    def _derivative(self, displacement: Array) -> Array:
        crosses = np.cross(np.eye(3), self._tangents(displacement)[..., None, :])  # Anti(∂x/∂s)
        slopes = self.region.slopes()[:, :, ::-1] * (self._push * [1, -1])[..., None]
        return self.region.nodal(np.einsum("fqsij,fqsb->fqibj", crosses, slopes))

    @property
    def _movers(self) -> Integers:
        return self.region.nodes

    @property
    def _push(self) -> Array:
        return -np.outer(self.region.outward(), self.region.weights)[..., None] * self.values

    def _tangents(self, displacement: Array) -> Array:
        return self._tangents_at_rest + self.region.slopes() @ displacement[self._movers][:, None]

    @cached_property
    def _tangents_at_rest(self) -> Array:
        return self.region.tangents()

    def _region(self, place: Place) -> Region:
        topology = self._unknowns.mesh.domain.topology
        topology.create_connectivity(2, 3)
        of_cells = topology.connectivity(3, 2)
        faces = of_cells.array[of_cells.offsets[place.cells] + place.local]
        if self._unknowns.total(len(np.setdiff1d(faces, exterior_facet_indices(topology)))):
            raise InputError(
                f"{self.condition}: the group has faces inside the body, where no side is the "
                "outer one. Put the pressure on outer faces only, or use a traction."
            )
        return super()._region(place)
