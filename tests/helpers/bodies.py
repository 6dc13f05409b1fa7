"""Awkward little bodies for the tests of the equations."""

import basix
import basix.ufl
import dolfinx
import numpy as np
import ufl
from mpi4py import MPI

import cosserat_dolfinx as cd

SIDES = ("xmin", "xmax", "ymin", "ymax", "zmin", "zmax")


def warp(x):
    """Curve every cell of a bar along x, and leave the planes x = 0 and z = 0 plane."""
    X, Y, Z = x.T
    return x + np.column_stack([0.06 * X * np.sin(2 * Y + Z), 0.08 * X**2, 0.1 * Z * np.sin(X + Y)])


def shuffled_bar(cells=(2, 1, 1), mapping=warp, comm=MPI.COMM_WORLD, seed=0, cell="tetrahedron"):
    """A user's own DOLFINx mesh of [0, 2] × [0, 1]², with nodes and cell vertices in any order.

    It has the groups of a box, and the volumes "left" and "right".
    """
    size, rng = np.array([2.0, 1.0, 1.0]), np.random.default_rng(seed)
    plain = cd.box(size, cells, cell=cell, order=2, comm=MPI.COMM_SELF).domain.geometry
    numbers = rng.permutation(len(plain.x))
    points = plain.x[np.argsort(numbers)]
    nodes = np.array([numbers[each][_renumbering(cell, rng)] for each in plain.dofmaps[0]])
    mine = slice(None if comm.rank == 0 else 0)
    element = ufl.Mesh(basix.ufl.element("Lagrange", cell, 2, shape=(3,)))
    domain = dolfinx.mesh.create_mesh(comm, nodes[mine], element, points[mine])
    domain.topology.create_connectivity(2, 3)

    def tags(dim, value_at):
        entities = np.arange(domain.topology.index_map(dim).size_local, dtype=np.int32)
        values = value_at(dolfinx.mesh.compute_midpoints(domain, dim, entities)).astype(np.int32)
        return dolfinx.mesh.meshtags(domain, dim, entities[values > 0], values[values > 0])

    ends = np.column_stack([0 * size, size])
    facet_tags = tags(2, lambda x: np.isclose(x[..., None], ends).reshape(-1, 6) @ np.arange(1, 7))
    cell_tags = tags(3, lambda x: 7 + (x[:, 0] > 1))
    domain.geometry.x[:] = mapping(domain.geometry.x)
    names = {name: tag for tag, name in enumerate([*SIDES, "left", "right"], start=1)}
    return cd.Mesh.from_dolfinx(domain, facet_tags=facet_tags, cell_tags=cell_tags, names=names)


def _renumbering(cell, rng):
    """The nodes of a quadratic cell, after one of its symmetries."""
    x = basix.ufl.element("Lagrange", cell, 2).basix_element.points
    if cell == "tetrahedron":
        images = np.column_stack([1 - x.sum(axis=1), x]) @ x[rng.permutation(4)]
    else:
        images = abs(rng.integers(2, size=3) - x[:, rng.permutation(3)])
    return np.linalg.norm(images[:, None] - x, axis=2).argmin(axis=1)


def assert_close(found, expected, tolerance):
    """Compare dicts of arrays, each relative to its own largest entry."""
    assert found.keys() == expected.keys()
    for key, value in expected.items():
        if value is None or isinstance(value, bool | int | str):
            assert found[key] == value, key
        else:
            error = np.abs(np.subtract(found[key], value)).max()
            assert error <= tolerance * np.abs(value).max(), (key, found[key], value)
