"""Whether an equilibrium is stable, as far as that can be told."""

from cosserat_dolfinx.solver.linearisation import Equilibrium
from cosserat_dolfinx.solver.workspace import Workspace

from .spectrum import has_negative_eigenvalue


def verdict(state: Equilibrium) -> bool | None:
    """True or False where that is shown. Loads with no potential can only be shown unstable."""
    workspace = state.workspace
    if workspace.is_blurred:
        return None
    if workspace.equations.is_symmetric:
        return state.is_stable
    return False if workspace.solver.shows_pivots and has_negative_eigenvalue(state) else None


def blind_spot(workspace: Workspace) -> str | None:
    """What `verdict` does not check, and why."""
    solver, is_symmetric = workspace.solver, workspace.equations.is_symmetric
    if not (solver.tells_stability if is_symmetric else solver.shows_pivots):
        needed = (
            'solver = "direct" under these loads'
            if solver.tells_stability
            else "no PETSc option pc_type"
        )
        return f"Stability is not checked, so buckling may go unnoticed: that needs {needed}"
    if not workspace.equations.is_symmetric:
        return (
            "These loads have no potential. Buckling (divergence) is checked, but flutter is not "
            "checked, so no state is called stable"
        )
    return None
