"""The relative error of the response that does work with the loads and the prescribed motion."""

from dataclasses import dataclass

import numpy as np

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.solver.linearisation import Drive, Equilibrium
from cosserat_dolfinx.system.terms.bearing import Bearing
from cosserat_dolfinx.system.terms.term import forces_of

from .causes import likely_cause
from .defects import Recovery
from .grading import least_work

WORTH_A_WARNING = 0.05
_ROUNDING = 1e-13  # of a strain, over the largest turn or displacement in cell sizes
_ROUGHLY = 0.1
_UNLOADED = 1e-15  # of the greatest work so far: what is left is the error of Newton's method


@dataclass(frozen=True)
class Estimate:
    """The relative `error`, each owned cell's part of it, and the cause and cure of a large one."""

    error: float
    by_cell: Array
    advice: str | None


def estimate_error(state: Equilibrium, greatest_work: float = 0.0) -> Estimate:
    """If the defects do the share p of the work, the stiffness is off by about p. Collective."""
    if state.residual.work < _UNLOADED * greatest_work:
        return Estimate(0.0, np.zeros(state.at.unknowns.cell_count), None)
    with state.workspace.statistics.aside("estimate"):
        recovery, weight = Recovery(state.workspace.equations), weight_of_defects(state)
        defects = recovery(state.at, state.load)
        shares = weight * recovery.work(defects)
        p = state.at.unknowns.total(float(shares.sum()))
        advice = likely_cause(state, recovery, defects) if p > WORTH_A_WARNING else None
    return Estimate(min(p, 1.0), shares / max(p, 1.0), advice)


def is_unstrained(state: Equilibrium) -> bool:
    """Whether the body is at rest, or has moved rigidly, so that its stresses are rounding."""
    body = state.workspace.equations.body
    largest, cells = body.unknowns.largest, body.cells
    motion = largest(state.at.displacement) / body.cell_size + largest(state.at.rotation[:, 1:])
    modulus = largest(np.array([cells.shear_modulus, cells.bulk_modulus, cells.couple_modulus]))
    return bool(state.residual.work <= modulus * body.volume * (_ROUNDING * motion) ** 2)


def work_of(state: Equilibrium) -> float:
    """The work of the stresses, which errors are compared with. Collective."""
    return max(state.residual.work, least_work(state.workspace.equations.body, state.at))


def weight_of_defects(state: Equilibrium) -> float:
    """The relative error of the response, for defects that do a unit of work."""
    if is_unstrained(state):
        return 0.0
    work = work_of(state)
    work += sum(term.stored_work(state.at) for term in state.workspace.equations.terms)
    return max(_tangent_work(state) / work, 1.0) / work


def _tangent_work(state: Equilibrium) -> float:
    """f · K⁻¹ f: in a body that softens, an error in stiffness makes a larger one in motion."""
    equations, unknowns = state.workspace.equations, state.at.unknowns
    if state.iterations == 1:  # the problem is linear
        return 0.0
    loads = (term for term in equations.terms if not isinstance(term, Bearing))
    forces = state.transform.forces(unknowns.owned_sums(forces_of(loads, state.at, state.load)))
    forces *= ~equations.basis.held
    if not unknowns.largest(forces):
        return 0.0
    return abs(unknowns.total(float(forces @ state.solve_roughly(Drive(forces), _ROUGHLY))))
