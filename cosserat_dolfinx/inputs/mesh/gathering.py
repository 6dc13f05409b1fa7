"""Collect a user's DOLFINx mesh and its tags as plain arrays."""

from collections.abc import Mapping

import basix
import dolfinx
import numpy as np

from cosserat_dolfinx.element.shapes import SHAPES, Integers, shape_of, tabulate
from cosserat_dolfinx.errors import InputError

from .raw import MAX_ORDER, RawGroup, RawMesh, check_cell_count, is_whole

type Tags = dolfinx.mesh.MeshTags | None


def gather(
    domain: dolfinx.mesh.Mesh, facet_tags: Tags, cell_tags: Tags, names: Mapping[str, object]
) -> RawMesh | None:
    """Return on rank 0 the whole mesh, in the order in which DOLFINx was given it."""
    _refuse_unsuitable(domain, facet_tags, cell_tags)
    topology, geometry = domain.topology, domain.geometry
    shape, cmap = shape_of(domain), geometry.cmaps[0]
    owned = topology.index_map(shape.dim).size_local
    try:
        originals, has_order = np.asarray(topology.original_cell_index), True
    except RuntimeError:  # A submesh keeps the input numbers of its nodes only.
        local = np.arange(len(geometry.dofmaps[0]), dtype=np.int32)
        originals, has_order = (
            np.asarray(topology.index_map(shape.dim).local_to_global(local)),
            False,
        )
    cells = np.asarray(geometry.input_global_indices)[geometry.dofmaps[0]]
    nodes = geometry.x[geometry.dofmaps[0][:owned]].astype(np.float64)
    if cmap.degree > 2:  # Then the nodes may be spaced unevenly.
        variant = basix.LagrangeVariant(cmap.variant)
        element = basix.create_element(basix.ElementFamily.P, shape.kind, cmap.degree, variant)
        nodes = tabulate(element, np.asarray(shape.lattice(cmap.degree).points))[0] @ nodes

    empty: Integers = np.empty(0, dtype=np.int64)
    on_cells, on_faces = (empty, empty), (empty.reshape(0, shape.facets.shape[1]), empty)
    if cell_tags is not None:
        on_cells = originals[cell_tags.indices], cell_tags.values
    if facet_tags is not None:
        on_faces = _faces(domain, cells, facet_tags.indices), facet_tags.values
    shares = domain.comm.gather((originals[:owned], cells[:owned], nodes, *on_cells, *on_faces))
    if shares is None:
        return None
    whole = map(np.concatenate, zip(*shares, strict=True))
    originals, cells, nodes, tagged_cells, cell_values, faces, facet_values = whole
    points = np.zeros((cells.max() + 1, 3))
    points[cells] = nodes
    by_number = np.argsort(originals, kind="stable")
    order = by_number if has_order else np.lexsort(cells.T)  # the same on any number of ranks
    tagged_cells = order.argsort()[by_number[np.searchsorted(originals[by_number], tagged_cells)]]
    tagged = {shape.dim - 1: (faces, facet_values), shape.dim: (tagged_cells, cell_values)}
    return RawMesh(shape, points, cells[order], _groups(tagged, names))


def _refuse_unsuitable(domain: dolfinx.mesh.Mesh, facet_tags: Tags, cell_tags: Tags) -> None:
    shape = domain.topology.cell_name()
    if shape not in SHAPES:
        raise InputError(f"The mesh has {shape} cells. Use CellType.{' or '.join(SHAPES)}.")
    if (degree := domain.geometry.cmaps[0].degree) > MAX_ORDER:
        raise InputError(f"The mesh has a geometry of degree {degree}. Use at most {MAX_ORDER}.")
    count = domain.topology.index_map(domain.topology.dim).size_global
    if count == 0:
        raise InputError("The mesh has no cells.")
    check_cell_count(count)
    top = domain.topology.dim
    for name, tags, dim in (("facet_tags", facet_tags, top - 1), ("cell_tags", cell_tags, top)):
        if tags is None:
            continue
        if not isinstance(tags, dolfinx.mesh.MeshTags) or tags.dim != dim:
            raise InputError(f"{name} must be DOLFINx MeshTags of dimension {dim}.")
        if tags.topology.index_map(0) is not domain.topology.index_map(0):
            raise InputError(f"{name} belongs to another mesh. Give the tags of this one.")
        if tags.values.dtype.kind not in "iu":
            raise InputError(f"{name} must have integer values, not {tags.values.dtype}.")


def _faces(domain: dolfinx.mesh.Mesh, cells: Integers, facets: Integers) -> Integers:
    """Return the vertices of facets, numbered as in `cells`."""
    top = domain.topology.dim
    domain.topology.create_connectivity(top, top - 1)
    facets_of_cells = domain.topology.connectivity(top, top - 1).array
    face_of_facet = np.empty(facets_of_cells.max(initial=-1) + 1, dtype=np.int64)
    face_of_facet[facets_of_cells] = np.arange(len(facets_of_cells))
    local = shape_of(domain).facets
    return cells[:, local].reshape(-1, local.shape[1])[face_of_facet[facets]]


def _groups(
    tagged: dict[int, tuple[Integers, Integers]], names: Mapping[str, object]
) -> tuple[RawGroup, ...]:
    """Make a group of each tag value, under each of its names. Dimensions are DOLFINx's."""
    top = max(tagged)
    present = [(dim, int(n)) for dim, (_, values) in tagged.items() for n in np.unique(values)]
    named = []
    for name, tag in names.items():
        # DOLFINx's gmsh reader gives its physical groups as (dim, tag).
        is_pair = isinstance(tag, tuple) and len(tag) == 2 and all(map(is_whole, tag))
        if not isinstance(name, str) or not (is_pair or is_whole(tag)):
            raise InputError(
                f'names maps a name to a tag or to (dimension, tag), as in {{"root": 1}}; '
                f"it has {name!r}: {tag!r}."
            )
        matches = [key for key in present if key[1] == tag]
        if isinstance(tag, tuple):
            matches = [(int(tag[0]), int(tag[1]))]
        elif not matches:
            raise InputError(f'names gives "{name}" the tag {tag}, which no facet or cell has.')
        elif len(matches) > 1:
            raise InputError(
                f'Both facets and cells have the tag {tag}. Say which "{name}" is: '
                f"({top - 1}, {tag}) for the facets, or ({top}, {tag}) for the cells."
            )
        named.append((*matches[0], name))
    unnamed = [(*key, "") for key in set(present) - {entry[:2] for entry in named}]
    return tuple(
        RawGroup(dim + 3 - top, number, name, tagged[dim][0][tagged[dim][1] == number])
        for dim, number, name in sorted(named + unnamed)
        if dim in tagged
    )
