"""Turn the surface of a cube by 45°. The rotations, free and starting from rest, must follow."""

from functools import partial
from itertools import product
from pathlib import Path

import common
import numpy as np
from matplotlib.figure import Figure
from mpi4py import MPI

import cosserat_dolfinx as cd

ANGLE = np.pi / 4
SIDES = dict.fromkeys(("xmin", "xmax", "ymin", "ymax", "zmin", "zmax"), "surface")


def turn_about_y(x: np.ndarray, load: float) -> np.ndarray:
    c, s = np.cos(load * ANGLE), np.sin(load * ANGLE)
    return x @ np.array([[c, 0, s], [0, 1, 0], [-s, 0, c]]).T - x


def rotated_cube(boxes: int, method: cd.Method) -> cd.Problem:
    mesh = cd.box((1, 1, 1), 3 * [boxes], origin=(-0.5, -0.5, -0.5), names=SIDES)
    conditions = [cd.Displacement("surface", value=turn_about_y)]
    return cd.Problem(mesh, common.material(1), conditions, method=method)


def largest_norm(rows: np.ndarray) -> float:
    return float(MPI.COMM_WORLD.allreduce(np.linalg.norm(rows, axis=1).max(initial=0), MPI.MAX))


def errors(state: cd.State) -> tuple[float, float]:
    """The largest strain, and the largest error of a nodal rotation."""
    strains = state.field("strain").x.array.reshape(-1, 9)
    rotations = state.rotation.x.array.reshape(-1, 3)
    return largest_norm(strains), largest_norm(rotations - [0, ANGLE, 0])


def draw(rows: list[common.Row], folder: Path, figure: Figure) -> None:
    left, right = figure.subplots(1, 2, width_ratios=(1, 1.6))
    cd.draw_body(left, folder, azimuth=-70, elevation=15, largest_angle=90)
    left.set_title("at rest and turned")
    for (rotation, label), marker in zip(common.ROTATIONS.items(), "ox"):
        strains = common.column(common.select(rows, rotation=rotation), "strain")
        right.semilogy(list(common.COUPLINGS.values()), strains, marker, label=label)
    right.set(title="largest norm of the strain", ylim=(1e-17, 1e-9), xlim=(-0.5, 2.5))
    right.grid(alpha=0.25)
    right.legend()


def main() -> None:
    parser = common.parser(__doc__, "rotated_cube")
    parser.add_argument("--boxes", type=int, default=3, help="along each edge")
    options = common.begin(parser)
    columns = {"coupling": "", "rotation": "", "iterations": "d", "strain": ".1e"}
    table = common.Table(options.output / "strains.csv", columns | {"rotation error": ".1e"})

    for coupling, rotation in product(common.COUPLINGS, common.ROTATIONS):
        problem = rotated_cube(options.boxes, cd.Method(rotation=rotation, coupling=coupling))
        folder = options.output / f"{coupling}-{rotation}"
        state = problem.solve(stability=False, output=folder, overwrite=True)
        table.add(coupling, rotation, state.statistics.newton_iterations, *errors(state))

    cd.print("\nThe paper: the strain vanishes to rounding with all three couplings.")
    common.save(options.output / "rotated_cube.png", (8, 3), partial(draw, table.rows, folder))


if __name__ == "__main__":
    main()
