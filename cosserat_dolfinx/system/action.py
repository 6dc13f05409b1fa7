"""The internal energy and the action as UFL forms, which stock DOLFINx assembles."""

from collections.abc import Iterable
from typing import Any

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem

from cosserat_dolfinx.element.kernel.sampling import Quantity
from cosserat_dolfinx.element.shapes import Array, in_space
from cosserat_dolfinx.inputs.materials.material import is_classical
from cosserat_dolfinx.physics.density import Kinematics

from .assembly import CellKernel
from .body import Body
from .configuration import Configuration
from .spaces import new_function
from .terms.term import Term, forces_of
from .unknowns import Nodes, Unknowns

_SAMPLED = (Quantity.ROTATION, Quantity.WRYNESS, Quantity.INTERPOLANT, Quantity.SECOND_INTERPOLANT)


def nodal_function(unknowns: Unknowns, nodes: Nodes, name: str, by_cell: Array) -> fem.Function:
    """A field with the values [cell, node, 3], or in a planar body with those that it has."""
    element = basix.ufl.blocked_element(nodes.element, shape=(len(range(3)[nodes.axes]),))
    return fill(new_function(unknowns.mesh, element, name), by_cell[..., nodes.axes])


def nodal_values(function: fem.Function) -> Array:
    """The values [cell, node, 3] that `nodal_function` was given."""
    dofmap = function.function_space.dofmap
    return in_space(function.x.array.reshape(-1, dofmap.bs)[dofmap.list])


def fill(function: fem.Function, by_cell: Array) -> fem.Function:
    """Set a function's degrees of freedom from values [cell, dof, ...], and return it."""
    dofmap = function.function_space.dofmap
    values = by_cell.reshape(*dofmap.list.shape, dofmap.bs)
    function.x.array.reshape(-1, dofmap.bs)[dofmap.list] = values
    return function


def _at_rule(body: Body, values: Array) -> Any:
    """A function with the values [cell, point, k] at the cells' rule, if there are any."""
    if not values.shape[2]:
        return None
    kind, (points, weights) = body.unknowns.elements.shape.kind, body.unknowns.elements.quadrature
    element = basix.ufl.quadrature_element(kind, values.shape[2:], points=points, weights=weights)
    return fill(new_function(body.mesh, element, "parameters"), values)


class InternalEnergy:
    """A form over the displacement, and over R, K and the coupling's interpolants at the points."""

    def __init__(self, kernel: CellKernel) -> None:
        self._kernel, body = kernel, kernel.body
        mesh, elements, constants = body.mesh, body.unknowns.elements, body.coupling_constants
        points, weights = elements.quadrature
        at_points = basix.ufl.quadrature_element(
            elements.shape.kind, (3, 3), points=points, weights=weights
        )
        nodes = body.unknowns.displacement
        at_rest = body.at_rest.displacement[nodes.of_cells]
        self.displacement = nodal_function(body.unknowns, nodes, "u", at_rest)
        self._quantities = (*_SAMPLED, *[Quantity.ENERGY_DENSITY] * elements.shape.is_planar)
        self._sampled = [new_function(mesh, at_points, q.name.lower()) for q in self._quantities]

        R, K, *interpolants = self._sampled[: len(_SAMPLED)]
        by_cell = fill(new_function(mesh, ("DG", 0, constants.shape[1:])), constants)
        distortion, thickening, thickness = ufl.grad(self.displacement), ufl.zero(3, 3), 1
        if body.section:
            distortion = ufl.as_matrix([*([*distortion[i, :], 0] for i in range(2)), [0, 0, 0]])
            thickening = ufl.diag(ufl.as_vector([0, 0, self._sampled[-1][2, 2]]))
            thickness = fem.Constant(mesh.domain, body.section.thickness)
        if body.eigenstrains:
            self._eigenstrain = value = new_function(mesh, at_points, "eigenstrain")
            distortion = (distortion - value) * ufl.inv(ufl.Identity(3) + value)
        at = Kinematics(distortion, R, interpolants, by_cell)
        self._parts, graded = [], _at_rule(body, body.graded_parameters(mesh.cells(), points))
        for number, material in enumerate(body.materials):
            values = fem.Constant(mesh.domain, np.array([*material.parameters.values(), 0.0]))
            parameters = {name: values[i] for i, name in enumerate(material.parameters)}
            parameters |= {name: graded[k] for k, name in enumerate(body.graded_names[number])}
            cells = np.flatnonzero(body.material_of == number).astype(np.int32)
            if is_classical(material):
                strain, extra = body.coupling.classical_strain(at), 0
            else:
                strain, extra = body.coupling.strain(at), body.coupling.extra_energy(at)
            density = material.energy(strain + thickening, K, **parameters) + extra
            self._parts.append((thickness * density, cells))

    def update(self, at: Configuration) -> None:
        """Give the form's coefficients their values in a configuration."""
        nodes = at.unknowns.displacement
        fill(self.displacement, at.displacement[nodes.of_cells, nodes.axes])
        for function, values in zip(self._sampled, self._kernel.sample(at, self._quantities)):
            fill(function, values)
        if self._kernel.body.eigenstrains:
            count = len(at.unknowns.elements.quadrature[1])
            fill(self._eigenstrain, self._kernel.felt(at.eigenstrain)[:, :count])

    def less_work(self, terms: Iterable[Term], load: float) -> ufl.Form:
        """The action: this energy less the work of the forces fixed in space."""
        unknowns, domain = self._kernel.body.unknowns, self._kernel.body.mesh.domain
        dead = forces_of((term for term in terms if term.is_dead), self._kernel.body.at_rest, load)
        # The work is Σ f · u over the nodes: a rule with those points, each cell with its share.
        field = unknowns.displacement
        shares = dead[field.dofs[:, field.axes]] / np.bincount(field.of_cells.ravel())[:, None]
        nodal = field.element.basix_element
        at_nodes = basix.ufl.quadrature_element(
            nodal.cell_type, shares.shape[1:], points=nodal.points, weights=np.ones(nodal.dim)
        )
        forces = fill(new_function(unknowns.mesh, at_nodes, "forces"), shares[field.of_cells])
        work = ufl.inner(forces, self.displacement) / abs(ufl.JacobianDeterminant(domain))
        parts = [*self._parts, (-work, unknowns.mesh.cells())]
        dx = ufl.dx(domain=domain, subdomain_data=[(n, part[1]) for n, part in enumerate(parts)])
        return sum(integrand * dx(number) for number, (integrand, _) in enumerate(parts))
