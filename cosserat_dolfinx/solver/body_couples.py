"""Decide whether a body couple may act on R, as in the paper, where cells are large beside l_b.

On R it drives the turns that the Nédélec moments miss, like 1/l_b². In a slender body those are
small beside the true rotation, but in a stocky one they can be many times larger. On the coupling's
rotation Q it does not drive them. The linear response to each tells the two cases apart.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.runtime.parallel import inform
from cosserat_dolfinx.system.assembly import BodyCouples
from cosserat_dolfinx.system.equations import Equations
from cosserat_dolfinx.system.terms.term import body_couples_of

from .linearisation import Drive, Linearisation
from .options import Options
from .statistics import Statistics
from .workspace import Workspace

SPURIOUS = 0.05  # of the largest rotation


def with_body_couples_placed(equations: Equations, options: Options, solver: str) -> Equations:
    """The equations with the right shares of the body couples on Q."""
    body, unknowns = equations.body, equations.unknowns
    held, wide = body.held_couple_shares, body.wide_couple_shares
    if not (
        any(term.has_body_couples for term in equations.terms) and unknowns.largest(wide - held)
    ):
        return equations

    equations = replace(equations, couple_shares=held)
    workspace = Workspace(equations, options, solver, Statistics())
    at = equations.untouched(body.at_rest, 0.0)
    rest = Linearisation(workspace, at, 0.0, equations.residual(at, 0.0))

    def is_spurious(couples: Array) -> bool:
        on_R, on_Q = (_linear_rotations(rest, BodyCouples(couples, each)) for each in (held, wide))
        return unknowns.largest(on_R - on_Q) > SPURIOUS * unknowns.largest(on_Q)

    try:
        needs_Q = any(map(is_spurious, _patterns(equations)))
    finally:
        workspace.close()
    if needs_Q:
        inform(body.comm, "The cells are large beside l_b, so the body couple acts on polar Π R")
    return replace(equations, couple_shares=wide if needs_Q else held)


def _patterns(equations: Equations) -> Iterator[Array]:
    """The sum of the body couples, whenever it changes by more than a factor.

    The rows of the tables show all that numbers do, whatever the steps. A function may do anything
    at any load, so the run's own levels are tried too.
    """
    terms, unknowns = (
        [term for term in equations.terms if term.has_body_couples],
        equations.unknowns,
    )
    rows = {load for term in terms for load in term.condition.kinks}
    last = None
    for load in sorted({1.0, *rows, *equations.levels}, reverse=True):
        couples = body_couples_of(terms, unknowns, load)
        if not (peak := unknowns.largest(couples)):
            continue
        pattern = couples / peak
        if last is None or min(unknowns.largest(pattern - s * last) for s in (1, -1)) > 1e-9:
            last = pattern
            yield couples


def _linear_rotations(rest: Linearisation, couples: BodyCouples) -> Array:
    """The rotations of the owned nodes under the body couples alone."""
    equations, T = rest.workspace.equations, rest.transform
    alone = equations.kernel.residual(rest.at, couples, np.zeros(equations.unknowns.local_count))
    motion = rest.solve(Drive(T.forces(-alone.forces)), 1e-4)
    nodes = equations.unknowns.rotation
    return T.motion(motion)[nodes.dofs[nodes.owned]]
