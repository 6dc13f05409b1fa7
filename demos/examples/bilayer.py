"""A strip whose upper layer swells curls as Timoshenko's formula says, and then into a ring.

./run python demos/examples/bilayer.py
"""

import argparse
from pathlib import Path

import numpy as np
from mpi4py import MPI

import cosserat_dolfinx as cd

LENGTH, MISMATCH = 40, 0.11


def finite_curvature(mismatch: float) -> float:
    """Per original length: a fibre at the swollen height y has the stretch a + κ y."""
    swelling = np.repeat([1, 1 + mismatch], 500)
    y = np.cumsum(swelling / 1000) - swelling / 2000
    elastic_stretches = np.column_stack([y**0, y]) / swelling[:, None]
    return float(np.linalg.lstsq(elastic_stretches, y**0)[0][1])  # the least energy


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default="results/bilayer", metavar="DIR")
    output = parser.parse_args().output

    mesh = cd.rectangle((LENGTH, 1), (20, 2)).with_volume("top", lambda x: x[:, 1] > 0.5)
    material = cd.Material.lakes(1, 0, 0.5, 0, 0, 1.5)
    conditions = [cd.Clamp("xmin"), cd.Eigenstrain("top", value=MISMATCH)]
    problem = cd.Problem(mesh, material, conditions, plane="stress", method=cd.Method(degree=3))
    table = []
    for state in problem.steps([0.001, 0.25, 0.5, 0.75, 1], output=output, overwrite=True):
        mismatch, curvature = state.load * MISMATCH, -state.at([19, 0.25]).curvature[2, 0]
        table.append((mismatch, curvature, 1.5 * mismatch, finite_curvature(mismatch)))
    state.plot("cauchy_stress", path=output / "ring.png", scale=1)

    cd.print("\n  mismatch  curvature Timoshenko     finite")
    for row in table:
        cd.print(" ".join(f"{value:10.5g}" for value in row))
    if MPI.COMM_WORLD.rank == 0:
        header = "mismatch,curvature,timoshenko,finite"
        np.savetxt(output / "table.csv", table, delimiter=",", header=header, comments="")
    cd.print(f"Results are in {output}")


if __name__ == "__main__":
    main()
