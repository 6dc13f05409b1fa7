"""Planar meshes: rectangles, scripts, files and a user's own, and their refinement."""

import dolfinx
import gmsh
import numpy as np
import pytest
from mpi4py import MPI

import cosserat_dolfinx as cd
from cosserat_dolfinx.element.shapes import rule, shape_of, tabulate
from cosserat_dolfinx.inputs.mesh import cell_count
from cosserat_dolfinx.inputs.mesh.adaptation import adapt, no_halvings

CELLS = pytest.mark.parametrize("cell", ["triangle", "quadrilateral"])
DISC = """SetFactory("OpenCASCADE");
Disk(1) = {0, 0, 2, 1};
Physical Curve("rim") = {1};
Physical Surface("plate") = {1};
Mesh.MeshSizeMin = 0.7; Mesh.MeshSizeMax = 0.7;
"""


def area(mesh, group=None):
    shape, geometry = shape_of(mesh.domain), mesh.domain.geometry
    points, weights = rule(shape.kind, 8)
    slopes = tabulate(shape.lattice(geometry.cmaps[0].degree), points)[1]
    nodes = geometry.x[geometry.dofmaps[0][mesh.cells(group)], :2]
    return np.sum(np.linalg.det(nodes.mT[:, None] @ slopes) @ weights)


def nodes_of(mesh, surface):
    geometry, (cells, local) = mesh.domain.geometry, mesh.facets(surface).T
    own = shape_of(mesh.domain).nodes_on(2, geometry.cmaps[0].degree)
    return geometry.x[geometry.dofmaps[0][cells[:, None], own[local]]].reshape(-1, 3)


def quarter_ring(x):
    return x[:, :1] * np.column_stack([np.cos(x[:, 1]), np.sin(x[:, 1])])


@pytest.mark.parametrize(
    ("options", "count"),
    [
        ({}, 6),
        ({"cell": "triangle", "order": 3}, 12),
        ({"cell": "triangle", "pattern": "mirrored"}, 12),
        ({"cell": "triangle", "pattern": "crossed"}, 24),
    ],
)
def test_a_rectangle_has_its_area_and_its_sides(options, count):
    mesh = cd.rectangle((3, 2), (3, 2), origin=(1, -1), names={"xmax": "tip"}, **options)
    assert (mesh.dimension, cell_count(mesh), area(mesh)) == (2, count, pytest.approx(6))
    assert (mesh.surfaces, mesh.volumes) == (("xmin", "tip", "ymin", "ymax"), ("body",))
    assert len(mesh.facets("tip")) == 2
    assert np.all(nodes_of(mesh, "tip")[:, 0] == 4)
    assert np.all(nodes_of(mesh, "ymin")[:, 1] == -1)


@CELLS
def test_groups_are_picked_by_two_coordinates_and_survive_splitting(cell):
    mesh = cd.rectangle((2, 1), (2, 2), cell=cell)
    mesh = mesh.with_volume("left", lambda x: x @ (1, 0) < 1)
    mesh = mesh.with_curve("half", lambda x: np.all(x <= (0, 0.5), axis=1)).refined()
    assert (area(mesh, "left"), area(mesh)) == pytest.approx((1, 2))
    assert len(mesh.facets("half")) == 2
    assert nodes_of(mesh, "half").max(axis=0).tolist() == [0, 0.5, 0]


@CELLS
def test_adapted_cells_follow_the_mapping(cell):
    mesh = cd.rectangle((1, np.pi / 2), (1, 2), origin=(1, 0), cell=cell, mapping=quarter_ring)
    halvings = no_halvings(mesh)
    halvings[0] = 2
    finer = adapt(mesh, halvings, 4).mesh
    assert cell_count(finer) > cell_count(mesh) + 2
    assert np.linalg.norm(nodes_of(finer, "xmax"), axis=1) == pytest.approx(2)
    assert area(finer) == pytest.approx(3 * np.pi / 4, rel=1e-5)


@pytest.mark.parametrize("extra", ["", "Mesh.SubdivisionAlgorithm = 1;\n"])
def test_a_script_without_volumes_is_planar_and_new_nodes_go_onto_its_curves(tmp_path, extra):
    (script := tmp_path / "disc.geo").write_text(DISC + extra)
    mesh = cd.read_mesh(script)
    assert shape_of(mesh.domain).name == ("quadrilateral" if extra else "triangle")
    assert (mesh.surfaces, mesh.volumes) == (("rim",), ("plate",))
    finer = adapt(mesh, no_halvings(mesh) + 1, 3).mesh
    assert np.linalg.norm(nodes_of(finer, "rim"), axis=1) == pytest.approx(1, abs=1e-9)
    assert abs(area(finer) - np.pi) < 0.5 * abs(area(mesh) - np.pi) < 3e-3


@pytest.fixture
def saved(tmp_path):
    """Two unit squares side by side that face opposite ways, turned about x and saved by gmsh."""

    def save(angle=0.0, recombined=(), **options):
        gmsh.initialize(readConfigFiles=False, interruptible=False)
        try:
            for name, value in {"General.Terminal": 0, "Mesh.MeshSizeMax": 0.4}.items():
                gmsh.option.setNumber(name, value)
            model, squares = gmsh.model, [(2, 1), (2, 2)]
            for x in range(2):
                model.occ.addRectangle(x, 0, 0, 1, 1)
            model.occ.fragment(squares, [])
            model.occ.rotate(squares, 0, 0, 0, 1, 0, 0, angle)
            model.occ.synchronize()
            model.addPhysicalGroup(2, [1], name="left")
            model.addPhysicalGroup(2, [2], name="right")
            rim = [tag for _, tag in model.getBoundary(squares, oriented=False)]
            model.addPhysicalGroup(1, rim, name="rim")
            model.addPhysicalGroup(0, [1], name="corner")
            for tag in recombined:
                model.mesh.setRecombine(2, tag)
            for name, value in options.items():
                gmsh.option.setNumber(f"Mesh.{name}", value)
            model.mesh.generate(2)
            model.mesh.reverse([(2, 2)])
            gmsh.write(str(tmp_path / "squares.msh"))
        finally:
            gmsh.finalize()
        return tmp_path / "squares.msh"

    return save


@pytest.mark.parametrize(
    "options",
    [
        {"MshFileVersion": 2.2},
        {"ElementOrder": 3, "SecondOrderIncomplete": 1},
        {"ElementOrder": 2, "SecondOrderIncomplete": 1, "SubdivisionAlgorithm": 1},
        {"ElementOrder": 4, "SubdivisionAlgorithm": 1, "Binary": 1},
    ],
)
def test_a_planar_file_keeps_its_groups(saved, options):
    mesh = cd.read_mesh(saved(**options))
    assert (mesh.points, mesh.surfaces, mesh.volumes) == (("corner",), ("rim",), ("left", "right"))
    assert (area(mesh, "left"), area(mesh, "right")) == pytest.approx((1, 1))
    assert np.abs(nodes_of(mesh, "rim")[:, :2] / (1, 0.5) - 1).max(axis=1) == pytest.approx(1)


def test_a_surface_that_is_not_in_the_plane_is_refused(saved):
    with pytest.raises(cd.InputError, match=r"do not lie in a plane z = .* draw it in the xy"):
        cd.read_mesh(saved(angle=0.1))


@CELLS
def test_a_planar_dolfinx_mesh_is_taken_with_its_tags(cell):
    domain = dolfinx.mesh.create_unit_square(MPI.COMM_WORLD, 2, 3, dolfinx.mesh.CellType[cell])
    left = dolfinx.mesh.locate_entities_boundary(domain, 1, lambda x: x[0] < 1e-9)
    tags = dolfinx.mesh.meshtags(domain, 1, left, 7)
    mesh = cd.Mesh.from_dolfinx(domain, facet_tags=tags, names={"root": (1, 7)})
    assert (area(mesh), len(mesh.facets("root"))) == (pytest.approx(1), 3)
    assert not nodes_of(mesh, "root")[:, 0].any()


def folded(x):
    return np.column_stack([1 - abs(x[:, 0] - 1), x[:, 1]])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: cd.rectangle((1, 1, 1), (1, 1)), "two finite numbers.*For 3D, use a box"),
        (lambda: cd.box((1, 1), (1, 1)), "For 2D, use a rectangle"),
        (lambda: cd.box((1, 1, 1), (1, 1, 1), cell="triangle"), "tetrahedron, hexahedron"),
        (lambda: cd.rectangle((2, 1), (2, 1), mapping=folded), "inverted or overlapping"),
        (lambda: cd.rectangle((3, 1), (1, 1), mapping=folded), "inverted cell"),
        (lambda: cd.rectangle((1, 1), (1, 1)).cells("xmin"), "a surface, but a volume is needed"),
    ],
)
def test_bad_planar_meshes_are_refused(make, message):
    with pytest.raises(cd.InputError, match=message):
        make()
