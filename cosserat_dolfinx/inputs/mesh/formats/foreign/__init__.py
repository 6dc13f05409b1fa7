"""The mesh files of programs other than gmsh. Each reader gives a `Listing`."""

from collections.abc import Callable
from pathlib import Path

from .abaqus import read_abaqus
from .listing import Listing
from .med import read_med
from .meshio_files import read_medit, read_vtk, read_vtu, read_xdmf

READERS: dict[str, Callable[[Path], Listing]] = {
    ".inp": read_abaqus,
    ".med": read_med,
    ".mesh": read_medit,
    ".vtk": read_vtk,
    ".vtu": read_vtu,
    ".xdmf": read_xdmf,
}
