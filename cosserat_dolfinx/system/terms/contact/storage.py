"""A touch as an array [cell, face, point, value], which means the same on any number of ranks."""

import numpy as np

from cosserat_dolfinx.element.shapes import Array, Integers
from cosserat_dolfinx.system.configuration import Touch

from .obstacle import Contact


def touch_by_cell(contact: Contact, touch: Touch) -> Array:
    """The values are the force, the slack and the coordinates. Collective."""
    unknowns, slots = contact.body.unknowns, _slots(contact)
    own = np.dstack([touch.force, touch.slack, touch.points.coordinates])
    values = np.zeros(
        (unknowns.cell_count, int(unknowns.largest(slots.astype(float))) + 1, *own.shape[1:])
    )
    values[contact.place.cells, slots] = own
    return values


def restored_touch(contact: Contact, by_cell: Array, load: float) -> Touch:
    """The touch for which `touch_by_cell` gave these values."""
    values = by_cell[contact.place.cells, _slots(contact)]
    return Touch(contact.patches.points(values[..., 2:]), values[..., 0], values[..., 1], load)


def _slots(contact: Contact) -> Integers:
    """Counts the faces within each cell."""
    unknowns, place = contact.body.unknowns, contact.place
    marks = np.zeros((unknowns.cell_count, len(unknowns.elements.shape.facets)), int)
    marks[place.cells, place.local] = 1
    return marks.cumsum(axis=1)[place.cells, place.local] - 1
