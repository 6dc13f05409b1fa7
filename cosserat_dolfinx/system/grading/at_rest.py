"""What a compiled law does at rest, for the parameters of very many points."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.inputs.materials.moduli import STRAIN, WRYNESS, Moduli
from cosserat_dolfinx.physics.pointwise import STRAINS, Law

_POINTS = 2_000  # at a time: each has a Hessian
_ROUNDING = 1e-10
_ENTRIES = np.flatnonzero(np.arange(STRAINS) % 4 < 3)  # the kernel's rows have four numbers


def survey(
    law: Law, parameters: Sequence[Any], shape: tuple[int, int], shares: Array
) -> tuple[Moduli, list[Array]]:
    """Moduli [cell, point], with each cell's mean Hessian; and gauges that peak at any fault."""
    found, means = np.empty((len(Moduli.NUMBERS) + 2, *shape)), np.empty((shape[0], 18, 18))
    step = max(_POINTS // shape[1], 1)
    for rows in (slice(first, first + step) for first in range(0, shape[0], step)):
        given = np.stack([np.broadcast_to(each, shape)[rows].ravel() for each in parameters], 1)
        is_new = np.r_[True, (given[1:] != given[:-1]).any(axis=1)]
        inputs, which = np.pad(given[is_new], [(0, 0), (STRAINS, 0)]), np.cumsum(is_new) - 1
        H = law.moduli.for_each(inputs)[:, _ENTRIES[:, None], _ENTRIES]
        moduli = Moduli.of(H)
        stress = np.abs(law.stress.for_each(inputs)).max(axis=1) / moduli.shear
        gauges = [*(getattr(moduli, name) for name in Moduli.NUMBERS), stress, _instability(H)]
        found[:, rows] = np.array(gauges)[:, which].reshape(len(found), -1, shape[1])
        means[rows] = (shares @ H[which].reshape(-1, shape[1], 18 * 18)).reshape(-1, 18, 18)
    return replace(Moduli(*found[:-2]), hessian=means), list(found[-2:])


def _instability(H: Array) -> Array:
    """The least eigenvalue, if any is negative. Strain and wryness have their own units."""
    scale = np.empty(H.shape[:2])
    for part in (STRAIN, WRYNESS):
        scale[:, part] = np.sqrt(np.abs(H[:, part, part]).max(axis=(1, 2)))[:, None]
    scale[scale == 0] = 1.0
    H = np.nan_to_num(H / (scale[:, :, None] * scale[:, None]), nan=-1.0)
    try:
        np.linalg.cholesky(H + _ROUNDING * np.eye(18))  # ten times faster than the eigenvalues
    except np.linalg.LinAlgError:
        return np.asarray(np.linalg.eigvalsh(H)[:, 0].clip(max=0))
    return np.zeros(len(H))
