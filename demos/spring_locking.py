"""The paper's spring under its three couplings, and the standard one at rising rotation degrees.

The paper's series is --degrees 4 6 8 12. The cost grows steeply: 12 takes hours.
"""

from functools import partial
from itertools import product
from pathlib import Path

from matplotlib.figure import Figure
from paper import common
from spring import CORNER, shortening, spring, structured_mesh

import cosserat_dolfinx as cd

PAPER_GAPS = {2: 0.4549, 12: 0.0211}  # of the standard coupling, by rotation degree


def draw(rows: list[common.Row], folders: dict[str, Path], figure: Figure) -> None:
    left, right = figure.subfigures(1, 2, width_ratios=(1.4, 1))
    common.draw_bodies(left, folders, columns=1, azimuth=-90, elevation=120)
    axes = right.subplots()
    for (rotation, label), style in zip(common.ROTATIONS.items(), (".-", "x--")):
        if series := common.select(rows, rotation=rotation, coupling="standard"):
            gaps = 100 * common.column(series, "gap")
            axes.plot(common.column(series, "degree"), gaps, style, label=label)
    gaps = [100 * gap for gap in PAPER_GAPS.values()]
    axes.plot(list(PAPER_GAPS), gaps, "ko", mfc="none", ms=9, label="the paper")
    axes.set(xlabel="rotation degree", ylabel="standard coupling's gap to Γ-SPIN (%)", ylim=0)
    axes.grid(alpha=0.25)
    axes.legend()


def main() -> None:
    parser = common.parser(__doc__, "spring_locking")
    add = partial(parser.add_argument, nargs="+")
    add("--degrees", type=int, choices=range(3, 13), default=(4, 5), help="of the rotation")
    add("--rotations", choices=common.ROTATIONS, default=list(common.ROTATIONS), help="to compare")
    options = common.begin(parser)
    columns = {"rotation": "", "coupling": "", "degree": "d", "unknowns": ",", "shortening": ".3f"}
    table = common.Table(options.output / "gaps.csv", columns | {"gap": ".3%", "paper": ".2%"})
    methods = [(coupling, 2) for coupling in reversed(common.COUPLINGS)]
    methods += [("standard", degree) for degree in sorted(options.degrees)]
    mesh, folders = structured_mesh(), {}

    for rotation, (coupling, degree) in product(options.rotations, methods):
        method = cd.Method(rotation=rotation, coupling=coupling, rotation_degree=degree)
        problem, run = spring(mesh, method), {}
        if degree == 2:
            folder = folders[common.COUPLINGS[coupling]] = options.output / f"{rotation}-{coupling}"
            run = {"output": folder, "overwrite": True, "probes": {"corner": CORNER}}
        shorter = shortening(problem.solve(2, stability=False, tolerance=1e-4, **run))
        if coupling == "gamma-spin":
            reference = shorter
        theirs = PAPER_GAPS.get(degree) if (rotation, coupling) == ("euler", "standard") else None
        gap = 1 - shorter / reference
        table.add(rotation, coupling, degree, problem.unknowns, shorter, gap, theirs)

    shapes = dict(reversed(folders.items()))
    common.save(options.output / "spring_locking.png", (10, 5), partial(draw, table.rows, shapes))


if __name__ == "__main__":
    main()
