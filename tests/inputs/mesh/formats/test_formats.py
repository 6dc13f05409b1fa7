"""The mesh files of other programs, as gmsh, meshio and DOLFINx write them, and mixed cells."""

import logging
from itertools import product

import dolfinx
import gmsh
import h5py
import meshio
import numpy as np
import pytest
from mpi4py import MPI
from pytest import approx

import cosserat_dolfinx as cd
from cosserat_dolfinx.inputs.mesh import cell_count

from helpers.meshes import (
    area,
    cell_nodes,
    degree,
    gmsh_session,
    kind,
    outer_faces,
    plane_area,
    volume,
    write_msh,
)

CUBE = np.array([[x, y, z] for z in (0.0, 1) for x, y in [(0, 0), (1, 0), (1, 1), (0, 1)]])


def two_squares(model):
    """Quadrilaterals on the left, and triangles on the right."""
    for x in range(2):
        model.occ.addRectangle(x, 0, 0, 1, 1)
    model.occ.fragment([(2, 1), (2, 2)], [])
    model.occ.synchronize()
    for _, curve in model.getEntities(1):
        model.mesh.setTransfiniteCurve(curve, 3)
    model.mesh.setTransfiniteSurface(1)
    model.mesh.setRecombine(2, 1)


def add_group(model, dim, number, name, low, high):
    box = [*np.subtract(low, 1e-3), *np.add(high, 1e-3)]
    tags = [tag for _, tag in model.getEntitiesInBoundingBox(*box, dim)]
    model.addPhysicalGroup(dim, tags, number, name)


def save_mixed_block(path, **options):
    """2 × 1 × 2: hexahedra and prisms below, and pyramids and tetrahedra above."""
    with gmsh_session(MeshSizeMax=0.6, **options) as model:
        two_squares(model)
        lower = model.occ.extrude([(2, 1), (2, 2)], 0, 0, 1, [2], recombine=True)
        model.occ.extrude([lower[0], lower[6]], 0, 0, 1)
        model.occ.synchronize()
        add_group(model, 3, 1, "lower", (0, 0, 0), (2, 1, 1))
        add_group(model, 3, 2, "upper", (0, 0, 1), (2, 1, 2))
        add_group(model, 2, 3, "front", (0, 0, 0), (2, 0, 2))
        model.mesh.generate(3)
        assert len(model.mesh.getElementTypes(3)) == 4
        gmsh.write(str(path))
    return path


QUADRATIC = {"ElementOrder": 2, "SecondOrderIncomplete": 1}
NAMED, NUMBERED = ("lower", "upper", "front"), (1, 2, 3)


@pytest.mark.parametrize(
    ("suffix", "options", "groups"),
    [
        (".msh", {}, NAMED),
        (".msh", {"ElementOrder": 2, "MshFileVersion": 2.2}, NAMED),
        (".msh", QUADRATIC, NAMED),
        (".med", {}, NAMED),
        (".med", QUADRATIC, NAMED),
        (".inp", {"SaveGroupsOfNodes": 1}, NAMED),
        (".vtk", {}, NUMBERED),
        (".vtk", {"Binary": 1}, NUMBERED),
    ],
)
def test_mixed_cells_are_split_so_that_they_meet(tmp_path, caplog, suffix, options, groups):
    caplog.set_level(logging.INFO)
    mesh = cd.read_mesh(save_mixed_block(tmp_path / f"block{suffix}", **options))
    assert (kind(mesh).name, degree(mesh)) == ("tetrahedron", options.get("ElementOrder", 1))
    lower, upper, front = groups
    assert [volume(mesh, lower), volume(mesh, upper), area(mesh, front)] == approx([2, 2, 4])
    assert cell_nodes(mesh)[mesh.cells(lower), :, 2].max() == approx(1)
    assert area(outer_faces(mesh), "skin") == approx(16)  # A face that met none would add to it.
    assert f"were split into {cell_count(mesh)} tetrahedra" in caplog.text
    assert "8 hexahedra" in caplog.text
    assert "Warning" not in caplog.text


def test_any_numbering_of_hexahedra_and_prisms_gives_faces_that_meet(tmp_path):
    grid = np.array(list(product(range(4), repeat=3)))
    for seed in range(5):
        rng, elements = np.random.default_rng(seed), []
        order = rng.permutation(len(grid))
        for x, y, z in product(range(3), repeat=3):
            nodes = order.argsort()[(CUBE.astype(int) + np.array([x, y, z])) @ (16, 4, 1)]
            prisms = [(6, 1, nodes[[0, 1, 2, 4, 5, 6]]), (6, 1, nodes[[0, 2, 3, 4, 6, 7]])]
            elements += prisms if rng.random() < 0.5 else [(5, 1, nodes)]
        mesh = cd.read_mesh(write_msh(tmp_path / "grid.msh", grid[order], elements))
        assert (volume(mesh), area(outer_faces(mesh), "skin")) == approx((27, 54))


def test_split_cells_stay_curved(tmp_path):
    with gmsh_session() as model:
        points = model.mesh.getElementProperties(13)[4].reshape(-1, 3)  # a prism of 18 nodes
    points[:, 0] += 0.3 * points[:, 2] ** 2
    mesh = cd.read_mesh(write_msh(tmp_path / "bent.msh", points, [(13, 1, range(18))]))
    x, y, z = cell_nodes(mesh).T
    assert volume(mesh) == approx(1)
    assert set(np.round([x - 0.3 * z**2, y], 12).ravel()) == {0, 0.5, 1}


def test_a_collapsed_hexahedron_is_a_prism(tmp_path):
    mesh = cd.read_mesh(write_msh(tmp_path / "a.msh", CUBE, [(5, 1, [0, 1, 2, 2, 4, 5, 6, 6])]))
    assert (cell_count(mesh), volume(mesh)) == (3, approx(0.5))


@pytest.mark.parametrize(
    ("suffix", "options"),
    [(".msh", {"ElementOrder": 2}), (".inp", QUADRATIC), (".med", {}), (".vtk", {})],
)
def test_flat_cells_give_a_planar_mesh(tmp_path, suffix, options):
    with gmsh_session(**options) as model:
        two_squares(model)
        add_group(model, 2, 1, "left", (0, 0, 0), (1, 1, 0))
        add_group(model, 2, 2, "right", (1, 0, 0), (2, 1, 0))
        add_group(model, 1, 3, "base", (0, 0, 0), (2, 0, 0))
        model.mesh.generate(2)
        model.mesh.reverse([(2, 2)])
        gmsh.write(str(path := tmp_path / f"squares{suffix}"))
    mesh = cd.read_mesh(path)
    left, base = (1, 3) if suffix == ".vtk" else ("left", "base")
    assert (mesh.dimension, kind(mesh).name) == (2, "triangle")
    assert (plane_area(mesh, left), plane_area(mesh)) == approx((1, 2))
    assert len(mesh.cells(left)) == 8
    assert mesh.facets(base).tolist() == mesh.facets("ymin").tolist()
    assert len(outer_faces(mesh).facets("skin")) == 12


def two_cubes(**data):
    points = np.vstack([CUBE, CUBE[[1, 2, 5, 6]] + (1, 0, 0)])
    cells = [("hexahedron", [list(range(8)), [1, 8, 9, 2, 5, 10, 11, 6]])]
    return meshio.Mesh(points, cells, **data)


@pytest.mark.parametrize(
    ("suffix", "options"),
    [
        (".vtu", {}),
        (".vtu", {"binary": False}),
        (".vtk", {}),
        (".vtk", {"file_format": "vtk42", "binary": False}),
        (".xdmf", {}),
        (".xdmf", {"data_format": "XML"}),
    ],
)
def test_labels_of_cells_and_nodes_become_groups(tmp_path, suffix, options):
    x = two_cubes().points
    data = {"tip": (x[:, 0] == 2).astype(np.int32), "pin": (~x.any(axis=1)).astype(np.int32)}
    labels = {"material": [np.array([7, 4], np.int32)], "density": [np.array([0.5, 0.25])]}
    path = tmp_path / f"cubes{suffix}"
    two_cubes(point_data=data | {"heat": x[:, 0]}, cell_data=labels).write(path, **options)
    mesh = cd.read_mesh(path)
    assert (mesh.volumes, mesh.surfaces, mesh.points) == (("4", "7"), ("tip",), ("pin",))
    assert (kind(mesh).name, area(mesh, "tip")) == ("hexahedron", approx(1))
    assert cell_nodes(mesh)[mesh.cells(4), :, 0].min() == 1


def test_medits_references_become_groups(tmp_path):
    cubes = two_cubes()
    cells = [*cubes.cells, ("quad", [[8, 9, 11, 10]])]
    meshio.write_points_cells(
        tmp_path / "cubes.mesh", cubes.points, cells, cell_data={"medit:ref": [[7, 4], [9]]}
    )
    mesh = cd.read_mesh(tmp_path / "cubes.mesh")
    assert (mesh.volumes, mesh.surfaces, volume(mesh, 4)) == (("4", "7"), ("9",), approx(1))
    assert mesh.facets(9).tolist() == mesh.facets("xmax").tolist()


def test_the_tags_that_dolfinx_saves_become_groups(tmp_path):
    domain = dolfinx.mesh.create_unit_cube(MPI.COMM_SELF, 2, 2, 2)
    domain.topology.create_connectivity(2, 3)
    with dolfinx.io.XDMFFile(domain.comm, tmp_path / "cube.xdmf", "w") as file:
        file.write_mesh(domain)
        for dim, bound, value in [(2, 0.1, 5), (3, 0.6, 8)]:
            found = dolfinx.mesh.locate_entities(domain, dim, lambda x, b=bound: x[0] < b)
            tags = dolfinx.mesh.meshtags(domain, dim, found, value)
            tags.name = f"tags{dim}"
            file.write_meshtags(tags, domain.geometry)
    mesh = cd.read_mesh(tmp_path / "cube.xdmf")
    assert [volume(mesh), volume(mesh, 8), area(mesh, 5)] == approx([1, 0.5, 1])


def test_a_med_files_node_groups_are_read(tmp_path):
    cubes = two_cubes()
    cubes.point_data = {"point_tags": (cubes.points[:, 0] == 0).astype(int)}
    cubes.point_tags = {1: ["root"]}
    cubes.write(tmp_path / "cubes.med")
    assert area(cd.read_mesh(tmp_path / "cubes.med"), "root") == approx(1)


SUFFIXES = [".inp", ".med", ".mesh", ".vtk", ".vtu", ".xdmf"]


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_surface_with_no_volume_is_refused(tmp_path, suffix):
    faces = [[0, 3, 1], [0, 1, 4], [0, 4, 3], [1, 3, 4]]
    meshio.Mesh(CUBE, [("triangle", faces)]).write(path := tmp_path / f"skin{suffix}")
    with pytest.raises(cd.InputError, match=r"skin.*no volume cells.*mesh the volume inside"):
        cd.read_mesh(path)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_truncated_or_foreign_file_is_refused(tmp_path, suffix):
    options = {"binary": False} if suffix == ".vtk" else {}
    two_cubes().write(path := tmp_path / f"cubes{suffix}", **options)
    whole = path.read_bytes()
    for content in [whole[:-12], whole[: len(whole) // 2], b"", bytes(range(256))]:
        path.write_bytes(content)
        with pytest.raises(cd.InputError, match=f"cubes{suffix}: "):
            cd.read_mesh(path)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.stl", "solid a", "surface with no volume"),
        ("a.tif", "", "Give it to cd.voxels"),
        ("a.vtu", '<Piece NumberOfCells="6000000">', "6,000,000 cells, and the limit"),
        ("a.vtk", "CELL_TYPES 6000000", "6,000,000 cells, and the limit"),
        ("a.vtk", "DIMENSIONS 1001 1001 1001", "1,000,000,000 cells, and the limit"),
        ("a.mesh", "Tetrahedra\n6000000", "6,000,000 cells, and the limit"),
        ("a.xdmf", '<X><Grid><Topology NumberOfElements="6000000"/></Grid></X>', "the limit"),
    ],
)
def test_other_files_are_refused_with_the_cause(tmp_path, name, content, message):
    (tmp_path / name).write_text(content)
    with pytest.raises(cd.InputError, match=message):
        cd.read_mesh(tmp_path / name)


def test_a_med_file_of_too_many_cells_is_refused_before_they_are_read(tmp_path):
    two_cubes().write(path := tmp_path / "cubes.med")
    with h5py.File(path, "r+") as file:
        (step,) = file["ENS_MAA/mesh"].values()
        step["MAI/HE8/NOD"].attrs["NBR"] = 6_000_000
    with pytest.raises(cd.InputError, match="6,000,000 cells, and the limit"):
        cd.read_mesh(path)
