"""Pick a group by position: with a function of points, or with bounds on the coordinates."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import basix
import numpy as np
from numpy.typing import ArrayLike, NDArray

from cosserat_dolfinx.element.shapes import Array, Integers
from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs.validation import shown, shown_vector

from .checked import CheckedMesh
from .groups import KINDS, Group, matches
from .raw import RawMesh, label_rows
from .sides import slack

_PICKED = ("vertex", "edge with all its nodes", "face with all its nodes", "cell with its centre")


@dataclass(frozen=True)
class Region:
    """The points between two corners, which may be infinite, or equal in some coordinates.

    With a `normal`, it has only those of them that lie in the plane through `centre`.
    """

    low: tuple[float, ...]
    high: tuple[float, ...]
    centre: tuple[float, ...] = ()
    normal: tuple[float, ...] = ()

    def fits(self, dim: int) -> bool:
        """Tell whether it was stated for a mesh of that dimension."""
        if len(self.normal) not in (0, dim):
            return False
        return len(self.low) == 3 if dim == 3 else not np.isfinite(self.low[2:]).any()

    def distance(self, points: Array) -> Array:
        points = points[:, : len(self.low)]
        outside = np.linalg.norm(points - np.clip(points, self.low, self.high), axis=1)
        if not self.normal:
            return np.asarray(outside)
        heights = (points[:, : len(self.normal)] - self.centre) @ self.normal
        return np.asarray(np.hypot(outside, heights / math.hypot(*self.normal)))


type Where = Callable[[Array], ArrayLike] | Region


def with_group(mesh: CheckedMesh, dim: int, name: str, where: Where) -> CheckedMesh:
    """Add the group of those vertices, edges, faces or cells that `where` holds."""
    if not (isinstance(name, str) and name.strip()):
        raise InputError(f"The name of a {KINDS[dim]} must be a text, not {shown(name)}.")
    listed = [group for group in mesh.groups if not group.is_side]
    if taken := matches(listed, name, *range(len(KINDS))):
        raise InputError(
            f"The mesh already has a {KINDS[taken[0].dim]} {shown(name)}. Choose another name."
        )
    try:
        members = _pick(mesh.raw, dim, where)
    except InputError as error:
        raise InputError(f"The {KINDS[dim]} {shown(name)}: {error}") from error.__cause__
    return replace(mesh, groups=(*mesh.groups, Group(dim, None, name, members, len(members), 0)))


def _pick(mesh: RawMesh, dim: int, where: Where) -> Integers:
    """Return each entity once, as a part of its first cell. Outer faces go before inner ones."""
    nodes: Integers
    if dim == 3:
        points, nodes = mesh.at(mesh.shape.centre[None])[:, 0], np.arange(len(mesh.cells))[:, None]
    else:
        local = mesh.shape.nodes_on(dim, mesh.degree)
        points, nodes = mesh.points, mesh.cells[:, local].reshape(-1, local.shape[1])
    held = _holds(where, points, mesh)
    picked = np.flatnonzero(held[nodes].all(axis=1))
    if not len(picked):
        raise InputError(f"there is no {_PICKED[dim]} there. {_hint(where, mesh, points, nodes)}")
    labels, first = label_rows(nodes[picked])
    outer = np.bincount(labels) == 1
    return np.sort(picked[first[outer] if dim == 2 and outer.any() else first])


def _holds(where: Where, points: Array, mesh: RawMesh) -> NDArray[np.bool_]:
    if isinstance(where, Region):
        if not where.fits(dim := mesh.shape.dim):
            raise InputError(f"the mesh is {dim}D, so {'leave out' if dim == 2 else 'give'} z.")
        return where.distance(points) <= slack(mesh, mesh.entities(1))
    example = "such as lambda x: np.isclose(x[:, 0], 1)"
    if not callable(where):
        raise InputError(f"give a function of points, {example}, not {shown(where)}.")
    own = points[:, mesh.shape.moves]
    try:
        held: NDArray[Any] = np.asarray(where(own.copy()))
    except Exception as error:  # It runs on one rank, and the others must hear of it.
        raise InputError(
            f"its function failed on points of shape {own.shape}: {error!r}"
        ) from error
    # With as many points as coordinates, a function of x[0] would pass for one of x[:, 0].
    if len(own) == own.shape[1]:
        return _holds(where, points[[*range(len(points)), 0]], mesh)[:-1]
    if held.shape != (len(points),) or held.dtype != bool:
        raise InputError(
            f"its function must return True or False for each row of x, {example}. For x of shape "
            f"{own.shape} it gave {held.dtype} of shape {held.shape}."
        )
    return held


def _hint(where: Where, mesh: RawMesh, points: Array, nodes: Integers) -> str:
    """Name the candidate whose farthest node is nearest to what was asked for."""
    from scipy.spatial import KDTree

    if isinstance(where, Region):
        distances = where.distance(points)
    else:
        # A function tells no distance, so look for places in the body where it holds.
        degree = max(2, min(12, int((1e6 / len(mesh.cells)) ** (1 / 3))))
        lattice = basix.create_lattice(mesh.shape.kind, degree, basix.LatticeType.equispaced, True)
        places = np.concatenate([mesh.points, *mesh.at(np.asarray(lattice))])
        places = places[_holds(where, places, mesh)]
        if not len(places):
            own = mesh.points[:, mesh.shape.moves]
            low, high = shown_vector(own.min(axis=0)), shown_vector(own.max(axis=0))
            return (
                f"Its function holds nowhere in the mesh, which reaches from {low} to {high}. "
                "Allow a tolerance, as np.isclose does, or put a node there."
            )
        distances = KDTree(places).query(points)[0]
    nearest = nodes[distances[nodes].max(axis=1).argmin()]
    place = replace(mesh, points=points).place_of(nearest)
    return f"The nearest is at {place}. Use that, a wider region, or a mesh with nodes there."
