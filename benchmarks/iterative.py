"""Measure the iterative solver. Run nothing else on the machine meanwhile, except beside `counts`.

./run python benchmarks/iterative.py [SUITE ...]
"""

import json
import logging
import os
import sys
import tempfile
import time
from dataclasses import asdict
from pathlib import Path
from unittest.mock import patch

import numpy as np
from release import CHECKOUT, export
from run import output_of, run_suites
from solve import MU, gigabytes

import cosserat_dolfinx as cd

RELEASE = "008f695"
TIP = (20, 0, 10)
HEXAHEDRA, TETRAHEDRA = "hexahedron", "tetrahedron"
# The corner's displacement in the paper's cubic solution, and its finest mesh's error against that.
PAPER_REFERENCE, PAPER_ERROR = 15.3960048, 0.0020642


def material(ratio, poisson=0.3, bending_length=0.5):
    lam, alpha = 2 * poisson / (1 - 2 * poisson) * MU, (0.2888, 1.7112, 0.46208 / 1.1)
    return cd.Material.dislocation(
        mu=MU, lam=lam, mu_c=ratio * MU, alpha=alpha, length=2 * bending_length
    )


def cantilever(cells, ratio, cell=None, degree=2, thickness=10, turn=0.1, **constants):
    """Its tip turns by roughly `turn` radians. With no `cell`, it is the release's, in Γ-SPIN."""
    shape, method = ({"cell": cell}, {"coupling": "regge", "degree": degree}) if cell else ({}, {})
    mesh = cd.box((20, thickness, 10), cells, **shape)
    loads = [cd.Clamp("xmin"), cd.Traction("xmax", value=(0, 0.6 * turn * thickness**2, 0))]
    return cd.Problem(mesh, material(ratio, **constants), loads, method=cd.Method(**method))


def count(problem, compare=False):
    """The mean and the most Krylov iterations of a Newton step, and the error of the tip."""
    from cosserat_dolfinx.solver.newton.attempt import Attempt  # the release has none

    iterations, accept = [], Attempt.accept

    def accept_and_count(attempt, *arguments):
        iterations.append(attempt.iterate.linearisation.workspace.solver.ksp.its)
        accept(attempt, *arguments)

    try:
        with patch.object(Attempt, "accept", accept_and_count):
            state = problem.solve(solver="iterative", stability=False, estimate=False)
    except cd.ConvergenceError:
        return "stalls"
    found = f"{np.mean(iterations):.0f} ({max(iterations)})"
    if compare:
        ours, exact = (s.displacement_at(TIP) for s in (state, problem.solve(stability=False)))
        found += f" {np.linalg.norm(ours - exact) / np.linalg.norm(exact):.0e}"
    return found


def table(title, columns, rows):
    print(f"\n{title}\n{'':16}" + "".join(f"{column:>18}" for column in columns))
    for name, entry in rows.items():
        print(f"{name:16}" + "".join(f"{entry(value):>18}" for value in columns.values()))


def counts():
    """Krylov iterations of a Newton step, mean (most), and agreement with the direct solver."""
    logging.getLogger("cosserat_dolfinx").setLevel(logging.ERROR)
    elements = {
        "hexahedra 2": (HEXAHEDRA, 2, 3),
        "tetrahedra 2": (TETRAHEDRA, 2, 3),
        "hexahedra 3": (HEXAHEDRA, 3, 2),
        "tetrahedra 3": (TETRAHEDRA, 3, 2),
    }

    def by_element(entry, names=tuple(elements)):
        return {name: lambda x, name=name: entry(x, *elements[name]) for name in names}

    def with_moduli(moduli, cell, degree, n):
        ratio, poisson = moduli
        options = {"turn": 0.6, "poisson": poisson, "bending_length": 0.5 * 10 / n}
        return count(cantilever((2 * n, n, n), ratio, cell, degree, **options), compare=True)

    def with_resolution(resolution, cell, degree, n):
        length = resolution * 10 / n
        return count(cantilever((2 * n, n, n), 1e4, cell, degree, bending_length=length))

    def with_thinness(thinness, cell, degree, _):
        options = {"thickness": 2.5 / thinness, "bending_length": 0.25 / thinness}
        return count(cantilever((8, 1, 4), 1e4, cell, degree, **options))

    moduli = [(1, 0.3), (1e4, 0.3), (1e6, 0.3), (1, 0.4999), (1e6, 0.4999)]
    table(
        "By μc/μ and ν, with a turn of about 0.6 rad and l_b = 0.5 cells",
        {f"{ratio:g}, {poisson}": (ratio, poisson) for ratio, poisson in moduli},
        by_element(with_moduli),
    )
    quadratic = ("hexahedra 2", "tetrahedra 2")
    table(
        "By unknowns, at μc = 10⁴ μ and l_b = 0.5 cells",
        {f"{6 * (4 * n + 1) * (2 * n + 1) ** 2:,}": n for n in (2, 4, 6)},
        by_element(lambda n, cell, degree, _: with_resolution(0.5, cell, degree, n), quadratic),
    )
    table(
        "By l_b over the cell size, at μc = 10⁴ μ",
        {f"{resolution:g}": resolution for resolution in (0, 1, 4, 16)},
        by_element(with_resolution, quadratic),
    )
    table(
        "By the cells' length over their thickness, in a plate of 8 × 4 cells at μc = 10⁴ μ",
        {f"{thinness}": thinness for thinness in (1, 3, 10)},
        by_element(with_thinness, quadratic),
    )


def solve_here(arguments):
    """What `cost` runs in a process of its own."""
    cantilever((2, 1, 1), *arguments[1:]).compile()  # so that the libraries' memory is known
    idle, problem = gigabytes(), cantilever(*arguments)
    problem.compile()
    statistics = problem.solve(solver="iterative", stability=False).statistics
    memory = {"idle": idle, "gigabytes": gigabytes()}
    cd.print(json.dumps(asdict(statistics) | memory | {"unknowns": problem.unknowns}))


def cost(name, arguments, ranks, root=CHECKOUT):
    """Print and return the seconds of a Newton step, and the gigabytes beyond the libraries'."""
    command = "mpirun", "-n", ranks, sys.executable, __file__, "--solve", json.dumps(arguments)
    output = output_of(*command, env=os.environ | {"PYTHONPATH": str(root)})
    if "failure" in (found := json.loads(output.splitlines()[-1])):
        sys.exit(found["failure"])
    steps, seconds = found["newton_iterations"], found["seconds"]
    print(
        f"{name}, {found['unknowns']:,} unknowns, {ranks} ranks: {seconds['solve'] / steps:.1f} s "
        f"and {found['krylov_iterations'] / steps:.0f} V-cycles in each of {steps} Newton steps, "
        f"{found['gigabytes']:.2f} GB\n    "
        + ", ".join(f"{key} {value:.1f} s" for key, value in seconds.items())
    )
    return np.array([seconds["solve"] / steps, found["gigabytes"] - found["idle"]])


def million():
    """A million unknowns at μc = 10⁴ μ, beside a tenth of that and the release at 10 μ."""
    name, large = "Regge at 10⁴ μ", (44, 22, 22)
    one, two = (cost(name, [(20, 10, 10), 1e4, HEXAHEDRA], ranks) for ranks in (1, 2))
    ours = cost(name, [large, 1e4, HEXAHEDRA], 2)
    with tempfile.TemporaryDirectory() as folder:
        export(RELEASE, Path(folder))
        theirs = cost(f"Γ-SPIN at 10 μ in {RELEASE}", [large, 10], 2, folder)
    print(f"a Newton step takes {ours[0] / theirs[0]:.2f} times the release's")
    print("ten times the unknowns: {:.1f} times the time, {:.1f} the memory".format(*ours / two))
    print(f"two ranks are {one[0] / two[0]:.2f} times as fast as one")


def unchanged():
    """Γ-SPIN at μc = 10 μ, here and in the release, on 180,000 unknowns."""
    with tempfile.TemporaryDirectory() as folder:
        export(RELEASE, Path(folder))
        for name, root in (("checkout", CHECKOUT), (RELEASE, folder)):
            cost(name, [(24, 12, 12), 10], 2, root)


def bend(cells, degree, grading=1):
    """The corner's displacement, the unknowns, and the seconds from the mesh on."""

    def graded(x):
        return np.column_stack([20 * (x[:, 0] / 20) ** grading, x[:, 1:]])

    start = time.perf_counter()
    mesh = cd.box((20, 1, 10), cells, origin=(0, -0.5, -5), cell=HEXAHEDRA, mapping=graded, order=1)
    loads = [cd.Clamp("xmin"), cd.Traction("xmax", value=(-2, 2, 0))]
    problem = cd.Problem(mesh, material(1e4), loads, method=cd.Method(degree=degree))
    corner = np.linalg.norm(problem.solve(solver="auto").displacement_at((20, -0.5, 5)))
    return corner, problem.unknowns, time.perf_counter() - start


def bending():
    """The paper's large bending at μc = 10⁴ μ, to the accuracy of its finest mesh, on one core."""
    logging.getLogger("cosserat_dolfinx").setLevel(logging.ERROR)
    # The paper's reference is itself too stiff, so a finer solution of our own is a second one.
    references = np.array([PAPER_REFERENCE, bend((12, 2, 6), 3, grading=2)[0]])
    print(f"Errors against the paper's {references[0]:.4f}, and our finest {references[1]:.4f}")

    def errors(corner):
        return ", ".join(f"{error:+.3%}" for error in corner / references - 1)

    print(
        f"the paper's finest mesh, 430,950 unknowns: {errors(PAPER_REFERENCE * (1 - PAPER_ERROR))}"
    )
    for cells, degree in (((4, 1, 2), 2), ((8, 1, 4), 2), ((4, 1, 2), 3), ((8, 1, 4), 3)):
        corner, unknowns, seconds = bend(cells, degree)
        print(f"degree {degree}, {cells}, {unknowns:,} unknowns: {errors(corner)}, {seconds:.2f} s")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--solve"]:
        solve_here(json.loads(sys.argv[2]))
    else:
        run_suites(__doc__, counts, million, unchanged, bending)
