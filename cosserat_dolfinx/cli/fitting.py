"""The command `cosserat fit`."""

import argparse
from dataclasses import replace
from pathlib import Path

from mpi4py import MPI

from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.fitting.rods.size_effect import fit_size_effect
from cosserat_dolfinx.fitting.rods.table import read_rods
from cosserat_dolfinx.inputs.spreadsheet import DECIMAL_MARKS
from cosserat_dolfinx.inputs.validation import printable, shown
from cosserat_dolfinx.results.files.folder import FIT_PICTURE
from cosserat_dolfinx.results.files.report import report_in
from cosserat_dolfinx.results.reports import versions
from cosserat_dolfinx.runtime.parallel import on_root, print

EXAMPLE = """\
the table, with an empty cell where a rod was not tested:
  radius,torsion,bending
  0.25,39.3,49.1
  0.5,192,242
  ...
A rigidity is a torque per twist per length, or a moment per curvature."""


def add_fit_options(parser: argparse.ArgumentParser) -> None:
    """Its arguments."""
    parser.add_argument("table", type=Path, metavar="CSV", help="the radii and their rigidities")
    parser.add_argument(
        "--fix",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="a constant that is known, such as --fix poisson=0.3",
    )
    parser.add_argument(
        "--decimal", type=str.lower, choices=DECIMAL_MARKS, help="the mark, if the file is unclear"
    )
    parser.add_argument(
        "--output",
        type=Path,
        metavar="DIR",
        help="the folder for results (default: results/NAME beside NAME.csv)",
    )
    parser.add_argument("--overwrite", action="store_true", help="replace earlier results")


def fit_table(options: argparse.Namespace) -> None:
    """Fit Lakes' constants to measured rigidities of round rods; write summary.json and fit.png."""
    comm, path, fixed = MPI.COMM_WORLD, options.table, dict(map(_constant, options.fix))
    table = on_root(comm, lambda: read_rods(path, options.decimal))
    torsion, bending = map(table.tests.get, ("torsion", "bending"))
    try:
        fit = fit_size_effect(torsion=torsion, bending=bending, fixed=fixed)
    except InputError as error:  # a column that was not understood may be the cause
        raise InputError(" ".join([f"{shown(str(path))}: {error}", *table.remarks])) from None
    fit = replace(fit, notes=(*fit.notes, *map(printable, table.remarks)), _comm=comm)
    directory = options.output or path.parent / "results" / path.stem
    with report_in(directory, options.overwrite, comm) as write_summary:
        run = {"inputs": {"table": path.name, "fixed": fixed}, "versions": versions()}
        write_summary({"analysis": "fit", **fit.describe(), **run})
        fit.plot(directory / FIT_PICTURE)
    print(f"{fit}\n\nResults are in {printable(str(directory))}")


def _constant(word: str) -> tuple[str, float]:
    name, _, value = word.partition("=")
    try:
        return name.strip(), float(value)
    except ValueError:
        raise InputError(f"--fix {shown(word)}: use NAME=VALUE, such as poisson=0.3.") from None
