"""Elements as every version of the .msh format lists them: in blocks of one of gmsh's types."""

from dataclasses import dataclass

import numpy as np

from cosserat_dolfinx.element.shapes import SHAPES, Integers, Shape, shapes_of_dim
from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs.mesh.raw import MAX_ORDER

from .gmsh_cells import gmsh_basis
from .msh_sections import damaged

# Node counts by gmsh's element type, by dimension and vertices, of all but a `Shape`'s cells.
_NODE_COUNTS = {
    (0, 1): {15: 1},
    (1, 2): {1: 2, 8: 3, 26: 4, 27: 5, 28: 6},
    (2, 3): {2: 3, 9: 6, 20: 9, 21: 10, 22: 12, 23: 15, 24: 15, 25: 21},
    (2, 4): {3: 4, 16: 8, 10: 9, 39: 12, 36: 16, 40: 16, 37: 25, 41: 20, 38: 36},
    (3, 5): {7: 5, 19: 13, 14: 14},
    (3, 6): {6: 6, 18: 15, 13: 18},
}
_OTHER_CELLS = {
    "prisms above order 2": (90, 91, 111, 112),
    "pyramids above order 2": (118, 119, 125, 126),
}


@dataclass(frozen=True)
class Kind:
    """One of gmsh's types of element. It has a shape if it can be a cell."""

    number: int
    dim: int
    vertices: int
    nodes: int
    shape: Shape | None = None


@dataclass(frozen=True, eq=False)
class Block:
    """Elements of one type that are in the same groups, as rows of node tags."""

    kind: Kind
    groups: tuple[int, ...]
    nodes: Integers
    places: Integers | None = None  # of its rows in the file, if blocks do not follow that order


def kind_of(number: int) -> Kind:
    """Describe a type of element, unless it cannot be used."""
    shape = next((shape for shape in SHAPES.values() if number in shape.gmsh_types), None)
    for (dim, vertices), counts in _NODE_COUNTS.items():
        if number in counts:
            return Kind(number, dim, vertices, counts[number], shape)
    if shape:
        return Kind(number, 3, len(shape.vertices), gmsh_basis(shape, number).shape[1], shape)
    others = (name for name, types in _OTHER_CELLS.items() if number in types)
    raise unsupported(next(others, f"elements of gmsh's type {number}"))


def unsupported(found: str, dim: int = 3) -> InputError:
    """Return the error for cells that cannot be used."""
    return InputError(
        f"The mesh has {found}, but its cells must be all "
        f"{' or all '.join(shape.plural for shape in shapes_of_dim(dim).values())}, of one order "
        f"from 1 to {MAX_ORDER}, or else all of order 1 or all of order 2. Mesh it again: without "
        f"Recombine, gmsh makes {'tetrahedra' if dim == 3 else 'triangles'}."
    )


def no_cells() -> InputError:
    """Return the error for a file that holds only the boundary of its body."""
    return InputError(
        "The mesh has no volume cells. Mesh it in 3D (gmsh -3) and put its volumes in a Physical "
        "Volume, or if it is a 2D body its surfaces in a Physical Surface: once there are groups, "
        "gmsh saves only what is in one."
    )


def node_indices(sorted_tags: Integers, nodes: Integers) -> Integers:
    """Return where the tags of some nodes are among those of all."""
    known = np.isin(nodes, sorted_tags)
    if not known.all():
        raise damaged(f"an element uses node {nodes[~known][0]}, which is not defined")
    return np.searchsorted(sorted_tags, nodes)


def only_a_part(partition: int) -> InputError:
    """Return the error for one file of a mesh that was saved as a file for each partition."""
    return InputError(
        f"The file holds only one part of a mesh, partition {partition}. Save the whole mesh in "
        "one file, with Mesh.PartitionSplitMeshFiles = 0 or without partitions."
    )
