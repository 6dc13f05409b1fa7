"""Squeeze a block of foam by 30% and release it, between slippery plates and between glued ones.

./run python demos/examples/foam_block.py
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from mpi4py import MPI
from scipy.optimize import brentq

import cosserat_dolfinx as cd

SIDE, SQUEEZE = 10.0, 0.3  # mm, and the share of the height
FOAM = cd.Material.lakes(  # in MPa and mm: illustrative, and not measured
    young=1.3,
    poisson=0.3,
    coupling_number=0.5,
    torsion_length=0.8,
    bending_length=1.0,
    polar_ratio=1.5,
).neo_hooke()
LEVELS = [0.25, 0.5, 0.75, 1, 0.875, 0.625, 0.375, 0.125, 0]


def exact_force(load: float) -> float:
    """Between slippery plates the stretch is uniform, and the sides are free of stress."""
    mu, lam, axial = FOAM.parameters["mu"], FOAM.parameters["lam"], 1 - SQUEEZE * load

    def stress(stretch: float, lateral: float) -> float:
        return mu * (stretch - 1 / stretch) + lam * np.log(axial * lateral**2) / stretch

    return -(SIDE**2) * stress(axial, brentq(lambda lateral: stress(lateral, lateral), 0.5, 2))


def forces(plates: list, output: Path) -> list[float]:
    """The force on the whole block at each level, from a quarter of it."""
    mesh = cd.box((SIDE / 2, SIDE / 2, SIDE), (3, 3, 6), cell="hexahedron")
    conditions = [cd.Symmetry("xmin"), cd.Symmetry("ymin"), *plates]
    problem = cd.Problem(mesh, FOAM, conditions)
    probes = {"waist": (SIDE / 2, 0, SIDE / 2)}
    states = problem.steps(LEVELS, probes=probes, reactions=["zmax"], output=output, overwrite=True)
    return [-4 * state.reaction("zmax").force[2] for state in states]


def draw(table: np.ndarray, output: Path) -> None:
    figure = Figure(figsize=(7.5, 3.4), layout="constrained")
    curves, body = figure.subplots(1, 2)
    loads, peak = np.linspace(0, 1), LEVELS.index(1)
    curves.plot(SQUEEZE * SIDE * loads, [exact_force(x) for x in loads], "k-", linewidth=0.8)
    for column, name in [(3, "glued"), (1, "slippery")]:
        down, up = table[: peak + 1, [0, column]].T, table[peak + 1 :, [0, column]].T
        (line,) = curves.plot(*down, "o", label=f"{name}, loading")
        curves.plot(*up, "o", color=line.get_color(), fillstyle="none", label=f"{name}, unloading")
    curves.set(xlabel="travel (mm)", ylabel="force (N)")
    curves.legend()
    colours = cd.draw_body(body, output / "glued", step=peak, azimuth=-70, elevation=15)
    figure.colorbar(colours, ax=body, shrink=0.8, label="rotation angle (degrees)")
    figure.savefig(output / "foam_block.png", dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default="results/foam_block", metavar="DIR")
    output = parser.parse_args().output

    travel = SQUEEZE * SIDE
    slippery = [cd.Displacement("zmin", z=0), cd.Displacement("zmax", z=-travel)]
    glued = [cd.Clamp("zmin"), cd.RigidMotion("zmax", translation=(0, 0, -travel))]
    table = np.column_stack(
        [
            travel * np.array(LEVELS),
            forces(slippery, output / "slippery"),
            [exact_force(load) for load in LEVELS],
            forces(glued, output / "glued"),
        ]
    )
    cd.print("\n   travel  slippery     exact     glued")
    for row in table:
        cd.print(*(f"{value:z9.4f}" for value in row))

    if MPI.COMM_WORLD.rank == 0:
        header = "travel,slippery,exact_slippery,glued"
        np.savetxt(output / "table.csv", table, delimiter=",", header=header, comments="")
        draw(table, output)
    cd.print(f"Results are in {output}")


if __name__ == "__main__":
    main()
