"""Reading .msh files: the forms that work, and the faults that are refused."""

import codecs
import re
import unicodedata

import gmsh
import numpy as np
import pytest
from pytest import approx

from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs.mesh import read_mesh

from helpers.meshes import MESHES, area, as_sets, cell_nodes, degree, facet_corners, volume

GOOD = (MESHES / "good_41.msh").read_bytes()


def read_bytes(folder, content):
    (folder / "mesh.msh").write_bytes(content)
    return read_mesh(folder / "mesh.msh")


@pytest.mark.parametrize(
    "name",
    ["good_22", "good_41", "good_binary", "tet10", "node_tags_from_101", "face_in_two_groups"],
)
def test_two_unit_cubes_are_read_from_every_format(name):
    mesh = read_mesh(MESHES / f"{name}.msh")
    assert [volume(mesh, group) for group in (None, "soft", "stiff")] == approx([2, 1, 1])
    assert [area(mesh, group) for group in ("left", "right", 12, "12")] == approx([1] * 4)
    assert facet_corners(mesh, "right")[..., 0] == approx(2)
    assert mesh.facets("left").dtype == mesh.cells("soft").dtype == np.int32
    assert mesh.bodies()[0] == 1


def test_groups_may_overlap_or_be_absent():
    assert area(read_mesh(MESHES / "face_in_two_groups.msh"), "ends") == approx(2)
    mesh = read_mesh(MESHES / "volume_in_two_groups.msh")
    assert mesh.volumes == ("soft", "stiff", "all")
    assert [volume(mesh, group) for group in mesh.volumes] == approx([1, 1, 2])
    mesh = read_mesh(MESHES / "no_groups.msh")
    assert volume(mesh) == approx(2)
    with pytest.raises(InputError, match=r'no surface groups.*Physical Surface\("left"\)'):
        mesh.facets("left")


@pytest.mark.parametrize("order", [1, 2, 3])
def test_what_gmsh_writes_is_what_gmsh_holds(tmp_path, order):
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.model.occ.addCylinder(0, 0, 0, 0, 0, 1, 1)
        gmsh.model.occ.synchronize()
        for dim, tags, name in [(2, [2], "top"), (2, [2, 3], "ends"), (1, [1], "rim")]:
            gmsh.model.addPhysicalGroup(dim, tags, name=name)
        gmsh.model.addPhysicalGroup(3, [1], name="top")
        gmsh.model.addPhysicalGroup(3, [1], tag=77)
        gmsh.option.setNumber("Mesh.MeshSizeMax", 0.6)
        gmsh.model.mesh.generate(3)
        gmsh.model.mesh.setOrder(order)
        _, (tags,), (nodes,) = gmsh.model.mesh.getElements(3)
        points = [gmsh.model.mesh.getNode(node)[0] for node in nodes]
        for version, binary, parametric in [(2.2, 0, 0), (2.2, 1, 0), (4.1, 0, 1), (4.1, 1, 0)]:
            gmsh.option.setNumber("Mesh.MshFileVersion", version)
            gmsh.option.setNumber("Mesh.Binary", binary)
            gmsh.option.setNumber("Mesh.SaveParametric", parametric)
            gmsh.write(str(tmp_path / f"{version}-{binary}.msh"))
        gmsh.model.mesh.partition(3)
        gmsh.write(str(tmp_path / "partitioned.msh"))
    finally:
        gmsh.finalize()
    tolerance = {1: 0.1, 2: 1e-3, 3: 1e-3}[order]
    for file in tmp_path.iterdir():
        mesh = read_mesh(file)
        assert as_sets(cell_nodes(mesh)) == as_sets(np.reshape(points, (len(tags), -1, 3)))
        assert (mesh.surfaces, mesh.volumes) == (("top", "ends"), ("top", "77"))
        measures = [
            volume(mesh, "top"),
            volume(mesh, 77),
            area(mesh, "top"),
            area(mesh, "ends") / 2,
        ]
        assert measures == approx([np.pi] * 4, rel=tolerance)
        with pytest.raises(InputError, match='"rim" is a curve, but a surface is needed'):
            mesh.facets("rim")


@pytest.mark.parametrize("name", ["good_22.msh", "good_41.msh"])
@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.replace(b"\n", b"\r\n"),
        lambda text: text.replace(b"\n", b"\r"),
        lambda text: text.replace(b"\n", b" \n\n"),
        lambda text: text.replace(b" ", b"\t").rstrip(),
        lambda text: codecs.BOM_UTF8 + text,
        lambda text: text.decode().encode("utf-16"),
        lambda text: b"$Comments\nno $Nodes here\n$EndComments\n" + text,
    ],
)
def test_files_as_editors_save_them(tmp_path, name, resave):
    mesh = read_bytes(tmp_path, resave((MESHES / name).read_bytes()))
    assert mesh.fingerprint() == read_mesh(MESHES / name).fingerprint()
    assert area(mesh, "right") == approx(1)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_names_with_spaces_and_accents(tmp_path, encoding):
    mesh = read_bytes(tmp_path, GOOD.replace(b"left", "côté gauche".encode(encoding)))
    assert mesh.surfaces == ("côté gauche", "right")
    assert area(mesh, unicodedata.normalize("NFD", "côté gauche")) == approx(1)


def test_a_name_comes_before_a_number(tmp_path):
    mesh = read_bytes(tmp_path, GOOD.replace(b'"left"', b'"12"'))
    assert facet_corners(mesh, "12")[..., 0] == approx(0)
    assert facet_corners(mesh, 12)[..., 0] == approx(2)


def test_the_order_can_be_changed():
    for name, order in [("tet10", 1), ("good_41", 2), ("tet10", 3)]:
        mesh = read_mesh(MESHES / f"{name}.msh", order=order)
        assert (degree(mesh), volume(mesh), area(mesh, "left")) == approx((order, 2, 1))


def test_wrong_groups_are_explained(tmp_path):
    mesh = read_bytes(tmp_path, GOOD.replace(b'4\n2 11 "left"', b'5\n2 9 "void"\n2 11 "left"'))
    with pytest.raises(InputError) as error:
        mesh.facets("rihgt")
    assert str(error.value) == (
        'No group "rihgt". Did you mean "right"? This mesh has: void, left, right.'
    )
    for ask, group, message in [
        (mesh.facets, "soft", "is a volume, but a surface is needed"),
        (mesh.cells, 11, "is a surface, but a volume is needed"),
        (mesh.facets, "void", "is empty"),
        (mesh.cells, 99, 'No group "99"'),
        (mesh.cells, True, "a name or a number"),
    ]:
        with pytest.raises(InputError, match=message):
            ask(group)


def test_a_volume_that_gmsh_did_not_save_is_noticed(caplog):
    mesh = read_mesh(MESHES / "one_volume_untagged.msh")
    assert "no cells for volume 2" in caplog.text
    for version in (mesh, mesh.refined()):
        with pytest.raises(InputError, match=r"4 .* not faces.*Physical Volume"):
            version.facets("right")


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("../column.toml", "format is not supported"),
        ("surfaces_only.msh", "no volume cells"),
        ("truncated.msh", "truncated"),
        ("unfused.msh", "never fused"),
        ("good41.msh", 'does not exist. Did you mean "good_41.msh"'),
        ("", "is a folder"),
    ],
)
def test_bad_files_are_refused(name, message):
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        read_mesh(MESHES / name)


def test_bad_contents_and_arguments_are_refused(tmp_path):
    binary = (MESHES / "good_binary.msh").read_bytes()
    for content, message in [
        (b"", "empty"),
        (f'Printf("ran") > "{tmp_path}/ran";'.encode(), "not a gmsh mesh"),
        (GOOD.replace(b"4.1 0 8", b"5 0 8"), "Version 5 "),
        (GOOD.replace(b"0.5", b"0,5"), "not a number"),
        (binary.replace(b"\n", b"\r\n"), "changed as if it were text"),
    ]:
        with pytest.raises(InputError, match=message):
            read_bytes(tmp_path, content)
    assert not (tmp_path / "ran").exists()
    for options in [{"size": 1}, {"parameters": {"a": 1}}, {"order": 5}, {"order": 0}]:
        with pytest.raises(InputError, match=r"not a \.geo script|whole number from 1 to"):
            read_mesh(MESHES / "good_41.msh", **options)


@pytest.mark.parametrize("name", ["good_22.msh", "good_41.msh", "good_binary.msh"])
def test_a_file_cut_anywhere_is_refused(tmp_path, name):
    content = (MESHES / name).read_bytes()
    for end in range(0, len(content) - 1, 23):
        with pytest.raises(InputError):
            read_bytes(tmp_path, content[:end])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["good_22.msh", "good_41.msh", "good_binary.msh", "tet10.msh"])
def test_random_damage_gives_a_sound_mesh_or_an_input_error(tmp_path, name):
    content, random = (MESHES / name).read_bytes(), np.random.default_rng(1)
    words = [found.span() for found in re.finditer(rb"[^\s\0]+", content)]
    wrong = [b"", b"0", b"-1", b"7", b"1.5", b"nan", b"1e400", b"9" * 15, b"\xff", b"1 1"]
    for _ in range(120):
        start, end = words[random.integers(len(words))]
        try:
            mesh = read_bytes(
                tmp_path, content[:start] + wrong[random.integers(10)] + content[end:]
            )
        except InputError:
            continue
        assert volume(mesh) > 0
