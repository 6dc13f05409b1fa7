"""Ask gmsh how it lays out the nodes of its cells."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np

from cosserat_dolfinx.element.shapes import Array, Integers, Shape, in_space


@cache
def gmsh_basis(shape: Shape, element_type: int) -> Array:
    """Return the values [node of the shape's lattice, gmsh's node] of gmsh's shape functions."""
    with own_model() as model:
        _, _, degree, count, nodes, _ = model.mesh.getElementProperties(element_type)
        low, high = nodes.min(), nodes.max()
        points = in_space(low + (high - low) * np.asarray(shape.lattice(degree).points))
        values = model.mesh.getBasisFunctions(element_type, points.ravel(), "Lagrange")[1]
    return np.reshape(values, (-1, count))


def gmsh_order(shape: Shape, element_type: int) -> Integers:
    """Return gmsh's number for each of a cell's nodes, in Basix's order.

    An incomplete cell has nodes on its vertices and edges only, which come first in both orders.
    """
    basis = gmsh_basis(shape, element_type)
    return np.asarray(basis[: basis.shape[1]].argmax(axis=1))


@cache
def gmsh_nodes(element_type: int) -> tuple[int, Array]:
    """Return the degree of one of gmsh's types, and the places [node, axis] of its nodes."""
    with own_model() as model:
        _, _, degree, count, nodes, _ = model.mesh.getElementProperties(element_type)
    return degree, np.reshape(nodes, (count, -1))


def gmsh_values(element_type: int, points: Array) -> Array:
    """Return the shape functions [..., node] at points [..., axis] of gmsh's reference cell."""
    in_space = np.zeros((*points.shape[:-1], 3))
    in_space[..., : points.shape[-1]] = points
    with own_model() as model:
        values = model.mesh.getBasisFunctions(element_type, in_space.ravel(), "Lagrange")[1]
    return np.reshape(values, (*points.shape[:-1], -1))


@contextmanager
def own_model() -> Iterator[Any]:
    """Give a quiet, empty gmsh model, and leave a user's own gmsh session as it was."""
    import gmsh

    started_here = not gmsh.isInitialized()
    if started_here:
        gmsh.initialize(readConfigFiles=False, interruptible=False)
    options = {"General.Terminal": 0, "Mesh.SecondOrderIncomplete": 0, "Mesh.MeshOnlyVisible": 0}
    saved = {name: gmsh.option.getNumber(name) for name in options}
    current = gmsh.model.getCurrent()
    for name, value in options.items():
        gmsh.option.setNumber(name, value)
    gmsh.model.add("cosserat_dolfinx")
    try:
        yield gmsh.model
    finally:
        gmsh.model.remove()
        gmsh.model.setCurrent(current)
        for name, value in saved.items():
            gmsh.option.setNumber(name, value)
        if started_here:
            gmsh.finalize()
