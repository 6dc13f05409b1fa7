"""Draw a field of a state on its deformed body, with no result folder."""

from __future__ import annotations

from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from cosserat_dolfinx.element.shapes import Array, Shape
from cosserat_dolfinx.inputs import validation as read
from cosserat_dolfinx.results.files.exchange import CellOrder
from cosserat_dolfinx.results.files.grid import Grid, vtk_order
from cosserat_dolfinx.system.body import Body

from .body import body_figure
from .surface import surface_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_ROUNDING = 1e-7  # of the whole field, below which differences get no colours


def field_figure(
    body: Body,
    load: float,
    values: dict[str, Array],
    name: str,
    component: str | None,
    scale: float | None,
    view: tuple[float, float],
    axes: Axes | None,
) -> Figure:
    """From all values [cell, node of the lattice, ...]. Every rank gets the picture. Collective."""
    shape, domain, field = body.unknowns.elements.shape, body.mesh.domain, values[name]
    shown, label = _scalar(shape, name, field, component)
    nodes = field.shape[1]
    grid = Grid(domain, body.material_of, CellOrder(domain), nodes)
    arrays = grid.arrays()
    shares = (
        arrays["Connectivity"],
        arrays["Points"],
        grid.pick(values["displacement"]),
        grid.average(shown[..., None], np.float64),
    )
    cells, points, moved, value = (np.concatenate(body.comm.allgather(s.rows)) for s in shares)
    cells = cells.reshape(-1, nodes)[:, vtk_order(shape, nodes).argsort()]
    surface = surface_of(shape, cells, load, points, moved, value[:, 0])
    slack = _ROUNDING * body.unknowns.largest(field)
    limits = surface.value.min() - slack, surface.value.max() + slack
    return body_figure(surface, label, limits, scale, view, axes)


def _scalar(shape: Shape, name: str, field: Array, component: str | None) -> tuple[Array, str]:
    """One component or the norm, and its label."""
    rank, label = field.ndim - 2, name.replace("_", " ")
    unit = " (rad)" * (name == "rotation")
    if rank == 0:
        read.read_key("component", read.optional(_refuse), component)
        return field, label
    if component is None:
        return np.sqrt(np.sum(field**2, axis=tuple(range(2, field.ndim)))), f"|{label}|{unit}"
    axes = {"displacement": shape.moves, "rotation": shape.turns}.get(name, slice(None))
    choices = ["".join(letters) for letters in product("xyz"[axes], repeat=rank)]
    component = read.read_key("component", read.choice(*choices), component)
    return field.T[tuple(map("xyz".index, component[::-1]))].T, f"{label} {component}{unit}"


def _refuse(_: object) -> None:
    raise ValueError("this field is a single number. Leave out component")
