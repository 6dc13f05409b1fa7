"""The estimated error and the option `accuracy`, against problems whose answers are known.

./run python demos/verification/accuracy.py estimates search local

Each study takes some minutes.
"""

import argparse
import itertools
import json
import logging
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from known_answers import PROBLEMS, Setup, hole, wall

import cosserat_dolfinx as cd

METHODS = [
    *(("hexahedron", "regge", degree) for degree in (2, 3)),
    ("hexahedron", "standard", 2),
    *(("tetrahedron", coupling, 2) for coupling in ("regge", "gamma-spin", "nedelec", "standard")),
]


def cells_for(name: str, cells: list[str]) -> list[str]:
    return ["tetrahedron"] if name == "clamped_disc" else cells


def estimates(names: list[str], cells: list[str]) -> None:
    """The true and the estimated error, on a coarse mesh and on one twice as fine."""
    found = []
    for name, (cell, coupling, degree), fineness in itertools.product(names, METHODS, (0.5, 1)):
        if cell not in cells_for(name, cells):
            continue
        setup = Setup(cell, degree, fineness=fineness, coupling=coupling)
        setup.options["stability"] = False
        title = f"{name:20}{cell:13}{coupling:12}{degree}{fineness:5}"
        try:
            true = abs(PROBLEMS[name](setup) - 1)
        except cd.ConvergenceError:
            cd.print(f"{title}  does not converge")
            continue
        found.append((coupling, true, estimate := setup.states[-1].estimated_error))
        cd.print(f"{title}{true:10.3%}{estimate:10.3%}")

    bad = [estimate > 0.05 for _, true, estimate in found if true > 0.1]
    good = [estimate > 0.05 for _, true, estimate in found if true < 0.01]
    ratios = [estimate / true for coupling, true, estimate in found if coupling == "regge"]
    low, high = sum(ratio < 1 / 3 for ratio in ratios), sum(ratio > 3 for ratio in ratios)
    cd.print(f"Of {len(bad)} runs that are more than 10% off, {sum(bad)} warn.")
    cd.print(f"Of {len(good)} runs within 1%, {sum(good)} warn.")
    cd.print(f"Of {len(ratios)} with Regge, {low} are 3 times too low and {high} too high.")


def search(names: list[str], cells: list[str]) -> None:
    """`accuracy = 0.01` from the coarse meshes, and its cost over the last mesh's from rest."""

    def timed(name, setup):
        began = time.process_time()
        return PROBLEMS[name](setup) - 1, time.process_time() - began

    cd.print(f"{'':33}{'unknowns':>9}{'true':>9}{'estimate':>9}{'seconds':>9}{'cost':>6}")
    for name in names:
        for cell in cells_for(name, cells):
            fineness = 1 if (name, cell) == ("spring", "tetrahedron") else 0.5  # the paper's mesh
            plain = Setup(cell, 2, fineness=fineness)
            setup = replace(plain, options={"accuracy": 0.01}, states=[])
            error, seconds = timed(name, setup)
            state = setup.states[-1]
            cost = seconds / timed(name, replace(plain, earlier=state))[1]
            figures = f"{error:+9.2%}{state.estimated_error:9.2%}{seconds:9.1f}{cost:6.1f}"
            cd.print(f"{name:20}{cell:13}{unknowns_of(state):9,}{figures}")


def local(*_: list[str]) -> None:
    """The error of a stress in each round of `accuracy = 0.005`, and with all cells halved."""
    for problem, key in ((hole, "cauchy_stress"), (wall, "cauchy_couple_stress")):
        with tempfile.TemporaryDirectory() as folder:
            options = {"accuracy": 0.005, "stability": False, "output": folder}
            share = problem(Setup("tetrahedron", 2, options=options))
            rounds = json.loads(Path(folder, "summary.json").read_text())["accuracy"]["rounds"]
        stresses = np.array([each["answers"][f"probes.0.{key}"] for each in rounds])
        largest = stresses.reshape(-1, 9)[:, np.abs(stresses[-1]).argmax()]
        for each, error in zip(rounds, share * largest / largest[-1] - 1):
            cd.print(f"{problem.__name__}, local  {each['unknowns']:9,}{error:+9.2%}")
        for halvings in range(3):  # each gives about seven times the unknowns
            setup = Setup("tetrahedron", 3, options={"stability": False}, halvings=halvings)
            error = problem(setup) - 1
            cd.print(f"{problem.__name__}, uniform{unknowns_of(setup.states[-1]):9,}{error:+9.2%}")
            if abs(error) < 0.005:
                break


def unknowns_of(state: cd.State) -> int:
    return 6 * state.displacement.function_space.dofmap.index_map.size_global


def main() -> None:
    studies = {study.__name__: study for study in (estimates, search, local)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="+", choices=studies)
    parser.add_argument("--only", nargs="+", choices=PROBLEMS, default=list(PROBLEMS))
    parser.add_argument("--cells", nargs="+", default=["hexahedron", "tetrahedron"])
    options = parser.parse_args()
    logging.getLogger("cosserat_dolfinx").setLevel(logging.ERROR)
    for name in options.studies:
        studies[name](options.only, options.cells)


if __name__ == "__main__":
    main()
