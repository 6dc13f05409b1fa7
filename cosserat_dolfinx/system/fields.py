"""Stresses and the other fields, at points of the cells."""

from dataclasses import dataclass

import basix
import numpy as np

from cosserat_dolfinx.element import quaternions
from cosserat_dolfinx.element.kernel.sampling import Quantity
from cosserat_dolfinx.element.shapes import Array, Integers, tabulate

from .assembly import CellKernel
from .body import Body
from .configuration import Configuration
from .probing.scattered import ScatteredKernel

_REPORTED = [quantity for quantity in Quantity if quantity <= Quantity.ENERGY_DENSITY]


@dataclass(frozen=True)
class Fields:
    """The values of all fields at a point, or in rows for many. Tensors are 3×3 in 2D too.

    Attributes:
        displacement: u.
        rotation: The rotation vector of the microrotation R, with an angle of at most π.
        strain: Ū − 1, with the coupling's rotation in the stretch Ū. It includes any eigenstrain.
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
    """The fields in owned cells, at reference points [point, axis] or [cell, point, axis]."""

    def __init__(self, body: Body, points: Array, cells: Integers) -> None:
        # The points of the cell's own rule come first if the coupling integrates with them.
        at, weights = body.unknowns.elements.quadrature
        self._first = first = len(at) if body.coupling.needs_whole_cell else 0
        weights = np.concatenate([weights[:first], np.zeros(points.shape[-2])])
        self._kernel = (
            CellKernel(body, np.vstack([at[:first], points]), weights, cells)
            if points.ndim == 2
            else ScatteredKernel(body, at[:first], weights, points, cells)
        )
        field, self._is_planar = body.unknowns.displacement, body.section is not None
        shapes = tabulate(field.element.basix_element, points.reshape(-1, points.shape[-1]))[0]
        self._shape = shapes.reshape(*points.shape[:-1], shapes.shape[1])
        self._nodes = field.of_cells[cells]

    def __call__(self, at: Configuration) -> dict[str, Array]:
        """The attributes of `Fields`, as arrays [cell, point, ...]."""
        R, K, F, strain, stress, M, energy = self._kernel.sample(at, _REPORTED)[:, :, self._first :]
        thickening = energy[..., 2, 2]
        if (body := self._kernel.body).eigenstrains:
            own = self._kernel.eigenstrains(at.eigenstrain)[:, self._first :][:, : F.shape[1]]
            strain = strain + own + strain @ own
            thickening = thickening + body.is_plane_stress * (1 + thickening) * own[..., 2, 2]
        if self._is_planar:
            strain[..., 2, 2], F[..., 2, 2] = thickening, 1 + thickening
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
