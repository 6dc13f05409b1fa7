"""Call the stages of the cell at hand."""

from .records import call
from .tensors import ZERO, formula
from .workspace import FORWARD, Cell


@formula
def interpolate(cell: Cell, phase: int, row: int) -> None:
    """The interpolation of the rotation. A classical cell has none, and no wryness."""
    if not cell.is_classical[0]:
        call(cell.interpolation, (cell, cell.interpolation_data, phase, row))
    elif phase == FORWARD:
        for q in range(len(cell.weights)):
            cell.wryness[q] = cell.wryness_change[q] = ZERO


@formula
def couple(cell: Cell, phase: int, index: int) -> None:
    """The stage that forms the strain."""
    if cell.is_classical[0]:
        call(cell.classical_coupling, (cell, cell.classical_data, phase, index))
    else:
        call(cell.coupling, (cell, cell.coupling_data, phase, index))
