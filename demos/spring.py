"""Compress the precurved spring of Schek et al., by default with geodesic Γ-SPIN elements.

./run mpirun -n 8 python demos/spring.py
"""

import argparse
from pathlib import Path

import numpy as np

import cosserat_dolfinx as cd

GEOMETRY = Path(__file__).parents[1] / "geometry" / "spring.geo"
CORNER = (200, 4, 25)
PAPER_CELLS, PAPER_TRACTION = (16, 1, 2), 2.5

MU = 1200 / 2.6  # E = 1200, ν = 0.3
MATERIAL = cd.Material.dislocation(
    mu=MU, lam=1.5 * MU, mu_c=500 * MU, alpha=(0.2888, 1.7112, 0.46208 / 1.1), length=1
)

CONVERGED = 48.45  # the shortening at traction 1: see docs/verification.md
CONVERGED_OPTIONS = {"cell": "hexahedron", "degree": 3, "cells": (10, 1, 1), "traction": 1.0}
ACCURACY = f"""\
The default mesh, the paper's, is far from converged: it is about three times too stiff. At
traction 1 it shortens by 15.97, and the converged answer is {CONVERGED}. --converged comes within
1% of that. A well resolved spring meets a limit load near traction 1.2."""


def wavy_strip(points: np.ndarray) -> np.ndarray:
    """Map the unit cube to half of the spring: two waves, in height (y) and in width (z)."""
    along, through, across = points.T
    phase = 4 * np.pi * along
    return np.column_stack(
        [200 * along, 4 * through - 10 * np.sin(phase), across * (15 + 10 * np.cos(phase))]
    )


def structured_mesh(
    cells: tuple[int, int, int] = PAPER_CELLS, order: int = 2, cell: str = "tetrahedron"
) -> cd.Mesh:
    """Curved cells, by default the paper's, with the groups of geometry/spring.geo."""
    names = {"xmin": "root", "xmax": "tip", "zmin": "mirror"}
    return cd.box((1, 1, 1), cells, cell=cell, mapping=wavy_strip, order=order, names=names)


def spring(mesh: cd.Mesh, method: cd.Method, traction: float = PAPER_TRACTION) -> cd.Problem:
    """One end is clamped. The other is pushed towards it, and can only slide along x."""
    conditions = [
        cd.Clamp("root"),
        cd.Symmetry("mirror"),
        cd.Displacement("tip", y=0, z=0),
        cd.Rotation("tip", angle=0),
        cd.Traction("tip", value=(-traction, 0, 0)),
    ]
    return cd.Problem(mesh, MATERIAL, conditions, method=method)


def shortening(state: cd.State) -> float:
    return -float(state.displacement_at(CORNER)[0])


def read_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--converged",
        action="store_true",
        help="the answer to 1%%: 10 cubic Regge hexahedra, at traction 1",
    )
    meshes = parser.add_mutually_exclusive_group()
    meshes.add_argument(
        "--cells",
        type=int,
        nargs=3,
        default=PAPER_CELLS,
        metavar=("NX", "NY", "NZ"),
        help="boxes along the length, the thickness and the width (16 1 2)",
    )
    meshes.add_argument("--size", type=float, help="use an unstructured mesh of this cell size")
    parser.add_argument("--cell", default="tetrahedron", help="or hexahedron, with --cells")
    parser.add_argument("--degree", type=int, default=2, help="2 (default), 3, or with regge 4")
    parser.add_argument("--coupling", help="gamma-spin, nedelec, standard or regge (as the cell)")
    parser.add_argument("--rotation", default="geodesic", help="or projection, rodrigues, euler")
    parser.add_argument("--traction", type=float, default=PAPER_TRACTION, help="on the tip (2.5)")
    parser.add_argument("--steps", type=int, default=2, help="load steps (2)")
    parser.add_argument("--output", type=Path, default="results/spring", metavar="DIR")
    if parser.parse_args().converged:
        parser.set_defaults(**CONVERGED_OPTIONS)
    options = parser.parse_args()
    if options.size is not None and options.cell != "tetrahedron":
        parser.error("--size makes tetrahedra. Give hexahedra with --cells.")
    return options


def main() -> None:
    options = read_options()
    coupling = {"coupling": options.coupling} if options.coupling else {}
    method = cd.Method(rotation=options.rotation, degree=options.degree, **coupling)
    if options.size is None:
        mesh = structured_mesh(options.cells, order=method.degree, cell=options.cell)
    else:
        mesh = cd.read_mesh(GEOMETRY, size=options.size, order=method.degree)
    problem = spring(mesh, method, options.traction)
    cd.print(f"Half of the spring, {problem.unknowns:,} unknowns")

    for state in problem.steps(
        options.steps,
        output=options.output,
        overwrite=True,
        probes={"corner": CORNER},
        reactions=["root"],
    ):
        cd.print(f"  traction {state.load * options.traction:g}: {shortening(state):.2f} shorter")

    cd.print(f"\nThe tip's shortening is {shortening(state):.2f}, of a length of 200.")
    cd.print(f"Results are in {options.output}: open fields.vtkhdf in ParaView.\n")
    cd.print(f"At traction 1 it converges to {CONVERGED}." if options.converged else ACCURACY)


if __name__ == "__main__":
    main()
