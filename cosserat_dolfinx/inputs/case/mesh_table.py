"""The [mesh] table of a case file."""

from dataclasses import KW_ONLY
from pathlib import Path
from typing import Annotated

from mpi4py import MPI
from pydantic import PlainValidator

from cosserat_dolfinx.element.shapes import SHAPES
from cosserat_dolfinx.inputs import validation as read
from cosserat_dolfinx.inputs.mesh import Mesh, box, read_mesh
from cosserat_dolfinx.inputs.mesh.boxes import PATTERNS
from cosserat_dolfinx.inputs.mesh.raw import MAX_CELLS, MAX_ORDER
from cosserat_dolfinx.inputs.validation import Input, Vector, validated

MOST_PARAMETERS = 1_000

_size = read.list_of(read.positive, 3, 3, "lengths")
_cells = read.list_of(read.whole(1, MAX_CELLS), 3, 3, "counts")
_parameters = read.named(read.real, MOST_PARAMETERS, "radius = 0.5")


@validated
class Box(Input):
    """The arguments of `box`."""

    title = "mesh.box"

    _: KW_ONLY
    size: Annotated[tuple[float, ...], PlainValidator(_size)]
    cells: Annotated[tuple[int, ...], PlainValidator(_cells)]
    cell: Annotated[str, PlainValidator(read.choice(*SHAPES))] = "tetrahedron"
    origin: Vector = (0.0, 0.0, 0.0)
    pattern: Annotated[str, PlainValidator(read.choice(*PATTERNS))] = "kuhn"


@validated
class MeshTable(Input):
    """A `file` with the arguments of `read_mesh`, or a `box`."""

    title = "mesh"

    _: KW_ONLY
    file: Path | None = None
    parameters: Annotated[dict[str, float] | None, PlainValidator(_parameters)] = None
    size: Annotated[float | None, PlainValidator(read.positive)] = None
    order: Annotated[int | None, PlainValidator(read.whole(1, MAX_ORDER))] = None
    box: Box | None = None

    def __post_init__(self) -> None:
        if (self.file is None) == (self.box is None):
            raise ValueError(
                'give either a gmsh file, as file = "body.msh" or "body.geo", or a box, as '
                "box = { size = [10, 1, 1], cells = [10, 2, 2] }"
            )
        is_script = self.file is not None and self.file.suffix.lower() == ".geo"
        if not is_script and (self.parameters or self.size):
            raise ValueError("parameters and size are for a .geo file. Leave them out, or give one")

    def build(self, comm: MPI.Comm) -> Mesh:
        """Read or make the mesh."""
        if self.box is not None:
            return box(**self.box.describe(), order=self.order, comm=comm)
        assert self.file is not None
        return read_mesh(
            self.file, parameters=self.parameters, size=self.size, order=self.order, comm=comm
        )
