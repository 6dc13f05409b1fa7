"""The virtual work of the loads, in UFL, and its derivative."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import dolfinx.fem.petsc
import numpy as np
import ufl
from dolfinx import fem
from dolfinx.mesh import exterior_facet_indices
from petsc4py import PETSc
from ufl.core.expr import Expr

from cosserat_dolfinx.element.elements import Array
from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs.conditions import Load
from cosserat_dolfinx.runtime.compilation import compile_form
from cosserat_dolfinx.runtime.parallel import shared_errors
from cosserat_dolfinx.system.configuration import Configuration
from cosserat_dolfinx.system.unknowns import Integers, Unknowns

FOLLOWERS = ("follower", "pressure")
DEAD_FORCES = ("traction", "body_force")


def force_part(field: Any) -> Expr:
    """The three components of a field of six that belong to the displacement."""
    return ufl.as_vector([field[i] for i in range(3)])


def virtual_work(kind: str, density: Expr, position: Expr, test: Expr) -> Expr:
    """The integrand for a density of six components: a force and a couple."""
    if kind not in FOLLOWERS:
        return ufl.inner(density, test)
    F = ufl.Identity(3) + ufl.grad(force_part(position))
    if kind == "follower":
        return ufl.inner(F * force_part(density), force_part(test))
    normal = ufl.FacetNormal(ufl.domain.extract_unique_domain(position))
    return -density[0] * ufl.inner(ufl.cofac(F) * normal, force_part(test))


def _inner_faces(unknowns: Unknowns, facets: Integers) -> int:
    """How many of these rows of (cell, local facet), on all ranks, lie between two cells."""
    topology = unknowns.mesh.domain.topology
    topology.create_connectivity(2, 3)
    numbers = topology.connectivity(3, 2).array[facets @ [4, 1]]
    return unknowns.total(
        int(np.isin(numbers, exterior_facet_indices(topology), invert=True).sum())
    )


class AppliedLoad:
    """A load on the mesh, whose density is interpolated at the nodes of its group.

    All loads take turns with one `density`, which is zero in between: each DOLFINx function costs
    two MPI communicators, and there are only some two thousand.
    """

    def __init__(
        self, condition: Load, unknowns: Unknowns, position: fem.Function, density: fem.Function
    ) -> None:
        self.condition, self._unknowns = condition, unknowns
        self._position, self._density = position, density
        field = unknowns.rotation if condition.kind == "couple_traction" else unknowns.displacement
        self.integral = "dx" if condition.kind == "body_force" else "ds"
        self.rule = {"quadrature_degree": unknowns.elements.cell_degree + 2}
        if self.integral == "dx":
            self.entities = unknowns.mesh.cells(condition.on)
            nodes = np.unique(field.of_cells[self.entities])
        else:
            assert condition.on is not None
            self.entities = unknowns.mesh.facets(condition.on)
            nodes = np.unique(field.on_facets(self.entities))
        if condition.kind == "pressure" and _inner_faces(unknowns, self.entities):
            raise InputError(
                f"{condition}: the group has faces inside the body, where no side is the outer "
                "one. Put the pressure on outer faces only, or use a traction."
            )
        self._x, self._dofs = field.x[nodes], field.dofs[nodes]
        self._current = np.zeros(self._dofs.shape)

    def density(self, load: float) -> fem.Function:
        """The density at a load, as a function of its own."""
        density = fem.Function(self._unknowns.space, name=self.condition.title)
        density.x.array[self._dofs] = self._values(load, self._measure)
        return density

    def check(self, load: float) -> None:
        """Try the user's function, without compiling anything."""
        self._values(load, 1.0)

    def set_load(self, load: float) -> None:
        """Evaluate the density."""
        self._current = self._values(load, self._measure)

    def add_forces(self, forces: Array) -> None:
        """Add the nodal forces and couples."""
        with self._density_of(self._current):
            fem.assemble_vector(forces, self.work)

    def add_tangent(self, matrix: PETSc.Mat) -> None:
        """Add a follower's stiffness."""
        with self._density_of(self._current):
            dolfinx.fem.petsc.assemble_matrix(matrix, self.stiffness, diag=0.0)

    @contextmanager
    def _density_of(self, values: Array) -> Iterator[None]:
        self._density.x.array[self._dofs] = values
        try:
            yield
        finally:
            self._density.x.array[self._dofs] = 0

    def _values(self, load: float, measure: float) -> Array:
        with shared_errors(self._unknowns.comm):
            return self.condition.density(self._x, load, measure)

    @cached_property
    def work(self) -> fem.Form:
        """The virtual work."""
        return compile_form(self._form(self.condition.kind), "a load")

    @cached_property
    def stiffness(self) -> fem.Form:
        """What a follower load adds to the tangent."""
        form = -ufl.derivative(self._form(self.condition.kind), self._position)
        return compile_form(form, "a follower load's tangent")

    @cached_property
    def _measure(self) -> float:
        """The group's area or volume."""
        shares = np.zeros_like(self._density.x.array)
        with self._density_of(np.eye(3)[0]):
            fem.assemble_vector(shares, compile_form(self._form("traction"), "a load"))
        return self._unknowns.total(float(shares.sum()))

    def _form(self, kind: str) -> ufl.Form:
        space = self._unknowns.space
        measure = ufl.Measure(
            self.integral,
            space.mesh,
            subdomain_id=0,
            subdomain_data=[(0, self.entities.ravel())],
            metadata=self.rule,
        )
        return virtual_work(kind, self._density, self._position, ufl.TestFunction(space)) * measure


class Loads:
    """All loads. Body couples do work on the interpolated rotation, so the kernel applies them."""

    def __init__(self, conditions: Sequence[Load], unknowns: Unknowns) -> None:
        self._unknowns, self._position = unknowns, fem.Function(unknowns.space)
        self._body_couples = [
            (load, unknowns.mesh.cells(load.on))
            for load in conditions
            if load.kind == "body_couple"
        ]
        density = fem.Function(unknowns.space)
        self.applied = [
            AppliedLoad(load, unknowns, self._position, density)
            for load in conditions
            if load.kind != "body_couple"
        ]
        self._followers = [load for load in self.applied if load.condition.kind in FOLLOWERS]
        self.are_dead = all(load.kind in DEAD_FORCES for load in conditions)
        self.has_body_couples = bool(self._body_couples)
        self._load: float | None = None
        self._fixed_in_space = np.zeros(len(self._position.x.array))
        self.body_couples = np.zeros((0, 0, 3))  # [cell, point]

    def check(self, load: float) -> None:
        """Try the user's functions at a load."""
        for applied in self.applied:
            applied.check(load)
        self._sum_body_couples(load)

    def compile(self) -> list[fem.Form]:
        """Compile every form now."""
        self.set_load(0.0)
        return [form for load in self._followers for form in (load.work, load.stiffness)]

    def set_load(self, load: float) -> None:
        """Go to a load factor."""
        if load == self._load:
            return
        self._load, self._fixed_in_space[:] = None, 0
        for applied in self.applied:
            applied.set_load(load)
            if applied.condition.kind not in FOLLOWERS:
                applied.add_forces(self._fixed_in_space)
        self.body_couples, self._load = self._sum_body_couples(load), load

    def forces(self, at: Configuration) -> Array:
        """This rank's share of the nodal forces and couples, on owned and ghost unknowns."""
        forces = self._fixed_in_space.copy()
        forces[self._unknowns.displacement.dofs] += self.follower_forces(at.displacement)
        return forces

    def follower_forces(self, displacement: Array) -> Array:
        """This rank's share [node, 3] of the forces that follow the deformation."""
        forces, dofs = np.zeros_like(self._fixed_in_space), self._unknowns.displacement.dofs
        self._position.x.array[dofs] = displacement
        for follower in self._followers:
            follower.add_forces(forces)
        return forces[dofs]

    def apply_couples(self) -> bool:
        """Whether any couple acts at the present load."""
        nodal = self._fixed_in_space[self._unknowns.rotation.dofs]
        return self._unknowns.total(int(nodal.any() or self.body_couples.any())) > 0

    def add_tangent(self, matrix: PETSc.Mat, at: Configuration) -> None:
        """Add the followers' stiffness, and −½ Anti m for a nodal couple m fixed in space."""
        self._follow(at)
        for follower in self._followers:
            follower.add_tangent(matrix)
        dofs = self._unknowns.rotation.dofs
        dofs = dofs[self._fixed_in_space[dofs].any(axis=1)].astype(PETSc.IntType)
        if len(dofs):
            blocks = -0.5 * np.cross(np.eye(3), self._fixed_in_space[dofs][:, None, :])
            matrix.setValuesLocalRCV(dofs, dofs, blocks.reshape(-1, 9), addv=True)

    def _follow(self, at: Configuration) -> None:
        if self._followers:
            self._position.x.array[self._unknowns.displacement.dofs] = at.displacement

    def _sum_body_couples(self, load: float) -> Array:
        if not self._body_couples:
            return self.body_couples
        x = self._unknowns.positions(self._unknowns.elements.quadrature[0])
        total = np.zeros_like(x)
        with shared_errors(self._unknowns.comm):
            for condition, cells in self._body_couples:
                values = condition.density(x[cells].reshape(-1, 3), load, 1.0)
                total[cells] += values.reshape(x[cells].shape)
        return total
