"""Where to linearise the gaps to a round obstacle, whose tangent planes serve only close by."""

from dataclasses import replace

import numpy as np

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.solver.linearisation import Linearisation
from cosserat_dolfinx.solver.newton.step import Guess
from cosserat_dolfinx.system.terms.contact.obstacle import Contact

from .interior import FORCING
from .linearised import Linearised, Reply

_PLUNGE = 0.25  # radii: deeper inside, the way out of an obstacle may lead to its far side


def short_of_plunge(start: Linearisation, guess: Guess) -> Guess:
    """A first guess, linearised no further on the way from the start than is safe."""
    touches = {}
    for contact in start.workspace.equations.contacts:
        before = replace(start.at, touches=guess.at.touches)
        first = contact.seen(before, start.at.touches[contact.condition].load)
        lag = _unsafe_part(contact, first, contact.seen(guess.at, guess.load))
        touches[contact.condition] = guess.at.touches[contact.condition]._replace(lag=lag)
    return guess._replace(at=replace(guess.at, touches=touches))


def touching_as(other: Linearisation, guess: Guess) -> Guess:
    """With the points and forces of another state at its load, and linearised where those are."""
    here, touches = replace(guess.at, touches=other.at.touches), {}
    for contact in other.workspace.equations.contacts:
        lag = contact.seen(here, guess.load) - contact.seen(other.at, guess.load)
        touches[contact.condition] = here.touches[contact.condition]._replace(lag=lag)
    return guess._replace(at=replace(here, touches=touches))


def further_on(problem: Linearised, guess: Guess, trial: Reply) -> Guess | None:
    """Linearised where a trial leads, if that seems inside mostly because it has slid so far."""
    equations, unknowns, points = problem.workspace.equations, problem.unknowns, problem.points
    net, whole = unknowns.total(np.array([trial.pair.force.sum(), abs(trial.pair.force).sum()]))
    if guess.held_motion is None and net <= whole / 2:
        return None  # the trial has gone through the obstacle, or wrapped the body round it
    motion = unknowns.with_ghosts(trial.guess.motion(equations.basis, trial.step))
    moved = guess.at.displacement + motion[unknowns.displacement.dofs]
    seeming = unknowns.largest(trial.pair.slack.clip(max=0))
    if seeming <= FORCING * trial.of_gaps + points.rounding:
        return None
    if seeming <= 2 * unknowns.largest(points.true_gaps(moved, trial.guess.load).clip(max=0)):
        return None
    touches, reached = {}, replace(guess.at, displacement=moved)
    for contact in equations.contacts:
        touch = guess.at.touches[contact.condition]
        now, last = contact.seen(guess.at, guess.load), contact.seen(reached, trial.guess.load)
        lag = now - last + _unsafe_part(contact, now - touch.lag, last)
        slack = contact.gaps_of(touch.points.x, touch.points.values(moved), trial.guess.load)
        if unknowns.largest(touch.force):  # it may be all that holds the body, so it stays in touch
            slack -= max(min(unknowns.comm.allgather(slack.min(initial=np.inf))), 0.0)
        is_held = (touch.force > 0) & (slack <= seeming / 4)
        force, slack = touch.force * is_held, np.where(is_held, touch.slack, slack.clip(0))
        touches[contact.condition] = touch._replace(force=force, slack=slack, lag=lag)
    return guess._replace(at=replace(guess.at, touches=touches))


def _unsafe_part(contact: Contact, first: Array, last: Array) -> Array:
    """What is left of the points' straight ways, once one of them has plunged too deep."""
    surface, way = contact.surface, last - first
    shares = surface.share_until((1 - _PLUNGE) * surface.radius, first, way)
    return np.asarray(contact.body.unknowns.largest(1 - shares) * way)
