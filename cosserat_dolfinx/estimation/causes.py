"""Why an error is large, judged by which defects do the work and in what cells."""

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.solver.linearisation import Equilibrium

from .defects import COUPLE, Defects, Recovery

_THIN = 0.25  # a cell's stockiness
_STIFF = 10  # shear moduli


def likely_cause(state: Equilibrium, recovery: Recovery, defects: Defects) -> str:
    """Two sentences: the cause, and the one change to make. Collective."""
    equations = state.workspace.equations
    body, cells, work = equations.body, equations.body.cells, recovery.work(defects)

    def is_most(part: Array) -> bool:
        return bool(body.unknowns.total(part.sum() - work.sum() / 2) > 0)

    is_rubbery = cells.bulk_modulus > _STIFF * cells.shear_modulus
    is_couple_stiff = cells.couple_modulus > _STIFF * cells.shear_modulus
    is_thin, may_lock = cells.stockiness < _THIN, body.coupling.may_lock
    refine = "Set accuracy = 0.01, which refines the mesh there"
    if equations.supports.periodicity:
        refine = "Use smaller cells, or a higher degree"

    if is_most(recovery.work(defects[COUPLE + 1 :])):
        return (
            "The likely cause is a constant or an eigenstrain that varies too much within cells. "
            "Let their faces follow its jumps, or set accuracy = 0.01."
        )
    in_layers = recovery.work([defects[COUPLE]])
    if is_most(in_layers * ~(may_lock & is_couple_stiff & (cells.resolution > 0.1))):
        return f"The likely cause is a boundary layer that is thinner than the cells. {refine}."
    locks = {"thin cells": is_thin, "incompressibility": is_rubbery, "large μc": is_couple_stiff}
    if may_lock and (found := [name for name, marks in locks.items() if is_most(work * marks)]):
        return (
            f"The likely cause is locking by {' and '.join(found)}. "
            'Use coupling = "regge" with degree = 3.'
        )
    if is_most(work * is_thin):
        cure = "Use degree = 3" if body.method.degree == 2 else refine
        return f"The likely cause is thin cells. {cure}."
    if any(term.is_concentrated for term in equations.terms):
        return (
            "The likely cause is the concentrated force, where no mesh is fine enough. Spread it."
        )
    return f"The likely cause is cells too large for the stresses in them. {refine}."
