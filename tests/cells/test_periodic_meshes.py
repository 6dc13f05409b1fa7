"""Scripts, CAD files and voxels give cells whose sides match."""

import numpy as np
import pytest

import cosserat_dolfinx as cd
from cosserat_dolfinx.inputs.mesh.formats.gmsh_cells import own_model

from helpers.cases import ROOT

SOLID = cd.Material.classical(young=1, poisson=0.3)
UNLIKE_SIDES = """
SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 1, 1, 1};
Cylinder(2) = {-0.5, 0.4, 0.5, 2, 0, 0, 0.3};
Cylinder(3) = {0.5, 0.4, -0.5, 0, 0, 2, 0.2};
BooleanDifference{ Volume{1}; Delete; }{ Volume{2, 3}; Delete; }
Point(100) = {1, 0, 0.3};
BooleanFragments{ Volume{1}; Delete; }{ Point{100}; Delete; }
Physical Volume("solid") = {1};
Physical Surface("left") = Surface In BoundingBox{-0.1, -0.1, -0.1, 0.01, 2, 2};
MeshSize{:} = 0.4;
"""
CORNER_VOIDS = """
SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 1, 1, 1};
For k In {0:7}
  Sphere(2 + k) = {k % 2, Floor(k / 2) % 2, Floor(k / 4), 0.3};
EndFor
BooleanDifference{ Volume{1}; Delete; }{ Volume{2:9}; Delete; }
left[] = Surface In BoundingBox{-1, -1, -1, 0.01, 2, 2};
right[] = Surface In BoundingBox{0.99, -1, -1, 2, 2, 2};
Periodic Surface{right[0]} = {left[0]} Translate{1, 0, 0};
"""


def tied(mesh, *pairs):
    return cd.Problem(mesh, SOLID, [cd.Periodic(*pair) for pair in pairs])


def test_sides_that_are_divided_differently_get_one_mesh_and_keep_their_groups(tmp_path):
    (script := tmp_path / "cell.geo").write_text(UNLIKE_SIDES)
    pairs = ("left", "xmax"), ("ymin", "ymax"), ("zmin", "zmax")
    with pytest.raises(cd.InputError, match="do not match"):
        tied(cd.read_mesh(script), *pairs)
    mesh = cd.read_mesh(script, periodic=True)
    assert mesh.volumes == ("solid",)
    tied(mesh, *pairs)


def test_a_script_that_pairs_its_own_sides_keeps_them_alike_when_curved_cells_are_mended(tmp_path):
    (script := tmp_path / "cell.geo").write_text(CORNER_VOIDS)
    tied(cd.read_mesh(script), ("xmin", "xmax"))


def test_extruded_layers_match_as_prisms_and_are_refused_otherwise(tmp_path):
    square = 'SetFactory("OpenCASCADE");\nRectangle(1) = {0, 0, 0, 1, 1};\nMeshSize{:} = 0.4;\n'
    script, layers = tmp_path / "cell.geo", "Extrude {0, 0, 1} { Surface{1}; Layers{2}; %s }\n"
    script.write_text(square + layers % "Recombine;")
    tied(cd.read_mesh(script, periodic=True), *((f"{a}min", f"{a}max") for a in "xyz"))
    for ending, message in [("", "Recombine"), ("Mesh.SubdivisionAlgorithm = 2;\n", "subdivide")]:
        script.write_text(square + layers % "" + ending)
        with pytest.raises(cd.InputError, match=message):
            cd.read_mesh(script, periodic=True)


def test_a_cad_file_repeats_along_one_axis_also_when_refined(tmp_path):
    import gmsh

    with own_model() as model:
        model.occ.addCylinder(0, 0, 0, 0, 0, 0.3, 0.5)
        model.occ.synchronize()
        gmsh.write(str(file := tmp_path / "slice.step"))
    tied(cd.read_mesh(file, size=0.4, periodic="z").refined(), ("zmin", "zmax"))
    with pytest.raises(cd.InputError, match="no flat sides at both ends of x"):
        cd.read_mesh(file, periodic=True)


def test_a_hexagon_has_three_pairs_of_sides_and_two_periods(tmp_path):
    corners = "For k In {0:5}\nPoint(k + 1) = {Cos(k*Pi/3), Sin(k*Pi/3), 0, 0.3 + k/5};\nEndFor\n"
    sides = "For k In {1:6}\nLine(k) = {k, k % 6 + 1};\nPhysical Curve(k) = {k};\nEndFor\n"
    face = "Curve Loop(1) = {1:6};\nPlane Surface(1) = {1};\n"
    (script := tmp_path / "hexagon.geo").write_text(corners + sides + face)
    vectors = [(1.5, 0.75**0.5), (0, 3**0.5)]
    mesh = cd.read_mesh(script, periodic=vectors)
    for periods in vectors, [("1", "4"), ("2", "5"), ("3", "6")]:
        cell = cd.homogenise(mesh, SOLID, plane="stress", periods=periods)
        assert cell.young([1, 2]) == pytest.approx(1)


def test_a_slender_honeycomb_is_near_beam_theory():
    mesh = cd.read_mesh(
        ROOT / "geometry/honeycomb.geo", parameters={"thickness": 0.02}, periodic=True
    )
    cell = cd.homogenise(mesh, SOLID, plane="stress")
    assert cell.young(np.eye(2)) == pytest.approx(4 / 3**0.5 * 0.02**3, rel=0.04)
    assert cell.solid_fraction == pytest.approx(1 - (1 - 0.02 / 3**0.5) ** 2)


def test_a_slender_octet_truss_is_near_a_pin_jointed_one():
    periods, width = (1 - np.eye(3)) / 2**0.5, 0.015
    shape = {"width": width, "size": 0.1}
    mesh = cd.read_mesh(ROOT / "geometry/octet.geo", parameters=shape, periodic=periods)
    cell = cd.homogenise(mesh, SOLID, periods=periods, method=cd.Method(), estimate=False)
    moduli = cell.young([1, 0, 0]), cell.stiffness[3, 3], cell.stiffness[:3, :3].mean()
    assert 6 * 2**0.5 * width**2 / np.array(moduli) == pytest.approx([9, 12, 9], rel=0.05)


def test_voxels_keep_pieces_that_join_across_the_sides():
    whole = np.array([[1, 1, 1, 1, 1], [1, 0, 0, 0, 0], [1, 0, 1, 1, 1], [1, 0, 0, 0, 0]])
    cut = np.roll(whole, -2, axis=1)
    first, second = (
        cd.homogenise(cd.voxels(labels, periodic=True), SOLID, plane="strain", estimate=False)
        for labels in (whole, cut)
    )
    assert first.solid_fraction == pytest.approx(11 / 20)
    assert first.stiffness == pytest.approx(second.stiffness, abs=1e-9)
    with pytest.raises(cd.InputError, match=r"falls apart along y.*periodic = true"):
        cd.homogenise(cd.voxels(whole).refined(), SOLID, plane="strain")


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("labels", [[[1, 1, 0, 1]] * 2, np.pad([[1]], 1)])
def test_voxels_with_a_void_right_across_fall_apart(labels, periodic):
    with pytest.raises(cd.InputError, match="falls apart"):
        cd.homogenise(cd.voxels(labels, periodic=periodic), SOLID, plane="strain")
