"""The mesh that the solver uses: a DOLFINx mesh, spread over the ranks, with its groups."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import cast

import basix.ufl
import dolfinx
import numpy as np
import ufl
from mpi4py import MPI
from numpy.typing import NDArray

from cosserat_dolfinx.element.shapes import SHAPES, shape_of
from cosserat_dolfinx.errors import InputError, OutOfMemory
from cosserat_dolfinx.runtime.compilation.dolfinx_internals import partition
from cosserat_dolfinx.runtime.parallel import have_same_ranks, shared_errors

from .checked import CheckedMesh, check
from .gathering import Tags, gather
from .groups import Group, labels, select
from .picking import Where, with_group
from .raw import Layouts, RawMesh
from .subdivision import split, with_degree

# Graph partitioners fail, or leave ranks empty, when there are only a few cells to a rank.
_CELLS_TO_PARTITION = 16


@dataclass(frozen=True, eq=False, repr=False)
class Mesh:
    """Cells with named groups, from `read_mesh`, `box`, `rectangle`, `voxels` or `from_dolfinx`.

    Its flat sides are also surfaces, "xmin" to "zmax", unless a group has taken the name.
    A planar mesh is the section of a prism: its edges make surfaces, and its cells volumes.

    `domain` is the DOLFINx mesh. It has no ghost cells, its Jacobians are positive, and neither its
    original cell indices nor the order of a cell's vertices depend on the number of ranks.
    """

    domain: dolfinx.mesh.Mesh
    comm: MPI.Comm
    _groups: tuple[Group, ...]
    _bodies: tuple[int, NDArray[np.int32]]
    _fingerprint: str
    _whole: CheckedMesh | None  # on rank 0
    _remesh: Callable[[], "Mesh"] | None
    _layouts: Layouts  # of the owned cells
    _closer: Callable[[], RawMesh | None] | None = None  # the same cells, nearer the true shape

    @classmethod
    def from_dolfinx(
        cls,
        domain: dolfinx.mesh.Mesh,
        *,
        facet_tags: Tags = None,
        cell_tags: Tags = None,
        names: Mapping[str, int | tuple[int, int]] | None = None,
    ) -> "Mesh":
        """Check and copy a DOLFINx mesh. Each tag value becomes a group.

        `names` maps a name to a tag, or to (dimension, tag) where facets and cells share a tag.
        """
        if not isinstance(domain, dolfinx.mesh.Mesh):
            raise InputError(f"A DOLFINx mesh is needed, not a {type(domain).__name__}.")
        if not isinstance(names, Mapping | None):
            raise InputError(f'names maps names to tags, as in {{"root": 1}}; it is {names!r}.')
        comm = _lasting(domain.comm)
        with shared_errors(comm):
            raw = gather(domain, facet_tags, cell_tags, names or {})
            checked = check(raw) if raw else None
        return _spread(comm, checked, None)

    @property
    def dimension(self) -> int:
        """3, or 2 if the mesh is planar."""
        return int(self.domain.topology.dim)

    @property
    def surfaces(self) -> tuple[str, ...]:
        """The names of the surface groups. One with no name is listed by its number."""
        return labels(self._groups, 2)

    @property
    def volumes(self) -> tuple[str, ...]:
        """The names of the volume groups. One with no name is listed by its number."""
        return labels(self._groups, 3)

    @property
    def curves(self) -> tuple[str, ...]:
        """The names of the groups of edges. One with no name is listed by its number."""
        return labels(self._groups, 1)

    @property
    def points(self) -> tuple[str, ...]:
        """The names of the groups of vertices. One with no name is listed by its number."""
        return labels(self._groups, 0)

    def with_surface(self, name: str, where: Where) -> "Mesh":
        """Return the mesh with a new surface: the faces at all of whose nodes `where` holds.

        `where` takes points of shape (n, dimension) and returns n booleans. Inner faces are taken
        only if no outer face qualifies.
        """
        return self._with_group(2, name, where)

    def with_volume(self, name: str, where: Where) -> "Mesh":
        """Return the mesh with a new volume: the cells at whose centres `where` holds."""
        return self._with_group(3, name, where)

    def with_curve(self, name: str, where: Where) -> "Mesh":
        """Return the mesh with a new curve: the edges at all of whose nodes `where` holds.

        In a planar mesh, that is a surface.
        """
        return self._with_group(2 if self.dimension == 2 else 1, name, where)

    def with_point(self, name: str, where: Where) -> "Mesh":
        """Return the mesh with a new group of points: the vertices at which `where` holds."""
        return self._with_group(0, name, where)

    def facets(self, group: str | int) -> NDArray[np.int32]:
        """Return rows of (owned cell, local facet). Each facet is on exactly one rank, once."""
        return entities(self, group, 2)[1]

    def cells(self, group: str | int | None = None) -> NDArray[np.int32]:
        """Return the owned cells of a volume, or of the whole body."""
        if group is None:
            return np.arange(len(self._bodies[1]), dtype=np.int32)
        return select(shape_of(self.domain), self._groups, group, 3)[1].astype(np.int32)

    def bodies(self) -> tuple[int, NDArray[np.int32]]:
        """Return the number of pieces that shared faces hold together, and each owned cell's."""
        return self._bodies[0], self._bodies[1].copy()

    def fingerprint(self) -> str:
        """Return a text that identifies the points, cells and picked groups on any rank count."""
        return self._fingerprint

    def refined(self) -> "Mesh":
        """Return a mesh with the same groups and with cells of half the size.

        A box or a .geo script is meshed again. In any other mesh each cell is split evenly, and
        so it is where groups were picked by position, which then cover the same part of the body.
        """
        if self._remesh:
            return self._remesh()

        def build() -> CheckedMesh:
            whole = cast(CheckedMesh, self._whole)
            coarse = (self._closer and self._closer()) or whole.raw
            fine = with_degree(split(coarse, whole.groups + whole.patches), whole.raw.degree)
            parents = np.arange(len(fine.cells)) >> self.dimension
            inherited = whole.raw.layouts_of(parents)
            finer = check(replace(fine, layouts=inherited), geometry=whole.geometry)
            return replace(finer, torn=whole.torn)

        return distribute(self.comm, build)

    def _with_group(self, dim: int, name: str, where: Where) -> "Mesh":
        with shared_errors(self.comm):
            whole = self._whole and with_group(self._whole, dim, name, where)
        group, fingerprint = self.comm.bcast(whole and (whole.groups[-1], whole.fingerprint()))
        groups = self._groups + _owned_parts(self.domain, [group])
        return replace(self, _groups=groups, _fingerprint=fingerprint, _whole=whole, _remesh=None)

    def __repr__(self) -> str:
        return f"Mesh({cell_count(self)} cells, surfaces={self.surfaces}, volumes={self.volumes})"


def entities(mesh: Mesh, group: str | int, *dims: int) -> tuple[int, NDArray[np.int32]]:
    """Return which of `dims` a group has, and rows of (owned cell, local entity as in Basix).

    Each entity is on exactly one rank, once. A surface wins over other groups of the same name.
    """
    dim, members = select(shape_of(mesh.domain), mesh._groups, group, *dims)
    rows = np.divmod(members, len(shape_of(mesh.domain).entities(dim)))
    return dim, np.column_stack(rows).astype(np.int32)


def cell_count(mesh: Mesh) -> int:
    """Return the number of cells on all ranks together."""
    return int(mesh.domain.topology.index_map(mesh.dimension).size_global)


def layouts(mesh: Mesh) -> Layouts:
    """Return how values per cell may be laid out, for the owned cells."""
    return mesh._layouts


def keeping_cells(mesh: Mesh) -> Mesh:
    """Return the same mesh, but one whose `refined` splits its cells and never meshes it again."""
    return replace(mesh, _remesh=None)


def torn_axes(mesh: Mesh) -> str:
    """Return those along which a mesh of voxels does not repeat as its image does. Collective."""
    return str(mesh.comm.bcast(mesh._whole and mesh._whole.torn))


def distribute(
    comm: MPI.Comm, build: Callable[[], CheckedMesh], refine: Callable[[], Mesh] | None = None
) -> Mesh:
    """Build a mesh on rank 0 and spread it. Without `refine`, refining will split its cells."""
    with shared_errors(comm):
        try:
            checked = build() if comm.rank == 0 else None
        except MemoryError:
            raise OutOfMemory(
                "The memory ran out while the mesh was prepared. Use larger cells, or more memory."
            ) from None
    return _spread(comm, checked, refine)


def _lasting(comm: MPI.Comm) -> MPI.Comm:
    """Return a communicator of the same ranks: DOLFINx frees a mesh's own along with the mesh."""
    for standard in (MPI.COMM_WORLD, MPI.COMM_SELF):
        if have_same_ranks(comm, standard):
            return standard
    return comm.Dup()


def _spread(comm: MPI.Comm, checked: CheckedMesh | None, refine: Callable[[], Mesh] | None) -> Mesh:
    name, nodes = comm.bcast(checked and (checked.raw.shape.name, checked.raw.cells.shape[1]))
    known = checked and (checked.groups, checked.pieces, checked.fingerprint())
    groups, pieces, fingerprint = comm.bcast(known)
    nothing = RawMesh(SHAPES[name], np.empty((0, 3)), np.empty((0, nodes), dtype=np.int64))
    raw = checked.raw if checked else nothing
    domain = _create_domain(comm, raw, len(pieces))
    originals = np.asarray(domain.topology.original_cell_index, dtype=np.int64)
    bodies = int(pieces.max()) + 1, pieces[originals].astype(np.int32)
    own, places = _owned_parts(domain, groups), _owned_layouts(comm, raw, originals)
    return Mesh(domain, comm, own, bodies, fingerprint, checked, refine, places)


def _owned_layouts(comm: MPI.Comm, raw: RawMesh, originals: NDArray[np.int64]) -> Layouts:
    wanted = comm.gather(originals)
    owned: Layouts = comm.scatter(wanted and [raw.layouts_of(cells) for cells in wanted])
    return owned


def _owned_parts(domain: dolfinx.mesh.Mesh, groups: Sequence[Group]) -> tuple[Group, ...]:
    originals = np.asarray(domain.topology.original_cell_index, dtype=np.int64)
    local_cell = np.full(domain.topology.index_map(domain.topology.dim).size_global, -1)
    local_cell[originals] = np.arange(len(originals))
    parts = []
    for group in groups:
        per_cell = len(shape_of(domain).entities(group.dim))
        cells, local = np.divmod(group.members, per_cell)
        members = per_cell * local_cell[cells] + local
        parts.append(replace(group, members=members[members >= 0]))
    return tuple(parts)


def _create_domain(comm: MPI.Comm, raw: RawMesh, count: int) -> dolfinx.mesh.Mesh:
    variant = basix.LagrangeVariant.equispaced if raw.degree > 2 else basix.LagrangeVariant.unset
    element = basix.ufl.element(
        "Lagrange", raw.shape.name, raw.degree, shape=(raw.shape.dim,), lagrange_variant=variant
    )

    def deal_in_order(*_: object) -> object:
        return partition(np.arange(len(raw.cells)) * comm.size // count)

    few = comm.size > 1 and count < _CELLS_TO_PARTITION * comm.size
    cells = np.asarray(raw.cells, dtype=np.int64)
    points = np.ascontiguousarray(raw.points[:, raw.shape.moves])
    return dolfinx.mesh.create_mesh(
        comm, cells, ufl.Mesh(element), points, deal_in_order if few else None
    )
