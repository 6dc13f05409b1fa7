"""Every mesh answers to the names of its flat sides."""

import numpy as np
import pytest
from pytest import approx

import cosserat_dolfinx as cd
from cosserat_dolfinx.inputs.mesh.adaptation import adapt, no_halvings

from helpers.meshes import MESHES, area, cell_nodes, facet_corners, write_msh

CORNER = [(0, 0, 0), (1, 0, 0), (0, 2, 0), (0, 0, 3)]


@pytest.fixture
def corner(tmp_path):
    return cd.read_mesh(write_msh(tmp_path / "corner.msh", CORNER, [(4, 1, range(4))]))


def test_sides_are_not_listed_and_survive_refinement(corner):
    for mesh in (corner, corner.refined(), adapt(corner, no_halvings(corner) + 2, 1).mesh):
        assert mesh.surfaces == ()
        assert [area(mesh, side) for side in ("xmin", "ymin", "zmin")] == approx([3, 1.5, 1])


def test_a_side_that_is_not_flat_is_refused(corner):
    with pytest.raises(cd.InputError, match=r"no flat side there.*sides are: xmin, ymin, zmin\."):
        corner.facets("xmax")


def test_a_side_has_all_faces_in_its_plane():
    mesh = cd.read_mesh(MESHES / "no_groups.msh")
    low, high = cell_nodes(mesh).min(axis=(0, 1)), cell_nodes(mesh).max(axis=(0, 1))
    assert np.all(facet_corners(mesh, "zmax")[..., 2] == high[2])
    assert area(mesh, "zmax") == approx(np.prod((high - low)[:2]))


def test_a_users_group_wins(corner):
    picked = corner.with_surface("xmin", lambda x: x[:, 2] == 0)
    assert (picked.surfaces, area(picked.refined(), "xmin")) == (("xmin",), approx(1))
    assert area(corner, "xmin") == approx(3)
    swapped = cd.box((1, 2, 3), (1, 1, 1), names={"xmin": "root", "zmax": "xmin"})
    assert (area(swapped, "xmin"), area(swapped, "zmax")) == approx((2, 2))
    with pytest.raises(cd.InputError, match="is a volume, but a surface is needed"):
        corner.with_volume("xmin", lambda x: x[:, 0] < 1).facets("xmin")


def test_the_straight_faces_of_a_round_body_are_no_sides(tmp_path):
    (script := tmp_path / "disc.geo").write_text(
        'SetFactory("OpenCASCADE"); Disk(1) = {0, 0, 0, 1}; Transfinite Curve{1} = 7;'
    )
    with pytest.raises(cd.InputError, match="no flat side there"):
        cd.read_mesh(script, order=1).facets("ymax")  # of a hexagon
