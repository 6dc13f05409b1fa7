"""The error that the mesh leaves in a natural frequency. Every function is collective."""

from collections.abc import Sequence

import numpy as np
from mpi4py import MPI

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.runtime.parallel import warn
from cosserat_dolfinx.solver.waves.pencil import NaturalMode
from cosserat_dolfinx.system.terms.inertia import Mass

from .defects import COUPLE, Recovery, rates

_TOO_COARSE = 0.02
_STEP = 1e-7  # along a motion with a peak of 1: linear at a large μc too


def frequency_errors(
    recovery: Recovery, mass: Mass, load: float, modes: Sequence[NaturalMode]
) -> Array:
    """Relative ones, up to 1. A mode's defects do the work δ(ω²) times its modal mass."""
    at, unknowns = mass.at, mass.at.unknowns
    before, works = recovery(at, load), np.zeros(len(modes))
    parts = [
        (number, unknowns.with_ghosts(part))
        for number, mode in enumerate(modes)
        for part in (mode.motion.real, mode.motion.imag)
        if unknowns.largest(part)
    ]
    for (number, motion), momenta in zip(parts, mass.spin_momenta([part for _, part in parts])):
        defects = rates(before, recovery(at.moved(_STEP * motion), load), _STEP)
        inertia = recovery.of_couples(modes[number].omega_squared.real * momenta)
        defects[COUPLE] = (defects[COUPLE][0] + inertia,) * 2
        works[number] += unknowns.total(float(recovery.work(defects).sum()))
    energies = np.array([2 * abs(mode.omega_squared) * mode.modal_mass for mode in modes])
    return np.divide(works, np.maximum(energies, works), out=0 * works, where=energies > 0)


def warn_if_coarse(comm: MPI.Comm, errors: Array, noun: str) -> None:
    """Name the first mode or band whose error is large."""
    if len(coarse := np.flatnonzero(errors > _TOO_COARSE)):
        others = f", and for {len(coarse) - 1} more" * (len(coarse) > 1)
        warn(
            comm,
            f"the mesh is too coarse for {noun} {coarse[0] + 1}, whose frequency may be off by "
            f'{errors[coarse[0]]:.0%}{others}. Refine it, or use coupling = "regge" with a higher '
            "degree.",
        )
