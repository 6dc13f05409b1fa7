"""From a trial correction to one whose forces and slacks are not negative."""

import numpy as np

from cosserat_dolfinx.solver.linear.solver import StepFailed
from cosserat_dolfinx.system.terms.term import forces_of

from .interior import FLIGHT, FORCING, follow_central_path
from .linearised import Linearised, Reply
from .points import Pair

_RIGID_MOTIONS = 6


def heed_signs(
    problem: Linearised, reply: Reply, tolerance: float, goal: float
) -> tuple[Pair, Reply]:
    """Try plain guesses at the points in touch, and then the interior point method."""
    # One obstacle may push the body into another, so there are two tries to take hold.
    for guess_anew in (_let_go, *[_push_aside] * _RIGID_MOTIONS, _take_hold, _take_hold):
        if pair := guess_anew(problem, reply):
            problem.go_to(pair)
            reply = problem.solve()
    if problem.points.defect(problem.pair) > goal or not _is_feasible(problem, reply, tolerance):
        return follow_central_path(problem, reply, goal)
    if _hangs_on_tethers(problem, reply):
        raise StepFailed(FLIGHT)
    return _clipped(problem, reply), reply


def _let_go(problem: Linearised, reply: Reply) -> Pair | None:
    """Release the obstacles that no longer push on the whole."""
    points, (force, slack) = problem.points, problem.pair
    sizes = np.maximum(points.sums(force), points.sums(np.abs(reply.pair.force)))
    is_faint = sizes <= _noise(problem, reply)
    is_loose = (points.sums(reply.pair.force) < FORCING * sizes) & ~is_faint
    is_loose |= is_faint & (points.sums(force * slack) > 0)
    if not problem.unknowns.total(int(is_loose.sum())):
        return None
    return Pair(force * ~is_loose, np.where(is_loose, points.gaps.clip(points.rounding), slack))


def _push_aside(problem: Linearised, reply: Reply) -> Pair | None:
    """A body that floats needs no force to get clear. More than its deepest point would bend it."""
    if not (problem.workspace.equations.is_seated and _is_unloaded(problem, reply)):
        return None
    depth = problem.unknowns.largest(reply.pair.slack.clip(max=0))
    if depth <= problem.points.rounding:
        return None
    return problem.pair._replace(slack=problem.pair.slack * (reply.pair.slack > -depth))


def _take_hold(problem: Linearised, reply: Reply) -> Pair | None:
    """If the motion goes far inside, only a solve with those points can tell the forces' size."""
    depths = reply.pair.slack.clip(max=0)
    if problem.unknowns.largest(depths) <= reply.of_gaps / 4 + problem.points.rounding:
        return None
    return problem.pair._replace(slack=problem.pair.slack * (depths == 0))


def _is_feasible(problem: Linearised, reply: Reply, tolerance: float) -> bool:
    unknowns, (force, slack), slight = problem.unknowns, reply.pair, 0.01 * tolerance
    motion, rounding = unknowns.largest(problem.at.displacement), problem.points.rounding
    depth = unknowns.largest(slack.clip(max=0))
    pull, push = unknowns.total(np.array([-force.clip(max=0).sum(), force.clip(0).sum()]))
    is_clear = depth <= FORCING * reply.of_gaps + slight * motion + rounding
    bearable = FORCING * problem.of_forces(reply) + slight * push + _noise(problem, reply)
    return bool(is_clear and pull <= bearable)


def _is_unloaded(problem: Linearised, reply: Reply) -> bool:
    return problem.unknowns.total(float(np.abs(reply.pair.force).sum())) <= _noise(problem, reply)


def _noise(problem: Linearised, reply: Reply) -> float:
    """The sum of the forces that the gaps' rounding makes through k, and of the tethers' pulls."""
    unknowns, points = problem.unknowns, problem.points
    motion = unknowns.largest(problem.at.displacement) + reply.of_gaps + 1e3 * points.rounding
    noises = np.finfo(float).eps * motion * points.stiffness * (problem.pair.slack == 0)
    noises += 2 * points.tethers * np.abs(reply.gaps - points.gaps) * _is_idle(problem)
    return unknowns.total(float(noises.sum()))


def _is_idle(problem: Linearised) -> np.ndarray:
    return np.asarray(problem.points.sums(problem.pair.force) == 0)


def _hangs_on_tethers(problem: Linearised, reply: Reply) -> bool:
    equations, points, total = problem.workspace.equations, problem.points, problem.unknowns.total
    is_afloat = points.sums(problem.pair.slack == 0) == 0
    pulls = points.tethers * (reply.gaps - points.gaps) * (is_afloat & _is_idle(problem))
    others = (term for term in equations.terms if term not in equations.contacts)
    loads = total(np.abs(forces_of(others, problem.at, reply.guess.load)).sum())
    return bool(_is_unloaded(problem, reply) and total(np.abs(pulls).sum()) > FORCING * loads > 0)


def _clipped(problem: Linearised, reply: Reply) -> Pair:
    """A point with no force is let go, or it would hide a buckling away from the obstacle.

    But a body with no load stays on its seat.
    """
    points, is_unloaded = problem.points, _is_unloaded(problem, reply)
    force, slack = reply.pair.force.clip(0) * (not is_unloaded), reply.pair.slack
    stays = points.may_seat & is_unloaded & (problem.pair.slack == 0)
    is_loose = (force == 0) & (slack <= 0) & ~stays
    return Pair(force, np.where(is_loose, points.rounding, slack.clip(0)))
