"""Faults of shape and of connection, on meshes that are made to have them."""

import numpy as np
import pytest
from pytest import approx
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial.transform import Rotation

from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs.mesh import box, read_mesh
from cosserat_dolfinx.inputs.mesh.connectivity import label_pieces

from helpers.meshes import area, volume, write_msh

TURN = Rotation.from_rotvec([0.3, -1.1, 0.7]).as_matrix()
CORNERS = np.vstack([np.zeros(3), np.eye(3)])
GMSH_EDGES = [[0, 1], [1, 2], [0, 2], [0, 3], [2, 3], [1, 3]]


def cube(count=2, origin=(0, 0, 0), side=1):
    geometry = box((side,) * 3, (count,) * 3, origin=origin).domain.geometry
    return geometry.x.copy(), geometry.dofmaps[0].copy()


def joined(one, other):
    return np.vstack([one[0], other[0]]), np.vstack([one[1], other[1] + len(one[0])])


@pytest.fixture(params=[1e-9, 1, 1e6])
def read(request, tmp_path):
    """Read cells after turning them and changing their unit, which no check may notice."""

    def read(points, cells, more=()):
        elements = [(4 if len(cell) == 4 else 11, 1, cell) for cell in cells] + list(more)
        points = request.param * (points + 50) @ TURN
        return read_mesh(write_msh(tmp_path / "mesh.msh", points, elements))

    read.unit = request.param
    return read


def test_unused_nodes_and_interior_facets(read):
    points, cells = cube()
    faces = [
        face for cell in cells for face in (cell[1:], cell[:3], cell[[0, 1, 3]], cell[[0, 2, 3]])
    ]
    middle = [(2, 5, face) for face in faces if np.all(points[face, 0] == 0.5)]
    mesh = read(np.vstack([points, [[9, 9, 9]]]), cells, middle)
    assert len(mesh.domain.geometry.x) == 27
    assert (len(middle), len(mesh.facets(5)), len(mesh.refined().facets(5))) == (16, 8, 32)
    assert (volume(mesh) / read.unit**3, area(mesh, 5) / read.unit**2) == approx((1, 1))


def test_mirrored_files_and_files_with_no_orientation_work(read):
    points, cells = cube()
    shuffled = np.random.default_rng(0).permuted(cells, axis=1)
    for mesh in (read(-points, cells), read(points, shuffled)):
        assert volume(mesh) / read.unit**3 == approx(1)


def test_inverted_cells_are_refused(read):
    points, cells = cube()
    swapped = cells.copy()
    swapped[7, :2] = cells[7, 1::-1]
    with pytest.raises(InputError, match="1 inverted cell, at"):
        read(points, swapped)
    points[np.all(points == 0.5, axis=1)] = (1.2, 0.6, 0.45)
    for listed in (cells, np.random.default_rng(0).permuted(cells, axis=1)):
        with pytest.raises(InputError, match="inverted"):
            read(points, listed)


def test_flat_cells_are_refused_but_thin_ones_work(read):
    points, cells = cube()
    assert volume(read(points * [1, 1, 1e-5], cells)) / read.unit**3 == approx(1e-5)
    with pytest.raises(InputError, match="1 flat cell"):
        read(points, [*cells, cells[0, [0, 1, 2, 2]]])
    points[np.all(points == 0.5, axis=1)] = (1, 0.6, 0.45)
    with pytest.raises(InputError, match="flat cells"):
        read(points, cells)


def test_a_curved_cell_folds_when_its_node_passes_the_quarter_point(read):
    points = np.vstack([CORNERS, CORNERS[GMSH_EDGES].mean(axis=1)])
    points[4, 0] = 0.26
    read(points, [range(10)])
    points[4, 0] = 0.24
    with pytest.raises(InputError, match="curved so much that it folds"):
        read(points, [range(10)])


def test_curved_neighbours_must_share_their_edge_nodes(read):
    points = np.vstack([CORNERS, [[1, 1, 1]]])
    vertices = np.array([[0, 1, 2, 3], [1, 2, 3, 4]])
    middles = points[vertices[:, GMSH_EDGES]].mean(axis=2).reshape(-1, 3)
    with pytest.raises(InputError, match="but not its other nodes"):
        read(np.vstack([points, middles]), np.hstack([vertices, 5 + np.arange(12).reshape(2, 6)]))


@pytest.mark.parametrize(
    "other",
    [
        {"origin": (1, 0, 0)},
        {"origin": (1, 0.13, 0.21), "count": 3},
        {"origin": (1, 0.6, 0.1), "side": 0.05},
        {"origin": (0.7, 0.3, 0.2)},
        {"origin": (0.3, 0.3, 0.3), "side": 0.1},
        {},
    ],
    ids=["matching", "not matching", "tiny", "overlapping", "enclosed", "coincident"],
)
def test_unfused_volumes_are_refused(read, other):
    with pytest.raises(InputError, match="never fused"):
        read(*joined(cube(), cube(**other)))


def test_separate_bodies_are_counted(read):
    mesh = read(*joined(cube(), cube(1, origin=(1.001, 0, 0))))
    count, body = mesh.bodies()
    assert (count, np.bincount(body).tolist()) == (2, [48, 6])
    assert mesh.refined().bodies()[0] == 2


def test_a_cut_within_one_body_is_a_warning(read, caplog):
    points, cells = cube()
    read(points, cells)
    assert not caplog.text
    (node,) = np.flatnonzero(np.all(points == (0.5, 0, 0), axis=1))
    right = points[cells, 0].mean(axis=1, keepdims=True) > 0.5
    read(np.vstack([points, points[node]]), np.where(right & (cells == node), len(points), cells))
    assert "like a crack" in caplog.text


def test_pieces_agree_with_scipy():
    random = np.random.default_rng(2)
    for links in (0, 50, 150, 400):
        one, other = random.integers(200, size=(2, links))
        graph = coo_array((np.ones(links), (one, other)), shape=(200, 200))
        assert np.array_equal(label_pieces(200, one, other), connected_components(graph, False)[1])
