"""Beyond the paper: how far each method is from the spring's converged answer, and at what cost.

The traction is 1, which even the finest meshes reach in one load step.
"""

import time
from functools import partial
from itertools import product

from matplotlib.figure import Figure
from mpi4py import MPI
from paper import common
from spring import CONVERGED, shortening, spring, structured_mesh

import cosserat_dolfinx as cd

TET, HEX = "tetrahedron", "hexahedron"
BOXES = {
    (TET, 2): [(16, 1, 2), (32, 1, 2), (64, 1, 4), (128, 2, 4)],
    (TET, 3): [(16, 1, 2), (32, 1, 2), (64, 1, 2), (64, 2, 2)],
    (HEX, 2): [(16, 1, 1), (24, 1, 2), (48, 1, 3), (96, 1, 6)],
    (HEX, 3): [(8, 1, 1), (10, 1, 1), (16, 1, 1), (32, 1, 2)],
}
SERIES = [
    *((coupling, TET, degree) for degree, coupling in product((2, 3), common.COUPLINGS)),
    *(("regge", cell, degree) for cell, degree in BOXES),
]
FINEST = [(3, (32, 1, 2)), (4, (16, 1, 2))]
COLUMNS = {"coupling": "", "cell": "", "degree": "d", "boxes": "", "unknowns": ","}
COLUMNS |= {"shortening": ".5f", "error": ".2%", "CPU seconds": ".1f"}


def solve(table: common.Table, coupling: str, cell: str, degree: int, boxes: tuple) -> None:
    """Add a row, with the CPU time of all ranks."""
    method = cd.Method(coupling=coupling, degree=degree)
    problem = spring(structured_mesh(boxes, degree, cell), method, traction=1)
    problem.compile()
    start = time.process_time()
    state = problem.solve(stability=False, tolerance=1e-6)
    seconds = MPI.COMM_WORLD.allreduce(time.process_time() - start)
    shorter, mesh = shortening(state), (cell, degree, "×".join(map(str, boxes)), problem.unknowns)
    table.add(coupling, *mesh, shorter, 1 - shorter / CONVERGED, seconds)


def draw(rows: list[common.Row], figure: Figure) -> None:
    for axes, cost in zip(figure.subplots(1, 2, sharey=True), ("unknowns", "CPU seconds")):
        for coupling, cell, degree in SERIES:
            series = common.select(rows, coupling=coupling, cell=cell, degree=degree)
            name = common.COUPLINGS.get(coupling, f"Regge, {cell[:-2]}a")
            axes.loglog(
                common.column(series, cost),
                100 * abs(common.column(series, "error")),
                ".--" if degree == 2 else "o-",
                color=common.COLOURS.get(coupling, "black" if cell == HEX else "tab:green"),
                label=f"{name}, degree {degree}",
            )
        axes.set(xlabel=cost, ylabel="error of the shortening (%)")
        axes.tick_params(which="minor", labelbottom=False)
        axes.grid(alpha=0.25)
        axes.label_outer()
    figure.legend(*axes.get_legend_handles_labels(), fontsize="small", loc="outside right center")


def main() -> None:
    parser = common.parser(__doc__, "spring_convergence")
    parser.add_argument("--meshes", type=int, choices=range(1, 5), default=3, help="per series")
    parser.add_argument("--extrapolate", action="store_true", help="find the converged answer")
    options = common.begin(parser)
    if options.extrapolate:
        table = common.Table(options.output / "extrapolation.csv", COLUMNS)
        for degree, boxes in FINEST:
            solve(table, "regge", HEX, degree, boxes)
        return
    table = common.Table(options.output / "errors.csv", COLUMNS)
    for coupling, cell, degree in SERIES:
        for boxes in BOXES[cell, degree][: options.meshes]:
            solve(table, coupling, cell, degree, boxes)
    common.save(options.output / "spring_convergence.png", (11, 4.2), partial(draw, table.rows))


if __name__ == "__main__":
    main()
