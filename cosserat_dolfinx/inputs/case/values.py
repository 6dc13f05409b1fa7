"""Values per cell in a case file: a table such as { file = "density.npy" } in a number's place."""

from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs.mesh.formats.images import check_voxel_count, read_image
from cosserat_dolfinx.inputs.validation import printable
from cosserat_dolfinx.inputs.varying import PerCell, ValuesFile
from cosserat_dolfinx.runtime.parallel import on_root


def read_values(document: dict[str, Any], beside: Callable[[str], Path], comm: MPI.Comm) -> None:
    """Put its values in the place of each such table of the materials and the conditions."""

    @cache
    def array_in(path: Path) -> np.ndarray:
        return on_root(comm, partial(_array_in, path))

    def with_values(value: Any, depth: int = 2) -> Any:
        if isinstance(value, list) and depth:
            return [with_values(entry, depth - 1) for entry in value]
        if not (isinstance(value, dict) and "file" in value):
            return value
        file = ValuesFile(**value)
        return PerCell(array_in(beside(file.file)), file)

    regions, conditions = document.get("materials"), document.get("conditions")
    tables: dict[str, Any] = {"material": document.get("material")}
    if isinstance(regions, dict):
        tables |= {f"materials.{region}": table for region, table in regions.items()}
    if isinstance(conditions, list):
        tables |= {f"conditions.{number}": table for number, table in enumerate(conditions)}
    for place, table in tables.items():
        for key in table if isinstance(table, dict) else ():
            try:
                table[key] = with_values(table[key])
            except InputError as error:
                raise InputError(f"{printable(f'{place}: {key}')}: {error}") from None


def _array_in(path: Path) -> np.ndarray:
    try:
        array = read_image(path)
    except InputError as error:
        raise InputError(str(error).replace("The mesh file", "The file")) from None
    check_voxel_count(array.size)
    if array.dtype.kind not in "biuf" or not array.ndim:
        raise InputError(f"{path}: It must hold an array of real numbers.")
    return np.array(array)
