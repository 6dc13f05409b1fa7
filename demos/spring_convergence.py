"""Beyond the paper: how far each method is from the spring's converged answer, and at what cost.

The traction is 1, which even the finest meshes reach in one load step.
"""

import time
from functools import partial
from itertools import product

import numpy as np
from matplotlib.figure import Figure
from mpi4py import MPI
from paper import common
from spring import CONVERGED, shortening, spring, structured_mesh

import cosserat_dolfinx as cd

SERIES = {
    2: [(16, 1, 2), (32, 1, 2), (64, 1, 4), (128, 2, 4)],
    3: [(16, 1, 2), (32, 1, 2), (64, 1, 2), (64, 2, 2)],
}
COLUMNS = {"coupling": "", "degree": "d", "boxes": "", "unknowns": ",", "shortening": ".5f"}


def solve(table: common.Table, coupling: str, degree: int, cells: tuple[int, int, int]) -> float:
    """Add a row, with the CPU time of all ranks, and return the shortening."""
    method = cd.Method(coupling=coupling, degree=degree)
    problem = spring(structured_mesh(cells, order=degree), method, traction=1)
    problem.compile()
    start = time.process_time()
    state = problem.solve(stability=False, tolerance=1e-6)
    seconds = MPI.COMM_WORLD.allreduce(time.process_time() - start)
    shorter, boxes = shortening(state), "×".join(map(str, cells))
    table.add(coupling, degree, boxes, problem.unknowns, shorter, 1 - shorter / CONVERGED, seconds)
    return shorter


def extrapolate(table: common.Table) -> float:
    """Take Richardson's limit in length and thickness, and add the width's small share to it."""
    cubic = partial(solve, table, "gamma-spin", 3)
    coarse, medium, fine = (cubic((32 * n, n, 2)) for n in (1, 2, 4))
    width = cubic((64, 2, 4)) - medium
    ratio = (medium - coarse) / (fine - medium)
    limit = fine + (fine - medium) / (ratio - 1)
    cd.print(f"\nThe limit in length and thickness is {limit:.3f}, at rate {np.log2(ratio):.1f}.")
    cd.print(f"Twice the boxes across the width add {width:.3f}.")
    return limit + width


def draw(rows: list[common.Row], figure: Figure) -> None:
    for axes, cost in zip(figure.subplots(1, 2, sharey=True), ("unknowns", "CPU seconds")):
        for (degree, style), coupling in product({2: ".--", 3: "o-"}.items(), common.COUPLINGS):
            series = common.select(rows, coupling=coupling, degree=degree)
            errors = 100 * abs(common.column(series, "error"))
            label = f"{common.COUPLINGS[coupling]}, degree {degree}"
            colour = common.COLOURS[coupling]
            axes.loglog(common.column(series, cost), errors, style, color=colour, label=label)
        axes.set(xlabel=cost, ylabel="error of the shortening (%)")
        axes.tick_params(which="minor", labelbottom=False)
        axes.grid(alpha=0.25)
        axes.label_outer()
    axes.legend(fontsize="small", loc="lower left")


def main() -> None:
    parser = common.parser(__doc__, "spring_convergence")
    parser.add_argument("--meshes", type=int, choices=range(1, 5), default=3, help="per series")
    parser.add_argument("--extrapolate", action="store_true", help="find the converged answer")
    options = common.begin(parser)
    columns = COLUMNS | {"error": ".2%", "CPU seconds": ".1f"}
    if options.extrapolate:
        converged = extrapolate(common.Table(options.output / "extrapolation.csv", columns))
        cd.print(f"The converged shortening is {converged:.2f}.")
        return
    table = common.Table(options.output / "errors.csv", columns)
    for degree, coupling in product(SERIES, common.COUPLINGS):
        for cells in SERIES[degree][: options.meshes]:
            solve(table, coupling, degree, cells)
    common.save(options.output / "spring_convergence.png", (10, 4.2), partial(draw, table.rows))


if __name__ == "__main__":
    main()
