"""Stack a cell into rods and layers, and take their stiffnesses. All is collective."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from cosserat_dolfinx.analyses.cells.rods import rod_slice, rod_stiffness, unit_deformations
from cosserat_dolfinx.analyses.cells.unit_solutions import UnitSolutions, motions_of, relax
from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs.arguments import Materials
from cosserat_dolfinx.inputs.conditions import Clamp
from cosserat_dolfinx.inputs.materials import Material
from cosserat_dolfinx.inputs.materials.material import (
    is_classical,
    varying_constants,
    with_constants,
)
from cosserat_dolfinx.inputs.mesh import Mesh
from cosserat_dolfinx.inputs.mesh.distributed import keeping_cells
from cosserat_dolfinx.inputs.method import Method
from cosserat_dolfinx.inputs.varying import Entries, OfDolfinx, OfPosition
from cosserat_dolfinx.runtime.parallel import bounding_box, held_back
from cosserat_dolfinx.system.capacity import tangent_size
from cosserat_dolfinx.system.model import Model
from cosserat_dolfinx.system.periodic.stack import stack_of

from .continuum import Specimen

_FINE_ENOUGH = 1e-4  # N and Ψ act through thin layers, and magnify an error some hundred times
_FAIR = 0.02  # at the top degree, for a cell with sharp corners, where errors fall slowly
_SMOOTH = 1 / 3  # the most of the error that a step leaves where there are none
_AFFORDABLE = 3e7  # entries in the widest specimen's tangent, up to which the element is improved
_TOP_DEGREE = 4


class Test(NamedTuple):
    """A rod, strip or layer that is endless along an axis, and so many cells wide."""

    axis: int
    has_walls: bool
    width: int


@dataclass(frozen=True)
class Bench:
    """A cell with all that it takes to test it."""

    cell: Mesh
    material: Materials
    plane: str | None
    method: Method
    petsc_options: Mapping[str, Any] | None

    @property
    def size(self) -> Array:
        """The cell's edges. A planar one has the thickness 1."""
        edges = np.ptp(bounding_box(self.cell.comm, self.cell.domain.geometry.x), axis=0)
        return np.where(np.arange(3) < self.cell.dimension, edges, 1.0)

    def specimen(self, test: Test) -> Specimen:
        """The continuum that stands for a test."""
        size = self.size * np.r_[self._counts(test), 1][:3]
        return Specimen(size, test.axis, self.plane, test.has_walls)

    def stiffness(self, test: Test) -> Array:
        """Per length, in the modes of its `Specimen`. Those that it lacks have zeros."""
        model = self._slice(test)
        if test.has_walls:
            return self._between_walls(model, test).work / self.size[test.axis]
        found = rod_stiffness(*unit_deformations(model, self.petsc_options), estimate=False).matrix
        turns = [2] if self.plane else [*np.delete(range(3), test.axis), test.axis]
        matrix, modes = np.zeros((4, 4)), [0, *np.add(turns, 1)]
        matrix[np.ix_(modes, modes)] = found
        return matrix

    def estimated_error(self, test: Test) -> float:
        """That of a test's stiffnesses."""
        model = self._slice(test)
        if test.has_walls:
            return self._between_walls(model, test).estimated_error()
        return unit_deformations(model, self.petsc_options)[0].estimated_error()

    def improved(self, narrowest: Test, widest: int, last_error: float = 1) -> "Bench":
        """With a higher degree and then smaller cells, as far as that pays and is cheap."""
        if (degree := self.method.degree) < _TOP_DEGREE:
            better = replace(self, method=Method(coupling="regge", degree=degree + 1))
            entries = better._entries
        else:
            better, entries = None, self._entries * 2**self.cell.dimension
        if entries * widest ** (self.cell.dimension - 1) > _AFFORDABLE:
            return self
        error = self.estimated_error(narrowest)
        if error < (_FINE_ENOUGH if better or error < _SMOOTH * last_error else _FAIR):
            return self
        better = better or replace(self, cell=keeping_cells(self.cell).refined())
        return better.improved(narrowest, widest, error)

    def require_room(self, widest: int) -> None:
        """Refuse at once what the widest specimen would refuse last."""
        self._slice(Test(0, False, widest))

    @property
    def _entries(self) -> int:
        parts = self.material.values() if isinstance(self.material, Mapping) else [self.material]
        return tangent_size(self.cell, self.method, all(map(is_classical, parts)))[1]

    def _repeating(self) -> Materials:
        """The materials, with any function of position repeated from cell to cell."""
        dimension = self.cell.dimension
        low, high = bounding_box(self.cell.comm, self.cell.domain.geometry.x)[:, :dimension]

        def repeated(value: Any) -> Any:
            if isinstance(value, OfDolfinx):
                raise InputError(
                    "a DOLFINx function ends at the cell's sides. Give the constant as a function "
                    "of position, or as a value per cell."
                )
            if isinstance(value, Entries):
                return replace(value, entries=tuple(map(repeated, value.entries)))
            if isinstance(value, OfPosition):
                return OfPosition(lambda x: value.function(low + (x - low) % (high - low)))
            return value

        def of(material: Material) -> Material:
            changes = {name: repeated(each) for name, each in varying_constants(material).items()}
            return with_constants(material, **changes) if changes else material

        if isinstance(self.material, Mapping):
            return {region: of(each) for region, each in self.material.items()}
        return of(self.material)

    def _counts(self, test: Test) -> list[int]:
        return [1 if axis == test.axis else test.width for axis in range(self.cell.dimension)]

    def _slice(self, test: Test) -> Model:
        with _naming(test), held_back():  # The cell itself has given each warning.
            mesh = stack_of(self.cell, self._counts(test), test.axis)
            axis, section = "xyz"[test.axis], (self.plane, 1)
            return rod_slice(mesh, self._repeating(), axis, self.method, section, None)

    def _between_walls(self, strip: Model, test: Test) -> UnitSolutions:
        body, across = strip.body, 1 - test.axis
        walls = [Clamp("xy"[across] + end) for end in ("min", "max")]
        given = body.mesh, strip.material, walls, body.method, body.section
        with _naming(test), held_back():
            layer = Model(*given, tiling=strip.periodicity.tiling)
        unknowns = layer.body.unknowns
        heights = unknowns.displacement.x[:, across] - strip.periodicity.moves.images.x[0, across]
        motions = motions_of(unknowns, np.eye(3)[:2, None] * heights[:, None])
        return relax(layer, motions, self.petsc_options)


@contextmanager
def _naming(test: Test) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        where = f"identify: with the count {test.width}, along {'xyz'[test.axis]}"
        raise type(error)(f"{where}: {error}") from None
