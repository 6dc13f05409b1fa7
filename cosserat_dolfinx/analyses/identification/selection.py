"""Fit ever richer materials, and keep the simplest one that no other clearly beats."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.fitting.core import assessed, fit_constants
from cosserat_dolfinx.fitting.data import Series
from cosserat_dolfinx.fitting.result import Fit
from cosserat_dolfinx.inputs.materials import Material
from cosserat_dolfinx.inputs.materials.material import constants_of, material_of
from cosserat_dolfinx.inputs.materials.symmetries import BY_AXIS

from .families import LakesLike, by_entries
from .measurements import Measurements
from .symmetry import leading_axes

_COUPLING_NUMBERS = (0.4, 0.9)  # to start from: the misfit can have a dip at either end
_CLOSE_ENOUGH = 1e-3  # a misfit for which no richer material is tried
_EXACT = 0.02  # of the mesh's error: a misfit for which no other start is tried
_CLEARLY_BETTER = 0.6  # the share of the misfit that a richer material may leave
_NO_BETTER = 0.98  # the share of the classical misfit, above which the fit is left classical
_SPARE = 4  # values beyond the constants, without which a better fit means nothing
_RESTRAINT = 0.2  # of the misfit so far: what it costs to move a constant by its natural size


def simplest_fit(
    data: Measurements, stiffness: Array, group: Array, edge: float, is_planar: bool
) -> Fit:
    """Lakes' constants; then those for each axis; then all that the symmetry allows."""
    guesses = [_first_guess(data, stiffness, edge, n) for n in _COUPLING_NUMBERS]
    best = latest = _best_from(data, guesses)
    most = sum(len(series.values) for series in data.series) - _SPARE

    def better(one: Fit, richer: Fit) -> Fit:
        return richer if richer.misfit < _CLEARLY_BETTER * one.misfit else one

    if best.misfit > _CLOSE_ENOUGH and not is_planar and any(leading_axes(group)):
        starts = [_by_axis(each, stiffness, group) for each in (*guesses, best.material)]
        if len(constants_of(starts[0])) <= most:
            best = better(best, latest := _best_from(data, starts))
    if best.misfit > _CLOSE_ENOUGH:
        start = by_entries(latest.material, group, is_planar)
        if len(constants_of(start)) <= most:
            best = better(best, _restrained(data, start, latest.misfit, edge))
    return best


def shows_size_effect(data: Measurements, fit: Fit) -> bool:
    """Whether a fit explains anything that neither the classical continuum nor the mesh does."""
    return data.classical_misfit > max(fit.misfit / _NO_BETTER, min(data.error, _CLOSE_ENOUGH))


def _best_from(data: Measurements, starts: Sequence[Material]) -> Fit:
    fits, free = [], list(constants_of(starts[0]))
    for start in starts:
        fits.append(fit_constants(start, free, partial(data.predictions, free), data.series))
        if fits[-1].misfit < _EXACT * data.error:
            break
    return min(fits, key=lambda fit: fit.misfit)


def _restrained(data: Measurements, start: Material, misfit: float, edge: float) -> Fit:
    """Keep the constants that the tests leave open near the start, or they would run away."""
    origin = constants_of(start)
    free, values = list(origin), np.array(list(origin.values()))
    sizes = np.array([start.shear_modulus * edge ** name.count("K") for name in free])
    sizes = np.maximum(sizes, np.abs(values))

    def model(material: Material) -> tuple[Array, Array]:
        predictions, derivatives = data.predictions(free, material)
        constants = list(constants_of(material).values())
        return np.r_[predictions, constants], np.vstack([derivatives, np.eye(len(free))])

    while True:
        loose = sizes / (_RESTRAINT * misfit)
        prior = Series("start", values, values, data.error * loose, loose)
        start = fit_constants(start, free, model, [*data.series, prior]).material
        fit = assessed(start, free, partial(data.predictions, free), data.series)
        if not data.error < fit.misfit < _CLEARLY_BETTER * misfit:
            return replace(
                fit, notes=(*fit.notes, "Open constants stay near a simpler material's.")
            )
        misfit = fit.misfit


def _first_guess(data: Measurements, stiffness: Array, edge: float, coupling: float) -> Material:
    """With the lengths that would give round rods about the same size effect."""
    width = edge * data.series[0].x[0]
    bending, torsion = (
        float(width * (max(data.excess(word), 0.01) / 24) ** 0.5) for word in ("bending", "torsion")
    )
    lengths = {"torsion_length": min(torsion, 1.5 * bending), "bending_length": bending}
    constants = {"coupling_number": coupling, **lengths, "polar_ratio": 1.0}
    material = material_of(LakesLike(constants, stiffness, [""] * 3))
    return material.chiral(0.0) if data.is_chiral else material


def _by_axis(start: Material, stiffness: Array, group: Array) -> Material:
    ends, old = [f"_{'xyz'[axis]}" for axis in leading_axes(group)], constants_of(start)
    new = {name + end: old[name] for name, end in product(BY_AXIS, ends)}
    stated = LakesLike(new | {"polar_ratio": old["polar_ratio"]}, stiffness, ends)
    return material_of(stated, start._modifiers)
