"""A cantilever strip buckles under an end force: Euler's load, then the elastica.

./run python demos/examples/buckling_column.py
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import brentq
from scipy.special import ellipe, ellipk

import cosserat_dolfinx as cd

LENGTH, TIP = 50, (50, 0.5, 0.5)  # the thickness and the width are 1
YOUNG, POISSON, BENDING_LENGTH = 1200, 0.3, 0.2
MATERIAL = cd.Material.lakes(
    young=YOUNG,
    poisson=POISSON,
    coupling_number=0.7,
    torsion_length=0.2,
    bending_length=BENDING_LENGTH,
    polar_ratio=1.1,
)

# In plane strain, couple stresses add 4 μ l_b² h to the classical bending stiffness.
STIFFNESS = YOUNG / (1 - POISSON**2) / 12 + 2 * YOUNG / (1 + POISSON) * BENDING_LENGTH**2
EULER = np.pi**2 * STIFFNESS / (2 * LENGTH) ** 2
FULL_LOAD = 2  # in Euler loads


def column(boxes: int = 24, force: float = FULL_LOAD * EULER) -> cd.Problem:
    """The mesh is its own mirror image in the thickness, so that the column is perfect."""
    mesh = cd.box((LENGTH, 1, 1), (boxes, 2, 1), pattern="mirrored")
    plane_strain = [cd.Symmetry("zmin"), cd.Symmetry("zmax")]
    push = cd.Force("xmax", total=(-force, 0, 0))
    return cd.Problem(mesh, MATERIAL, [cd.Clamp("xmin"), *plane_strain, push])


def elastica(ratio: float) -> np.ndarray:
    """The tip's shortening and deflection over the length, at a multiple of Euler's load."""
    if ratio <= 1:
        return np.zeros(2)
    m = brentq(lambda m: 2 * ellipk(m) / np.pi - np.sqrt(ratio), 0, 1 - 1e-12)
    return np.array([2 - 2 * ellipe(m) / ellipk(m), 2 * np.sqrt(m) / ellipk(m)])


def tip_motion(state: cd.State) -> np.ndarray:
    return np.abs(state.displacement_at(TIP)[:2]) / LENGTH


def draw(ratios: list[float], motions: np.ndarray, folder: Path) -> None:
    figure, (curve, shape) = plt.subplots(1, 2, figsize=(8, 3.4), layout="constrained")
    exact = np.array([0, *(1 + (FULL_LOAD - 1) * np.linspace(0, 1, 100) ** 2)])
    curve.plot([elastica(ratio) for ratio in exact], exact, color="0.5", linewidth=1)
    curve.plot(motions, ratios, "o", markersize=4)
    curve.legend(curve.lines[1:], ["elastica", "shortening", "deflection"])
    curve.set(xlabel="tip motion / length", ylabel="force / Euler's load")
    cd.draw_body(shape, folder, azimuth=-90, elevation=75)
    figure.savefig(folder / "buckling_column.png", dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--boxes", type=int, default=24, help="along the column (24)")
    parser.add_argument("--output", type=Path, default="results/buckling_column", metavar="DIR")
    options = parser.parse_args()

    problem = column(options.boxes)
    files = {"output": options.output, "overwrite": True, "probes": {"tip": TIP}}
    states = list(problem.steps(8, control="arc-length", modes=1, branch=True, **files))
    ratios = [FULL_LOAD * state.load for state in states]
    motions = np.array([tip_motion(state) for state in states])

    cd.print("\nforce / Euler's   shortening (elastica)   deflection (elastica)")
    for ratio, (x, y) in zip(ratios, motions):
        exact_x, exact_y = elastica(ratio)
        cd.print(f"{ratio:15.4f}   {x:10.4f}   ({exact_x:.4f})   {y:10.4f}   ({exact_y:.4f})")
    critical = FULL_LOAD * EULER * states[-1].modes[0].load
    cd.print(f"\nCritical force {critical:.5f}; Euler's {EULER:.5f} ({critical / EULER - 1:+.2%})")
    if problem.mesh.comm.rank == 0:
        draw(ratios, motions, options.output)


if __name__ == "__main__":
    main()
