"""Time the spring in this checkout and in a git revision. Run nothing else meanwhile.

./run python benchmarks/release.py [REVISION]
"""

import argparse
import statistics
import sys
import tarfile
import tempfile
from pathlib import Path

from run import HERE, SPRING_CELLS, output_of, run_spring

CHECKOUT = HERE.resolve().parent


def export(revision, folder):
    archive = folder / "package.tar"
    output_of("git", "archive", "--output", archive, revision, "cosserat_dolfinx", cwd=CHECKOUT)
    with tarfile.open(archive) as files:
        files.extractall(folder, filter="data")


def measure(root):
    """One run of the spring with the package that lies in `root`."""
    summary, process = run_spring(PYTHONPATH=str(root))
    if not summary["converged"]:
        sys.exit(f"The spring did not converge: {summary['error']}")
    seconds = summary["seconds"]
    return {
        "tangent, µs a cell": 1e6
        * seconds["tangent"]
        / summary["tangent_assemblies"]
        / SPRING_CELLS,
        "whole solve, s": seconds["solve"],
        "whole process, s": process,
        "Newton iterations": summary["newton_iterations"],
        "shortening": -summary["probes"]["corner"]["displacement"][0],
    }


def alternate(roots, rounds):
    """The runs of each root. They take turns to go first, so that a drift in speed hits both."""
    for root in roots:
        measure(root)  # compiles
    runs = {root: [] for root in roots}
    for number in range(rounds):
        for root in reversed(roots) if number % 2 else roots:
            runs[root].append(measure(root))
    return runs.values()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("revision", nargs="?", default="008f695", help="default: 008f695")
    parser.add_argument("--rounds", type=int, default=10, help="runs of each (10)")
    options = parser.parse_args()
    if options.rounds < 1:
        parser.error("--rounds must be 1 or more")
    with tempfile.TemporaryDirectory() as folder:
        export(options.revision, Path(folder))
        ours, theirs = alternate([CHECKOUT, Path(folder)], options.rounds)

    print(f"The best of {options.rounds} runs. A ratio below 1 means that the checkout is faster.")
    print(f"{'':20}{'checkout':>12}{options.revision:>12}{'ratio':>8}  median ratio of a round")
    for name in ours[0]:
        new, old = ([run[name] for run in runs] for runs in (ours, theirs))
        median = statistics.median(a / b for a, b in zip(new, old))
        print(f"{name:20}{min(new):12.4g}{min(old):12.4g}{min(new) / min(old):8.3f}{median:8.3f}")


if __name__ == "__main__":
    main()
