"""Refuse flat and inverted cells, and give the rest a positive Jacobian."""

from dataclasses import replace

import basix
import numpy as np

from cosserat_dolfinx.element.shapes import tabulate
from cosserat_dolfinx.errors import InputError

from .raw import Indices, RawMesh, Reals

_FLAT = 1e-10  # det J over the cube of the cell's extent
_CHUNK = 100_000  # Jacobians that fit in the cache


def orientations(mesh: RawMesh) -> Indices:
    """Return the sign of each cell's Jacobian, which must be the same all over the cell."""
    if not np.all(np.abs(mesh.points) < 1e100):
        raise InputError("The mesh has a node whose coordinates are not finite. Mesh it again.")
    lowest, highest = _jacobian_range(mesh)
    flat = np.maximum(-lowest, highest) <= _FLAT
    if flat.any():
        raise InputError(
            f"The mesh has {describe_cells(mesh, flat, 'flat')}: such a cell has no volume. "
            "Mesh it again, with Mesh.Optimize = 1 or with smaller cells there."
        )
    folded = (lowest <= _FLAT) & (highest >= -_FLAT)
    if folded.any():
        raise InputError(
            f"The mesh has {describe_cells(mesh, folded, 'inverted')}: such a cell is curved so "
            "much that it folds. Use smaller cells there, or Mesh.HighOrderOptimize = 2."
        )
    return np.where(lowest > 0, 1, -1)


def refuse_stray_orientations(mesh: RawMesh, signs: Indices) -> None:
    """Refuse the few cells that break a file's own orientation.

    Some programs keep no orientation at all, and their cells are judged by their neighbours alone.
    """
    stray = signs != np.sign(signs.sum())
    if 0 < stray.mean() <= 0.1:
        raise InputError(
            f"The mesh has {describe_cells(mesh, stray, 'inverted')}: such a cell is inside out. "
            "Mesh it again, or mend the order and the places of its nodes."
        )


def oriented(mesh: RawMesh, signs: Indices) -> RawMesh:
    """Mirror the nodes of each cell whose Jacobian is negative."""
    swapped = mesh.shape.mirrored(mesh.degree)
    return replace(mesh, cells=np.where(signs[:, None] > 0, mesh.cells, mesh.cells[:, swapped]))


def describe_cells(mesh: RawMesh, chosen: np.ndarray, adjective: str) -> str:
    """Say how many cells a mask holds, and where."""
    count, place = np.count_nonzero(chosen), mesh.place_of(mesh.vertices[chosen.argmax()])
    if count == 1:
        return f"1 {adjective} cell, at {place}"
    return f"{count:,} {adjective} cells, the first at {place}"


def _jacobian_range(mesh: RawMesh) -> tuple[Reals, Reals]:
    """Return each cell's least and greatest det J on a lattice, for the cell scaled to size 1."""
    shape, degree = mesh.shape, mesh.degree
    intervals = 0 if shape.is_simplex and degree == 1 else 3 * degree - 1
    samples = basix.create_lattice(shape.kind, intervals, basix.LatticeType.equispaced, True)
    gradients = np.moveaxis(tabulate(shape.lattice(degree), np.asarray(samples))[1], -1, 0)
    lowest, highest = np.empty((2, len(mesh.cells)))
    step = _CHUNK // len(samples)
    for start in range(0, len(mesh.cells), step):
        chunk = slice(start, start + step)
        nodes = mesh.points.T[:, mesh.cells[chunk].T]  # coordinate, node, cell
        nodes = nodes - nodes[:, :1]
        nodes /= np.maximum(np.abs(nodes).max(axis=(0, 1)), np.finfo(float).tiny)
        (a, b, c), (d, e, f), (g, h, i) = gradients[:, None] @ np.ascontiguousarray(nodes)
        det = a * (e * i - f * h) - b * (d * i - f * g) + c * (d * h - e * g)
        lowest[chunk], highest[chunk] = det.min(axis=0), det.max(axis=0)
    return lowest, highest
