"""What the refined spring does near 60% of the paper's load, where load steps fail: it snaps.

./run mpirun -n 8 python demos/spring_limit.py --cells 64 1 4
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from spring import CORNER, shortening, spring, structured_mesh

import cosserat_dolfinx as cd


def draw(states: list[cd.State], shortenings: np.ndarray, limit: int, folder: Path) -> None:
    layout = [["curve", "limit"], ["curve", "last"]]
    figure, axes = plt.subplot_mosaic(layout, figsize=(9, 3.6), layout="constrained")
    loads = np.array([state.load for state in states])
    stable = np.array([state.stable for state in states])
    curve = axes["curve"]
    curve.plot([0, *shortenings], [0, *loads], color="0.5", lw=1)
    curve.plot(shortenings[stable], loads[stable], "o", ms=4, label="stable")
    curve.plot(shortenings[~stable], loads[~stable], "o", ms=4, mfc="w", label="unstable")
    curve.set(xlabel="shortening, of a length of 200", ylabel="share of the paper's load")
    curve.legend()
    for name, step in (("limit", limit), ("last", -1)):
        cd.draw_body(axes[name], folder, step=step, azimuth=-90, elevation=90, largest_angle=150)
        axes[name].set_title(f"load {loads[step]:.3f}, shorter by {shortenings[step]:.0f}")
    figure.savefig(folder / "spring_limit.png", dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, nargs=3, default=(32, 1, 2), help="boxes (32 1 2)")
    parser.add_argument("--until", type=float, default=140, help="the shortening to stop at (140)")
    parser.add_argument("--output", type=Path, default="results/spring_limit", metavar="DIR")
    options = parser.parse_args()

    problem, states = spring(structured_mesh(options.cells), cd.Method()), []
    files = {"output": options.output, "overwrite": True, "probes": {"corner": CORNER}}
    for state in problem.steps(8, control="arc-length", **files):
        states.append(state)
        if shortening(state) > options.until:  # by now the waves have passed through each other
            break

    shortenings = np.array([shortening(state) for state in states])
    falls = np.flatnonzero(np.diff([state.load for state in states]) < 0)
    limit = falls[0] if len(falls) else -1
    finding = "The load has a maximum of" if len(falls) else "The load still rises at"
    cd.print(f"\n{finding} {states[limit].load:.5f}, at a shortening of {shortenings[limit]:.2f}.")
    if problem.mesh.comm.rank == 0:
        draw(states, shortenings, limit, options.output)


if __name__ == "__main__":
    main()
