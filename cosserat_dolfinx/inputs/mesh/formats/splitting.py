"""Split prisms, pyramids and mixed cells into simplices that meet face to face.

Each four-sided face is cut through its lowest-numbered vertex, so that both of its cells cut it
alike, and each cell is a cone from its own lowest vertex over its facets. Where that does not work,
the cone's tip is a new vertex at the cell's centre.
"""

from dataclasses import dataclass, replace

import numpy as np
from mpi4py import MPI

from cosserat_dolfinx.element.shapes import Array, Integers
from cosserat_dolfinx.inputs.mesh.raw import RawMesh, check_cell_count, check_room, label_rows
from cosserat_dolfinx.inputs.mesh.subdivision import completed
from cosserat_dolfinx.runtime.parallel import inform

from .gmsh_cells import gmsh_nodes, gmsh_order, gmsh_values
from .msh_blocks import Block, Kind, kind_of, node_indices, unsupported

_TRIANGLE = 2
_SIMPLICES = {2: (2, 9), 3: (4, 11)}  # gmsh's types of orders 1 and 2, by dimension
_SLIVER = 1e-3  # of its cell's volume


@dataclass(frozen=True)
class Polytope:
    """A cell's facets, anticlockwise from outside. gmsh, VTK and Abaqus number vertices alike."""

    plural: str
    _facets: str

    @property
    def facets(self) -> list[list[int]]:
        return [[int(vertex) for vertex in ring] for ring in self._facets.split()]


POLYTOPES = {  # by dimension and number of vertices
    (2, 3): Polytope("triangles", "01 12 20"),
    (2, 4): Polytope("quadrilaterals", "01 12 23 30"),
    (3, 4): Polytope("tetrahedra", "021 013 123 203"),
    (3, 5): Polytope("pyramids", "0321 014 124 234 304"),
    (3, 6): Polytope("prisms", "021 345 0143 1254 2035"),
    (3, 8): Polytope("hexahedra", "0321 4567 0154 1265 2376 3047"),
}


def of_one_shape(
    tags: Integers, points: Array, blocks: list[Block]
) -> tuple[Integers, Array, list[Block]]:
    """Return the same nodes and elements, but split if the solver cannot take their cells."""
    dim = max(block.kind.dim for block in blocks)
    kinds = list(dict.fromkeys(block.kind for block in blocks if block.kind.dim == dim))
    by_kind = {kind: [block for block in blocks if block.kind == kind] for kind in kinds}
    if not _need_splitting(by_kind):
        return tags, points, blocks
    cells = {
        kind: node_indices(tags, np.concatenate([block.nodes for block in own]))
        for kind, own in by_kind.items()
    }
    simplex = kind_of(_SIMPLICES[dim][_common_degree(kinds) - 1])
    edges = np.concatenate([_edges_of_triangles(kind, rows) for kind, rows in cells.items()])
    mesh, origins = _split(simplex, points, cells, edges)

    tags = np.concatenate([tags, tags[-1] + 1 + np.arange(len(mesh.points) - len(points))])
    rows = tags[mesh.cells[:, gmsh_order(mesh.shape, simplex.number).argsort()]]
    whole = [block for own in by_kind.values() for block in own]
    ends = np.searchsorted(origins, np.cumsum([len(block.nodes) for block in whole]))
    parts = [Block(simplex, b.groups, own) for b, own in zip(whole, np.split(rows, ends))]
    others = [_as_triangles(block, tags, edges) for block in blocks if block.kind.dim < dim]
    return tags, mesh.points, parts + others


def _need_splitting(by_kind: dict[Kind, list[Block]]) -> bool:
    """Some programs write a straight prism or pyramid as a hexahedron with repeated vertices."""
    (kind, blocks), *others = by_kind.items()
    if others or kind.shape is None:
        return True
    may_collapse = not kind.shape.is_simplex and kind.nodes == kind.vertices
    return may_collapse and any(_has_repeats(block.nodes).any() for block in blocks)


def _common_degree(kinds: list[Kind]) -> int:
    degrees = {kind: gmsh_nodes(kind.number)[0] for kind in kinds}
    if set(degrees.values()) not in ({1}, {2}):
        listed = (f"{_polytope(kind).plural} of {kind.nodes} nodes" for kind in kinds)
        raise unsupported(f"a mixture of {' and '.join(listed)}", kinds[0].dim)
    return degrees[kinds[0]]


def _split(
    simplex: Kind, points: Array, cells: dict[Kind, Integers], edges: Integers
) -> tuple[RawMesh, Integers]:
    """Return the simplices, and which row of all kinds together each is from. Rows may repeat."""
    assert simplex.shape is not None
    degree = gmsh_nodes(simplex.number)[0]
    vertices, nodes, origins, found, offset, total = [], [], [], [], 0, 0
    for kind, listed in cells.items():
        labels, first = label_rows(listed[:, : kind.vertices])
        check_cell_count(total + len(first) * (kind.vertices - kind.dim))
        rows = listed[first]
        corners, is_solid = _cones(kind, points, rows[:, : kind.vertices], edges)
        total += int(is_solid.sum())
        check_room(total, simplex.shape, degree)

        origin, part = np.nonzero(is_solid[labels])
        cell, local = labels[origin], corners[labels[origin], part]
        halfway = _halfway(kind)
        has_centre = corners[:, 0, 0] == kind.vertices
        centres = len(points) + np.cumsum(has_centre) - 1
        vertices.append(np.column_stack([rows[:, : kind.vertices], centres])[cell[:, None], local])
        if degree == 2:
            ends = local[:, simplex.shape.entities(1)]
            nodes.append(_between(halfway, points, rows[cell], ends))
        points = np.concatenate([points, halfway[-1, -1] @ points[rows[has_centre]]])
        origins.append(offset + origin)
        offset += len(listed)
        found.append(f"{len(rows):,} {_polytope(kind).plural}")
    inform(
        MPI.COMM_SELF,
        f"The mesh has {', '.join(found)}. They were split into {total:,} {simplex.shape.plural}.",
    )
    mesh = RawMesh(simplex.shape, points, np.concatenate(vertices))
    if degree == 2:
        mesh = completed(mesh, np.hstack([points[mesh.cells], np.concatenate(nodes)]))
    return mesh, np.concatenate(origins)


def _cones(
    kind: Kind, points: Array, vertices: Integers, edges: Integers
) -> tuple[Integers, np.ndarray]:
    """Return corners [cell, simplex, k], counting the centre last, and which are solid."""
    bases, is_forced = [], np.zeros(len(vertices), dtype=bool)
    for ring in map(np.array, _polytope(kind).facets):
        if len(ring) < 4:
            bases.append(np.broadcast_to(ring, (len(vertices), 1, len(ring))))
        else:
            halves, forced = _halves(vertices[:, ring], edges)
            bases.append(ring[halves])
            is_forced |= forced
    base, cell = np.concatenate(bases, axis=1), np.arange(len(vertices))[:, None, None]
    numbers = np.column_stack([vertices, np.full(len(vertices), -1)])
    places = points[vertices][..., : kind.dim]
    places = np.concatenate([places, places.mean(axis=1, keepdims=True)], axis=1)

    def cones(tips: Integers) -> tuple[Integers, np.ndarray]:
        corners = np.insert(base, 0, tips[:, None], axis=2)
        return corners, ~_has_repeats(numbers[cell, corners])

    lowest = vertices.argmin(axis=1)
    corners, is_solid = cones(lowest)
    with np.errstate(all="ignore"):  # Coordinates that are not finite are refused later.
        volumes = np.linalg.det(places[cell, base] - places[cell, corners[..., :1]]) * is_solid
    # Formats differ in the handedness of each kind. Cells that differ from their kind stay so.
    signs = np.sign(volumes.sum(axis=1, keepdims=True))
    sign = np.sign(signs.sum()) or 1
    upright = volumes * (signs if kind.dim == 2 else sign)  # A plane has two good sides.
    least = _SLIVER * np.abs(volumes).sum(axis=1, keepdims=True)
    is_poor = (is_solid & ~(upright > least)).any(axis=1)
    corners, is_solid = cones(np.where(is_forced | is_poor, kind.vertices, lowest))
    is_solid[:, 0] |= ~is_solid.any(axis=1)  # A cell with no volume must stay, to be refused.
    if sign < 0:
        corners[..., -2:] = corners[..., :-3:-1].copy()
    return corners, is_solid


def _halves(quads: Integers, edges: Integers) -> tuple[Integers, np.ndarray]:
    """Return the corners [quad, 2, 3] of triangles, and where one of `edges` has forced the cut."""
    lowest, rows = quads.argmin(axis=1)[:, None], np.arange(len(quads))[:, None]
    forced = np.isin(_keys(quads[rows, (lowest + np.array([1, 3])) % 4]), edges)
    forced &= ~_has_repeats(quads)
    return ((lowest + forced[:, None])[..., None] + np.array([[0, 1, 2], [0, 2, 3]])) % 4, forced


def _as_triangles(block: Block, tags: Integers, edges: Integers) -> Block:
    if (block.kind.dim, block.kind.vertices) != (2, 4) or not block.groups:
        return block
    quads = block.nodes[:, :4]
    halves = _halves(node_indices(tags, quads), edges)[0]
    triangles = np.take_along_axis(quads[:, None], halves, axis=2).reshape(-1, 3)
    return replace(block, kind=kind_of(_TRIANGLE), nodes=triangles[~_has_repeats(triangles)])


def _edges_of_triangles(kind: Kind, rows: Integers) -> Integers:
    """Two triangles may lie against a four-sided face, which must then be cut as they are."""
    rings = [ring for ring in _polytope(kind).facets if len(ring) == 3]
    pairs = sorted({tuple(sorted((ring[i - 1], ring[i]))) for ring in rings for i in range(3)})
    return np.unique(_keys(rows[:, np.array(pairs, dtype=np.int64).reshape(-1, 2)]))


def _halfway(kind: Kind) -> Array:
    """Return the shape functions [i, j, node] halfway between any two vertices or the centre."""
    corners = gmsh_nodes(kind.number)[1][: kind.vertices]
    corners = np.vstack([corners, corners.mean(axis=0)])
    return gmsh_values(kind.number, (corners[:, None] + corners) / 2).round(14)


def _between(halfway: Array, points: Array, rows: Integers, ends: Integers) -> Array:
    """Return the midpoints [simplex, edge, axis], from the nodes of each simplex's cell."""
    chunks = np.array_split(np.arange(len(rows)), 1 + len(rows) // 10_000)
    return np.concatenate([halfway[ends[c, :, 0], ends[c, :, 1]] @ points[rows[c]] for c in chunks])


def _polytope(kind: Kind) -> Polytope:
    return POLYTOPES[kind.dim, kind.vertices]


def _keys(pairs: Integers) -> Integers:
    return np.asarray(pairs.min(axis=-1).astype(np.int64) << 32 | pairs.max(axis=-1))


def _has_repeats(rows: Integers) -> np.ndarray:
    return np.asarray((np.diff(np.sort(rows, axis=-1), axis=-1) == 0).any(axis=-1))
