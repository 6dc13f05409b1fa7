"""Refine hexahedra or quadrilaterals by halving sheets: the layers that parallel edges link."""

import numpy as np

from cosserat_dolfinx.element.shapes import Integers
from cosserat_dolfinx.inputs.mesh.connectivity import label_pieces
from cosserat_dolfinx.inputs.mesh.raw import RawMesh, label_rows
from cosserat_dolfinx.inputs.mesh.subdivision import completed

from .children import Children


def label_sheets(mesh: RawMesh) -> Integers:
    """Number the sheet [cell, axis] that each cell's edges along a reference axis run across."""
    ends = mesh.shape.vertices[mesh.shape.entities(1)]
    axes = np.abs(ends[:, 1] - ends[:, 0]).argmax(axis=1)
    dim = mesh.shape.dim
    owners = (dim * np.arange(len(mesh.cells))[:, None] + axes).ravel()
    labels, first = label_rows(mesh.entities(1))
    return label_pieces(dim * len(mesh.cells), owners, owners[first[labels]]).reshape(-1, dim)


def over_sheets(mesh: RawMesh, halvings: Integers) -> Integers:
    """Raise the halvings [cell, axis] to the most that any cell of the same sheet asks for."""
    sheets = label_sheets(mesh)
    most = np.zeros(sheets.max() + 1, dtype=np.int64)
    np.maximum.at(most, sheets, halvings)
    return most[sheets]


def halved(mesh: RawMesh, halvings: Integers) -> Children:
    """Halve each cell along its axes. The halvings [cell, axis] are equal within each sheet."""
    shape = mesh.shape
    unit = shape.vertices.astype(np.int64)
    node_at = np.empty((3,) * shape.dim, dtype=np.int64)  # of the quadratic cell, by half steps
    half_steps = np.rint(2 * np.asarray(shape.lattice(2).points)).astype(np.int64)
    node_at[tuple(half_steps.T)] = np.arange(node_at.size)

    cells, parents, count = (
        mesh.vertices.astype(np.int64),
        np.arange(len(halvings)),
        len(mesh.points),
    )
    corners = np.tile(shape.vertices, (len(cells), 1, 1))
    for level in range(halvings.max()):
        is_halved = halvings[parents] > level
        is_cut = is_halved.any(axis=1)
        nodes = np.zeros((len(cells), node_at.size), dtype=np.int64)
        nodes[:, : len(unit)] = cells
        cut = RawMesh(shape, np.zeros((count, 3)), cells[is_cut])  # Only the numbers matter.
        nodes[is_cut] = completed(cut, np.zeros((len(cut.cells), node_at.size, 3))).cells
        count = int(nodes.max()) + 1

        # There is a child at each vertex that only halved axes lead to.
        cell, vertex = np.nonzero((unit <= is_halved[:, None]).all(axis=2))
        steps = unit[vertex, None] + unit * (2 - is_halved[cell, None])
        cells = nodes[cell[:, None], node_at[tuple(np.moveaxis(steps, 2, 0))]]
        low, high = corners[cell, :1], corners[cell, -1:]
        parents, corners = parents[cell], low + (high - low) * steps / 2
    return Children(cells, parents, corners)
