"""Grow the field file so that no kill and no full disk can cost it a recorded step.

New data go past the file's end, where no reader looks. The checkpoint then saves the new skeleton,
and only after that is the skeleton written over the old one. A resume can always write it again.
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

from ..parallel import log, shared_errors
from . import vtkhdf
from .exchange import CellOrder
from .folder import draft_of, publish, storage_errors, write_blocks
from .grid import Grid
from .skeleton import Share, Skeleton, add_hole

type Fields = Mapping[str, NDArray[Any]]


@dataclass(frozen=True)
class Edition:
    """One state of the field file: all of it but the arrays, and a mark that tells it from others."""

    pieces: list[tuple[int, bytes]]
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
        """Store a step at `load`, if there is one, and constant fields, as yet unseen. Collective."""
        comm = self._domain.comm
        is_new = comm.bcast(self._shown is None)
        if is_new and load is None:
            return None
        values = {**fields, **constant}
        if self._grid is None:
            nodes = next(iter(values.values())).shape[1]
            self._grid = Grid(self._domain, self._regions, self._cells, nodes)
        grid = self._grid.arrays() if is_new else {}
        shares = {name: _at_points(self._grid, name, values[name]) for name in sorted(values)}

        edition, grid_holes, holes = None, {}, {}
        path = draft_of(self._path) if is_new else self._path
        with shared_errors(comm), storage_errors(self._path):
            if comm.rank == 0:
                edition, grid_holes, holes = self._lay_out(load, grid, shares, constant)
                self._make_room(path, edition)
        grid_holes, holes = comm.bcast((grid_holes, holes))
        with shared_errors(comm), storage_errors(self._path):
            blocks = [grid[name].block(hole) for name, hole in grid_holes.items()]
            write_blocks(path, blocks + [shares[name].block(hole) for name, hole in holes.items()])
        with shared_errors(comm), storage_errors(self._path):
            if is_new and comm.rank == 0:
                publish(self._path)
        return edition

    def show(self, edition: Edition | None) -> None:
        """Make the file that edition, on rank 0."""
        self._shown = edition
        if edition:
            # The first piece points at the others, so it goes last.
            write_blocks(self._path, reversed(edition.pieces))
            os.truncate(self._path, edition.size)

    def abandon(self) -> None:
        """Give back the space of what was prepared but not shown, on rank 0."""
        with suppress(OSError):
            if self._shown:
                os.truncate(self._path, self._shown.size)
            else:
                self._path.unlink()

    def reopen(self, edition: Edition | None) -> None:
        """Bring the file back to a checkpoint's edition on rank 0, or set it aside if it is lost."""
        if edition and self._holds(edition):
            self.show(edition)
            return
        if self._path.exists():
            self._path.replace(self._path.with_suffix(".damaged"))
        log.warning(
            'Warning: "%s" is missing, cut short or from another run. '
            "A new one will hold the steps from here on.",
            self._path,
        )

    def _holds(self, edition: Edition) -> bool:
        if not self._path.exists() or self._path.stat().st_size < edition.size:
            return False
        with self._path.open("rb") as file:
            file.seek(edition.mark_offset)
            return file.read(len(edition.mark)) == edition.mark.encode()

    def _lay_out(
        self,
        load: float | None,
        grid: Mapping[str, Share],
        shares: Mapping[str, Share],
        constant: Fields,
    ) -> tuple[Edition, dict[str, int], dict[str, int]]:
        import h5py

        old = self._shown or Edition([], 0, uuid.uuid4().hex, 0)
        skeleton, mark_offset, grid_holes = Skeleton(old.pieces, old.size), old.mark_offset, {}
        with h5py.File(skeleton, "w" if grid else "r+") as file:
            if grid:
                grid_holes = vtkhdf.add_grid(file, grid)
                mark_offset = add_hole(file, "run", Share(np.empty(0, np.uint8), 0, len(old.mark)))
            if load is not None:
                vtkhdf.add_step(file, load)
            holes = {
                name: vtkhdf.add_field(file, name, share, every_step=name in constant)
                for name, share in shares.items()
            }
        return Edition(skeleton.pieces, skeleton.size, old.mark, mark_offset), grid_holes, holes

    def _make_room(self, path: Path, edition: Edition) -> None:
        """Write the new part of the skeleton now, so that `show` needs no further disk space."""
        blocks = Skeleton(edition.pieces, edition.size).after(
            self._shown.size if self._shown else 0
        )
        if self._shown is None:
            path.write_bytes(b"")
            blocks.append((edition.mark_offset, edition.mark.encode()))
        os.truncate(path, edition.size)
        write_blocks(path, blocks)


def _at_points(grid: Grid, name: str, values: NDArray[Any]) -> Share:
    if name == "rotation":  # Near an angle of π, neighbours hold opposite vectors for one rotation.
        share = grid.pick(values)
    else:
        share = grid.average(values, np.float64 if name == "displacement" else np.float32)
    return Share(share.rows[:, 0], share.start, share.total) if values.shape[2] == 1 else share
