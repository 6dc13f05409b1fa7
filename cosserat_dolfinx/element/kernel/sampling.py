"""Values at a cell's points, for the action, the probes and the field file."""

from enum import IntEnum

from .response import ENERGY, respond
from .tensors import formula
from .workspace import Cell


class Quantity(IntEnum):
    """What can be sampled; each is a matrix."""

    ROTATION = 0
    WRYNESS = 1
    FRAME = 2
    DEFORMATION_GRADIENT = 3
    STRAIN = 4
    STRESS = 5
    COUPLE_STRESS = 6
    ENERGY_DENSITY = 7  # in the first entry


@formula
def sample(cell: Cell, index: int, row: int) -> None:
    """Copy the requested quantities to `cell.samples[row]`."""
    for q in range(len(cell.weights)):
        F, strain, s, M = respond(cell, cell.material_of[index], q)
        energy = cell.material_stress[ENERGY]
        values = (cell.rotation[q], cell.wryness[q], cell.frame[q], F, strain, s, M, energy)
        for k in range(len(cell.sampled)):
            cell.samples[row, q, k] = values[cell.sampled[k]]
