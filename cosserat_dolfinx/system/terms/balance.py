"""Whether the loads are in balance along the rigid motions that are removed. All is collective."""

from collections.abc import Sequence

import numpy as np

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs.validation import shown_vector
from cosserat_dolfinx.system.body import Body
from cosserat_dolfinx.system.configuration import Configuration
from cosserat_dolfinx.system.constraints.basis import Basis
from cosserat_dolfinx.system.constraints.removal import Piece, Removal
from cosserat_dolfinx.system.places import Place
from cosserat_dolfinx.system.unknowns import Unknowns

from .region import Region
from .term import Term, body_couples_of, forces_of

_MESHING = 1e-3  # of the loads along a motion: the areas of curved faces are off by less
_ROUNDING = 1e-6  # of all loads: coordinates may have been saved with few digits
_WORTH_A_WARNING = 0.01
_UNLOADED = 1e-8  # a strain


def refuse_unbalanced(
    body: Body, removal: Removal, terms: Sequence[Term], levels: Sequence[float]
) -> None:
    """On the body at rest, the loads must do no work along any of the motions."""
    unknowns, shape = body.unknowns, body.unknowns.elements.shape
    for load in levels:
        loads = _nodal_loads(terms, body.at_rest, load)
        for piece in removal.pieces:
            for twist, motion in zip(piece.twists, piece.motions(body.at_rest, piece.twists)):
                along, whole = unknowns.total(abs(motion) @ abs(loads)), _size(body, motion, loads)
                if abs(unknowns.total(motion @ loads)) > _MESHING * along + _ROUNDING * whole:
                    force, moment = _resultant(unknowns, piece, body.at_rest, loads)
                    raise InputError(
                        f"The loads on {piece.name} are not in balance at load {load:g}: their "
                        f"resultant is the force {shown_vector(force[shape.moves])} and the moment "
                        f"{shown_vector(moment[shape.turns])} about its centroid, and it is free "
                        f"to {piece.describe(twist)}. Balance them, or add a support."
                    )


def lost_balance(
    body: Body, basis: Basis, terms: Sequence[Term], at: Configuration, load: float, residual: Array
) -> str | None:
    """A warning, if the removal carries a load in an equilibrium."""
    if not basis.removal:
        return None
    loads = abs(_nodal_loads(terms, at, load)) + abs(residual)
    modulus = min(material.shear_modulus for material in body.extremes)
    sizes = iter(abs(basis.removed_loads(at, residual)))
    for piece in basis.removal.pieces:
        for twist, motion, carried in zip(piece.twists, piece.motions(at, piece.twists), sizes):
            turns = twist[3:].any()
            noise = _UNLOADED * modulus * body.volume / (1 if turns else piece.radius)
            if carried > _WORTH_A_WARNING * _size(body, motion, loads) + noise:
                return (
                    f"at load {load:.6g}, the forces on {piece.name} have lost their balance as it "
                    f"deformed, and a real one would {piece.describe(twist)}. To remove that "
                    f"motion, a {'moment' if turns else 'force'} of {carried:.3g} is spread over "
                    "it. If that matters, hold it as in the experiment."
                )
    return None


def _nodal_loads(terms: Sequence[Term], at: Configuration, load: float) -> Array:
    """On the owned unknowns, with the body couples."""
    unknowns, loads = at.unknowns, forces_of(terms, at, load)
    if any(term.has_body_couples for term in terms):
        cells = Place.of_group(unknowns.mesh, None, ())
        region = Region(unknowns, unknowns.rotation, cells, unknowns.elements.quadrature)
        couples = region.measures[..., None] * body_couples_of(terms, unknowns, load)[cells.cells]
        np.add.at(loads, unknowns.rotation.dofs[region.nodes], region.nodal(couples))
    return unknowns.owned_sums(loads)


def _size(body: Body, motion: Array, loads: Array) -> float:
    """The work of the loads, if each were along the motion."""
    unknowns = body.unknowns
    dofs = np.vstack([f.dofs[f.owned] for f in (unknowns.displacement, unknowns.rotation)])
    lengths = np.linalg.norm([motion[dofs], loads[dofs]], axis=2)
    return unknowns.total(float(lengths[0] @ lengths[1]))


def _resultant(unknowns: Unknowns, piece: Piece, at: Configuration, loads: Array) -> Array:
    """The force and the moment, with zeros for what is only rounding."""
    motions = piece.motions(at, np.eye(6))
    totals, sizes = unknowns.total(np.array([motions @ loads, abs(motions) @ abs(loads)]))
    return np.where(abs(totals) > _ROUNDING * sizes, totals, 0.0).reshape(2, 3)
