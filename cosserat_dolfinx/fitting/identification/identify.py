"""Test a cell in specimens of growing width, and find the simplest continuum that acts alike."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from cosserat_dolfinx.analyses.cells.homogenisation import homogenised, unit_strains, whole_cell
from cosserat_dolfinx.analyses.cells.unit_solutions import cell_model
from cosserat_dolfinx.estimation.estimate import WORTH_A_WARNING
from cosserat_dolfinx.fitting.result import Fit
from cosserat_dolfinx.inputs.arguments import Materials, require_body
from cosserat_dolfinx.inputs.case.analyses import Identify
from cosserat_dolfinx.inputs.materials import Material
from cosserat_dolfinx.inputs.materials.material import moduli_of
from cosserat_dolfinx.inputs.mesh import Mesh
from cosserat_dolfinx.inputs.method import Method
from cosserat_dolfinx.results.text import percent
from cosserat_dolfinx.runtime.parallel import held_back, inform, on_root, warn

from .experiments import Bench, Test
from .measurements import Measurements
from .naming import in_plain_terms
from .selection import shows_size_effect, simplest_fit
from .symmetry import group_of, leading_axes

_ADEQUATE = 0.05  # the largest misfit of a continuum that stands for the cell
# A larger error of the mesh is much the same in all specimens, and so says little of the lengths.
_UNEVEN_ERROR = (1e-6, 0.01)


def identify(
    cell: Mesh,
    material: Materials,
    counts: Sequence[int] = (1, 2, 3, 4),
    *,
    plane: str | None = None,
    method: Method | None = None,
    petsc_options: Mapping[str, Any] | None = None,
) -> Fit:
    """The Cosserat material that stands for a unit cell.

    Its classical stiffness is that of `homogenise`. Its other constants are fitted to endless rods
    of stacked cells; in 2D, to strips and to layers between two walls.

    Args:
        cell: One box-shaped cell, whose opposite sides have the same faces. Cut it as the part's
            surface will cut it.
        material: That of its solid, or one for each volume group.
        counts: How many cells wide the specimens are.
        plane: For a 2D cell, "strain" or "stress".
        method: By default the Regge element, of a degree that the widest specimen can afford.
        petsc_options: Options for MUMPS.
    """
    counts = Identify(counts=counts).counts  # type: ignore[arg-type]
    bench = bench_for(cell, material, counts, plane, method, petsc_options)
    return identified(bench, counts, may_improve=method is None)


def bench_for(
    cell: Mesh,
    material: Materials,
    counts: Sequence[int],
    plane: str | None,
    method: Method | None,
    petsc_options: Mapping[str, Any] | None,
) -> Bench:
    """Check all that can be checked without solving."""
    require_body("identify", cell, material, method or Method())
    first = Method(degree=max(2, cell.domain.geometry.cmaps[0].degree))
    body = cell_model("identify", cell, material, method or first, (plane, 1), None).body
    bench = Bench(cell, material, plane, body.method, petsc_options)
    bench.require_room(max(counts))
    return bench


def identified(bench: Bench, counts: Sequence[int], may_improve: bool) -> Fit:
    """Run the tests and fit them. `counts` rise."""
    comm, dimension = bench.cell.comm, bench.cell.dimension
    kinds = product(range(dimension), (False, True) if bench.plane else (False,))
    narrowest = [Test(axis, has_walls, counts[0]) for axis, has_walls in kinds]
    if may_improve:
        bench = bench.improved(narrowest[-1], counts[-1])
    with held_back():
        model = whole_cell(bench.cell, bench.material, bench.method, bench.plane, None)
    classical = homogenised(unit_strains(model, bench.petsc_options), estimate=False)
    mesh_error = bench.estimated_error(narrowest[-1])
    stiffness = moduli_of(classical.material).stiffness
    found = {test: bench.stiffness(test) for test in narrowest}
    group = group_of(bench.size, stiffness, found, dimension)
    leaders = leading_axes(group)
    found = {test: matrix for test, matrix in found.items() if test.axis in leaders}
    for count, test in product(counts[1:], list(found)):
        if test is next(iter(found)):
            inform(comm, f"Testing specimens that are {count} cells wide")
        found[test._replace(width=count)] = bench.stiffness(test._replace(width=count))

    turns = np.array([np.kron(g, g) for g in group])
    stiffness = np.mean(turns @ stiffness @ turns.mT, axis=0)
    data = Measurements(bench, found, stiffness, float(np.clip(mesh_error, *_UNEVEN_ERROR)))
    edge = bench.size[0]

    def fitted() -> Fit:
        fit = simplest_fit(data, stiffness, group, edge, bool(bench.plane))
        if shows_size_effect(data, fit):
            return replace(fit, material=in_plain_terms(fit.material, bench.plane))
        return _without_constants(fit, classical.material)

    fit = on_root(comm, fitted)
    fit = replace(fit, is_adequate=fit.misfit <= _ADEQUATE)
    for message in (warnings := (*_warnings(fit, data, mesh_error), *fit.warnings)):
        warn(comm, message)
    return replace(fit, warnings=warnings, _comm=comm)


def _without_constants(fit: Fit, material: Material) -> Fit:
    """N = 0 and lengths of 0 both mean no size effect, so the tests fix no single constant."""
    return replace(
        fit,
        material=material,
        values={},
        uncertainty=dict.fromkeys(fit.values, math.inf),
        intervals={},
        correlations={},
        undetermined=tuple(fit.values),
        has_converged=True,
        notes=("The tests show no Cosserat size effect, so the material is the classical one.",),
        warnings=(),
    )


def _warnings(fit: Fit, data: Measurements, mesh_error: float) -> Iterator[str]:
    if not fit.is_adequate:
        yield (
            f"No Cosserat continuum fits this cell: the best one is {percent(fit.misfit)} off. "
            "Mesh the cells of a small part, or leave out the narrowest specimens."
        )
    share, test = data.softest()
    if share < 1 - _ADEQUATE and not (data.is_chiral and fit.is_adequate):
        yield (
            f"Small specimens are softer than large ones, down to {share:.2g} of the classical "
            f"stiffness ({test}). Without chirality, no Cosserat continuum softens. It depends on "
            "where the cell is cut."
        )
    if mesh_error > WORTH_A_WARNING:
        yield (
            f"The cell's mesh has an estimated error of {percent(mesh_error)}, which the "
            "uncertainties leave out. Refine it, or raise the degree."
        )
