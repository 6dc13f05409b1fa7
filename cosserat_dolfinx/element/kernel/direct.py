"""The standard coupling: the interpolated rotation itself meets F, so Q = R."""

from .products import add_rotation_force
from .records import Record
from .tensors import anti, axial
from .workspace import FORWARD, Cell, Stage, Task


class Direct(Record):
    """This stage keeps nothing."""


def couple_directly(cell: Cell, _: Direct, phase: int, row: int) -> None:
    """The stage's entry point."""
    for q in range(len(cell.weights)):
        R, directions = cell.rotation[q], 3 * cell.patch_size[0]
        if phase == FORWARD:
            cell.frame[q] = R
            for j in range(0 if cell.task == Task.SAMPLE else directions):
                cell.frame_changes[q, j] = R @ anti(cell.turns[q, j])
        else:
            add_rotation_force(cell, 0, q, cell.frame_force[q])
            for j in range(directions):
                cell.turn_partners[q, j] += axial(R.T @ cell.frame_partners[q, j])


def direct_stage() -> Stage:
    """The standard coupling."""
    return Stage("the standard coupling", couple_directly, Direct())
