"""Why an error is large, judged by which defects do the work and in what cells."""

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.solver.linearisation import Equilibrium

from .defects import COUPLE, STRAIN, Defects, Recovery

_THIN = 0.25  # a cell's stockiness
_STIFF = 10  # shear moduli


def likely_cause(state: Equilibrium, recovery: Recovery, defects: Defects) -> str:
    """Two sentences: the cause, and the one change to make. Collective."""
    equations = state.workspace.equations
    body, cells, work = equations.body, equations.body.cells, recovery.work(defects)

    def is_most(part: Array) -> bool:
        return bool(body.unknowns.total(part.sum() - work.sum() / 2) > 0)

    pressures, dilations = (each[..., ::4].sum(axis=2, keepdims=True) for each in defects[STRAIN])
    of_volume = recovery.work([(pressures / 3, dilations)])
    is_rubbery = cells.bulk_modulus > _STIFF * cells.shear_modulus
    is_couple_stiff = cells.couple_modulus > _STIFF * cells.shear_modulus
    in_layers = recovery.work([defects[COUPLE]])
    may_lock, is_quadratic = body.coupling.may_lock, body.method.degree == 2
    unlock = 'Use coupling = "regge" with degree = 3' if may_lock else "Use degree = 3"
    refine = "Set accuracy = 0.01, which refines the mesh there"

    if is_most(in_layers * ~(may_lock & is_couple_stiff & (cells.resolution > 0.1))):
        return f"The likely cause is a boundary layer that is thinner than the cells. {refine}."
    if may_lock and is_most(of_volume * is_rubbery):
        return f"The likely cause is locking by near incompressibility. {unlock}."
    if is_most(work * (cells.stockiness < _THIN)):
        cause = (
            "thin cells and a large μc"
            if may_lock and is_most(work * is_couple_stiff)
            else "thin cells"
        )
        return f"The likely cause is {cause}. {unlock if may_lock or is_quadratic else refine}."
    if may_lock and is_most(work * is_couple_stiff):
        return f"The likely cause is locking by the large μc. {unlock}."
    if any(term.is_concentrated for term in equations.terms):
        return (
            "The likely cause is the concentrated force, where no mesh is fine enough. Spread it."
        )
    return f"The likely cause is cells too large for the stresses in them. {refine}."
