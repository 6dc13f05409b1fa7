"""What the supports exert on the body."""

from typing import NamedTuple

import numpy as np

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.inputs.conditions import Support
from cosserat_dolfinx.system.assembly import Residual
from cosserat_dolfinx.system.body import Body
from cosserat_dolfinx.system.configuration import Configuration

from .supports import Supports

_SLIGHT = 1e-3  # of the force that would do the body's work along its largest motion
_ROUNDING = 1e-9  # of the force that would strain one cell by that motion


class Reaction(NamedTuple):
    """A force, and a moment about the origin, of which `couple` is carried by couple stresses."""

    force: Array
    moment: Array
    couple: Array


def reaction(supports: Supports, group: str | int, at: Configuration, residual: Array) -> Reaction:
    """The reaction of the supports on a group's faces, edges or vertices.

    Where supports meet, each direction of a node counts once, for the support that is its holder.
    """
    unknowns, totals, residual = supports.unknowns, np.zeros((3, 3)), supports.borne(residual)
    for number, common in enumerate(supports.places_in(group)):
        for field in (unknowns.displacement, unknowns.rotation):
            inside = unknowns.owned_on(field, common)
            for held in (held for held in supports.held if held.field is field):
                chosen = inside[held.nodes]
                forces = held.reactions(number, residual)[chosen]
                if field is unknowns.rotation:
                    totals[2] += forces.sum(axis=0)
                else:
                    levers = (held.x + at.displacement[held.nodes])[chosen]
                    totals[:2] += np.sum([forces, np.cross(levers, forces)], axis=1)
    force, moment, couple = unknowns.total(totals)
    return Reaction(force, moment + couple, couple)


def loaded_pin(
    supports: Supports, body: Body, at: Configuration, residual: Residual
) -> Support | None:
    """A support on points or a curve that carries load, if there is one."""
    unknowns, size = body.unknowns, body.cell_size
    pins = [number for number, place in enumerate(supports.places) if place.dimension < 2]
    largest = unknowns.largest
    motion = pins and largest(at.displacement) + size * largest(at.rotation[:, 1:])
    if not motion:
        return None
    modulus = max(material.shear_modulus for material in body.extremes)
    slight = (
        _SLIGHT * residual.work / motion + _ROUNDING * modulus * body.cell_volume / size**2 * motion
    )
    forces = supports.borne(residual.forces)
    for number in pins:
        carried = sum(
            np.abs(held.reactions(number, forces)).sum()
            / (size if held.field is unknowns.rotation else 1)
            for held in supports.held
        )
        if unknowns.total(carried) > slight:
            return supports.conditions[number]
    return None
