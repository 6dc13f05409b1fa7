"""Meshing .geo scripts, and the shapes in geometry/."""

import codecs

import numpy as np
import pytest
from pytest import approx

from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs.mesh import read_mesh

from helpers.meshes import GEOMETRY, area, cell_count, degree, facet_corners, volume

CUBE = """SetFactory("OpenCASCADE");
DefineConstant[ side = {1, Name "Side"}, gap = 1 ]; // Not a SystemCall.
Box(1) = {0, 0, 0, side, side, side};
"""
INCLUSION = """Sphere(2) = {0.5, 0.5, 0.5, 0.3};
BooleanDifference(3) = { Volume{1}; Delete; }{ Volume{2}; Delete; };
Sphere(4) = {0.5, 0.5, 0.5, 0.3};
Rotate {{1, 2, 3}, {0.5, 0.5, 0.5}, 1} { Volume{4}; }
"""


def script(folder, text):
    (folder / "shape.geo").write_text(text)
    return folder / "shape.geo"


@pytest.mark.parametrize(("size", "tolerance"), [(None, 1e-3), (15, 2e-2)])
def test_the_spring_has_the_papers_shape(size, tolerance):
    mesh = read_mesh(GEOMETRY / "spring.geo", size=size)
    assert degree(mesh) == 2
    assert [area(mesh, group) for group in ("root", "tip")] == approx([100, 100])
    assert (volume(mesh, "body"), area(mesh, "mirror")) == approx((12000, 800), rel=tolerance)
    assert np.linalg.norm(facet_corners(mesh, "tip") - (200, 4, 25), axis=2).min() < 1e-9
    x, y, _ = facet_corners(mesh, "mirror").reshape(-1, 3).T
    assert np.abs(y + 10 * np.sin(2 * np.pi * (x / 100 - 1)) - 2).max() == approx(2, abs=1e-4)


def test_a_refined_cylinder_is_rounder():
    mesh = read_mesh(GEOMETRY / "cylinder.geo", parameters={"radius": 2, "length": 3}, size=2)
    fine = mesh.refined()
    assert cell_count(fine) == 8 * cell_count(mesh)
    assert abs(volume(fine) - 12 * np.pi) < abs(volume(mesh) - 12 * np.pi) / 12
    areas = [area(fine, group) for group in ("bottom", "top", "side")]
    assert areas == approx(np.pi * np.array([4, 4, 12]), rel=1e-4)
    assert facet_corners(fine, "top")[..., 2] == approx(3)


def test_the_plate_is_graded_to_its_hole():
    mesh = read_mesh(GEOMETRY / "plate_with_hole.geo", parameters={"width": 10, "thickness": 1})
    face = 100 - np.pi / 4
    expected = {"xmin": 9, "xmax": 10, "ymin": 9, "ymax": 10, "zmin": face, "hole": np.pi / 2}
    assert {group: area(mesh, group) for group in expected} == approx(expected, rel=1e-5)
    assert facet_corners(mesh, "xmin")[..., 0] == approx(0)
    assert facet_corners(mesh, "xmax")[..., 0] == approx(10)
    near, far = (area(mesh, group) / len(mesh.facets(group)) for group in ("hole", "xmax"))
    assert far > 5 * near


def test_the_sandwich_is_one_body_of_two_regions():
    mesh = read_mesh(GEOMETRY / "sandwich.geo", parameters={"length": 5, "skin": 0.25})
    assert (volume(mesh, "core"), volume(mesh, "skins"), area(mesh, "tip")) == approx((20, 5, 5))
    assert facet_corners(mesh, "tip")[..., 0] == approx(5)
    assert mesh.bodies()[0] == 1


def test_parameters_size_and_order_reach_a_script(tmp_path):
    file = script(tmp_path, CUBE + 'Physical Surface("none") = {};\nMesh 3;')
    mesh = read_mesh(file, parameters={"side": 2}, size=0.5, order=1)
    assert (degree(mesh), volume(mesh)) == approx((1, 8))
    assert 4 * 4**3 < cell_count(mesh) < cell_count(mesh.refined()) / 4
    with pytest.raises(InputError, match="none"):
        mesh.facets("none")


def test_a_script_from_windows_with_a_volume_in_no_group(tmp_path):
    (tmp_path / "cube.geo").write_text(CUBE)
    text = (
        'Include "cube.geo";\r\nBox(2) = {1 + gap, 0, 0, 1, 1, 1};\r\nPhysical Volume("é") = {1};'
    )
    (tmp_path / "two.geo").write_bytes(codecs.BOM_UTF8 + text.encode())
    mesh = read_mesh(tmp_path / "two.geo", parameters={"gap": 0.5})
    assert (mesh.bodies()[0], volume(mesh), volume(mesh, "é")) == approx((2, 2, 1))


@pytest.mark.parametrize(
    ("more", "options", "message"),
    [
        ("", {"parameters": {"sid": 1}}, 'Did you mean "side". This script has: side, gap'),
        ("", {"parameters": {"side": np.nan}}, "finite number"),
        ("", {"size": -1}, "positive"),
        ("", {"size": 1e-6}, "limit is 5,000,000"),
        ("MeshSize{ Point{:} } = 1e-4;", {}, "limit is 5,000,000"),
        ("side = 3;", {"parameters": {"side": 2}}, "overwrites"),
        ("Box(2) = {oops;", {}, "line 4"),
        ("Delete{ Volume{1}; }", {}, "no volume"),
        ("Sphere(2) = {1, 1, 1, 0.5};", {"order": 1}, "never fused"),
        ('Error("First."); Error("Second.");', {}, "gmsh: First"),
        (INCLUSION, {}, "never fused"),
        ('SystemCall "true";', {}, "runs another program"),
        ("Exit;", {}, "Remove any Exit"),
    ],
)
def test_bad_scripts_are_refused(tmp_path, more, options, message):
    with pytest.raises(InputError, match=message):
        read_mesh(script(tmp_path, CUBE + more + "\n"), **options)


@pytest.mark.parametrize(("main_end", "part_end"), [("\n", "\n"), ("", ""), ("\n", "")])
def test_a_last_line_counts_in_full_without_a_newline(tmp_path, main_end, part_end):
    files = {
        "shared/sizes.txt": "height = 3;\n",
        "shared/part.geo": f'Include "sizes.txt";\nwidth = 1; width = 2;{part_end}',
        "case/shape.geo": 'SetFactory("OpenCASCADE");\nMerge "../shared/part.geo";\n'
        f'Box(1) = {{0, 0, 0, 1, width, height}}; Physical Volume("body") = {{1}};{main_end}',
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    assert volume(read_mesh(tmp_path / "case/shape.geo", size=2, order=1), "body") == approx(6)
    left = {str(file.relative_to(tmp_path)): file.read_text() for file in tmp_path.glob("*/*")}
    assert left == files


def test_an_error_on_a_last_line_without_a_newline_names_the_users_file(tmp_path):
    with pytest.raises(InputError) as caught:
        read_mesh(script(tmp_path, CUBE + "a = 1; b = missing;"))
    assert f"'{tmp_path.resolve() / 'shape.geo'}', line 4" in str(caught.value)
