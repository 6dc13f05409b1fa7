"""Let nodes follow those that were moved onto a curve or a surface."""

from functools import cache

import numpy as np

from cosserat_dolfinx.element.shapes import Array, Integers, Shape

_NEIGHBOURS = 8


@cache
def node_dims(shape: Shape, degree: int) -> Integers:
    """Return the dimension of the entity that each node of the lattice lies inside."""
    counts = [sum(map(len, nodes)) for nodes in shape.lattice(degree).entity_dofs]
    return np.repeat(np.arange(len(counts)), counts)


@cache
def blend(shape: Shape, degree: int, dim: int) -> Array:
    """Return the matrix that fills in a cell's entities of a dimension from their boundaries.

    It adds no bubble of a hierarchical basis, which on hexahedra is Gordon and Hall's transfinite
    interpolation. Its columns are the nodes of all lower dimensions.
    """
    x = np.asarray(shape.lattice(degree).points)
    if shape.is_simplex:
        shares = shape.node_weights(degree) / degree
        functions = []
        for weights in shape.node_weights(degree):
            own = shares[:, weights > 0]
            slopes = (own[:, 1:] - own[:, :1]) ** (weights[weights > 0][1:] - 1)
            functions.append(own.prod(axis=1) * slopes.prod(axis=1))
    else:
        steps = np.rint(degree * x)
        functions = [np.where(s == degree, x, x**s * (1 - x)).prod(axis=1) for s in steps]
    basis, dims = np.transpose(functions), node_dims(shape, degree)
    known = basis[:, dims < dim]
    return np.asarray(known[dims == dim] @ np.linalg.inv(known[dims < dim]))


def followed(points: Array, ways: Array, reaches: Array, leaders: Array, led_ways: Array) -> Array:
    """Bend the `ways` of points towards those of the leaders within their reach.

    In a thin wall the nearest leaders are straight above and below, so its inside curves with its
    faces. The weights are Franke and Little's, which do not jump where two leaders are equally far.
    """
    from scipy.spatial import KDTree

    count = min(_NEIGHBOURS, len(leaders) - 1)
    if count < 1 or not led_ways.any():
        return ways
    distances, nearest = KDTree(leaders).query(points, count + 1)
    closeness = (1 - (distances[:, :1] / reaches[:, None]) ** 2).clip(min=0) ** 2
    inverses = distances[:, -1:] / np.maximum(distances[:, :-1], 1e-12 * distances[:, -1:])
    weights = (inverses - 1) ** 2 + 1e-12
    means = np.einsum("nk,nki->ni", weights, led_ways[nearest[:, :-1]]) / weights.sum(1)[:, None]
    return np.asarray(ways + closeness * (means - ways))
