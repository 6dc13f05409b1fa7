"""Boxes, refinement, and meshes that come from DOLFINx."""

import signal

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

from helpers.meshes import (
    REFERENCE,
    area,
    as_sets,
    cell_count,
    cell_nodes,
    degree,
    facet_corners,
    spring_map,
    volume,
)

ENDS = {"xmin": "root", "xmax": "tip"}
BENCHMARKS = {
    "plate": (
        (20, 1, 10),
        (4, 2, 4),
        {"origin": (0, -0.5, -5), "pattern": "mirrored", "names": ENDS},
    ),
    "bar": (
        (1, 1, 8),
        (1, 1, 2),
        {"origin": (-0.5, -0.5, 0), "pattern": "crossed", "names": {"zmin": "root", "zmax": "tip"}},
    ),
    "spring": ((1, 1, 1), (16, 1, 2), {"mapping": spring_map, "names": ENDS | {"zmin": "mirror"}}),
}


@pytest.mark.parametrize("name", BENCHMARKS)
def test_boxes_are_the_reference_meshes(name):
    size, cells, options = BENCHMARKS[name]
    ours, reference = box(size, cells, **options), read_mesh(REFERENCE / f"{name}.msh")
    assert as_sets(cell_nodes(ours)) == as_sets(cell_nodes(reference))
    for group in reference.surfaces:
        assert as_sets(facet_corners(ours, group)) == as_sets(facet_corners(reference, group))


@pytest.mark.parametrize(
    "cut", [{}, {"pattern": "mirrored"}, {"pattern": "crossed"}, {"cell": "hexahedron"}], ids=str
)
@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_a_box_has_its_volume_and_sides(cut, order):
    mesh = box((2, 3, 5), (3, 1, 2), origin=(1, 1, 1), order=order, **cut)
    assert (degree(mesh), volume(mesh, "body")) == approx((order, 30))
    assert [area(mesh, side) for side in mesh.surfaces] == approx([15, 15, 10, 10, 6, 6])
    assert np.all(facet_corners(mesh, "ymax")[..., 1] == 4)


def test_sides_may_share_a_name():
    mesh = box((2, 3, 5), (1, 1, 1), names={"xmin": "ends", "xmax": "ends", "body": "ends"})
    assert (area(mesh, "ends"), volume(mesh, "ends")) == approx((30, 30))


def test_a_refined_box_is_mapped_again():
    coarse, fine = (box((1, 1, 1), (8 * n, n, n), mapping=spring_map) for n in (1, 2))
    assert coarse.refined().fingerprint() == fine.fingerprint() != coarse.fingerprint()


def test_the_fingerprint_tells_shapes_apart_but_not_rounding():
    def fingerprint(size=(1, 2, 3), **options):
        return box(size, (2, 2, 2), **options).fingerprint()

    assert fingerprint() == fingerprint((1 + 2e-16, 2, 3 - 4e-16))
    assert fingerprint((1, 1, 1)) == fingerprint((1 - 2e-16,) * 3)
    others = [fingerprint((2, 4, 6)), fingerprint((1.000001, 2, 3)), fingerprint(origin=(1, 0, 0))]
    assert len({fingerprint(), fingerprint(pattern="mirrored"), *others}) == 5


@pytest.mark.parametrize(("cell", "count"), [("tetrahedron", 96), ("hexahedron", 16)])
@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_splitting_keeps_a_curved_shape(cell, count, order):
    def bulge(points):
        x, y, z = points.T
        return np.column_stack([x, y, z * (1 + 0.3 * x ** (order - 1))])

    source = box((1, 1, 1), (2, 1, 1), cell=cell, mapping=bulge, order=order)
    fine = Mesh.from_dolfinx(source.domain).refined()
    assert (cell_count(fine), degree(fine), volume(fine)) == approx((count, order, 1 + 0.3 / order))


def test_splitting_keeps_groups_and_cell_quality():
    def worst_shape(mesh):
        vertices = cell_nodes(mesh)[:, :4]
        longest = np.linalg.norm(vertices[:, None] - vertices[:, :, None], axis=3).max(axis=(1, 2))
        return np.min(np.linalg.det(vertices[:, 1:] - vertices[:, :1]) / longest**3)

    spring = read_mesh(REFERENCE / "spring.msh")
    fine = spring.refined()
    assert volume(fine, "body") == approx(volume(spring), rel=1e-12)
    for group in spring.surfaces:
        assert area(fine, group) == approx(area(spring, group), rel=1e-12)
    once = read_mesh(REFERENCE / "bar.msh").refined()
    assert worst_shape(once.refined()) >= 0.999 * worst_shape(once)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"size": (1, 1)}, "three finite numbers"),
        ({"size": (1, np.nan, 1)}, "three finite numbers"),
        ({"origin": "far"}, "three finite numbers"),
        ({"size": (1, 0, 1)}, "positive"),
        ({"cells": (1, 1.5, 1)}, "whole numbers"),
        ({"cells": (1000, 1000, 1000)}, "6,000,000,000 cells"),
        ({"cells": (1e300, 1e300, 1)}, "limit"),
        ({"pattern": "crosed"}, 'Did you mean "crossed"'),
        ({"cell": "hexahedra"}, 'Did you mean "hexahedron"'),
        ({"cell": "hexahedron", "pattern": "crossed"}, "Leave it out for hexahedra"),
        ({"order": 2.5}, "whole number from 1 to"),
        ({"names": {"left": "root"}}, "A box has: xmin"),
        ({"mapping": lambda points: points.T}, "one row for each point"),
        ({"mapping": lambda points: points[:, 3]}, "IndexError"),
        ({"mapping": lambda points: points + np.inf}, "not finite"),
        ({"mapping": lambda points: np.abs(points - 0.5), "order": 1}, "inverted"),
        ({"mapping": lambda points: points * [1, 1, 0]}, "flat"),
    ],
)
def test_bad_boxes_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        box(**{"size": (1, 1, 1), "cells": (2, 2, 2)} | change)


def test_a_box_leaves_signals_and_a_users_gmsh_session_alone():
    box((1, 1, 1), (1, 1, 1))
    assert not gmsh.isInitialized()
    with pytest.raises(KeyboardInterrupt):
        signal.raise_signal(signal.SIGINT)

    def users_mesh(in_between):
        gmsh.initialize(readConfigFiles=False, interruptible=False)
        try:
            gmsh.option.setNumber("Mesh.SecondOrderIncomplete", 1)
            gmsh.model.add("mine")
            gmsh.model.occ.addBox(0, 0, 0, 30, 2, 2)
            gmsh.model.occ.synchronize()
            gmsh.model.add("other")
            gmsh.model.setCurrent("mine")
            in_between()
            gmsh.model.mesh.generate(2)
            incomplete = gmsh.option.getNumber("Mesh.SecondOrderIncomplete")
            return gmsh.model.list(), incomplete, gmsh.model.mesh.getNodes()[1].tolist()
        finally:
            gmsh.finalize()

    assert users_mesh(lambda: box((1, 1, 1), (1, 1, 1), order=3)) == users_mesh(lambda: None)


def tagged_cube():
    domain = dolfinx.mesh.create_unit_cube(MPI.COMM_WORLD, 2, 2, 2)
    facets = dolfinx.mesh.locate_entities(domain, 2, lambda x: np.isclose(x[0], 1))
    cells = dolfinx.mesh.locate_entities(domain, 3, lambda x: x[2] < 0.6)
    return domain, {
        "facet_tags": dolfinx.mesh.meshtags(domain, 2, facets, 1),
        "cell_tags": dolfinx.mesh.meshtags(domain, 3, cells, 1),
    }


def test_a_dolfinx_mesh_keeps_its_tags():
    domain, tags = tagged_cube()
    mesh = Mesh.from_dolfinx(domain, **tags, names={"tip": (2, 1)})
    assert (mesh.surfaces, mesh.volumes) == (("tip",), ("1",))
    assert (volume(mesh), volume(mesh, 1), area(mesh, "tip")) == approx((1, 0.5, 1))
    assert cell_nodes(mesh)[mesh.cells(1), :, 2].max() == 0.5
    assert facet_corners(mesh, "tip")[..., 0] == approx(1)


def test_a_cubic_dolfinx_mesh_with_uneven_nodes_keeps_its_shape():
    element = basix.ufl.element(
        "P", "tetrahedron", 3, shape=(3,), lagrange_variant=basix.LagrangeVariant.gll_warped
    )
    points = element.basix_element.points.copy()
    points[:, 0] += points[:, 0] ** 3
    domain = dolfinx.mesh.create_mesh(MPI.COMM_SELF, [range(20)], ufl.Mesh(element), points)
    assert volume(Mesh.from_dolfinx(domain)) == approx(1 / 6 + 3 / 60)


def test_bad_dolfinx_meshes_are_refused():
    domain, tags = tagged_cube()
    prisms = dolfinx.mesh.create_unit_cube(MPI.COMM_WORLD, 1, 1, 1, dolfinx.mesh.CellType.prism)
    tangled, other_tags = tagged_cube()
    tangled.geometry.x[np.all(tangled.geometry.x == 0.5, axis=1)] = (1.2, 0.6, 0.45)
    for given, options, message in [
        ("cube.msh", {}, "not a str"),
        (prisms, {}, "prism cells"),
        (tangled, {}, "inverted"),
        (domain, {"facet_tags": tags["cell_tags"]}, "dimension 2"),
        (domain, other_tags, "another mesh"),
        (domain, tags | {"names": {"tip": 1}}, "Both facets and cells"),
        (domain, tags | {"names": {"tip": 2}}, "no facet or cell has"),
        (domain, tags | {"names": {1: "tip"}}, "maps a name to a tag"),
    ]:
        with pytest.raises(InputError, match=message):
            Mesh.from_dolfinx(given, **options)
