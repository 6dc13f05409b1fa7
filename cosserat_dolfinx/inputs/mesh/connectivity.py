"""How cells meet: shared faces, the pieces that they form, and pieces that were never fused."""

from itertools import chain

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from cosserat_dolfinx.element.shapes import Array, Integers, tabulate
from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.runtime.parallel import warn

from .cell_shapes import describe_cells
from .groups import gmsh_name
from .raw import RawMesh, label_rows

_ITERATIONS = 10
_TOUCHING = 1e-6  # the widest gap that counts as contact, over the cell's size


def neighbours(mesh: RawMesh, labels: Integers, first: Integers) -> tuple[Integers, Integers]:
    """Return the two cells at each interior face. All must have positive Jacobians.

    `labels` and `first` number the rows of `mesh.entities(2)`, as `label_rows` does.
    """
    faces, per_cell = mesh.entities(2), len(mesh.shape.facets)
    other = np.flatnonzero(first[labels] != np.arange(len(labels)))
    one = first[labels[other]]
    # Cells on opposite sides of a face run round it in opposite senses.
    lowest, rows = faces.argmin(axis=1), np.arange(len(faces))
    before, after = faces[rows, lowest - 1], faces[rows, (lowest + 1) % faces.shape[1]]
    overlapping = (before[one] != after[other]) | (after[one] != before[other])
    if mesh.shape.is_planar:
        overlapping = faces[one, 0] == faces[other, 0]
    overlapping |= np.bincount(labels)[labels[one]] > 2
    if overlapping.any():
        clashes = np.bincount(np.concatenate([one[overlapping], other[overlapping]]) // per_cell)
        worst = describe_cells(mesh, clashes == clashes.max(), "inverted or overlapping")
        raise InputError(
            f"The mesh has {worst}: such a cell lies on the same side of a face as its "
            "neighbour. Mesh it again, or put back the nodes that were moved."
        )
    node_sums = mesh.cells[:, mesh.shape.nodes_on(2, mesh.degree)].sum(axis=2).ravel()
    torn = node_sums[one] != node_sums[other]
    if torn.any():
        raise InputError(
            f"Two cells share the corners of the face at {mesh.place_of(faces[one[torn][0]])}, "
            "but not its other nodes. Merge duplicate nodes with gmsh's `Coherence Mesh;`."
        )
    return one // per_cell, other // per_cell


def label_pieces(count: int, one: Integers, other: Integers) -> Integers:
    """Number the connected pieces among `count` cells, of which `one[i]` joins `other[i]`.

    SciPy can do this, but importing it takes longer than reading most meshes.
    """
    root = np.arange(count)
    while len(one):
        np.minimum.at(root, np.maximum(one, other), np.minimum(one, other))
        while np.any(root[root] != root):
            root = root[root]
        apart = root[one] != root[other]
        one, other = root[one[apart]], root[other[apart]]
    return np.unique(root, return_inverse=True)[1]


def refuse_unfused(mesh: RawMesh, pieces: Integers, boundary: Integers) -> None:
    """Refuse pieces that touch or overlap, and warn of a cut within a piece."""
    faces = mesh.entities(2)[boundary]
    corners = mesh.points[faces]
    if pieces.max() > 0:
        # Meshes need not match where they touch, so look for one's surface in the other's cells.
        count, (cells, local) = faces.shape[1], np.divmod(boundary, len(mesh.shape.facets))
        weights = np.vstack([np.full(count, 1 / count), 0.03 / count + 0.97 * np.eye(count)])
        samples = np.empty((len(faces), len(weights), 3))
        for facet, vertices in enumerate(mesh.shape.vertices[mesh.shape.facets]):
            samples[local == facet] = mesh.at(weights @ vertices, cells[local == facet])
        owners = np.repeat(pieces[cells], len(weights))
        touching = _inside_another_piece(mesh, pieces, samples.reshape(-1, 3), owners)
        if len(touching):
            face = faces[touching[0] // len(weights)]
            raise InputError(
                f"Two volumes touch or overlap at {mesh.place_of(face)} but "
                f"were never fused, so they would float free of each other. {_how_to_fuse(mesh)}"
            )
    centres = corners.mean(axis=1) - corners.min(axis=(0, 1))
    rounded = np.rint(centres / centres.max() * 2**28).astype(np.int64)
    labels, _ = label_rows(rounded + 2**29 * np.arange(3))  # The offsets tell x, y and z apart.
    doubled = np.bincount(labels)[labels] > 1
    if doubled.any():
        warn(
            MPI.COMM_SELF,
            f"The mesh is cut at {mesh.place_of(faces[doubled.argmax()])}: its cells meet "
            f"there but share no face, and will open like a crack. If that is not meant: "
            f"{_how_to_fuse(mesh)}",
        )


def _how_to_fuse(mesh: RawMesh) -> str:
    return (
        f"Fuse them before meshing: `BooleanFragments{{ {gmsh_name(mesh.shape, 3)}{{:}}; Delete; "
        "}{}` or `Coherence;` in a .geo file, `gmsh.model.occ.fragment` in Python. In other "
        "programs, merge the parts, or the nodes that coincide."
    )


def _inside_another_piece(
    mesh: RawMesh, pieces: Integers, samples: Array, owners: Integers
) -> Integers:
    """Return some of the samples that lie in a cell of another piece, if any do."""
    from scipy.spatial import KDTree

    tree = KDTree(samples)
    for chunk in np.array_split(np.arange(len(pieces)), 1 + len(pieces) // 5000):
        nodes = mesh.points[mesh.cells[chunk]]
        centres = nodes.mean(axis=1)
        radii = np.linalg.norm(nodes - centres[:, None], axis=2).max(axis=1)
        near = tree.query_ball_point(centres, 1.001 * radii)
        cell = np.repeat(np.arange(len(chunk)), [len(found) for found in near])
        sample = np.fromiter(chain.from_iterable(near), dtype=np.int64)
        foreign = owners[sample] != pieces[chunk[cell]]
        cell, sample = cell[foreign], sample[foreign]
        inside = _hold_the_origin(mesh, nodes[cell] - samples[sample, None])
        if inside.any():
            return sample[inside]
    return np.empty(0, dtype=np.int64)


def _hold_the_origin(mesh: RawMesh, cells: Array) -> NDArray[np.bool_]:
    """Invert the maps of cells, given by their nodes, with Newton's method."""
    xi, moving = np.tile(mesh.shape.centre, (len(cells), 1)), np.arange(len(cells))
    for _ in range(_ITERATIONS):
        if not len(moving):
            break
        values, slopes = tabulate(mesh.shape.lattice(mesh.degree), xi[moving])
        nodes, before = cells[moving].swapaxes(1, 2), xi[moving]
        step = np.linalg.pinv(nodes @ slopes) @ (nodes @ values[..., None])
        xi[moving] = np.clip(before - step[..., 0], -0.1, 1.1)
        moving = moving[np.abs(xi[moving] - before).max(axis=1) > _TOUCHING]
    xi[moving] = -1
    return mesh.shape.depth(xi) > -_TOUCHING
