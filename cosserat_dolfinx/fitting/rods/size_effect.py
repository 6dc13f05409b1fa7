"""Lakes' constants from the rigidities of round rods of several sizes."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.fitting.chart import BENDING, TORSION, Chart
from cosserat_dolfinx.fitting.core import conclude
from cosserat_dolfinx.fitting.data import Curve, Data, Series
from cosserat_dolfinx.fitting.objective import Objective, Point
from cosserat_dolfinx.fitting.profile import profile_limits
from cosserat_dolfinx.fitting.result import Fit
from cosserat_dolfinx.fitting.scales import VERSINE
from cosserat_dolfinx.fitting.search import descend, search
from cosserat_dolfinx.fitting.uncertainty import spread_at
from cosserat_dolfinx.inputs import validation as read
from cosserat_dolfinx.inputs.materials import Material, constants_of
from cosserat_dolfinx.inputs.materials.conventions import Lakes

from .closed_forms import FORMS, STEP
from .survey import Survey

MOST_RODS = 1000
NAMES = tuple(read.keys_of(Lakes))
_FELT = {  # the constants that each test depends on. Torsion has E and ν only as μ.
    "torsion": {"young", "coupling_number", TORSION, "polar_ratio"},
    "bending": {"young", "poisson", "coupling_number", TORSION, BENDING},
}
_USUAL_POISSON = 0.3

type Rods = Sequence[ArrayLike]


def fit_size_effect(
    *,
    torsion: Rods | None = None,
    bending: Rods | None = None,
    fixed: Mapping[str, float] | None = None,
) -> Fit:
    """Fit Lakes' six constants to measured rigidities of round rods, in any consistent units.

    Args:
        torsion: `(radii, rigidities)`, with the torque per twist per length. A third list gives
            the rigidities' standard deviations. Without one, all have the same relative error.
        bending: Likewise, with the moment per curvature. Either test may be left out.
        fixed: The constants that are known, such as `{"poisson": 0.3}`.
    """
    tests = {"torsion": torsion, "bending": bending}
    series = [_read_rods(test, given) for test, given in tests.items() if given is not None]
    known = _read_fixed({} if fixed is None else fixed)
    _require_enough(series, known)
    sees_only_shear = bending is None and not {"young", "poisson"} & set(known)
    known |= {"poisson": _USUAL_POISSON} if sees_only_shear else {}
    free, survey = [name for name in NAMES if name not in known], Survey(series, known)

    whole_range = {"coupling_number": VERSINE._replace(high=1 - 1e-13)}
    chart = Chart(Material.lakes(**survey.minima[0]), free, whole_range, fills_box=True)
    objective = Objective(
        chart, lambda y: _predict(series, chart.constants(y), known), Data(series)
    )

    def points_of(materials: Sequence[Mapping[str, float]]) -> list[Point]:
        places = (chart.coordinates([each[name] for name in free]) for each in materials)
        return list(filter(None, map(objective, places)))

    minima = [descend(objective, point, most=10) for point in points_of(survey.minima)]
    best, has_converged = search(objective, min(minima, key=lambda point: point.cost))
    spread = spread_at(objective, best)
    # At N = 1 any Ψ will do, which no small step from elsewhere would show.
    bound = [chart.constants(point.y) | {"coupling_number": 1.0} for point in minima]
    ends = [each | {"polar_ratio": psi} for each in bound for psi in (0.0, 1.5)]
    ends += survey.outposts(free, spread.radius) if math.isfinite(spread.radius) else []
    limits = profile_limits(objective, [best, *minima, *points_of(ends)], spread)
    fit = conclude(objective, best, spread, limits, has_converged)
    fit = replace(fit, _curves=tuple(_with_line(each, fit.material) for each in fit._curves))
    return _of_shear_alone(fit) if sees_only_shear else fit


def _read_rods(test: str, given: Any) -> Series:
    if not (read.is_list(given) and len(given) in (2, 3)):
        raise InputError(
            f"{test} = {read.shown(given)}: use (radii, rigidities) or (radii, rigidities, errors)."
        )
    reader = read.list_of(read.positive, 1, MOST_RODS, "numbers")
    radii, *lists = (
        np.array(read.read_key(f"{test}: {name}", reader, read.listed(values)))
        for name, values in zip(("radii", "rigidities", "errors"), given)
    )
    for name, values in zip(("rigidities", "errors"), lists):
        if len(values) != len(radii):
            raise InputError(
                f"{test} has {len(radii)} radii and {len(values)} {name}. Give one for each rod."
            )
    errors = lists[1] if lists[1:] else None
    return Series(test, radii, lists[0], errors, up="rigidity / classical rigidity")


def _read_fixed(fixed: Any) -> dict[str, float]:
    known = read.read_key("fixed", read.named(read.real, 100, '{"poisson": 0.3}'), fixed)
    for name in set(known) - set(NAMES):
        raise InputError(f"fixed: {read.unknown_key(name, NAMES)}")
    bending_length = known.get(BENDING, abs(known.get(TORSION) or 1.0))
    others = (1, _USUAL_POISSON, 0.5, bending_length, bending_length, 1)
    Material.lakes(**dict(zip(NAMES, others)) | known)  # refuses what no other constants can mend
    return known if bending_length else {TORSION: 0.0} | known  # l_t may not exceed 2 l_b


def _require_enough(series: Sequence[Series], known: Mapping[str, float]) -> None:
    if not series:
        raise InputError("Give torsion=(radii, rigidities), bending=(radii, rigidities) or both.")
    if len({each.errors is None for each in series}) > 1:
        raise InputError(
            "Only one of torsion and bending has errors. Give them for both, or neither."
        )
    felt = set().union(*(_FELT[each.name] for each in series))
    felt |= {"poisson"} if "young" in known else set()
    if not (free := [name for name in NAMES if name in felt and name not in known]):
        raise InputError("All constants that these rods depend on are fixed. Leave one free.")
    counts = {each.name: len(set(each.x)) for each in series}
    if sum(counts.values()) < len(free):
        given = " and ".join(f"{count} in {test}" for test, count in counts.items())
        raise InputError(
            f"Too few points: {len(free)} constants ({', '.join(free)}) need at least {len(free)} "
            f"different radii in all, and there are {given}. Measure more sizes, or fix constants "
            "that are known."
        )


def _predict(
    series: Sequence[Series], free: Mapping[str, float], known: Mapping[str, float]
) -> tuple[Array, Array]:
    """The rigidities, and by a complex step their exact derivatives."""
    constants: dict[str, Any] = {**known, **free}
    sizes = np.array([abs(value) or 1.0 for value in free.values()])
    for name, steps in zip(free, np.diag(STEP * sizes)):
        constants[name] = constants[name] + steps[:, None]
    shapes = [(len(free), len(each.x)) for each in series]
    found = (FORMS[each.name](constants, each.x) for each in series)
    values = np.hstack(list(map(np.broadcast_to, found, shapes)))
    return values[0].real, values.imag.T / (STEP.imag * sizes)


def _with_line(curve: Curve, material: Material) -> Curve:
    """Rigidities span decades, so the picture shows them over the classical ones."""
    series, form, constants = curve.series, FORMS[curve.series.name], constants_of(material)
    classical = constants | {TORSION: 0.0, BENDING: 0.0}
    radii = np.geomspace(0.9 * series.x.min(), 1.1 * series.x.max(), 200)
    line = Series(series.name, radii, form(constants, radii), units=form(classical, radii))
    return Curve(replace(series, units=form(classical, series.x)), curve.predictions, line)


def _of_shear_alone(fit: Fit) -> Fit:
    """Torsion was fitted with an assumed ν, so what was found out about E holds only for μ."""
    shear, low, high = np.array([fit.values["young"], *fit.intervals["young"]]) / (
        2 + 2 * _USUAL_POISSON
    )
    note = (
        f"Torsion gives only the shear modulus, {shear:.5g} ({low:.4g} to {high:.4g}). The "
        f"material has it with poisson = {_USUAL_POISSON:g}."
    )
    values = fit.values | {"poisson": _USUAL_POISSON}
    names, unseen = [name for name in NAMES if name in values], ("young", "poisson")
    ranges = {"young": (0.0, math.inf), "poisson": (-1.0, 0.5)}
    return replace(
        fit,
        values={name: values[name] for name in names},
        uncertainty={n: math.inf if n in unseen else fit.uncertainty[n] for n in names},
        intervals={name: (fit.intervals | ranges)[name] for name in names},
        correlations={
            a: {b: math.nan if {a, b} & {*unseen} else fit.correlations[a][b] for b in names}
            for a in names
        },
        undetermined=tuple(name for name in names if name in (*unseen, *fit.undetermined)),
        notes=(*fit.notes, note),
    )
