"""A mesh is the same on any number of ranks. Run as a program, this file does the comparing."""

import subprocess
import sys

import dolfinx
import numpy as np
import pytest
from mpi4py import MPI
from pytest import approx

from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs.mesh import Mesh, box, entities, read_mesh

from helpers.meshes import GEOMETRY, MESHES, REFERENCE, area, cell_nodes, spring_map, volume


@pytest.mark.parametrize("ranks", [3, 7])
def test_meshes_do_not_depend_on_the_rank_count(ranks):
    command = ["mpirun", "-n", str(ranks), sys.executable, "-m", "mpi4py", __file__]
    run = subprocess.run(["timeout", "200", *command], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert run.stdout.count("compared") == ranks


def ghosted_cube(comm):
    ghosts = dolfinx.mesh.GhostMode.shared_facet
    domain = dolfinx.mesh.create_unit_cube(comm, 4, 3, 2, ghost_mode=ghosts)
    interior = dolfinx.mesh.locate_entities(domain, 2, lambda x: np.isclose(x[0], 0.5))
    cells = dolfinx.mesh.locate_entities(domain, 3, lambda x: x[2] < 0.6)
    mesh = Mesh.from_dolfinx(
        domain,
        facet_tags=dolfinx.mesh.meshtags(domain, 2, interior, 1),
        cell_tags=dolfinx.mesh.meshtags(domain, 3, cells, 2),
        names={"middle": 1, "lower": 2},
    )
    assert (area(mesh, "middle"), volume(mesh, "lower")) == approx((1, 0.5))
    return mesh


def derived_meshes(comm):
    """A submesh keeps no record of its input, and a refined mesh has one of its own."""
    for ghosts in (dolfinx.mesh.GhostMode.none, dolfinx.mesh.GhostMode.shared_facet):
        cube = dolfinx.mesh.create_unit_cube(comm, 4, 3, 3, ghost_mode=ghosts)
        cube.topology.create_entities(1)
        low = dolfinx.mesh.locate_entities(cube, 3, lambda x: x[2] < 0.34)
        part = dolfinx.mesh.create_submesh(cube, 3, low)[0]
        for domain, height in [(part, 1 / 3), (dolfinx.mesh.refine(cube)[0], 1)]:
            side = dolfinx.mesh.locate_entities(domain, 2, lambda x: np.isclose(x[0], 0))
            near = dolfinx.mesh.locate_entities(domain, 3, lambda x: x[0] < 0.26)
            mesh = Mesh.from_dolfinx(
                domain,
                facet_tags=dolfinx.mesh.meshtags(domain, 2, side, 1),
                cell_tags=dolfinx.mesh.meshtags(domain, 3, near, 2),
            )
            assert (volume(mesh), area(mesh, 1), 4 * volume(mesh, 2)) == approx([height] * 3)
            assert np.all(cell_nodes(mesh)[mesh.cells(2), :, 0] < 0.26)


def submesh(comm):
    cube = dolfinx.mesh.create_unit_cube(comm, 3, 3, 3)
    corner = dolfinx.mesh.locate_entities(cube, 3, lambda x: x.max(axis=0) < 0.34)
    return Mesh.from_dolfinx(dolfinx.mesh.create_submesh(cube, 3, corner)[0])


def picked_hexahedra(comm):
    mesh = box((1, 1, 1), (2, 1, 1), cell="hexahedron", order=3, comm=comm)
    for name, add in [("a", Mesh.with_point), ("b", Mesh.with_curve), ("c", Mesh.with_surface)]:
        mesh = add(mesh, name, lambda x: x[:, 0] == 0.5)
    return mesh


def test_submeshes_and_refined_meshes_keep_their_tags():
    derived_meshes(MPI.COMM_SELF)


def summary(mesh):
    """Everything about a mesh, by original cell index."""

    def joined(rows):
        return sorted(row for share in mesh.comm.allgather(rows) for row in share)

    assert mesh.domain.topology.index_map(3).num_ghosts == 0
    original = np.asarray(mesh.domain.topology.original_cell_index)
    return (
        mesh.fingerprint(),
        joined(list(zip(original, cell_nodes(mesh).tolist(), mesh.bodies()[1]))),
        [
            joined([(original[c], k) for c, k in entities(mesh, group, 0, 1, 2)[1]])
            for group in mesh.points + mesh.curves + mesh.surfaces
        ],
        [joined(list(original[mesh.cells(group)])) for group in mesh.volumes],
    )


def compare_with_one_rank(world):
    sources = [
        lambda comm: box((1, 1, 1), (1, 1, 1), comm=comm),
        lambda comm: box((1, 1, 1), (16, 1, 2), mapping=spring_map, order=3, comm=comm),
        lambda comm: read_mesh(MESHES / "face_in_two_groups.msh", comm=comm).refined(),
        ghosted_cube,
        picked_hexahedra,
        lambda comm: picked_hexahedra(comm).refined(),
        submesh,
    ]
    if world.size <= 3:
        sources.append(lambda comm: read_mesh(GEOMETRY / "sandwich.geo", size=4, comm=comm))
    for source in sources:
        shared = summary(source(world))
        if world.rank == 0:
            assert shared == summary(source(MPI.COMM_SELF))
    derived_meshes(world)
    for fault in [
        lambda: read_mesh(MESHES / "truncated.msh"),
        lambda: read_mesh(MESHES / "absent.geo"),
        lambda: read_mesh(REFERENCE / "bar.msh").facets("tpi"),
        lambda: box((1, 1, 1), (1, 1, 1), mapping=lambda points: 1 / 0),
        lambda: picked_hexahedra(world).with_point("d", lambda x: 1 / 0),
    ]:
        with pytest.raises(InputError):
            fault()
    print("compared")


if __name__ == "__main__":
    compare_with_one_rank(MPI.COMM_WORLD)
