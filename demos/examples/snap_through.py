"""A shallow arch snaps through: the whole curve under a force, checked by displacement control.

./run python demos/examples/snap_through.py
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import cosserat_dolfinx as cd

HALF_SPAN, RISE, THICKNESS, FORCE = 20, 2, 0.5, 0.04
CROWN = (0, RISE + THICKNESS / 2, 0)
MATERIAL = cd.Material.lakes(
    young=1200,
    poisson=0,  # so that holding the crown's face and loading it come to the same
    coupling_number=0.7,
    torsion_length=0.05,
    bending_length=0.05,
    polar_ratio=1.1,
)


def arch(push: cd.Force | cd.Displacement, boxes: int = 16) -> cd.Problem:
    """A quarter of a clamped parabolic arch. Its mirror planes keep it from swaying."""

    def lift(x: np.ndarray) -> np.ndarray:
        return x + np.outer(RISE * (1 - (x[:, 0] / HALF_SPAN) ** 2), [0, 1, 0])

    names = {"xmin": "crown", "xmax": "foot", "zmin": "middle"}
    mesh = cd.box((HALF_SPAN, THICKNESS, THICKNESS), (boxes, 1, 1), mapping=lift, names=names)
    supports = [cd.Clamp("foot"), cd.Symmetry("crown"), cd.Symmetry("middle")]
    return cd.Problem(mesh, MATERIAL, [*supports, push])


def sag(state: cd.State) -> float:
    return -float(state.displacement_at(CROWN)[1])


def forces_at(sags: list[float], boxes: int = 16) -> np.ndarray:
    """The same curve with no arc length: move the crown, and measure the force."""
    states = arch(cd.Displacement("crown", y=-1), boxes).steps(sags, stability=False)
    return np.array([state.reaction("foot").force[1] for state in states])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default="results/snap_through", metavar="DIR")
    output = parser.parse_args().output

    problem = arch(cd.Force("crown", total=(0, -FORCE, 0)))
    files = {"output": output, "overwrite": True, "probes": {"crown": CROWN}}
    states = list(problem.steps(10, control="arc-length", modes=1, **files))
    sags = np.array([sag(state) for state in states])
    forces = FORCE * np.array([state.load for state in states])
    measured = forces_at(list(sags))
    cd.print(f"\nThe arch snaps at a force of {FORCE * states[-1].modes[0].load:.6f}.")
    cd.print(f"Displacement control gives each force to {np.abs(measured / forces - 1).max():.0e}.")

    if problem.mesh.comm.rank == 0:
        stable = np.array([state.stable for state in states])
        figure, axes = plt.subplots(figsize=(6, 3.4), layout="constrained")
        axes.plot([0, *sags], [0, *measured], color="0.5", lw=1, label="displacement control")
        axes.plot(sags[stable], forces[stable], "o", ms=4, label="arc length, stable")
        axes.plot(sags[~stable], forces[~stable], "o", ms=4, mfc="w", label="arc length, unstable")
        axes.set(xlabel="sag of the crown", ylabel="force")
        axes.legend()
        figure.savefig(output / "snap_through.png", dpi=100)


if __name__ == "__main__":
    main()
