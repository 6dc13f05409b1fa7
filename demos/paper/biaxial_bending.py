"""A thin plate that a body couple bends and twists at once, about no fixed axis.

The paper names no mesh, so its figures can be matched in kind only.
"""

from collections.abc import Sequence
from functools import partial
from itertools import product
from pathlib import Path

import common
import numpy as np
from matplotlib.figure import Figure

import cosserat_dolfinx as cd

CORNERS = list(product([2], [0, 1], [0, 0.2]))
CENTRE_LINE = np.linspace((0, 0.5, 0.1), (2, 0.5, 0.1), 21)
PAPER_GAPS = {"standard": 0.128, "gamma-spin": 0.054}


def twisted_plate(cells: Sequence[int], method: cd.Method) -> cd.Problem:
    mesh = cd.box((2, 1, 0.2), cells, names=common.ENDS)
    conditions = [cd.Clamp("root"), cd.BodyCouple(value=(100, 0, 50))]
    return cd.Problem(mesh, common.material(1000), conditions, method=method)


def largest_motion(state: cd.State) -> float:
    """How far the corner of the free end that moves most has moved."""
    return max(float(np.linalg.norm(state.displacement_at(corner))) for corner in CORNERS)


def draw(folders: dict[str, Path], rotations: dict[str, np.ndarray], figure: Figure) -> None:
    above, below = figure.subfigures(2)
    common.draw_bodies(above, folders, columns=3, azimuth=-35, elevation=25)
    for k, axes in enumerate(below.subplots(1, 3)):
        for (title, vectors), colour in zip(rotations.items(), ("green", "#8e44ad", "#1f6fb5")):
            axes.plot(CENTRE_LINE[:, 0], vectors[:, k], color=colour, label=title)
        axes.set(xlabel="x on the centre line", ylabel=f"rotation about {'xyz'[k]} (rad)")
        axes.grid(alpha=0.25)
    axes.legend(fontsize="small")


def main() -> None:
    parser = common.parser(__doc__, "biaxial_bending")
    parser.add_argument("--cells", type=int, nargs=3, default=(4, 2, 1), help="boxes along x, y, z")
    options = common.begin(parser)
    columns = {"rotation": "", "coupling": "", "degree": "d", "unknowns": ",", "motion": ".5f"}
    table = common.Table(options.output / "motions.csv", columns | {"gap": ".1%", "paper": ".1%"})
    # The first one, cubic on the same mesh, is the paper's reference.
    methods = [("standard", 3), ("standard", 2), ("gamma-spin", 2), ("gamma-spin", 3)]
    folders, rotations = {}, {}

    for rotation, (coupling, degree) in product(common.ROTATIONS, methods):
        method = cd.Method(rotation=rotation, coupling=coupling, degree=degree)
        problem = twisted_plate(options.cells, method)
        folder = options.output / f"{rotation}-{coupling}-{degree}"
        state = problem.solve(2, stability=False, output=folder, overwrite=True)
        motion = largest_motion(state)
        if (coupling, degree) == methods[0]:
            reference = motion
        theirs = PAPER_GAPS[coupling] if (rotation, degree) == ("euler", 2) else None
        gap = 1 - motion / reference
        table.add(rotation, coupling, degree, problem.unknowns, motion, gap, theirs)
        if rotation == "geodesic" and (coupling, degree) in methods[:3]:
            title = f"{common.COUPLINGS[coupling]}, degree {degree}"
            folders[title] = folder
            rotations[title] = np.array([state.rotation_at(point) for point in CENTRE_LINE])

    common.save(
        options.output / "biaxial_bending.png", (10, 5.5), partial(draw, folders, rotations)
    )


if __name__ == "__main__":
    main()
