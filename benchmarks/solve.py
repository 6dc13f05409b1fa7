"""Solve one benchmark problem, and print what it cost as a line of JSON. See run.py."""

import argparse
import csv
import json
import resource
import statistics
import sys
import timeit
from dataclasses import asdict
from pathlib import Path

import numpy as np
from mpi4py import MPI

import cosserat_dolfinx as cd

PAPER_ERRORS = Path(__file__).parents[1] / "demos" / "paper" / "paper_errors.csv"
MU = 1200 / 2.6


def bending(cells, traction):
    mesh = cd.box((20, 1, 10), cells, origin=(0, -0.5, -5), pattern="mirrored")
    load = cd.Traction("xmax", value=(-traction, traction, 0))
    return mesh, [cd.Clamp("xmin"), load], (20, -0.5, 5)


def torsion(cells, _):
    mesh = cd.box((1, 1, 8), cells, origin=(-0.5, -0.5, 0), pattern="crossed")
    return mesh, [cd.Clamp("zmin"), cd.CoupleTraction("zmax", value=(0, 0, 20))], (0.5, 0.5, 8)


def block(cells, thickness):
    """A cantilever whose tip turns by about 0.1 rad, however thick it is."""
    mesh = cd.box((20, thickness, 10), cells)
    load = cd.Traction("xmax", value=(0, 0.06 * thickness**2, 0))
    return mesh, [cd.Clamp("xmin"), load], (20, 0, 10)


CASES = {
    "bending_large": lambda cells, _: bending(cells, 2),
    "bending_small": lambda cells, _: bending(cells, 0.2),
    "torsion_small": torsion,
    "block": block,
}


def gigabytes():
    """The sum of the ranks' peak memory."""
    unit = 1 if sys.platform == "darwin" else 1024
    return MPI.COMM_WORLD.allreduce(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss) * unit / 1e9


def against_the_paper(options, unknowns, displacement):
    """Our error and the paper's, where it plots this case."""
    lines = (line for line in PAPER_ERRORS.read_text("utf-8").splitlines() if line[0] != "#")
    wanted = [options.case, f"{options.ratio:g}", "gamma-spin", "False", str(unknowns)]
    for row in csv.reader(lines):
        if row[:5] == wanted:
            error = abs(1 - np.linalg.norm(displacement) / float(row[6]))
            return {"error": error, "paper_error": float(row[5])}
    return {}


def assemble(problem):
    """One tangent with no solver around it. Only a benchmark has a use for these internals."""
    equations = problem._model.equations
    matrix, at = equations.create_matrix(), equations.body.at_rest
    seconds = timeit.repeat(lambda: equations.assemble_tangent(matrix, at, 0.0), number=1, repeat=5)
    return {"assembly": statistics.median(seconds)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", choices=CASES)
    parser.add_argument("cells", type=int, nargs=3)
    parser.add_argument("--ratio", type=float, default=1, help="μc / μ")
    parser.add_argument("--thickness", type=float, default=10, help="of the block")
    parser.add_argument("--rotation", default="geodesic")
    parser.add_argument("--solver", default="direct")
    parser.add_argument("--steps", type=int, default=1)
    parser.add_argument("--stability", action="store_true")
    parser.add_argument("--assemble-only", action="store_true")
    options = parser.parse_args()

    alpha = (0.2888, 1.7112, 0.46208 / 1.1)
    material = cd.Material.dislocation(
        mu=MU, lam=1.5 * MU, mu_c=options.ratio * MU, alpha=alpha, length=1
    )

    def prepare(cells):
        mesh, conditions, corner = CASES[options.case](cells, options.thickness)
        problem = cd.Problem(
            mesh, material, conditions, method=cd.Method(rotation=options.rotation)
        )
        problem.compile()
        return problem, corner

    prepare((2, 2, 2))  # so that the libraries' own memory can be told apart
    report = {"idle_gigabytes": gigabytes()}
    problem, corner = prepare(options.cells)
    report["unknowns"] = problem.unknowns
    if options.assemble_only:
        report |= assemble(problem)
    else:
        state = problem.solve(options.steps, solver=options.solver, stability=options.stability)
        displacement = state.displacement_at(corner)
        report |= asdict(state.statistics) | {"corner": displacement.tolist()}
        report |= against_the_paper(options, problem.unknowns, displacement)
    cd.print(json.dumps(report | {"gigabytes": gigabytes()}))


if __name__ == "__main__":
    main()
