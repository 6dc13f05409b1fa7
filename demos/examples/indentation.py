"""Press balls of many sizes into a foam: the smaller the contact, the stiffer the foam seems.

./run python demos/examples/indentation.py
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from mpi4py import MPI

import cosserat_dolfinx as cd

YOUNG, POISSON, COUPLING = 1.3, 0.3, 0.5
FOAM = cd.Material.lakes(  # in MPa and mm: illustrative, and not measured
    young=YOUNG,
    poisson=POISSON,
    coupling_number=COUPLING,
    torsion_length=0.8,
    bending_length=1.0,
    polar_ratio=1.5,
)
DEPTH = 1e-4  # in radii of the ball: slight, as Hertz's theory needs it
STIFFEST = 1 + 2 * (1 - POISSON) * COUPLING**2  # where the microstructure cannot turn at all


def stiffening(contact: float, output: Path) -> float:
    """The force over Hertz's, for the ball whose contact would have this radius in his theory."""
    radius = contact / DEPTH**0.5
    depth = DEPTH * radius

    def graded(x: np.ndarray) -> np.ndarray:
        return 60 * contact * np.sinh(5.3 * x) / np.sinh(5.3)

    quarter = cd.box(
        (1, 1, 1), (5, 5, 5), cell="hexahedron", origin=(0, 0, -1), mapping=graded, order=1
    )
    ball = cd.Obstacle(
        "zmax", shape="sphere", centre=(0, 0, radius), radius=radius, translation=(0, 0, -depth)
    )
    conditions = [cd.Symmetry("xmin"), cd.Symmetry("ymin"), cd.Clamp("zmin"), ball]
    state = cd.Problem(quarter, FOAM, conditions).solve(output=output, overwrite=True)
    hertz = 4 / 3 * YOUNG / (1 - POISSON**2) * contact * depth
    return -4 * state.reaction("zmax").force[2] / hertz


def draw(table: np.ndarray, output: Path) -> None:
    figure = Figure(figsize=(5, 3.2), layout="constrained")
    axes = figure.add_subplot(xlabel="Hertz's contact radius (mm)", ylabel="force over Hertz's")
    axes.semilogx(*table.T, "o-", label="foam with $l_b$ = 1 mm")
    axes.axhline(STIFFEST, color="k", linewidth=0.8, linestyle="--", label="1 + 2 (1 − ν) N²")
    axes.axhline(1, color="k", linewidth=0.8, label="classical")
    axes.legend(loc=(0.03, 0.12))
    figure.savefig(output / "indentation.png", dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--contacts", type=float, nargs="+", default=[0.03, 0.3, 1, 3, 10, 100])
    parser.add_argument("--output", type=Path, default="results/indentation", metavar="DIR")
    arguments = parser.parse_args()
    output = arguments.output

    table = np.array([(a, stiffening(a, output / f"contact_{a:g}")) for a in arguments.contacts])
    cd.print(f"\n  contact  force over Hertz's, which lies between 1 and {STIFFEST:g}")
    for contact, ratio in table:
        cd.print(f"{contact:9g} {ratio:6.3f}")

    if MPI.COMM_WORLD.rank == 0:
        np.savetxt(output / "table.csv", table, delimiter=",", header="contact,ratio", comments="")
        draw(table, output)
    cd.print(f"Results are in {output}")


if __name__ == "__main__":
    main()
