"""Local refinement. Run as a program, this file compares several ranks with one."""

import subprocess
import sys

import basix
import basix.ufl
import dolfinx
import numpy as np
import pytest
import ufl
from mpi4py import MPI
from pytest import approx

from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs.mesh import Mesh, box, entities, read_mesh
from cosserat_dolfinx.inputs.mesh.adaptation import adapt, cells_after, knows_shape, sheets

from helpers.meshes import (
    GEOMETRY,
    area,
    cell_count,
    cell_nodes,
    degree,
    everywhere,
    kind,
    positions,
    spring_map,
    volume,
)

CELLS = ["tetrahedron", "hexahedron"]
POINTS = np.array([[0.1, 0.2, 0.3], [0.7, 0.1, 0.1], [0, 0, 1]])


def in_original_order(mesh, by_cell):
    originals = np.concatenate(mesh.comm.allgather(mesh.domain.topology.original_cell_index))
    return np.concatenate(mesh.comm.allgather(by_cell))[originals.argsort()]


def corners(mesh):
    return in_original_order(mesh, cell_nodes(mesh)[:, : len(basix.geometry(kind(mesh)))])


def scattered(mesh, seed=0):
    """Halvings of up to two, of a few cells."""
    random, shape = np.random.default_rng(seed), everywhere(mesh, 0).shape
    halvings = np.zeros(shape, dtype=int)
    halvings.flat[random.choice(halvings.size, 3, replace=False)] = 1, 1, 2
    return halvings


def assert_children_lie_in_parents(mesh, adapted):
    own = np.tile(POINTS, (len(adapted.mesh.cells()), 1, 1))
    expected = positions(mesh, adapted.inherit(cell_nodes(mesh)), adapted.in_parent(POINTS))
    found = positions(adapted.mesh, cell_nodes(adapted.mesh), own)
    np.testing.assert_allclose(found, expected, atol=1e-12)


def outer_facets(mesh):
    mesh.domain.topology.create_connectivity(2, 3)
    return len(dolfinx.mesh.exterior_facet_indices(mesh.domain.topology))


def from_arrays(cell, points, cells, order=1):
    element = ufl.Mesh(basix.ufl.element("Lagrange", cell, order, shape=(3,)))
    return Mesh.from_dolfinx(dolfinx.mesh.create_mesh(MPI.COMM_SELF, cells, element, points))


def shuffled(mesh):
    """The same straight cells, each turned or mirrored at random."""
    random, reference = np.random.default_rng(1), basix.geometry(kind(mesh))

    def symmetry():
        if len(reference) == 4:
            return random.permutation(4)
        turned = np.abs(reference[:, random.permutation(3)] - random.integers(2, size=3))
        return (turned @ [1, 2, 4]).astype(int)

    cells = np.array([cell[symmetry()] for cell in mesh.domain.geometry.dofmaps[0]], dtype=np.int64)
    return from_arrays(kind(mesh).name, mesh.domain.geometry.x, cells)


def with_picks(mesh):
    """Groups of every kind in the box of 2 by 3 by 1."""
    mesh = mesh.with_surface("skin", lambda x: np.isclose(x[:, 2], 0))
    mesh = mesh.with_surface("cut", lambda x: np.isclose(x[:, 0], 1))
    mesh = mesh.with_volume("left", lambda x: x[:, 0] < 1)
    mesh = mesh.with_curve("rim", lambda x: np.isclose(x[:, ::2], (2, 1)).all(axis=1))
    return mesh.with_point("pin", lambda x: np.isclose(x, (1, 1, 1)).all(axis=1))


def ends(mesh, group, dim):
    cells, local = entities(mesh, group, dim)[1].T
    return cell_nodes(mesh)[cells[:, None], np.array(basix.topology(kind(mesh))[dim])[local]]


@pytest.mark.parametrize("cell", CELLS)
def test_cells_in_any_orientation_conform_and_keep_their_groups(cell):
    mesh = with_picks(shuffled(box((2, 3, 1), (2, 3, 2), cell=cell)))
    for seed in range(3):
        halvings = scattered(mesh, seed)
        adapted = adapt(mesh, halvings, 3)
        assert_children_lie_in_parents(mesh, adapted)
        shares = np.abs(
            np.linalg.det(adapted.in_parent(np.eye(3)) - adapted.in_parent([[0, 0, 0]]))
        )
        asked = adapted.inherit(halvings[mesh.domain.topology.original_cell_index])
        assert np.all(shares <= 1.001 * 0.5 ** asked.sum(axis=1))
        mesh = adapted.mesh
    assert degree(mesh) == 1 and not knows_shape(mesh)
    for each in (mesh, mesh.refined()):
        assert (volume(each), volume(each, "left")) == approx((6, 3))
        assert (area(each, "skin"), area(each, "cut")) == approx((6, 3))
        assert np.abs(np.diff(ends(each, "rim", 1), axis=1)).sum(axis=(0, 1)) == approx([0, 3, 0])
        assert ends(each, "pin", 0).ravel() == approx([1, 1, 1])
    # A hanging vertex would leave faces with one cell inside the body.
    faces = corners(mesh)[:, basix.topology(kind(mesh))[2]]
    on_sides = (np.isclose(faces, 0) | np.isclose(faces, (2, 3, 1))).all(axis=2)
    assert outer_facets(mesh) == (on_sides & (np.ptp(faces, axis=2) < 1e-9)).any(axis=2).sum()


def quality(mesh):
    """Volume over the cube of the longest edge."""
    x = corners(mesh)
    longest = np.linalg.norm(x[:, :, None] - x[:, None], axis=3).max(axis=(1, 2))
    return np.linalg.det(x[:, 1:] - x[:, :1]) / longest**3


def test_tetrahedra_stay_well_shaped_and_few_over_many_rounds():
    cube = box((1, 1, 1), (2, 2, 2)).domain.geometry
    jitter = np.random.default_rng(2).uniform(-0.1, 0.1, cube.x.shape) * cube.x.any(axis=1)[:, None]
    mesh = from_arrays("tetrahedron", cube.x + jitter, cube.dofmaps[0].astype(np.int64))
    first, counts = quality(mesh).min(), []
    for _ in range(14):
        at_origin = (~corners(mesh).any(axis=2)).any(axis=1)
        mesh = adapt(mesh, 3 * at_origin[:, None], 1).mesh
        counts.append(cell_count(mesh))
        assert quality(mesh).min() > first / 5
    assert np.ptp(corners(mesh), axis=1).max(axis=1).min() < 2**-14
    assert counts[-1] - counts[-5] < 1.5 * (counts[-5] - counts[-9])


def test_three_bisections_halve_the_cells_of_a_cube():
    mesh = box((1, 1, 1), (2, 2, 2))
    finer = adapt(mesh, everywhere(mesh, 3), 1).mesh
    assert np.ptp(corners(finer), axis=1) == approx(np.full((8 * 48, 3), 0.25))


def test_every_cell_of_a_thin_wall_keeps_an_edge_across_it():
    mesh = box((3, 3, 0.01), (3, 3, 1))
    for seed in range(3):
        halvings = everywhere(mesh, 1) * np.random.default_rng(seed).integers(
            0, 2, (cell_count(mesh), 1)
        )
        count, mesh = cells_after(mesh, halvings), adapt(mesh, halvings, 1).mesh
        assert cell_count(mesh) == count
    edges = corners(mesh)[:, :, None] - corners(mesh)[:, None]
    is_across = (np.abs(edges[..., :2]).max(axis=3) < 1e-12) & (edges[..., 2] > 1e-6)
    assert is_across.any(axis=(1, 2)).all()


def test_rounding_does_not_decide_between_equal_edges():
    def refined(noise):
        geometry = box((1, 1, 1), (1, 1, 1), pattern="crossed").domain.geometry
        regular = geometry.x * (1, 1, np.sqrt(2))
        points = regular + noise * np.random.default_rng(3).normal(size=regular.shape)
        mesh = from_arrays("tetrahedron", points, geometry.dofmaps[0].astype(np.int64))
        return corners(adapt(mesh, everywhere(mesh, 4), 1).mesh)

    assert refined(1e-13) == approx(refined(0), abs=1e-11)


def test_only_the_sheets_that_are_asked_for_are_halved():
    mesh = box((4, 2, 1), (4, 2, 1), cell="hexahedron")
    labels, lows = sheets(mesh), corners(mesh).min(axis=1)
    same_layer = lows[:, None] == lows
    assert np.array_equal(labels[:, None] == labels, same_layer)
    assert len(np.unique(labels)) == 4 + 2 + 1
    halvings = everywhere(mesh, 0)
    halvings[0, 0] = 2
    x = corners(adapt(mesh, halvings, 1).mesh)
    planes = [np.unique(x[..., axis].round(9)).tolist() for axis in range(3)]
    assert planes == [[0, 0.25, 0.5, 0.75, 1, 2, 3, 4], [0, 1, 2], [0, 1]]


def test_a_sheet_that_crosses_itself_halves_that_cell_both_ways():
    # A square, and a ribbon of four cells that leaves its right side and comes back to its top.
    inner = [(1, 1), (2, 1), (2, 2), (1, 2)]
    outer = [(1, 0), (3, 0), (3, 3), (0, 3), (0, 1), (0, 0)]
    plane = np.array(inner + outer, dtype=float)
    quads = np.array([[9, 4, 8, 0], [4, 5, 0, 1], [5, 6, 1, 2], [6, 7, 2, 3], [7, 8, 3, 0]])
    points = np.vstack([np.column_stack([plane, np.full(10, z)]) for z in (0, 1)])
    mesh = from_arrays("hexahedron", points, np.hstack([quads, quads + 10]))
    labels = sheets(mesh)
    ribbon = np.bincount(labels.ravel()).argmax()
    assert sorted((labels == ribbon).sum(axis=1)) == [1, 1, 1, 1, 2]
    halvings = everywhere(mesh, 0)
    halvings.flat[(labels == ribbon).argmax()] = 1
    finer = adapt(mesh, halvings, 1).mesh
    assert (cell_count(finer), volume(finer)) == approx((12, 8))
    assert outer_facets(finer) == 2 * 12 + 12


@pytest.mark.parametrize("cell", CELLS)
def test_curved_cells_of_unknown_origin_keep_their_shape_and_order(cell):
    mesh = Mesh.from_dolfinx(box((1, 1, 1), (8, 1, 1), cell=cell, mapping=spring_map).domain)
    adapted = adapt(mesh, scattered(mesh), 4)
    assert degree(adapted.mesh) == 2 and not knows_shape(mesh)
    assert_children_lie_in_parents(mesh, adapted)


def arch(points, thickness=1):
    """A quarter of a tube of inner radius 1 and length 1. The map is left-handed."""
    angle, radius = np.pi / 2 * points[:, 0], 1 + thickness * points[:, 1]
    return np.column_stack([radius * np.cos(angle), radius * np.sin(angle), points[:, 2]])


@pytest.mark.parametrize("cell", CELLS)
def test_a_raised_order_gives_the_box_of_that_order(cell):
    mesh, cubic = (box((1, 1, 1), (3, 1, 1), cell=cell, mapping=arch, order=n) for n in (2, 3))
    raised = adapt(mesh, everywhere(mesh, 0), 3).mesh
    assert knows_shape(mesh) and knows_shape(raised)
    expected = in_original_order(cubic, cell_nodes(cubic))
    assert in_original_order(raised, cell_nodes(raised)) == approx(expected, abs=1e-13)
    assert degree(adapt(raised, everywhere(mesh, 0), 1).mesh) == 3


@pytest.mark.parametrize(("cell", "times"), [("tetrahedron", 3), ("hexahedron", 1)])
def test_a_mapped_box_converges_to_its_shape(cell, times):
    mesh, errors = box((1, 1, 1), (2, 1, 1), cell=cell, mapping=arch), []
    for _ in range(2):
        mesh = adapt(mesh, everywhere(mesh, times), 2).mesh
        errors.append(abs(area(mesh, "ymax") - np.pi))
    errors.append(abs(area(mesh.refined(), "ymax") - np.pi))
    assert np.all(np.divide(errors[:-1], errors[1:]) > 10)  # 16 in the limit


def test_cells_that_the_mapping_would_fold_follow_it_later():
    def thin_arch(points):
        return arch(points, thickness=0.01)

    mesh, errors = box((1, 1, 1), (3, 1, 1), mapping=thin_arch, order=1), []
    for halvings, order in [(3, 1), (0, 4)]:
        mesh = adapt(mesh, everywhere(mesh, halvings), order).mesh
        errors.append(np.abs(np.hypot(*cell_nodes(mesh).T[:2]) - 1.005).max() - 0.005)
    assert errors[0] > 1e-3
    assert errors[1] < 1e-12


@pytest.mark.parametrize("mapping", [None, lambda x: x * (1 + x[:, :1] * [0, 1, 0])])
def test_a_box_that_has_its_exact_shape_keeps_its_order(mapping):
    mesh = box((1, 2, 3), (2, 1, 1), origin=(100, 0, 0), mapping=mapping)
    assert not knows_shape(mesh)
    assert degree(adapt(mesh, scattered(mesh), 4).mesh) == degree(mesh)


def test_too_many_cells_and_wrong_halvings_are_refused():
    mesh = box((1, 1, 1), (1, 1, 1))
    with pytest.raises(InputError, match="the limit is"):
        adapt(mesh, everywhere(mesh, 2000), 1)
    for halvings in (everywhere(mesh, -1), everywhere(mesh, 1.0), np.ones((6, 3), dtype=int)):
        with pytest.raises(ValueError, match=r"shape \(6, 1\)"):
            adapt(mesh, halvings, 1)


def test_adapting_does_not_depend_on_the_rank_count():
    command = ["mpirun", "-n", "3", sys.executable, "-m", "mpi4py", __file__]
    run = subprocess.run(["timeout", "200", *command], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert run.stdout.count("compared") == 3


def compare_with_one_rank(world):
    def rounds(mesh):
        for seed in range(1 if knows_shape(mesh) else 2):  # Each round on a script starts gmsh.
            adapted = adapt(mesh, scattered(mesh, seed), 3)
            if not knows_shape(mesh):
                assert_children_lie_in_parents(mesh, adapted)
            parents = adapted.inherit(np.asarray(mesh.domain.topology.original_cell_index))
            mesh = adapted.mesh
            yield mesh.fingerprint(), in_original_order(mesh, parents).tolist()

    for source in [
        lambda comm: box((1, 1, 1), (1, 1, 1), cell="hexahedron", comm=comm),  # two ranks are empty
        lambda comm: with_picks(box((2, 3, 1), (2, 3, 2), comm=comm)),
        lambda comm: read_mesh(GEOMETRY / "plate_with_hole.geo", size=2, order=1, comm=comm),
    ]:
        shared = list(rounds(source(world)))
        if world.rank == 0:
            assert shared == list(rounds(source(MPI.COMM_SELF)))
    mesh = box((1, 1, 1), (1, 1, 1), cell="hexahedron")
    assert sheets(mesh).tolist() == [[0, 1, 2]]
    with pytest.raises(InputError):
        adapt(mesh, everywhere(mesh, 10), 1)
    print("compared")


if __name__ == "__main__":
    compare_with_one_rank(MPI.COMM_WORLD)
