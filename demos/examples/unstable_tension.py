"""Uniform tension of a foam turns unstable, although Newton's method converges all the same.

./run python demos/examples/unstable_tension.py
"""

import argparse
from pathlib import Path

import cosserat_dolfinx as cd

YOUNG, POISSON = 1200, 0.3
OVERSHOOT = 1.2  # the strain at the full load, over the bound


def latest_strain(coupling_number: float) -> float:
    """Beyond this strain, turning all of the microstructure alike lowers the energy."""
    mu_c = YOUNG / (2 + 2 * POISSON) * coupling_number**2 / (1 - coupling_number**2)
    return 4 * mu_c / (YOUNG - 2 * mu_c * (1 - POISSON))


def stretched_cube(coupling_number: float, boxes: int = 2) -> cd.Problem:
    """Rollers keep the stress uniform, and leave the rotations free."""
    foam = cd.Material.lakes(
        young=YOUNG,
        poisson=POISSON,
        coupling_number=coupling_number,
        torsion_length=0.3,
        bending_length=0.3,
        polar_ratio=1.1,
    )
    rollers = [cd.Displacement(f"{axis}min", **{axis: 0}) for axis in "xyz"]
    pull = cd.Displacement("xmax", x=OVERSHOOT * latest_strain(coupling_number))
    return cd.Problem(cd.box((1, 1, 1), (boxes,) * 3), foam, [*rollers, pull])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default="results/unstable_tension", metavar="DIR")
    output = parser.parse_args().output

    rows = ["\n   N   unstable from the strain   bound"]
    for number in (0.1, 0.2, 0.3):
        problem, bound = stretched_cube(number, boxes=3), latest_strain(number)
        state = problem.solve(4, modes=1, output=output / f"N={number}", overwrite=True)
        rows.append(f"{number:4}   {state.modes[0].load * OVERSHOOT * bound:24.5f}   {bound:.5f}")
    cd.print("\n".join(rows))


if __name__ == "__main__":
    main()
