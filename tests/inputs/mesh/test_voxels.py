"""Meshes of voxels and pixels, from arrays and image files."""

import numpy as np
import pytest
import tifffile
from PIL import Image
from pytest import approx

import cosserat_dolfinx as cd
from cosserat_dolfinx.inputs.mesh import cell_count

from helpers.meshes import area, cell_nodes, kind, outer_faces, plane_area, volume

# No turn or mirror takes it into itself.
STEPS = np.ones((5, 6, 12), np.uint8)
STEPS[3:, 2:, 5:], STEPS[0] = 0, 7
PAGES = np.ascontiguousarray(STEPS.T)


@pytest.mark.parametrize(("cell", "parts"), [(None, 1), ("tetrahedron", 6)])
def test_labels_become_volumes_in_their_places(cell, parts):
    mesh = cd.voxels(STEPS, (1, 2, 0.5), origin=(10, 0, 0), cell=cell)
    assert (mesh.volumes, cell_count(mesh)) == (("1", "7"), parts * (360 - 56))
    assert mesh.surfaces == ("xmin", "xmax", "ymin", "ymax", "zmin", "zmax")
    assert (volume(mesh, "7"), volume(mesh, 1), area(mesh, "xmax")) == approx((72, 232, 44))
    assert cell_nodes(mesh)[mesh.cells(7)].max(axis=(0, 1)).tolist() == [11, 12, 6]
    assert area(outer_faces(mesh), "skin") == approx(2 * (72 + 30 + 60))


@pytest.mark.parametrize("cell", ["quadrilateral", "triangle"])
def test_pixels_give_a_planar_mesh(cell):
    mesh = cd.voxels(STEPS[:, :, -1], 0.5, origin=(0, 1), cell=cell)
    assert (kind(mesh).name, mesh.surfaces) == (cell, ("xmin", "xmax", "ymin", "ymax"))
    assert (plane_area(mesh, 7), plane_area(mesh, 1)) == approx((1.5, 4))
    assert (len(mesh.facets("xmax")), cell_nodes(mesh)[..., 1].max()) == (2, 4)


def test_islands_are_dropped_and_reported(caplog):
    labels = np.zeros((6, 3, 3), int)
    labels[:2, :2, :2], labels[2, 2, 1], labels[4:, 0, 0] = 1, 1, 2
    mesh = cd.voxels(labels)
    assert (cell_count(mesh), mesh.volumes, area(mesh, "xmax")) == (8, ("1",), approx(4))
    assert "Dropped 2 loose island(s) of 3 voxel(s) in all, 27% of the solid" in caplog.text
    assert "1 of them touch the body at an edge or a corner only" in caplog.text
    assert "shorter along x and y" in caplog.text


@pytest.mark.parametrize("shape", [(3, 3), (3, 3, 1)])
def test_voxels_that_touch_at_an_edge_are_not_hinged(shape):
    ring = np.array([[1, 1, 1], [1, 0, 1], [0, 1, 1]]).reshape(shape)
    points = cd.voxels(ring).domain.geometry.x
    assert np.sum(np.all(points == (2, 1, 0), axis=1)) == 2


def test_a_random_foam_is_one_sound_body(caplog):
    solid = np.random.default_rng(0).random((12, 12, 12)) < 0.5
    mesh = cd.voxels(solid)
    dropped = solid.sum() - cell_count(mesh)
    assert (mesh.bodies()[0], volume(mesh)) == (1, approx(cell_count(mesh)))
    assert f"of {dropped} voxel(s)" in caplog.text
    assert "cut" not in caplog.text


def pillow_stack(path, **options):
    first, *others = map(Image.fromarray, PAGES)
    first.save(path, save_all=True, append_images=others, **options)


def slices(folder, suffix):
    folder.mkdir()
    for number, page in enumerate(PAGES):  # By name, slice 10 would come before slice 2.
        Image.fromarray(page).save(folder / f"scan2_{number}{suffix}")


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("scan.tif", lambda path: tifffile.imwrite(path, PAGES, compression="zlib")),
        ("scan.TIFF", lambda path: tifffile.imwrite(path, PAGES.astype(">u2"), imagej=True)),
        ("scan.tif", lambda path: pillow_stack(path, compression="tiff_lzw")),
        ("scan.npy", lambda path: np.save(path, STEPS)),
        ("scan", lambda path: slices(path, ".tif")),
        ("scan", lambda path: slices(path, ".bmp")),
    ],
)
def test_a_stack_gives_the_mesh_of_its_array(tmp_path, name, save):
    save(tmp_path / name)
    assert cd.voxels(tmp_path / name).fingerprint() == cd.voxels(STEPS).fingerprint()


@pytest.mark.parametrize(("name", "mode"), [("a.tif", "L"), ("a.png", "RGBA"), ("a.png", "1")])
def test_one_picture_gives_a_planar_mesh(tmp_path, name, mode):
    Image.fromarray(255 * PAGES[-1].clip(max=1)).convert(mode).save(tmp_path / name)
    mesh = cd.voxels(tmp_path / name, threshold=1)
    assert mesh.fingerprint() == cd.voxels(STEPS[:, :, -1] > 0).fingerprint()


def test_shades_of_grey_need_a_threshold(caplog):
    grey = np.random.default_rng(0).integers(1, 50, STEPS.shape) + 100 * (STEPS > 0)
    assert cd.voxels(grey, threshold=100).fingerprint() == cd.voxels(STEPS > 0).fingerprint()
    assert not caplog.text
    cd.voxels(grey)
    assert "If they are shades of grey, give a threshold" in caplog.text


def test_faulty_files_are_refused(tmp_path):
    pillow_stack(cut := tmp_path / "cut.tif")
    cut.write_bytes(cut.read_bytes()[:-500])
    slices(gap := tmp_path / "gap", ".tif")
    (gap / "scan2_4.tif").unlink()
    for name in ("red.tif", "red.png"):
        Image.new("RGB", (5, 5), "red").save(tmp_path / name)
    for name, message in [
        ("cut.tif", "damaged"),
        ("gap", "between scan2_3.tif and scan2_5.tif"),
        ("red.tif", "in grey"),
        ("red.png", "in grey"),
        ("absent.tif", "does not exist"),
    ]:
        with pytest.raises(cd.InputError, match=f"{name}: .*{message}"):
            cd.voxels(tmp_path / name)


@pytest.mark.parametrize(
    ("labels", "options", "message"),
    [
        (0 * STEPS, {}, "All voxels are 0"),
        (STEPS / 2, {}, "give a threshold"),
        (STEPS * np.nan, {}, "NaN"),
        (STEPS, {"threshold": 8}, "they go from 0 to 7"),
        ([1, 1], {}, r"an array \[x, y, z\]"),
        (STEPS, {"spacing": 0}, "above 0"),
        (STEPS, {"spacing": (1, 1)}, "3D, so give its spacing 3 numbers"),
        (STEPS[0], {"cell": "hexahedron"}, "2D, so its cell is a triangle or a quadrilateral"),
        (np.broadcast_to(True, (1000,) * 3), {}, "the limit is 200,000,000"),
        (np.broadcast_to(True, (200,) * 3), {}, "the limit is 5,000,000"),
    ],
)
def test_bad_voxels_are_refused(labels, options, message):
    with pytest.raises(cd.InputError, match=message):
        cd.voxels(labels, **options)
