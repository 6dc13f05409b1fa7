"""Move nodes as far as their cells allow."""

from dataclasses import replace

import numpy as np

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.inputs.mesh.cell_shapes import FLAT, jacobian_range
from cosserat_dolfinx.inputs.mesh.raw import RawMesh

_LEAST_SHARE = 1 / 8  # of its way, that a node is moved at all


def moved(mesh: RawMesh, targets: Array, margin: float = 0) -> RawMesh:
    """Move the nodes to their targets, but those of cells that would fold only part of the way.

    With a `margin`, no cell's det J sinks much further below that share of its greatest value.
    """
    shares, ways = np.ones(len(targets)), targets - mesh.points
    points, has_changed = targets, ways.any(axis=1)
    floors = np.full(len(mesh.cells), FLAT)
    if margin:
        near = has_changed[mesh.cells].any(axis=1)
        lowest, highest = jacobian_range(RawMesh(mesh.shape, mesh.points, mesh.cells[near]))
        floors[near] = np.minimum(margin * highest, (1 - margin) * lowest).clip(min=FLAT)
    while (near := has_changed[mesh.cells].any(axis=1)).any():
        lowest, _ = jacobian_range(RawMesh(mesh.shape, points, mesh.cells[near]))
        has_changed = np.zeros(len(points), dtype=bool)
        has_changed[mesh.cells[near][lowest <= floors[near]]] = True
        has_changed &= shares > 0
        shares[has_changed] /= 2
        shares[shares < _LEAST_SHARE] = 0
        points = np.where(shares[:, None] == 1, targets, mesh.points + shares[:, None] * ways)
    return replace(mesh, points=points)
