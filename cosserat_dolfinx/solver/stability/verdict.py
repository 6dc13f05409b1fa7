"""Whether an equilibrium is stable, as far as that can be told."""

from cosserat_dolfinx.solver.linearisation import Equilibrium
from cosserat_dolfinx.solver.workspace import Workspace

from .spectrum import has_negative_eigenvalue


def verdict(state: Equilibrium) -> bool | None:
    """True or False where that is shown. Loads with no potential can only be shown unstable."""
    workspace = state.workspace
    if workspace.is_blurred or not workspace.solver.shows_pivots:
        return None
    if workspace.equations.is_symmetric:
        return state.is_stable
    return False if has_negative_eigenvalue(state) else None


def blind_spot(workspace: Workspace) -> str | None:
    """What `verdict` does not check, and why."""
    if not workspace.solver.shows_pivots:
        return (
            "Stability is not checked, so buckling may go unnoticed: that needs solver = "
            '"direct", and no PETSc option pc_type'
        )
    if not workspace.equations.is_symmetric:
        return (
            "These loads have no potential. Buckling (divergence) is checked, but flutter is not "
            "checked, so no state is called stable"
        )
    return None
