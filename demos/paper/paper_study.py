"""The paper's convergence studies: refine, compare with its plotted errors, and draw."""

import csv
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import product
from pathlib import Path

import common
import numpy as np
from common import Row, column, select
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import cosserat_dolfinx as cd

ELEMENTS = {
    "euler": partial(cd.Method, rotation="euler"),
    "bubble": partial(cd.Method, rotation="euler", bubble=True),
    "geodesic": partial(cd.Method, rotation="geodesic"),
}
COLUMNS = {
    "ratio": "g",
    "coupling": "",
    "elements": "",
    "mesh": "d",
    "unknowns": ",",
    "error": ".8f",
    "paper": ".8f",
    "rate": ".2f",
}
RATIO_COLOURS = ("#1f6fb5", "#16a085", "#c9a400", "#e67e22", "#c0392b")


@dataclass(frozen=True)
class Study:
    """A cantilever on meshes number 1, 2, ..., each with half the cell size of the one before."""

    name: str
    body: Callable[[Sequence[int]], cd.Mesh]
    cells: Sequence[tuple[int, int, int]]
    load: cd.Traction | cd.CoupleTraction
    corner: tuple[float, float, float]
    ratios: Sequence[int]  # μc / μ
    view: dict[str, float]

    @cached_property
    def plotted(self) -> list[Row]:
        """The paper's points."""
        lines = Path(__file__).with_name("paper_errors.csv").read_text("utf-8").splitlines()
        rows = select(list(csv.DictReader(x for x in lines if x[0] != "#")), case=self.name)
        sizes = sorted({int(row["unknowns"]) for row in rows})
        return [
            {
                "ratio": int(row["mu_c_over_mu"]),
                "coupling": row["coupling"],
                "elements": "bubble" if row["bubble"] == "True" else "euler",
                "mesh": sizes.index(int(row["unknowns"])) + 1,
                "unknowns": int(row["unknowns"]),
                "error": float(row["relative_error"]),
                "magnitude": float(row["reference_magnitude"]),
            }
            for row in rows
        ]

    def problem(self, mesh: cd.Mesh, ratio: int, method: cd.Method) -> cd.Problem:
        return cd.Problem(
            mesh, common.material(ratio), [cd.Clamp("root"), self.load], method=method
        )

    def error(self, state: cd.State, ratio: int) -> float:
        """How far the corner's displacement is from the paper's cubic solution, in magnitude."""
        magnitude = select(self.plotted, ratio=ratio)[0]["magnitude"]
        return float(abs(1 - np.linalg.norm(state.displacement_at(self.corner)) / magnitude))


def main(study: Study, description: str | None, quick: Sequence[str] = tuple(ELEMENTS)) -> None:
    """Run a study from the command line; by default the `quick` elements on two meshes."""
    parser = common.parser(description, study.name)
    levels = range(1, len(study.cells) + 1)
    add = partial(parser.add_argument, nargs="+")
    add("--meshes", type=int, choices=levels, default=(1, 2), help="the paper has all")
    add("--ratios", type=int, choices=study.ratios, default=study.ratios, help="μc / μ")
    add("--couplings", choices=common.COUPLINGS, default=list(common.COUPLINGS), help="to compare")
    add("--elements", choices=ELEMENTS, default=quick, help="bubble: enriched Euler")
    options = common.begin(parser)

    meshes = {level: study.body(study.cells[level - 1]) for level in sorted(options.meshes)}
    table = common.Table(options.output / "errors.csv", COLUMNS)
    for ratio, coupling, elements in product(options.ratios, options.couplings, options.elements):
        series = {"ratio": ratio, "coupling": coupling, "elements": elements}
        for level, mesh in meshes.items():
            problem = study.problem(mesh, ratio, ELEMENTS[elements](coupling=coupling))
            error = study.error(problem.solve(stability=False), ratio)
            plotted = select(study.plotted, **series, mesh=level)
            coarser = select(table.rows, **series, mesh=level - 1)
            theirs = plotted[0]["error"] if plotted else None
            rate = np.log2(coarser[0]["error"] / error) if coarser else None
            table.add(*series.values(), level, problem.unknowns, error, theirs, rate)

    if misses := [abs(r["error"] - r["paper"]) for r in table.rows if r["paper"] is not None]:
        cd.print(f"\nPoints compared: {len(misses)}. The largest difference is {max(misses):.1e}.")
    size = (4.2 * min(len(study.ratios), 3) + 0.6, 7.2)
    common.save(options.output / f"{study.name}.png", size, partial(draw, study, table.rows))
    draw_coarsest(study, options.output)


def draw_coarsest(study: Study, output: Path) -> None:
    """Solve the coarsest mesh at the largest μc, where the couplings differ to the eye."""
    mesh, folders = study.body(study.cells[0]), {}
    for coupling, title in common.COUPLINGS.items():
        problem = study.problem(mesh, max(study.ratios), cd.Method(coupling=coupling))
        folders[title] = output / coupling
        problem.solve(output=folders[title], overwrite=True, probes={"corner": study.corner})
    draw = partial(common.draw_bodies, folders=folders, columns=3, **study.view)
    common.save(output / f"{study.name}_shapes.png", (10, 3), draw)


def draw(study: Study, rows: list[Row], figure: Figure) -> None:
    """A panel for each coupling if there are many ratios, as in the paper; else for each ratio."""
    couplings = [({"coupling": c}, name, common.COLOURS[c]) for c, name in common.COUPLINGS.items()]
    ratios = [({"ratio": r}, f"μc/μ = {r:,}", c) for r, c in zip(study.ratios, RATIO_COLOURS)]
    panels, curves = (couplings, ratios) if len(ratios) > 3 else (ratios, couplings)
    grid = figure.subplots(2, len(panels), sharex=True, sharey=True)
    for line, (rotation, kind) in zip(grid, common.ROTATIONS.items()):
        for axes, (panel, title, _) in zip(line, panels):
            for curve, label, colour in curves:
                _draw_series(axes, study, select(rows, **panel, **curve), rotation, label, colour)
            _draw_slope(axes, study, rows)
            axes.set(title=f"{title}, {kind}", xlabel="unknowns", ylabel="relative error")
            axes.tick_params(which="minor", labelbottom=False, labelleft=False)
            axes.grid(alpha=0.25)
            axes.legend(fontsize="small", loc="lower left")
            axes.label_outer()
    figure.supxlabel(
        "Rings: the paper's points. Dashed: with the bubble. In brackets: the last slope in h.",
        fontsize="medium",
    )


def _draw_series(
    axes: Axes, study: Study, rows: list[Row], rotation: str, label: str, colour: str
) -> None:
    if ours := select(rows, elements=rotation):
        rate = ours[-1]["rate"]
        label += "" if rate is None else f" ({rate:.1f})"
        x = _unknowns(study, ours)
        axes.loglog(x, column(ours, "error"), ".-", color=colour, label=label)
        if rotation == "euler":
            axes.loglog(x, column(ours, "paper"), "o", color=colour, mfc="none", ms=9)
    if rotation == "euler" and (enriched := select(rows, elements="bubble")):
        axes.loglog(_unknowns(study, enriched), column(enriched, "error"), "--", color=colour)


def _draw_slope(axes: Axes, study: Study, rows: list[Row]) -> None:
    ends = [min(rows, key=lambda row: row["mesh"]), max(rows, key=lambda row: row["mesh"])]
    errors = 1.5 * column(rows, "error").max() / 4 ** (column(ends, "mesh") - ends[0]["mesh"])
    axes.loglog(_unknowns(study, ends), errors, ":", color="0.4", label="O(h²)")


def _unknowns(study: Study, rows: list[Row]) -> list[int]:
    """The paper's abscissa, which does not count the bubbles."""
    return [select(study.plotted, mesh=row["mesh"])[0]["unknowns"] for row in rows]
