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

CONVERGED = 48.3  # the shortening at traction 1: see docs/verification.md
ACCURACY = f"""\
The default mesh, the paper's, is far from converged: it is about three times too stiff. At
traction 1 it shortens by 15.97, and the converged answer is {CONVERGED}. For about 1%, use
  --degree 3 --cells 64 1 2 --traction 1
A well resolved spring meets a limit load near traction 1.2, which load steps cannot pass."""


def wavy_strip(points: np.ndarray) -> np.ndarray:
    """Map the unit cube to half of the spring: two waves, in height (y) and in width (z)."""
    along, through, across = points.T
    phase = 4 * np.pi * along
    return np.column_stack(
        [200 * along, 4 * through - 10 * np.sin(phase), across * (15 + 10 * np.cos(phase))]
    )


def structured_mesh(cells: tuple[int, int, int] = PAPER_CELLS, order: int = 2) -> cd.Mesh:
    """Curved tetrahedra in the paper's pattern, with the groups of geometry/spring.geo."""
    names = {"xmin": "root", "xmax": "tip", "zmin": "mirror"}
    return cd.box((1, 1, 1), cells, mapping=wavy_strip, order=order, names=names)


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
    parser.add_argument("--degree", type=int, default=2, help="2 (default) or 3")
    parser.add_argument("--coupling", default="gamma-spin", help="or nedelec, standard")
    parser.add_argument("--rotation", default="geodesic", help="or projection, rodrigues, euler")
    parser.add_argument("--traction", type=float, default=PAPER_TRACTION, help="on the tip (2.5)")
    parser.add_argument("--steps", type=int, default=2, help="load steps (2)")
    parser.add_argument("--output", type=Path, default="results/spring", metavar="DIR")
    return parser.parse_args()


def main() -> None:
    options = read_options()
    method = cd.Method(rotation=options.rotation, coupling=options.coupling, degree=options.degree)
    if options.size is None:
        mesh = structured_mesh(options.cells, order=method.degree)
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
    cd.print(f"Results are in {options.output}: open fields.vtkhdf in ParaView.\n\n{ACCURACY}")


if __name__ == "__main__":
    main()
