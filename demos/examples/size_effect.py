"""Thin cylinders are stiffer than classical elasticity says, in torsion and in bending.

./run python demos/examples/size_effect.py
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from mpi4py import MPI
from scipy.special import iv

import cosserat_dolfinx as cd

GEOMETRY = Path(__file__).parents[2] / "geometry" / "cylinder.geo"
E, NU, N, L_T, L_B, PSI = 1200, 0.3, 0.5**0.5, 0.38, 0.5, 0.38372  # the paper's, at μc = μ
MATERIAL = cd.Material.lakes(
    young=E, poisson=NU, coupling_number=N, torsion_length=L_T, bending_length=L_B, polar_ratio=PSI
)
ANGLE = 1e-6  # the exact solutions are linear


def exact_torsion(radius):
    """The rigidity over the classical one, by Gauthier and Jahsman."""
    x = radius * N / L_T * np.sqrt(2 * PSI / (1 - N**2))
    chi = iv(1, x) / (x * iv(0, x))
    return 1 + 6 * (L_T / radius) ** 2 * (1 - 4 * PSI * chi / 3) / (1 - PSI * chi)


def exact_bending(radius):
    """The rigidity over the classical one, by Krishna Reddy and Venkatasubramanian."""
    b, x = L_T**2 / (2 * L_B**2) - 1, N * radius / L_B
    zeta = x**2 * (x * iv(0, x) - iv(1, x)) / (x * iv(0, x) - 2 * iv(1, x))
    surface = N**2 * (b + NU) ** 2 / (zeta + 8 * N**2 * (1 - NU))
    return 1 + 8 / (1 + NU) * ((L_B / radius) ** 2 * (1 - b**2) + surface)


def compliance(mesh: cd.Mesh, length: float, axis: tuple[int, int, int]) -> float:
    """The angle per moment, when two grips turn against each other about an axis."""
    grips = [
        cd.RigidMotion("bottom", axis=axis, angle=ANGLE / 2),
        cd.RigidMotion("top", axis=axis, angle=-ANGLE / 2, centre=(0, 0, length)),
    ]
    state = cd.Problem(mesh, MATERIAL, grips).solve(stability=False)
    return ANGLE / (state.reaction("bottom").moment @ axis)


def stiffening(radius: float) -> np.ndarray:
    """The rigidities in torsion and in bending, over the classical ones."""
    compliances = []
    for layers in (4, 6):  # in the difference of two lengths, the grips' own effect cancels
        shape = {"radius": radius, "length": layers * radius, "layers": layers}
        mesh = cd.read_mesh(GEOMETRY, parameters=shape, size=0.7 * radius)
        compliances.append([compliance(mesh, layers * radius, a) for a in [(0, 0, 1), (0, 1, 0)]])
    rigidities = 2 * radius / np.diff(compliances, axis=0)[0]
    return rigidities / (np.array([1 / (1 + NU), 1]) * E * np.pi * radius**4 / 4)


def draw(table: np.ndarray, path: Path) -> None:
    figure = Figure(figsize=(5, 3.4), layout="constrained")
    axes = figure.add_subplot(xscale="log", xlabel="radius", ylabel="rigidity / classical rigidity")
    radii = np.geomspace(0.9 * table[:, 0].min(), 1.2 * table[:, 0].max(), 100)
    axes.plot(radii, exact_torsion(radii), "C0-", label="torsion, exact")
    axes.plot(radii, exact_bending(radii), "C1--", label="bending, exact")
    axes.plot(table[:, 0], table[:, 1], "C0o", fillstyle="none", label="torsion, computed")
    axes.plot(table[:, 0], table[:, 3], "C1x", label="bending, computed")
    axes.axhline(1, color="0.6", linewidth=0.8)
    axes.set_xticks(table[:, 0], [f"{radius:g}" for radius in table[:, 0]])
    axes.minorticks_off()
    axes.legend()
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--radii", type=float, nargs="+", default=[0.25, 0.5, 1, 2, 4])
    parser.add_argument("--output", type=Path, default="results/size_effect", metavar="DIR")
    options = parser.parse_args()

    radii = np.array(options.radii)
    torsion, bending = np.transpose([stiffening(radius) for radius in radii])
    table = np.column_stack([radii, torsion, exact_torsion(radii), bending, exact_bending(radii)])
    cd.print("\nradius   torsion     exact   error   bending     exact   error")
    for radius, *pairs in table:
        cells = [f"{x:9.4f} {e:9.4f} {x / e - 1:+7.2%}" for x, e in np.reshape(pairs, (2, 2))]
        cd.print(f"{radius:6g}", *cells)

    if MPI.COMM_WORLD.rank == 0:
        options.output.mkdir(parents=True, exist_ok=True)
        header = "radius,torsion,exact_torsion,bending,exact_bending"
        np.savetxt(options.output / "table.csv", table, delimiter=",", header=header, comments="")
        draw(table, options.output / "size_effect.png")
    cd.print(f"Results are in {options.output}")


if __name__ == "__main__":
    main()
