"""The [mesh] table of a case file."""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY
from pathlib import Path
from typing import Annotated, Any

from mpi4py import MPI
from pydantic import PlainValidator

from cosserat_dolfinx.element.shapes import shapes_of_dim
from cosserat_dolfinx.inputs import validation as read
from cosserat_dolfinx.inputs.mesh import Mesh, box, read_mesh, rectangle, voxels
from cosserat_dolfinx.inputs.mesh.boxes import PATTERNS
from cosserat_dolfinx.inputs.mesh.picking import Region
from cosserat_dolfinx.inputs.mesh.raw import MAX_CELLS, MAX_ORDER
from cosserat_dolfinx.inputs.mesh.reading import needs_meshing
from cosserat_dolfinx.inputs.mesh.voxel_grids import VoxelOptions
from cosserat_dolfinx.inputs.periods import Periods, read_periodic
from cosserat_dolfinx.inputs.section import PLANES, Thickness
from cosserat_dolfinx.inputs.validation import Input, Vector, validated

MOST_PARAMETERS = 1_000

_parameters = read.named(read.real, MOST_PARAMETERS, "radius = 0.5")
_bounds = read.list_of(read.real, 2, 2, "numbers, from and to")
_PLANE = ("centre", "normal")


def _size(dim: int) -> PlainValidator:
    return PlainValidator(read.list_of(read.positive, dim, dim, "lengths"))


def _cells(dim: int) -> PlainValidator:
    return PlainValidator(read.list_of(read.whole(1, MAX_CELLS), dim, dim, "counts"))


def _region(value: Any) -> Region:
    """Read a point, or a table with a value or a range for some coordinates, or with a plane."""
    if read.is_list(value):
        return Region(read.point(value), read.point(value))
    if not (isinstance(value, Mapping) and value and set(value) <= {*"xyz", *_PLANE}):
        raise ValueError(
            "use a point [x, y, z], or give some of x, y and z a value or a range, as in "
            "{ x = 0, z = [0.5, 1] }, or give a plane's centre and normal"
        )
    low, high = zip(*(_range(value.get(axis)) for axis in "xyz"))
    if not value.keys() & _PLANE:
        return Region(low, high)
    centre, normal = (read.point(value[key]) if key in value else () for key in _PLANE)
    if len(centre) != len(normal) or not any(normal):
        raise ValueError("give a plane a centre and a normal of as many numbers, not all 0")
    return Region(low, high, centre, normal)


def _range(given: Any) -> list[float]:
    if given is None:
        return [-math.inf, math.inf]
    return sorted(_bounds(given if read.is_list(given) else [given, given]))


_regions = read.named(_region, MOST_PARAMETERS, "edge = { x = 0, z = 1 }")
Regions = Annotated[dict[str, Region] | None, PlainValidator(_regions)]


@validated
class Box(Input):
    """The arguments of `box`."""

    title = "mesh.box"

    _: KW_ONLY
    size: Annotated[tuple[float, ...], _size(3)]
    cells: Annotated[tuple[int, ...], _cells(3)]
    cell: Annotated[str, PlainValidator(read.choice(*shapes_of_dim(3)))] = "tetrahedron"
    origin: Vector = (0.0, 0.0, 0.0)
    pattern: Annotated[str, PlainValidator(read.choice(*PATTERNS))] = "kuhn"


@validated
class Rectangle(Box):
    """The arguments of `rectangle`."""

    title = "mesh.rectangle"

    _: KW_ONLY
    size: Annotated[tuple[float, ...], _size(2)]
    cells: Annotated[tuple[int, ...], _cells(2)]
    cell: Annotated[str, PlainValidator(read.choice(*shapes_of_dim(2)))] = "quadrilateral"
    origin: Annotated[
        tuple[float, ...], PlainValidator(read.list_of(read.real, 2, 2, "numbers"))
    ] = (0.0, 0.0)


@validated
class Voxels(VoxelOptions):
    """The arguments of `voxels`."""

    title = "mesh.voxels"

    _: KW_ONLY
    file: Path


@validated
class MeshTable(Input):
    """A `file` with the arguments of `read_mesh`, a `box`, `rectangle` or `voxels`; and groups.

    `plane` and `thickness` are those of `Problem`.
    """

    title = "mesh"

    _: KW_ONLY
    file: Path | None = None
    parameters: Annotated[dict[str, float] | None, PlainValidator(_parameters)] = None
    size: Annotated[float | None, PlainValidator(read.positive)] = None
    order: Annotated[int | None, PlainValidator(read.whole(1, MAX_ORDER))] = None
    periodic: Annotated[str | Periods, PlainValidator(read_periodic)] = ""
    box: Box | None = None
    rectangle: Rectangle | None = None
    plane: Annotated[str | None, PlainValidator(read.choice(*PLANES))] = None
    thickness: Thickness = 1.0
    voxels: Voxels | None = None
    points: Regions = None
    curves: Regions = None
    surfaces: Regions = None
    volumes: Regions = None

    def __post_init__(self) -> None:
        if [self.file, self.box, self.rectangle, self.voxels].count(None) != 3:
            raise ValueError(
                'give either a file, as file = "body.msh", "body.geo" or "body.step", or a box, as '
                "box = { size = [10, 1, 1], cells = [10, 2, 2] }, or likewise a rectangle, or "
                'voxels, as voxels = { file = "scan.tif", spacing = 0.2 }'
            )
        is_script = self.file is not None and self.file.suffix.lower() == ".geo"
        is_shape = self.file is not None and needs_meshing(self.file)
        if (self.parameters and not is_script) or (self.size and not is_shape):
            raise ValueError(
                "parameters and size are for a .geo file, and size also for a CAD file. Leave them "
                "out, or give one"
            )
        if self.voxels and self.periodic:
            raise ValueError("put periodic into the table of voxels")
        if self.voxels and self.order not in (None, 1):
            raise ValueError("voxels are straight, so leave out order")

    def build(self, comm: MPI.Comm) -> Mesh:
        """Read or make the mesh, and pick its groups."""
        if self.box is not None:
            mesh = box(**self.box.describe(), order=self.order, comm=comm)
        elif self.rectangle is not None:
            mesh = rectangle(**self.rectangle.describe(), order=self.order, comm=comm)
        elif self.voxels is not None:
            keys = self.voxels.describe()
            mesh = voxels(keys.pop("file"), **keys, comm=comm)
        else:
            assert self.file is not None
            options: dict[str, Any] = {"parameters": self.parameters, "size": self.size}
            mesh = read_mesh(
                self.file, **options, order=self.order, periodic=self.periodic, comm=comm
            )
        for regions, add in [
            (self.points, Mesh.with_point),
            (self.curves, Mesh.with_curve),
            (self.surfaces, Mesh.with_surface),
            (self.volumes, Mesh.with_volume),
        ]:
            for name, region in (regions or {}).items():
                mesh = add(mesh, name, region)
        return mesh
