"""Refuse an obstacle that runs into a support."""

import numpy as np

from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs.validation import shown_vector
from cosserat_dolfinx.runtime.parallel import shared_errors
from cosserat_dolfinx.system.constraints.supports import Supports

from .obstacle import PROMISED, Contact
from .surfaces import Flat


def refuse_collision(contact: Contact, supports: Supports, load: float) -> None:
    """No node of its faces may be inside it with no way out. Collective."""
    unknowns, surface = supports.unknowns, contact.surface
    nodes, motion = unknowns.displacement, supports.corrections(contact.body.at_rest, load)
    on_faces = unknowns.owned_on(nodes, contact.place)
    ways_out = (surface.normal if isinstance(surface, Flat) else surface.across)[..., nodes.axes]
    with shared_errors(unknowns.comm):
        for held in supports.held:
            free = held.frame[~held.held_axes][:, nodes.axes]
            if (
                held.field is not nodes
                or supports.is_on_loose_plate(held)
                or (free @ ways_out.T).round(6).any()
            ):
                continue
            x, moved = (each[on_faces[held.nodes]] for each in (held.x, motion[held.dofs]))
            travel = np.linalg.norm(moved - contact.shift(load), axis=1)
            excess = -contact.gaps_of(x, moved, load) - PROMISED * travel - contact.allowance
            if np.any(excess > 0):
                raise InputError(
                    f"At load {load:g}, the {contact.condition} runs into the "
                    f"{supports.conditions[held.supports[0]]}, which holds the node "
                    f"{shown_vector(x[excess.argmax(), nodes.axes])} in its way. Move it less far, "
                    "or put it on faces that are clear of the support."
                )
