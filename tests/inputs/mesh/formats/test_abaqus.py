"""Abaqus input files: parts and instances, sets and surfaces, and the ways people type them."""

import numpy as np
import pytest
from pytest import approx

import cosserat_dolfinx as cd
from cosserat_dolfinx.inputs.mesh import entities

from helpers.meshes import area, cell_nodes, facet_corners, plane_area, volume

BAR = """*Node
1, 0., 0., 0.
2, 1., 0., 0.
3, 1., 1., 0.
4, 0., 1., 0.
5, 0., 0., 1.
6, 1., 0., 1.
7, 1., 1., 1.
8, 0., 1., 1.
*Node, nset=Tip
21, 3., 0., 0.
22, 3., 1., 0.
23, 3., 0., 1.
24, 3., 1., 1.
*Element, type=C3D8R, elset=Short
10, 1, 2, 3, 4, 5, 6, 7, 8
*Element, type=C3D8, elset=Long
30, 2, 21, 22, 3,
6, 23, 24, 7
*Elset, elset=Both
Short, 30
*Nset, nset=Edge, generate
1, 5, 4
*Nset, nset=Pin
24,
*Surface, type=ELEMENT, name=Top
Both, S2
"""
ASSEMBLY = f"""*Heading
** Two bars, of which the second is moved and then turned about z
*Part, name=Bar
{BAR}*End Part
*Assembly, name=Assembly
*Instance, name=A, part=Bar
*End Instance
*Instance, name=B, part=Bar
10., 0., 0.
0., 0., 0., 0., 0., 1., 90.
*End Instance
*Elset, elset=_Grip_S6, internal, instance=B
10,
*Surface, type=ELEMENT, name=Grip
_Grip_S6, S6
*End Assembly
*Material, name=Steel
*Elastic
210000., 0.3
"""


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "model.inp").write_bytes(text.encode(encoding))
        return cd.read_mesh(tmp_path / "model.inp")

    return read


def test_sets_and_surfaces_become_groups(read):
    mesh = read(BAR)
    assert (mesh.volumes, set(mesh.surfaces)) == (("Short", "Long", "Both"), {"Top", "Tip"})
    assert [volume(mesh, name) for name in mesh.volumes] == approx([1, 2, 3])
    assert (area(mesh, "Top"), area(mesh, "Tip")) == approx((3, 1))
    assert np.all(facet_corners(mesh, "Top")[..., 2] == 1)
    assert (mesh.curves, mesh.points) == (("Edge",), ("Pin",))
    assert len(entities(mesh, "Edge", 1)[1]) == 1


@pytest.mark.parametrize(
    ("face", "side"), list(enumerate(["zmin", "zmax", "ymin", "xmax", "ymax", "xmin"], 1))
)
def test_the_faces_of_a_brick_are_numbered_as_in_abaqus(read, face, side):
    mesh = read(BAR.split("*Element, type=C3D8,")[0] + f"*Surface, name=Face\n10, S{face}\n")
    assert mesh.facets("Face").tolist() == mesh.facets(side).tolist()


def test_instances_are_put_in_their_places(read):
    mesh = read(ASSEMBLY)
    assert (mesh.bodies()[0], volume(mesh), volume(mesh, "A.Long")) == (2, approx(6), approx(2))
    nodes = cell_nodes(mesh)[mesh.cells("B.Both")].reshape(-1, 3)
    assert np.array([nodes.min(axis=0), nodes.max(axis=0)]).tolist() == [[-1, 10, 0], [0, 13, 1]]
    assert np.all(facet_corners(mesh, "Grip")[..., 1] == 10)
    assert "_Grip_S6" not in mesh.volumes


def test_a_plane_model_is_planar(read):
    nodes = "*Node\n1, 0, 0\n2, 2, 0\n3, 2, 1\n4, 0, 1\n*Nset, nset=Left\n1, 4\n"
    mesh = read(nodes + "*Element, type=CPE4R\n1, 1, 2, 3, 4\n*Surface, name=Right\n1, S2\n")
    assert (mesh.dimension, plane_area(mesh)) == (2, approx(2))
    assert mesh.facets("Left").tolist() == mesh.facets("xmin").tolist()
    assert mesh.facets("Right").tolist() == mesh.facets("xmax").tolist()


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (BAR.replace("\n", "\r\n"), "utf-16"),
        ("** Länge\n" + BAR.replace("\n", " \n\n"), "cp1252"),
        (BAR.replace(", ", ",\t").replace("3.,", "0.3D1,").rstrip(), "utf-8-sig"),
        (BAR.replace("*Element, ", "*ELEMENT ,\n").replace("Both, S2", "both, s2"), "utf-8"),
    ],
)
def test_a_file_gives_the_same_mesh_however_it_is_saved(read, text, encoding):
    assert read(text, encoding).fingerprint() == read(BAR).fingerprint()


def test_included_files_are_read(read, tmp_path):
    (tmp_path / "bar.inc").write_text(BAR)
    assert read("*Include, input=bar.inc\n").fingerprint() == read(BAR).fingerprint()


@pytest.mark.parametrize(
    ("more", "warning"),
    [
        ("*Tie, name=Glue\nTop, Top\n", "not its *TIE"),
        ("*Node\n50, 9, 9, 9\n*Element, type=B31\n50, 24, 50\n", "beams, lie off its cells"),
        ("*Nset, nset=Odd\n1, 21, 22, 23, 24\n", '"Odd": its nodes are not exactly those'),
        ("*Elset, elset=Odd\n10, 11\n", '"Odd": its member 11 is not in the mesh'),
    ],
)
def test_what_is_left_out_gets_a_warning(read, caplog, more, warning):
    mesh = read(BAR + more)
    assert warning in caplog.text
    assert "Odd" not in mesh.points + mesh.curves + mesh.surfaces + mesh.volumes


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("24, 3., 1., 1.", "24; 3,0; 1,0; 1,0", "line 10.*with decimal points"),
        ("24, 3., 1., 1.", "24, 3,5, 1,5, 1,5", "line 10.*with decimal points"),
        ("24, 3., 1., 1.\n", "", "node 24 is not defined"),
        ("21, 3.", "1, 3.", "Node 1 is defined twice"),
        ("6, 23, 24, 7", "6, 23, 24", "element 30 does not have the 8 nodes"),
        ("C3D8R", "CAX8", "axisymmetric"),
        ("C3D8R", "U1", 'type "U1" cannot be read'),
        ("*Nset, nset=Pin", "*Ngen", "NGEN.*not supported"),
        ("*Nset, nset=Pin", "*Include, input=gone.inp", 'no file "gone.inp"'),
        ("*Nset, nset=Pin", "*Include, input=model.inp", "include each other"),
        ("*Nset, nset=Pin", "*Part, name=P", r"no \*End Part"),
    ],
)
def test_a_faulty_file_is_refused_with_its_place(read, old, new, message):
    with pytest.raises(cd.InputError, match=message):
        read(BAR.replace(old, new))
