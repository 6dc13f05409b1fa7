"""The stored energy, from the kernel. Unlike the form in `action`, it compiles nothing more."""

import numpy as np

from cosserat_dolfinx.element.kernel.sampling import Quantity
from cosserat_dolfinx.element.shapes import Array

from .assembly import CellKernel
from .configuration import Configuration

_SAMPLED = (Quantity.ENERGY_DENSITY, Quantity.ROTATION, Quantity.INTERPOLANT)


def cell_energies(kernel: CellKernel, at: Configuration) -> Array:
    """That of each owned cell. Collective."""
    body, (energy, R, interpolant) = kernel.body, kernel.sample(at, _SAMPLED)
    constants = np.where(body.cells.is_classical[:, None], 0, body.coupling_constants)
    extra = body.coupling.extra_densities(R, interpolant, constants, body.comm)
    return np.asarray(np.vecdot(energy[..., 0, 0] + extra, body.point_volumes))
