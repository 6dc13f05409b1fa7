"""Find out whether the loads have a potential, among the motions that the supports allow."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.system.body import Body
from cosserat_dolfinx.system.configuration import Configuration
from cosserat_dolfinx.system.constraints.basis import Basis
from cosserat_dolfinx.system.constraints.supports import Supports

from .term import Term, body_couples_of, forces_of

_SKEW = 1e-7  # of the loads' stiffness: well above rounding, and too little to cause flutter


def have_potential(
    terms: Sequence[Term], load: float, body: Body, supports: Supports, basis: Basis
) -> bool:
    """Whether no couple acts at a load, and the terms' stiffness K is symmetric in any pose.

    For a uniform pressure, v·Kw − w·Kv is p ∮ (v × w)·dx round the rim of the loaded surface. That
    vanishes if there is no rim, or it is held, or it slides in a plane. Random v, w and pose tell.
    """
    unknowns, random = body.unknowns, np.random.default_rng(body.comm.rank)
    nodal = unknowns.owned_sums(forces_of(terms, body.at_rest, load))
    for plate in supports.plates.values():
        if plate.free_turns < 2:  # about one fixed axis, a moment has a potential
            nodal[unknowns.rotation.dofs[plate.turns]] = 0
    nodal = nodal[unknowns.rotation.dofs[unknowns.rotation.owned]]
    couples = unknowns.largest(nodal) or unknowns.largest(body_couples_of(terms, unknowns, load))
    if couples and not body.section:  # turns about one axis commute, and there couples have one
        return False

    def held(at: Configuration) -> Configuration:
        return at.moved(unknowns.with_ghosts(supports.corrections(at, load)))

    def free_motion(at: Configuration) -> Array:
        motion = basis.at(at).motion(random.normal(size=len(basis.held)) * ~basis.held)
        motion = unknowns.with_ghosts(motion)
        peak = unknowns.largest(motion[unknowns.displacement.dofs])
        return motion * (body.cell_size / peak if peak else 0.0)

    pose = held(body.at_rest)
    pose = held(pose.moved(free_motion(pose)))

    def stiffness_times(motion: Array) -> Array:
        """Exact but for a factor, if the forces are quadratic in the displacement."""
        ahead, behind = (
            replace(body.at_rest, displacement=pose.displacement + side * motion)
            for side in (1, -1)
        )
        change = forces_of(terms, ahead, load) - forces_of(terms, behind, load)
        return change[unknowns.displacement.dofs]

    v, w = (free_motion(pose)[unknowns.displacement.dofs] for _ in range(2))
    works = np.array([v * stiffness_times(w), -w * stiffness_times(v)])
    return bool(abs(unknowns.total(works.sum())) <= _SKEW * unknowns.total(np.sum(works**2)) ** 0.5)
