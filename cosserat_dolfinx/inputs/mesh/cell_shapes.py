"""Refuse flat and inverted cells, and give the rest a positive Jacobian."""

import math
from dataclasses import replace
from itertools import product

import basix
import numpy as np

from cosserat_dolfinx.element.shapes import Array, Integers, tabulate
from cosserat_dolfinx.errors import InputError

from .raw import RawMesh

FLAT = 1e-10  # det J of the cell scaled to an extent of 1
_LEVEL = 1e-6  # a planar mesh's height over its extent; coordinates may have few digits
_SPLITS = 4
_CHUNK = 100_000  # Jacobians that fit in the cache


def orientations(mesh: RawMesh) -> Integers:
    """Return the sign of each cell's Jacobian, which must be the same all over the cell."""
    if not np.all(np.abs(mesh.points) < 1e100):
        raise InputError("The mesh has a node whose coordinates are not finite. Mesh it again.")
    lowest, highest = jacobian_range(mesh)
    flat = np.maximum(-lowest, highest) <= FLAT
    if flat.any():
        raise InputError(
            f"The mesh has {describe_cells(mesh, flat, 'flat')}: such a cell has no volume. "
            "Mesh it again, with Mesh.Optimize = 1 or with smaller cells there."
        )
    folded = (lowest <= FLAT) & (highest >= -FLAT)
    if folded.any():
        raise InputError(
            f"The mesh has {describe_cells(mesh, folded, 'inverted')}: such a cell is twisted, "
            "collapsed, or curved so much that it folds. Check the order of its nodes, use smaller "
            "cells there, or Mesh.HighOrderOptimize = 2."
        )
    return np.where(lowest > 0, 1, -1)


def flattened(mesh: RawMesh) -> RawMesh:
    """Put planar cells at z = 0. They must lie in one plane parallel to that."""
    if not mesh.shape.is_planar or not mesh.points[:, 2].any():
        return mesh
    extents = np.ptp(mesh.points, axis=0)
    if extents[2] > _LEVEL * extents.max():
        raise InputError(
            f"The mesh has no volume cells, and its {mesh.shape.plural} do not lie in a plane "
            f"z = constant: z runs from {mesh.points[:, 2].min():g} to "
            f"{mesh.points[:, 2].max():g}. For a solid, mesh the volume inside this surface. "
            "In gmsh, use -3 and put the volumes in a Physical Volume: once there are groups, it "
            "saves only what is in one. For a 2D problem, draw it in the xy plane."
        )
    return replace(mesh, points=mesh.points * [1, 1, 0])


def refuse_stray_orientations(mesh: RawMesh, signs: Integers) -> None:
    """Refuse the few cells that break a file's own orientation.

    Some programs keep no orientation at all, and their cells are judged by their neighbours alone.
    """
    stray = signs != np.sign(signs.sum())
    if 0 < stray.mean() <= 0.1:
        raise InputError(
            f"The mesh has {describe_cells(mesh, stray, 'inverted')}: such a cell is inside out. "
            "Mesh it again, or mend the order and the places of its nodes."
        )


def oriented(mesh: RawMesh, signs: Integers) -> RawMesh:
    """Mirror the nodes of each cell whose Jacobian is negative."""
    swapped = mesh.shape.mirrored(mesh.degree)
    return replace(mesh, cells=np.where(signs[:, None] > 0, mesh.cells, mesh.cells[:, swapped]))


def describe_cells(mesh: RawMesh, chosen: np.ndarray, adjective: str) -> str:
    """Say how many cells a mask holds, and where."""
    count, place = np.count_nonzero(chosen), mesh.place_of(mesh.vertices[chosen.argmax()])
    if count == 1:
        return f"1 {adjective} cell, at {place}"
    return f"{count:,} {adjective} cells, the first at {place}"


def jacobian_range(mesh: RawMesh) -> tuple[Array, Array]:
    """Return each cell's least and greatest det J on a lattice, for the cell scaled to size 1."""
    shape, degree = mesh.shape, mesh.degree
    intervals = 0 if shape.is_simplex and degree == 1 else 3 * degree - 1
    if shape.is_simplex:
        samples = basix.create_lattice(shape.kind, intervals, basix.LatticeType.equispaced, True)
    else:  # These samples determine det J, a polynomial of that degree along each axis.
        steps = (1 + np.polynomial.chebyshev.chebpts2(intervals + 1)) / 2
        samples = np.array(list(product(steps, repeat=shape.dim)))
    gradients = np.moveaxis(tabulate(shape.lattice(degree), np.asarray(samples))[1], -1, 0)
    lowest, highest = np.empty((2, len(mesh.cells)))
    step = _CHUNK // len(samples)
    for start in range(0, len(mesh.cells), step):
        chunk = slice(start, start + step)
        nodes = mesh.points.T[shape.moves, mesh.cells[chunk].T]  # coordinate, node, cell
        nodes = nodes - nodes[:, :1]
        nodes /= np.maximum(np.abs(nodes).max(axis=(0, 1)), np.finfo(float).tiny)
        det = _determinants(gradients[:, None] @ np.ascontiguousarray(nodes))
        lowest[chunk], highest[chunk] = det.min(axis=0), det.max(axis=0)
        if not shape.is_simplex:
            sound = np.flatnonzero(np.maximum(lowest[chunk], -highest[chunk]) > FLAT)
            dips = start + sound[_dips(np.abs(det.T[sound]), steps, shape.dim)]
            lowest[dips], highest[dips] = -1, 1
    return lowest, highest


def _determinants(J: Array) -> Array:
    """Of matrices [row, column, ...]. LAPACK is slow on such small ones."""
    if len(J) == 2:
        return np.asarray(J[0, 0] * J[1, 1] - J[0, 1] * J[1, 0])
    (a, b, c), (d, e, f), (g, h, i) = J
    return np.asarray(a * (e * i - f * h) - b * (d * i - f * g) + c * (d * h - e * g))


def _dips(values: Array, steps: Array, dim: int) -> Integers:
    """Return those polynomials, positive on a grid of the cube, that are not so in between.

    A polynomial is no less than its least Bernstein coefficient. Boxes that this leaves in doubt
    are halved along each axis.
    """
    count, powers = len(steps), np.arange(len(steps))

    def bernstein(t: Array) -> Array:
        binomials = [math.comb(count - 1, k) for k in powers]
        values = t[:, None] ** powers * (1 - t[:, None]) ** powers[::-1] * binomials
        return np.asarray(values, float)

    def along_each_axis(matrix: Array, grids: Array) -> Array:
        for _ in range(dim):
            grids = np.tensordot(grids, matrix, (1, 1))
        return np.asarray(grids)

    to_coefficients = np.linalg.inv(bernstein(steps))
    to_halves = bernstein(np.concatenate([steps, 1 + steps]) / 2)
    owners: Integers = np.arange(len(values))
    found = owners[:0]
    for _ in range(_SPLITS):
        coefficients = along_each_axis(to_coefficients, values.reshape(-1, *[count] * dim))
        doubtful = (coefficients.reshape(-1, count**dim).min(axis=1) <= 0) & ~np.isin(owners, found)
        halves = along_each_axis(to_halves, coefficients[doubtful]).reshape(-1, *(2, count) * dim)
        values = np.moveaxis(halves, range(1, 2 * dim, 2), range(1, dim + 1)).reshape(
            -1, count**dim
        )
        owners = np.repeat(owners[doubtful], 2**dim)
        found = np.union1d(found, owners[values.min(axis=1) <= FLAT])
    return np.asarray(found, dtype=np.int64)
