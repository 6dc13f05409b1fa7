"""The time of `fit`, beside that of SciPy's least_squares with finite differences of whole solves.

Both start from one guess. SciPy has its default tolerances, and its solves start from rest.

./run python benchmarks/fitting.py [rods] [strip]
"""

import argparse
import logging
import time
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares

import cosserat_dolfinx as cd

CYLINDER = Path(__file__).parents[1] / "geometry" / "cylinder.geo"
TRUTH = {"young": 300, "poisson": 0.3, "coupling_number": 0.4, "torsion_length": 0.62}
TRUTH |= {"bending_length": 0.45, "polar_ratio": 1.2}
GUESS = {"young": 400, "coupling_number": 0.6, "torsion_length": 0.4, "bending_length": 0.6}
BARE = {"stability": False, "estimate": False}  # the differences pay for nothing else
HIGHEST = {"coupling_number": 0.999}


def rods():
    """Short rods between grips, turned by a tiny angle about two axes at once."""
    for radius in (0.5, 1, 3):
        shape = {"radius": radius, "length": 3 * radius, "layers": 2}
        mesh = cd.read_mesh(CYLINDER, parameters=shape, size=radius)
        grip = cd.RigidMotion("top", axis=(0, 1, 1), angle=1e-6, centre=(0, 0, 1.5 * radius))
        yield mesh, [cd.Clamp("bottom"), grip], {}, [1], lambda s: s.reaction("top").moment[1:]


def strip():
    """Two strips, bent far by a force that follows the tip."""
    for depth, traction in ((0.5, 8), (3, 2)):
        mesh = cd.rectangle((6 * depth, depth), (18, 4))
        conditions = [cd.Clamp("xmin"), cd.Traction("xmax", value=(0, traction), follower=True)]
        measure = lambda s, tip=(6 * depth, 0): s.displacement_at(tip)  # noqa: E731
        yield mesh, conditions, {"plane": "strain"}, [0.25, 0.5, 0.75, 1], measure


STUDIES = {
    "rods": (rods, list(GUESS)),
    "strip": (strip, ["young", "coupling_number", "bending_length"]),
}


def compare(specimens: list, free: list[str]) -> None:
    def simulate(constants: dict) -> list[np.ndarray]:
        material, found = cd.Material.lakes(**TRUTH | constants), []
        for mesh, conditions, keys, loads, measure in specimens:
            states = cd.Problem(mesh, material, conditions, **keys).steps(loads, **BARE)
            found.append(np.array([measure(state) for state in states]))
        return found

    random, start = np.random.default_rng(0), {name: GUESS[name] for name in free}
    data = [x * (1 + 0.01 * random.normal(size=x.shape)) for x in simulate({})]
    material = cd.Material.lakes(**TRUTH | start)

    def by_fit() -> dict[str, float]:
        experiments = [
            cd.Experiment(cd.Problem(mesh, material, conditions, **keys), measure, x, loads=loads)
            for (mesh, conditions, keys, loads, measure), x in zip(specimens, data)
        ]
        return cd.fit(material, free, experiments).values

    def by_differences() -> dict[str, float]:
        def residuals(x: np.ndarray) -> np.ndarray:
            found = simulate(dict(zip(free, x)))
            return np.concatenate([a / b - 1 for a, b in zip(found, data)], axis=None)

        x, bounds = list(start.values()), (0, [HIGHEST.get(name, np.inf) for name in free])
        found = least_squares(residuals, x, bounds=bounds, x_scale=x, diff_step=1e-5)
        return dict(zip(free, found.x))

    mesh, conditions, keys, *_ = specimens[0]
    cd.Problem(mesh, material, conditions, **keys).solve([0.01]).derivative("young")  # compiles
    seconds = []
    for way in by_fit, by_differences:
        began, values = time.process_time(), way()
        seconds.append(time.process_time() - began)
        cd.print(f"{way.__name__:15} {seconds[-1]:6.2f} s", *(f"{x:.5g}" for x in values.values()))
    cd.print(f"ratio: {seconds[0] / seconds[1]:.3f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", choices=STUDIES, metavar="STUDY")
    logging.getLogger("cosserat_dolfinx").setLevel(logging.ERROR)
    for study in parser.parse_args().studies or STUDIES:
        specimens, free = STUDIES[study]
        compare(list(specimens()), free)
