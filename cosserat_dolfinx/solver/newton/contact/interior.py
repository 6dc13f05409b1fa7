"""Mehrotra's interior point method. Each of its passes factorises the tangent.

It takes about as many passes on any mesh, whereas updating a set of touching points takes a pass
for each point that a thin body peels off.
"""

import numpy as np

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.solver.linear.solver import StepFailed

from .linearised import Linearised, Reply
from .points import Pair

FORCING = 1e-3  # of a correction: the error that it may leave to the next one
_CENTRE = 0.1  # of a trial's changes of gaps and forces: how far inside the passes start
_TO_BOUNDARY = 0.995
_STALL, _WIDENING = 0.2, 100
_CORRECTORS = 3
_MOST_PASSES = 80
_INDEFINITE = 4  # passes that one counts as with such a tangent, where there may be no solution
_FAR = 100  # sizes of the body
FLIGHT = "the body comes off the obstacles that hold it"
_UNSETTLED = "the contact does not settle"


def follow_central_path(problem: Linearised, trial: Reply, goal: float) -> tuple[Pair, Reply]:
    """Positive forces and slacks, and their correction. Σ λ s need not fall below the goal."""
    points, unknowns, size = problem.points, problem.unknowns, problem.workspace.motions.size
    count, scale = unknowns.total(len(points.gaps)), max(trial.of_gaps, points.rounding)
    pair = _centred(problem, trial, scale)
    passes = 0
    while passes < _MOST_PASSES:
        problem.go_to(pair)
        products, defect = pair.force * pair.slack, points.defect(pair)
        bold = problem.solve(-products)
        passes += _INDEFINITE if problem.is_indefinite() else 1
        foreseen = points.defect(_toward(problem, bold.pair, 1.0)[0])
        aim = max(defect * (foreseen / defect) ** 3, goal / 2)
        curved = (bold.pair.force - pair.force) * (bold.pair.slack - pair.slack)
        gain = aim / count - products - max(1 - aim / defect, 0) ** 2 * curved
        reply = _lengthened(problem, gain, aim / count)
        pair, share = _toward(problem, reply.pair, _TO_BOUNDARY)
        gaps = pair.slack - pair.force / points.stiffness
        left = unknowns.largest(np.array([bold.gaps, reply.gaps]) - gaps)
        if not bold.of_gaps < _FAR * size:
            raise StepFailed(FLIGHT if problem.workspace.equations.is_seated else _UNSETTLED)
        if left <= FORCING * bold.of_gaps or (share == 1 and points.defect(pair) <= goal):
            return pair, reply
        # A thin body peels off much further than a trial shows. Too large a start costs far less.
        if share < _STALL and 2 * scale < min(bold.of_gaps, size / _WIDENING):
            scale = min(_WIDENING * bold.of_gaps, size)
            pair = _centred(problem, trial, scale)
    raise StepFailed(_UNSETTLED)


def _lengthened(problem: Linearised, gain: Array, product: float) -> Reply:
    """Gondzio's correctors: the same factors bring the points that stop a step near the aim."""
    reply = problem.solve(gain)
    share = _toward(problem, reply.pair, _TO_BOUNDARY)[1]
    for _ in range(_CORRECTORS):
        if share > 0.9:
            break
        further = min(1.0, 1.5 * share + 0.2)
        force, slack = (a + further * (b - a) for a, b in zip(problem.pair, reply.pair))
        products = force * slack
        gain = (
            gain
            + (products.clip(product / 10, product * 10) - products).clip(-10 * product) / further
        )
        better = problem.solve(gain)
        if (longer := _toward(problem, better.pair, _TO_BOUNDARY)[1]) < 1.01 * share:
            break
        reply, share = better, longer
    return reply


def _centred(problem: Linearised, trial: Reply, scale: float) -> Pair:
    """The iterate's pair, with the products raised that are too small for a scale of gaps."""
    points, unknowns, start = problem.points, problem.unknowns, problem.points.pair
    slack = np.where(start.force > 0, start.slack, points.gaps.clip(0))
    count = unknowns.total(int(np.sum(np.minimum(slack, trial.pair.slack) <= scale)))
    unit_slack = _CENTRE * scale
    least_force = 1e-16 * unknowns.largest(points.stiffness) * unit_slack
    # Where statics fixes the forces, a trial changes none, yet they shift to the points inside.
    depth = unknowns.largest(trial.pair.slack.clip(max=0))
    shifting = (
        unknowns.total(start.force.sum()) * depth / max(trial.of_gaps, depth, points.rounding)
    )
    unit_force = max(_CENTRE * max(problem.of_forces(trial), shifting) / max(count, 1), least_force)
    a, b = start.force / unit_force, slack / unit_slack
    is_low = a * b < 1
    if not unknowns.total(int(is_low.sum())):
        return start
    larger = (np.abs(a - b) + np.hypot(a - b, 2)) / 2  # of two with that difference and product 1
    a = np.where(a > b, larger, 1 / larger)
    force = np.where(is_low, a * unit_force, start.force)
    return Pair(force, np.where(is_low, unit_slack / a, slack))


def _toward(problem: Linearised, end: Pair, margin: float) -> tuple[Pair, float]:
    """As far from its pair as all forces and slacks stay positive, and that share of the way."""
    fall = problem.unknowns.largest((1 - np.array(end) / np.array(problem.pair)).clip(0))
    share = margin / max(fall, margin)
    return Pair(*(a + share * (b - a) for a, b in zip(problem.pair, end))), share
