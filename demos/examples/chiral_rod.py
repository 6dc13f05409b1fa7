"""A chiral rod twists when it is compressed, and a thin one twists more.

./run python demos/examples/chiral_rod.py
"""

import argparse
from pathlib import Path

import numpy as np
from mpi4py import MPI

import cosserat_dolfinx as cd

GEOMETRY = Path(__file__).parents[2] / "geometry" / "cylinder.geo"
MATERIAL = cd.Material.lakes(
    young=1200,
    poisson=0.3,
    coupling_number=0.5**0.5,
    torsion_length=0.38,
    bending_length=0.5,
    polar_ratio=1.1,
).chiral(chirality=50)

# Twist per length and per axial strain, by radius, from an independent solution for a long, free
# cylinder. The sign is opposite to the chirality's.
REFERENCE = {0.5: -0.517127, 1.0: -0.295273}
STRAIN = 1e-4  # since the reference is linear


def twist_per_strain(radius: float, output: Path) -> tuple[float, float]:
    """Under a platen that is free to turn: far from the bonded ends, and at the platen itself."""
    shape = {"radius": radius, "length": 10 * radius, "layers": 10}
    mesh = cd.read_mesh(GEOMETRY, parameters=shape, size=0.7 * radius)
    conditions = [cd.Clamp("bottom"), cd.Platen("top", z=-STRAIN * 10 * radius, free=["rz"])]
    gauge = {"lower": (0, 0, 4 * radius), "upper": (0, 0, 6 * radius)}
    state = cd.Problem(mesh, MATERIAL, conditions).solve(
        probes=gauge, output=output, overwrite=True
    )
    lower, upper = (state.at(point) for point in gauge.values())
    middle = (upper.rotation - lower.rotation)[2] / (upper.displacement - lower.displacement)[2]
    platen = state.platen("top")
    return middle, platen.rotation[2] / platen.translation[2]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default="results/chiral_rod", metavar="DIR")
    output = parser.parse_args().output

    table = [(R, *twist_per_strain(R, output / f"R={R:g}"), x) for R, x in REFERENCE.items()]
    cd.print("\nradius  twist / strain  reference   error  at the platen")
    for radius, found, whole, reference in table:
        error = found / reference - 1
        cd.print(f"{radius:6g} {found:15.6f} {reference:10.6f} {error:+7.2%} {whole:14.6f}")

    if MPI.COMM_WORLD.rank == 0:
        header = "radius,twist_per_strain,at_platen,reference"
        np.savetxt(output / "table.csv", table, delimiter=",", header=header, comments="")
        cd.plot(output / "R=0.5")
    cd.print(f"Results are in {output}")


if __name__ == "__main__":
    main()
