"""Hexahedra and cells of order 4 in the field file, as VTK's reader and the pictures see them."""

import subprocess
import sys
from pathlib import Path

import basix
import numpy as np
import pytest
from matplotlib.figure import Figure
from mpi4py import MPI
from vtkmodules.vtkCommonCore import reference

import cosserat_dolfinx as cd
from cosserat_dolfinx.results import draw_body
from cosserat_dolfinx.results.files.identity import Identity
from cosserat_dolfinx.results.files.recorder import Results, Step

from helpers.meshes import cell_nodes, kind
from helpers.results import SUMMARY, array, vtk_steps


def polynomial(x, degree):
    return (0.3 + x @ np.array([[0.5, -0.2, 0.1], [0.1, 0.4, -0.3], [-0.2, 0.1, 0.6]])) ** degree


def record(directory, mesh, degree, displacement):
    """Write one step, with a displacement that is a function of position."""
    variant = basix.LagrangeVariant.equispaced
    nodes = basix.create_element(basix.ElementFamily.P, kind(mesh), degree, variant).points
    element = mesh.domain.ufl_domain().ufl_coordinate_element().basix_element
    x = element.tabulate(0, nodes)[0, ..., 0] @ cell_nodes(mesh)
    fields, regions = {"displacement": displacement(x), "rotation": x}, np.zeros(len(x), int)
    with Results(directory, mesh.domain, regions, Identity({}), False, False) as results:
        row = {"step": 1, "load": 1.0}
        results.record(Step(row, SUMMARY | row, fields, {"state": x}, {"step": 1}))


@pytest.mark.parametrize(
    ("cell", "degree"), [("tetrahedron", 4), *(("hexahedron", degree) for degree in (2, 3, 4))]
)
def test_vtk_sees_the_curved_shape_and_a_polynomial_of_full_degree(tmp_path, cell, degree):
    def bent(x):
        return x + 0.05 * polynomial(x, degree)

    mesh = cd.box((1, 1, 1), (2, 1, 1), cell=cell, mapping=bent, order=degree)
    record(tmp_path, mesh, degree, lambda x: 2 * x)
    ((_, grid),) = vtk_steps(tmp_path)
    assert grid.GetNumberOfPoints() == (2 * degree + 1) * (degree + 1) ** 2
    unbent = cd.box((1, 1, 1), (2, 1, 1), cell=cell)
    originals = np.argsort(unbent.domain.topology.original_cell_index)
    for number, nodes in enumerate(cell_nodes(unbent)[originals]):
        vtk_cell, inside = grid.GetCell(number), np.random.default_rng(number).random(3) / 3
        points = [vtk_cell.GetPointId(node) for node in range(vtk_cell.GetNumberOfPoints())]
        position, shapes = np.zeros(3), np.zeros(len(points))
        vtk_cell.EvaluateLocation(reference(0), inside, position, shapes)
        axes = nodes[[1, 2, 3 if cell == "tetrahedron" else 4]] - nodes[0]
        assert np.linalg.det(axes) > 0
        assert position == pytest.approx(bent(nodes[0] + inside @ axes), abs=1e-12)
        displacement = shapes @ array(grid.GetPointData(), "displacement")[points]
        assert displacement == pytest.approx(2 * position, abs=1e-12)


def test_drawn_hexahedra_have_the_deformed_shape(tmp_path):
    record(tmp_path, cd.box((1, 1, 1), (2, 1, 1), cell="hexahedron"), 3, np.square)
    axes = Figure().add_subplot()
    draw_body(axes, tmp_path, azimuth=-90, elevation=0)
    outline, faces = axes.collections
    corners = np.array([path.vertices[:3] for path in faces.get_paths()])
    assert np.linalg.det(corners[:, 1:] - corners[:, :1]).sum() / 2 == pytest.approx(4)
    # Seen from the front, 8 of the cube's 12 edges have their length.
    sides = np.diff(outline.get_segments(), axis=1)
    assert np.linalg.norm(sides, axis=2).sum() == pytest.approx(8)


def write_two_hexahedra(directory, comm):
    record(directory, cd.box((1, 1, 1), (2, 1, 1), cell="hexahedron", comm=comm), 3, np.square)


def test_shared_points_do_not_depend_on_the_rank_count(tmp_path):
    write_two_hexahedra(tmp_path / "1", MPI.COMM_SELF)
    command = ["timeout", "200", "mpirun", "-n", "3", sys.executable, __file__, tmp_path / "3"]
    subprocess.run(command, check=True)
    ((_, one),), ((_, three),) = (vtk_steps(tmp_path / name) for name in "13")
    np.testing.assert_allclose(array(one.GetPoints(), None), array(three.GetPoints(), None))
    for number in range(2):
        ids = [[grid.GetCell(number).GetPointId(k) for k in range(64)] for grid in (one, three)]
        assert ids[0] == ids[1]


if __name__ == "__main__":
    write_two_hexahedra(Path(sys.argv[1]), MPI.COMM_WORLD)
