"""Adapting the mesh of a script puts the new nodes on the script's geometry."""

import subprocess

import basix
import numpy as np
import pytest
from pytest import approx

from cosserat_dolfinx.element.shapes import HEXAHEDRON, TETRAHEDRON
from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs.mesh import read_mesh
from cosserat_dolfinx.inputs.mesh.adaptation import adapt, knows_shape
from cosserat_dolfinx.inputs.mesh.adaptation.blending import blend, node_dims

from helpers.meshes import (
    GEOMETRY,
    area,
    cell_nodes,
    degree,
    everywhere,
    jacobians,
    kind,
    positions,
    volume,
)

WALL = """
Point(1) = {1, 0, 0};
a() = Extrude {0.002, 0, 0} { Point{1}; Layers{2}; };
b() = Extrude {0, 0, 1} { Curve{a(1)}; Layers{1}; RECOMBINE };
c() = Extrude {{0, 0, 1}, {0, 0, 0}, Pi / 2} { Surface{b(1)}; Layers{3}; RECOMBINE };
Physical Surface("outside") = {c(3)};
Physical Surface("end") = {c(2)};
"""
INCLUSION = """
SetFactory("OpenCASCADE");
Box(1) = {-1.5, -1.5, -1.5, 3, 3, 3};
Sphere(2) = {0, 0, 0, 1};
BooleanFragments{ Volume{:}; Delete; }{}
Physical Volume("ball") = {2};
Physical Surface("interface") = Boundary{ Volume{2}; };
Mesh.MeshSizeMin = 0.6;
Mesh.MeshSizeMax = 0.6;
Mesh.ScalingFactor = 0.001;
"""


def written(folder, text):
    (folder / "body.geo").write_text(text)
    return folder / "body.geo"


def nodes_on(mesh, surface):
    cells, facets = mesh.facets(surface).T
    element = mesh.domain.ufl_domain().ufl_coordinate_element().basix_element
    local = np.array(element.entity_closure_dofs[2])[facets]
    return cell_nodes(mesh)[cells[:, None], local].reshape(-1, 3)


def radii(mesh, surface):
    return np.hypot(*nodes_on(mesh, surface).T[:2])


def evenness(mesh):
    """The least ratio of the least to the greatest det J in a cell."""
    points = basix.create_lattice(kind(mesh), 5, basix.LatticeType.equispaced, True)
    determinants = np.linalg.det(jacobians(mesh, mesh.cells(), points))
    return np.min(determinants.min(axis=1) / determinants.max(axis=1))


@pytest.fixture(scope="module")
def plate():
    parameters = {"width": 3, "size": 0.8}
    return read_mesh(GEOMETRY / "plate_with_hole.geo", parameters=parameters, order=1)


@pytest.mark.parametrize(("order", "ratio"), [(1, 3), (2, 10)])  # 4 and 16 in the limit
def test_a_hole_converges_to_its_circle(plate, order, ratio):
    mesh, errors = plate.with_volume("near", lambda x: x[:, 0] < 1.5), []
    assert knows_shape(mesh)
    for _ in range(2):
        mesh = adapt(mesh, everywhere(mesh, 3), order).mesh
        errors.append(abs(area(mesh, "hole") - np.pi / 4))
        assert radii(mesh, "hole") == approx(1, abs=1e-9)
        assert nodes_on(mesh, "zmax")[:, 2] == approx(0.5, abs=1e-12)
        assert nodes_on(mesh, "xmin")[:, 0] == approx(0, abs=1e-12)
    assert errors[0] > ratio * errors[1]
    assert (mesh.surfaces, mesh.curves, mesh.volumes) == (plate.surfaces, (), ("body", "near"))


def test_a_split_mesh_still_knows_its_shape(plate):
    mesh = plate.with_point("corner", lambda x: np.isclose(x, (3, 3, 0)).all(axis=1)).refined()
    raised = adapt(mesh, everywhere(mesh, 0), 2).mesh
    assert radii(raised, "hole") == approx(1, abs=1e-9)
    assert volume(raised.refined()) == approx(volume(raised), rel=1e-12)


def test_cubic_cells_are_smooth_inside():
    """The full rate of convergence needs the cubic part of a cell's map to be O(h^3)."""

    size, radius = 0.1, 0.5
    line = np.linspace([0, 0.2, 0.3], [0.6, 0.3, 0.1], 4)

    def cylinder(order):
        parameters = {"length": size, "size": size, "radius": radius}
        return read_mesh(GEOMETRY / "cylinder.geo", parameters=parameters, order=order)

    def third_derivative(mesh):
        x = positions(mesh, cell_nodes(mesh), np.tile(line, (len(mesh.cells()), 1, 1)))
        return np.abs(np.diff(x, 3, axis=1)).max() / np.linalg.norm(line[1] - line[0]) ** 3

    straight = cylinder(1)
    raised = adapt(straight, everywhere(straight, 0), 3).mesh
    assert radii(raised, "side") == approx(radius, abs=1e-9)
    # The bound is that of an arc of one cell's length. gmsh's own cubic cells miss it.
    assert third_derivative(raised) < size**3 / radius**2 < third_derivative(cylinder(3))


def test_the_spring_follows_its_splines():
    mesh = read_mesh(GEOMETRY / "spring.geo", size=12, order=1)
    mesh = adapt(mesh, everywhere(mesh, 0), 3).mesh
    x, y, z = cell_nodes(mesh).reshape(-1, 3).T
    phase = 2 * np.pi * x / 100
    across = y + 10 * np.sin(phase)
    assert (across.min(), across.max()) == approx((0, 4), abs=1e-4)
    assert np.max(z - 10 * np.cos(phase)) == approx(15, abs=1e-4)
    assert volume(mesh) == approx(200 * 4 * 15, rel=1e-5)


def test_an_inner_interface_follows_its_sphere_in_the_units_of_the_mesh(tmp_path):
    mesh = read_mesh(written(tmp_path, INCLUSION), order=1)
    halvings = everywhere(mesh, 0)
    halvings[mesh.domain.topology.original_cell_index[mesh.cells("ball")]] = 1
    mesh = adapt(mesh, halvings, 3).mesh
    assert np.linalg.norm(nodes_on(mesh, "interface"), axis=1) == approx(1e-3, rel=1e-9)
    assert volume(mesh, "ball") == approx(4e-9 / 3 * np.pi, rel=1e-3, abs=0)
    assert volume(mesh) == approx(27e-9, rel=1e-10, abs=0)


@pytest.mark.parametrize("recombine", ["", "Recombine;"])
def test_a_wall_far_thinner_than_its_sag_curves_as_a_whole(tmp_path, recombine):
    mesh = read_mesh(written(tmp_path, WALL.replace("RECOMBINE", recombine)), order=1)
    mesh = adapt(mesh, everywhere(mesh, 1), 3).mesh
    assert radii(mesh, "outside") == approx(1.002, abs=1e-9)
    assert np.ptp(nodes_on(mesh, "end")[:, 2]) < 1e-12
    assert volume(mesh) == approx(np.pi / 4 * (1.002**2 - 1), rel=1e-3)
    assert evenness(mesh) > 0.5


def test_nodes_stop_short_where_cells_would_fold_and_need_the_script_unchanged(tmp_path):
    script = written(tmp_path, WALL.replace("RECOMBINE", ""))
    mesh = read_mesh(script, order=1)
    straight = adapt(mesh, everywhere(mesh, 3), 1).mesh
    assert np.abs(radii(straight, "outside") - 1.002).max() > 1e-3
    assert np.linalg.det(jacobians(straight, straight.cells(), np.zeros((1, 3)))).min() > 0
    script.write_text(script.read_text().replace("0.002", "0.003"))
    with pytest.raises(InputError, match="changed or removed"):
        adapt(mesh, everywhere(mesh, 1), 2)


def test_plane_geometry_keeps_its_order_and_starts_no_process(monkeypatch):
    mesh = read_mesh(GEOMETRY / "sandwich.geo", size=10)  # Its planes are ruled surfaces.
    monkeypatch.delattr(subprocess, "Popen")
    assert not knows_shape(mesh)
    assert degree(adapt(mesh, everywhere(mesh, 1), 3).mesh) == 1


@pytest.mark.parametrize("shape", [TETRAHEDRON, HEXAHEDRON])
@pytest.mark.parametrize("dim", [1, 2, 3])
def test_blending_fills_in_a_polynomial_that_has_no_bubble(shape, dim):
    x, dims = np.asarray(shape.lattice(4).points), node_dims(shape, 4)
    values = (1 + x @ [0.3, -0.7, 0.5]) ** dim
    assert blend(shape, 4, dim) @ values[dims < dim] == approx(values[dims == dim])
