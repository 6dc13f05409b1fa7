"""Whether round-off spoils the tangent, as it does in a very thin body.

The tangent's entries are as large as the stiffest motion needs, and the softest motion's stiffness
is a small difference of them. The residual does not suffer so, since it is formed from strains.
"""

from petsc4py import PETSc

from cosserat_dolfinx.runtime.parallel import warn

from .linearisation import Linearisation
from .tangent import product

ROUND_OFF = (
    "round-off swamps the stiffness of the body's softest motion. The body is too thin for "
    "double precision, its moduli are too far apart, or a part of it is loose. Thicken it, "
    "shorten its free span, or hold the part"
)
# Relative errors of a solve
_PLAINLY_SHARP = 1e-4
_BLURRED = 0.1  # Newton's method crawls, and the pivots' signs mislead
_PROBE = 1e-7  # the peak of a motion that is both linear and clear of rounding


def measure_blur(state: Linearisation) -> None:
    """Once in a run: see how well the factors of this tangent give back a soft motion."""
    workspace, solver = state.workspace, state.workspace.solver
    if workspace.is_blurred is not None or not solver.factorises or state.stresses is not None:
        return
    equations, basis = workspace.equations, workspace.equations.basis
    T, soft, again = state.transform, basis.vector(), basis.vector()
    irregular = T.coordinates(workspace.motions.irregular()) * ~basis.held
    solver.estimate(basis.vector(irregular), soft)

    def error(forces: PETSc.Vec) -> float:
        solver.estimate(forces, again)
        return float((again - soft).norm() / soft.norm())

    blur = error(product(solver.tangent.operator, soft)) if 0 < soft.norm() < float("inf") else 0.0
    if _PLAINLY_SHARP < blur < _BLURRED:  # the matrix cannot show the rounding of its own entries
        motion = equations.unknowns.with_ghosts(T.motion(soft.array_r))
        scale = _PROBE / workspace.motions.peak(motion[: equations.unknowns.owned_count])
        ahead, behind = (
            equations.residual(state.at.moved(side * scale * motion), state.load).forces
            for side in (1, -1)
        )
        blur = error(basis.vector(T.forces(ahead - behind) * ~basis.held / (2 * scale)))
    workspace.is_blurred = blur >= _BLURRED
    if workspace.is_blurred:
        warn(
            equations.comm,
            f"{ROUND_OFF}. Newton's method may crawl or fail, its answers and critical loads may "
            "be wrong, and stability and limit loads are not checked.",
        )
