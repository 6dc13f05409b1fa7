"""The time to an answer within 1%, here and in NGSolve. Run nothing else on the machine meanwhile.

./run python benchmarks/peer.py [PROBLEM ...]

A time is one core's, from the mesh to the answer, with libraries loaded and kernels compiled.
The peer checks nothing, so we neither test stability nor estimate the error.
"""

import argparse
import json
import logging
import sys
import time
import venv
from dataclasses import dataclass, field

from run import HERE, output_of

import cosserat_dolfinx as cd

sys.path += [str(HERE.parent / "demos"), str(HERE.parent / "demos" / "verification")]
import spring as spring_demo
import thin_bodies

NGSOLVE = HERE / ".ngsolve"
ACCURACY = 0.01
KNOWN = {"shortening": spring_demo.CONVERGED, **thin_bodies.HEMISPHERE}
OPTIONS = {"stability": False, "estimate": False, "tolerance": 0.01}


def spring():
    """As demos/spring.py --converged."""
    options = spring_demo.CONVERGED_OPTIONS
    mesh = spring_demo.structured_mesh(options["cells"], options["degree"], options["cell"])
    problem = spring_demo.spring(mesh, cd.Method(degree=options["degree"]), options["traction"])
    state = problem.solve(2, **OPTIONS)
    return problem.unknowns, state, {"shortening": spring_demo.shortening(state)}


@dataclass(frozen=True)
class Unchecked(thin_bodies.Setup):
    states: list[cd.State] = field(default_factory=list)

    def solve(self, problem, *_):
        self.states.append(problem.solve(2, **OPTIONS))
        return self.states[-1]


def hemisphere():
    """As demos/verification/thin_bodies.py, at μc = μ."""
    unknowns, shares = thin_bodies.hemisphere(setup := Unchecked())
    return unknowns, setup.states[0], {name: share * KNOWN[name] for name, share in shares.items()}


PROBLEMS = {"spring": spring, "hemisphere": hemisphere}


def ours(name, repeats):
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        unknowns, state, answers = PROBLEMS[name]()
        seconds.append(time.process_time() - start)
    return {
        "unknowns": unknowns,
        "iterations": state.statistics.newton_iterations,
        "answers": answers,
        "seconds": min(seconds),
        "activities": state.statistics.seconds,
    }


def theirs(name, repeats):
    """NGSolve brings its own BLAS, so it gets an environment of its own."""
    python = NGSOLVE / "bin" / "python"
    if not (NGSOLVE / "installed").exists():
        print(f"Installing NGSolve in {NGSOLVE} ...")
        venv.create(NGSOLVE, clear=True, with_pip=True)
        output_of(python, "-m", "pip", "install", "ngsolve", "numpy")
        (NGSOLVE / "installed").touch()
    printed = output_of(python, HERE / "ngsolve_peer.py", name, "--repeats", repeats)
    return json.loads(printed.splitlines()[-1])


def show(solver, cost):
    """Print a row of the table, and return whether its answers are accurate enough."""
    errors = {name: value / KNOWN[name] - 1 for name, value in cost["answers"].items()}
    row = f"  {solver:18}{cost['unknowns']:9,}{cost['iterations']:12}{cost['seconds']:9.2f}  "
    print(row + ", ".join(f"{name} {error:+.2%}" for name, error in errors.items()))
    return all(abs(error) <= ACCURACY for error in errors.values())


def compare(name, repeats):
    other, own = theirs(name, repeats), ours(name, repeats)
    print(f"{name:20}{'unknowns':>9}{'iterations':>12}{'seconds':>9}  error")
    accurate = [show("cosserat-dolfinx", own), show(f"NGSolve {other['version']}", other)]
    if not all(accurate):
        sys.exit(f"An error is above {ACCURACY:.0%}, so the times cannot be compared.")
    time_ratio, iteration_ratio = (own[key] / other[key] for key in ("seconds", "iterations"))
    print(f"  We take {time_ratio:.2f} times NGSolve's time: {iteration_ratio:.2f} times as many")
    print(f"  iterations, each {time_ratio / iteration_ratio:.2f} times as long, all included.")
    whole = own["activities"].pop("solve")
    shares = (
        f"{activity} {seconds / whole:.0%}" for activity, seconds in own["activities"].items()
    )
    print("  Our solve:", ", ".join(shares))


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("problems", nargs="*", choices=PROBLEMS, help="default: all")
    parser.add_argument("--repeats", type=int, default=3, help="the fastest counts (3)")
    options = parser.parse_args()
    if options.repeats < 1:
        parser.error("--repeats must be 1 or more")
    logging.getLogger("cosserat_dolfinx").setLevel(logging.ERROR)
    sys.stdout.reconfigure(line_buffering=True)
    for name in options.problems or PROBLEMS:
        compare(name, options.repeats)


if __name__ == "__main__":
    main()
