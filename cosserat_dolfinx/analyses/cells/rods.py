"""A rod's stiffness, from one slice that repeats along its axis.

Under a stretch ε and a rate of rotation κ, one end of the slice is a rigid copy of the other. With
the unit vector e along the axis, the distance s along it and the arm r from it, that motion is
u = ε s e + s κ × r + s²/2 κ × e and θ = s κ. All the rest repeats.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs import validation as read
from cosserat_dolfinx.inputs.arguments import Materials
from cosserat_dolfinx.inputs.mesh import Mesh
from cosserat_dolfinx.inputs.method import Method
from cosserat_dolfinx.results.text import columns, matrix_lines, percent
from cosserat_dolfinx.runtime.parallel import bounding_box
from cosserat_dolfinx.system.model import Model

from .unit_solutions import UnitSolutions, cell_model, motions_of, relax

# Quadratic tetrahedra twist too easily at a large μc, and a slice's factors are small.
_AFFORDABLE = {3: 80_000}


@dataclass(frozen=True, eq=False)
class BeamStiffness:
    """What `beam_stiffness` has found.

    Attributes:
        matrix: From the stretch, the curvatures about the other two axes and the twist per length,
            to the force and the moments. Curvatures and twist are right-handed rates of rotation
            along the axis. In 2D it is 2×2, for the stretch and the curvature about z.
        centroid: The point of the slice's middle through which a stretch causes no bending moment.
            The matrix refers to the line through it.
        estimated_error: The largest relative error of a stiffness. None with `estimate=False`.
    """

    matrix: Array
    centroid: Array
    axis: str
    estimated_error: float | None
    method: Method
    unknowns: int

    @property
    def axial(self) -> float:
        """The force per stretch, with the twist held."""
        return float(self.matrix[0, 0])

    @property
    def bending(self) -> Array:
        """The moments per curvature: 2×2, or 1×1 in 2D."""
        return self.matrix[1:3, 1:3].copy()

    @property
    def torsion(self) -> float | None:
        """The torque per twist per length, with the length held. None in 2D."""
        return float(self.matrix[3, 3]) if len(self.matrix) == 4 else None

    def describe(self) -> dict[str, Any]:
        """For summary.json."""
        keys = ("axial", "bending", "torsion", "matrix", "centroid", "estimated_error", "unknowns")
        found = {key: getattr(self, key) for key in keys}
        return {"components": self._components, **found, "method": self.method.describe()}

    def __str__(self) -> str:
        sizes = np.sqrt(np.outer(self.matrix.diagonal(), self.matrix.diagonal()))
        rows = list(zip(self._components, matrix_lines(self.matrix, sizes)))
        rows.append(("elastic centroid", read.shown_vector(self.centroid)))
        if self.estimated_error is not None:
            rows.append(("estimated error", percent(self.estimated_error)))
        return columns(rows)

    @property
    def _components(self) -> list[str]:
        if self.torsion is None:
            return ["stretch", "curvature about z"]
        return ["stretch", *(f"curvature about {a}" for a in "xyz" if a != self.axis), "twist"]


def beam_stiffness(
    mesh: Mesh,
    material: Materials,
    axis: str | None = None,
    *,
    plane: str | None = None,
    thickness: float = 1,
    periods: Any = None,
    method: Method | None = None,
    estimate: bool = True,
    petsc_options: Mapping[str, Any] | None = None,
) -> BeamStiffness:
    """The stiffness of an endless rod against stretching, bending and twisting.

    Args:
        mesh: One slice of it, whose two ends have the same faces.
        material: One material, or one for each volume group.
        axis: Along which the slice repeats: by default "z", and in 2D "x".
        plane: For a 2D mesh, "strain" or "stress".
        thickness: That of a 2D body.
        periods: The ends as one pair of sides, or one vector. By default zmin faces zmax.
        method: By default the Regge element, which does not lock, and cubic on a small mesh.
        estimate: Estimate the error, and warn if the mesh is too coarse.
        petsc_options: Options for MUMPS.
    """
    estimate = read.read_key("estimate", read.flag, estimate)
    model = rod_slice(mesh, material, axis, method, (plane, thickness), periods)
    return rod_stiffness(*unit_deformations(model, petsc_options), estimate)


def rod_slice(
    mesh: Mesh,
    material: Materials,
    axis: str | None,
    method: Method | None,
    section: tuple[Any, Any],
    periods: Any,
) -> Model:
    """The checked model of a slice."""
    axes = "xy" if getattr(mesh, "dimension", 3) == 2 else "zxy"
    axis = read.read_key("axis", read.optional(read.choice(*sorted(axes))), axis) or axes[0]
    given = mesh, material, method, section, periods, axis
    model = cell_model("beam_stiffness", *given, _AFFORDABLE)
    tiling = model.periodicity.tiling
    across = np.delete(tiling.periods, "xyz".index(axis), axis=1)
    if len(across) > 1 or np.abs(across).max() > tiling.slack:
        raise InputError(
            f"A slice must repeat along its axis {axis} alone, and this one repeats by "
            f"{' and '.join(map(tiling.shown, tiling.periods))}. Check axis and periods."
        )
    return model


def unit_deformations(
    model: Model, petsc_options: Mapping[str, Any] | None = None
) -> tuple[UnitSolutions, Array]:
    """The responses to each deformation about the elastic centroid, and that point."""
    unknowns, dim = model.body.unknowns, model.body.mesh.dimension
    axis, middle = _axis_of(model), bounding_box(model.comm, unknowns.displacement.x).mean(axis=0)
    e = np.eye(3)[axis]
    rates = np.vstack([np.delete(np.eye(3), axis, axis=0), e]) if dim == 3 else np.eye(3)[2:]
    kappa, x = np.vstack([0 * e, rates])[:, None], unknowns.displacement.x - middle
    s = x[:, axis, None]
    displacements = s * np.cross(kappa, x - s * e / 2)
    displacements[0] = s * e
    spins = (unknowns.rotation.x - middle)[:, axis, None] * kappa
    solutions = relax(model, motions_of(unknowns, displacements, spins), petsc_options)

    # Each curvature takes the stretch that leaves no force, and that moves its neutral axis.
    weights, bends = np.eye(len(kappa)), slice(1, dim)
    weights[bends, 0] = -solutions.work[0, bends] / solutions.work[0, 0]
    centroid = middle - weights[bends, 0] @ np.cross(e, kappa[bends, 0])
    return solutions.mixed(weights), centroid[:dim]


def rod_stiffness(solutions: UnitSolutions, centroid: Array, estimate: bool) -> BeamStiffness:
    """From the `unit_deformations`."""
    model, axis = solutions.model, _axis_of(solutions.model)
    matrix = solutions.work / abs(model.periodicity.tiling.periods[0, axis])
    error = solutions.mixed(np.linalg.inv(matrix)).judged() if estimate else None
    size = model.body.method, int(model.body.unknowns.count)
    return BeamStiffness(matrix, centroid, "xyz"[axis], error, *size)


def _axis_of(model: Model) -> int:
    return int(np.abs(model.periodicity.tiling.periods[0]).argmax())
