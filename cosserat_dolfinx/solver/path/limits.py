"""Notice that a load step has passed a limit load, where the body snaps.

Every step gets a cheap test. A suspect one is halved at one more equilibrium, and only what stays
suspect is followed by arc length.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.errors import ConvergenceError
from cosserat_dolfinx.runtime.parallel import inform
from cosserat_dolfinx.solver.linear.solver import StepFailed
from cosserat_dolfinx.solver.linearisation import Equilibrium
from cosserat_dolfinx.solver.motions import Motions
from cosserat_dolfinx.solver.newton.iteration import Newton

from .tracing import Pace, Tracer, first_state

# None of these decides a warning: they only spare a plainly smooth step the closer look.
LEAST_STIFFNESS = 0.5  # of the step's mean stiffness
NOISE = 0.02  # of the step's largest motion: inexact solves leave that much
DETOUR = 0.15  # of the change of the tangent
GENTLE = 0.5  # of the motion: a tangent that changes more may start right at a limit
RIPPLE = 0.02  # radians: nodal rotations that are only softly held stray so far without any snap
_STILL = 1e-13  # of the body's size
_HALVINGS = 2
_TOLERANCE = 1e-5
_MIDDLE_TOLERANCE = 1e-3
_MOST_STEPS = 100
_MOST_PASSES = 500  # factorisations, of which a step with contact takes dozens
_GIVING_WAY = 10  # times softer than at the start, where the path is lost


class Stretch(NamedTuple):
    """A part of the path, with its motion as the tangents at its two ends foresee it."""

    start: Equilibrium
    end: Equilibrium
    first: Array
    last: Array


def suspect(newton: Newton, start: Equilibrium, end: Equilibrium) -> Stretch | None:
    """The step just solved, if it may hide a limit load."""
    if end.iterations <= 1 or end.prediction is None or end.load == start.load:
        return None
    if end.workspace.equations.contacts:
        stretch = Stretch(start, end, end.prediction, end.prediction)
        if _fits_ill(stretch, is_half=False):
            stretch = _with_contact(newton, start, end)
    else:
        stretch = Stretch(start, end, end.prediction, end.hindsight(start))
    return stretch if _fits_ill(stretch, is_half=False) else None


def _with_contact(newton: Newton, start: Equilibrium, end: Equilibrium) -> Stretch:
    """A change of contact bends the path, but is no snap. So the foreseen motions have it too."""
    first, last = newton.foresee(start, end), -newton.foresee(end, start)
    if end.workspace.equations.is_seated:  # then it may float, and be anywhere
        motions = end.workspace.motions
        chord = motions.between(start.at, end.at)
        first, last = (x + motions.rigid_part(chord - x, end.at) for x in (first, last))
    return Stretch(start, end, first, last)


def _fits_ill(stretch: Stretch, *, is_half: bool) -> bool:
    """Whether the chord fits ill between the path's tangents.

    Any clearly nonlinear step is suspect. Half of one is cleared if it is a gentle parabola.
    """
    start, end, first, last = stretch
    motions = end.workspace.motions
    chord = motions.between(start.at, end.at)
    size, unknowns = motions.peak(chord), end.at.unknowns
    if size < _STILL:  # an obstacle has moved, and touched nothing
        return False
    spins = unknowns.rotation.dofs[unknowns.rotation.owned]
    turn = unknowns.largest(start.at.with_material_spins(chord)[spins])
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


def limit_in_step(newton: Newton, step: Stretch) -> float | None:
    """The first limit load in a suspect step."""
    doubtful = _first_doubt(newton, step, _HALVINGS)
    # On to the step's own end: an equilibrium within it may lie beyond the snap, at a lower load.
    return None if doubtful is None else find_limit(newton, doubtful, [step.end.load])


def _first_doubt(newton: Newton, stretch: Stretch, halvings: int) -> Equilibrium | None:
    """From where on a suspect stretch stays so. The halves of a smooth one soon look smooth."""
    halve = _halves_with_contact if stretch.end.workspace.equations.contacts else _halves
    if not (halvings and (halves := halve(newton, stretch))):
        return stretch.start
    suspects = (half for half in halves if _fits_ill(half, is_half=True))
    return next(filter(None, (_first_doubt(newton, half, halvings - 1) for half in suspects)), None)


def _halves(newton: Newton, stretch: Stretch) -> tuple[Stretch, Stretch] | None:
    """Part it halfway along its curve of load and motion, at a point that cubics foresee."""
    start, end, first, last = stretch
    workspace, unknowns, kernel = (
        start.workspace,
        start.at.unknowns,
        start.workspace.equations.kernel,
    )
    chord = workspace.motions.between(start.at, end.at)
    if not (slopes := _slopes(workspace.motions, first, chord, last)):
        return None
    t = np.linspace(0, 1, 21)
    t = t[np.abs(t + _cubic(t, slopes[0], 1, slopes[1]) - 1).argmin()]
    if not 0 < (share := float(_cubic(t, slopes[0], 1, slopes[1]))) < 1:
        return None
    load = start.load + share * (end.load - start.load)
    motion = _cubic(t, slopes[0] * first, chord, slopes[1] * last)
    stresses = (1 - share) * kernel.stresses(start.at) + share * kernel.stresses(end.at)
    at = start.at.moved(unknowns.with_ghosts(motion)).strained(load)
    guess = replace(start, at=at, load=load, stresses=stresses)
    try:
        middle = newton.solve(guess, load, _MIDDLE_TOLERANCE)
    except (StepFailed, ConvergenceError):
        return None
    between = middle.hindsight(start) / share
    return (
        Stretch(start, middle, share * first, share * between),
        Stretch(middle, end, (1 - share) * between, (1 - share) * last),
    )


def _halves_with_contact(newton: Newton, stretch: Stretch) -> tuple[Stretch, Stretch] | None:
    start, end = stretch[:2]
    try:
        middle = newton.solve(start, (start.load + end.load) / 2, _MIDDLE_TOLERANCE)
    except (StepFailed, ConvergenceError):
        return None
    return _with_contact(newton, start, middle), _with_contact(newton, middle, end)


def find_limit(newton: Newton, start: Equilibrium, loads: Sequence[float]) -> float | None:
    """The first limit load on the way through these loads, between which the path is smooth."""
    workspace, statistics = start.workspace, start.workspace.statistics
    most = statistics.factorisations + _MOST_PASSES if workspace.equations.contacts else np.inf
    try:
        here = first_state(newton, start, loads[0], _TOLERANCE)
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
                if statistics.factorisations > most:
                    break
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
    if not (slopes := _slopes(motions, first, chord, last)):
        return 0.0
    (start, end), t = slopes, np.linspace(0, 1, 21)
    return float(np.min(start * (1 - t) * (1 - 3 * t) + end * t * (3 * t - 2) + 6 * t * (1 - t)))


def _cubic(t: Array, first: Array | float, rise: Array | float, last: Array | float) -> Array:
    """Hermite's, from 0 to `rise`, with these slopes at its ends."""
    return np.asarray(t * (1 - t) ** 2 * first + t**2 * ((3 - 2 * t) * rise - (1 - t) * last))


def _slopes(motions: Motions, first: Array, chord: Array, last: Array) -> list[float] | None:
    """Those of the load at both ends, over its mean slope along the chord, if both are positive."""
    along = motions.dot(chord, first), motions.dot(chord, last)
    return [motions.dot(chord, chord) / each for each in along] if min(along) > 0 else None
