"""Refuse an obstacle that starts inside the body."""

import numpy as np

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs.conditions import Obstacle
from cosserat_dolfinx.inputs.validation import shown_vector
from cosserat_dolfinx.system.probing.location import locate_inside
from cosserat_dolfinx.system.unknowns import Unknowns

from .surfaces import surface_of


def refuse_start_inside(
    obstacle: Obstacle, unknowns: Unknowns, nearest: Array, allowance: float
) -> None:
    """Try the `nearest` points of its faces, all nodes, and a round one's centre. Collective."""
    centre, x = np.array(obstacle.centre), [nearest.reshape(-1, 3), unknowns.displacement.x]
    if obstacle.radius:
        found_in = locate_inside(unknowns, centre[None])[0].cells
        x.append(np.tile(centre, (len(found_in), 1)))
    points = np.concatenate(x)
    gaps, normals = surface_of(obstacle).clearance(points - centre)
    deepest = [(-gaps[i], points[i], normals[i]) for i in np.argsort(gaps)[:1]]
    found = (each for part in unknowns.comm.allgather(deepest) for each in part)
    depth, point, normal = max(found, key=lambda each: each[0])
    if depth <= allowance:
        return
    axes = unknowns.displacement.axes
    fix = "Move its centre back, so that it starts in touch or clear"
    if obstacle.shape == "plane":
        moved = shown_vector(depth * (centre / depth - normal)[axes].round(10))
        fix = f"Check that its normal points at the body, or move its centre to {moved}"
    raise InputError(
        f"{obstacle}: the {obstacle.shape} starts {depth:.6g} deep inside the body, at "
        f"{shown_vector(point[axes])}. {fix}. To press it in, give it a translation."
    )
