"""The constants of one family that fit best, and yet stay well within the stable ones.

A lattice often asks for a material on the edge of stability, and leaves some constants open. One
restraint deals with both: the distance |log T₀^(−1/2) T T₀^(−1/2)| from the start's second
derivatives T₀, which is infinite on that edge. It is eased as the misfit falls. A weaker one fits
a little closer, with extreme constants whose boundary layers no affordable mesh resolves.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.fitting.data import Data
from cosserat_dolfinx.fitting.scales import scale_named
from cosserat_dolfinx.inputs.materials import Material
from cosserat_dolfinx.inputs.materials.material import constants_of
from cosserat_dolfinx.inputs.materials.numbers import admitted

from .families import hessian_and_rates, hessian_of
from .measurements import Measurements

_RESTRAINT = 0.3  # of the misfit so far: the residual of a stiffness that has changed e-fold
_PROGRESS = 0.8  # the share of the misfit that a round may leave, if there is to be another
_MOST_EVALUATIONS = 30  # in a round


class Candidate(NamedTuple):
    """A fitted material."""

    misfit: float
    material: Material


def best_near(start: Material, measurements: Measurements) -> Candidate:
    """All the constants of `start` are free."""
    from scipy.optimize import least_squares

    data, given = Data(measurements.series), constants_of(start)
    scales = [scale_named(name) for name in given]
    whitening = np.linalg.inv(np.linalg.cholesky(hessian_of(start)))

    @lru_cache(2)
    def at(z: tuple[float, ...]) -> tuple[Candidate, Array] | None:
        """And rows [1 + constant] of the misses and then the distances, with their slopes."""
        constants = {name: scale.back(x) for name, scale, x in zip(given, scales, z)}
        if not (material := admitted(start, constants)):
            return None
        T = hessian_and_rates(material)
        if (distances := _logarithm(whitening @ T @ whitening.T)) is None:
            return None
        predictions = measurements.predicted(T)
        misfit = data.misfit(predictions[:, 0])
        predictions[:, 0] -= data.values
        rows = np.vstack([predictions / data.sizes[:, None], distances.reshape(len(T), -1).T])
        rows[:, 1:] /= [scale.slope(x) for scale, x in zip(scales, constants.values())]
        return Candidate(misfit, material), rows

    def weighted(z: Array, columns: int | slice) -> Array:
        return (weights * found[1][:, columns].T).T if (found := at((*z,))) else np.inf * weights

    z = np.array([scale.to(x) for scale, x in zip(scales, given.values())])
    box = np.transpose([(scale.to(scale.low), scale.to(scale.high)) for scale in scales])
    best, rows = at((*z,))  # type: ignore[misc]
    while True:
        weights = np.where(np.arange(len(rows)) < len(data.values), 1, _RESTRAINT * best.misfit)
        weights /= best.misfit
        z = least_squares(
            lambda z: weighted(z, 0),
            z,
            lambda z: weighted(z, slice(1, None)),
            box,
            x_scale="jac",
            ftol=1e-3,
            max_nfev=_MOST_EVALUATIONS,
        ).x
        last, (best, _) = best, at((*z,))  # type: ignore[misc]
        if measurements.are_met(best.misfit) or best.misfit > _PROGRESS * last.misfit:
            return best


def _logarithm(S: Array) -> Array | None:
    """That of the first matrix if it is definite, and its rates for those in the others."""
    values, V = np.linalg.eigh(S[0])
    if values[0] <= 0:
        return None
    ratios = np.log(values[:, None] / values) / 2
    # (log a − log b) / (a − b), in a form that holds for a = b
    slopes = 1 / (np.sqrt(np.outer(values, values)) * np.sinc(1j * ratios / np.pi).real)
    return np.array([V * np.log(values) @ V.T, *(V @ (slopes * (V.T @ S[1:] @ V)) @ V.T)])
