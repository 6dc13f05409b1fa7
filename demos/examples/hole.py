"""Couple stresses lower the stress concentration at a small hole from its classical value of 3.

./run python demos/examples/hole.py
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from mpi4py import MPI
from scipy.special import kv

import cosserat_dolfinx as cd

GEOMETRY = Path(__file__).parents[2] / "geometry" / "plate_with_hole.geo"
NU, L_B, RADIUS, THICKNESS = 0.3, 0.5, 1.0, 0.5
TENSION = 1e-3  # the exact solution is linear
LIGAMENT = np.geomspace(1, 4, 25) * RADIUS  # points on the y axis, from the hole's edge outward


def exact_concentration(N: float) -> float:
    """For an infinite plate in plane strain, by Kaloni and Ariman."""
    x = N * RADIUS / L_B
    F = 8 * (1 - NU) * N**2 / (4 + x**2 + 2 * x * kv(0, x) / kv(1, x))
    return (3 + F) / (1 + F)


def stress_profile(mesh: cd.Mesh, N: float, output: Path) -> list[float]:
    """The stress along the pull, over the applied one, at the points of the ligament."""
    material = cd.Material.lakes(
        young=1200,
        poisson=NU,
        coupling_number=N,
        torsion_length=0.38,
        bending_length=L_B,
        polar_ratio=0.38372,
    )
    conditions = [cd.Symmetry(plane) for plane in ("xmin", "ymin", "zmin", "zmax")]
    conditions.append(cd.Traction("xmax", value=(TENSION, 0, 0)))
    # A stress on the boundary converges slowly, and degree 3 is the cheaper way to get it.
    problem = cd.Problem(mesh, material, conditions, method=cd.Method(degree=3))
    edge = (0, RADIUS, THICKNESS / 2)
    state = problem.solve(stability=False, probes={"edge": edge}, output=output, overwrite=True)
    return [state.at((0, y, THICKNESS / 2)).cauchy_stress[0, 0] / TENSION for y in LIGAMENT]


def draw(profiles: dict[float, list[float]], path: Path) -> None:
    figure = Figure(figsize=(5, 3.4), layout="constrained")
    axes = figure.add_subplot(xlabel="distance from the centre / radius", ylabel="σxx / tension")
    r = LIGAMENT / RADIUS
    axes.plot(r, 1 + 0.5 / r**2 + 1.5 / r**4, "k--", linewidth=1, label="classical (Kirsch)")
    for N, profile in profiles.items():
        axes.plot(r, profile, label=f"N = {N:.3g}")
    exact = [exact_concentration(N) for N in profiles]
    axes.plot(np.ones(len(exact)), exact, "ko", fillstyle="none", label="exact, at the edge")
    axes.legend()
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--coupling-numbers", type=float, nargs="+", default=[0.3, 0.5**0.5, 1])
    parser.add_argument("--output", type=Path, default="results/hole", metavar="DIR")
    options = parser.parse_args()

    shape = {"radius": RADIUS, "width": 60 * RADIUS, "thickness": THICKNESS}
    mesh = cd.read_mesh(GEOMETRY, parameters=shape, size=0.3 * RADIUS)
    profiles = {
        N: stress_profile(mesh, N, options.output / f"N={N:.3g}") for N in options.coupling_numbers
    }
    table = [(N, profile[0], exact_concentration(N)) for N, profile in profiles.items()]
    cd.print("\n    N  concentration    exact   error")
    for N, found, exact in table:
        cd.print(f"{N:5.3g} {found:14.4f} {exact:8.4f} {found / exact - 1:+7.2%}")

    if MPI.COMM_WORLD.rank == 0:
        header = "coupling_number,concentration,exact"
        np.savetxt(options.output / "table.csv", table, delimiter=",", header=header, comments="")
        draw(profiles, options.output / "hole.png")
    cd.print(f"Results are in {options.output}")


if __name__ == "__main__":
    main()
