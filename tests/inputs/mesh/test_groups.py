"""Groups of points and edges, and groups that are picked by position."""

import basix
import numpy as np
import pytest
from mpi4py import MPI
from pytest import approx

from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs.case.mesh_table import Box, MeshTable
from cosserat_dolfinx.inputs.mesh import Mesh, box, entities, read_mesh

from helpers.meshes import area, cell_count, cell_nodes, kind, volume

PINNED = """
SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 1, 2, 3};
Point(20) = {0.3, 0.7, 3}; Point{20} In Surface{6};
Point(21) = {0.4, 0.4, 0.4};
MeshSize{:} = 2;
Physical Volume("body", 1) = {1}; Physical Surface("root", 1) = {1};
Physical Point("pin", 1) = {7}; Physical Point("load", 2) = {20}; Physical Point("lost", 3) = {21};
Physical Curve("edge", 2) = {5};
"""


def corners(mesh, group):
    dim, rows = entities(mesh, group, 0, 1)
    vertices = np.array(basix.topology(kind(mesh))[dim])[rows[:, 1]]
    return cell_nodes(mesh)[rows[:, :1], vertices]


def length(mesh, group):
    return np.linalg.norm(np.diff(corners(mesh, group), axis=1), axis=2).sum()


def test_gmsh_points_and_curves_are_found(tmp_path):
    (tmp_path / "pinned.geo").write_text(PINNED)
    mesh = read_mesh(tmp_path / "pinned.geo")
    assert (mesh.points, mesh.curves) == (("pin", "load", "lost"), ("edge",))
    for version in (mesh, mesh.with_volume("all", lambda x: x[:, 0] < 9).refined()):
        assert corners(version, "pin").tolist() == [[[1, 2, 3]]]
        assert corners(version, "load").tolist() == [[[0.3, 0.7, 3]]]
        assert length(version, "edge") == approx(3)
        assert entities(version, 1, 0, 1, 2)[0] == 2
        for group, dims, message in [
            ("lost", (0, 1, 2), "not vertices of any cell"),
            ("pin", (2,), "is a point, but a surface"),
            (2, (0, 1, 2), "Both a point and a curve"),
            ("pim", (0, 1, 2), 'Did you mean "pin"'),
        ]:
            with pytest.raises(InputError, match=message):
                entities(version, group, *dims)


@pytest.mark.parametrize("cut", [{"cell": "hexahedron"}, {"pattern": "crossed"}], ids=str)
@pytest.mark.parametrize("order", [1, 3])
def test_picked_groups_cover_the_same_part_when_refined(cut, order):
    plain = box((4, 2, 1), (4, 2, 1), order=order, **cut)
    mesh = (
        plain.with_point("pin", lambda x: np.linalg.norm(x - (4, 2, 0), axis=1) < 0.6)
        .with_curve("edge", lambda x: (x[:, 0] < 2.4) & (x[:, 1] + x[:, 2] == 0))
        .with_surface("patch", lambda x: (x[:, 0] < 1.4) & (x[:, 2] == 1))
        .with_surface("shell", lambda x: x[:, 0] < 1.4)
        .with_surface("inner", lambda x: np.isclose(x[:, 0], 3))
        .with_volume("half", lambda x: x[:, 1] < 1)
    )
    assert mesh.domain is plain.domain and plain.points == ()
    for version in (mesh, mesh.refined()):
        assert corners(version, "pin") == approx(np.array([[[4, 2, 0]]]))
        assert (length(version, "edge"), volume(version, "half")) == approx((2, 4))
        assert [area(version, g) for g in ("patch", "shell", "inner", "xmax")] == approx(
            [2, 8, 2, 2]
        )
    assert cell_count(version) == 8 * cell_count(mesh)


def test_a_box_with_picked_groups_is_mapped_again():
    def arch(p):
        return np.column_stack([p[:, 1] * np.cos(p[:, 0]), p[:, 1] * np.sin(p[:, 0]), p[:, 2]])

    mesh = box((2, 1, 1), (2, 1, 1), origin=(0, 1, 0), cell="hexahedron", mapping=arch)
    picked = mesh.with_volume("all", lambda x: x[:, 2] > 0).refined().refined()
    assert volume(picked, "all") == approx(volume(mesh.refined().refined()), rel=1e-12)
    assert volume(picked) != approx(volume(mesh))


def test_the_fingerprint_tells_where_a_group_was_picked():
    mesh = box((1, 1, 1), (1, 1, 1))
    ends = [mesh.with_curve("a", lambda x, at=at: x[:, 0] == at) for at in (0, 1, 1)]
    assert len({each.fingerprint() for each in [mesh, *ends]}) == 3


@pytest.mark.parametrize(
    ("pick", "name", "where", "message"),
    [
        (Mesh.with_point, "a", lambda x: abs(x - (2.8, 0, 1)).max(1) < 0.1, r"at \(3, 0, 1\)"),
        (Mesh.with_surface, "a", lambda x: abs(x[:, 0] - 1.2) < 0.1, r"at \(1, 0.5, 0.5\)"),
        (Mesh.with_volume, "a", lambda x: x[:, 0] > 2.9, r"nearest is at \(2.5, 0.5, 0.5\)"),
        (Mesh.with_curve, "a", lambda x: x[:, 0] > 5, r"nowhere.*to \(3, 1, 1\)"),
        (Mesh.with_volume, "a", lambda x: x[0] < 1, "for each row"),
        (Mesh.with_surface, "a", lambda x: x[:, 0], "True or False"),
        (Mesh.with_surface, "a", lambda x: x[:, 3], "IndexError"),
        (Mesh.with_point, "a", (0, 0, 0), "give a function"),
        (Mesh.with_point, "xmin", lambda x: x[:, 0] < 1, 'already has a surface "xmin"'),
        (Mesh.with_point, 3, lambda x: x[:, 0] < 1, "must be a text"),
    ],
)
def test_bad_picks_are_refused(pick, name, where, message):
    with pytest.raises(InputError, match=message):
        pick(box((3, 1, 1), (3, 1, 1), cell="hexahedron"), name, where)


def test_a_case_file_picks_by_coordinates():
    def build(**groups):
        thin = Box(size=(1, 1, 1e-5), cells=(3, 2, 2), cell="hexahedron")
        return MeshTable(box=thin, **groups).build(MPI.COMM_WORLD)

    mesh = build(
        points={"pin": [0.333333, 1, 0]},
        curves={"edge": {"x": 1, "z": 0}},
        surfaces={"patch": {"z": 1e-5, "y": [0.5, 0]}},
        volumes={"third": {"x": [0, 0.4]}},
    )
    assert corners(mesh, "pin") == approx(np.array([[[1 / 3, 1, 0]]]))
    assert (length(mesh, "edge"), area(mesh, "patch")) == approx((1, 0.5))
    assert volume(mesh, "third") == approx(1e-5 / 3)
    for groups, message in [
        ({"points": {"pin": [0.3, 1, 0]}}, r"nearest is at \(0.333333, 1, 0\)"),
        ({"curves": {"edge": {"r": 1}}}, "some of x, y and z"),
        ({"curves": {"edge": {"x": "1"}}}, "use a number"),
        ({"points": [0, 0, 0]}, "table of names"),
    ]:
        with pytest.raises(InputError, match=message):
            build(**groups)
