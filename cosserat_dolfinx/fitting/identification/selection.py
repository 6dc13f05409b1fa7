"""Fit ever richer materials, and keep the simplest one that no other clearly beats."""

from collections.abc import Sequence
from itertools import product

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.fitting.core import assessed
from cosserat_dolfinx.fitting.result import Fit
from cosserat_dolfinx.inputs.materials import Material
from cosserat_dolfinx.inputs.materials.material import constants_of, material_of
from cosserat_dolfinx.inputs.materials.symmetries import BY_AXIS

from .families import LakesLike, by_entries, hessian_and_rates
from .measurements import Measurements
from .search import Candidate, best_near
from .symmetry import leading_axes

_COUPLING_NUMBERS = (0.4, 0.9)  # to start from: the misfit can have a dip at either end
_CLOSE_ENOUGH = 1e-3  # a misfit for which no richer material is tried
_CLEARLY_BETTER = 0.6  # the share of the misfit that a richer material may leave
_NO_BETTER = 0.98  # the share of the classical misfit, above which the fit is left classical
_SPARE = 4  # values beyond the constants, without which a better fit means nothing


def simplest_fit(
    data: Measurements, stiffness: Array, group: Array, edge: float, is_planar: bool
) -> Fit:
    """Lakes' constants; then those for each axis; then all that the symmetry allows."""
    guesses = [_first_guess(data, stiffness, edge, n) for n in _COUPLING_NUMBERS]
    best = latest = _best_from(data, guesses)
    most = sum(len(series.values) for series in data.series) - _SPARE

    def consider(*starts: Material) -> None:
        nonlocal best, latest
        if best.misfit > _CLOSE_ENOUGH and len(constants_of(starts[0])) <= most:
            latest = _best_from(data, starts)
            best = latest if latest.misfit < _CLEARLY_BETTER * best.misfit else best

    if not is_planar and any(leading_axes(group)):
        consider(*(_by_axis(each, stiffness, group) for each in guesses))
    consider(by_entries(latest.material, group, is_planar))

    def model(material: Material) -> tuple[Array, Array]:
        predicted = data.predicted(hessian_and_rates(material))
        return predicted[:, 0], predicted[:, 1:]

    return assessed(best.material, list(constants_of(best.material)), model, data.series)


def shows_size_effect(data: Measurements, fit: Fit) -> bool:
    """Whether a fit explains anything that neither the classical continuum nor the mesh does."""
    return data.classical_misfit > max(fit.misfit / _NO_BETTER, min(data.error, _CLOSE_ENOUGH))


def _best_from(data: Measurements, starts: Sequence[Material]) -> Candidate:
    found = []
    for start in starts:
        found.append(best_near(start, data))
        if data.are_met(found[-1].misfit):
            break
    return min(found, key=lambda each: each.misfit)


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
