"""The cell kernel at points that differ from cell to cell."""

import ctypes

import numpy as np

from cosserat_dolfinx.element.couplings.coupling import PointTable
from cosserat_dolfinx.element.kernel.workspace import Task
from cosserat_dolfinx.element.shapes import Array, Integers, in_space, tabulate
from cosserat_dolfinx.system.assembly import CellKernel
from cosserat_dolfinx.system.body import Body
from cosserat_dolfinx.system.configuration import Configuration
from cosserat_dolfinx.system.grading.points import joined

_TABULATE_TENSOR = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 7)


class ScatteredKernel(CellKernel):
    """It only samples. DOLFINx's loop cannot change the tables between cells, so this has its own.

    Args:
        points: The first ones [point, axis], which all rows share.
        further: The others [row, point, axis].
        cells: The cell of each row.
    """

    def __init__(
        self, body: Body, points: Array, weights: Array, further: Array, cells: Integers
    ) -> None:
        rows, count, dim = further.shape
        stand_ins = np.tile(body.unknowns.elements.shape.centre, (count, 1))
        sites = joined(points, further)
        super().__init__(body, np.vstack([points, stand_ins]), weights, cells, sites)
        self._tables = [
            (view[len(points) :][:count], values.reshape(rows, count, *values.shape[1:]))
            for view, values in (self._tables_at(further.reshape(-1, dim)) if rows else [])
        ]

    def _tables_at(self, points: Array) -> list[PointTable]:
        cell, unknowns = self._record, self.body.unknowns
        elements = unknowns.elements
        turns, moves, geometry = (
            tabulate(element, points)
            for element in (
                elements.rotation.basix_element,
                elements.displacement.basix_element,
                unknowns.geometry_element,
            )
        )
        return [
            PointTable(cell.shape, turns[0]),
            PointTable(cell.shape_slopes[..., :3], in_space(turns[1])),
            PointTable(cell.displacement_slopes[..., :3], in_space(moves[1])),
            PointTable(cell.geometry_slopes[..., :3], in_space(geometry[1])),
            *self.body.coupling.point_tables(self._coupling.data, elements, points),
        ]

    def _visit(self, task: Task, at: Configuration) -> None:
        self._begin(task, at, self._no_couples)
        run, record = _TABULATE_TENSOR(self._address), self._record.address
        geometry, (which,) = self.body.mesh.domain.geometry, self._coefficients.values()
        nodes = geometry.x[geometry.dofmaps[0][self._cells]]
        for row, (cell, x) in enumerate(zip(_addresses(which), _addresses(nodes))):
            for view, values in self._tables:
                view[...] = values[row]
            run(None, cell, record, x, None, None, None)


def _addresses(rows: Array) -> list[int]:
    return (rows.ctypes.data + rows.strides[0] * np.arange(len(rows))).tolist()
