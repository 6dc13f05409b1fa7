"""The tiling of a mesh that comes with no conditions, as for `homogenise`."""

from collections.abc import Sequence
from typing import Any

from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs import validation as read
from cosserat_dolfinx.inputs.mesh import Mesh
from cosserat_dolfinx.inputs.periods import are_pairs, read_periods
from cosserat_dolfinx.runtime.parallel import warn

from .tiling import Pair, Tiling, tiling_of_sides, tiling_of_vectors


def cell_tiling(mesh: Mesh, periods: Any = None, axes: Sequence[str] | None = None) -> Tiling:
    """A cell of one body. Collective.

    Args:
        periods: As the user gave them: pairs of sides, or vectors.
        axes: Without those, it repeats between its sides along these; by default along all.
    """
    stated = read.read_key("periods", read.optional(read_periods), periods)
    if stated is None:
        tiling = tiling_of_sides(
            mesh, [sides_along(mesh, a) for a in axes or "xyz"[: mesh.dimension]]
        )
    elif are_pairs(stated):
        tiling = tiling_of_sides(mesh, [Pair(*pair) for pair in stated])
    else:
        whole = read.list_of(read.with_components(slice(mesh.dimension)), 1, 3, "vectors")
        tiling = tiling_of_vectors(mesh, read.read_key("periods", whole, stated))
    tiling.require_one_body()
    for message in tiling.warnings:
        warn(mesh.comm, message)
    return tiling


def sides_along(mesh: Mesh, axis: str) -> Pair:
    pair = Pair(f"{axis}min", f"{axis}max")
    for side in pair.first, pair.second:
        try:
            mesh.facets(side)
        except InputError:
            raise InputError(
                f"The mesh has no flat side {side}, so the cell falls apart along {axis} unless it "
                "is skewed. Then give its periods, as vectors or as pairs of sides. Only "
                "identify and tile need a cell that is cut as a box."
            ) from None
    return pair
