"""Bring idle points to where an obstacle dips in between the others. All of it is collective."""

from functools import partial

import numpy as np

from cosserat_dolfinx.element.shapes import Array, Integers
from cosserat_dolfinx.system.configuration import Configuration, Touch

from .obstacle import Contact
from .penetration import allowed_depth, depth_of_points

_TOLERATED = 0.25  # of what is promised. The points themselves sink in by up to a third


def tightened(contact: Contact, at: Configuration, load: float, work: float) -> Touch | None:
    """With more points at the dips; None if there are none. `work` is that of the stresses."""
    touch, gap = at.touches[contact.condition], partial(contact.gaps_of, load=load)
    ceiling = -depth_of_points(contact, at, load) - _TOLERATED * allowed_depth(contact, at, work)
    deepest, gaps = contact.patches.deepest(gap, at.displacement, ceiling)
    faces, patches = np.nonzero(gaps < ceiling)
    if not at.unknowns.total(len(faces)):
        return None
    order = np.argsort(gaps[faces, patches])
    faces, dips = faces[order], deepest[faces, patches][order]
    # A force lifts its dip, so the place of contact mostly ends up between the old and the new one.
    coordinates, pushes = touch.points.coordinates.copy(), _pushes(contact, touch)[faces]
    distances = np.linalg.norm(coordinates[faces] - dips[:, None], axis=2)
    nearest = coordinates[faces, np.where(pushes, distances, distances + 2).argmin(axis=1)]
    faces, wanted = np.tile(faces, 2), np.concatenate([dips, (dips + nearest) / 2])
    turns, loosest = _turns(faces), np.argsort(-touch.slack, axis=1)
    served = turns < loosest.shape[1] // 2
    coordinates[faces[served], loosest[faces[served], turns[served]]] = wanted[served]
    return _moved_to(coordinates, contact, at, load)


def spread_out(contact: Contact, at: Configuration) -> Touch:
    """With the idle points back where they began."""
    touch, first = at.touches[contact.condition], contact.first_points.coordinates
    coordinates = np.where(_pushes(contact, touch)[..., None], touch.points.coordinates, first)
    return _moved_to(coordinates, contact, at, touch.load)


def _pushes(contact: Contact, touch: Touch) -> np.ndarray:
    return np.asarray(touch.slack * contact.stiffness <= 1e3 * touch.force)


def _turns(faces: Integers) -> Integers:
    """How often each face has come before."""
    order, turns = np.argsort(faces, kind="stable"), np.empty_like(faces)
    turns[order] = np.arange(len(faces)) - np.searchsorted(faces[order], faces[order])
    return turns


def _moved_to(coordinates: Array, contact: Contact, at: Configuration, load: float) -> Touch:
    touch = at.touches[contact.condition]
    stays = (coordinates == touch.points.coordinates).all(axis=2)
    points = touch.points if stays.all() else contact.patches.points(coordinates)
    gaps = contact.gaps_of(points.x, points.values(at.displacement), load)
    slack = np.where(stays, touch.slack, gaps.clip(contact.rounding))
    return touch._replace(points=points, force=touch.force * stays, slack=slack)
