"""The classical material that a periodic cell stands for."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs import validation as read
from cosserat_dolfinx.inputs.arguments import Materials
from cosserat_dolfinx.inputs.materials import Material
from cosserat_dolfinx.inputs.mesh import Mesh
from cosserat_dolfinx.inputs.method import Method
from cosserat_dolfinx.results.pictures.figures import delivered
from cosserat_dolfinx.results.pictures.moduli import young_figure
from cosserat_dolfinx.results.text import columns, labelled, matrix_lines, percent
from cosserat_dolfinx.system.model import Model
from cosserat_dolfinx.system.places import Place
from cosserat_dolfinx.system.terms.region import Region

from .unit_solutions import UnitSolutions, cell_model, motions_of, relax

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COMPONENTS = {3: ("xx", "yy", "zz", "yz", "xz", "xy"), 2: ("xx", "yy", "xy")}


@dataclass(frozen=True, eq=False)
class Homogenised:
    """What `homogenise` has found.

    Attributes:
        stiffness: From the mean strain to the mean stress, in the order xx yy zz yz xz xy with
            engineering shears; in 2D, xx yy xy.
        solid_fraction: The solid's share of the cell's volume.
        estimated_error: The largest relative error of a modulus. None with `estimate=False`.
    """

    stiffness: Array
    solid_fraction: float
    estimated_error: float | None
    method: Method
    unknowns: int
    _comm: MPI.Comm = field(repr=False)

    @cached_property
    def material(self) -> Material:
        """A classical material of this stiffness.

        That of a 2D cell has it in plane strain and plane stress alike, and means nothing along z.
        """
        if self._dim == 3:
            return Material.linear(self.stiffness)
        own = [_COMPONENTS[3].index(key) for key in _COMPONENTS[2]]
        C = np.diag([self.stiffness[0, 0]] * 3 + [self.stiffness[2, 2]] * 3)
        C[np.ix_(own, own)] = self.stiffness
        return Material.linear(C)

    def young(self, direction: ArrayLike) -> Any:
        """Young's modulus along a direction, or along each row of an array."""
        try:
            n = np.asarray(direction, float)
        except (TypeError, ValueError):
            n = np.zeros(1)
        if n.shape[-1:] != (self._dim,) or not (np.isfinite(n).all() and n.any(axis=-1).all()):
            raise InputError(
                f"direction = {read.shown(direction)}: use {self._dim} numbers, not all 0."
            )
        n = n / np.linalg.norm(n, axis=-1, keepdims=True)
        first, second = _indices(self._dim)
        stress = n[..., first] * n[..., second]
        return 1 / np.vecdot(stress @ np.linalg.inv(self.stiffness), stress)

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """Draw Young's modulus by direction, and save it if there is a path."""
        return delivered(young_figure(self.young, self._dim), path, self._comm)

    def describe(self) -> dict[str, Any]:
        """For summary.json."""
        return {
            "components": _COMPONENTS[self._dim],
            "stiffness": self.stiffness,
            "young": self.young(np.eye(self._dim)),
            "solid_fraction": self.solid_fraction,
            "estimated_error": self.estimated_error,
            "method": self.method.describe(),
            "unknowns": self.unknowns,
        }

    def __str__(self) -> str:
        rows = labelled(
            f"stiffness ({' '.join(_COMPONENTS[self._dim])})", matrix_lines(self.stiffness)
        )
        rows.append(
            ("Young's moduli along the axes", read.shown_vector(self.young(np.eye(self._dim))))
        )
        rows.append(("solid fraction", f"{self.solid_fraction:.6g}"))
        if self.estimated_error is not None:
            rows.append(("estimated error", percent(self.estimated_error)))
        return columns(rows)

    @property
    def _dim(self) -> int:
        return 3 if len(self.stiffness) == 6 else 2


def homogenise(
    mesh: Mesh,
    material: Materials,
    *,
    plane: str | None = None,
    periods: Any = None,
    method: Method | None = None,
    estimate: bool = True,
    petsc_options: Mapping[str, Any] | None = None,
) -> Homogenised:
    """The effective stiffness of a cell that repeats in all directions.

    The volume includes the voids. Rotations repeat too, and their mean is free.

    Args:
        mesh: One cell, whose opposite sides have the same faces.
        material: One material, or one for each volume group.
        plane: For a 2D mesh, "strain" or "stress".
        periods: Pairs of opposite sides, or vectors. By default xmin faces xmax, and so on.
        method: By default the Regge element, which does not lock, and cubic on a small mesh.
        estimate: Estimate the error, and warn if the mesh is too coarse.
        petsc_options: Options for MUMPS.
    """
    estimate = read.read_key("estimate", read.flag, estimate)
    model = whole_cell(mesh, material, method, plane, periods)
    return homogenised(unit_strains(model, petsc_options), estimate)


def whole_cell(
    mesh: Mesh, material: Materials, method: Method | None, plane: str | None, periods: Any
) -> Model:
    """The checked model of a cell."""
    model = cell_model("homogenise", mesh, material, method, (plane, 1), periods)
    if (count := len(model.periodicity.tiling.periods)) < mesh.dimension:
        raise InputError(
            f"homogenise needs {mesh.dimension} independent periods, not {count}. For a rod, use "
            "beam_stiffness."
        )
    return model


def unit_strains(model: Model, petsc_options: Mapping[str, Any] | None = None) -> UnitSolutions:
    """The responses to each component of the mean strain."""
    unknowns, (first, second) = model.body.unknowns, _indices(model.body.mesh.dimension)
    dyads = np.eye(3)[first, :, None] * np.eye(3)[second, None]
    arms = unknowns.displacement.x - model.periodicity.moves.images.x.mean(axis=0)
    return relax(model, motions_of(unknowns, arms @ (dyads + dyads.mT) / 2), petsc_options)


def homogenised(solutions: UnitSolutions, estimate: bool) -> Homogenised:
    """From the `unit_strains`."""
    model, volume = solutions.model, solutions.model.periodicity.volume
    unknowns, (first, second) = model.body.unknowns, _indices(model.body.mesh.dimension)
    solid = Region(unknowns, unknowns.displacement, Place.of_group(unknowns.mesh, None, ())).size
    if solid > 1.001 * volume:
        raise InputError(
            f"The solid takes {solid / volume:.3g} times the volume that the periods span, so its "
            "copies would overlap. Give the periods of the whole mesh."
        )
    # A soft mode has an error of its own, which the stiff ones in a unit strain would hide.
    norms = np.where(first == second, 1, 2**0.5)
    modes = np.linalg.eigh(solutions.work * np.outer(norms, norms))[1].T * norms
    error = solutions.mixed(modes).judged() if estimate else None
    found = solutions.work / volume, solid / volume, error
    return Homogenised(*found, model.body.method, int(unknowns.count), model.comm)


def _indices(dim: int) -> np.ndarray:
    return np.array([["xyz".index(axis) for axis in key] for key in _COMPONENTS[dim]]).T
