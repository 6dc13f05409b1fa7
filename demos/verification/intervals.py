"""How often the 95% intervals of `fit_size_effect` hold the truth, with 2% noise on the rods.

./run python demos/verification/intervals.py
"""

import argparse
import time

import numpy as np

import cosserat_dolfinx as cd

DESIGNS = {  # E, ν, N, l_t, l_b, Ψ; and the radii
    "paper": ((1200, 0.3, 0.5**0.5, 0.38, 0.5, 0.38372), np.geomspace(0.25, 4, 5)),
    "plain": ((1200, 0.3, 0.5, 0.4, 0.35, 1.1), np.geomspace(0.2, 5, 10)),
    "foam": ((300, 0.3, 0.2, 0.62, 0.45, 1.2), np.geomspace(0.5, 10, 8)),
    "edges": ((300, 0.4, 0.2, 0.62, 0.31, 1.5), np.geomspace(0.25, 4, 6)),
}


def trial(material: cd.Material, radii: np.ndarray, seed: int) -> cd.Fit:
    noise = 1 + 0.02 * np.random.default_rng(seed).normal(size=(2, len(radii)))
    return cd.fit_size_effect(
        torsion=(radii, noise[0] * cd.torsional_rigidity(material, radii)),
        bending=(radii, noise[1] * cd.bending_rigidity(material, radii)),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("designs", nargs="*", choices=DESIGNS, metavar="DESIGN")
    parser.add_argument("--trials", type=int, default=100)
    options = parser.parse_args()
    for design in options.designs or DESIGNS:
        (truth, radii), began = DESIGNS[design], time.process_time()
        fits = [trial(cd.Material.lakes(*truth), radii, seed) for seed in range(options.trials)]
        seconds = (time.process_time() - began) / len(fits)
        cd.print(f"\n{design}: {len(radii)} radii, {seconds:.2f} s a fit")
        cd.print("constant         in interval  within 1.96 uncertainty  not determined")
        for name, true in zip(fits[0].values, truth):
            inside = sum(f.intervals[name][0] <= true <= f.intervals[name][1] for f in fits)
            near = sum(abs(f.values[name] - true) <= 1.96 * f.uncertainty[name] for f in fits)
            vague = sum(name in f.undetermined for f in fits)
            cd.print(f"{name:16} {inside:11} {near:24} {vague:15}")


if __name__ == "__main__":
    main()
