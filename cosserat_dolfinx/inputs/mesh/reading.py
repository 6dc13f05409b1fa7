"""Read a mesh from a file."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from mpi4py import MPI

from cosserat_dolfinx.element.shapes import shape_of
from cosserat_dolfinx.errors import InputError, did_you_mean
from cosserat_dolfinx.runtime.parallel import on_root

from .checked import CheckedMesh, check
from .distributed import Mesh, cell_count, distribute
from .formats.geo import Geometry, Script
from .formats.msh import parse_msh
from .raw import MAX_ORDER, RawMesh, check_cell_count, check_order
from .subdivision import with_degree

_MAX_BYTES = 2 * 10**9


def read_mesh(
    file: str | os.PathLike[str],
    *,
    parameters: Mapping[str, float] | None = None,
    size: float | None = None,
    order: int | None = None,
    comm: MPI.Comm = MPI.COMM_WORLD,
) -> Mesh:
    """Read a gmsh mesh (.msh), or mesh a gmsh script (.geo), and check it.

    One with no volumes gives a planar mesh.

    Args:
        file: The file. Only rank 0 opens it.
        parameters: Values for constants that the script declares with DefineConstant.
        size: The script's parameter `size` if it has one, and otherwise the largest cell size.
        order: The degree of the geometry. The default is the file's own, and 2 for a script that
            sets none.
        comm: The ranks that share the mesh.
    """
    if not isinstance(file, str | os.PathLike):
        raise InputError(f"The mesh file must be a path, not {file!r}.")
    check_order(order)
    path = Path(file)
    if path.suffix.lower() == ".geo":
        script = Script(path.absolute(), {} if parameters is None else parameters, size, order)
        return _mesh_script(path, script, comm)
    if parameters or size is not None:
        raise InputError(
            f'"{path}" is not a .geo script, so it has no parameters and no size to set. '
            "Leave them out, or give the script."
        )
    return distribute(comm, partial(_read_msh, path, order))


def _read_msh(path: Path, order: int | None) -> CheckedMesh:
    with _naming(path):
        _require_file(path)
        if path.suffix.lower().rstrip("01234") != ".msh":
            raise InputError(
                "This format is not supported: give a gmsh mesh (.msh) or script (.geo). Convert "
                "a mesh to .msh with meshio, or Merge a CAD file in a .geo script."
            )
        raw = parse_msh(path.read_bytes())
        return check(with_degree(raw, order or raw.degree), from_file=True)


def _mesh_script(path: Path, script: Script, comm: MPI.Comm) -> Mesh:
    def build(script: Script) -> CheckedMesh:
        with _naming(path):
            _require_file(script.path)
            return check(parse_msh(script.mesh()), geometry=Geometry(script, script.sources()))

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


def _require_file(path: Path) -> None:
    if path.is_dir():
        raise InputError("This is a folder. Give a .msh or .geo file.")
    if not path.is_file():
        nearest = did_you_mean(path.name, [other.name for other in path.parent.glob("*")])
        raise InputError(f"The mesh file does not exist.{nearest or ' Check the path.'}")
    if path.stat().st_size > _MAX_BYTES:
        raise InputError(
            f"The file is over the limit of {_MAX_BYTES / 1e9:g} GB. Use larger cells."
        )


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    """Put the file's name before an error."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: It cannot be read: {error.strerror}.") from None
