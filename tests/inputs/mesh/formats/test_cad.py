"""STEP, IGES and BREP files."""

import gmsh
import numpy as np
import pytest
from pytest import approx

import cosserat_dolfinx as cd
from cosserat_dolfinx.inputs.mesh import cell_count
from cosserat_dolfinx.inputs.mesh.adaptation import adapt, no_halvings

from helpers.meshes import area, cell_nodes, facet_corners, gmsh_session, plane_area, volume


def saved(path, draw):
    with gmsh_session() as model:
        draw(model.occ)
        model.occ.synchronize()
        gmsh.write(str(path))
    return path


def drilled_block(occ):
    occ.cut([(3, occ.addBox(-2, -2, 0, 4, 4, 1))], [(3, occ.addCylinder(0, 0, 0, 0, 0, 1, 1))])


@pytest.mark.parametrize("name", ["part.step", "Part 1.igs", "part.brep"])
def test_a_solid_is_meshed_with_its_curved_faces(tmp_path, name):
    mesh = cd.read_mesh(saved(tmp_path / name, drilled_block), size=1)
    assert (mesh.volumes, len(mesh.surfaces)) == (("1",), 7)
    assert (volume(mesh), area(mesh, "zmax")) == approx([16 - np.pi] * 2, rel=1e-3)
    areas = sorted(area(mesh, face) for face in mesh.surfaces)
    assert areas == approx([4] * 4 + [2 * np.pi] + [16 - np.pi] * 2, rel=2e-3)


def test_refining_follows_the_true_shape_and_keeps_the_groups(tmp_path):
    mesh = cd.read_mesh(saved(tmp_path / "part.step", drilled_block), size=2)
    bore = min(mesh.surfaces, key=lambda face: abs(area(mesh, face) - 2 * np.pi))
    for finer in (mesh.refined(), adapt(mesh, no_halvings(mesh) + 3, 2).mesh):
        assert cell_count(finer) > 2 * cell_count(mesh)
        assert np.linalg.norm(facet_corners(finer, bore)[..., :2], axis=2) == approx(1, abs=1e-7)
        assert area(finer, "xmin") == approx(4)


def test_solids_that_touch_are_bonded(tmp_path):
    def two_blocks(occ):
        occ.addBox(0, 0, 0, 2, 2, 1)
        occ.addBox(0.5, 0.5, 1, 1, 1, 1)

    mesh = cd.read_mesh(saved(tmp_path / "two.stp", two_blocks), size=2, order=1)
    assert (mesh.bodies()[0], volume(mesh, 1), volume(mesh, 2)) == (1, approx(4), approx(1))


def test_a_step_files_unit_becomes_millimetres_and_its_names_are_kept(tmp_path, caplog):
    path = saved(tmp_path / "cube.step", lambda occ: occ.addBox(0, 0, 0, 1, 1, 1))
    text = path.read_text().replace(".MILLI.,.METRE.", ".CENTI.,.METRE.")
    path.write_text(text.replace("Open CASCADE STEP translator", "Würfel"), "utf-8")
    mesh = cd.read_mesh(path, size=10, order=1)
    assert cell_nodes(mesh).max() == approx(10)
    assert "to (10, 10, 10), in millimetres" in caplog.text
    assert mesh.volumes[0].startswith("Würfel")


@pytest.mark.parametrize("name", ["plate.step", "plate.iges"])
def test_flat_faces_give_a_planar_mesh(tmp_path, name):
    def plates(occ):
        occ.cut([(2, occ.addRectangle(-2, -2, 3, 4, 4))], [(2, occ.addDisk(0, 0, 3, 1, 1))])
        occ.addRectangle(2, -2, 3, 1, 4)

    mesh = cd.read_mesh(saved(tmp_path / name, plates), size=1)
    assert (mesh.dimension, mesh.bodies()[0], len(mesh.surfaces)) == (2, 1, 8)
    assert (plane_area(mesh, 1), plane_area(mesh, 2)) == approx((16 - np.pi, 4), rel=1e-3)
    assert set(mesh.facets("xmax")[:, 0]) < set(mesh.cells(2))


def test_loose_faces_are_sewn_into_bodies_with_their_pores(tmp_path):
    def porous_block_and_ball(occ):
        occ.cut([(3, occ.addBox(-2, -2, -2, 4, 4, 4))], [(3, occ.addSphere(0, 0, 0, 1))])
        occ.addSphere(5, 0, 0, 0.8)

    mesh = cd.read_mesh(saved(tmp_path / "foam.iges", porous_block_and_ball), size=0.8)
    ball, block = sorted(volume(mesh, name) for name in mesh.volumes)
    assert (ball, 64 - block) == approx([4 / 3 * np.pi * r**3 for r in (0.8, 1)], rel=0.02)


def open_box(occ):
    occ.remove([(3, occ.addBox(0, 0, 0, 1, 1, 1))])
    occ.remove([(2, 6)])


def crossing_boxes(occ):
    occ.addBox(0, 0, 0, 2, 2, 2)
    occ.addBox(1, 1, 1, 2, 2, 2)


@pytest.mark.parametrize(
    ("name", "draw", "options", "message"),
    [
        ("open.step", open_box, {}, "surfaces enclose no volume"),
        ("two.iges", crossing_boxes, {}, "does not tell solid from hollow"),
        ("part.step", drilled_block, {"size": 1e-3}, "the limit is 5,000,000"),
        ("part.step", drilled_block, {"parameters": {"r": 1}}, "has no parameters"),
    ],
)
def test_a_shape_that_cannot_be_meshed_is_refused(tmp_path, name, draw, options, message):
    with pytest.raises(cd.InputError, match=message):
        cd.read_mesh(saved(tmp_path / name, draw), **options)


def test_a_truncated_file_is_refused(tmp_path):
    path = saved(tmp_path / "part.step", drilled_block)
    path.write_text(path.read_text()[:5000])
    with pytest.raises(cd.InputError, match="no STEP file, or it is damaged"):
        cd.read_mesh(path)
