"""Hexahedra and cells of order 4, from files, scripts and DOLFINx, and their faults."""

import basix
import basix.ufl
import dolfinx
import gmsh
import numpy as np
import pytest
import ufl
from mpi4py import MPI
from pytest import approx

from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs.mesh import Mesh, box, read_mesh

from helpers.meshes import MESHES, area, cell_count, cell_nodes, degree, volume, write_msh

# The corners of the unit cube, in gmsh's order.
CUBE = np.array([[x, y, z] for z in (0, 1) for x, y in [(0, 0), (1, 0), (1, 1), (0, 1)]], float)
TUBE = """
DefineConstant[ wall = 0.5 ];
Point(1) = {1, 0, 0}; Point(2) = {1 + wall, 0, 0};
Line(1) = {1, 2}; Transfinite Curve{1} = 2;
a[] = Extrude {0, 0, 2} { Curve{1}; Layers{2}; Recombine; };
b[] = Extrude {{0, 0, 1}, {0, 0, 0}, Pi / 2} { Surface{a[1]}; Layers{3}; Recombine; };
Physical Volume("tube") = {b[1]}; Physical Surface("cut") = {b[0]};
"""


def script(folder, text):
    (folder / "part.geo").write_text(text + "\n")
    return folder / "part.geo"


@pytest.mark.parametrize("element_type", [5, 17, 12, 99, 92, 100, 93, 137, 32, 30])
def test_a_cell_has_the_shape_that_gmsh_gives_it(tmp_path, element_type):
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        _, _, order, count, nodes, corners = gmsh.model.mesh.getElementProperties(element_type)
        shaken = nodes + 0.02 / order**2 * np.random.default_rng(0).normal(size=3 * count)
        shaken = shaken.reshape(-1, 3)
        inside = np.random.default_rng(1).random((9, 3)) / 3
        local = 2 * inside - 1 if corners == 8 else inside
        basis = gmsh.model.mesh.getBasisFunctions(element_type, local.ravel(), "Lagrange")[1]
    finally:
        gmsh.finalize()
    mesh = read_mesh(write_msh(tmp_path / "a.msh", shaken, [(element_type, 1, range(count))]))
    element = mesh.domain.ufl_domain().ufl_coordinate_element().basix_element
    ours = element.tabulate(0, inside)[0, ..., 0] @ cell_nodes(mesh)[0]
    assert degree(mesh) == order
    assert ours == approx(basis.reshape(9, count) @ shaken, abs=1e-11)


@pytest.mark.parametrize(("order", "incomplete"), [(2, 1), (3, 1), (4, 0)])
def test_a_saved_tube_is_split_without_changing(tmp_path, order, incomplete):
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.merge(str(script(tmp_path, TUBE)))
        gmsh.option.setNumber("Mesh.SecondOrderIncomplete", incomplete)
        gmsh.model.mesh.generate(3)
        gmsh.model.mesh.setOrder(order)
        gmsh.write(str(tmp_path / "tube.msh"))
    finally:
        gmsh.finalize()
    mesh = read_mesh(tmp_path / "tube.msh")
    fine = mesh.refined()
    assert len(mesh.domain.geometry.x) == (order + 1) * (2 * order + 1) * (3 * order + 1)
    assert volume(mesh, "tube") == approx(np.pi * 1.25 / 2, rel=2e-4)
    assert (cell_count(fine), volume(fine, "tube"), area(fine, "cut")) == approx(
        (48, volume(mesh), 1)
    )


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_the_order_of_a_file_can_be_changed(order):
    straight, mesh = (read_mesh(MESHES / "hex8.msh", order=each) for each in (None, order))
    assert (degree(mesh), volume(mesh)) == approx((order, volume(straight)))


def test_a_thin_scripted_tube_gets_more_exact(tmp_path):
    mesh = read_mesh(script(tmp_path, TUBE), parameters={"wall": 1e-4})
    errors = [abs(volume(m) / (np.pi / 2 * (1.0001**2 - 1)) - 1) for m in (mesh, mesh.refined())]
    assert errors[0] < 2e-4 and errors[0] / errors[1] == approx(16, rel=0.1)


def test_subdivided_tetrahedra_are_hexahedra(tmp_path):
    text = 'SetFactory("OpenCASCADE"); Box(1) = {0, 0, 0, 1, 2, 3}; Mesh.SubdivisionAlgorithm = 2;'
    mesh = read_mesh(script(tmp_path, text + "MeshSize{:} = 3;"), order=3)
    assert (mesh.domain.topology.cell_name(), volume(mesh)) == ("hexahedron", approx(6))


def test_a_script_is_refined_even_if_half_the_size_changes_nothing(tmp_path):
    text = 'SetFactory("OpenCASCADE"); Cylinder(1) = {0, 0, 0, 0, 0, 1, 1}; MeshSize{:} = 2;'
    mesh = read_mesh(script(tmp_path, text + "Mesh.SubdivisionAlgorithm = 2;"))
    assert cell_count(mesh.refined()) == 8 * cell_count(mesh)


@pytest.mark.parametrize("order", [2, 4])
def test_a_dolfinx_mesh_may_have_uneven_nodes_and_any_vertex_order(order):
    variant = basix.LagrangeVariant.gll_warped
    element = basix.ufl.element("P", "hexahedron", order, shape=(3,), lagrange_variant=variant)
    unit = element.basix_element.points
    turned = np.column_stack([2 - unit[:, 2], unit[:, 0], unit[:, 1]])  # and left-handed
    points, cells = np.unique(np.round([*unit, *turned], 13), axis=0, return_inverse=True)
    points[:, 2] *= 1 + points[:, 0] ** order
    domain = dolfinx.mesh.create_mesh(
        MPI.COMM_SELF, cells.reshape(2, -1), ufl.Mesh(element), points
    )
    end = dolfinx.mesh.locate_entities_boundary(domain, 2, lambda x: x[0] > 1.99)
    mesh = Mesh.from_dolfinx(domain, facet_tags=dolfinx.mesh.meshtags(domain, 2, end, 1))
    exact = (2 + 2 ** (order + 1) / (order + 1), 1 + 2**order, 1)
    assert (volume(mesh), area(mesh, 1), mesh.bodies()[0]) == approx(exact)


def test_faulty_hexahedra_are_refused(tmp_path):
    def read(points, *elements):
        return read_mesh(write_msh(tmp_path / "a.msh", points, elements))

    assert volume(read(-CUBE, (5, 1, range(8)))) == approx(1)
    beside, inside = (np.vstack([CUBE, CUBE * k + x]) for k, x in [(1, (1, 0.3, 0)), (0.2, 0.3)])
    for points, elements, message in [
        (CUBE, [(5, 1, [0, 1, 3, 2, 4, 5, 7, 6])], "1 inverted cell.*twisted"),
        (CUBE, [(5, 1, [0, 1, 1, 0, 0, 1, 1, 0])], "1 flat cell"),
        (CUBE * [1, 1, 0], [(5, 1, range(8))], "1 flat cell"),
        (beside, [(5, 1, range(8)), (5, 1, range(8, 16))], "never fused"),
        (inside, [(5, 1, range(8)), (5, 1, range(8, 16))], "never fused"),
        (inside, [(5, 1, range(8)), (5, 1, [0, 1, 2, 3, 12, 13, 14, 15])], "overlapping"),
        (beside, [(5, 1, range(8)), (11, 1, range(6, 16))], "hexahedra of 8 nodes and tetrahedra"),
        (CUBE, [(90, 1, [0] * 40)], "has prisms above order 2"),
    ]:
        with pytest.raises(InputError, match=message):
            read(points, *elements)


@pytest.mark.parametrize("least", [-1e-3, 1e-3])
def test_a_fold_between_the_corners_and_samples_is_found(least):
    def pinched(points):
        """det J = (z - 0.3)² + least, for a cell with straight edges."""
        x, y, z = points.T
        return np.column_stack([(z - 0.3) * x - least * y, (z - 0.3) * y + x, z])
        return np.column_stack([(z - 0.3) * x - least * y, (z - 0.3) * y + x, z])

    if least > 0:
        mesh = box((1, 1, 1), (1, 1, 1), cell="hexahedron", mapping=pinched, order=1)
        assert volume(mesh) == approx((0.7**3 + 0.3**3) / 3 + least)
    else:
        with pytest.raises(InputError, match="inverted"):
            box((1, 1, 1), (1, 1, 1), cell="hexahedron", mapping=pinched, order=1)


@pytest.mark.parametrize("cell", ["hexahedron", "tetrahedron"])
def test_thin_curved_shells_may_lie_close_but_not_in_each_other(cell):
    def shell(radius, turn):
        def bent(p):
            r, a = radius + 1e-4 * p[:, 2], 0.4 * p[:, 0] + turn
            return np.column_stack([r * np.cos(a), r * np.sin(a), p[:, 1]])

        return box((1, 1, 1), (2, 1, 1), cell=cell, mapping=bent, order=4).domain

    def both(one, other):
        cells = [one.geometry.dofmaps[0], other.geometry.dofmaps[0] + len(one.geometry.x)]
        element = ufl.Mesh(one.ufl_domain().ufl_coordinate_element())
        points = np.vstack([one.geometry.x, other.geometry.x])
        return Mesh.from_dolfinx(
            dolfinx.mesh.create_mesh(MPI.COMM_SELF, np.vstack(cells), element, points)
        )

    assert both(shell(1, 0), shell(1.0002, 0.1)).bodies()[0] == 2
    with pytest.raises(InputError, match="never fused"):
        both(shell(1, 0), shell(1.00005, 0.1))
