"""An HDF5 file's structure, kept in memory and apart from its large arrays.

HDF5 does not survive a kill or a full disk while it writes, and in parallel it hangs on them. So
it never touches the disk here. On rank 0 it lays out the file in a `Skeleton`, leaving holes for
the arrays. Ordinary writes fill the holes with the ranks' shares, and the skeleton goes last.
"""

from __future__ import annotations

import io
import os
from bisect import bisect_left, bisect_right
from collections.abc import Buffer, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .folder import Block

if TYPE_CHECKING:
    import h5py

type Piece = tuple[int, bytes]


class Skeleton(io.RawIOBase):
    """A sparse file in memory, which h5py can open."""

    def __init__(self, pieces: Iterable[Piece] = (), size: int = 0) -> None:
        self.pieces = list(pieces)  # (offset, bytes): sorted, and none touches the next
        self.size = size
        self._position = 0

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self.size)[whence]
        return self._position

    def truncate(self, size: int | None = None) -> int:
        self.size = self._position if size is None else size
        return self.size

    def readinto(self, buffer: Buffer) -> int:
        target = memoryview(buffer).cast("B")
        start, stop = self._position, self._position + len(target)
        target[:] = bytes(len(target))
        for offset, data in self.pieces[self._touching(start, stop)]:
            low, high = max(offset, start), min(offset + len(data), stop)
            target[low - start : high - start] = data[low - offset : high - offset]
        self._position = stop
        return len(target)

    def write(self, buffer: Buffer) -> int:
        data = bytes(buffer)
        start, stop = self._position, self._position + len(data)
        touching = self._touching(start, stop)
        joined = self.pieces[touching] or [(start, b"")]
        (first, head), (last, tail) = joined[0], joined[-1]
        merged = head[: max(start - first, 0)] + data + tail[stop - last :]
        self.pieces[touching] = [(min(first, start), merged)]
        self._position, self.size = stop, max(self.size, stop)
        return len(data)

    def _touching(self, start: int, stop: int) -> slice:
        return slice(
            bisect_left(self.pieces, start, key=lambda piece: piece[0] + len(piece[1])),
            bisect_right(self.pieces, stop, key=lambda piece: piece[0]),
        )


@dataclass(frozen=True)
class Share:
    """One rank's rows of an array with `total` rows, from row `start` on."""

    rows: NDArray[Any]
    start: int
    total: int

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the whole array."""
        return (self.total, *self.rows.shape[1:])

    def block(self, hole: int) -> Block:
        """Return these rows' place and bytes, for an array that begins at the offset `hole`."""
        row_size = self.rows.itemsize * int(np.prod(self.rows.shape[1:]))
        return hole + self.start * row_size, self.rows.ravel().data


def add_hole(group: h5py.Group, name: str, share: Share) -> int:
    """Make room for an array, and return its offset in the file."""
    dataset = group.create_dataset(name, share.shape, share.rows.dtype, **_unfilled())
    return int(dataset.id.get_offset() or 0)


def append_hole(group: h5py.Group, name: str, share: Share) -> tuple[int, int]:
    """Make room at the end of a growing array. Return the room's first row and its offset."""
    shape = share.shape
    if name in group:
        dataset = group[name]
        if dataset.chunks != shape:
            raise ValueError(f'"{name}" had the shape {dataset.chunks}, and now has {shape}')
        dataset.resize(len(dataset) + share.total, axis=0)
    else:
        growing = {"chunks": shape, "maxshape": (None, *shape[1:])}
        dataset = group.create_dataset(name, shape, share.rows.dtype, **growing, **_unfilled())
    row = len(dataset) - share.total
    chunk = dataset.id.get_chunk_info_by_coord((row,) + (0,) * (len(shape) - 1))
    return row, int(chunk.byte_offset)


def _unfilled() -> dict[str, Any]:
    import h5py

    properties = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    properties.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    return {"dcpl": properties, "fill_time": "never"}
