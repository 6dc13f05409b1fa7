"""Draw the deformed body on flat matplotlib axes, far faces first, so that no OpenGL is needed."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.results.files.folder import FIELDS

from .figures import new_figure
from .surface import Surface, read_surface

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable
    from matplotlib.figure import Figure

ANGLE = "rotation angle (degrees)"
LIGHT = np.array([-0.36, 0.48, 0.8])  # From the viewer's upper left.
_MOST_LINES = 5000  # in an outline: that of a lattice would hide the lattice
_CREASE_COSINE = np.cos(np.radians(35))


def draw_body(
    axes: Axes,
    directory: str | os.PathLike[str],
    *,
    step: int = -1,
    scale: float = 1.0,
    azimuth: float = -55.0,
    elevation: float = 25.0,
    largest_angle: float | None = None,
) -> ScalarMappable:
    """Draw a result folder's deformed body, coloured by rotation angle, over its outline at rest.

    A 2D body is seen from above.

    Args:
        axes: Ordinary two-dimensional axes.
        directory: The result folder.
        step: The index of the step; by default the last.
        scale: A factor on the displacement.
        azimuth: The viewer's direction about the z axis, in degrees from the x axis.
        elevation: The viewer's direction above the xy plane, in degrees.
        largest_angle: The end of the colour scale in degrees, to share one between pictures.

    Returns:
        The colour scale in degrees, for `figure.colorbar(colours, ax=axes)`.
    """
    surface = read_surface(Path(directory) / FIELDS, step)
    limits = 0, largest_angle or angle_to_show(surface)
    return draw_surface(axes, surface, scale, camera(azimuth, elevation), limits)


def body_figure(
    surface: Surface,
    label: str,
    limits: tuple[float, float],
    scale: float | None = None,
    view: tuple[float, float] = (-55, 25),
    axes: Axes | None = None,
) -> Figure:
    """A picture with its colour bar. With no `scale`, a motion too small to see is magnified."""
    if scale is None:
        size = np.linalg.norm(np.ptp(surface.position, axis=(0, 1)))
        motion = np.linalg.norm(surface.displacement, axis=2).max() / size
        scale = 10 ** np.floor(np.log10(0.2 / motion)) if 1e-12 < motion < 0.02 else 1.0
    title = f"load factor {surface.load:.4g}" + f", displacement × {scale:g}" * bool(scale != 1)
    axes = axes or new_figure(7, 5).add_subplot()
    axes.set_title(title)
    figure = axes.get_figure(root=True)
    assert figure
    colours = draw_surface(axes, surface, scale, camera(*view), limits)
    figure.colorbar(colours, ax=axes, shrink=0.6, label=label)
    return figure


def camera(azimuth: float, elevation: float) -> Array:
    """Return the matrix whose columns point right, up and at the viewer."""
    a, e = np.radians([azimuth, elevation])
    right = np.array([-np.sin(a), np.cos(a), 0])
    out = np.array([np.cos(e) * np.cos(a), np.cos(e) * np.sin(a), np.sin(e)])
    return np.column_stack([right, np.cross(out, right), out])


def draw_surface(
    axes: Axes, surface: Surface, scale: float, view: Array, limits: tuple[float, float]
) -> ScalarMappable:
    """Draw a surface as `draw_body` does, with the colour scale between two limits."""
    from matplotlib.cm import ScalarMappable
    from matplotlib.collections import LineCollection, PolyCollection
    from matplotlib.colors import Normalize

    view = np.eye(3) if surface.is_planar else view
    moved = (surface.position + scale * surface.displacement) @ view
    triangles = moved[:, surface.triangles].reshape(-1, 3, 3)
    values = surface.value[:, surface.triangles].mean(axis=2).ravel()
    normals = _normals(triangles)
    facing = np.flatnonzero(normals[:, 2] > 0)
    facing = facing[np.argsort(triangles[facing, :, 2].mean(axis=1))]

    colours = ScalarMappable(Normalize(*limits), "viridis")
    paint = np.asarray(colours.to_rgba(values[facing]))[:, :3]
    light = np.maximum(normals[facing] @ LIGHT, 0)[:, None]
    paint = np.clip(paint * (0.6 + 0.4 * light) + 0.1 * light**2, 0, 1)

    if len(outline := list(_outline(surface, surface.position @ view))) <= _MOST_LINES:
        axes.add_collection(LineCollection(outline, colors="0.55", linewidths=0.7, zorder=1))
    # Edges in the faces' own colours close the seams that antialiasing would leave.
    body = PolyCollection(
        triangles[facing, :, :2],  # type: ignore[arg-type]
        facecolors=paint,
        edgecolors=paint,
        linewidths=0.4,
        zorder=2,
        rasterized=True,
    )
    axes.add_collection(body)
    axes.set_aspect("equal")
    axes.autoscale_view()
    axes.set_axis_off()
    return colours


def angle_to_show(surface: Surface) -> float:
    """The largest. In a body that does not turn it is 1, so that rounding gets no colours."""
    motion = np.abs(surface.displacement).max() / np.ptp(surface.position, axis=(0, 1)).max()
    angle = float(surface.value.max())
    return angle if np.radians(angle) > 1e-7 * motion else 1.0


def _normals(triangles: Array) -> Array:
    first, second, third = np.moveaxis(triangles, -2, 0)
    normals = np.cross(second - first, third - first)
    lengths = np.linalg.norm(normals, axis=-1, keepdims=True)
    return np.asarray(normals / np.where(lengths > 0, lengths, 1))


def _outline(surface: Surface, seen: Array) -> Array:
    """Return the mesh edges that are creases of the surface, or lie on its silhouette or rim."""
    ends = np.stack([surface.vertices, np.roll(surface.vertices, -1, axis=1)], axis=2)
    ends = np.sort(ends.reshape(-1, 2), axis=1)
    order = np.lexsort(ends.T)
    shared = np.flatnonzero((np.diff(ends[order], axis=0) == 0).all(axis=1))
    one, other = order[shared], order[shared + 1]

    # A curved face's normal is taken next to the middle of the side in question.
    middle = (surface.sides.shape[1] - 1) // 2
    beside = [
        surface.triangles[
            np.isin(surface.triangles, side[middle : middle + 2]).sum(axis=1).argmax()
        ]
        for side in surface.sides
    ]
    normals = _normals(seen[:, np.array(beside)]).reshape(-1, 3)
    crease = np.sum(normals[one] * normals[other], axis=1) < _CREASE_COSINE
    facing = _normals(seen[:, surface.sides[:3, 0]])[:, 2] > 1e-9
    count = len(surface.sides)
    silhouette = facing[one // count] != facing[other // count]
    rim = np.setdiff1d(order, [one, other])
    face, side = np.divmod(np.concatenate([one[crease | silhouette], rim]), count)
    return seen[face[:, None], surface.sides[side], :2]
