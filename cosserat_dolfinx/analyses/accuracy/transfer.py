"""Carry a configuration over to an adapted mesh, or to a higher degree."""

from typing import Any

import numpy as np

from cosserat_dolfinx.element import quaternions
from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.inputs.mesh.adaptation import Adapted
from cosserat_dolfinx.system.body import Body
from cosserat_dolfinx.system.configuration import Configuration


def carried(at: Configuration, adapted: Adapted, body: Body) -> Configuration:
    """For elements whose two fields share their nodes. Collective."""
    old, nodes, values = at.unknowns, body.unknowns.displacement, at.by_cell()
    points = adapted.in_parent(nodes.element.basix_element.points)

    def weights(element: Any) -> Array:
        table = element.tabulate(0, points.reshape(-1, points.shape[2]))
        return np.asarray(table.reshape(*points.shape[:2], element.dim))

    shapes, turns = (
        weights(old.displacement.element.basix_element),
        at.guessed_rotation[old.rotation.of_cells],
    )
    turns = turns * np.copysign(1, np.vecdot(turns, turns[:, :1]))[..., None]
    rotation = shapes @ adapted.inherit(turns)
    rotation /= np.linalg.norm(rotation, axis=2, keepdims=True)
    # A node that has moved onto the true shape turns with the material, or a thin wall would shear.
    shift = nodes.x[nodes.of_cells] - weights(old.geometry_element) @ adapted.inherit(
        old.cell_geometry
    )
    displacement = shapes @ adapted.inherit(values["displacement"]) - shift
    displacement += np.vecdot(quaternions.to_matrix(rotation), shift[..., None, :])
    moved = body.at_rest.restored({"displacement": displacement, "rotation": rotation})
    moved = _alike_on_all_ranks(moved)
    moved.spun[nodes.of_cells] = shapes @ adapted.inherit(at.spun[old.rotation.of_cells])
    return moved


def _alike_on_all_ranks(at: Configuration) -> Configuration:
    """Cells disagree on a shared node by a little, so its owner decides."""
    unknowns = at.unknowns
    motion = np.zeros(unknowns.local_count)
    motion[unknowns.displacement.dofs] = at.displacement
    motion[unknowns.rotation.dofs] = quaternions.log(at.rotation)
    return at.at_rest(unknowns, None).moved(unknowns.with_ghosts(motion[: unknowns.owned_count]))
