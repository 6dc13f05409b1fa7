"""Draw a mesh's groups, each in a panel of its own and from the side that shows it best."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from cosserat_dolfinx.element.shapes import Array, Integers
from cosserat_dolfinx.inputs.mesh import Mesh
from cosserat_dolfinx.inputs.mesh.groups import KINDS, PARTS, Group, labels, matches, side_names
from cosserat_dolfinx.inputs.mesh.raw import RawMesh, label_rows
from cosserat_dolfinx.inputs.validation import printable
from cosserat_dolfinx.runtime.parallel import on_root

from .body import LIGHT, camera
from .figures import new_figure, picture_path, save

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.collections import PolyCollection

_MOST_PANELS, _COLUMNS = 16, 4
_MOST_LINED = 5_000  # faces whose edges can still be told apart
_GREY, _COLOUR = np.array([0.88, 0.88, 0.88]), np.array([0.9, 0.35, 0.05])
_VIEWS = [camera(*angles) for angles in product((-55, 35, -145, 125), (25, -25))]


def draw_groups(mesh: Mesh, path: Path, first: Sequence[str | int]) -> None:
    """Draw as many as fit of the groups named `first`, the others and the sides. Collective."""
    picture_path(path)

    def draw() -> None:
        assert mesh._whole is not None
        raw, panels = mesh._whole.raw, _panels(mesh._whole.groups, first)
        shown = list(panels.items())[:_MOST_PANELS]
        columns = min(max(len(shown), 1), _COLUMNS)
        rows = max(math.ceil(len(shown) / columns), 1)
        figure = new_figure(3.2 * columns, 2.9 * rows)
        skin = _skin(raw, np.arange(len(raw.cells)))
        for number, ((dim, name), members) in enumerate(shown or [((0, ""), skin[:0])], 1):
            axes = figure.add_subplot(rows, columns, number)
            if raw.shape.is_planar:
                _draw_section(axes, raw, dim, members)
            else:
                _draw_solid(axes, raw, skin, dim, members)
            axes.set_aspect("equal", "datalim")
            axes.autoscale_view()
            axes.set_axis_off()
            count = f"{KINDS[dim]}, {len(members):,} {PARTS[dim][len(members) != 1]}"
            title = f"{printable(name)}\n{count}" if shown else "no groups"
            axes.set_title(title, fontsize=10, parse_math=False)
        if more := len(panels) - len(shown):
            figure.supxlabel(f"{more:,} more groups are not drawn. Those in use come first.")
        save(figure, path, "Name a file in a folder that you can write to.")

    on_root(mesh.comm, draw)


def _panels(groups: Sequence[Group], first: Sequence[str | int]) -> dict[tuple[int, str], Integers]:
    """Return the members of the groups, by dimension and name."""
    dims = (2, 3, 1, 0)
    wanted = [group for name in first for group in matches(groups, name, *dims)]
    listed = [(dim, name) for dim in dims for name in labels(groups, dim)]
    sides = side_names(groups)
    parts: dict[tuple[int, str], list[Integers]] = {
        key: [] for key in [*((group.dim, group.label) for group in wanted), *listed]
    }
    for group in groups:
        if not group.is_side or group.name in sides:
            parts.setdefault((group.dim, group.label), []).append(group.members)
    return {key: np.unique(np.concatenate(members)) for key, members in parts.items()}


def _skin(mesh: RawMesh, cells: Integers) -> Integers:
    """Return the faces round some cells, numbered as a group's members are."""
    local = mesh.shape.entities(2)
    numbers, first = label_rows(mesh.cells[cells][:, local].reshape(-1, local.shape[1]))
    cell, face = np.divmod(first[np.bincount(numbers) == 1], len(local))
    return np.asarray(len(local) * cells[cell] + face)


def _outlines(mesh: RawMesh, dim: int, members: Integers) -> Array:
    """Return points [member, k, axis] round faces or planar cells, along edges or at vertices."""
    local = mesh.shape.entities(dim)
    if dim == 3:  # a planar cell, whose vertices must go round it
        local = np.argsort(np.arctan2(*(mesh.shape.vertices - mesh.shape.centre).T))[None]
    cells, entity = np.divmod(members, len(local))
    cuts = 1 if mesh.degree == 1 else 2 * mesh.degree
    shares = (np.arange(cuts) / cuts)[:, None]
    outlines = np.empty((len(members), local.shape[1] * cuts, 3))
    for number, ring in enumerate(mesh.shape.vertices[local]):
        places = ring[:, None] + shares * (np.roll(ring, -1, axis=0) - ring)[:, None]
        outlines[entity == number] = mesh.at(np.concatenate(places), cells[entity == number])
    return outlines


def _areas(outlines: Array) -> Array:
    """Return the faces' outward normals, as long as twice their areas."""
    arms = outlines - outlines[:, :1]
    return np.asarray(np.cross(arms[:, :-1], arms[:, 1:]).sum(axis=1))


def _draw_section(axes: Axes, mesh: RawMesh, dim: int, members: Integers) -> None:
    """Draw a planar body in grey and the group in colour."""
    cells = np.arange(len(mesh.cells))
    paint = np.where((np.isin(cells, members) & (dim == 3))[:, None], _COLOUR, _GREY)
    axes.add_collection(_faces(_outlines(mesh, 3, cells), paint))
    if dim < 3:
        _draw_marks(axes, _outlines(mesh, dim, members), are_points=dim == 0)
    _draw_triad(axes, np.eye(2))


def _draw_solid(axes: Axes, mesh: RawMesh, skin: Integers, dim: int, members: Integers) -> None:
    """Draw the body in grey and the group in colour. What the body hides of it shines through."""
    from matplotlib.collections import PolyCollection

    faces = _skin(mesh, members) if dim == 3 else members if dim == 2 else members[:0]
    body, own = (
        _outlines(mesh, 2, skin),
        _outlines(mesh, min(dim, 2), faces if dim > 1 else members),
    )
    is_own = np.isin(skin, faces)
    areas, centre = _areas(body), body.mean(axis=(0, 1))
    # Look at the group's outer faces, or else from the side that it is on.
    towards = areas[is_own].sum(axis=0) if dim == 2 else np.zeros(3)
    if np.linalg.norm(towards) <= 0.01 * np.abs(areas[is_own]).sum() and len(own):
        towards = (own.mean(axis=(0, 1)) - centre) / np.ptp(body, axis=(0, 1)).max()
    view = max(
        _VIEWS, key=lambda view: round(view[:, 2] @ towards / (np.abs(towards).max() + 1e-300), 1)
    )

    body, own, normals = body @ view, own @ view, areas @ view
    facing = np.flatnonzero(normals[:, 2] > 0)
    facing = facing[np.argsort(body[facing, :, 2].mean(axis=1))]
    light = normals[facing] @ LIGHT / np.linalg.norm(normals[facing], axis=1)
    paint = np.where(is_own[facing, None], _COLOUR, _GREY) * (0.7 + 0.3 * light.clip(0)[:, None])
    axes.add_collection(_faces(body[facing], paint))
    if dim < 2:
        _draw_marks(axes, own, are_points=dim == 0)
    else:
        through = list(own[..., :2] if dim == 2 else own[_areas(own)[:, 2] > 0, :, :2])
        style: Any = {"alpha": 0.25, "antialiased": False, "rasterized": True, "linewidth": 0}
        axes.add_collection(PolyCollection(through, facecolors=[tuple(_COLOUR)], **style))
    _draw_triad(axes, view)


def _faces(outlines: Array, paint: Array) -> PolyCollection:
    from matplotlib.collections import PolyCollection

    edges = 0.75 * paint if len(outlines) <= _MOST_LINED else paint
    flat: Any = outlines[..., :2]
    return PolyCollection(flat, facecolors=paint, edgecolors=edges, linewidths=0.3, rasterized=True)


def _draw_marks(axes: Axes, outlines: Array, *, are_points: bool) -> None:
    from matplotlib.collections import LineCollection

    flat, colour = outlines[..., :2], tuple(_COLOUR)
    if are_points:
        axes.plot(flat[:, 0, 0], flat[:, 0, 1], "o", color=colour, markersize=5)
    else:
        axes.add_collection(LineCollection(list(flat), colors=[colour], linewidths=2.5))


def _draw_triad(axes: Axes, view: Array) -> None:
    for name, direction in zip("xyz", view[:, :2]):
        axes.annotate(
            name,
            (0.06, 0.06),
            tuple(22 * direction),
            xycoords="axes fraction",
            textcoords="offset points",
            arrowprops={"arrowstyle": "<-", "shrinkA": 0, "shrinkB": 0, "linewidth": 0.6},
            fontsize=8,
            ha="center",
            va="center",
        )
