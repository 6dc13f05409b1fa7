"""What the mesh tests share: measures that use Basix alone, and a writer of small files."""

from contextlib import contextmanager
from pathlib import Path

import basix
import gmsh
import numpy as np

MESHES = Path(__file__).parents[1] / "data" / "meshes"
REFERENCE = Path(__file__).parents[1] / "data" / "reference" / "meshes"
GEOMETRY = Path(__file__).parents[2] / "geometry"


def kind(mesh):
    return mesh.domain.basix_cell()


def cell_nodes(mesh):
    geometry = mesh.domain.geometry
    return geometry.x[geometry.dofmaps[0]]


def cell_count(mesh):
    return mesh.domain.topology.index_map(3).size_global


def degree(mesh):
    return mesh.domain.ufl_domain().ufl_coordinate_element().degree


def everywhere(mesh, times):
    """Halvings of every cell."""
    return np.full((cell_count(mesh), 1 if kind(mesh).name == "tetrahedron" else 3), times)


def positions(mesh, nodes, points):
    """Where maps with nodes [cell, node, axis] take points [cell, point, axis]."""
    element = mesh.domain.ufl_domain().ufl_coordinate_element().basix_element
    values = element.tabulate(0, np.ascontiguousarray(points.reshape(-1, 3)))[0, :, :, 0]
    return values.reshape(*points.shape[:2], element.dim) @ nodes


def jacobians(mesh, cells, points):
    element = mesh.domain.ufl_domain().ufl_coordinate_element().basix_element
    gradients = element.tabulate(1, points)[1:, :, :, 0]
    return np.einsum("jqn,cni->cqij", gradients, cell_nodes(mesh)[cells], optimize=True)


def volume(mesh, group=None):
    """The signed volume, so that a cell with a negative Jacobian shows."""
    points, weights = basix.make_quadrature(kind(mesh), 11)
    local = np.sum(np.linalg.det(jacobians(mesh, mesh.cells(group), points)) @ weights)
    return mesh.comm.allreduce(local)


def area(mesh, group):
    points, weights = basix.make_quadrature(basix.cell.subentity_types(kind(mesh))[2][0], 8)
    rows, local = mesh.facets(group), 0.0
    for facet, vertices in enumerate(basix.topology(kind(mesh))[2]):
        corners = basix.geometry(kind(mesh))[vertices]
        sides = corners[1:3] - corners[0]
        cells = rows[rows[:, 1] == facet, 0]
        tangents = jacobians(mesh, cells, corners[0] + points @ sides) @ sides.T
        normals = np.cross(tangents[..., 0], tangents[..., 1])
        local += np.sum(np.linalg.norm(normals, axis=-1) @ weights)
    return mesh.comm.allreduce(local)


def facet_corners(mesh, group):
    cells, facets = mesh.facets(group).T
    vertices = np.array(basix.topology(kind(mesh))[2])[facets]
    return cell_nodes(mesh)[cells[:, None], vertices]


def as_sets(rows_of_points):
    """Cells or facets, with the order of their points and of themselves forgotten."""
    return {frozenset(map(tuple, row)) for row in np.round(rows_of_points, 8).tolist()}


def write_msh(path, points, elements):
    """Write version 2.2 from rows of (gmsh type, group, nodes counted from 0)."""
    lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat", "$Nodes", len(points)]
    lines += [f"{i + 1} {x!r} {y!r} {z!r}" for i, (x, y, z) in enumerate(np.array(points).tolist())]
    lines += ["$EndNodes", "$Elements", len(elements)]
    for i, (number, group, nodes) in enumerate(elements):
        lines.append(f"{i + 1} {number} 2 {group} 0 " + " ".join(str(node + 1) for node in nodes))
    path.write_text("\n".join(map(str, [*lines, "$EndElements", ""])))
    return path


def plane_area(mesh, group=None):
    """The signed area of a planar mesh's cells."""
    points, weights = basix.make_quadrature(kind(mesh), 8)
    slopes = jacobians(mesh, mesh.cells(group), points)[..., :2, :]
    return mesh.comm.allreduce(np.sum(np.linalg.det(slopes) @ weights))


def outer_faces(mesh):
    """The mesh with the surface "skin": every face that only one cell has."""
    return mesh.with_surface("skin", lambda x: np.ones(len(x), dtype=bool))


@contextmanager
def gmsh_session(**options):
    """A quiet gmsh, with some of its options for meshes set."""
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        for name, value in options.items():
            gmsh.option.setNumber(f"Mesh.{name}", value)
        yield gmsh.model
    finally:
        gmsh.finalize()


def spring_map(points):
    """The paper's half spring, from the unit cube."""
    xi, eta, zeta = points.T
    p = 2 * np.pi * (2 * xi - 1)
    return np.column_stack([200 * xi, 4 * eta - 10 * np.sin(p), 10 * zeta * (1.5 + np.cos(p))])
