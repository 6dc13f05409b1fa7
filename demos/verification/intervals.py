"""How often the 95% intervals of a fit hold the truth, with 2% noise on the measurements.

./run python demos/verification/intervals.py
"""

import argparse
import logging
import time
from collections.abc import Callable
from functools import partial

import numpy as np

import cosserat_dolfinx as cd

type Trial = Callable[[np.random.Generator], cd.Fit]


def noisy(exact: np.ndarray, random: np.random.Generator) -> np.ndarray:
    return exact * (1 + 0.02 * random.normal(size=exact.shape))


def rods(radii: np.ndarray, material: cd.Material) -> Trial:
    """`fit_size_effect`, with all six constants free."""
    torsion, bending = cd.torsional_rigidity(material, radii), cd.bending_rigidity(material, radii)
    return lambda random: cd.fit_size_effect(
        torsion=(radii, noisy(torsion, random)), bending=(radii, noisy(bending, random))
    )


def strips(material: cd.Material) -> Trial:
    """`fit` of two constants, to the deflections at three points of two cantilevers."""
    conditions, tests = [cd.Clamp("xmin"), cd.Traction("xmax", value=(0, 1))], []
    for depth in (0.5, 3):
        mesh = cd.rectangle((3 * depth, depth), (3, 1))
        problem = cd.Problem(mesh, material, conditions, plane="strain")
        points = [(x * depth, depth / 2) for x in (1, 2, 3)]
        measure = lambda state, points=points: state.displacement_at(points)[:, 1]  # noqa: E731
        tests.append((problem, measure, measure(problem.solve())))
    return lambda random: cd.fit(
        material,
        ["young", "bending_length"],
        [
            cd.Experiment(problem, measure, noisy(exact, random))
            for problem, measure, exact in tests
        ],
    )


DESIGNS = {  # E, ν, N, l_t, l_b, Ψ; and the specimens
    "paper": ((1200, 0.3, 0.5**0.5, 0.38, 0.5, 0.38372), partial(rods, np.geomspace(0.25, 4, 5))),
    "plain": ((1200, 0.3, 0.5, 0.4, 0.35, 1.1), partial(rods, np.geomspace(0.2, 5, 10))),
    "foam": ((300, 0.3, 0.2, 0.62, 0.45, 1.2), partial(rods, np.geomspace(0.5, 10, 8))),
    "edges": ((300, 0.4, 0.2, 0.62, 0.31, 1.5), partial(rods, np.geomspace(0.25, 4, 6))),
    "bone": ((12e9, 0.3, 0.8, 22e-5, 45e-5, 1.5), partial(rods, np.geomspace(3e-4, 4e-3, 8))),
    "strips": ((1200, 0.3, 0.8, 0.2, 0.15, 1.1), strips),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("designs", nargs="*", choices=DESIGNS, metavar="DESIGN")
    parser.add_argument("--trials", type=int, default=100)
    options = parser.parse_args()
    logging.getLogger("cosserat_dolfinx").setLevel(logging.ERROR)
    for design in options.designs or DESIGNS:
        constants, specimens = DESIGNS[design]
        trial, began = specimens(truth := cd.Material.lakes(*constants)), time.process_time()
        fits = [trial(np.random.default_rng(seed)) for seed in range(options.trials)]
        cd.print(f"\n{design}: {(time.process_time() - began) / len(fits):.2f} s a fit")
        cd.print("constant         in interval  within 1.96 uncertainty  not determined")
        for name in fits[0].values:
            true = truth.as_lakes()[name]
            inside = sum(f.intervals[name][0] <= true <= f.intervals[name][1] for f in fits)
            near = sum(abs(f.values[name] - true) <= 1.96 * f.uncertainty[name] for f in fits)
            vague = sum(name in f.undetermined for f in fits)
            cd.print(f"{name:16} {inside:11} {near:24} {vague:15}")


if __name__ == "__main__":
    main()
