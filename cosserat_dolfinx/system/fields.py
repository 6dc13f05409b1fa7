"""Stresses and the other fields, at the nodes of every cell and at probes."""

from dataclasses import dataclass

import basix
import numpy as np
from numpy.typing import ArrayLike

from cosserat_dolfinx.element import quaternions
from cosserat_dolfinx.element.kernel.sampling import Quantity
from cosserat_dolfinx.element.shapes import Array, Integers, in_space, tabulate
from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs.validation import shown_vector

from .assembly import CellKernel
from .body import Body
from .configuration import Configuration
from .location import locate

_REPORTED = [quantity for quantity in Quantity if quantity <= Quantity.ENERGY_DENSITY]


@dataclass(frozen=True)
class Fields:
    """The values of all fields at a point. Tensors are 3×3 in a 2D problem too.

    Attributes:
        displacement: u.
        rotation: The rotation vector of the microrotation R, with an angle of at most π.
        strain: Ū − 1, with the coupling's rotation in the stretch Ū.
        curvature: The wryness K, whose column i is axl(Rᵀ ∂R/∂X_i).
        stress: The first Piola stress P, so that P N is the force per reference area.
        couple_stress: The couple stress of first Piola type.
        cauchy_stress: P Fᵀ / det F.
        cauchy_couple_stress: Likewise for the couple stress.
        energy_density: The stored energy per reference volume.
    """

    displacement: Array
    rotation: Array
    strain: Array
    curvature: Array
    stress: Array
    couple_stress: Array
    cauchy_stress: Array
    cauchy_couple_stress: Array
    energy_density: Array


class Sampler:
    """Evaluates the fields at the same reference points in each of some owned cells."""

    def __init__(self, body: Body, points: Array, cells: Integers) -> None:
        # The points of the cell's own rule come first if the coupling integrates with them.
        at, weights = body.unknowns.elements.quadrature
        self._first = first = len(at) if body.coupling.needs_whole_cell else 0
        weights = np.concatenate([weights[:first], np.zeros(len(points))])
        self._kernel = CellKernel(body, np.vstack([at[:first], points]), weights, cells)
        field, self._is_planar = body.unknowns.displacement, body.section is not None
        self._shape = tabulate(field.element.basix_element, points)[0]
        self._nodes = field.of_cells[cells]

    def __call__(self, at: Configuration) -> dict[str, Array]:
        """The attributes of `Fields`, as arrays [cell, point, ...]."""
        R, K, F, strain, stress, M, energy = self._kernel.sample(at, _REPORTED)[:, :, self._first :]
        if self._is_planar:
            strain[..., 2, 2] = thickening = energy[..., 2, 2]
            F[..., 2, 2] += thickening
        with np.errstate(all="ignore"):  # det F = 0 has its own warning
            push = F.swapaxes(-1, -2) / np.linalg.det(F)[..., None, None]
            couple_stress = R @ M
            return {
                "displacement": self._shape @ at.displacement[self._nodes],
                "rotation": quaternions.log(quaternions.from_matrix(R)),
                "strain": strain,
                "curvature": K,
                "stress": stress,
                "couple_stress": couple_stress,
                "cauchy_stress": stress @ push,
                "cauchy_couple_stress": couple_stress @ push,
                "energy_density": energy[..., 0, 0],
            }


def lattice_element(body: Body) -> basix.finite_element.FiniteElement:
    """The equispaced Lagrange element that holds the solution's full degree."""
    elements = body.unknowns.elements
    return elements.shape.lattice(elements.highest_degree)


class Probe:
    """A point of the reference body. Values are averaged where cells of one material meet.

    Attributes:
        x: Its three coordinates.
        cells: The owned cells that hold it.
        points: Where it lies in the reference cell, for each.
    """

    def __init__(self, body: Body, point: ArrayLike, name: str) -> None:
        self.x = in_space(point)
        if (count := np.size(point)) != (dim := body.mesh.dimension):
            raise InputError(
                f"{name} {shown_vector(np.ravel(point))} has {count} coordinates, but this "
                f"problem is {dim}D. Give {'x and y' if dim == 2 else 'x, y and z'}."
            )
        cells, points = locate(body.unknowns, self.x, name)
        materials = body.material_of[cells]
        chosen = materials == np.concatenate(body.comm.allgather(materials)).min()
        self._body, self.cells, self.points = body, cells[chosen], points[chosen]
        self._sampler: Sampler | None = None

    def __call__(self, at: Configuration) -> Fields:
        """The fields here, alike on all ranks."""
        points = (
            self.points if len(self.points) else self._body.unknowns.elements.shape.centre[None]
        )
        sampler = self._sampler or Sampler(self._body, points, self.cells)
        if not self._body.coupling.needs_whole_cell:  # else it takes megabytes, and probes are many
            self._sampler = sampler
        own = np.arange(len(self.cells))
        mine = {name: values[own, own] for name, values in sampler(at).items()}
        shares = self._body.comm.allgather(mine)
        found = {name: np.concatenate([share[name] for share in shares]) for name in mine}
        found["rotation"] = found["rotation"][:1]  # continuous, but its sign is not at π
        return Fields(**{name: values.mean(axis=0) for name, values in found.items()})

    def add_load(self, forces: Array, force: Array, couple: Array) -> None:
        """Add this rank's nodal forces of a force and a couple at the point. Collective."""
        unknowns = self._body.unknowns
        count = unknowns.total(len(self.cells))
        for nodes, load in ((unknowns.displacement, force), (unknowns.rotation, couple)):
            for cell, point in zip(self.cells, self.points):
                shares = tabulate(nodes.element.basix_element, point[None])[0][0] / count
                forces[nodes.dofs[nodes.of_cells[cell]]] += np.outer(shares, load)
