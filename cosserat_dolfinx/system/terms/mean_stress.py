"""The mean stress of a periodic cell: as a load, and as an answer."""

from collections.abc import Sequence

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.inputs.conditions import MeanStress
from cosserat_dolfinx.system.body import Body
from cosserat_dolfinx.system.configuration import Configuration
from cosserat_dolfinx.system.constraints.periodicity import Periodicity

from .term import Term, forces_of


class Stressing(Term):
    """Forces on opposite sides, fixed in space, that do work only on the mean strain."""

    is_dead, is_symmetric, tangent_follows_load = True, True, False

    def __init__(self, condition: MeanStress, body: Body, periodicity: Periodicity) -> None:
        super().__init__(condition, body)
        self._stress, self._periodicity = condition.tensor, periodicity

    def add_forces(self, forces: Array, at: Configuration, load: float) -> None:
        self._periodicity.add_stress(forces, self._stress(load))


def mean_stress(
    periodicity: Periodicity, terms: Sequence[Term], at: Configuration, load: float, residual: Array
) -> Array:
    """The first Piola stress. Collective.

    A cell that repeats in all directions has it on its sides, so that a pressure in its voids
    counts. Any other has Σ f ⊗ X = ∫ P dV, with the internal nodal forces f.
    """
    unknowns, nodes, is_full = at.unknowns, at.unknowns.displacement, periodicity.tiling.is_full
    counted = (term for term in terms if not is_full or isinstance(term, Stressing))
    forces = residual + unknowns.owned_sums(forces_of(counted, at, load))
    if is_full:
        return periodicity.stress_across(forces)
    arms = nodes.x[nodes.owned] - periodicity.moves.images.x[0]
    moments: Array = unknowns.total(forces[nodes.dofs[nodes.owned]].T @ arms)
    return moments / periodicity.volume
