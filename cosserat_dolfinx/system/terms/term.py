"""What the equations need to know of each force that acts on the body."""

from collections.abc import Iterable, Sequence
from functools import singledispatch

import numpy as np
from petsc4py import PETSc

from cosserat_dolfinx.element.shapes import Array, Integers
from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs.conditions import Condition
from cosserat_dolfinx.system.body import Body
from cosserat_dolfinx.system.configuration import Configuration
from cosserat_dolfinx.system.unknowns import Unknowns


class Term:
    """What one condition adds to the residual. Each run has terms of its own.

    Forces are this rank's share, on its owned and ghost unknowns. Every method is collective.

    Attributes:
        is_dead: Its forces are the same in every configuration, so the action holds their work.
        is_symmetric: Its tangent always is. If not, each run tests the sum of all such terms.
        tangent_follows_load: In one configuration, its tangent may differ from load to load.
        has_body_couples: It has `add_body_couples`.
        is_concentrated: It acts on points or a curve.
        is_on_faces: It acts on a surface.
        warnings: What to tell the user when the problem is made.
    """

    is_dead = False
    is_symmetric = False
    tangent_follows_load = True
    has_body_couples = False
    is_concentrated = is_on_faces = False
    warnings: Sequence[str] = ()

    def __init__(self, condition: Condition, body: Body) -> None:
        self.condition, self.body = condition, body

    def prepare(self, levels: Sequence[float], samples: Sequence[float]) -> None:
        """Get ready for a run through some levels, and refuse what fails at the sample loads."""

    def add_forces(self, forces: Array, at: Configuration, load: float) -> None:
        """Add the nodal forces and couples that it exerts on the body."""

    def add_tangent(self, matrix: PETSc.Mat, at: Configuration, load: float) -> None:
        """Subtract their derivative."""

    def add_body_couples(self, couples: Array, load: float) -> None:
        """Add the couples per volume [cell, point, 3], which the cell kernel applies."""

    def stored_work(self, at: Configuration) -> float:
        """Twice the energy in any springs of its own."""
        return 0.0


def add_blocks(matrix: PETSc.Mat, rows: Integers, columns: Integers, blocks: Array) -> None:
    """Add blocks [block, row, column] at this rank's unknowns [block, row] and [block, column]."""
    if count := len(blocks):
        i, j = (dofs.reshape(count, -1).astype(PETSc.IntType) for dofs in (rows, columns))
        matrix.setValuesLocalRCV(i, j, blocks.reshape(count, -1), addv=True)


@singledispatch
def term_of(condition: Condition, body: Body) -> Term:
    """A condition's term. Its class is decorated with `@term_of.register(TheCondition)`."""
    raise InputError(f"{condition} is neither a support nor a load. Use cd.Force(...) and so on.")


def forces_of(terms: Iterable[Term], at: Configuration, load: float) -> Array:
    """The sum of the nodal forces and couples."""
    forces = np.zeros(at.unknowns.local_count)
    for term in terms:
        term.add_forces(forces, at, load)
    return forces


def body_couples_of(terms: Iterable[Term], unknowns: Unknowns, load: float) -> Array:
    """The sum of the body couples [cell, point, 3]; empty if there are none."""
    terms = [term for term in terms if term.has_body_couples]
    cells = unknowns.cell_count if terms else 0
    couples = np.zeros((cells, len(unknowns.elements.quadrature[1]), 3))
    for term in terms:
        term.add_body_couples(couples, load)
    return couples
