"""Measure Γ-SPIN with the direct solver. Run nothing else on the machine meanwhile.

./run python benchmarks/run.py [SUITE ...]
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

HERE = Path(__file__).parent
SPRING = HERE.parent / "tests" / "data" / "reference" / "spring.toml"
SPRING_CELLS = 192
PATIENCE = 7200  # seconds for any one process


def output_of(*command, **options):
    done = subprocess.run(
        list(map(str, command)), capture_output=True, text=True, timeout=PATIENCE, **options
    )
    if done.returncode == 3:
        return json.dumps({"failure": done.stderr.strip()})
    if done.returncode:
        sys.exit(done.stdout + done.stderr)
    return done.stdout


def solve(arguments, ranks=1):
    command = ["mpirun", "-n", ranks, sys.executable, HERE / "solve.py", *arguments.split()]
    return json.loads(output_of(*command).splitlines()[-1])


def show(arguments, ranks=2):
    cost = solve(arguments, ranks)
    if "failure" in cost:
        print(f"{arguments}: {cost['failure']}")
        return cost
    line = (
        f"{arguments}, {ranks} ranks: {cost['unknowns']:,} unknowns, "
        f"{cost['seconds']['solve']:.1f} s, "
        f"{cost['gigabytes']:.1f} GB, {cost['newton_iterations']} Newton iterations, "
        f"{cost['factorisations']} factorisations, {cost['krylov_iterations']} Krylov iterations"
    )
    if "error" in cost:
        line += f", error {cost['error']:.8f} (paper {cost['paper_error']:.8f})"
    print(
        line, "\n   ", ", ".join(f"{key} {value:.1f} s" for key, value in cost["seconds"].items())
    )
    return cost


def run_spring(*flags, **environment):
    """The summary of `cosserat run spring.toml`, and the seconds of the whole process."""
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        command = ["cosserat", "run", SPRING, "--output", folder, *flags]
        output_of(*command, env=os.environ | environment, cwd=folder)  # where no package lies
        return json.loads(Path(folder, "summary.json").read_text()), time.perf_counter() - start


def spring():
    """The paper's spring on one core: where the time goes, and the cost of compiling."""
    with tempfile.TemporaryDirectory() as cache:
        _, cold = run_spring(COSSERAT_CACHE=cache)
    runs = [run_spring() for _ in range(6)]
    best = min((summary for summary, _ in runs), key=lambda summary: summary["seconds"]["solve"])
    warm, seconds = min(seconds for _, seconds in runs), best["seconds"]
    print(f"whole process: {warm:.2f} s; first use compiles for {cold - warm:.0f} s more")
    tangent = 1e6 * seconds["tangent"] / best["tangent_assemblies"] / SPRING_CELLS
    print(f"{best['newton_iterations']} Newton iterations; tangent: {tangent:.0f} µs a cell")
    print("load path:", ", ".join(f"{key} {value:.3f} s" for key, value in seconds.items()))


def ranks():
    """Large bending at 84,942 unknowns: factorisations, and two ranks against one."""
    one, two = (show("bending_large 16 6 16 --stability", count)["seconds"] for count in (1, 2))
    assembly, whole = (one[key] / two[key] for key in ("tangent", "solve"))
    print(f"two ranks: assembly {assembly:.2f} times faster, the whole solve {whole:.2f}")
    show("bending_large 16 6 16 --stability --ratio 10000")


def growth():
    """Assembly time and memory outside the solver, for ten times the cells."""
    small, large = (solve(f"block {cells} --assemble-only") for cells in ("10 10 10", "25 20 20"))
    memory = [cost["gigabytes"] - cost["idle_gigabytes"] for cost in (small, large)]
    print(
        f"6,000 to 60,000 cells: assembly {small['assembly']:.2f} to {large['assembly']:.2f} s "
        f"({large['assembly'] / small['assembly']:.1f} times), memory {memory[0]:.3f} to "
        f"{memory[1]:.3f} GB ({memory[1] / memory[0]:.1f} times)"
    )


def large(rotation="geodesic"):
    """The paper's largest meshes on two ranks. They need 16 GB."""
    for case in (
        "bending_large 32 8 32",
        "bending_large 32 8 32 --ratio 10000",
        "bending_small 64 2 64 --ratio 10000",
        "torsion_small 8 8 16 --ratio 1000",
    ):
        show(f"{case} --rotation {rotation}")


def paper():
    """As `large`, with the paper's Euler angles."""
    large("euler")


def run_suites(description, *functions):
    """Run those that the command line names, or else the first."""
    suites = {function.__name__: function for function in functions}
    listing = "\n".join(f"  {name:10} {suite.__doc__}" for name, suite in suites.items())
    parser = argparse.ArgumentParser(
        description=description,
        epilog=listing,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("suites", nargs="*", choices=suites, metavar="SUITE", help="or the first")
    sys.stdout.reconfigure(line_buffering=True)
    for name in parser.parse_args().suites or list(suites)[:1]:
        suites[name]()


if __name__ == "__main__":
    run_suites(__doc__, spring, ranks, growth, large, paper)
