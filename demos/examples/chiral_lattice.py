"""From a unit cell to a part: a chiral lattice, as struts and as the continuum that stands for it.

The cell is identified from rods 1 to 4 cells wide. Then a pillar 5 cells wide is squeezed under a
platen that is free to turn. On two cores that takes a few minutes, and 8 GB of memory.
"""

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


def main(width: int = 5, output: Path = Path("results/chiral_lattice")) -> None:
    output.mkdir(parents=True, exist_ok=True)
    cell = cd.read_mesh(CELL)
    fit = cd.identify(cell, POLYMER, counts=(1, 2, 3, 4), method=METHOD)
    fit.plot(output / "fit.png")
    cd.print(fit)

    size = (width, width, 2 * width)
    pillars = {
        "every strut": (cd.tile(cell, size), POLYMER),
        "continuum": (cd.box(size, (3, 3, 6), cell="hexahedron"), fit.material),
    }
    figure = Figure(figsize=(8, 4.6), layout="constrained")
    table = [f"{'':12} {'unknowns':>10} {'twist, °/%':>11} {'stiffness':>10} {'seconds':>8}"]
    for axes, (name, (mesh, material)) in zip(figure.subplots(1, 2), pillars.items()):
        state, (unknowns, twist, stiffness, seconds) = squeeze(mesh, material, size[2])
        table.append(f"{name:12} {unknowns:10,} {twist:11.4f} {stiffness:10.3f} {seconds:8.2f}")
        state.plot("displacement", "y", axes=axes, scale=150, azimuth=-25, elevation=15)
        axes.set_title(f"{name}: {unknowns:,} unknowns\n{twist:.3f}° per 1% of strain")
    cd.print("", *table, sep="\n")
    if cell.comm.rank == 0:
        figure.savefig(output / "pillars.png", dpi=110)


if __name__ == "__main__":
    main()
