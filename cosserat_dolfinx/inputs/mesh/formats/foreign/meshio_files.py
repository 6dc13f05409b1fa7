"""Read VTK, XDMF and Medit files with meshio, and guard against what it would skip or misread."""

import io
import math
import re
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, redirect_stderr
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs.decoding import decode
from cosserat_dolfinx.inputs.mesh.raw import check_cell_count
from cosserat_dolfinx.inputs.validation import printable

from .elements import VERTICES, Elements, by_kind
from .labels import Labelled, element_sets, node_sets
from .listing import Listing

# By meshio's names, without their numbers of nodes: the dimension and the vertices.
_FAMILIES = {
    "vertex": (0, 1),
    "line|VTK_LAGRANGE_CURVE": (1, 2),
    "triangle|VTK_LAGRANGE_TRIANGLE": (2, 3),
    "quad|pixel|VTK_LAGRANGE_QUADRILATERAL": (2, 4),
    "tetra|VTK_LAGRANGE_TETRAHEDRON": (3, 4),
    "pyramid": (3, 5),
    "wedge|VTK_LAGRANGE_WEDGE": (3, 6),
    "hexahedron|voxel|VTK_LAGRANGE_HEXAHEDRON": (3, 8),
}
_ORDERS = {"pixel": [0, 1, 3, 2], "voxel": [0, 1, 3, 2, 4, 5, 7, 6]}
_MEDIT_SECTIONS = {
    "vertices": "Vertices",
    "edges": "Edges",
    "triangles": "Triangles",
    "quadrilaterals": "Quadrilaterals",
    "tetrahedra": "Tetrahedra",
    "prisms": "Prisms",
    "pentahedra": "Prisms",
    "pyramids": "Pyramids",
    "hexahedra": "Hexahedra",
    "hexaedra": "Hexahedra",
    "dimension": "Dimension",
}


def read_vtu(path: Path) -> Listing:
    """Read VTK's XML format."""
    content = path.read_bytes()
    if content.count(b"<Piece ") > 1:  # meshio would keep the cells of the last alone.
        raise InputError(
            "The file holds the mesh in several pieces. Join them with ParaView's filter "
            "Clean to Grid, and save that."
        )
    _check_counts(re.findall(rb'NumberOfCells="\s*(\d{1,18})', content))
    # Version 2 changed only the order of cells that meshio hands on as they are.
    content = re.sub(rb'(<VTKFile[^>]*\sversion=")2\.\d+', rb"\g<1>1.0", content, count=1)
    with _meshio("VTU") as meshio:
        return _listing([_read_copy(meshio.vtu.read, content)])


def read_vtk(path: Path) -> Listing:
    """Read VTK's legacy format."""
    content = path.read_bytes()
    _check_counts(re.findall(rb"CELL_TYPES +(\d{1,18})", content))
    if not re.search(rb"(?im)^\s*BINARY\s*$", content[:1000]):
        content = _text(content).encode()
    if grid := re.search(rb"(?im)^\s*DIMENSIONS((?:[ \t]+\d{1,18})+)", content[:1000]):
        check_cell_count(math.prod(max(int(count) - 1, 1) for count in grid[1].split()))
    if re.search(rb"(?im)^\s*DATASET\s+POLYDATA", content[:1000]):
        raise InputError(
            "The file holds POLYDATA, which is a surface with no volume. Mesh the volume, and "
            "save it as an unstructured grid."
        )
    with _meshio("VTK") as meshio:
        return _listing([_read_copy(meshio.vtk.read, content + b"\n")])  # gmsh ends without it.


def read_medit(path: Path) -> Listing:
    """Read Medit's text format. meshio is given the sections that it knows, laid out its way."""
    content = path.read_bytes()
    _check_counts(re.findall(rb"hedra\s+(\d{1,18})", content))
    text = re.sub(r'#.*|"[^"\n]*"', "", _text(content))
    _, *words = re.split(r"(?<!\S)([A-Za-z]\w*)(?!\S)", text)
    keywords = [keyword.lower() for keyword in words[::2]]
    if "meshversionformatted" not in keywords[:1]:
        raise InputError("This is not a Medit mesh, which begins with MeshVersionFormatted.")
    if curved := [word for word in words[::2] if re.fullmatch(r"\w+[PQ][2-4]", word)]:
        raise InputError(f"Medit's {curved[0]} cannot be read. Save curved cells as .msh or .vtu.")
    sections = ["MeshVersionFormatted 2"]  # With 1, meshio would round to single precision.
    for keyword, body in zip(keywords, words[1::2]):
        if keyword in _MEDIT_SECTIONS:
            sections += [_MEDIT_SECTIONS[keyword], *body.split(maxsplit=1)]
    with _meshio("Medit") as meshio:
        mesh = _read_copy(meshio.medit.read, "\n".join([*sections, "End\n"]).encode())
        if len({block.dim for block in mesh.cells}) > 1:  # The facets' labels say it better.
            mesh.point_data = {}
        return _listing([mesh])


def read_xdmf(path: Path) -> Listing:
    """Read XDMF. meshio takes one grid at a time, and DOLFINx writes one for each set of tags."""
    with _meshio("XDMF") as meshio:
        kinds = {name.lower(): name for name in meshio.xdmf.common.xdmf_to_meshio_type}
        root, meshes = ElementTree.fromstring(path.read_bytes()), []
        for item in root.iter("DataItem"):
            if item.attrib.setdefault("Format", "XML") == "XML":
                item.set("Precision", "8")
        geometries = root.findall(".//Geometry[DataItem]")
        for grid in root.iterfind(".//Grid[Topology]"):
            (topology,) = grid.findall("Topology")
            if "Reference" in topology.attrib:
                continue
            _check_counts(topology.get("NumberOfElements", "").split())
            kind = topology.get("TopologyType") or topology.get("Type") or ""
            topology.attrib = {"Type": kinds.get(kind.lower(), kind)}
            geometry = (grid.findall("Geometry[DataItem]") or geometries)[0]
            geometry.attrib = {
                "Type": geometry.get("GeometryType") or geometry.get("Type") or "XYZ"
            }
            alone = ElementTree.fromstring("<Xdmf><Domain><Grid/></Domain></Xdmf>")
            alone[0][0].extend([topology, geometry, *filter(_is_plain, grid)])
            meshes.append(meshio.xdmf.main.XdmfReader(path).read_xdmf3(alone))
        if any(not np.array_equal(mesh.points, meshes[0].points) for mesh in meshes):
            raise InputError("The file holds several meshes. Save only one.")
        return _listing(meshes)


def _check_counts(counts: Iterable[str | bytes]) -> None:
    """Refuse too many cells by what the headers say, before any is read."""
    check_cell_count(sum(map(int, counts)))


def _is_plain(child: ElementTree.Element) -> bool:
    """Tell whether a part of an XDMF grid holds values on its nodes or cells, or their names."""
    if child.tag == "Information":
        return "<map " in (child.text or "")
    is_placed = child.attrib.setdefault("Center", "Node") in ("Node", "Cell")
    return child.tag == "Attribute" and is_placed and len(child) == 1


def _text(content: bytes) -> str:
    return decode(content).lstrip("\ufeff \t\r\n").replace("\r\n", "\n").replace("\r", "\n")


def _read_copy(read: Callable[[str], Any], content: bytes) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        (copy := Path(folder, "copy")).write_bytes(content)
        return read(str(copy))


@contextmanager
def _meshio(title: str) -> Iterator[Any]:
    """Give meshio, with the cells that its tables lack, and turn its complaints into one error."""
    from unittest.mock import patch

    import meshio

    counts = meshio.vtk._vtk_42.vtk_type_to_numnodes.copy()
    counts[[8, 11]] = 4, 8
    dimensions = {"pixel": 2, "voxel": 3, "wedge15": 3, "pyramid13": 3}
    with (
        patch.dict(meshio._mesh.topological_dimension, dimensions),
        patch.dict(meshio._common.num_nodes_per_cell, pixel=4, voxel=8),
        patch.dict(meshio._vtk_common.vtk_to_meshio_type, {11: "voxel"}),
        patch.object(meshio.vtk._vtk_42, "vtk_type_to_numnodes", counts),
        redirect_stderr(io.StringIO()) as complaints,
    ):
        try:
            yield meshio
        except (InputError, MemoryError):
            raise
        except Exception as error:  # A damaged file can make meshio fail in any way.
            reason = printable(f"{type(error).__name__}: {error}".rstrip(": .")[:300])
            raise InputError(
                f"The file is damaged, or is no {title} mesh that meshio can read ({reason}). "
                "Save it again, as an unstructured mesh."
            ) from None
        finally:
            if skipped := re.search(r"handle\s+\((type\s+\d+)", complaints.getvalue()):
                raise _unsupported(f"VTK's {skipped[1]}")


def _listing(meshes: list[Any]) -> Listing:
    """Join meshes that have the same points."""
    points = np.asarray(meshes[0].points, dtype=np.float64)
    if points.shape[1] not in (2, 3):
        raise ValueError(f"points have {points.shape[1]} coordinates")
    listing, names = Listing(points), {}
    arrays: dict[str, Labelled] = defaultdict(list)
    for mesh in meshes:
        blocks = [_elements(block.type, block.data) for block in mesh.cells]
        listing.elements += blocks
        for array, values in mesh.cell_data.items():
            arrays[array] += _labelled(blocks, values)
        scalars = {name: v.ravel() for name, v in mesh.point_data.items() if v.size == len(points)}
        listing.node_sets |= node_sets(scalars)
        for name, pair in mesh.field_data.items():  # meshio keeps gmsh's names here.
            if np.shape(pair) == (2,):
                names[pair[1], pair[0]] = name
    listing.sets = list(element_sets(arrays, names))
    return listing


def _labelled(blocks: list[Elements], values: list[np.ndarray]) -> Labelled:
    """Join the blocks of each kind, with their values if there is one to an element."""
    kinds = defaultdict(list)
    for block, own in zip(blocks, values, strict=True):
        if own.size == len(block.nodes) > 0:
            kinds[block.dim, block.nodes.shape[1]].append((block, own.ravel()))
    joined = (zip(*parts) for parts in kinds.values())
    return [(by_kind(parts)[0], np.concatenate(own)) for parts, own in joined]


def _elements(kind: str, nodes: Any) -> Elements:
    for pattern, (dim, vertices) in _FAMILIES.items():
        if re.fullmatch(rf"({pattern})\d*", kind):
            rows = np.reshape(nodes, (len(nodes), -1)) if len(nodes) else np.empty((0, vertices))
            if VERTICES.get((dim, rows.shape[1])) == vertices:
                return Elements(dim, rows[:, _ORDERS.get(kind, slice(None))].astype(np.int64))
            kind += f" with {rows.shape[1]} nodes"
    raise _unsupported(f"the type {kind}")


def _unsupported(kind: str) -> InputError:
    return InputError(
        f"The mesh has cells of {kind}. Use tetrahedra, hexahedra, prisms or pyramids of order 1 "
        "or 2, or save higher orders as .msh."
    )
