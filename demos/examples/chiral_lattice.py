"""From a unit cell to a part: a chiral lattice, as struts and as the continuum that stands for it.

./run python demos/examples/chiral_lattice.py

The cell is identified from rods 1 to 4 cells wide. Then a pillar 5 cells wide is squeezed under a
platen that is free to turn. Its struts take 9 GB of memory.
"""

import argparse
import math
import time
from pathlib import Path

from matplotlib.figure import Figure

import cosserat_dolfinx as cd

CELL = Path(__file__).parents[2] / "geometry" / "chiral_cell.geo"
POLYMER = cd.Material.classical(young=2600, poisson=0.4)
METHOD = cd.Method(degree=2)  # the same for the rods and the pillar, so that both are one lattice
STRAIN = 1e-3


def squeeze(mesh: cd.Mesh, material: cd.Material, height: float) -> tuple[cd.State, list[float]]:
    """The state; and the unknowns, degrees of twist per 1% of strain, stiffness and seconds."""
    conditions = [cd.Clamp("zmin"), cd.Platen("zmax", z=-STRAIN * height, free=["rz"])]
    problem = cd.Problem(mesh, material, conditions, method=METHOD)
    problem.compile()
    start = time.perf_counter()
    state = problem.solve(estimate=False, stability=False)
    seconds = time.perf_counter() - start
    twist = math.degrees(state.platen("zmax").rotation[2]) * 0.01 / STRAIN
    stiffness = state.reaction("zmin").force[2] / (STRAIN * height)
    return state, [problem.unknowns, twist, stiffness, seconds]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--width", type=int, default=5, help="of the pillar, in cells")
    parser.add_argument("--output", type=Path, default="results/chiral_lattice", metavar="DIR")
    options = parser.parse_args()
    options.output.mkdir(parents=True, exist_ok=True)

    cell, start = cd.read_mesh(CELL), time.perf_counter()
    fit = cd.identify(cell, POLYMER, counts=(1, 2, 3, 4), method=METHOD)
    cd.print(f"\n{fit}\n\nIdentified in {time.perf_counter() - start:.0f} s\n")
    fit.plot(options.output / "fit.png")

    size = (options.width, options.width, 2 * options.width)
    pillars = {
        "every strut": (cd.tile(cell, size), POLYMER),
        "continuum": (cd.box(size, (3, 3, 6), cell="hexahedron"), fit.material),
    }
    figure = Figure(figsize=(8, 4.6), layout="constrained")
    table = ["pillar,unknowns,twist,stiffness,seconds"]
    for axes, (name, (mesh, material)) in zip(figure.subplots(1, 2), pillars.items()):
        state, (unknowns, twist, stiffness, seconds) = squeeze(mesh, material, size[2])
        table.append(f"{name},{unknowns},{twist:.4f},{stiffness:.3f},{seconds:.2f}")
        state.plot("displacement", "y", axes=axes, scale=150, azimuth=-25, elevation=15)
        axes.set_title(f"{name}: {unknowns:,} unknowns\n{twist:.3f}° per 1% of strain")

    cd.print("", *("".join(f"{x:>12}" for x in row.split(",")) for row in table), sep="\n")
    if cell.comm.rank == 0:
        (options.output / "table.csv").write_text("\n".join(table) + "\n")
        figure.savefig(options.output / "pillars.png", dpi=100)
    cd.print(f"The twist is in degrees per 1% of strain. Results are in {options.output}")


if __name__ == "__main__":
    main()
