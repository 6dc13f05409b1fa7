"""Steel blocks, joined by short necks, let no wave pass in a wide range of frequencies.

./run python demos/examples/band_gap.py
"""

import argparse
from pathlib import Path

import numpy as np
from mpi4py import MPI

import cosserat_dolfinx as cd

PERIOD, BLOCK, NECK, PIXELS = 0.01, 0.8, 0.2, 20  # in metres, and in shares of the period
STEEL = cd.Material.classical(young=210e9, poisson=0.3).with_inertia(density=7850)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=40)
    parser.add_argument("--output", type=Path, default="results/band_gap", metavar="DIR")
    options = parser.parse_args()

    from_middle = np.abs((np.indices((PIXELS, PIXELS)) + 0.5) / PIXELS - 0.5)
    is_solid = (from_middle.max(axis=0) < BLOCK / 2) | (from_middle.min(axis=0) < NECK / 2)
    cell = cd.voxels(is_solid.astype(int), spacing=PERIOD / PIXELS)
    waves = cd.dispersion(cell, STEEL, "GXMG", samples=options.samples, plane="stress")

    # Below the gap the blocks swing on their necks. Above it they ring, almost as free ones do.
    block = cd.rectangle((BLOCK * PERIOD,) * 2, (8, 8))
    (ringing,) = cd.Problem(block, STEEL, [], plane="stress", rigid_motions="remove").vibrations(1)
    cd.print(f"\n{waves}\n\nOne free block rings at {ringing.frequency:.6g}")

    if MPI.COMM_WORLD.rank == 0:
        options.output.mkdir(parents=True, exist_ok=True)
        table = [[*waves.gaps[0], ringing.frequency]]
        header = "low,high,bands_below,free_block"
        np.savetxt(options.output / "table.csv", table, delimiter=",", header=header, comments="")
        figure = waves.plot()
        figure.axes[0].set_ylabel("frequency (Hz)")
        inset = figure.axes[0].inset_axes((0.2, 0.52, 0.6, 0.24))
        inset.imshow(np.tile(np.where(is_solid, 0.6, np.nan), 3), cmap="Greys", vmin=0, vmax=1)
        inset.axis("off")
        figure.savefig(options.output / "band_gap.png", dpi=100)
    cd.print(f"Results are in {options.output}")


if __name__ == "__main__":
    main()
