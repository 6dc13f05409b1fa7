"""Make gmsh give opposite sides the same mesh. Like `geo_worker`, it imports nothing of ours."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import product
from typing import Any, NamedTuple

import gmsh
import numpy as np

_SAME = 1e-6  # of the body's size
_SKEW = np.array([1, 2**-0.5, 3**-0.5])  # a direction along which no two faces lie level
_INTO_HEXAHEDRA = 2
_SAME_BOX = 1e-2  # of an entity's size: the bounding boxes of curved ones are loose


class Side(NamedTuple):
    """An outer face, or the outer curve of a planar body."""

    tag: int
    vertices: Any
    box: Any
    normal: Any  # None unless it is flat


def make_periodic(dim: int, periodic: str | Sequence[Sequence[float]]) -> str | None:
    """Pair the sides across some axes or vectors. Return what is wrong, if that cannot be done."""
    if dim == 3 and gmsh.option.getNumber("Mesh.SubdivisionAlgorithm") == _INTO_HEXAHEDRA:
        return (
            "gmsh cannot subdivide a periodic mesh into hexahedra. Leave out "
            "Mesh.SubdivisionAlgorithm, or use Recombine with Layers or Transfinite."
        )
    sides = _sides(dim)
    slack = _SAME * np.ptp(np.vstack([side.box for side in sides]), axis=0).max()
    if isinstance(periodic, str):
        axes = "xyz"[:dim] if periodic == "all" else periodic
        shifts = [_across(sides, "xyz".index(axis), slack) for axis in axes]
        if lacking := [axis for axis, shift in zip(axes, shifts) if not shift.any()]:
            return (
                f"The body has no flat sides at both ends of {lacking[0]}. Give periodic only the "
                'axes along which it repeats, such as "z", or the periods of a skewed cell.'
            )
    elif any(len(vector) != dim for vector in periodic):
        return f"The body is {dim}D, so give each vector of periodic {dim} numbers."
    else:
        counts = np.array(list(product((-1, 0, 1), repeat=len(periodic))))
        shifts = list(counts[len(counts) // 2 + 1 :] @ np.pad(periodic, [(0, 0), (0, 3 - dim)]))
    for _ in range(dim):  # a vertex on an edge may have to go round a corner
        if not (gmsh.model.occ.getEntities(dim) and _imprint(dim, sides, shifts, slack)):
            break
        sides = _sides(dim)
    pairs = [(shift, *pair) for shift in shifts for pair in _twins(sides, shift, slack)]
    for shift, one, other in pairs:
        affine = np.eye(4)
        affine[:3, 3] = shift
        gmsh.model.mesh.setPeriodic(dim - 1, [other.tag], [one.tag], affine.ravel())
    return None if pairs else "No side has a copy one period away. Check the shape, and periodic."


def unlike_meshes(dim: int) -> str | None:
    """What is wrong, if paired sides have not got the same faces."""
    for side, master, shift in _pairs(dim - 1):
        centres = [
            np.concatenate(
                [gmsh.model.mesh.getBarycenters(kind, tag, False, True) for kind in kinds]
            )
            for tag in (side, master)
            for kinds in [gmsh.model.mesh.getElementTypes(dim - 1, tag)]
        ]
        own, other = (np.sort(each.reshape(-1, 3) @ _SKEW) for each in centres)
        margin = _SAME * np.linalg.norm(shift)
        if len(own) != len(other) or np.abs(own - other - shift @ _SKEW).max() > margin:
            return (
                f"The script fixes the meshes of the opposite sides {master} and {side}, and they "
                "differ. Leave out Layers and Transfinite, or use Recombine."
            )
    return None


def number_alike(dim: int) -> None:
    """Prisms are split by their nodes' numbers, so let those rise alike on opposite sides."""
    names = (gmsh.model.mesh.getElementProperties(k)[0] for k in gmsh.model.mesh.getElementTypes())
    if any(name.startswith("Prism") for name in names) and any(_pairs(dim - 1)):
        tags, x, _ = gmsh.model.mesh.getNodes()
        rising = tags[np.argsort(x.reshape(-1, 3) @ _SKEW)]
        gmsh.model.mesh.renumberNodes(rising, 1 + np.arange(len(tags)))


@contextmanager
def moving_alike(dim: int) -> Iterator[None]:
    """Afterwards, each node and its copies have made the mean of their moves.

    gmsh's optimiser slides nodes along the sides one by one, and fails if they are held.
    """
    pairs = [
        gmsh.model.mesh.getPeriodicNodes(own, side, True)[1:3]
        for own in range(dim)
        for side, _, _ in _pairs(own)
    ]
    nodes, ends = np.unique(np.hstack([np.zeros((2, 0), np.uint64), *pairs]), return_inverse=True)
    before = np.reshape([gmsh.model.mesh.getNode(node)[0] for node in nodes], (-1, 3))
    yield
    families, after = np.arange(len(nodes)), [gmsh.model.mesh.getNode(node) for node in nodes]
    while np.ptp(families[ends], axis=0).any():
        np.minimum.at(families, ends, families[ends[::-1]])
    moves = np.zeros_like(before)
    np.add.at(moves, families, np.reshape([each[0] for each in after], (-1, 3)) - before)
    means = moves[families] / np.bincount(families)[families, None]
    for node, x, (_, parameters, *_) in zip(nodes, before + means, after):
        gmsh.model.mesh.setNode(node, x, parameters)


def _pairs(dim: int) -> Iterator[tuple[int, int, Any]]:
    """Each entity that is a shifted copy of another, that other, and the shift from it."""
    for _, tag in gmsh.model.getEntities(dim):
        master, _, _, affine = gmsh.model.mesh.getPeriodicNodes(dim, tag)
        affine = np.reshape(affine, (-1, 4))
        if master != tag and len(affine) and np.allclose(affine[:3, :3], np.eye(3)):
            yield tag, master, affine[:3, 3]


def _sides(dim: int) -> list[Side]:
    sides = []
    for entity in gmsh.model.getEntities(dim - 1):
        if len(gmsh.model.getAdjacencies(*entity)[0]) == 1:
            points = gmsh.model.getBoundary([entity], False, False, recursive=True)
            vertices = np.reshape([gmsh.model.getValue(*point, []) for point in points], (-1, 3))
            box = np.reshape(gmsh.model.getBoundingBox(*entity), (2, 3))
            sides.append(Side(entity[1], vertices, box, _normal(*entity) if points else None))
    return sides


def _normal(dim: int, tag: int) -> Any:
    low, high = gmsh.model.getParametrizationBounds(dim, tag)
    shares = np.array(list(product((0.13, 0.42, 0.89), repeat=dim)))
    points = gmsh.model.getValue(dim, tag, (low + (high - low) * shares).ravel()).reshape(-1, 3)
    _, extents, axes = np.linalg.svd((points - points.mean(axis=0))[:, : dim + 1])
    return np.pad(axes[dim], (0, 2 - dim)) if extents[dim] <= _SAME * extents[0] else None


def _across(sides: list[Side], axis: int, slack: float) -> Any:
    """From the lowest to the highest flat side normal to an axis, if those are the body's ends."""
    ends = np.array([side.vertices[:, axis].max() for side in sides if _is_normal(side, axis)])
    heights = np.concatenate([side.vertices[:, axis] for side in sides])
    spans = len(ends) and np.ptp(ends) > max(np.ptp(heights) - slack, slack)
    return np.eye(3)[axis] * (np.ptp(ends) if spans else 0)


def _is_normal(side: Side, axis: int) -> bool:
    return side.normal is not None and bool(abs(side.normal[axis]) > 1 - _SAME)


def _twins(sides: list[Side], shift: Any, slack: float) -> list[tuple[Side, Side]]:
    """The pairs of which the second is the first, shifted."""
    boxes, twins = np.array([side.box for side in sides]), []
    for one in sides:
        margin = _SAME_BOX * np.ptp(one.box, axis=0).max() + slack
        for other in map(sides.__getitem__, _within(boxes - one.box - shift, margin)):
            gaps = np.linalg.norm(one.vertices[:, None] + shift - other.vertices, axis=2)
            if 0 < len(gaps) == len(gaps.T) and gaps.min(axis=1).max() <= slack:
                twins.append((one, other))
    return twins


def _within(differences: Any, margin: float) -> Any:
    return np.flatnonzero(np.abs(differences).max(axis=(1, 2)) <= margin)


def _imprint(dim: int, sides: list[Side], shifts: list[Any], slack: float) -> bool:
    """Divide flat sides as their opposites are divided, and tell whether that was needed."""
    occ, stamps = gmsh.model.occ, []
    paired = {side.tag for s in shifts for pair in _twins(sides, s, slack) for side in pair}
    single = [side for side in sides if side.normal is not None and side.tag not in paired]
    for one, shift in product(single, [*shifts, *np.negative(shifts)]):
        if abs(one.normal @ shift) > slack and any(_faces(one, s, shift, slack) for s in single):
            stamps += (stamp := occ.copy([(dim - 1, one.tag)]))
            occ.translate(stamp, *shift)
    if not stamps:
        return False
    groups = {
        (*group, gmsh.model.getPhysicalName(*group)): gmsh.model.getEntitiesForPhysicalGroup(*group)
        for group in gmsh.model.getPhysicalGroups()
    }
    named = {(group[0], int(tag)) for group, tags in groups.items() for tag in tags}
    old = sorted(named | set(gmsh.model.getEntities(dim)), reverse=True)
    pieces = dict(zip([*old, *stamps], occ.fragment(old, stamps)[1]))
    occ.synchronize()
    stamped = {piece for stamp in stamps for piece in pieces[stamp]}
    occ.remove([each for each in stamped if not len(gmsh.model.getAdjacencies(*each)[0])], True)
    occ.synchronize()
    gmsh.model.removePhysicalGroups()
    for (own, number, name), tags in groups.items():
        gmsh.model.removePhysicalName(name)
        members = [piece[1] for tag in tags for piece in pieces[own, tag]]
        gmsh.model.addPhysicalGroup(own, members, number, name)
    return True


def _faces(one: Side, other: Side, shift: Any, slack: float) -> bool:
    """Whether the first, shifted, lies in the plane of the second and may overlap it."""
    is_level = np.abs((other.vertices - one.vertices[0] - shift) @ one.normal).max() <= slack
    common = np.minimum(one.box[1] + shift, other.box[1]) - np.maximum(
        one.box[0] + shift, other.box[0]
    )
    is_parallel = abs(one.normal @ other.normal) > 1 - _SAME
    return bool(is_level and is_parallel and common.min() >= -slack)
