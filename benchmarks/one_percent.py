"""What an answer within 1% costs on one core. Run nothing else on the machine meanwhile.

./run python benchmarks/one_percent.py [SUITE ...]
"""

import logging
import os
import sys
import tempfile
import time
import timeit
from functools import partial

import numpy as np
from run import HERE, SPRING, output_of, run_suites
from solve import assemble

import cosserat_dolfinx as cd
from cosserat_dolfinx.element.couplings.regge.workspace import POLAR, ROWS, STIFF, TURN

sys.path.append(str(HERE.parent / "demos"))
import spring as demo

CUBIC = cd.Method(coupling="regge", degree=3)


def regge(cells=demo.CONVERGED_OPTIONS["cells"]):
    return demo.spring(demo.structured_mesh(cells, 3, "hexahedron"), CUBIC, 1.0)


def paper(traction=1.0):
    return demo.spring(demo.structured_mesh(), cd.Method(), traction)


def spring():
    """Ten cubic Regge hexahedra against the paper's Γ-SPIN, both with the default options."""
    solves = {
        "Γ-SPIN, traction 2.5": partial(paper(demo.PAPER_TRACTION).solve, 2),
        "Γ-SPIN, traction 1": paper().solve,
        "Regge, traction 1": regge().solve,
    }
    states, seconds = {}, {name: [] for name in solves}
    for _ in range(10):  # in turns, so that a drift in speed hits all
        for name, solve in solves.items():
            start = time.perf_counter()
            states[name] = solve()
            seconds[name].append(time.perf_counter() - start)
    for name, state in states.items():
        error = "" if "2.5" in name else f", {demo.shortening(state) / demo.CONVERGED - 1:+.2%}"
        ratios = (min(seconds[name]) / min(seconds[other]) for other in list(solves)[:2])
        print(
            f"{name}: {min(seconds[name]):.2f} s, {state.statistics.newton_iterations} iterations"
            + error
            + "; {:.2f} and {:.2f} times the first two".format(*ratios)
        )
        print("   ", ", ".join(f"{k} {v:.2f} s" for k, v in state.statistics.seconds.items()))


def rate():
    """A cubic hexahedron's tangent, from the nodes to PETSc's matrix, against dgemm."""
    A = np.random.default_rng(0).random((2000, 2000))
    dgemm = 2 * len(A) ** 3 / min(timeit.repeat(lambda: A @ A.T.copy(), number=1, repeat=5))
    seconds = assemble(regge((40, 1, 1)))["assembly"] / 40
    # Only the three products of `multiply_rows` are counted, and of two only a triangle.
    points, columns = 4**3, 3 * 4**3
    operations = points * columns**2 * (ROWS + 2 * (POLAR - TURN) + STIFF)
    print(f"dgemm: {dgemm / 1e9:.0f} Gflop/s; a tangent: {1e3 * seconds:.2f} ms a cell")
    print(f"{operations / 1e6:.0f} Mflop in it: {operations / seconds / dgemm:.0%} of dgemm's rate")


def compiling():
    """The seconds that a first run takes beyond a second one."""

    def seconds(cache, keys):
        command = "cosserat", "run", SPRING, "--output", f"{cache}/results", "--overwrite"
        start, small = time.perf_counter(), "solve.steps=[0.01]"
        output_of(*command, "--set", small, *keys, env=os.environ | {"COSSERAT_CACHE": cache})
        return time.perf_counter() - start

    for coupling, rotation in (
        *((coupling, "geodesic") for coupling in ("regge", "gamma-spin", "nedelec", "standard")),
        ("regge", "projection"),
        ("regge", "euler"),
    ):
        with tempfile.TemporaryDirectory() as cache:
            keys = f"method.coupling={coupling}", f"method.rotation={rotation}"
            print(f"{coupling}, {rotation}: {seconds(cache, keys) - seconds(cache, keys):.1f} s")


if __name__ == "__main__":
    logging.getLogger("cosserat_dolfinx").setLevel(logging.ERROR)
    run_suites(__doc__, spring, rate, compiling)
