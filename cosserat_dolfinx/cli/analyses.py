"""Run the analysis that a case asks for, in place of a load path."""

from collections.abc import Callable
from functools import singledispatch
from pathlib import Path
from typing import Any, Protocol

from cosserat_dolfinx.analyses.cells import bands, homogenisation, rods
from cosserat_dolfinx.fitting.identification.identify import bench_for, identified
from cosserat_dolfinx.inputs.case import Case
from cosserat_dolfinx.inputs.case.analyses import Analysis, Bands, Beam, Homogenise, Identify
from cosserat_dolfinx.inputs.mesh import Mesh
from cosserat_dolfinx.results.files.folder import BANDS, FIT_PICTURE, YOUNG
from cosserat_dolfinx.results.files.report import report_in
from cosserat_dolfinx.results.reports import analysis_summary


class Outcome(Protocol):
    """What an analysis has found. Its text goes to the terminal."""

    def describe(self) -> dict[str, Any]:
        """For summary.json."""


type Job = Callable[[Path], Outcome]
"""Does the work, and writes any pictures or fields into a folder. Collective."""


@singledispatch
def prepare(analysis: Analysis, case: Case, mesh: Mesh) -> Job:
    """Check all that can be checked without solving. Each analysis registers its own."""
    raise NotImplementedError(analysis.title)


def perform(case: Case, mesh: Mesh, directory: Path, overwrite: bool) -> Outcome:
    """Do a case's analysis, and write its results. Collective."""
    assert case.analysis
    job = prepare(case.analysis, case, mesh)
    with report_in(directory, overwrite, mesh.comm) as write_summary:
        outcome = job(directory)
        write_summary(analysis_summary(outcome.describe(), case, mesh))
    return outcome


@prepare.register
def _homogenise(asked: Homogenise, case: Case, mesh: Mesh) -> Job:
    given = case.stated_method, case.mesh.plane, asked.periods
    model = homogenisation.whole_cell(mesh, case.material, *given)

    def job(directory: Path) -> Outcome:
        solutions = homogenisation.unit_strains(model, case.petsc_options)
        cell = homogenisation.homogenised(solutions, asked.estimate)
        cell.plot(directory / YOUNG)
        return cell

    return job


@prepare.register
def _beam(asked: Beam, case: Case, mesh: Mesh) -> Job:
    section = case.mesh.plane, case.mesh.thickness
    model = rods.rod_slice(
        mesh, case.material, asked.axis, case.stated_method, section, asked.periods
    )
    return lambda _: rods.rod_stiffness(
        *rods.unit_deformations(model, case.petsc_options), asked.estimate
    )


@prepare.register
def _identify(asked: Identify, case: Case, mesh: Mesh) -> Job:
    given = case.mesh.plane, case.stated_method, case.petsc_options
    bench = bench_for(mesh, case.material, asked.counts, *given)

    def job(directory: Path) -> Outcome:
        fit = identified(bench, asked.counts, may_improve=case.stated_method is None)
        fit.plot(directory / FIT_PICTURE)
        return fit

    return job


@prepare.register
def _dispersion(asked: Bands, case: Case, mesh: Mesh) -> Job:
    problem = bands.WaveProblem(mesh, case.material, asked, case.mesh.plane, case.stated_method)

    def job(directory: Path) -> Outcome:
        waves = problem.solve(case.petsc_options)
        waves.plot(directory / BANDS)
        return waves

    return job
