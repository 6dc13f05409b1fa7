"""Points are found in thin, curved cells, and only if they belong to the body."""

import numpy as np
import pytest

import cosserat_dolfinx as cd
from cosserat_dolfinx.element.shapes import shape_of
from cosserat_dolfinx.inputs.method import elements_of
from cosserat_dolfinx.system.probing.location import locate
from cosserat_dolfinx.system.unknowns import Unknowns

from helpers.meshes import cell_nodes, kind

RANDOM = np.random.default_rng(0).random((25, 2))


def sphere(points, thickness):
    r, a, b = 10 + thickness * (points[:, 2] - 0.5), np.pi / 2 * points[:, 0], 1.25 * points[:, 1]
    return np.column_stack([r * np.cos(a) * np.cos(b), r * np.sin(a) * np.cos(b), r * np.sin(b)])


def shell(thickness, order=2, cell="tetrahedron"):
    return cd.box(
        (1, 1, 1), (4, 4, 1), cell=cell, mapping=lambda p: sphere(p, thickness), order=order
    )


def misses(mesh, points):
    """How far from each point the places found for it are. They must be in or near their cells."""
    unknowns = Unknowns(mesh, elements_of(cd.Method(degree=3), shape_of(mesh.domain)))
    element = mesh.domain.ufl_domain().ufl_coordinate_element().basix_element
    for point in points:
        _, cells, xi = locate(unknowns, np.array([point], float), str)
        farthest = xi.sum(axis=1) if kind(mesh).name == "tetrahedron" else xi
        assert min(xi.min(), 1 - farthest.max()) >= -0.02
        found = np.einsum("cn,cni->ci", element.tabulate(0, xi)[0, ..., 0], cell_nodes(mesh)[cells])
        yield np.linalg.norm(found - point, axis=1).max()


@pytest.mark.parametrize(
    ("thickness", "order", "cell"),
    [
        (0.04, 2, "tetrahedron"),
        (0.001, 2, "tetrahedron"),
        (0.04, 3, "tetrahedron"),
        (0.001, 4, "tetrahedron"),
        (0.001, 2, "hexahedron"),
        (0.0004, 4, "hexahedron"),
    ],
)
def test_a_shell_holds_its_nodes_and_its_true_surface(thickness, order, cell):
    mesh = shell(thickness, order, cell)
    assert max(misses(mesh, mesh.domain.geometry.x[:: {2: 1, 3: 5, 4: 23}[order]])) < 1e-10
    for side in (0, 1):
        true = sphere(np.column_stack([RANDOM, np.full(len(RANDOM), side)]), thickness)
        assert max(misses(mesh, true)) < 0.01  # of cells 4 long


@pytest.mark.parametrize("height", [1, 0.1])
def test_a_corrugated_sheet_holds_its_true_surface_where_the_curvature_turns(height):
    def sheet(p):
        return np.column_stack([10 * p[:, :2], height * np.sin(6.3 * p[:, 0]) + 1e-4 * p[:, 2]])

    mesh = cd.box((1, 1, 1), (8, 2, 1), mapping=sheet)
    true = sheet(np.column_stack([RANDOM, np.ones(len(RANDOM))]))
    assert max(misses(mesh, true)) < 0.005 * height
    with pytest.raises(cd.InputError, match="outside the body"):
        max(misses(mesh, true[:1] + np.array([0, 0, 0.05 * height])))


@pytest.mark.parametrize("cell", ["tetrahedron", "hexahedron"])
def test_points_off_a_shell_are_refused(cell):
    mesh = shell(0.04, cell=cell)
    off = [(0.3, 0.4, 2), (0.6, 0.1, -1), (1.02, 0.5, 0.5), (0.5, -0.02, 0.5), (3, 0, 0)]
    for point in sphere(np.array(off), 0.04):
        with pytest.raises(cd.InputError, match="outside the body"):
            max(misses(mesh, [point]))


def test_a_flat_sheet_leaves_no_doubt_where_its_surface_is():
    mesh = cd.box((1, 1, 1e-4), (2, 2, 1), order=2)
    assert max(misses(mesh, [(0.3, 0.2, 1e-4)])) < 1e-12
    with pytest.raises(cd.InputError, match="outside the body"):
        max(misses(mesh, [(0.3, 0.2, 1.1e-4)]))
