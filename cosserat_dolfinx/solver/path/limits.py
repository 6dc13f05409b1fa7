"""Notice that a load step has passed a limit load, where the body snaps.

Every step gets a cheap test. A suspect one is taken again in halves, and only what stays suspect
is followed by arc length.
"""

from collections.abc import Sequence
from itertools import islice

import numpy as np

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.errors import ConvergenceError
from cosserat_dolfinx.runtime.parallel import inform
from cosserat_dolfinx.solver.linear.solver import StepFailed
from cosserat_dolfinx.solver.linearisation import Equilibrium
from cosserat_dolfinx.solver.motions import Motions
from cosserat_dolfinx.solver.newton.iteration import Newton

from .tracing import Pace, Tracer

# None of these decides a warning: they only spare a plainly smooth step the closer look.
LEAST_STIFFNESS = 0.5  # of the step's mean stiffness
NOISE = 0.02  # of the step's largest motion: inexact solves leave that much
DETOUR = 0.15  # of the change of the tangent
GENTLE = 0.5  # of the motion: a tangent that changes more may start right at a limit
RIPPLE = 0.02  # radians: nodal rotations that are only softly held stray so far without any snap
_HALVINGS = 2
_TOLERANCE = 1e-5
_MOST_STEPS = 100
_GIVING_WAY = 10  # times softer than at the start, where the path is lost


def is_suspect(start: Equilibrium, end: Equilibrium, *, is_half: bool = False) -> bool:
    """Whether the chord of the step just solved fits ill between the path's tangents.

    Any clearly nonlinear step is suspect. Half of one is cleared if it is a gentle parabola.
    """
    if end.iterations <= 1 or end.prediction is None or end.load == start.load:
        return False
    motions = end.workspace.motions
    chord, first, last = motions.between(start.at, end.at), end.prediction, end.hindsight(start)
    size, unknowns = motions.peak(chord), end.at.unknowns
    spins = unknowns.rotation.dofs[unknowns.rotation.owned]
    turn = unknowns.largest(chord[spins])
    stays_stiff = _least_stiffness(motions, first, chord, last) >= LEAST_STIFFNESS
    # Points that move on arcs leave both tangents a little.
    allowed = max((NOISE + turn**2 / 4) * size, DETOUR * motions.peak(last - first))
    # A snap in a small part of the body shows only in the unknowns there, so peaks are compared.
    off_the_mean = chord - (first + last) / 2
    off_the_mean[spins] -= off_the_mean[spins].clip(-RIPPLE, RIPPLE)
    follows_the_mean = motions.peak(off_the_mean) <= allowed
    if is_half and follows_the_mean and motions.peak(last - first) < GENTLE * size:
        return False
    between = np.clip(chord, np.minimum(first, last), np.maximum(first, last))
    leaves_both_tangents = motions.peak(chord - between) > allowed
    turning_cannot_explain = motions.peak(chord - first) > (NOISE + 2 * turn) * size
    return leaves_both_tangents or turning_cannot_explain or not stays_stiff


def limit_in_step(
    newton: Newton, start: Equilibrium, load: float, halvings: int = _HALVINGS
) -> float | None:
    """The first limit load in a suspect step. The halves of a smooth one soon look smooth."""
    if not halvings:
        return find_limit(newton, start, [load])
    for target in ((start.load + load) / 2, load):
        try:
            end = newton.solve(start, target, _TOLERANCE)
        except (StepFailed, ConvergenceError):
            return find_limit(newton, start, [load])
        if (
            is_suspect(start, end, is_half=True)
            and (limit := limit_in_step(newton, start, target, halvings - 1)) is not None
        ):
            return limit
        start = end
    return None


def find_limit(newton: Newton, start: Equilibrium, loads: Sequence[float]) -> float | None:
    """The first limit load on the way through these loads, between which the path is smooth."""
    workspace = start.workspace
    try:
        here = newton.solve(start, start.load, _TOLERANCE)  # a load need not vanish at 0
    except (StepFailed, ConvergenceError):
        _unchecked(start, loads[-1])
        return None
    for load in loads:
        rise, origin = load - here.load, here
        middle, pace = here.load + rise / 2, Pace(sense=float(np.sign(rise)))
        tracer = Tracer(newton, pace, load, abs(rise), _TOLERANCE, inside=middle)
        try:
            for here in islice(tracer.follow(origin), _MOST_STEPS):  # noqa: B007
                if tracer.turns:
                    return tracer.turns[0]
        except ConvergenceError:  # the iterative solver cannot go round a limit point
            before, after = (workspace.motions.norm(s.rate(middle)) for s in (origin, here))
            if after > _GIVING_WAY * before:
                return here.load
        if here.load != load:
            _unchecked(here, loads[-1])
            break
    return None


def _unchecked(reached: Equilibrium, load: float) -> None:
    message = f"  not checked: whether a limit load lies between {reached.load:.6g} and {load:.6g}"
    inform(reached.workspace.equations.comm, message)


def _least_stiffness(motions: Motions, first: Array, chord: Array, last: Array) -> float:
    """The least slope of the load, as a cubic in the motion along the chord, over its mean slope.

    Near a snap the load is such a cubic, whose slope falls below zero.
    """
    along = motions.dot(chord, first), motions.dot(chord, last)
    if not min(along) > 0:
        return 0.0
    (start, end), t = motions.dot(chord, chord) / np.array(along), np.linspace(0, 1, 21)
    return float(np.min(start * (1 - t) * (1 - 3 * t) + end * t * (3 * t - 2) + 6 * t * (1 - t)))
