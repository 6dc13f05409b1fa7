"""Read a mesh from a file."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from mpi4py import MPI

from cosserat_dolfinx.element.shapes import shape_of
from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs.periods import read_periodic
from cosserat_dolfinx.inputs.validation import printable, read_key, shown_vector
from cosserat_dolfinx.runtime.parallel import bounding_box, inform, on_root

from .checked import CheckedMesh, check
from .distributed import Mesh, cell_count, distribute
from .formats.files import naming, require_file
from .formats.geo import CAD_FORMATS, Geometry, Script
from .formats.images import IMAGE_FORMATS
from .formats.msh import parse_msh
from .raw import MAX_ORDER, RawMesh, check_cell_count, check_order
from .subdivision import with_degree

_CELLS_PER_TURN = 12


def read_mesh(
    file: str | os.PathLike[str],
    *,
    parameters: Mapping[str, float] | None = None,
    size: float | None = None,
    order: int | None = None,
    periodic: bool | str | Sequence[Sequence[float]] = False,
    comm: MPI.Comm = MPI.COMM_WORLD,
) -> Mesh:
    """Read a mesh, or mesh a gmsh script or a CAD file, and check it.

    One with no volumes gives a planar mesh.

    Args:
        file: A mesh (.msh, .inp, .med, .mesh, .vtk, .vtu, .xdmf), a script (.geo) or a CAD file
            (.step, .iges, .brep). Only rank 0 opens it.
        parameters: Values for constants that the script declares with DefineConstant.
        size: The script's parameter `size` if it has one, and otherwise the largest cell size.
        order: The degree of the geometry. The default is the file's own, and 2 for a CAD file or
            a script that sets none.
        periodic: Give opposite sides of a script or CAD file the same mesh: all of them, those
            across some axes, such as "z", or those that some vectors part.
        comm: The ranks that share the mesh.
    """
    if not isinstance(file, str | os.PathLike):
        raise InputError(f"The mesh file must be a path, not {file!r}.")
    check_order(order)
    path, repeats = Path(file), read_key("periodic", read_periodic, periodic)
    if parameters and path.suffix.lower() != ".geo":
        raise InputError(
            f'"{path}" is not a .geo script, so it has no parameters. Leave them out, or give the '
            "script."
        )
    if needs_meshing(path):
        given = {} if parameters is None else parameters
        script = Script(path.absolute(), given, size, order, repeats)
        mesh = _mesh_script(path, script, comm)
        if script.cad_format:
            _report_extent(path, mesh)
        return mesh
    if repeats:
        raise InputError(
            f'"{path}" is not a .geo script or a CAD file, so it cannot be meshed again. Leave out '
            "periodic: if its opposite sides match, it works as it is."
        )
    if size is not None:
        raise InputError(
            f'"{path}" is not a .geo script or a CAD file, so it has no size to set. Leave that '
            "out, and refine the mesh if it is too coarse."
        )
    return distribute(comm, partial(_read_cells, path, order))


def needs_meshing(path: Path) -> bool:
    """Tell whether a file gives a shape, and not its cells."""
    return path.suffix.lower() in (".geo", *CAD_FORMATS)


def _read_cells(path: Path, order: int | None) -> CheckedMesh:
    suffix = path.suffix.lower()
    with naming(path):
        require_file(path)
        if suffix.rstrip("01234") == ".msh":
            raw = parse_msh(path.read_bytes())
        else:
            raw = _read_foreign(path, suffix)
        return check(with_degree(raw, order or raw.degree), from_file=True)


def _read_foreign(path: Path, suffix: str) -> RawMesh:
    from .formats.foreign import READERS

    if suffix in READERS:
        return READERS[suffix](path).mesh()
    if suffix in IMAGE_FORMATS:
        raise InputError("This is an image. Give it to cd.voxels, or as voxels under [mesh].")
    if suffix in (".stl", ".obj", ".ply", ".off", ".vtp"):
        raise InputError(
            "This format holds a surface with no volume. Mesh the volume inside it, with gmsh for "
            "instance, or give the CAD file."
        )
    raise InputError(
        f"This format is not supported: give a mesh (.msh, {', '.join(READERS)}), a gmsh script "
        f"(.geo) or a CAD file ({', '.join(CAD_FORMATS)})."
    )


def _report_extent(path: Path, mesh: Mesh) -> None:
    """OpenCASCADE converts a file's own unit, which a user could easily miss."""
    low, high = map(
        shown_vector, bounding_box(mesh.comm, mesh.domain.geometry.x[:, : mesh.dimension])
    )
    unit = "" if path.suffix.lower() == ".brep" else ", in millimetres"
    cells = f"{cell_count(mesh):,} cells"
    inform(mesh.comm, f"Meshed {printable(path.name)} with {cells}, from {low} to {high}{unit}.")


def _mesh_script(path: Path, script: Script, comm: MPI.Comm) -> Mesh:
    def build(script: Script) -> CheckedMesh:
        try:
            with naming(path):
                require_file(script.path)
                return check(parse_msh(script.mesh()), geometry=Geometry(script, script.sources()))
        except InputError:
            if script.cells_per_turn or not script.cad_format:
                raise
        # Large faces on tight bends cut through each other, or fold when they are curved.
        return build(replace(script, cells_per_turn=_CELLS_PER_TURN))

    def remesh() -> Mesh:
        check_cell_count(2**mesh.dimension * cell_count(mesh))
        finer = _mesh_script(path, script.finer(), comm)
        # Where the geometry forces small cells, half the size may give hardly any more.
        return finer if cell_count(finer) >= 2 * cell_count(mesh) else mesh.refined()

    def doubled() -> RawMesh | None:
        """The nodes of twice the order are those of the split cells, unless that folds them.

        Unlike gmsh's own splitting, this curves the new inner edges, as a thin wall needs.
        """
        order = min(2 * mesh.domain.geometry.cmaps[0].degree, MAX_ORDER)
        with suppress(InputError):
            return build(replace(script, order=order, optimise=False)).raw
        return None

    mesh = distribute(comm, partial(build, script))
    if not on_root(comm, script.ignores_size):
        return replace(mesh, _remesh=remesh)
    return replace(
        mesh, _remesh=remesh if shape_of(mesh.domain).is_simplex else None, _closer=doubled
    )
