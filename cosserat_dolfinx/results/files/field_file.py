"""Grow the field file so that no kill and no full disk can cost it a recorded step.

A step's arrays go past the file's end, where no reader looks. Then comes the new skeleton, except
for its head, which counts the steps and lies within one page, so that it changes atomically.
The head follows once the checkpoint has saved the skeleton. Nothing that an earlier step stored is
ever moved, so writing a checkpoint's skeleton again undoes whatever came after it.
"""

import os
import uuid
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from dolfinx.mesh import Mesh
from numpy.typing import NDArray

from cosserat_dolfinx.runtime.parallel import log, shared_errors

from . import vtkhdf
from .exchange import CellOrder
from .folder import draft_of, publish, set_aside, storage_errors, write_blocks, write_on_root
from .grid import Grid
from .skeleton import Piece, Share, Skeleton, add_hole

type Fields = Mapping[str, NDArray[Any]]

_SUPERBLOCK_SIZE = 96


@dataclass(frozen=True)
class Edition:
    """One state of the field file: its skeleton, and a mark that tells it from other runs'."""

    pieces: list[Piece]
    size: int
    mark: str
    mark_offset: int


class FieldFile:
    """The field file of a run. Only rank 0 holds editions."""

    def __init__(self, path: Path, domain: Mesh, regions: NDArray[Any], cells: CellOrder) -> None:
        self._path, self._domain, self._regions, self._cells = path, domain, regions, cells
        self._grid: Grid | None = None
        self._shown: Edition | None = None

    def prepare(self, load: float | None, fields: Fields, constant: Fields) -> Edition | None:
        """Store a step at `load`, if there is one, and fields for all steps. Collective."""
        comm = self._domain.comm
        is_new = comm.bcast(self._shown is None)
        if is_new and load is None:
            return None
        values = {**fields, **constant}
        if self._grid is None:
            nodes = next(iter(values.values())).shape[1]
            self._grid = Grid(self._domain, self._regions, self._cells, nodes)
        grid = self._grid.arrays() if is_new else {}
        shares = {
            ("CellData" if x.ndim == 1 else "PointData", name): (
                self._cells.share(x.astype(np.float32))
                if x.ndim == 1
                else _at_points(self._grid, name, x)
            )
            for name, x in sorted(values.items())
        }

        edition: Edition | None = None
        holes: list[int] = []
        path = draft_of(self._path) if is_new else self._path
        with shared_errors(comm), storage_errors(self._path):
            if comm.rank == 0:
                edition, holes = self._lay_out(load, grid, shares, constant)
                path.touch()
                os.truncate(path, edition.size)
        holes = comm.bcast(holes)
        with shared_errors(comm), storage_errors(self._path):
            write_on_root(comm, path, map(Share.block, [*grid.values(), *shares.values()], holes))
        with shared_errors(comm), storage_errors(self._path):
            if edition and is_new:
                write_blocks(path, [*edition.pieces, (edition.mark_offset, edition.mark.encode())])
                publish(self._path)
            elif edition:
                # The superblock says where the file ends. The rest mostly points to later pieces.
                superblock = edition.pieces[0][1][:_SUPERBLOCK_SIZE]
                rest = [piece for piece in edition.pieces if piece[0] > edition.mark_offset]
                write_blocks(path, [(0, superblock), *reversed(rest)])
        return edition

    def show(self, edition: Edition | None) -> None:
        """Make the file that edition, on rank 0."""
        self._shown = edition
        if edition:
            write_blocks(self._path, edition.pieces)
            os.truncate(self._path, edition.size)

    def abandon(self) -> None:
        """Take back what was prepared but not shown, on rank 0."""
        with suppress(OSError):
            if self._shown:
                self.show(self._shown)
            else:
                self._path.unlink()

    def reopen(self, edition: Edition | None) -> None:
        """Bring the file back to a checkpoint's edition on rank 0, or set it aside if it cannot."""
        if edition and self._holds(edition):
            self.show(edition)
            return
        if os.path.lexists(self._path):
            set_aside(self._path, ".damaged")
        log.warning(
            'Warning: "%s" is missing, cut short or from another run. '
            "A new one will hold the steps from here on.",
            self._path,
        )

    def _holds(self, edition: Edition) -> bool:
        if not self._path.is_file() or self._path.stat().st_size < edition.size:
            return False
        with self._path.open("rb") as file:
            file.seek(edition.mark_offset)
            return file.read(len(edition.mark)) == edition.mark.encode()

    def _lay_out(
        self,
        load: float | None,
        grid: Mapping[str, Share],
        shares: Mapping[tuple[str, str], Share],
        constant: Fields,
    ) -> tuple[Edition, list[int]]:
        import h5py

        old = self._shown or Edition([], 0, uuid.uuid4().hex, 0)
        skeleton, mark_offset, holes = Skeleton(old.pieces, old.size), old.mark_offset, []
        with h5py.File(skeleton, "w" if grid else "r+") as file:
            if grid:
                vtkhdf.add_head(file)  # The mark ends the head.
                mark_offset = add_hole(file, "run", Share(np.empty(0, np.uint8), 0, len(old.mark)))
                holes += vtkhdf.add_grid(file, grid)
            if load is not None:
                vtkhdf.add_step(file, load)
            for (place, name), share in shares.items():
                holes.append(
                    vtkhdf.add_field(file, place, name, share, every_step=name in constant)
                )
        return Edition(skeleton.pieces, skeleton.size, old.mark, mark_offset), holes


def is_field_file(path: Path) -> bool:
    """Tell whether this program wrote a file, by its mark."""
    import h5py

    with suppress(OSError), h5py.File(path, "r", locking=False) as file:
        return "run" in file and "VTKHDF/Steps/FieldDataOffsets/load" in file
    return False


def _at_points(grid: Grid, name: str, values: NDArray[Any]) -> Share:
    if name == "rotation":  # Near an angle of π, neighbours hold opposite vectors for one rotation.
        share = grid.pick(values)
    else:
        share = grid.average(values, np.float64 if name == "displacement" else np.float32)
    return Share(share.rows[:, 0], share.start, share.total) if values.shape[2] == 1 else share
