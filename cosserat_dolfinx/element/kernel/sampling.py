"""Values at a cell's points, for the action, the probes and the field file."""

from enum import IntEnum

from .response import ENERGY, respond
from .stages import couple
from .tensors import ONE, formula
from .workspace import ADJOINT, Cell


class Quantity(IntEnum):
    """What can be sampled; each is a matrix."""

    ROTATION = 0
    WRYNESS = 1
    DEFORMATION_GRADIENT = 2
    STRAIN = 3  # the elastic one
    PIOLA_STRESS = 4
    COUPLE_STRESS = 5  # ∂W/∂K
    ENERGY_DENSITY = 6  # in the first entry; the last is the thickness's strain in plane stress
    STRESS = 7  # ∂W/∂e
    INTERPOLANT = 8  # these two mean what the coupling says
    SECOND_INTERPOLANT = 9


@formula
def sample(cell: Cell, index: int, row: int) -> None:
    """Copy the requested quantities to `cell.samples[row]`."""
    for q in range(len(cell.weights)):
        cell.stress[q] = respond(cell, cell.material_of[index], q)[0]
    couple(cell, ADJOINT, index)
    for q in range(len(cell.weights)):
        F, P = ONE + cell.distortion[q], cell.piola[q]
        if len(cell.eigenstrains):
            F, P = F @ (ONE + cell.eigenstrains[row, q]), P @ cell.to_elastic[q].T
        motion = (cell.rotation[q], cell.wryness[q], F, cell.strain[q])
        s, M = respond(cell, cell.material_of[index], q)
        response = (P, M, cell.material_stress[ENERGY], s)
        values = motion + response + (cell.interpolants[q, 0], cell.interpolants[q, 1])
        for k in range(len(cell.sampled)):
            cell.samples[row, q, k] = values[cell.sampled[k]]
