"""What varying constants and an eigenstrain cost, beside a uniform material.

./run python benchmarks/graded.py
"""

import time

import numpy as np

import cosserat_dolfinx as cd

CELLS = {"tetrahedron": (12, 4, 4), "hexahedron": (12, 4, 4)}
LOADS = [cd.Clamp("xmin"), cd.Force("xmax", total=(0, 0, 1))]


def foam(young: object) -> cd.Material:
    return cd.Material.lakes(young, 0.3, 0.5, 0.05, 0.05, 1.1)


def seconds(mesh: cd.Mesh, material: cd.Material, *more: cd.Eigenstrain) -> float:
    """CPU time to make the problem and solve it, at best of two."""
    times = []
    for _ in range(2):
        start = time.process_time()
        cd.Problem(mesh, material, [*LOADS, *more]).solve()
        times.append(time.process_time() - start)
    return min(times)


def main() -> None:
    rows = []
    for cell, counts in CELLS.items():
        mesh = cd.box((3, 1, 1), counts, cell=cell)
        scan = 1000 + 200 * np.random.default_rng(0).random(counts)
        uniform = seconds(mesh, foam(1200))
        others = {
            "function": seconds(mesh, foam(lambda x: 1000 + 100 * x[:, 0])),
            "per cell": seconds(mesh, foam(scan)),
            "eigenstrain": seconds(mesh, foam(1200), cd.Eigenstrain(value=lambda x: x[:, 1] / 1e3)),
        }
        ratios = ", ".join(f"{name} {each / uniform:.2f}" for name, each in others.items())
        rows.append(f"{cell}: uniform {uniform:.2f} s; over that, {ratios}")
    cd.print("\n".join(rows))


if __name__ == "__main__":
    main()
