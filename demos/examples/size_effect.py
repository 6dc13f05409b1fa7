"""Thin cylinders are stiffer than classical elasticity says, and that reveals their constants.

./run python demos/examples/size_effect.py
"""

import argparse
from pathlib import Path

import numpy as np
from mpi4py import MPI

import cosserat_dolfinx as cd

GEOMETRY = Path(__file__).parents[2] / "geometry" / "cylinder.geo"
MATERIAL = cd.Material.lakes(  # a foam
    young=300, poisson=0.4, coupling_number=0.2, torsion_length=0.62, bending_length=0.33,
    polar_ratio=1.5,
)  # fmt: skip
ANGLE = 1e-6  # the exact solutions are linear


def rod(radius: float, layers: int, length: float) -> cd.Mesh:
    shape = {"radius": radius, "length": length, "layers": layers}
    return cd.read_mesh(GEOMETRY, parameters=shape, size=0.7 * radius)


def without_grips(radius: float) -> list[float]:
    """The rigidities in torsion and in bending of an endless rod, from one slice."""
    found = cd.beam_stiffness(rod(radius, 1, radius / 2), MATERIAL, periods=[("bottom", "top")])
    return [found.torsion, found.bending[0, 0]]


def compliance(mesh: cd.Mesh, length: float, axis: tuple[int, int, int]) -> float:
    """The angle per moment, when two grips turn against each other about an axis."""
    grips = [
        cd.RigidMotion("bottom", axis=axis, angle=ANGLE / 2),
        cd.RigidMotion("top", axis=axis, angle=-ANGLE / 2, centre=(0, 0, length)),
    ]
    state = cd.Problem(mesh, MATERIAL, grips).solve(stability=False)
    return ANGLE / (state.reaction("bottom").moment @ axis)


def between_grips(radius: float) -> list[float]:
    """The same from rods of 4 and 6 radii. A grip is felt over about l/N, so it need not cancel."""
    rods = [(rod(radius, layers, layers * radius), layers * radius) for layers in (4, 6)]
    compliances = [[compliance(*each, axis) for axis in [(0, 0, 1), (0, 1, 0)]] for each in rods]
    return list(2 * radius / np.diff(compliances, axis=0)[0])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--radii", type=float, nargs="+", default=[0.5, 1, 2, 4, 8])
    parser.add_argument("--grips", action="store_true", help="hold short rods in grips instead")
    parser.add_argument("--output", type=Path, default="results/size_effect", metavar="DIR")
    options = parser.parse_args()

    radii, measure = np.array(options.radii), between_grips if options.grips else without_grips
    torsion, bending = np.transpose([measure(radius) for radius in radii])
    exact = cd.torsional_rigidity(MATERIAL, radii), cd.bending_rigidity(MATERIAL, radii)
    table = np.column_stack([radii, torsion, exact[0], bending, exact[1]])
    cd.print("\nradius    torsion      exact   error    bending      exact   error")
    for radius, *pairs in table:
        cells = [f"{x:10.5g} {e:10.5g} {x / e - 1:+7.2%}" for x, e in np.reshape(pairs, (2, 2))]
        cd.print(f"{radius:6g}", *cells)

    known = {name: x for name, x in MATERIAL.as_lakes().items() if "length" not in name}
    fixed = known if len(radii) < 4 else {}  # all six constants take more rods
    fit = cd.fit_size_effect(torsion=(radii, torsion), bending=(radii, bending), fixed=fixed)
    cd.print(f"\n{fit}\n")
    if MPI.COMM_WORLD.rank == 0:
        options.output.mkdir(parents=True, exist_ok=True)
        header = "radius,torsion,exact_torsion,bending,exact_bending"
        np.savetxt(options.output / "table.csv", table, delimiter=",", header=header, comments="")
        fit.plot(options.output / "size_effect.png")
    cd.print(f"Results are in {options.output}")


if __name__ == "__main__":
    main()
