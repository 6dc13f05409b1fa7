"""The cell's symmetry, as its responses show it: among the turns and mirrors of its box."""

from collections.abc import Mapping
from itertools import permutations, product

import numpy as np

from cosserat_dolfinx.element.shapes import Array

from .experiments import Test

ALIKE = 5e-3  # of the stiffnesses: an unstructured mesh is itself not quite symmetric


def operations(dimension: int) -> Array:
    """All matrices that take axes to axes. In 2D, they keep z."""
    found = []
    for order, signs in product(permutations(range(dimension)), product((1, -1), repeat=dimension)):
        found.append(g := np.eye(3))
        g[:dimension, :dimension] = np.diag(signs)[list(order)]
    return np.array(found)


def on_strains(g: Array) -> Array:
    """What an operation does to the 18 strains. The wryness is axial."""
    return np.kron(np.diag([1, np.linalg.det(g)]), np.kron(g, g))


def group_of(size: Array, stiffness: Array, tests: Mapping[Test, Array], dimension: int) -> Array:
    """The operations that keep the cell's box, its classical stiffness (9, 9) and its tests."""

    def keeps(g: Array) -> bool:
        turn = np.kron(g, g)
        return (
            np.allclose(np.abs(g) @ size, size, rtol=ALIKE, atol=0)
            and are_alike(turn @ stiffness @ turn.T, stiffness)
            and all(are_alike(*_image(g, test, tests)) for test in tests)
        )

    return np.array([g for g in operations(dimension) if keeps(g)])


def leading_axes(group: Array) -> list[int]:
    """For each axis, the first one that it is equivalent to."""
    return [int(axis) for axis in np.abs(group).any(axis=0).argmax(axis=0)]


def are_alike(one: Array, other: Array) -> bool:
    """Compare two stiffness matrices, each entry against those on the diagonal."""
    sizes = np.sqrt(np.abs(other.diagonal()))
    return bool(np.all(np.abs(one - other) <= ALIKE * np.outer(sizes, sizes)))


def _image(g: Array, test: Test, tests: Mapping[Test, Array]) -> tuple[Array, Array]:
    """A test's stiffness after an operation, and that of the test which it has become."""
    axis = int(np.abs(g[:, test.axis]).argmax())
    if test.has_walls:
        modes = g[:2, :2]
    else:
        modes = np.eye(4)
        modes[1:, 1:] = np.linalg.det(g) * g[axis, test.axis] * g
    return modes @ tests[test] @ modes.T, tests[test._replace(axis=axis)]
