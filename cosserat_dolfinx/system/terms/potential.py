"""Find out whether the loads have a potential, among the motions that the supports allow."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.system.body import Body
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
    nodal = forces_of(terms, body.at_rest, load)[unknowns.rotation.dofs]
    couples = unknowns.largest(nodal) or unknowns.largest(body_couples_of(terms, unknowns, load))
    if couples and not body.section:  # turns about one axis commute, and there couples have one
        return False

    def displacements(correction: Array) -> Array:
        return unknowns.with_ghosts(correction)[unknowns.displacement.dofs]

    def free_motion() -> Array:
        motion = displacements(basis.motion(random.normal(size=len(basis.held)) * ~basis.held))
        return motion * body.cell_size / (unknowns.largest(motion) or 1.0)

    pose = displacements(supports.corrections(body.at_rest, load)) + free_motion()

    def stiffness_times(motion: Array) -> Array:
        """Exact but for a factor, if the forces are quadratic in the displacement."""
        ahead, behind = (
            replace(body.at_rest, displacement=pose + side * motion) for side in (1, -1)
        )
        change = forces_of(terms, ahead, load) - forces_of(terms, behind, load)
        return change[unknowns.displacement.dofs]

    v, w = free_motion(), free_motion()
    works = np.array([v * stiffness_times(w), -w * stiffness_times(v)])
    return bool(abs(unknowns.total(works.sum())) <= _SKEW * unknowns.total(np.sum(works**2)) ** 0.5)
