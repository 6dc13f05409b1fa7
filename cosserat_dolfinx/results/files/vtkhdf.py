"""The layout of the field file: a VTKHDF unstructured grid with one geometry and many steps."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .skeleton import Share, add_hole, append_hole

if TYPE_CHECKING:
    import h5py

# Every step uses the one geometry, so these stay zero.
_GEOMETRY_OFFSETS: dict[str, int | list[int]] = {
    "PartOffsets": 0,
    "PointOffsets": 0,
    "CellOffsets": [0],  # a column for each topology, of which this kind of grid has one
    "ConnectivityIdOffsets": [0],
    "CellDataOffsets/region": 0,
}


def add_head(file: h5py.File) -> None:
    """Begin a file with both places that count its steps: VTK crashes if the two disagree."""
    steps = file.create_group("VTKHDF/Steps")
    steps.attrs["NSteps"] = 0
    _create_list(steps, "Values", np.empty(0))


def add_grid(file: h5py.File, grid: Mapping[str, Share]) -> list[int]:
    """Lay out the geometry. Return the offsets of the holes for its arrays."""
    root = file["VTKHDF"]
    root.attrs["Version"] = (2, 2)
    root.attrs["Type"] = np.bytes_("UnstructuredGrid")
    root["NumberOfPoints"] = [grid["Points"].total]
    root["NumberOfCells"] = [grid["Types"].total]
    root["NumberOfConnectivityIds"] = [grid["Connectivity"].total]
    root.create_group("PointData")
    root.create_group("Steps/PointDataOffsets")
    return [add_hole(root, name, share) for name, share in grid.items()]


def add_step(file: h5py.File, load: float) -> None:
    """Add a step, in which each field stays as it was."""
    root = file["VTKHDF"]
    steps = root["Steps"]
    count = int(steps.attrs["NSteps"])
    time = _next_time(steps["Values"][-2:], root["FieldData/load"][-1], load) if count else load
    _append(root, "FieldData/load", load)
    _append(steps, "Values", time)
    _append(steps, "FieldDataOffsets/load", count)
    _append(steps, "NumberOfParts", 1)
    for name, zero in _GEOMETRY_OFFSETS.items():
        _append(steps, name, zero)
    for offsets in (*steps["PointDataOffsets"].values(), *steps["CellDataOffsets"].values()):
        offsets.resize((count + 1,))
        offsets[count] = offsets[count - 1]
    steps.attrs.modify("NSteps", count + 1)


def add_field(file: h5py.File, place: str, name: str, share: Share, *, every_step: bool) -> int:
    """Lay out PointData or CellData, for the last step or for all. Return its hole's offset."""
    root = file["VTKHDF"]
    row, hole = append_hole(root[place], name, share)
    offsets = root[f"Steps/{place}Offsets"]
    if name not in offsets:
        _create_list(offsets, name, np.zeros(len(root["Steps/Values"]), dtype=np.int64))
    offsets[name][slice(None) if every_step else -1] = row
    return hole


def _next_time(times: Any, last_load: float, load: float) -> float:
    """Time is the distance that the load has travelled, so that it rises during unloading too."""
    time = load if times[-1] == last_load < load else times[-1] + abs(load - last_load)
    if time > times[-1]:
        return float(time)
    return float(times[-1] + (times[-1] - times[0] or 1.0))  # The load was held.


def _append(group: h5py.Group, name: str, value: float | Sequence[int]) -> None:
    if name in group:
        values = group[name]
        values.resize(len(values) + 1, axis=0)  # Older files keep their offsets of one dimension.
        values[-1] = value
    else:
        _create_list(group, name, np.array([value]))


def _create_list(group: h5py.Group, name: str, values: Any) -> None:
    row = values.shape[1:]
    group.create_dataset(name, data=values, chunks=(64, *row), maxshape=(None, *row))
