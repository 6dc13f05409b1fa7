"""Elements as every version of the .msh format lists them: in blocks of one of gmsh's types."""

from dataclasses import dataclass

from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs.mesh.raw import Indices

# Node counts by gmsh's element type, for points, lines, faces and tetrahedra.
_NODE_COUNTS = (
    {15: 1},
    {1: 2, 8: 3, 26: 4, 27: 5, 28: 6},
    {2: 3, 9: 6, 20: 9, 21: 10, 23: 15, 25: 21, 3: 4, 16: 8, 10: 9, 39: 12, 36: 16},
    {4: 4, 11: 10, 29: 20},
)
_OTHER_CELLS = {
    "hexahedra": (5, 12, 17, 92, 93, 99),
    "prisms": (6, 13, 18, 90, 91, 111),
    "pyramids": (7, 14, 19, 118, 119, 125),
}


@dataclass(frozen=True, eq=False)
class Block:
    """Elements of one type that are in the same groups, as rows of node tags."""

    dim: int
    groups: tuple[int, ...]
    nodes: Indices


def shape(element_type: int) -> tuple[int, int]:
    """Return the dimension and the node count of a type of element."""
    for dim, counts in enumerate(_NODE_COUNTS):
        if element_type in counts:
            return dim, counts[element_type]
    for name, types in _OTHER_CELLS.items():
        if element_type in types:
            raise not_tetrahedra(name)
    raise InputError(
        f"The mesh has elements of gmsh's type {element_type}. Mesh it with complete tetrahedra "
        "of order 1, 2 or 3."
    )


def not_tetrahedra(found: str) -> InputError:
    """Return the error for cells of another shape."""
    return InputError(
        f"The mesh has {found}, and only tetrahedra are supported. Mesh it again without Recombine."
    )


def only_a_part(partition: int) -> InputError:
    """Return the error for one file of a mesh that was saved as a file for each partition."""
    return InputError(
        f"The file holds only one part of a mesh, partition {partition}. Save the whole mesh in "
        "one file, with Mesh.PartitionSplitMeshFiles = 0 or without partitions."
    )
