"""Look for the body inside an obstacle, where the contact has no points. All of it is collective.

`work` is that of the body's stresses.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from cosserat_dolfinx.inputs.validation import shown
from cosserat_dolfinx.system.configuration import Configuration

from .obstacle import PROMISED, Contact


def penetration(contact: Contact, at: Configuration, load: float) -> float:
    """How deep its faces are inside."""
    gap, at_points = partial(contact.gaps_of, load=load), depth_of_points(contact, at, load)
    gaps = contact.patches.deepest(gap, at.displacement, -at_points - contact.rounding)[1]
    return max(at_points, at.unknowns.largest(gaps.clip(max=0)))


def depth_of_points(contact: Contact, at: Configuration, load: float) -> float:
    """How deep its points are inside."""
    return at.unknowns.largest(contact.gaps(at, load)[0].clip(max=0))


def doubts(
    contact: Contact, at: Configuration, load: float, work: float
) -> Iterator[tuple[str, str]]:
    """Topics and warnings."""
    obstacle, largest, allowed = (
        contact.condition,
        at.unknowns.largest,
        allowed_depth(contact, at, work),
    )
    subject = f"at load {load:.6g}, the {obstacle}"
    if _may_have_slipped_through(contact, at, load):
        advice = f"Use cells no wider than its radius, {contact.surface.radius:g}, where it touches"
        fault = "It can pass between their points, and then its force is wrong"
        yield "slips", f"{subject} has reached cells that are too large for it. {fault}. {advice}."
    elif (depth := penetration(contact, at, load)) > allowed:
        advice = "Refine the mesh where it touches, or check that no support holds the body there"
        fault = f"more than {PROMISED:.1%} of the indentation"
        yield "dips", f"{subject} is {depth:.3g} deep inside the body, {fault}. {advice}."

    nodes = at.unknowns.displacement
    others = nodes.owned & ~at.unknowns.owned_on(nodes, contact.place)
    depth = largest(contact.gaps_of(nodes.x[others], at.displacement[others], load).clip(max=0))
    if depth > allowed:
        advice = f"If it is to touch more than {shown(obstacle.on)}, put it on a larger group"
        fault = "inside a part of the body where it does not act"
        yield "elsewhere", f"{subject} is {depth:.3g} deep {fault}. {advice}."


def allowed_depth(contact: Contact, at: Configuration, work: float) -> float:
    """The indentation is the work over the force, in which no rigid motion counts."""
    force = at.unknowns.total(float(at.touches[contact.condition].force.sum()))
    motion = at.unknowns.largest(at.displacement)
    return PROMISED * (work / force if work < force * motion else motion) + 10 * contact.rounding


def _may_have_slipped_through(contact: Contact, at: Configuration, load: float) -> bool:
    surface, spacing = contact.surface, contact.patches.spacing
    start = at.touches[contact.condition].points.x - contact.condition.centre
    is_near = surface.share_until(spacing, start, contact.seen(at, load) - start) < 1
    return bool(at.unknowns.total(int(np.sum(is_near & (spacing > surface.radius / 2)))))
